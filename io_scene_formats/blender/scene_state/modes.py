"""Leaving Edit Mode and the sculpt and paint modes for an export, and entering them again on the same objects."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import bpy
from bpy.types import Object

from ..common import compat
from ..common.temporary_changes import TemporaryChanges

if TYPE_CHECKING:
    from bpy.stub_internal.rna_enums import ObjectModeItems


def leave_edit_modes(changes: TemporaryChanges) -> None:
    """Edits reach an object's data only when it leaves its mode, and the paint modes skip some modifiers."""
    scene_objects = compat.current_scene().objects
    for objects in _mode_groups([obj for obj in scene_objects if obj.mode not in ("OBJECT", "POSE")]):
        posed = [obj for obj in scene_objects if obj.mode == "POSE"]
        # Only a toggle remembers that Tab leads back to Pose Mode. But it would end the Pose Mode of other armatures.
        toggle = objects[0].type == "ARMATURE" and not posed
        mode = objects[0].mode
        dyntopo = objects[0].use_dynamic_topology_sculpting
        with _only_selected(objects):
            bpy.ops.object.mode_set(mode=mode if toggle else "OBJECT", toggle=toggle)
            armatures = [obj for obj in posed if obj.mode != "POSE"]  # these leave and enter along with Weight Paint
            changes.on_close(_enter_mode, [*objects, *armatures], mode, toggle=toggle, dyntopo=dyntopo)


def _mode_groups(objects: list[Object]) -> list[list[Object]]:
    """The objects that change their mode together, as those of one type do in Edit Mode. The active one comes first."""
    active = compat.current_view_layer().objects.active
    groups: dict[str | Object, list[Object]] = {}
    for obj in sorted(objects, key=lambda obj: obj != active):
        groups.setdefault(obj.type if obj.mode == "EDIT" else obj, []).append(obj)
    return list(groups.values())


def _enter_mode(objects: list[Object], mode: ObjectModeItems, *, toggle: bool, dyntopo: bool) -> None:
    with _only_selected(objects):
        bpy.ops.object.mode_set(mode=mode, toggle=toggle)
        if dyntopo and not objects[0].use_dynamic_topology_sculpting:  # as on a mesh with UVs or modifiers
            bpy.ops.sculpt.dynamic_topology_toggle()


@contextmanager
def _only_selected(objects: list[Object]) -> Iterator[None]:
    """Select only these objects, and make the first active.

    Blender refuses to switch the mode of a hidden object, and switches other selected objects along with the active.
    """
    layer_objects = compat.current_view_layer().objects
    with TemporaryChanges() as changes:
        changes.on_close(setattr, layer_objects, "active", layer_objects.active)
        selected = set(layer_objects.selected)
        for obj in objects:
            changes.set(obj, "hide_select", to=False)
        changes.reveal([obj for obj in objects if obj not in selected or not obj.visible_get()])
        for obj in selected.symmetric_difference(objects):
            changes.on_close(obj.select_set, obj in selected)
            obj.select_set(obj not in selected)
        layer_objects.active = objects[0]
        yield
