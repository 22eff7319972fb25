"""Baking or leaving out what a format cannot hold, with a warning or a note for each kind."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from ..geometry import transforms
from ..geometry.animation import curves
from ..geometry.mesh import meshes
from ..geometry.steps.default_pose import bake_morphs, bake_skins
from ..geometry.steps.faces import add_back_faces, keep_triangles
from ..geometry.steps.remap import replace_meshes
from ..model.animation import Clip, NodeTrack
from ..model.material import Material, Role
from ..model.mesh import Mesh
from ..model.messages import Report
from ..model.scene import Scene
from .fit_bones import bone_limits, can_fit_bones, fit_morph_clips
from .options import Capabilities, EngineWriteOptions, WriteOptions

MIN_METALLIC = 0.5  # below this a surface keeps most of its own colour


def reduce_to_capabilities(scene: Scene, label: str, options: WriteOptions, report: Report) -> None:
    """Bake or remove what the file cannot hold. Changes the scene's nodes and clips in place."""
    capabilities = options.capabilities()
    engine_options = options if isinstance(options, EngineWriteOptions) else None
    if engine_options and not engine_options.export_animations:
        scene.clips = []
    fit_morph_clips(scene, options, report)
    morphing_nodes = {track.node for clip in scene.clips for track in clip.morphs}
    _reduce_clips(scene, label, capabilities, report)
    _reduce_nodes(scene, label, capabilities, report)
    if not capabilities.skins:
        skins_wanted = engine_options is None or engine_options.export_skins
        _bake_skins(scene, label, report, warn=skins_wanted)
    if not capabilities.morphs:
        _bake_morphs(scene, morphing_nodes, label, options, report)
    if not capabilities.lines:
        keep_triangles(scene, report, label)
    _warn_of_vertex_data(scene, label, capabilities, report)
    replace_meshes(scene.nodes, lambda mesh: _reduce_mesh(mesh, capabilities))
    if engine_options and engine_options.back_faces:
        add_back_faces(scene)
    elif not capabilities.two_sided:
        _warn_of_open_surfaces(scene, label, report)


def warn_of_morphs(report: Report, label: str, name: str, options: WriteOptions, *, animated: bool = True) -> None:
    loss = f"{label} has no shape keys or shape-key animation, so the current shape was written"
    if can_fit_bones(options) and not bone_limits(options):
        loss += "; fit_bones (Fit Bones) plays animated ones with bones"
    report.tell(loss, name, shows=animated)


def warn_of_material_losses(
    materials: Iterable[Material], label: str, roles: Collection[str], lacks: Collection[str], report: Report
) -> None:
    """Warn of textures outside `roles`, and of the Material fields named in `lacks` that are not at their default."""
    defaults = Material("")
    for material in materials:
        for role in Role:
            if role in material.textures and role not in roles:
                report.warn(f"{label} has no {role.replace('_', ' ')} textures, so they were left out", material.name)
        for name in lacks:
            if not _is_default(getattr(material, name), getattr(defaults, name)):
                setting = name.replace("_", " ")
                kind = f'{label} materials have no "{setting}", so that was left out'
                report.tell(kind, material.name, shows=_is_visible_loss(material, name))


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
            report.note(f"{label} has no skins, so meshes were written in their current pose", node.name)
    if skinned:
        bake_skins(scene)


def _bake_morphs(scene: Scene, morphing_nodes: set[int], label: str, options: WriteOptions, report: Report) -> None:
    animated_meshes = {scene.nodes[index].mesh for index in morphing_nodes}
    for mesh in scene.meshes():
        if mesh.morphs:
            warn_of_morphs(report, label, mesh.name, options, animated=mesh in animated_meshes)
    bake_morphs(scene)


def _has_tracks(clip: Clip) -> bool:
    return bool(clip.nodes or clip.morphs or clip.materials)


def _reduce_clips(scene: Scene, label: str, capabilities: Capabilities, report: Report) -> None:
    for clip in scene.clips:
        if capabilities.node_clips and not _has_tracks(clip):
            clip.nodes = _constant_tracks(scene)
        if clip.nodes and not capabilities.node_clips:
            report.warn(f"{label} has no object or bone animation, so it was left out", clip.name)
            clip.nodes = []
        if clip.materials and not capabilities.material_clips:
            report.warn(f"This {label} file can hold no material animation, so it was left out", clip.name)
            clip.materials = []
        if not capabilities.morphs:
            clip.morphs = []
    scene.clips = [clip for clip in scene.clips if _has_tracks(clip)]


def _constant_tracks(scene: Scene) -> list[NodeTrack]:
    """No format has a clip without tracks, so a clip of the default pose gets one track that changes nothing."""
    first_joints = [node.skin.joints[0] for node in scene.nodes if node.skin]
    for index in (*first_joints, *range(len(scene.nodes))):
        matrix = scene.nodes[index].matrix
        if not transforms.is_sheared(matrix):  # a track cannot hold shear
            return [curves.constant_track(index, matrix)]
    return []


def _reduce_nodes(scene: Scene, label: str, capabilities: Capabilities, report: Report) -> None:
    for node in scene.nodes:
        if node.light and not capabilities.lights:
            report.note(f"{label} has no lights, so they became empty nodes", node.name)
            node.light = None
        if node.camera and not capabilities.cameras:
            report.note(f"This {label} file can hold no cameras, so they became empty nodes", node.name)
            node.camera = None
        if node.mesh and not node.visible and not capabilities.visibility:
            report.warn(f"{label} cannot hide objects, so hidden ones will show", node.name)
        if node.properties and not capabilities.properties:
            report.note(f"{label} has no custom properties on objects, so they were left out", node.name)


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
            kind = f"UV sets beyond the {capabilities.uv_sets} of this {label} file were left out"
            report.tell(kind, mesh.name, shows=are_used)
        if mesh.colors is not None and not capabilities.vertex_colors:
            are_used = any(material is None or material.vertex_colors for material in materials)
            are_white = bool((mesh.colors == 1).all())  # then they tint nothing
            kind = f"This {label} file can hold no vertex colours, so they were left out"
            report.tell(kind, mesh.name, shows=are_used and not are_white)


def _reduce_mesh(mesh: Mesh, capabilities: Capabilities) -> Mesh:
    colors = mesh.colors if capabilities.vertex_colors else None
    return replace(mesh, uvs=mesh.uvs[: capabilities.uv_sets], colors=colors)


def _warn_of_open_surfaces(scene: Scene, label: str, report: Report) -> None:
    """Materials are two-sided by default in Blender, but that only shows on a surface that is not closed."""
    two_sided_meshes = (node.mesh for node in scene.nodes if any(each and each.double_sided for each in node.materials))
    for mesh in dict.fromkeys(two_sided_meshes):
        if mesh and _is_open(mesh):
            advice = "back_faces (Back Faces) adds the back"
            report.warn(f"{label} shows only the front of two-sided faces; {advice}", mesh.name)


def _is_open(mesh: Mesh) -> bool:
    """The area-weighted normals of a closed surface add up to zero."""
    normals = meshes.face_normals(mesh.positions, mesh.triangles)
    total = np.ones(len(normals), np.float32) @ normals  # quicker than sum() along this axis
    return bool(np.linalg.norm(total) > 0.01 * transforms.lengths(normals).sum())
