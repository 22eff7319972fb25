"""Checks that a scene is consistent. Bad indices crash Blender, so every scene passes through here."""

from collections.abc import Callable, Iterator
from functools import cache
from numbers import Integral, Real
from pathlib import Path
from typing import get_type_hints

import numpy as np

from .animation import MATERIAL_CHANNELS, PROPERTY, Clip, Curve
from .material import SPHERE_MAP, Image, Material, Texture
from .mesh import KINDS, Mesh, Part
from .messages import shortened
from .scene import ROOT, LightKind, Node, Scene, Skin
from .types import Array, Color, Values

MAX_SLOTS = 32767  # Blender's limit

# By the type that a field is declared with: what its value must be, and the test for that. NaN is repaired later.
FIELD_TYPES: dict[object, tuple[str, Callable[[object], bool]]] = {
    str: ("a text", lambda value: isinstance(value, str)),
    bool: ("True or False", lambda value: isinstance(value, int | np.bool_)),
    int: ("a whole number", lambda value: isinstance(value, Integral)),
    float: ("a number", lambda value: isinstance(value, Real)),
    float | None: ("a number or None", lambda value: isinstance(value, Real | None)),
    tuple[float, float]: ("two numbers", lambda value: _are_numbers(value, 2)),
    Color: ("three numbers", lambda value: _are_numbers(value, 3)),
    Values: ("a dict by name", lambda value: _is_dict_of(value, object)),
    dict[str, Texture]: ("a dict of Textures by role", lambda value: _is_dict_of(value, Texture)),
    Image: ("an Image", lambda value: isinstance(value, Image)),
    Path | None: ("a Path or None", lambda value: isinstance(value, Path | None)),
    bytes | None: ("bytes or None", lambda value: isinstance(value, bytes | bytearray | None)),
    LightKind: ("a LightKind", lambda value: value in list(LightKind)),
}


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
    _validate_shading(scene)


def _validate_shading(scene: Scene) -> None:
    for material in scene.materials():
        if fault := _material_fault(material):
            raise InvalidSceneError("material", getattr(material, "name", str(material)), fault)
    if scene.ambient is not None and not _are_numbers(scene.ambient, 3):
        raise InvalidSceneError("scene", scene.name, "its ambient is not three numbers")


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
    if node.light:
        return _field_fault(node.light, "its light's")
    return _field_fault(node.camera, "its camera's") if node.camera else ""


def _material_fault(material: object) -> str:
    if not isinstance(material, Material):
        return "it is not a Material"
    if fault := _field_fault(material, "its"):
        return fault
    faults = (_texture_fault(texture, f"its {role} texture's") for role, texture in material.textures.items())
    return next(filter(None, faults), "")


def _texture_fault(texture: Texture, whose: str) -> str:
    if fault := _field_fault(texture, whose) or _field_fault(texture.image, f"{whose} image's"):
        return fault
    if texture.uv_set < SPHERE_MAP:
        return f"{whose} uv_set is negative"
    if texture.channel not in ("R", "G", "B", "A"):
        return f"{whose} channel is not R, G, B or A"
    if texture.image.pixels is not None and not callable(texture.image.pixels):
        return f"{whose} image's pixels is not a function"
    return ""


def _field_fault(item: object, whose: str) -> str:
    """The first field of a dataclass whose value does not have its declared type."""
    kind: type = type(item)
    for name, declared in _declared_types(kind).items():
        description, is_valid = FIELD_TYPES[declared]
        if not is_valid(getattr(item, name)):
            return f"{whose} {name} is not {description}"
    return ""


@cache
def _declared_types(kind: type) -> dict[str, object]:
    return {name: declared for name, declared in get_type_hints(kind).items() if declared in FIELD_TYPES}


def _are_numbers(value: object, count: int) -> bool:
    items = value.tolist() if isinstance(value, np.ndarray) else value
    return isinstance(items, tuple | list) and len(items) == count and all(isinstance(item, Real) for item in items)


def _is_dict_of(value: object, kind: type) -> bool:
    """Whether the value is a dict with texts as keys, and values of that class."""
    return isinstance(value, dict) and all(isinstance(key, str) and isinstance(value[key], kind) for key in value)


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
