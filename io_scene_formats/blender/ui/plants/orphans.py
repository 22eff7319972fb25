"""Keeps organs in place when their parent is deleted. Blender would drop the transform that they inherited."""

import threading

import bpy

from ....formats.xeg.extras.stored_types import new_node_extras, shape_extras
from ...common import compat, stored

_object_count = 0


def before_update(scene: bpy.types.Scene, *_arguments: object) -> None:
    """Blender has no handler for deletions, so this one looks for orphans whenever there are fewer objects."""
    global _object_count
    if threading.current_thread() is not threading.main_thread():  # a render or a bake
        return
    count = len(bpy.data.objects)
    has_deleted = count < _object_count
    _object_count = count
    if not has_deleted:
        return
    roots = [obj for obj in scene.objects if obj.parent is None and obj.get(stored.KEY) and _is_organ(obj)]
    depsgraph = compat.current_view_layer().depsgraph
    if roots and depsgraph:
        from ...plants.orphans import keep_in_place

        keep_in_place(roots, depsgraph)


def _is_organ(obj: bpy.types.Object) -> bool:
    extras = stored.load(obj).get("extras", {})
    return bool(shape_extras(extras) or new_node_extras(extras))


def forget_count(*_arguments: object) -> None:
    """After an undo or in another file, fewer objects do not mean that any were deleted."""
    global _object_count
    _object_count = 0


def remember_count(*_arguments: object) -> None:
    """The first update of a file that was just opened calls no handlers."""
    global _object_count
    _object_count = len(bpy.data.objects)
