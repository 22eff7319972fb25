"""Changes to Blender's data that are undone at the end of a `with` block."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import bpy
import numpy as np

from . import compat

BULK_THRESHOLD = 100  # objects; more than this are enabled and disabled with one call


class TemporaryChanges(ExitStack):
    """Undoes its changes in reverse order when it closes."""

    any_made = False

    @contextmanager
    def block(self) -> Iterator[TemporaryChanges]:
        """A group of changes that is undone sooner, at the end of its own `with` block."""
        block = TemporaryChanges()
        try:
            with block:
                yield block
        finally:
            self.any_made |= block.any_made

    def on_close(self, undo: Callable[..., object], *arguments: object, **keywords: object) -> None:
        self.any_made = True
        self.callback(undo, *arguments, **keywords)

    def set(self, target: bpy.types.bpy_struct, name: str, *, to: object) -> None:
        old = getattr(target, name)
        if old != to:
            with suppress(AttributeError):  # some settings of linked data are read-only
                setattr(target, name, to)
                self.on_close(setattr, target, name, old)

    def reveal(self, objects: list[bpy.types.Object]) -> None:
        """Make objects visible, however they are hidden."""
        self.enable(objects)
        self.unhide(objects)

    def enable(self, objects: list[bpy.types.Object]) -> None:
        """Make Blender evaluate disabled objects. Linking them to the scene itself overrides disabled collections."""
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
        """Clear Hide in Viewport, which does not stop evaluation. Each object costs a pass over the whole scene."""
        for obj in [obj for obj in objects if obj.hide_get()]:
            obj.hide_set(state=False)
            self.on_close(obj.hide_set, state=True)

    def add_animation(self, owner: bpy.types.ID) -> None:
        """Give animation data to a data-block that has none."""
        self.on_close(owner.animation_data_clear)
        owner.animation_data_create()

    def detach_animation(self, animation: bpy.types.AnimData) -> None:
        """Stop a data-block's action and NLA strips from playing."""
        self.set(animation, "use_tweak_mode", to=False)
        if compat.SLOTTED_ACTIONS:  # Blender picks the slot of the next action by this identifier
            self.on_close(setattr, animation, "last_slot_identifier", animation.last_slot_identifier)
        self.on_close(compat.assign_action, animation, animation.action, compat.slot_of(animation))
        animation.action = None
        self.set(animation, "use_nla", to=False)
        self.set(animation, "action_influence", to=1.0)
        self.set(animation, "action_blend_type", to="REPLACE")

    def go_to(self, frame: float) -> None:
        """Evaluate the scene at a frame. `scene_restored` returns to the user's frame."""
        self.any_made = True
        scene = compat.current_scene()
        self.set(scene.render, "frame_map_new", to=scene.render.frame_map_old)  # no Time Stretching
        scene.frame_set(math.floor(frame), subframe=frame % 1)

    def evaluate_current_frame(self) -> None:
        """Evaluate all that depends on time again. This discards unkeyed values, which `scene_restored` puts back."""
        self.any_made = True
        scene = compat.current_scene()
        scene.frame_set(scene.frame_current, subframe=scene.frame_subframe)


def _set_disabled(objects: list[bpy.types.Object], *, to: bool) -> None:
    """Each assignment makes Blender update all collections. The bulk call never does, so one assignment follows it."""
    if len(objects) > BULK_THRESHOLD:
        chosen = set(objects)
        flags = np.array([to if obj in chosen else obj.hide_viewport for obj in bpy.data.objects])
        compat.write_array(bpy.data.objects, "hide_viewport", flags, bool)
        for obj in objects:
            obj.update_tag(refresh={"OBJECT"})
        objects = objects[:1]
    for obj in objects:
        with suppress(AttributeError):  # some settings of linked data are read-only
            obj.hide_viewport = to
