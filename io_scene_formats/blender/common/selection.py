"""Choosing the objects to export, and dividing them among the files of a batch."""

from __future__ import annotations

from collections.abc import Container, Iterable
from itertools import chain
from typing import NamedTuple

import bpy
from bpy.types import Context, Object

from ...formats.options import OptionError
from ...model.messages import Report
from ..options import OBJECT_TYPES, ExportOptions
from . import compat, stored
from .camera_rays import unseen_objects
from .compat import present

RIGIFY_SHAPE_PREFIX = "WGT-"


class Visibility:
    """Which objects are hidden, directly, by their collections or from camera rays. Local view does not count.

    For an object that is only in other scenes, its own settings and those of its own collections decide.
    """

    def __init__(self) -> None:
        view_layer = compat.current_view_layer()
        self._in_scene = set(compat.current_scene().objects)
        self._in_viewport_layers: set[Object] = set()
        self._in_render: set[Object] = set()
        self.unseen_by_camera = unseen_objects(view_layer)
        pending = [(view_layer.layer_collection, True, True)]
        while pending:
            layer, parent_in_viewport, parent_in_render = pending.pop()
            collection = present(layer.collection)
            in_viewport = parent_in_viewport and not (layer.hide_viewport or collection.hide_viewport)
            in_render = parent_in_render and not collection.hide_render
            members = [] if layer.exclude else list(collection.objects)
            self._in_viewport_layers.update(members if in_viewport else ())
            self._in_render.update(members if in_render else ())
            pending += [(child, in_viewport, in_render) for child in layer.children]
        self._in_viewport = {obj for obj in self._in_viewport_layers if not (obj.hide_viewport or obj.hide_get())}

    def in_viewport(self, obj: Object) -> bool:
        return obj in self._in_viewport

    def is_shown(self, obj: Object, *, ignoring: Container[str] = ()) -> bool:
        """Whether the object is visible in the viewport and in a render, `ignoring` hide_viewport or hide_render."""
        if obj in self.unseen_by_camera or (obj.hide_render and "hide_render" not in ignoring):
            return False
        ignores_viewport = "hide_viewport" in ignoring
        if obj in self._in_scene and ignores_viewport:
            return obj in self._in_render and obj in self._in_viewport_layers and not obj.hide_get()
        if obj in self._in_scene:
            return obj in self._in_render and self.in_viewport(obj)
        if obj.hide_viewport and not ignores_viewport:
            return False
        collections = obj.users_collection
        return any(not (each.hide_viewport or each.hide_render) for each in collections)


def by_name(objects: Iterable[Object]) -> list[Object]:
    """The objects sorted by name, so that the same scene gives the same file."""
    return sorted(objects, key=lambda obj: obj.name_full)


def chosen_objects(context: Context, options: ExportOptions, report: Report) -> list[Object]:
    """The objects that Collection, Selected Only and Visible Only leave, of any type."""
    view_layer = present(context.view_layer)
    if options.collection:
        collection = bpy.data.collections.get(options.collection)
        if collection is None:
            raise OptionError(f'there is no collection "{options.collection}"')
        objects = list(collection.all_objects)
    else:
        instance_sources = _instance_sources(view_layer)
        objects = [obj for obj in present(context.scene).objects if obj not in instance_sources]
    objects = [obj for obj in objects if not obj.get(stored.LEGEND_KEY)]
    if options.use_selection:
        selected = set(view_layer.objects.selected)
        hidden_parts = [] if options.use_visible else _hidden_parts(objects, selected, report)
        selected.update(hidden_parts)
        _warn_of_rigs_without_meshes(objects, selected, report)
        objects = [obj for obj in objects if obj in selected]
    if options.use_visible:
        objects = list(filter(Visibility().is_shown, objects))
    return by_name(_without_control_shapes(objects, report))


def _hidden_parts(objects: list[Object], selected: set[Object], report: Report) -> list[Object]:
    """The objects that an import hid, such as a hull's collision boxes, and that go with the selected ones.

    They cannot be selected. Each goes with its parent, and one without a parent with all of its import's visible roots.
    """
    disabled = [obj for obj in objects if obj.hide_viewport and obj not in selected]
    hidden_by_import = {obj: tag for obj in disabled if (tag := stored.source_tag(obj)) and tag.was_hidden}
    roots = [obj for obj in objects if obj.parent is None and obj not in hidden_by_import] if hidden_by_import else []
    root_tags = {obj: tag for obj in roots if (tag := stored.source_tag(obj))}
    partly_selected = {tag.source_id for obj, tag in root_tags.items() if obj not in selected}
    wholly_selected = {tag.source_id for tag in root_tags.values()} - partly_selected
    parts: dict[Object, None] = {}
    for obj, tag in sorted(hidden_by_import.items(), key=lambda item: item[1]):  # parents first
        if (obj.parent in selected or obj.parent in parts) if obj.parent else tag.source_id in wholly_selected:
            parts[obj] = None
            report.note("Hidden by the import, and exported with the selected objects", obj)
    for obj in disabled:
        if obj.parent in selected and obj not in parts:
            report.note("Hidden, and so not selected and not exported with its parent", obj)
    return list(parts)


