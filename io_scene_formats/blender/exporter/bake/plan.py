"""Deciding which channels of a mesh's materials are baked, and how."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import cast

import bpy

from ....formats.options import Capabilities
from ....model.material import Role
from ....model.messages import Report, SetOption
from ....model.types import Array
from ...common.compat import present
from ...shader.dependencies import ShaderDependencies, dependencies_of
from ...shader.factors import image_of
from ...shader.sockets import SocketRef
from ...shader.texture_mapping import TextureMapping, mapping_of
from ..material.analysis import MaterialAnalysis, TextureUse
from ..material.images import has_several_frames, is_missing
from ..material.materials import FROZEN_ANIMATION, ONE_FRAME
from ..mesh import attributes
from ..mesh.attributes import LayerChoice
from .cycles import has_cycles

SlotAnalyses = tuple[MaterialAnalysis | None, ...]  # by material slot


class BakeMethod(Enum):
    VALUE = auto()  # the channels are the same all over an object
    TILE = auto()  # they depend on one UV map alone, so one image serves every mesh
    SURFACE = auto()  # they are baked on the mesh itself


@dataclass(frozen=True)
class BakePlan:
    """How to bake one material for one mesh."""

    analysis: MaterialAnalysis
    channels: frozenset[str]
    method: BakeMethod
    # The mapping of the baked images. For SURFACE, the UV map to keep if it is suitable, or None for new UVs.
    mapping: TextureMapping | None
    textured: frozenset[str]  # the further channels to bake if the mesh gets new UVs
    dependencies: ShaderDependencies = field(compare=False)  # of all those channels


@dataclass(frozen=True)
class MeshBakePlan:
    """The UV maps and colour attributes that a mesh's materials use, and the material slots to bake."""

    layers: LayerChoice
    plans: dict[int, BakePlan]  # by slot

    @property
    def bakes_on_mesh(self) -> bool:
        return any(plan.method is BakeMethod.SURFACE for plan in self.plans.values())


class SlotFaces:
    """The faces of a mesh that have one material. Their data is only read on request."""

    def __init__(self, data: bpy.types.Mesh, slot: int, slot_count: int) -> None:
        self.data = data
        self._slot = slot
        self._slot_count = slot_count

    @cached_property
    def corner_mask(self) -> Array:
        return attributes.face_slots(self.data, self._slot_count)[attributes.corner_faces(self.data)] == self._slot

    def resolve_name(self, uv_name: str) -> str:
        return uv_name or attributes.default_uv_name(self.data)

    def resolve_mapping(self, mapping: TextureMapping) -> TextureMapping:
        return replace(mapping, uv_name=self.resolve_name(mapping.uv_name))

    def stay_inside(self, mapping: TextureMapping) -> bool:
        return mapping.stays_inside(
            attributes.read_uvs(self.data, self.resolve_name(mapping.uv_name))[self.corner_mask]
        )


def plan_mesh_bake(
    analyses: SlotAnalyses, data: bpy.types.Mesh, bake_mode: str, capabilities: Capabilities, report: Report
) -> MeshBakePlan:
    plans = {}
    for slot, analysis in enumerate(analyses):
        faces = SlotFaces(data, slot, len(analyses))
        if analysis and (plan := _plan_slot(analysis, faces, bake_mode, capabilities, report)):
            plans[slot] = plan
    colors = [analysis.colors if analysis else None for analysis in analyses]
    for slot, plan in plans.items():
        if plan.analysis.color_channels <= plan.channels:
            colors[slot] = None
    bakes_attributes = any(plan.dependencies.attributes for plan in plans.values())
    choice = LayerChoice(
        uv_names=_uv_names(analyses, plans, data),
        colors=tuple(colors) if any(colors) else (),
        with_colors=any(colors) or not bakes_attributes,
    )
    return MeshBakePlan(choice, plans)


def _plan_slot(
    analysis: MaterialAnalysis, faces: SlotFaces, bake_mode: str, capabilities: Capabilities, report: Report
) -> BakePlan | None:
    """None if nothing needs baking, or nothing can be baked."""
    block = analysis.block
    unsupported = _unsupported_channels(analysis, faces, capabilities)
    channels = unsupported | _varying_channels(analysis) if bake_mode == "ALL" else unsupported
    is_unused = len(faces.data.polygons) > 0 and channels and not faces.corner_mask.any()
    if not channels or is_unused:
        return None
    if "normal" in unsupported and "normal" not in capabilities.textures:
        report.warn("The material looks smooth, without its bump or normal map", block)
    channels = channels - ({"normal"} - set(capabilities.textures))
    if not channels:
        return None
    if bake_mode == "OFF":
        report.warn("The material looks simplified without baking", block, remedy=SetOption("bake_materials", "AUTO"))
        return None
    if not has_cycles():
        remedy = "Enable Cycles in Preferences > Add-ons"
        report.warn("The material looks simplified, as baking needs Cycles", block, remedy=remedy)
        return None
    plan = _choose_method(analysis, channels, faces, capabilities)
    if plan.method is not BakeMethod.VALUE and not len(faces.data.polygons):
        report.warn("The material looks simplified on lines and points, which have no surface to bake on", block)
        return None
    return plan if _check_sources(plan.dependencies, block, report) else None


