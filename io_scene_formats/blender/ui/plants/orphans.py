"""Keeps organs in place when their parent is deleted. Blender would drop the transform that they inherited."""

import bpy

from ....formats.xeg.extras.stored_types import has_xeg_extras
from ...common import stored

_object_count = 0


def before_update(scene: bpy.types.Scene, *_arguments: object) -> None:
    """Until this update, the children of a deleted object still have their old world matrices."""
    global _object_count
    count = len(bpy.data.objects)
    has_deleted = count < _object_count
    _object_count = count
    if not has_deleted:
        return
    roots = [obj for obj in scene.objects if obj.parent is None and has_xeg_extras(stored.load(obj).get("extras", {}))]
    if roots:
        from ...plants.orphans import keep_in_place

        keep_in_place(roots)


def forget_count(*_arguments: object) -> None:
    """After an undo or in another file, fewer objects do not mean that any were deleted."""
    global _object_count
    _object_count = 0
