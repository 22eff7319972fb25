"""Checks that a scene is consistent. Bad indices crash Blender, so every scene passes through here."""

from collections.abc import Iterator

import numpy as np

from .animation import MATERIAL_CHANNELS, PROPERTY, Clip, Curve
from .mesh import KINDS, Mesh, Part
from .messages import shortened
from .scene import ROOT, Node, Scene, Skin
from .types import Array

MAX_SLOTS = 32767  # Blender's limit


class InvalidSceneError(ValueError):
    def __init__(self, kind: str, name: str, cause: str) -> None:
        self.place = f'{kind} "{shortened(name)}"'
        self.cause = cause
        super().__init__(f"{self.place}: {cause}")


def validate(scene: Scene) -> None:
    """Raise InvalidSceneError for the first fault."""
    for mesh in scene.meshes():
        if fault := _mesh_fault(mesh):
            raise InvalidSceneError("mesh", mesh.name, fault)
    for node in scene.nodes:
        if fault := _node_fault(node, len(scene.nodes)):
            raise InvalidSceneError("node", node.name, fault)
    looped = find_cycle([node.parent for node in scene.nodes])
    if looped is not None:
        raise InvalidSceneError("node", scene.nodes[looped].name, "it is its own ancestor")
    for clip in scene.clips:
        if fault := _clip_fault(clip, scene):
            raise InvalidSceneError("clip", clip.name, fault)


def find_cycle(parents: list[int]) -> int | None:
    """The index of a node that is its own ancestor, if there is one."""
    reached_from: list[int | None] = [None] * len(parents)  # the start of the first climb that passed each position
    for start in range(len(parents)):
        position = start
        while position != ROOT and reached_from[position] is None:
            reached_from[position] = start
            position = parents[position]
        if position != ROOT and reached_from[position] == start:
            return position
    return None


def within(indices: Array, count: int) -> bool:
    """Whether all indices are integers from 0 to count - 1."""
    if indices.dtype.kind not in "iu":
        return False
    return not indices.size or bool(indices.min() >= 0 and indices.max() < count)


def _mesh_fault(mesh: Mesh) -> str:
    """What is wrong with the mesh, or an empty text. The other `_fault` functions answer in the same way."""
    if (mesh.joints is None) != (mesh.weights is None):
        return "it needs both joints and weights, or neither"
    for fault in _shape_faults(mesh):
        if fault:
            return fault
    for part in mesh.parts:
        if fault := _part_fault(part, len(mesh.positions)):
            return fault
    return ""


def _shape_faults(mesh: Mesh) -> Iterator[str]:
    count = len(mesh.positions)
    yield _shape_fault("positions", mesh.positions, (count, 3))
    yield _shape_fault("normals", mesh.normals, (count, 3))
    yield _shape_fault("colours", mesh.colors, (count, 4))
    for uvs in mesh.uvs:
        yield _shape_fault("UVs", uvs, (count, 2))
    for morph in mesh.morphs:
        yield _shape_fault("morphs", morph.positions, (count, 3))
        yield _shape_fault("morphs", morph.normals, (count, 3))
    for values in mesh.attributes.values():
        yield _shape_fault("attributes", values, (count,))
    if mesh.joints is not None:
        width = max(mesh.joints.shape[-1], 1)
        yield _shape_fault("joints", mesh.joints, (count, width))
        yield _shape_fault("weights", mesh.weights, (count, width))


def _shape_fault(label: str, array: Array | None, wanted: tuple[int, ...]) -> str:
    if array is not None and array.shape != wanted:
        return f"its {label} have the shape {array.shape}, not {wanted}"
    return ""


def _part_fault(part: Part, vertex_count: int) -> str:
    if part.indices.ndim != 2 or part.kind not in KINDS:
        return "a part is not rows of 1, 2 or 3 indices"
    if not within(part.indices, vertex_count):
        return f"an index is outside its {vertex_count} vertices"
    if not 0 <= part.slot < MAX_SLOTS:
        return f"material slot {part.slot} is outside 0 to {MAX_SLOTS - 1}"
    return ""


def _node_fault(node: Node, node_count: int) -> str:
    if not ROOT <= node.parent < node_count:
        return f"its parent {node.parent} does not exist"
    if node.matrix.shape != (4, 4):
        return "its matrix is not 4 by 4"
    content_count = (node.mesh is not None) + (node.light is not None) + (node.camera is not None)
    if content_count > 1:
        return "it holds more than one of a mesh, a light and a camera"
    if node.skin is not None:
        return _skin_fault(node.skin, node.mesh, node_count)
    return ""


def _skin_fault(skin: Skin, mesh: Mesh | None, node_count: int) -> str:
    if mesh is None or mesh.joints is None:
        return "it has a skin but no mesh with weights"
    if not skin.joints or min(skin.joints) < 0 or max(skin.joints) >= node_count:
        return "its skin has no joints, or names one that does not exist"
    if skin.inverse_binds.shape != (len(skin.joints), 4, 4):
        return "its skin needs one bind matrix for each joint"
    if not within(mesh.joints, len(skin.joints)):
        return "a vertex names a joint that its skin lacks"
    return ""


def _clip_fault(clip: Clip, scene: Scene) -> str:
    if fault := _target_fault(clip, scene):
        return fault
    for curve, width in _curves_with_widths(clip):
        key_count = len(curve.times)
        if not key_count or curve.values.shape != (key_count, width or curve.values.shape[-1]):
            return "a curve has no keys, or the wrong number of values"
    if not _all_rise([curve.times for curve in clip.curves()]):
        return "a curve's times are not finite and rising"
    if not 0 <= clip.duration < np.inf:
        return "its duration is negative or not finite"
    return ""


def _target_fault(clip: Clip, scene: Scene) -> str:
    """What is wrong with the nodes, morphs and channels that the clip's tracks name."""
    moved_nodes = [track.node for track in clip.nodes]
    morphed_nodes = [track.node for track in clip.morphs]
    if not all(0 <= node < len(scene.nodes) for node in moved_nodes + morphed_nodes):
        return "a track names a node that does not exist"
    if len(set(moved_nodes)) < len(moved_nodes):
        return "two tracks drive one node"
    for morph_track in clip.morphs:
        mesh = scene.nodes[morph_track.node].mesh
        if mesh is None or not 0 <= morph_track.morph < len(mesh.morphs):
            return "a track names a morph that does not exist"
    for material_track in clip.materials:
        channel = material_track.channel
        if channel not in MATERIAL_CHANNELS and not channel.startswith(PROPERTY):
            return f"a material has no channel {channel!r}"
    return ""


def _curves_with_widths(clip: Clip) -> Iterator[tuple[Curve, int | None]]:
    """Each curve with the number of values that its keys must have; None where any number will do."""
    for node_track in clip.nodes:
        yield node_track.translation, 3
        yield node_track.rotation, 4
        yield node_track.scale, 3
    for morph_track in clip.morphs:
        yield morph_track.weight, 1
    for material_track in clip.materials:
        yield material_track.curve, MATERIAL_CHANNELS.get(material_track.channel)


def _all_rise(all_times: list[Array]) -> bool:
    """Whether each of the arrays is finite and strictly increasing. They are many and short, so they are joined."""
    times = np.concatenate([(), *all_times])
    rises = times[1:] > times[:-1]
    ends = np.cumsum(list(map(len, all_times[:-1])), dtype=int)
    rises[ends - 1] = True
    return bool(rises.all() and np.isfinite(times).all())
