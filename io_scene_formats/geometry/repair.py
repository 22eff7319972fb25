"""Replacing numbers that nothing can draw: NaN, infinity, and those too large to calculate with."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..model.animation import Clip, Curve, NodeTrack
from ..model.mesh import Mesh, Morph
from ..model.messages import Report
from ..model.scene import Scene, Skin
from ..model.types import Array
from . import adapt, hierarchy, transforms

LARGEST = 1e18  # its square still fits a float32


def usable(values: Array) -> bool:
    return not values.size or bool(values.min() > -LARGEST and values.max() < LARGEST)


def repair(scene: Scene, report: Report) -> None:
    """Make every number usable, with a warning. The scene's nodes and clips change in place."""
    adapt.map_meshes(scene, lambda mesh: _repaired_mesh(mesh, report))
    broken = "Transforms with NaN or infinite values were reset"
    for index in np.flatnonzero(_unusable_matrices(hierarchy.local_matrices(scene))):
        report.warn(broken, scene.nodes[index].name)
        scene.nodes[index].matrix = np.eye(4)
    materials = {material: _repaired_fields(material, material.name, report) for material in scene.materials()}
    changed = any(old is not new for old, new in materials.items())
    scene.spare_materials = [materials[material] for material in scene.spare_materials]
    for node in scene.nodes:
        if changed:
            node.materials = [material and materials[material] for material in node.materials]
        node.light = node.light and _repaired_fields(node.light, node.name, report)
        node.camera = node.camera and _repaired_fields(node.camera, node.name, report)
        if node.skin and (bad := _unusable_matrices(node.skin.inverse_binds)).any():
            report.warn(broken, node.name)
            node.skin = Skin(node.skin.joints, np.where(bad[:, None, None], np.eye(4), node.skin.inverse_binds))
    for clip in scene.clips:
        clip.materials = [replace(track, material=materials[track.material]) for track in clip.materials]
        if not all(usable(curve.values) for curve in clip.curves()):
            report.warn("Keys with NaN or infinite values were reset", clip.name)
            _repair_clip(clip)


def _unusable_matrices(matrices: Array) -> Array:
    return ~(np.abs(matrices).max((-1, -2)) < LARGEST)


def _zeroed(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST, values, 0).astype(values.dtype)


def _repaired_mesh(mesh: Mesh, report: Report) -> Mesh:
    def fixed(values: Any, label: str) -> Any:
        if values is None:
            return None
        values = np.asarray(values, np.float32)
        if usable(values):
            return values
        report.warn(f"NaN or infinite {label} were set to 0", mesh.name, int((~(np.abs(values) < LARGEST)).sum()))
        return _zeroed(values)

    return replace(
        mesh,
        positions=fixed(mesh.positions, "positions"),
        parts=[replace(part, indices=np.asarray(part.indices, np.int32)) for part in mesh.parts],
        normals=fixed(mesh.normals, "normals"),
        uvs=[fixed(uvs, "UVs") for uvs in mesh.uvs],
        colors=fixed(mesh.colors, "colours"),
        weights=fixed(mesh.weights, "weights"),
        morphs=[
            Morph(m.name, fixed(m.positions, "positions"), fixed(m.normals, "normals"), m.weight) for m in mesh.morphs
        ],
    )


def _repaired_fields(item: Any, name: str, report: Report) -> Any:
    """A material, light or camera with the default in place of each unusable number or colour."""
    resets = {
        field.name: field.default
        for field in fields(item)
        if isinstance(value := getattr(item, field.name), float | tuple)
        and not all(abs(number) < LARGEST for number in (value if isinstance(value, tuple) else [value]))
    }
    report.warn("NaN or infinite settings of materials, lights or cameras were reset", name, len(resets))
    return replace(item, **resets) if resets else item


def _repair_clip(clip: Clip) -> None:
    def fixed(curve: Curve) -> Curve:
        return replace(curve, values=_zeroed(curve.values))

    def fixed_rotation(curve: Curve) -> Curve:
        return replace(curve, values=transforms.unit_quaternions(_zeroed(curve.values)))

    clip.nodes = [
        NodeTrack(t.node, fixed(t.translation), fixed_rotation(t.rotation), fixed(t.scale)) for t in clip.nodes
    ]
    clip.morphs = [replace(track, weight=fixed(track.weight)) for track in clip.morphs]
    clip.materials = [replace(track, curve=fixed(track.curve)) for track in clip.materials]
