"""Baking or leaving out what a format cannot hold, with a warning for each kind."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from ..geometry import adapt, curves, meshes, transforms
from ..model.animation import NodeTrack
from ..model.material import Material, Role
from ..model.mesh import Mesh
from ..model.messages import Report
from ..model.scene import Scene
from .options import Carries, EngineWriteOptions, WriteOptions


def fit_to_format(scene: Scene, label: str, options: WriteOptions, report: Report) -> None:
    """Changes the scene's nodes and clips in place."""
    carries = options.carries()
    engine = options if isinstance(options, EngineWriteOptions) else None
    if engine and not engine.export_animations:
        scene.clips = []
    _fit_clips(scene, label, carries, report)
    _fit_nodes(scene, label, carries, report)
    if not carries.skins:
        for node in scene.nodes:
            if node.skin and (not engine or engine.export_skins):
                report.warn(f"{label} has no skins, so meshes were written in their current pose", node.name)
        if any(node.skin for node in scene.nodes):
            adapt.bake_skins(scene)
    if not carries.morphs:
        for mesh in scene.meshes():
            if mesh.morphs:
                warn_of_morphs(report, label, mesh.name)
        adapt.bake_morphs(scene)
    if not carries.lines:
        adapt.keep_triangles(scene, report, label)
    adapt.map_meshes(scene, lambda mesh: _fit_mesh(mesh, label, carries, report))
    if engine and engine.back_faces:
        adapt.add_back_faces(scene)
    elif not carries.two_sided:
        _warn_of_open_surfaces(scene, label, report)


def warn_of_morphs(report: Report, label: str, name: str) -> None:
    report.warn(f"{label} has no shape keys or shape-key animation, so the current shape was written", name)


def warn_of_material_losses(
    materials: Iterable[Material], label: str, roles: Collection[str], lacks: Collection[str], report: Report
) -> None:
    """Warn of textures outside `roles`, and of the Material fields named in `lacks` that are not at their default."""
    plain = Material("")
    for material in materials:
        for role in Role:
            if role in material.textures and role not in roles:
                report.warn(f"{label} has no {role.replace('_', ' ')} textures, so they were left out", material.name)
        for name in lacks:
            value, default = getattr(material, name), getattr(plain, name)
            numeric = isinstance(default, float | tuple)
            if not np.allclose(value, default, atol=1e-4) if numeric else value != default:
                setting = name.replace("_", " ")
                report.warn(f'{label} materials have no "{setting}", so that was left out', material.name)


def _fit_clips(scene: Scene, label: str, carries: Carries, report: Report) -> None:
    kept = []
    for clip in scene.clips:
        if carries.node_clips and not (clip.nodes or clip.morphs or clip.materials):
            clip.nodes = _holding_tracks(scene)
        if clip.nodes and not carries.node_clips:
            report.warn(f"{label} has no object or bone animation, so it was left out", clip.name)
            clip.nodes = []
        if clip.materials and not carries.material_clips:
            report.warn(f"This {label} file can hold no material animation, so it was left out", clip.name)
            clip.materials = []
        if not carries.morphs:
            clip.morphs = []
        if clip.nodes or clip.morphs or clip.materials:
            kept.append(clip)
    scene.clips = kept


def _holding_tracks(scene: Scene) -> list[NodeTrack]:
    """No format has a clip without tracks, so one that holds the still pose gets a track that changes nothing."""
    joints = [node.skin.joints[0] for node in scene.nodes if node.skin]
    plain = (i for i in (*joints, *range(len(scene.nodes))) if not transforms.sheared(scene.nodes[i].matrix))
    return [curves.constant_track(index, scene.nodes[index].matrix) for index in islice(plain, 1)]


def _fit_nodes(scene: Scene, label: str, carries: Carries, report: Report) -> None:
    for node in scene.nodes:
        if node.light and not carries.lights:
            report.warn(f"{label} has no lights, so they became empty nodes", node.name)
            node.light = None
        if node.camera and not carries.cameras:
            report.warn(f"This {label} file can hold no cameras, so they became empty nodes", node.name)
            node.camera = None
        if node.mesh and not node.visible and not carries.visibility:
            report.warn(f"{label} cannot hide objects, so hidden ones will show", node.name)
        if node.properties and not carries.properties:
            report.warn(f"{label} has no custom properties on objects, so they were left out", node.name)


def _fit_mesh(mesh: Mesh, label: str, carries: Carries, report: Report) -> Mesh:
    if len(mesh.uvs) > carries.uv_sets:
        report.warn(f"UV sets beyond the {carries.uv_sets} of this {label} file were left out", mesh.name)
    if mesh.colors is not None and not carries.vertex_colors:
        report.warn(f"This {label} file can hold no vertex colours, so they were left out", mesh.name)
    return replace(mesh, uvs=mesh.uvs[: carries.uv_sets], colors=mesh.colors if carries.vertex_colors else None)


def _warn_of_open_surfaces(scene: Scene, label: str, report: Report) -> None:
    """Materials are two-sided by default in Blender, but that only shows on a surface that is not closed."""
    for mesh in dict.fromkeys(n.mesh for n in scene.nodes if any(m and m.double_sided for m in n.materials)):
        if mesh:
            normals = meshes.face_normals(mesh.positions, mesh.triangles)
            if np.linalg.norm(np.ones(len(normals), np.float32) @ normals) > 0.01 * transforms.lengths(normals).sum():
                report.warn(f"{label} shows only the front of two-sided faces; Back Faces adds the back", mesh.name)
