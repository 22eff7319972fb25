"""Blender's API, the same from 4.2 to 5.x: typed access, actions and slots, and arrays through `foreach_get`/`set`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, TypeVar, cast

import bpy
import numpy as np

from ...model.types import Array

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from numpy.typing import ArrayLike

SLOTTED_ACTIONS = bpy.app.version >= (4, 4)
FREE_NORMALS = bpy.app.version >= (4, 5)
NODES_ALWAYS_ON = bpy.app.version >= (5, 0)
MAX_NAME_BYTES = 63  # bytes; longer names of attributes, bones and shape keys are cut, or crash some versions

T = TypeVar("T")
AttributeKind = Literal["FLOAT", "INT", "BOOLEAN", "INT32_2D", "FLOAT2", "FLOAT_VECTOR", "FLOAT_COLOR", "BYTE_COLOR"]
Domain = Literal["POINT", "EDGE", "FACE", "CORNER"]
ActionUser: TypeAlias = "bpy.types.AnimData | bpy.types.NlaStrip"
# The container of one owner's F-curves: a channelbag where actions have slots, and before that the action itself.
Channels: TypeAlias = "bpy.types.ActionChannelbag | bpy.types.Action"


class AttributeType(NamedTuple):
    """The property, type and width for `foreach_get` and `foreach_set`, which are fast only with the exact type."""

    property_name: str
    dtype: type
    width: int


ATTRIBUTE_TYPES: dict[str, AttributeType] = {
    "FLOAT": AttributeType("value", np.float32, 1),
    "INT": AttributeType("value", np.int32, 1),
    "BOOLEAN": AttributeType("value", np.bool_, 1),
    "INT32_2D": AttributeType("value", np.int32, 2),
    "FLOAT2": AttributeType("vector", np.float32, 2),
    "FLOAT_VECTOR": AttributeType("vector", np.float32, 3),
    "FLOAT_COLOR": AttributeType("color", np.float32, 4),
    "BYTE_COLOR": AttributeType("color", np.float32, 4),
}


def present(value: T | None) -> T:
    """The value without None in its type, for places where Blender's API calls it optional but it is always there."""
    assert value is not None
    return value


def with_translation(name: str) -> tuple[str, str]:
    """A name that Blender gives to new data: in English, and as it gives it with the current preferences."""
    translate = cast("Callable[[str], str]", bpy.app.translations.pgettext_data)  # the stubs omit its result
    return name, translate(name)


def current_scene() -> bpy.types.Scene:
    return present(bpy.context.scene)


def current_view_layer() -> bpy.types.ViewLayer:
    return present(bpy.context.view_layer)


def mesh_data(obj: bpy.types.Object) -> bpy.types.Mesh:
    assert isinstance(obj.data, bpy.types.Mesh)
    return obj.data


def armature_data(obj: bpy.types.Object) -> bpy.types.Armature:
    assert isinstance(obj.data, bpy.types.Armature)
    return obj.data


def pose_bones(armature: bpy.types.Object) -> bpy.types.bpy_prop_collection[bpy.types.PoseBone]:
    return present(armature.pose).bones


def frame_rate(scene: bpy.types.Scene) -> float:
    return float(scene.render.fps / scene.render.fps_base)


def w_first(quaternions: Array) -> Array:
    """The model's quaternions (x, y, z, w) in Blender's order."""
    return np.roll(quaternions, 1, axis=-1)


def rotation_property(target: bpy.types.Object | bpy.types.PoseBone) -> str:
    """The name of the property that holds the rotation in the target's rotation mode."""
    by_mode = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    return by_mode.get(target.rotation_mode, "rotation_euler")


def has_default_inheritance(pose_bone: bpy.types.PoseBone) -> bool:
    """Whether a bone's matrix is simply parent matrix * rest matrix relative to the parent * own transform."""
    bone = pose_bone.bone
    return bone.use_inherit_rotation and bone.inherit_scale == "FULL" and bone.use_local_location


def read_array(items: bpy.types.bpy_prop_collection[T], name: str, dtype: type, width: int = 1) -> Array:
    """The property `name` of every item, with a row of `width` numbers for each."""
    values: Array = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values if width == 1 else values.reshape(-1, width)


def write_array(items: bpy.types.bpy_prop_collection[T], name: str, values: ArrayLike, dtype: type) -> None:
    """Set the property `name` of every item."""
    items.foreach_set(name, np.ascontiguousarray(values, dtype).ravel())


def read_matrices(items: bpy.types.bpy_prop_collection[T], name: str) -> Array:
    by_columns = read_array(items, name, np.float32, width=16).reshape(-1, 4, 4)
    return by_columns.swapaxes(1, 2)


