"""The changes that an export makes in order to evaluate the scene, all of which it takes back."""

from __future__ import annotations

from contextlib import ExitStack, suppress

import bpy

from .. import compat


class Changes(ExitStack):
    """Undoes its changes in reverse order when it closes."""

    def set(self, target: bpy.types.bpy_struct, name: str, *, to: object) -> None:
        old = getattr(target, name)
        if old != to:
            with suppress(AttributeError):  # some settings of linked data are read-only
                setattr(target, name, to)
                self.callback(setattr, target, name, old)

    def leave_edit_mode(self) -> None:
        """Edits reach the object's data only on leaving the mode."""
        obj = compat.current_view_layer().objects.active
        if obj and obj.mode in ("EDIT", "SCULPT"):
            self.callback(bpy.ops.object.mode_set, mode=obj.mode)
            bpy.ops.object.mode_set(mode="OBJECT")

    def reveal(self, objects: list[bpy.types.Object]) -> None:
        """Blender does not evaluate what is hidden. A link to the scene itself gets past hidden collections."""
        top_objects = compat.current_scene().collection.objects
        for obj in objects:
            self.set(obj, "hide_viewport", to=False)
            if obj.name not in top_objects:
                top_objects.link(obj)
                self.callback(top_objects.unlink, obj)
        if objects:
            compat.current_view_layer().update()
        for obj in objects:
            if obj.hide_get():
                obj.hide_set(state=False)
                self.callback(obj.hide_set, state=True)

    def detach_animation(self, animation: bpy.types.AnimData) -> None:
        """Stop an owner's action and NLA strips from playing."""
        self.set(animation, "use_tweak_mode", to=False)
        self.callback(compat.assign_action, animation, animation.action, compat.slot_of(animation))
        animation.action = None
        self.set(animation, "use_nla", to=False)
        self.set(animation, "action_influence", to=1.0)
        self.set(animation, "action_blend_type", to="REPLACE")
