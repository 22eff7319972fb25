"""Listing the instances of the exported objects, and whether a render shows each of them too."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from functools import cache
from itertools import pairwise, starmap
from typing import NamedTuple

import bpy
from bpy.types import ID, Collection, DepsgraphObjectInstance, GeometryNodeTree, Object

from ..animation.dependencies import Dependencies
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
    is_shown = copy_visibility(context, ignored)
    paths = InstancePaths()
    is_wanted = cache(lambda source: has_chosen_type(source, context.options))
    for listed in bpy.context.evaluated_depsgraph_get().object_instances:
        instancer = present(present(listed.parent).original) if listed.is_instance else None
        if instancer is None or instancer not in instancers or is_only_copied(instancer):
            continue
        source = present(present(listed.object).original)
        if source == instancer or is_wanted(source):
            holders = paths.source_of(listed).path if instancer.instance_type == "COLLECTION" else (instancer,)
            yield Instance(listed, instancer, source, is_shown((*holders, source)))


def copy_visibility(context: ExportContext, ignored: Container[DataPath] = ()) -> Callable[[Sequence[Object]], bool]:
    """A function that tells whether each object of a path shows its copy of the next. `ignored` settings hide none.

    Geometry nodes and particles show copies of a hidden object that they name. Collections and parents do not.
    """
    disabled = context.snapshot.disabled_objects  # the export has enabled them
    all_collections_render = not any(collection.hide_render for collection in bpy.data.collections)
    members_of = cache(_rendered_members)
    scattered_members_of = cache(lambda holder: scattered_members(holder, context.snapshot.animation.dependencies))

    @cache
    def shows(holder: Object, source: Object) -> bool:
        if source == holder:
            return True
        if not is_seen_by_camera(source):
            return False
        flags = {"hide_render": source.hide_render, "hide_viewport": source in disabled}
        is_enabled = all(DataPath(source, path) in ignored for path in flags if flags[path])
        if is_enabled and all_collections_render:
            return True
        collection = instanced_collection(holder)
        members = members_of(collection) if collection else scattered_members_of(holder)
        if source in members:
            return members[source] and is_enabled
        return is_enabled or holder not in instancing_parents(source)

    return lambda path: all(starmap(shows, pairwise(path)))


def is_only_copied(obj: Object) -> bool:
    """Whether a render has the object and its instances only on its parent's vertices or faces.

    A metaball's copies merge into one surface, which Blender lists under the metaball itself.
    """
    return obj.parent is not None and obj.parent.instance_type in ("VERTS", "FACES") and obj.type != "META"


def instancing_parents(obj: Object) -> list[Object]:
    """The ancestors that show copies of an object on their vertices or faces."""
    parents = []
    while obj.parent:
        obj = obj.parent
        if obj.instance_type in ("VERTS", "FACES"):
            parents.append(obj)
    return parents


def scattered_members(holder: Object, dependencies: Dependencies) -> dict[Object, bool]:
    """`_rendered_members` for the objects that geometry nodes, particles or vertices copy only with a collection."""
    children = holder.children_recursive if holder.instance_type in ("VERTS", "FACES") else ()
    inputs = dependencies.upstream([holder, *children])
    trees = [block for block in inputs if isinstance(block, GeometryNodeTree)]
    users = {holder, *trees}
    named: set[ID | None] = {block for block in inputs if users & dependencies.users.get(block, set())}
    if any(map(_separates_children, trees)):
        for collection in [block for block in named if isinstance(block, Collection)]:
            named.update(collection.objects, collection.children)
    for settings in (present(system.settings) for system in holder.particle_systems):
        named.add(settings.instance_collection if settings.render_type == "COLLECTION" else settings.instance_object)
    named.update(instanced_collection(block) for block in inputs if isinstance(block, Object))
    members = _rendered_members(*(block for block in named if isinstance(block, Collection)))
    return {obj: is_rendered for obj, is_rendered in members.items() if obj not in named}


def _separates_children(tree: GeometryNodeTree) -> bool:
    """Whether a Collection Info node may give each child as an instance of its own."""
    sockets = [node.inputs["Separate Children"] for node in tree.nodes if node.type == "COLLECTION_INFO"]
    return any(socket.is_linked or getattr(socket, "default_value", False) for socket in sockets)


def _rendered_members(*collections: Collection) -> dict[Object, bool]:
    """For each object of the collections, whether it is there by way of collections that are enabled in renders."""
    members = {obj: False for collection in collections for obj in collection.all_objects}
    pending = list(collections)
    while pending:
        inner = pending.pop()
        if not inner.hide_render:
            members |= dict.fromkeys(inner.objects, True)
            pending += inner.children
    return members
