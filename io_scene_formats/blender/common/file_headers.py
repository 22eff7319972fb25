"""The extras of whole files, such as the DGL3 header. Each is written only in an export of something from its file.

The scene stores the headers under `headers`, each by a key. An import's key is a digest, which its meshes and some of
its objects store under `header`. A key may also be a format's id; everything with extras of that format refers to it.
Values that the user typed into the panels are under `typed_headers`, and apply to every export.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from pathlib import Path

import bpy

from ...model.scene import EARLIER_FILES
from ...model.types import Values
from . import lights_cameras, stored

MAX_OBJECTS_WITH_DIGEST = 32  # storing it on thousands of objects would slow an import down; meshes are few
DIGEST_BYTES = 8
TYPED = "typed_headers"

Objects = Collection[bpy.types.Object] | bpy.types.SceneObjects


def remember(blender_scene: bpy.types.Scene, extras: Values, objects: list[bpy.types.Object]) -> None:
    """Store a file's extras on the scene, and their digest on the objects that were imported from the file."""
    if not extras:
        return
    digest = hashlib.blake2b(json.dumps(extras).encode(), digest_size=DIGEST_BYTES).hexdigest()
    all_data = dict.fromkeys(obj.data for obj in objects)
    for block in (*objects[:MAX_OBJECTS_WITH_DIGEST], *all_data):
        if block is not None:
            stored.store(block, header=digest)
    headers = stored.load(blender_scene).get("headers", {})
    headers.pop(digest, None)  # the latest import comes last
    headers[digest] = {"extras": extras, "had_objects": bool(objects)}
    stored.store(blender_scene, headers=headers)


def extras_for(blender_scene: bpy.types.Scene, objects: list[bpy.types.Object]) -> Values:
    """The scene extras for an export of `objects`. Typed values come first, then those of the latest import."""
    scene_record = stored.load(blender_scene)
    finder = _HeaderFinder(blender_scene, scene_record, objects)
    typed = scene_record.get(TYPED, {})
    extras = {name: finder.extras_of(name) | typed.get(name, {}) for name in (*finder.format_ids, *typed)}
    return {name: values for name, values in extras.items() if values}


def imported_extras(blender_scene: bpy.types.Scene, format_id: str) -> Values:
    """One format's extras from imported headers, for an export of the whole scene."""
    return _HeaderFinder(blender_scene, stored.load(blender_scene), blender_scene.objects).extras_of(format_id)


def default_name(blender_scene: bpy.types.Scene) -> str:
    """The name of a model that is exported from the scene, unless a header gives one."""
    return Path(bpy.data.filepath).stem or blender_scene.name


class _HeaderFinder:
    """Finds the headers that apply to some objects. Panels ask at every redraw, so it reads data-blocks lazily."""

    def __init__(self, blender_scene: bpy.types.Scene, scene_record: Values, objects: Objects) -> None:
        self._headers = scene_record.get("headers", {})
        self._world = blender_scene.world
        self._has_objects = len(objects) > 0
        self._unread_blocks = _blocks_of(objects)
        self._read_blocks: set[bpy.types.ID] = set()
        self._found_keys: set[str] = set()

    @property
    def format_ids(self) -> list[str]:
        return [format_id for header in self._headers.values() for format_id in header["extras"]]

    def extras_of(self, format_id: str) -> Values:
        """The extras of the latest import that applies, with those of earlier ones under EARLIER_FILES."""
        files = []  # each file's extras, and whether something from that file is exported
        for key, header in self._headers.items():
            if format_id in header["extras"]:
                is_empty_export = not (header["had_objects"] or self._has_objects)
                files.append((header["extras"][format_id], is_empty_export or self._is_in_use(key)))
        has_ambient = lights_cameras.get_ambient(self._world) is not None
        applicable = [
            values for values, is_exported in files if is_exported or (has_ambient and _describes_world(values))
        ]
        if not applicable:
            return {}
        latest = applicable[-1]
        earlier = [values for values, is_exported in files if is_exported and values is not latest]
        return latest | {EARLIER_FILES: earlier} if earlier else latest

    def _is_in_use(self, key: str) -> bool:
        """Whether an exported data-block refers to the header with this key. Reading stops at the first that does."""
        while key not in self._found_keys:
            block = next(self._unread_blocks, None)
            if block is None:
                return False
            if block not in self._read_blocks:
                self._read_blocks.add(block)
                record = stored.load(block)
                self._found_keys.add(record.get("header", ""))
                self._found_keys.update(record.get("extras", {}))
        return True


def _describes_world(values: Values) -> bool:
    """Such extras apply even without the file's objects. The writer checks that they still match the world colour."""
    return "ambient" in values


def _blocks_of(objects: Objects) -> Iterator[bpy.types.ID]:
    """The objects and the objects that they instance, each with its data, action and materials."""
    instanced = set()
    for obj in objects:
        yield from _own_blocks(obj)
        instanced.add(obj.instance_collection)
    for collection in filter(None, instanced):
        for instanced_object in collection.all_objects:
            yield from _own_blocks(instanced_object)


def _own_blocks(obj: bpy.types.Object) -> Iterator[bpy.types.ID]:
    yield obj
    if obj.data:
        yield obj.data
    if obj.animation_data and obj.animation_data.action:
        yield obj.animation_data.action
    yield from (slot.material for slot in obj.material_slots if slot.material)
