"""Each format's own Blender side. The shared code calls what is here, and so names no format."""

from collections.abc import Iterable

import bpy

from ...model.types import Values
from .a3d import A3dHook
from .hook import Hook

HOOKS: tuple[Hook, ...] = (A3dHook(),)
# The names of the constraints that an export switches off.
DISPLAY_CONSTRAINTS = tuple(name for hook in HOOKS for name in hook.display_constraints)


def take_extras(obj: bpy.types.Object, extras: Values) -> Values:
    """Turn a node's extras into settings of its new object, and return those that no format took."""
    remaining = dict(extras)
    for hook in HOOKS:
        hook.take_extras(obj, remaining)
    return remaining


def extras_of(obj: bpy.types.Object) -> Values:
    """Every format's settings on an object, as extras for its node."""
    extras: Values = {}
    for hook in HOOKS:
        extras |= hook.extras_of(obj)
    return extras


def aim_at_camera(objects: Iterable[bpy.types.Object], camera: bpy.types.Object | None) -> None:
    """Make those of the objects that follow a camera follow this one."""
    for obj in objects:
        for hook in HOOKS:
            hook.aim_at_camera(obj, camera)
