"""Separating one imported model from the rest of the scene."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import bpy
from bpy.types import ID, Object

from ...model.messages import Report
from ...model.scene import Scene
from ...model.types import as_color
from ..common import compat, lights_cameras, stored
from ..common.selection import by_name, chosen_objects
from ..common.stored import SourceTag
from ..common.temporary_changes import TemporaryChanges
from ..options import ExportOptions
from .sources import SourceFile

COPY_NUMBER = re.compile(r"\.\d{3,}$")  # what Blender adds to the name of a duplicate
OWNER_KEY = "source"  # in the record of a spare material or a world: the ID of the import that made it

Tags = dict[Object, SourceTag]


class ImportedModel(NamedTuple):
    objects: list[Object]
    tags: Tags  # of those objects that the import made, or that are duplicates of them
    left_out: Tags  # the import's other objects in the scene


def remember_data(source: SourceFile, scene: Scene, new_blocks: Iterable[ID]) -> None:
    """Tag the new data-blocks that no object leads to: the world, and the materials that the file does not use."""
    for block in new_blocks:
        is_spare = scene.spare_materials and stored.load(block).get("spare")
        if is_spare or isinstance(block, bpy.types.World):
            stored.change(block, [OWNER_KEY], source.id)


def find_model(source: SourceFile, active: Object) -> ImportedModel:
    """The import's objects with all their descendants. Of a model that was duplicated, one copy."""
    candidates = chosen_objects(bpy.context, ExportOptions(), Report())
    tags = {obj: tag for obj in candidates if (tag := stored.source_tag(obj)) and tag.source_id == source.id}
    trees = _trees(candidates, tags)
    active_root = next((root for root, members in trees.items() if active in members), None)
    objects: list[Object] = []
    taken_numbers: set[int] = set()
    for root in _by_preference(list(trees), active_root, tags):
        if tags[root].number not in taken_numbers:
            objects += trees[root]
            taken_numbers.update(tags[obj].number for obj in trees[root] if obj in tags)
    own_tags = {obj: tags.pop(obj) for obj in objects if obj in tags}
    return ImportedModel(objects, own_tags, left_out=tags)


def _trees(objects: list[Object], tags: Tags) -> dict[Object, list[Object]]:
    """The objects at and below each tagged object that has no tagged ancestor."""
    roots: dict[Object | None, Object | None] = {None: None}  # cached, so that a chain of parents is walked only once
    trees: dict[Object, list[Object]] = {}
    for obj in objects:
        chain = []
        ancestor: Object | None = obj
        while ancestor is not None and ancestor not in roots:
            chain.append(ancestor)
            ancestor = ancestor.parent
        for link in reversed(chain):
            roots[link] = roots[link.parent] or (link if link in tags else None)
        if root := roots[obj]:
            trees.setdefault(root, []).append(obj)
    return trees


def _by_preference(roots: list[Object], active_root: Object | None, tags: Tags) -> list[Object]:
    """The roots in the import's order, each with the best of its duplicates first.

    That is the original, unless the active object is in a duplicate of the whole model.
    """
    duplicates: dict[int, list[Object]] = {}
    for root in roots:
        duplicates.setdefault(tags[root].number, []).append(root)
    is_all_duplicated = all(len(same) > 1 for same in duplicates.values() if not tags[same[0]].was_hidden)
    leader = active_root if is_all_duplicated else None

    def is_original(root: Object) -> bool:
        return root.name == tags[root].name

    def rank(root: Object) -> tuple[int | str, ...]:
        if leader is None:
            return tags[root].number, not is_original(root), _copy_number(root), root.name_full
        # Objects that were duplicated together mostly get the same number.
        unlike_leader = (is_original(root) != is_original(leader), _copy_number(root) != _copy_number(leader))
        return tags[root].number, root != leader, *unlike_leader, root.name_full

    return sorted(roots, key=rank)


def _copy_number(obj: Object) -> str:
    return "".join(COPY_NUMBER.findall(obj.name))


def isolate(model: ImportedModel, source: SourceFile, changes: TemporaryChanges, report: Report) -> list[Object]:
    """Keep the rest of the scene out of an export until `changes` closes. Returns the objects to export."""
    hidden_parts = _borrow_hidden_parts(model, changes)
    for obj in model.left_out:
        if obj not in hidden_parts and obj.parent not in model.left_out:
            remedy = "To save it too, parent it to an object of the model"
            report.warn("Duplicates a part of the model, and was left out", obj, remedy=remedy)
    _restore_names(model.tags, changes)
    _use_own_world(source, changes)
    for material in bpy.data.materials:
        record = stored.load(material)
        if record.get("spare") and record.get(OWNER_KEY) != source.id:
            _change_record(material, "spare", None, changes)
    return by_name([*model.objects, *hidden_parts])


def _borrow_hidden_parts(model: ImportedModel, changes: TemporaryChanges) -> list[Object]:
    """Hidden parts cannot be selected, so a duplicate of the model lacks them. Parent the original's to it."""
    by_number = {tag.number: obj for obj, tag in model.tags.items()}
    borrowed = []
    for obj, tag in sorted(model.left_out.items(), key=lambda item: item[1]):  # parents first
        parent_tag = model.left_out.get(obj.parent) if obj.parent else None
        if tag.was_hidden and tag.number not in by_number and parent_tag and parent_tag.number in by_number:
            parent_inverse = obj.matrix_parent_inverse.copy()  # setting the parent resets this
            changes.on_close(setattr, obj, "matrix_parent_inverse", parent_inverse)
            changes.set(obj, "parent", to=by_number[parent_tag.number])
            obj.matrix_parent_inverse = parent_inverse
            by_number[tag.number] = obj
            borrowed.append(obj)
    return borrowed


def _restore_names(tags: Tags, changes: TemporaryChanges) -> None:
    """Give a duplicate that takes its original's place the original's name in the file, by which games find it."""
    taken_numbers = {tag.number for obj, tag in tags.items() if obj.name == tag.name}
    for obj, tag in tags.items():
        if tag.number not in taken_numbers and COPY_NUMBER.sub("", obj.name) == COPY_NUMBER.sub("", tag.name):
            taken_numbers.add(tag.number)
            name_in_file, _ = stored.load(obj).get("name", (tag.name, None))
            _change_record(obj, "name", [name_in_file, obj.name], changes)


def _use_own_world(source: SourceFile, changes: TemporaryChanges) -> None:
    """The world becomes the file's ambient light, so it counts only if this import made it."""
    scene = compat.current_scene()
    if scene.world and stored.load(scene.world).get(OWNER_KEY) == source.id:
        return
    world = None
    if source.ambient is not None:
        world = bpy.data.worlds.new("Ambient")
        changes.on_close(bpy.data.worlds.remove, world)
        lights_cameras.set_ambient(world, as_color(source.ambient))
    changes.set(scene, "world", to=world)


def _change_record(block: ID, key: str, value: object, changes: TemporaryChanges) -> None:
    changes.on_close(stored.change, block, [key], stored.load(block).get(key))
    stored.change(block, [key], value)
