"""Choosing what gets baked light, and baking it page by page."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from bpy.types import Object

from ....formats.options import OptionError
from ....model.material import Material, Role
from ....model.progress import Steps, of_step
from ....model.scene import Node, Scene
from ....model.types import BLACK, WHITE, Color, as_color
from ....model.validation import InvalidSceneError
from ...common.lights_cameras import mean_world_light
from ...options import MIN_LIGHT_SIZE, ExportOptions
from ..bake.cache import cached
from ..bake.content_keys import ContentKeys
from ..bake.cycles import bake_errors, has_cycles
from ..bake.jobs import max_image_side
from ..bake.memory import require_memory
from ..context import ExportContext, ExportTarget
from ..material.analysis import MaterialAnalysis, analyze_material
from ..material.images import ImageReader
from ..material.materials import MaterialReader
from ..nodes import NodeMap
from ..verify.reference import Reference
from . import storage, texels
from .denoise import has_denoiser
from .motion import Placement, motion_test, placements_of
from .render import receiver_of, render_light
from .storage import LitPage
from .surfaces import LABEL, Surface, has_emission, lay_out, nodes_with_visible_backs, take_surfaces
from .surroundings import Surroundings, key_of

OPTION = "bake_lighting (Bake Lighting)"
IMAGE_NAME = "baked_light"
MEMORY_FACTOR = 1.2  # of what a material's bake takes for each texel
NO_LIGHT = (
    "there is no light to bake. Add a lamp that is visible and stands still, give the world a color,"
    f" or turn off {OPTION}"
)


def check_lighting_options(options: ExportOptions, target: ExportTarget) -> None:
    """Raise OptionError if the light cannot be baked as the options ask."""
    if not target.capabilities.textures:
        raise OptionError(f"{OPTION} must be OFF, as {target.label} cannot hold light")
    if options.bake_lighting == "VERTICES" and not target.capabilities.vertex_light:
        raise OptionError(f"{OPTION} can be VERTICES only for G3D with vertex_colors (Vertex Colors) on. Choose IMAGE")
    if not has_cycles():
        raise OptionError(f"{OPTION} needs Cycles. Enable it in Preferences > Add-ons")


def bake_lighting(
    nodes: NodeMap, surroundings: Surroundings, materials: MaterialReader, reference: Reference, context: ExportContext
) -> Steps[None]:
    """Give the visible nodes that stand still their own meshes and materials, with the light in them.

    This works on copies in a scene of its own. Raises InvalidSceneError if there is no light, or if a bake fails.
    """
    scene = nodes.scene
    moves = motion_test(nodes, context)
    still = _still_nodes(nodes, moves, context)
    surroundings = replace(surroundings, objects=[each for each in surroundings.objects if not moves(each.placement)])
    images = ImageReader()
    capabilities = context.target.capabilities
    analyses = [analyze_material(block, images, context.options, capabilities) for block in surroundings.materials]
    if not (surroundings.has_lamp_or_sky or any(map(_may_emit, analyses))):
        raise InvalidSceneError("scene", context.snapshot.scene.name, NO_LIGHT)

    all_blocks = materials.blocks()
    blocks = {material: all_blocks[material] for material in scene.materials() if material in all_blocks}
    glass = {each.block for each in analyses if _is_glass(each)}
    glass.update(block for material, block in blocks.items() if _is_see_through(material))  # as its bake has shown
    unbaked = {material for material, block in blocks.items() if material.unlit or material.additive or block in glass}
    unbaked.update(track.material for clip in scene.clips for track in clip.materials)

    draws_backs = capabilities.two_sided or getattr(context.target.options, "back_faces", False)
    with_meshes = [index for index in still if scene.nodes[index].mesh]
    with_lit_backs = nodes_with_visible_backs(scene, surroundings.lamp_positions) if draws_backs else set()
    surfaces = take_surfaces(scene, with_meshes, unbaked, with_lit_backs)
    lit_by_game = any(_is_lit_by_game(node) for node in scene.nodes)  # the baked faces are out of their nodes now
    if not surfaces:
        _warn_of_lost_world_light(context)
        context.report.warn("No light was baked, as everything moves, glows, or is hidden or glass")
        return
    store = _storage(context)
    with bake_errors("scene", context.snapshot.scene.name):
        light = yield from _bake_pages(surfaces, replace(surroundings, glass=frozenset(glass)), store, context)
    if light == BLACK and not has_emission(surfaces):
        for index in with_meshes:
            context.report.warn("Will be black, as no light reaches it", still[index])
    if store is not storage.as_unlit_image:  # the engine would add the lamps to the baked light
        _remove_lamps(scene, still, context)
    if store is storage.as_vertex_colors:
        scene.ambient = WHITE  # so that the file's own environment shows the colours as they are
        _allow_new_vertices(surfaces, reference)
    elif lit_by_game and not any(scene.nodes[index].light for index in still):
        scene.ambient = light  # light maps and unlit materials ignore it
    elif lit_by_game:
        _warn_of_lost_world_light(context)


def _still_nodes(nodes: NodeMap, moves: Callable[[Placement], bool], context: ExportContext) -> dict[int, Object]:
    """The visible nodes that stand still, each with its object or instancer. Notes the meshes that move."""
    still = {}
    for index, placement in placements_of(nodes).items():
        node = nodes.scene.nodes[index]
        if node.visible and not moves(placement):
            still[index] = placement.path[0]
        elif node.visible and node.mesh:
            context.report.note("Is lit by the game and casts no baked shadow, as it moves", placement.path[0])
    return still


def _remove_lamps(scene: Scene, still: dict[int, Object], context: ExportContext) -> None:
    for index, obj in still.items():
        if scene.nodes[index].light:
            context.report.note("Lamps became empties, as their light is baked", obj)
            scene.nodes[index].light = None


def _is_lit_by_game(node: Node) -> bool:
    materials = [node.material(part.slot) for part in node.mesh.parts] if node.mesh else []
    return node.visible and not all(material and material.unlit for material in materials)


def _warn_of_lost_world_light(context: ExportContext) -> None:
    if context.target.capabilities.lights:
        mean_world_light(context.snapshot.scene.world, context.report)


def _may_emit(analysis: MaterialAnalysis) -> bool:
    return analysis.material.unlit or max(analysis.material.emission) > 0 or "emission" in analysis.shading.inexact


def _is_glass(analysis: MaterialAnalysis) -> bool:
    is_opacity_known = "opacity" not in analysis.shading.inexact
    return analysis.shading.transmits or (is_opacity_known and _is_see_through(analysis.material))


def _is_see_through(material: Material) -> bool:
    """Whether all of the surface is, unlike that of a cut-out such as a leaf."""
    return material.blended and material.opacity < 1 and not (material.unlit or material.additive)


def _allow_new_vertices(surfaces: list[Surface], reference: Reference) -> None:
    """Keep the measurement from taking the vertices of cut edges for stray ones."""
    for tag in reference.objects.keys() & {surface.node.tag for surface in surfaces}:
        measured = reference.objects[tag]
        measured.samples = [replace(sample, extent=None) for sample in measured.samples]


def _storage(context: ExportContext) -> Callable[[LitPage], Steps[None]]:
    if context.options.bake_lighting == "VERTICES":
        return storage.as_vertex_colors
    return storage.as_light_map if Role.LIGHTMAP in context.target.capabilities.textures else storage.as_unlit_image


def _image_side(context: ExportContext) -> int:
    limits = (context.target.capabilities.max_texture_side, getattr(context.target.options, "max_texture_size", 0))
    return max_image_side(max(min([context.options.light_size, *filter(None, limits)]), MIN_LIGHT_SIZE))


def _bake_pages(
    surfaces: list[Surface],
    surroundings: Surroundings,
    store: Callable[[LitPage], Steps[None]],
    context: ExportContext,
) -> Steps[Color]:
    """Returns the mean light on the surfaces."""
    side = _image_side(context)
    samples = context.options.light_samples
    require_memory(int(MEMORY_FACTOR * side**2), option="light_size (Light Size)")
    yield LABEL
    pages = lay_out(surfaces, side)
    painter = texels.AtlasPainter(side, context.report)
    keys = ContentKeys()
    scene_key = key_of(surroundings, keys)
    means = []
    for number, surfaces_of_page in enumerate(pages):
        normals = yield from painter.paint(surfaces_of_page, texels.normal)
        receiver = receiver_of(surfaces_of_page, normals)
        progress = of_step(context.progress, number, len(pages))
        key = keys.of("light", scene_key, receiver, samples, has_denoiser())
        light = yield from cached(key, partial(render_light, receiver, surroundings, samples, progress))
        del receiver, normals  # frees that image before the next ones are painted
        page = LitPage(f"{IMAGE_NAME}_{number + 1}" if number else IMAGE_NAME, surfaces_of_page, light, painter)
        means.append(light.mean(axis=(0, 1), dtype=float))
        yield LABEL
        yield from store(page)
    return as_color(np.mean(means, axis=0))