def _check_sources(dependencies: ShaderDependencies, block: bpy.types.Material, report: Report) -> bool:
    """Warn of the nodes that a bake cannot reproduce. Returns False if an image is missing."""
    nodes = [cast(bpy.types.ShaderNodeTexImage, output.node) for output in dependencies.images]
    missing = [present(node.image).name for node in nodes if is_missing(node)]
    if missing:
        text = f'The material looks simplified, as it cannot be baked without the missing image "{missing[0]}"'
        report.warn(text, block, remedy="Use File > External Data > Find Missing Files")
        return False
    if any(map(has_several_frames, nodes)):
        report.warn(ONE_FRAME, block)
    if dependencies.time:
        report.warn(FROZEN_ANIMATION, block)
    if labels := ", ".join(sorted(set(dependencies.unbakeable_nodes))):
        report.warn(f"The material always looks as seen head on, whatever the view and light ({labels})", block)
    return True


def _uv_names(analyses: SlotAnalyses, plans: dict[int, BakePlan], data: bpy.types.Mesh) -> tuple[str, ...]:
    """The UV maps of textures come first, so that meshes can share materials. Imported meshes keep their order."""
    names = attributes.uv_map_names(data)
    is_imported = any(analysis.as_imported for analysis in analyses if analysis)
    used_names = list(names) if is_imported else []
    for slot, analysis in enumerate(analyses):
        plan = plans.get(slot)
        if plan and plan.mapping:
            used_names.append(plan.mapping.uv_name)
        if analysis and not analysis.as_imported:
            uses = [
                use for use in analysis.textures.values() if use.channel and not (plan and use.channel in plan.channels)
            ]
            used_names += [use.mapping.uv_name or attributes.default_uv_name(data) for use in uses]
    # If a mesh has UV maps but lacks the named one, Blender shows a single texel. A UV set of zeros does the same.
    usable_names = [name for name in used_names if name and (names or attributes.is_readable(data, name))]
    return tuple(dict.fromkeys([*usable_names, *names]))


def _textured_channels(analysis: MaterialAnalysis, capabilities: Capabilities) -> set[str]:
    """The channels whose textures the engine draws."""
    return _image_channels(analysis).intersection(capabilities.textures)


def _image_channels(analysis: MaterialAnalysis) -> set[str]:
    channels = {use.channel for use in analysis.textures.values() if use.channel}
    opacity = analysis.shading.products.get("opacity")
    return channels | {"opacity"} if opacity and opacity.images else channels


def _unsupported_channels(analysis: MaterialAnalysis, faces: SlotFaces, capabilities: Capabilities) -> set[str]:
    """The channels that the format cannot reproduce on this mesh without baking."""
    if analysis.as_imported:  # an imported mesh keeps its UV layout
        bakes_colors = not capabilities.vertex_colors and not faces.data.uv_layers
        return analysis.unsupported | analysis.color_channels if bakes_colors else set(analysis.unsupported)
    channels = set(analysis.unsupported)
    if analysis.colors:
        colors_name = analysis.colors.name or attributes.default_colors_name(faces.data)
        if not attributes.is_readable(faces.data, colors_name):
            channels |= analysis.color_channels
    uses = {role: use for role, use in analysis.textures.items() if use.channel in capabilities.textures}
    for use in uses.values():
        if not use.repeats and not faces.stay_inside(use.mapping):  # the engines only repeat
            channels.add(use.channel)
    if Role.LIGHTMAP in uses and not _is_light_map(uses[Role.LIGHTMAP], uses.get(Role.BASE_COLOR), faces):
        channels.add("base_color")
    if len(_mappings(analysis, faces, {use.channel for use in uses.values()})) > 1:
        channels |= _textured_channels(analysis, capabilities) - _main_channels(analysis, faces)
    normal = uses.get(Role.NORMAL)
    if normal and faces.resolve_name(analysis.shading.tangent_uv_name) != faces.resolve_name(normal.mapping.uv_name):
        channels.add("normal")
    return channels


