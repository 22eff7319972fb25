"""Checks that a scene's parts fit together. Bad indices crash Blender, so every scene passes through here."""

import numpy as np

from .animation import MATERIAL_CHANNELS, PROPERTY, Clip, Curve
from .mesh import LINES, POINTS, TRIANGLES, Mesh
from .messages import shortened
from .scene import ROOT, Node, Scene
from .types import Array

MOST_SLOTS = 32767  # Blender's limit


class InvalidSceneError(ValueError):
    def __init__(self, kind: str, name: str, cause: str) -> None:
        self.place, self.cause = f'{kind} "{shortened(name)}"', cause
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
    """A position that is its own ancestor, if there is one."""
    reached_from = [ROOT] * len(parents)
    for start in range(len(parents)):
        at = start
        while at != ROOT and reached_from[at] == ROOT:
            reached_from[at] = start
            at = parents[at]
        if at != ROOT and reached_from[at] == start:
            return at
    return None


def within(indices: Array, count: int) -> bool:
    """Whether all are whole numbers from 0 to count - 1."""
    return indices.dtype.kind in "iu" and (not indices.size or bool(indices.min() >= 0 and indices.max() < count))


def _mesh_fault(mesh: Mesh) -> str:
    count = len(mesh.positions)
    shaped: list[tuple[str, Array | None, tuple[int, ...]]] = [
        ("positions", mesh.positions, (count, 3)),
        ("normals", mesh.normals, (count, 3)),
        ("colours", mesh.colors, (count, 4)),
        *(("UVs", uvs, (count, 2)) for uvs in mesh.uvs),
        *(("morphs", array, (count, 3)) for morph in mesh.morphs for array in (morph.positions, morph.normals)),
        *(("attributes", array, (count,)) for array in mesh.attributes.values()),
    ]
    if (mesh.joints is None) != (mesh.weights is None):
        return "it needs both joints and weights, or neither"
    if mesh.joints is not None:
        shape = (count, max(mesh.joints.shape[-1], 1))
        shaped += [("joints", mesh.joints, shape), ("weights", mesh.weights, shape)]
    for label, array, wanted in shaped:
        if array is not None and array.shape != wanted:
            return f"its {label} have the shape {array.shape}, not {wanted}"
    for part in mesh.parts:
        if part.indices.ndim != 2 or part.kind not in (POINTS, LINES, TRIANGLES):
            return "a part is not rows of 1, 2 or 3 indices"
        if not within(part.indices, count):
            return f"an index is outside its {count} vertices"
        if not 0 <= part.slot < MOST_SLOTS:
            return f"material slot {part.slot} is outside 0 to {MOST_SLOTS - 1}"
    return ""


def _node_fault(node: Node, count: int) -> str:
    if not ROOT <= node.parent < count:
        return f"its parent {node.parent} does not exist"
    if node.matrix.shape != (4, 4):
        return "its matrix is not 4 by 4"
    if (node.mesh is not None) + (node.light is not None) + (node.camera is not None) > 1:
        return "it holds more than one of a mesh, a light and a camera"
    if node.skin is None:
        return ""
    joints = node.skin.joints
    if node.mesh is None or node.mesh.joints is None:
        return "it has a skin but no mesh with weights"
    if not joints or min(joints) < 0 or max(joints) >= count:
        return "its skin has no joints, or names one that does not exist"
    if node.skin.inverse_binds.shape != (len(joints), 4, 4):
        return "its skin needs one bind matrix for each joint"
    return "" if within(node.mesh.joints, len(joints)) else "a vertex names a joint that its skin lacks"


def _clip_fault(clip: Clip, scene: Scene) -> str:
    targets = [track.node for track in clip.nodes] + [track.node for track in clip.morphs]
    if not all(0 <= node < len(scene.nodes) for node in targets):
        return "a track names a node that does not exist"
    if len({track.node for track in clip.nodes}) < len(clip.nodes):
        return "two tracks drive one node"
    widths: list[tuple[Curve, int | None]] = [
        (curve, width) for track in clip.nodes for curve, width in zip(track.curves, (3, 4, 3), strict=True)
    ]
    for morph_track in clip.morphs:
        mesh = scene.nodes[morph_track.node].mesh
        if mesh is None or not 0 <= morph_track.morph < len(mesh.morphs):
            return "a track names a morph that does not exist"
        widths.append((morph_track.weight, 1))
    for material_track in clip.materials:
        channel = material_track.channel
        if channel not in MATERIAL_CHANNELS and not channel.startswith(PROPERTY):
            return f"a material has no channel {channel!r}"
        widths.append((material_track.curve, MATERIAL_CHANNELS.get(channel)))
    for curve, width in widths:
        if not len(curve.times) or curve.values.shape != (len(curve.times), width or curve.values.shape[-1]):
            return "a curve has no keys, or the wrong number of values"
        if not (np.isfinite(curve.times).all() and (curve.times[1:] > curve.times[:-1]).all()):
            return "a curve's times are not finite and rising"
    return "" if 0 <= clip.duration < np.inf else "its duration is negative or not finite"
