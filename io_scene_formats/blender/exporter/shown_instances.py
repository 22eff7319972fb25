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


def list_instances(
    instancers: Container[Object], context: ExportContext, ignored: Container[DataPath] = ()
) -> Iterator[Instance]:
    """The instances that Blender's viewport has now, except for copies of objects that Object Types leaves out.

    The `ignored` settings do not hide an instance.
    """
    shows = copy_visibility(context, ignored)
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
        return is_enabled or holder not in instancing_parents(source)

    return shows


def instancing_parents(obj: Object) -> list[Object]:
    """The ancestors that show copies of an object on their vertices or faces."""
    parents = []
    while obj.parent:
        obj = obj.parent
        if obj.instance_type in ("VERTS", "FACES"):
            parents.append(obj)
    return parents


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
