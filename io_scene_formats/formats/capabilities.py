"""Baking or leaving out what a format cannot hold, with a warning or a note for each kind."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from ..geometry import transforms
from ..geometry.animation import curves
from ..geometry.mesh.visible_backs import back_visibility
from ..geometry.steps.default_pose import bake_morphs, bake_skins
from ..geometry.steps.faces import add_back_faces, keep_triangles
from ..geometry.steps.remap import replace_materials, replace_meshes
from ..geometry.steps.uv_sets import move_used_uv_sets_within
from ..model.animation import Clip, NodeTrack
from ..model.material import Material, Role
from ..model.mesh import Mesh
from ..model.messages import Report, SetOption
from ..model.scene import Node, Scene
from .fit_bones import SUGGESTED_BONES, bone_limits, can_fit_bones, fit_morph_clips
from .hidden import is_undrawn
from .images.means import with_mean_values
from .options import Capabilities, DrawHiddenOptions, EngineWriteOptions, WriteOptions

MIN_METALLIC = 0.5  # below this a surface keeps most of its own colour

# Writers warn of these losses, and the measurement adds the distance to the same words.
STAYS_STILL = "Will stay still, as DGL3 animates only skinned meshes"
SHOWS_BIND_POSE = "Will show the bind pose by default, not the current pose"
ROUNDED_VERTICES = "Vertices will shift, as A3D 2.6 keeps about three digits"


def reduce_to_capabilities(scene: Scene, label: str, options: WriteOptions, report: Report) -> None:
    """Bake or remove what the file cannot hold. Changes the scene's nodes and clips in place."""
    capabilities = options.capabilities()
    engine_options = options if isinstance(options, EngineWriteOptions) else None
    if engine_options and not engine_options.export_animations:
        scene.clips = []
    fit_morph_clips(scene, options, report)
    morphing_nodes = {track.node for clip in scene.clips for track in clip.morphs}
    _reduce_clips(scene, label, capabilities, report)
    _reduce_nodes(scene, label, options, report)
    if not capabilities.morphs:
        _bake_morphs(scene, morphing_nodes, label, options, report)
    if not capabilities.skins:
        skins_wanted = engine_options is None or engine_options.export_skins
        _bake_skins(scene, label, report, warn=skins_wanted)
    if not capabilities.lines:
        keep_triangles(scene, report, label)
    move_used_uv_sets_within(scene, capabilities.uv_sets)
    _warn_of_vertex_data(scene, label, capabilities, report)
    if capabilities.textures:  # a format with no textures has no use for their means either
        left_out = set(Role).difference(capabilities.textures)
        replace_materials(scene, lambda material: with_mean_values(material, left_out))
    replace_meshes(scene.nodes, lambda mesh: _reduce_mesh(mesh, capabilities))
    if engine_options and engine_options.back_faces:
        add_back_faces(scene)
    elif not capabilities.two_sided:
        _warn_of_missing_backs(scene, report)


def warn_of_morphs(report: Report, label: str, owner: object, options: WriteOptions, *, animated: bool = True) -> None:
    """`owner` is the mesh or object whose shape keys are written in their current mix."""
    if isinstance(options, EngineWriteOptions) and not options.export_animations:
        report.note("Shape keys were applied as they are set now", owner)
        return
    if not animated:
        report.note(f"Shape keys were applied as they are set now, as {label} has none", owner)
        return
    can_be_fitted = can_fit_bones(options) and not bone_limits(options)
    remedy = SetOption("fit_bones", SUGGESTED_BONES) if can_be_fitted else ""
    report.warn(f"Shape keys will not move, as {label} has no shape key animation", owner, remedy=remedy)


def warn_of_material_losses(
    materials: Iterable[Material], label: str, roles: Collection[str], lacks: Collection[str], report: Report
) -> None:
    """Warn of textures outside `roles`, and of the Material fields named in `lacks` that are not at their default."""
    defaults = Material("")
    for material in materials:
        for role in Role:
            if role in material.textures and role not in roles:
                report.warn(
                    f"{role.replace('_', ' ').capitalize()} textures will not show, as {label} has none", material
                )
        for name in lacks:
            if not _is_default(getattr(material, name), getattr(defaults, name)):
                setting = name.replace("_", " ")
                kind = f'The material setting "{setting}" will have no effect, as {label} lacks it'
                report.tell(kind, material, shows=_is_visible_loss(material, name))


def is_metal(material: Material) -> bool:
    return material.metallic >= MIN_METALLIC


def _is_visible_loss(material: Material, setting: str) -> bool:
    """Whether the material looks different without the setting, in more than its highlight."""
    return is_metal(material) if setting == "metallic" else setting != "roughness"


def _is_default(value: object, default: object) -> bool:
    if isinstance(default, float | tuple):
        return np.allclose(np.asarray(value), default, atol=1e-4)
    return value == default


def _bake_skins(scene: Scene, label: str, report: Report, *, warn: bool) -> None:
    skinned = [node for node in scene.nodes if node.skin]
    if warn:
        for node in skinned:
            report.note(f"Will stay in the current pose, as {label} has no skins", node)
    if skinned:
        bake_skins(scene)


