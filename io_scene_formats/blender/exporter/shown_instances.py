"""Listing the instances of the exported objects, and whether a render shows each of them too."""

from __future__ import annotations

from collections.abc import Container, Iterator
from functools import cache
from typing import NamedTuple

import bpy
from bpy.types import Collection, DepsgraphObjectInstance, Object

from ..common.camera_rays import is_seen_by_camera
from ..common.compat import present
from ..common.selection import _instanced_collection as instanced_collection
from ..common.selection import has_chosen_type
from .context import ExportContext

UNUSED_LEVEL = 2**31 - 1  # pads a persistent ID


class Instance(NamedTuple):
    listed: DepsgraphObjectInstance  # valid only until the next instance is listed
    instancer: Object  # the exported object
    source: Object  # the object that it is a copy of, or whose geometry it is
    is_shown: bool  # provided that the instancer is


def list_instances(instancers: Container[Object], context: ExportContext) -> Iterator[Instance]:
    """The instances that Blender's viewport has now, except for copies of objects that Object Types leaves out."""
    disabled = context.snapshot.disabled_objects  # the export has enabled them
    members = cache(_rendered_members)
    is_wanted = cache(lambda source: has_chosen_type(source, context.options))
    # The objects of instanced collections, which can have instances of their own, by their persistent IDs.
    nested: dict[tuple[Object, tuple[int, ...]], tuple[Object, bool]] = {}

    @cache
    def shows(holder: Object, source: Object) -> bool:
        collection = instanced_collection(holder)
        return source == holder or _shows_copy(holder, source, members(collection) if collection else {}, disabled)

    for listed in bpy.context.evaluated_depsgraph_get().object_instances:
        instancer = present(present(listed.parent).original) if listed.is_instance else None
        if instancer is None or instancer not in instancers:
            continue
        source = present(present(listed.object).original)
        if instancer.instance_type == "COLLECTION":
            path = tuple(level for level in listed.persistent_id if level != UNUSED_LEVEL)  # innermost first
            outer = (nested.get((instancer, path[level:])) for level in range(1, len(path)))
            holder, is_shown = next(filter(None, outer), (instancer, True))
            is_shown = is_shown and shows(holder, source)
            nested[instancer, path] = (source, is_shown)
        else:
            is_shown = shows(instancer, source)
        if source == instancer or is_wanted(source):
            yield Instance(listed, instancer, source, is_shown)


def _shows_copy(holder: Object, source: Object, members: dict[Object, bool], disabled: set[Object]) -> bool:
    """Geometry nodes and particles show copies of a hidden object. Collections and parents that instance it do not."""
    if not is_seen_by_camera(source):
        return False
    is_enabled = not (source.hide_render or source in disabled)
    if source in members:
        return members[source] and is_enabled
    if source.parent == holder and holder.instance_type in ("VERTS", "FACES"):
        return is_enabled
    return True


def _rendered_members(collection: Collection) -> dict[Object, bool]:
    """For each of a collection's objects, whether it is there by way of collections that are enabled in renders."""
    members = dict.fromkeys(collection.all_objects, False)
    pending = [collection]
    while pending:
        inner = pending.pop()
        if not inner.hide_render:
            members |= dict.fromkeys(inner.objects, True)
            pending += inner.children
    return members
