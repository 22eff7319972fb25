"""Which objects an export takes."""

from __future__ import annotations

from collections.abc import Iterable

import bpy
from bpy.types import Context, Object

from ...formats.options import OptionError
from ..compat import present
from ..options import GatherOptions


def is_shown(obj: Object) -> bool:
    return obj.visible_get() and not obj.hide_render


def by_name(objects: Iterable[Object]) -> list[Object]:
    """In the order of their names, so that the same scene gives the same file."""
    return sorted(objects, key=lambda obj: obj.name_full)


def chosen_objects(context: Context, options: GatherOptions) -> list[Object]:
    view_layer = present(context.view_layer)
    if options.collection:
        collection = bpy.data.collections.get(options.collection)
        if collection is None:
            raise OptionError(f'there is no collection "{options.collection}"')
        objects = list(collection.all_objects)
    else:
        stock = _stock_objects(view_layer)
        objects = [obj for obj in present(context.scene).objects if obj not in stock]
    if options.use_selection:
        selected = set(view_layer.objects.selected)
        objects = [obj for obj in objects if obj in selected]
    if options.use_visible:
        objects = [obj for obj in objects if is_shown(obj)]
    return by_name(objects)


def _stock_objects(view_layer: bpy.types.ViewLayer) -> set[Object]:
    """A collection that is switched off and instanced is a stock of parts, not a part of the scene."""
    collections = {obj.instance_collection for obj in bpy.data.objects if obj.instance_type == "COLLECTION"}
    instanced = {obj for collection in collections if collection for obj in collection.all_objects}
    return instanced - set(view_layer.objects)


def batches(objects: list[Object], mode: str, context: Context) -> dict[str, list[Object]]:
    """The objects of each file, by the name that tells the files apart."""
    if mode == "COLLECTION":
        return _batches_by_collection(objects, present(context.scene).collection)
    return _batches_by_top_object(objects)


def _batches_by_collection(objects: list[Object], root: bpy.types.Collection) -> dict[str, list[Object]]:
    chosen = set(objects)
    groups = {}
    for collection in (root, *root.children_recursive):
        if members := chosen.intersection(collection.objects):
            groups[collection.name] = by_name(members)
    return groups


def _batches_by_top_object(objects: list[Object]) -> dict[str, list[Object]]:
    chosen = set(objects)
    groups: dict[str, list[Object]] = {}
    tops: dict[Object, Object] = {}  # remembered, so that a long chain of parents is climbed only once
    for obj in objects:
        ancestor = obj
        climbed = [obj]
        while ancestor not in tops and ancestor.parent and ancestor.parent in chosen:
            ancestor = ancestor.parent
            climbed.append(ancestor)
        top = tops.get(ancestor, ancestor)
        tops.update(dict.fromkeys(climbed, top))
        groups.setdefault(top.name_full, []).append(obj)
    return groups
