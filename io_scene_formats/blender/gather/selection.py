"""Which objects an export takes."""

from typing import Any

import bpy

from ...formats.options import OptionError
from ..options import GatherOptions


def is_shown(obj: Any) -> bool:
    return obj.visible_get() and not obj.hide_render


def chosen_objects(context: Any, options: GatherOptions) -> list[Any]:
    """In the order of their names, so that the same scene gives the same file."""
    objects = list(context.scene.objects)
    if options.collection:
        collection = bpy.data.collections.get(options.collection)
        if collection is None:
            raise OptionError(f'there is no collection "{options.collection}"')
        objects = list(collection.all_objects)
    else:  # a collection that is switched off and instanced is a stock of parts, not a part of the scene
        instanced = {obj.instance_collection for obj in bpy.data.objects if obj.instance_type == "COLLECTION"} - {None}
        stock = {obj for collection in instanced for obj in collection.all_objects} - set(context.view_layer.objects)
        objects = [obj for obj in objects if obj not in stock]
    if options.use_selection:
        selected = set(context.view_layer.objects.selected)
        objects = [obj for obj in objects if obj in selected]
    if options.use_visible:
        objects = [obj for obj in objects if is_shown(obj)]
    return sorted(objects, key=lambda obj: obj.name_full)


def batches(objects: list[Any], mode: str, context: Any) -> dict[str, list[Any]]:
    """The objects of each file, by the name that tells the files apart."""
    groups: dict[str, list[Any]] = {}
    chosen = set(objects)
    if mode == "COLLECTION":
        for collection in (context.scene.collection, *context.scene.collection.children_recursive):
            if members := sorted(chosen.intersection(collection.objects), key=lambda obj: obj.name_full):
                groups[collection.name] = members
        return groups
    tops: dict[Any, Any] = {}
    for obj in objects:
        line = [obj]
        while line[-1] not in tops and line[-1].parent in chosen:
            line.append(line[-1].parent)
        tops.update(dict.fromkeys(line, tops.get(line[-1], line[-1])))
        groups.setdefault(tops[obj].name_full, []).append(obj)
    return groups


def armature_modifiers(obj: Any) -> list[Any]:
    """Those that can become a skin."""
    modifiers = obj.modifiers if obj.type == "MESH" else ()
    return [
        m
        for m in modifiers
        if m.type == "ARMATURE" and m.show_viewport and m.use_vertex_groups and m.object and m.object.type == "ARMATURE"
    ]
