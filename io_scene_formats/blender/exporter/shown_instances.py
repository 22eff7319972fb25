"""Listing the instances of the exported objects, and whether a render shows each of them too."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator
from functools import cache
from itertools import pairwise, starmap
from typing import NamedTuple

import bpy
from bpy.types import Collection, DepsgraphObjectInstance, Object

from ..animation.takes import DataPath
from ..common.camera_rays import is_seen_by_camera
from ..common.compat import present
from ..common.selection import has_chosen_type, instanced_collection
from .context import ExportContext
from .instance_paths import InstancePaths


class Instance(NamedTuple):
    listed: DepsgraphObjectInstance  # valid only until the next instance is listed
    instancer: Object  # the exported object
    source: Object  # the object that it is a copy of, or whose geometry it is
    is_shown: bool  # provided that the instancer is


def list_instances(instancers: Container[Object], context: ExportContext) -> Iterator[Instance]:
    """The instances that Blender's viewport has now, except for copies of objects that Object Types leaves out."""
    shows = copy_visibility(context)
    paths = InstancePaths()
    is_wanted = cache(lambda source: has_chosen_type(source, context.options))
    for listed in bpy.context.evaluated_depsgraph_get().object_instances:
        instancer = present(present(listed.parent).original) if listed.is_instance else None
        if instancer is None or instancer not in instancers:
            continue
        source = present(present(listed.object).original)
        if source == instancer or is_wanted(source):
            holders = paths.source_of(listed).path if instancer.instance_type == "COLLECTION" else (instancer,)
            yield Instance(listed, instancer, source, all(starmap(shows, pairwise((*holders, source)))))


def copy_visibility(context: ExportContext, ignored: Container[DataPath] = ()) -> Callable[[Object, Object], bool]:
    """A function that tells whether an object shows its copy of another, whatever the `ignored` settings say.

    Geometry nodes and particles show copies of a hidden object. Collections and parents that instance it do not.
    """
    disabled = context.snapshot.disabled_objects  # the export has enabled them
    members_of = cache(_rendered_members)

    @cache
    def shows(holder: Object, source: Object) -> bool:
        if source == holder:
            return True
        if not is_seen_by_camera(source):
            return False
        flags = {"hide_render": source.hide_render, "hide_viewport": source in disabled}
        is_enabled = all(DataPath(source, path) in ignored for path in flags if flags[path])
        collection = instanced_collection(holder)
        if collection and source in members_of(collection):
            return members_of(collection)[source] and is_enabled
        return is_enabled or not is_instanced_by_parent(source, holder)

    return shows


def is_instanced_by_parent(obj: Object, parent: Object) -> bool:
    return obj.parent == parent and parent.instance_type in ("VERTS", "FACES")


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
