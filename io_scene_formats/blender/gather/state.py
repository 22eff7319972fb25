"""The changes that an export makes in order to evaluate the scene, all of which it takes back."""

from contextlib import ExitStack, suppress
from typing import Any

import bpy

from .. import compat


class Changes(ExitStack):
    """Undoes its changes in reverse order when it closes."""

    def set(self, target: Any, name: str, value: Any) -> None:
        old = getattr(target, name)
        if old != value:
            with suppress(AttributeError):  # some settings of linked data are read-only
                setattr(target, name, value)
                self.callback(setattr, target, name, old)

    def leave_edit_mode(self, context: Any) -> None:
        """Edits reach the object's data only on leaving the mode."""
        obj = context.view_layer.objects.active
        if obj and obj.mode in ("EDIT", "SCULPT"):
            self.callback(bpy.ops.object.mode_set, mode=obj.mode)
            bpy.ops.object.mode_set(mode="OBJECT")

    def reveal(self, objects: list[Any], context: Any) -> None:
        """Blender does not evaluate what is hidden. A link to the scene itself gets past hidden collections."""
        top, layer = context.scene.collection, context.view_layer
        for obj in objects:
            self.set(obj, "hide_viewport", False)
            if obj.name not in top.objects:
                top.objects.link(obj)
                self.callback(top.objects.unlink, obj)
        if objects:
            layer.update()
        for obj in objects:
            if obj.hide_get():
                obj.hide_set(False)
                self.callback(obj.hide_set, True)

    def detach_animation(self, data: Any) -> None:
        """Stop an owner's action and NLA strips from playing."""
        self.set(data, "use_tweak_mode", False)
        self.callback(compat.assign_action, data, data.action, compat.slot_of(data))
        data.action = None
        for name, value in (("use_nla", False), ("action_influence", 1.0), ("action_blend_type", "REPLACE")):
            self.set(data, name, value)


class Setting:
    """The property at an F-curve's path. Raises ValueError if there is none."""

    def __init__(self, owner: Any, path: str) -> None:
        self.owner, self.path = owner, path
        self.custom = path.endswith('"]')
        cut = path.rfind('["') if self.custom else path.rfind(".") + 1
        self.name = bpy.utils.unescape_identifier(path[cut + 2 : -2]) if self.custom else path[cut:]
        self.holder = owner.path_resolve(path[:cut].rstrip(".")) if cut else owner
        self.get()

    def get(self) -> Any:
        return _copied(self.owner.path_resolve(self.path))

    def set(self, value: Any) -> None:
        """A list may be shorter than the property, or stand for a single number."""
        old = self.get()
        if isinstance(value, list):
            kind = type(old[0] if isinstance(old, list) else old)
            value = [*map(kind, value), *old[len(value) :]] if isinstance(old, list) else kind(value[0])
        if value != old:
            with suppress(AttributeError, TypeError, ValueError):  # read-only, or changed since the value was stored
                self.holder.__setitem__(self.name, value) if self.custom else setattr(self.holder, self.name, value)

    def neutral(self) -> Any:
        """The value at rest of a bone's transform or of a shape key; None for anything else."""
        if isinstance(self.holder, bpy.types.ShapeKey) and self.name == "value":
            return 0.0
        if isinstance(self.holder, bpy.types.PoseBone):
            return NEUTRAL_POSE.get(self.name)
        return None


NEUTRAL_POSE = {
    "location": [0, 0, 0],
    "rotation_euler": [0, 0, 0],
    "rotation_quaternion": [1, 0, 0, 0],
    "rotation_axis_angle": [0, 0, 1, 0],
    "scale": [1, 1, 1],
}


def _copied(value: Any) -> Any:
    return list(value) if hasattr(value, "__len__") and not isinstance(value, str) else value