def read_attribute(mesh: bpy.types.Mesh, name: str, kind: str) -> Array:
    """The values of a mesh attribute, or no rows if the mesh lacks it. An empty mesh lacks all attributes."""
    property_name, dtype, width = ATTRIBUTE_TYPES[kind]
    attribute = mesh.attributes.get(name)
    if attribute is None:
        shape = (0, width) if width > 1 else (0,)
        return np.empty(shape, dtype)
    return read_array(_items_of(attribute), property_name, dtype, width)


def write_attribute(mesh: bpy.types.Mesh, name: str, kind: AttributeKind, domain: Domain, values: Array) -> None:
    """Set a mesh attribute, adding it if needed. It goes by name, as adding one invalidates references to others."""
    if not len(values):
        return
    attribute = mesh.attributes.get(name) or mesh.attributes.new(name, kind, domain)
    attribute_type = ATTRIBUTE_TYPES[kind]
    write_array(_items_of(attribute), attribute_type.property_name, values, attribute_type.dtype)


def _items_of(attribute: bpy.types.Attribute) -> bpy.types.bpy_prop_collection[bpy.types.bpy_struct]:
    return attribute.data  # type: ignore[attr-defined]  # every subclass has it


def enable_nodes(block: bpy.types.Material | bpy.types.World) -> None:
    if not NODES_ALWAYS_ON:
        block.use_nodes = True


def node_tree(block: bpy.types.Material | bpy.types.World) -> bpy.types.ShaderNodeTree | None:
    """The node tree of a material or world, or None if it does not use nodes."""
    if NODES_ALWAYS_ON or block.use_nodes:
        return block.node_tree
    return None


def new_channels(action: bpy.types.Action, owner: bpy.types.ID) -> tuple[Channels, bpy.types.ActionSlot | None]:
    """A new container for an owner's F-curves in an action, and its slot if actions have slots."""
    if not SLOTTED_ACTIONS:
        return action, None
    slot = action.slots.new(owner.id_type, owner.name)
    if not action.layers:
        action.layers.new("Layer").strips.new(type="KEYFRAME")
    strip = cast("bpy.types.ActionKeyframeStrip", action.layers[0].strips[0])
    return strip.channelbag(slot, ensure=True), slot


def new_fcurves(channels: Channels, path: str, indices: Iterable[int], group: str) -> list[bpy.types.FCurve]:
    """An F-curve for each of these components of a property."""
    if isinstance(channels, bpy.types.Action):
        return [channels.fcurves.new(path, index=index, action_group=group) for index in indices]
    fcurves = [channels.fcurves.new(path, index=index) for index in indices]
    if group:
        action_group = channels.groups.get(group) or channels.groups.new(group)
        for fcurve in fcurves:
            fcurve.group = action_group
    return fcurves


def new_fcurve(channels: Channels, path: str, index: int, group: str) -> bpy.types.FCurve:
    return new_fcurves(channels, path, [index], group)[0]


def slot_of(user: ActionUser) -> bpy.types.ActionSlot | None:
    """The slot that animation data or an NLA strip uses."""
    return user.action_slot if SLOTTED_ACTIONS else None


def slots_of(action: bpy.types.Action) -> list[bpy.types.ActionSlot | None]:
    """The action's slots. Where actions have no slots, the list is `[None]`."""
    return list(action.slots) if SLOTTED_ACTIONS else [None]


def slot_set_aside(animation: bpy.types.AnimData) -> bpy.types.ActionSlot | None:
    """The slot of the action that is set aside while an NLA strip is in tweak mode."""
    if not SLOTTED_ACTIONS:
        return None
    slots = present(animation.action_tweak_storage).slots
    return next((slot for slot in slots if slot.handle == animation.action_slot_handle_tweak_storage), None)


def assign_action(user: ActionUser, action: bpy.types.Action | None, slot: bpy.types.ActionSlot | None) -> None:
    user.action = action
    if SLOTTED_ACTIONS and action is not None:
        user.action_slot = slot


def is_muted(fcurve: bpy.types.FCurve) -> bool:
    """Whether Blender skips the F-curve. Where actions have slots, it may play a curve although its group is muted."""
    return fcurve.mute or (not SLOTTED_ACTIONS and fcurve.group is not None and fcurve.group.mute)


def fcurves_of(action: bpy.types.Action, slot: bpy.types.ActionSlot | None) -> list[bpy.types.FCurve]:
    if not SLOTTED_ACTIONS:
        return list(action.fcurves)
    if slot is None:
        return []
    fcurves: list[bpy.types.FCurve] = []
    for layer in action.layers:
        for strip in layer.strips:
            channelbag = cast("bpy.types.ActionKeyframeStrip", strip).channelbag(slot)
            if channelbag:
                fcurves.extend(channelbag.fcurves)
    return fcurves