def _bake_morphs(scene: Scene, morphing_nodes: set[int], label: str, options: WriteOptions, report: Report) -> None:
    animated_meshes = {scene.nodes[index].mesh for index in morphing_nodes}
    for mesh in scene.meshes():
        if mesh.morphs:
            warn_of_morphs(report, label, mesh, options, animated=mesh in animated_meshes)
    bake_morphs(scene)


def _has_tracks(clip: Clip) -> bool:
    return bool(clip.nodes or clip.morphs or clip.materials)


def _reduce_clips(scene: Scene, label: str, capabilities: Capabilities, report: Report) -> None:
    for clip in scene.clips:
        if capabilities.node_clips and not _has_tracks(clip):
            clip.nodes = _constant_tracks(scene, capabilities)
        if clip.nodes and not capabilities.node_clips:
            report.warn(f"The clip will not play, as {label} has no object or bone animation", clip.name)
            clip.nodes = []
        if clip.materials and not capabilities.material_clips:
            report.warn(f"Materials will not change, as this {label} file holds no material animation", clip.name)
            clip.materials = []
        if not capabilities.morphs:
            clip.morphs = []
    scene.clips = [clip for clip in scene.clips if _has_tracks(clip)]


def _constant_tracks(scene: Scene, capabilities: Capabilities) -> list[NodeTrack]:
    """No format has a clip without tracks, so a clip of the default pose gets one track that changes nothing."""
    first_joints = [node.skin.joints[0] for node in scene.nodes if node.skin]
    other_nodes = () if capabilities.only_skins_move else range(len(scene.nodes))
    for index in (*first_joints, *other_nodes):
        matrix = scene.nodes[index].matrix
        if not transforms.is_sheared(matrix):  # a track cannot hold shear
            return [curves.constant_track(index, matrix)]
    return []


def _reduce_nodes(scene: Scene, label: str, options: WriteOptions, report: Report) -> None:
    capabilities = options.capabilities()
    for node in scene.nodes:
        if node.light and not capabilities.lights:
            report.note(f"Lights became empties, as {label} has none", node)
            node.light = None
        if node.camera and not capabilities.cameras:
            report.note(f"Cameras became empties, as this {label} file holds none", node)
            node.camera = None
        if node.mesh and not node.visible and not capabilities.visibility and not is_undrawn(node, options):
            _warn_of_hidden(node, label, options, report)
        if node.properties and not capabilities.properties:
            report.note(f"Custom properties were left out, as {label} has none on objects", node)
        if node.mesh and node.mesh.properties:
            report.note(f"Custom properties were left out, as {label} has none on meshes", node.mesh)


def _warn_of_hidden(node: Node, label: str, options: WriteOptions, report: Report) -> None:
    if isinstance(options, DrawHiddenOptions):
        report.warn("Hidden objects will show", node, remedy=SetOption("draw_hidden", value=False))
    else:
        remedy = SetOption("use_visible", value=True)
        report.warn(f"Hidden objects will show, as {label} cannot hide them", node, remedy=remedy)


def _warn_of_vertex_data(scene: Scene, label: str, capabilities: Capabilities, report: Report) -> None:
    """Lost UVs and colours are a warning if a material uses them, and otherwise a note."""
    materials_by_mesh: dict[Mesh, set[Material | None]] = {}
    for node in scene.nodes:
        if node.mesh:
            materials_by_mesh.setdefault(node.mesh, set()).update(node.materials or [None])
    for mesh, materials in materials_by_mesh.items():
        if len(mesh.uvs) > capabilities.uv_sets:
            textures = [texture for material in materials if material for texture in material.textures.values()]
            are_used = any(texture.uv_set >= capabilities.uv_sets for texture in textures)
            kind = f"UV maps beyond the {capabilities.uv_sets} of this {label} file were left out"
            report.tell(kind, mesh, shows=are_used)
        if mesh.colors is not None and not capabilities.vertex_colors:
            are_used = any(material is None or material.vertex_colors for material in materials)
            are_white = bool((mesh.colors == 1).all())  # then they tint nothing
            kind = f"Vertex colors will not show, as this {label} file holds none"
            report.tell(kind, mesh, shows=are_used and not are_white)


def _reduce_mesh(mesh: Mesh, capabilities: Capabilities) -> Mesh:
    colors = mesh.colors if capabilities.vertex_colors else None
    return replace(mesh, uvs=mesh.uvs[: capabilities.uv_sets], colors=colors)


def _warn_of_missing_backs(scene: Scene, report: Report) -> None:
    """Materials are two-sided by default in Blender, but that only matters where a back can be seen."""
    remedy = SetOption("back_faces", value=True)
    for node, is_visible in back_visibility(scene).items():
        text = (
            "Invisible from behind"
            if is_visible
            else "Two-sided faces have no back, where a player is unlikely to look"
        )
        report.tell(text, node, shows=is_visible, remedy=remedy)
