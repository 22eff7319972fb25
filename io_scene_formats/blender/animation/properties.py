"""Reading and writing the property that an F-curve animates."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import bpy
from mathutils import Euler, Quaternion, Vector

AnimatedValue = Any  # a number, a boolean or a string; or a list of them, for an array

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


def value_at(owner: bpy.types.ID, path: str) -> AnimatedValue:
    """Raises ValueError if the path leads nowhere."""
    return owner.path_resolve(path)


class AnimatedProperty:
    """The property at an F-curve's path. Raises ValueError if there is none."""

    def __init__(self, owner: bpy.types.ID, path: str) -> None:
        self.owner = owner
        self.path = path
        self.is_custom = is_custom_property(path)
        if self.is_custom:
            struct_path, _, escaped_name = path.removesuffix('"]').rpartition('["')
            self.name = bpy.utils.unescape_identifier(escaped_name)
        else:
            struct_path, _, self.name = path.rpartition(".")
        self._struct_path = struct_path.rstrip(".")
        self.get()  # to raise now if the property does not exist

    @property
    def struct(self) -> bpy.types.bpy_struct:
        """Looked up each time, since leaving Edit Mode frees the bones and control points that were being edited."""
        return value_at(self.owner, self._struct_path) if self._struct_path else self.owner

    def get(self) -> AnimatedValue:
        """An array is copied, since Blender's array would change with the property."""
        value = value_at(self.owner, self.path)
        if isinstance(value, MATH_ARRAYS):  # a slice reads the property once, and not for each item
            return list(value[:])
        is_array = hasattr(value, "__len__") and not isinstance(value, str)
        return list(value) if is_array else value

    def set(self, value: AnimatedValue) -> None:
        """A list may be shorter than the property, or stand for a single number."""
        with suppress(AttributeError, TypeError, ValueError):  # read-only, or changed or gone since it was read
            current = self.get()
            if isinstance(value, list) and value != current:
                value = _shaped_like(current, value)
            if value == current:
                return
            if self.is_custom:
                self.struct[self.name] = value
                self.owner.update_tag()  # or the drivers that read it keep their values
            else:
                setattr(self.struct, self.name, value)

    def rest_value(self) -> AnimatedValue | None:
        """The rest value of a bone's transform or of a shape key; None for any other property."""
        if isinstance(self.struct, bpy.types.ShapeKey) and self.name == "value":
            return 0.0
        if isinstance(self.struct, bpy.types.PoseBone):
            return NEUTRAL_POSE.get(self.name)
        return None


def _shaped_like(current: AnimatedValue, items: list[AnimatedValue]) -> AnimatedValue:
    """`items` in the type and length of `current`, which supplies any missing items."""
    if not isinstance(current, list):
        return type(current)(items[0])
    item_type = type(current[0])
    return [item_type(item) for item in items] + current[len(items) :]