def _is_light_map(second: TextureUse, first: TextureUse | None, faces: SlotFaces) -> bool:
    """Whether the second image of a base colour has a mapping of its own, with which it does not repeat.

    Any other is baked, since an engine's light map also takes the place of the ambient light.
    """
    has_own_mapping = first is None or faces.resolve_mapping(first.mapping) != faces.resolve_mapping(second.mapping)
    return second.as_imported or (has_own_mapping and faces.stay_inside(second.mapping))


def _mappings(analysis: MaterialAnalysis, faces: SlotFaces, channels: set[str]) -> set[TextureMapping]:
    """The mappings of these channels' textures, except a light map's, which may have UVs of its own."""
    uses = [use for role, use in analysis.textures.items() if use.channel in channels and role != Role.LIGHTMAP]
    return {faces.resolve_mapping(use.mapping) for use in uses}


def _main_channels(analysis: MaterialAnalysis, faces: SlotFaces) -> set[str]:
    """The channels whose textures have the same mapping as the first texture."""
    uses = [use for role, use in analysis.textures.items() if use.channel and role != Role.LIGHTMAP]
    return {use.channel for use in uses if faces.resolve_mapping(use.mapping) == faces.resolve_mapping(uses[0].mapping)}


def _varying_channels(analysis: MaterialAnalysis) -> set[str]:
    return _image_channels(analysis) | analysis.color_channels


def _choose_method(
    analysis: MaterialAnalysis, channels: set[str], faces: SlotFaces, capabilities: Capabilities
) -> BakePlan:
    """The cheapest way to bake `channels` that gives all of the material's textures the same mapping."""
    channels = _with_color_and_opacity(analysis, channels)
    textured = _with_color_and_opacity(analysis, channels | _textured_channels(analysis, capabilities)) - channels
    dependencies = dependencies_of(analysis.shading, channels)
    if not dependencies.varies:
        return BakePlan(analysis, frozenset(channels), BakeMethod.VALUE, None, frozenset(), dependencies)
    all_dependencies = dependencies_of(analysis.shading, channels | textured)
    if not capabilities.textures:
        return BakePlan(analysis, frozenset(channels), BakeMethod.SURFACE, None, frozenset(textured), all_dependencies)

    drawn_channels = channels.intersection(capabilities.textures)
    kept_mappings = _mappings(analysis, faces, textured) if drawn_channels else set()
    tile = _tile_mapping(dependencies, faces)
    if tile and kept_mappings <= {tile}:
        return BakePlan(analysis, frozenset(channels), BakeMethod.TILE, tile, frozenset(), dependencies)
    tile = _tile_mapping(all_dependencies, faces)
    if tile:
        return BakePlan(analysis, frozenset(channels | textured), BakeMethod.TILE, tile, frozenset(), all_dependencies)
    mapping = next(iter(kept_mappings)) if len(kept_mappings) == 1 else faces.resolve_mapping(TextureMapping())
    keeps_uvs = (
        len(kept_mappings) <= 1 and attributes.is_readable(faces.data, mapping.uv_name) and not mapping.transformed
    )
    mesh_uvs = mapping if keeps_uvs else None
    return BakePlan(analysis, frozenset(channels), BakeMethod.SURFACE, mesh_uvs, frozenset(textured), all_dependencies)


def _with_color_and_opacity(analysis: MaterialAnalysis, channels: set[str]) -> set[str]:
    """The base colour and the opacity share an image and the vertex colours, so they are baked together."""
    pair = {"base_color", "opacity"}
    if channels & pair:
        channels = channels | (pair & _varying_channels(analysis))
    return channels.intersection(analysis.shading.channels)


def _tile_mapping(dependencies: ShaderDependencies, faces: SlotFaces) -> TextureMapping | None:
    """The mapping with which one image can reproduce the material on all the faces, if there is one."""
    names = {faces.resolve_name(name) for name in dependencies.uv_names}
    if dependencies.beyond_uvs or len(names) != 1:
        return None
    (name,) = names
    if not attributes.is_readable(faces.data, name):
        return None
    mappings = {_repeating_mapping(output, faces) for output in dependencies.images}
    if len(mappings) == 1 and None not in mappings and not dependencies.raw_uvs:
        return mappings.pop()
    unit_square = TextureMapping(name)
    is_flat = faces.data.attributes[name].data_type == "FLOAT2"  # an image has no third coordinate
    return unit_square if is_flat and faces.stay_inside(unit_square) else None


def _repeating_mapping(output: SocketRef, faces: SlotFaces) -> TextureMapping | None:
    mapping = mapping_of(output)
    repeats = getattr(output.node, "extension", "") == "REPEAT" and present(image_of(output)).source != "TILED"
    return faces.resolve_mapping(mapping) if mapping and repeats else None
