"""Replacing numbers that nothing can draw: NaN, infinity, and those too large to calculate with."""

from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from ...model.animation import Clip, Curve, NodeTrack
from ...model.material import Material
from ...model.mesh import Mesh, Morph
from ...model.messages import Report
from ...model.scene import Camera, Light, Node, Scene, Skin
from ...model.types import Array, Values
from .. import hierarchy, transforms
from .remap import replace_materials, replace_meshes

MAX_MAGNITUDE = 1e18  # its square still fits a float32
BROKEN_TRANSFORMS = "Transforms with NaN or infinite values were reset"

Item = TypeVar("Item", Material, Light, Camera)


def all_in_range(values: Array) -> bool:
    """Whether no value is NaN, infinite or too large."""
    return not values.size or bool(values.min() > -MAX_MAGNITUDE and values.max() < MAX_MAGNITUDE)


def repair(scene: Scene, report: Report) -> None:
    """Replace each NaN, infinite or huge number, with a warning. The scene's nodes and clips change in place."""
    replace_meshes(scene.nodes, lambda mesh: _repaired_mesh(mesh, report))
    is_broken = out_of_range_matrices(hierarchy.local_matrices(scene))
    for index in np.flatnonzero(is_broken):
        report.warn(BROKEN_TRANSFORMS, scene.nodes[index])
        scene.nodes[index].matrix = np.eye(4)
    replace_materials(scene, lambda material: _repaired_fields(material, material, report))
    for node in scene.nodes:
        _repair_content(node, report)
    for clip in scene.clips:
        all_values = [curve.values for curve in clip.curves()]
        if not all_in_range(np.concatenate([(), *all_values], axis=None)):
            report.warn("Keys with NaN or infinite values were reset", clip.name)
            _repair_clip(clip)


def _repair_content(node: Node, report: Report) -> None:
    """Repair the node's light, camera and skin."""
    if node.light:
        node.light = _repaired_fields(node.light, node, report)
    if node.camera:
        node.camera = _repaired_fields(node.camera, node, report)
    if node.skin:
        is_broken = out_of_range_matrices(node.skin.inverse_binds)
        if is_broken.any():
            report.warn(BROKEN_TRANSFORMS, node)
            inverse_binds = np.where(is_broken[:, None, None], np.eye(4), node.skin.inverse_binds)
            node.skin = Skin(node.skin.joints, inverse_binds)


def _out_of_range(values: Array) -> Array:
    return ~(np.abs(values) < MAX_MAGNITUDE)  # not `>=`, which is false for NaN


def out_of_range_matrices(matrices: Array) -> Array:
    return _out_of_range(np.abs(matrices).max(axis=(-1, -2)))


def _zeroed(values: Array) -> Array:
    return np.where(_out_of_range(values), 0, values).astype(values.dtype)


def _repaired_mesh(mesh: Mesh, report: Report) -> Mesh:
    def fixed(values: Array, label: str) -> Array:
        values = np.asarray(values, np.float32)
        if all_in_range(values):
            return values
        report.warn(f"NaN or infinite {label} were set to 0", mesh, int(_out_of_range(values).sum()))
        return _zeroed(values)

    def fixed_if_present(values: Array | None, label: str) -> Array | None:
        return None if values is None else fixed(values, label)

    def fixed_morph(morph: Morph) -> Morph:
        positions = fixed(morph.positions, "positions")
        normals = fixed_if_present(morph.normals, "normals")
        return Morph(morph.name, positions, normals, morph.weight)

    return replace(
        mesh,
        positions=fixed(mesh.positions, "positions"),
        parts=[replace(part, indices=np.asarray(part.indices, np.int32)) for part in mesh.parts],
        normals=fixed_if_present(mesh.normals, "normals"),
        uvs=[fixed(uvs, "UVs") for uvs in mesh.uvs],
        colors=fixed_if_present(mesh.colors, "colors"),
        weights=fixed_if_present(mesh.weights, "weights"),
        morphs=[fixed_morph(morph) for morph in mesh.morphs],
    )


def _repaired_fields(item: Item, owner: Node | Material, report: Report) -> Item:
    """A material, light or camera with the default in place of each number or colour that is out of range."""
    resets: Values = {}
    for field in fields(item):
        if not _is_setting_in_range(getattr(item, field.name)):
            resets[field.name] = field.default
    report.warn("NaN or infinite settings of materials, lights or cameras were reset", owner, len(resets))
    return replace(item, **resets) if resets else item


def _is_setting_in_range(value: object) -> bool:
    if isinstance(value, float | np.floating):
        return abs(float(value)) < MAX_MAGNITUDE
    if isinstance(value, tuple | list | np.ndarray):
        return all(abs(number) < MAX_MAGNITUDE for number in value)
    return True


def _repair_clip(clip: Clip) -> None:
    def fixed(curve: Curve) -> Curve:
        return replace(curve, values=_zeroed(curve.values))

    def fixed_rotation(curve: Curve) -> Curve:
        return replace(curve, values=transforms.unit_quaternions(_zeroed(curve.values)))

    def fixed_track(track: NodeTrack) -> NodeTrack:
        return NodeTrack(track.node, fixed(track.translation), fixed_rotation(track.rotation), fixed(track.scale))

    clip.nodes = [fixed_track(track) for track in clip.nodes]
    clip.morphs = [replace(track, weight=fixed(track.weight)) for track in clip.morphs]
    clip.materials = [replace(track, curve=fixed(track.curve)) for track in clip.materials]
