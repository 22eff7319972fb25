"""The changes that an export makes in order to evaluate the scene, all of which it takes back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress

import bpy
import numpy as np

from . import compat

MOST_SET_SINGLY = 100


class TemporaryChanges(ExitStack):
    """Undoes its changes in reverse order when it closes."""

    any_made = False

    def on_close(self, undo: Callable[..., object], *arguments: object, **keywords: object) -> None:
        self.any_made = True
        self.callback(undo, *arguments, **keywords)

    def set(self, target: bpy.types.bpy_struct, name: str, *, to: object) -> None:
        old = getattr(target, name)
        if old != to:
            with suppress(AttributeError):  # some settings of linked data are read-only
                setattr(target, name, to)
                self.on_close(setattr, target, name, old)

    def leave_edit_mode(self) -> None:
        """Edits reach the object's data only on leaving their mode, and painting modes skip some modifiers."""
        obj = compat.current_view_layer().objects.active
        if obj and obj.mode not in ("OBJECT", "POSE"):
            self.on_close(bpy.ops.object.mode_set, mode=obj.mode)
            bpy.ops.object.mode_set(mode="OBJECT")

    def reveal(self, objects: list[bpy.types.Object]) -> None:
        """Make objects visible, however they are hidden."""
        self.enable(objects)
        self.unhide(objects)

    def enable(self, objects: list[bpy.types.Object]) -> None:
        """Blender does not evaluate what is disabled. A link to the scene itself gets past collections that are."""
        if not objects:
            return
        if disabled := [obj for obj in objects if obj.hide_viewport]:
            self.on_close(_set_disabled, disabled, to=True)
            _set_disabled(disabled, to=False)
        top_objects = compat.current_scene().collection.objects
        linked = set(top_objects)
        for obj in objects:
            if obj not in linked:
                top_objects.link(obj)
                self.on_close(top_objects.unlink, obj)
        compat.current_view_layer().update()

    def unhide(self, objects: Iterable[bpy.types.Object]) -> None:
        """Open the eye of enabled objects, which are evaluated all the same. Each costs a walk over the whole scene."""
        for obj in [obj for obj in objects if obj.hide_get()]:
            obj.hide_set(state=False)
            self.on_close(obj.hide_set, state=True)

    def add_animation(self, owner: bpy.types.ID) -> bpy.types.AnimData:
        """Give animation data to an owner that has none."""
        self.on_close(owner.animation_data_clear)
        return compat.present(owner.animation_data_create())

    def detach_animation(self, animation: bpy.types.AnimData) -> None:
        """Stop an owner's action and NLA strips from playing."""
        self.set(animation, "use_tweak_mode", to=False)
        if compat.SLOTTED_ACTIONS:  # by this Blender picks a slot for the next action
            self.on_close(setattr, animation, "last_slot_identifier", animation.last_slot_identifier)
        self.on_close(compat.assign_action, animation, animation.action, compat.slot_of(animation))
        animation.action = None
        self.set(animation, "use_nla", to=False)
        self.set(animation, "action_influence", to=1.0)
        self.set(animation, "action_blend_type", to="REPLACE")

    def go_to(self, frame: float) -> None:
        """Evaluate the scene at a frame. Only `keeping.scene_kept` takes this back."""
        self.any_made = True
        scene = compat.current_scene()
        self.set(scene.render, "frame_map_new", to=scene.render.frame_map_old)  # no Time Stretching
        scene.frame_set(math.floor(frame), subframe=frame % 1)


def _set_disabled(objects: list[bpy.types.Object], *, to: bool) -> None:
    """Each assignment makes Blender go through all collections. In bulk none does, so one is still assigned."""
    if len(objects) > MOST_SET_SINGLY:
        chosen = set(objects)
        flags = np.array([to if obj in chosen else obj.hide_viewport for obj in bpy.data.objects])
        compat.write_array(bpy.data.objects, "hide_viewport", flags, bool)
        for obj in objects:
            obj.update_tag(refresh={"OBJECT"})
        objects = objects[:1]
    for obj in objects:
        with suppress(AttributeError):  # some settings of linked data are read-only
            obj.hide_viewport = to