def _warn_of_rigs_without_meshes(objects: list[Object], selected: set[Object], report: Report) -> None:
    rigs = {obj for obj in objects if obj.type == "ARMATURE" and obj in selected}
    meshes_by_rig: dict[Object, list[Object]] = {}
    for obj in objects if rigs else ():
        if obj.type == "MESH":
            deformers = [each.object for each in obj.modifiers if isinstance(each, bpy.types.ArmatureModifier)]
            for rig in rigs.intersection([obj.parent, *deformers]):
                meshes_by_rig.setdefault(rig, []).append(obj)
    for rig in by_name(meshes_by_rig):
        if selected.isdisjoint(meshes_by_rig[rig]):
            text = "The armature is selected without its meshes, so nothing of it will show"
            report.warn(text, rig, remedy="Select its meshes too")


def has_chosen_type(obj: Object, options: ExportOptions) -> bool:
    kind = obj.type if obj.type in OBJECT_TYPES else "OTHER"
    return kind in options.object_types.split(",")


def of_chosen_types(objects: list[Object], options: ExportOptions) -> list[Object]:
    """The objects that Object Types leaves. An instancer of a collection also has the types of its instances."""
    instances_chosen_type: dict[bpy.types.Collection, bool] = {}

    def is_wanted(obj: Object) -> bool:
        if has_chosen_type(obj, options):
            return True
        collection = instanced_collection(obj)
        if collection is None:
            return False
        if collection not in instances_chosen_type:
            instances_chosen_type[collection] = any(has_chosen_type(each, options) for each in instanced_objects([obj]))
        return instances_chosen_type[collection]

    return list(filter(is_wanted, objects))


def instanced_collection(obj: Object) -> bpy.types.Collection | None:
    return obj.instance_collection if obj.instance_type == "COLLECTION" else None


def instanced_objects(instancers: Iterable[Object]) -> list[Object]:
    """The objects of the collections that the instancers show, and of the collections that those instance in turn."""
    objects: list[Object] = []
    visited = set()
    for obj in chain(instancers, objects):  # grows as it goes
        collection = instanced_collection(obj)
        if collection is not None and collection not in visited:
            visited.add(collection)
            objects.extend(collection.all_objects)
    return list(dict.fromkeys(objects))


def _without_control_shapes(objects: list[Object], report: Report) -> list[Object]:
    """Leave out the custom shapes of bones, unless a shape is visible and has a material or an armature."""
    poses = [obj.pose for obj in bpy.data.objects if obj.pose]
    shapes = {bone.custom_shape for pose in poses for bone in pose.bones if bone.custom_shape}
    if not shapes:
        return objects
    visibility = Visibility()
    # Rigify also leaves shapes that no bone uses.
    shapes |= {obj for obj in objects if obj.name.startswith(RIGIFY_SHAPE_PREFIX) and not visibility.is_shown(obj)}
    for shape in by_name(shapes.intersection(objects)):
        has_faces = isinstance(shape.data, bpy.types.Mesh) and len(shape.data.polygons) > 0
        if has_faces and visibility.is_shown(shape):
            if shape.active_material or shape.find_armature():
                shapes.remove(shape)
            else:
                report.warn("Left out as the control shape of a bone", shape, remedy="To export it, give it a material")
    return [obj for obj in objects if obj not in shapes]


def _instance_sources(view_layer: bpy.types.ViewLayer) -> set[Object]:
    """The objects of collections that are instanced but excluded from the view layer. Only their instances count."""
    collections = {obj.instance_collection for obj in bpy.data.objects if obj.instance_type == "COLLECTION"}
    instanced = {obj for collection in collections if collection for obj in collection.all_objects}
    return instanced - set(view_layer.objects)


class FileObjects(NamedTuple):
    """The objects of one file, and the collection that the file stands for, if any."""

    objects: list[Object]
    collection: bpy.types.Collection | None = None


def batches(objects: list[Object], mode: str, context: Context) -> dict[str, FileObjects]:
    """The objects of each file, by the name that is added to the file name."""
    if mode == "COLLECTION":
        return _batches_by_collection(objects, present(context.scene).collection)
    return {name: FileObjects(members) for name, members in _batches_by_top_object(objects).items()}


def _batches_by_collection(objects: list[Object], root: bpy.types.Collection) -> dict[str, FileObjects]:
    chosen = set(objects)
    groups = {}
    for collection in (root, *root.children_recursive):
        if members := chosen.intersection(collection.objects):
            groups[collection.name] = FileObjects(by_name(members), collection)
    return groups


def _batches_by_top_object(objects: list[Object]) -> dict[str, list[Object]]:
    chosen = set(objects)
    groups: dict[str, list[Object]] = {}
    tops: dict[Object, Object] = {}  # cached, so that a long chain of parents is walked only once
    for obj in objects:
        ancestor = obj
        chain = [obj]
        while ancestor not in tops and ancestor.parent and ancestor.parent in chosen:
            ancestor = ancestor.parent
            chain.append(ancestor)
        top = tops.get(ancestor, ancestor)
        tops.update(dict.fromkeys(chain, top))
        groups.setdefault(top.name_full, []).append(obj)
    return groups
