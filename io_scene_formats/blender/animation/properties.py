"""Reading and writing the property that an F-curve animates."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import bpy
from mathutils import Euler, Quaternion, Vector

SettingValue = Any  # a number, a boolean or a string; or a list of them, for an array

MATH_ARRAYS = (Vector, Quaternion, Euler)
NEUTRAL_POSE = {
    "location": [0, 0, 0],
    "rotation_euler": [0, 0, 0],
    "rotation_quaternion": [1, 0, 0, 0],
    "rotation_axis_angle": [0, 0, 1, 0],
    "scale": [1, 1, 1],
}


def is_custom_property(path: str) -> bool:
    """Whether a data path ends like `["name"]`."""
    return path.endswith('"]')


def value_at(owner: bpy.types.ID, path: str) -> SettingValue:
    """Raises ValueError if the path leads nowhere."""
    return owner.path_resolve(path)


class AnimatedProperty:
    """The property at an F-curve's path. Raises ValueError if there is none."""

    def __init__(self, owner: bpy.types.ID, path: str) -> None:
        self.owner = owner
        self.path = path
        self.is_custom = is_custom_property(path)
        if self.is_custom:
            holder_path, _, escaped_name = path.removesuffix('"]').rpartition('["')
            self.name = bpy.utils.unescape_identifier(escaped_name)
        else:
            holder_path, _, self.name = path.rpartition(".")
        self.holder: bpy.types.bpy_struct = value_at(owner, holder_path.rstrip(".")) if holder_path else owner
        self.get()  # to raise now if the holder lacks it

    def get(self) -> SettingValue:
        """An array is copied, since Blender's own would change with the property."""
        value = value_at(self.owner, self.path)
        if isinstance(value, MATH_ARRAYS):  # a slice reads the property once, and not for each item
            return list(value[:])
        is_array = hasattr(value, "__len__") and not isinstance(value, str)
        return list(value) if is_array else value

    def set(self, value: SettingValue) -> None:
        """A list may be shorter than the property, or stand for a single number."""
        current = self.get()
        if isinstance(value, list) and value != current:
            value = _shaped_like(current, value)
        if value == current:
            return
        with suppress(AttributeError, TypeError, ValueError):  # read-only, or changed since the value was stored
            if self.is_custom:
                self.holder[self.name] = value
            else:
                setattr(self.holder, self.name, value)

    def neutral(self) -> SettingValue | None:
        """The value at rest of a bone's transform or of a shape key; None for anything else."""
        if isinstance(self.holder, bpy.types.ShapeKey) and self.name == "value":
            return 0.0
        if isinstance(self.holder, bpy.types.PoseBone):
            return NEUTRAL_POSE.get(self.name)
        return None


def _shaped_like(current: SettingValue, items: list[SettingValue]) -> SettingValue:
    """`items` in the type and length of `current`, which supplies any that are missing."""
    if not isinstance(current, list):
        return type(current)(items[0])
    item_type = type(current[0])
    return [item_type(item) for item in items] + current[len(items) :]
