"""What differs between Blender 4.2 and 5.x, and the bulk calls, which are only fast with the exact type."""

from typing import Any

import bpy
import numpy as np

from ..model.types import Array

SLOTTED_ACTIONS = bpy.app.version >= (4, 4)
FREE_NORMALS = bpy.app.version >= (4, 5)
LONGEST_NAME = 63  # bytes; longer names of layers, bones and keys are cut, or crash some versions
# The property, type and width of each kind of attribute.
ATTRIBUTE_TYPES: dict[str, tuple[str, type, int]] = {
    "FLOAT": ("value", np.float32, 1),
    "INT": ("value", np.int32, 1),
    "BOOLEAN": ("value", np.bool_, 1),
    "INT32_2D": ("value", np.int32, 2),
    "FLOAT2": ("vector", np.float32, 2),
    "FLOAT_VECTOR": ("vector", np.float32, 3),
    "FLOAT_COLOR": ("color", np.float32, 4),
    "BYTE_COLOR": ("color", np.float32, 4),
}


def read_array(items: Any, name: str, dtype: type, width: int = 1) -> Array:
    values: Array = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values if width == 1 else values.reshape(-1, width)


def write_array(items: Any, name: str, values: Any, dtype: type) -> None:
    items.foreach_set(name, np.ascontiguousarray(values, dtype).ravel())


def read_matrices(items: Any, name: str) -> Array:
    return read_array(items, name, np.float32, 16).reshape(-1, 4, 4).swapaxes(1, 2)


def read_attribute(mesh: Any, name: str, kind: str) -> Array:
    """An attribute that the mesh lacks, as an empty one lacks all, gives no rows."""
    layer = mesh.attributes.get(name)
    if layer is None:
        _, dtype, width = ATTRIBUTE_TYPES[kind]
        return np.empty((0, width) if width > 1 else 0, dtype)
    return read_array(layer.data, *ATTRIBUTE_TYPES[kind])


def write_attribute(mesh: Any, name: str, kind: str, domain: str, values: Array) -> None:
    """Layers are looked up each time, since adding one makes references to the others stale."""
    if len(values):
        layer = mesh.attributes.get(name) or mesh.attributes.new(name, kind, domain)
        write_array(layer.data, ATTRIBUTE_TYPES[kind][0], values, ATTRIBUTE_TYPES[kind][1])


def enable_nodes(block: Any) -> None:
    if bpy.app.version < (5, 0):
        block.use_nodes = True


def node_tree(block: Any) -> Any:
    """The tree of a material or world, if it is in use."""
    return block.node_tree if bpy.app.version >= (5, 0) or block.use_nodes else None


def new_channels(action: Any, owner: Any) -> tuple[Any, Any]:
    """The F-curves of an owner in an action, and their slot if actions have slots."""
    if not SLOTTED_ACTIONS:
        return action.fcurves, None
    slot = action.slots.new(owner.id_type, owner.name)
    strip = action.layers[0].strips[0] if action.layers else action.layers.new("Layer").strips.new(type="KEYFRAME")
    return strip.channelbag(slot, ensure=True), slot


def new_fcurve(channels: Any, path: str, index: int, group: str) -> Any:
    if not SLOTTED_ACTIONS:
        return channels.new(path, index=index, action_group=group)
    fcurve = channels.fcurves.new(path, index=index)
    if group:
        fcurve.group = channels.groups.get(group) or channels.groups.new(group)
    return fcurve


def slot_of(user: Any) -> Any:
    """The slot that animation data or an NLA strip uses."""
    return user.action_slot if SLOTTED_ACTIONS else None


def assign_action(user: Any, action: Any, slot: Any) -> None:
    user.action = action
    if SLOTTED_ACTIONS and action is not None:
        user.action_slot = slot


def fcurves_of(action: Any, slot: Any) -> list[Any]:
    if not SLOTTED_ACTIONS:
        return list(action.fcurves)
    bags = (strip.channelbag(slot) for layer in action.layers for strip in layer.strips) if slot else ()
    return [fcurve for bag in bags if bag for fcurve in bag.fcurves]


def frame_rate(scene: Any) -> float:
    return float(scene.render.fps / scene.render.fps_base)
