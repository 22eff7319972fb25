"""The extras of whole files, such as the DGL3 header. Each counts only for an export of something from its file.

The scene stores them by a digest, under `headers`. The meshes of the import and some of its objects store that
digest, under `header`. What the user typed into the panels is under `typed_headers`, and counts for every export.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from pathlib import Path

import bpy

from ...model.scene import EARLIER_FILES
from ...model.types import Values
from . import lights_cameras, stored

MOST_MARKED_OBJECTS = 32  # meshes are few, but marking thousands of objects would slow an import down
DIGEST_BYTES = 8
TYPED = "typed_headers"

Objects = Collection[bpy.types.Object] | bpy.types.SceneObjects


def remember(blender_scene: bpy.types.Scene, extras: Values, objects: list[bpy.types.Object]) -> None:
    """Store a file's extras, tied to the objects that were made from it."""
    if not extras:
        return
    digest = hashlib.blake2b(json.dumps(extras).encode(), digest_size=DIGEST_BYTES).hexdigest()
    all_data = dict.fromkeys(obj.data for obj in objects)
    for block in (*objects[:MOST_MARKED_OBJECTS], *all_data):
        if block is not None:
            stored.store(block, header=digest)
    headers = stored.load(blender_scene).get("headers", {})
    headers.pop(digest, None)  # the latest import comes last
    headers[digest] = {"extras": extras, "had_objects": bool(objects)}
    stored.store(blender_scene, headers=headers)


def extras_for(blender_scene: bpy.types.Scene, objects: list[bpy.types.Object]) -> Values:
    """The scene extras for an export of `objects`. What the user typed wins, and then the latest import."""
    scene_record = stored.load(blender_scene)
    imports = _Imports(blender_scene, scene_record, objects)
    typed = scene_record.get(TYPED, {})
    extras = {name: imports.extras_of(name) | typed.get(name, {}) for name in (*imports.format_ids, *typed)}
    return {name: values for name, values in extras.items() if values}


def imported_extras(blender_scene: bpy.types.Scene, format_id: str) -> Values:
    """What imports add to one format's extras in an export of the whole scene."""
    return _Imports(blender_scene, stored.load(blender_scene), blender_scene.objects).extras_of(format_id)


def default_name(blender_scene: bpy.types.Scene) -> str:
    """Of a model that is exported from the scene."""
    return Path(bpy.data.filepath).stem or blender_scene.name


class _Imports:
    """Tells which stored headers count. Panels ask at every redraw, so it reads no more blocks than it must."""

    def __init__(self, blender_scene: bpy.types.Scene, scene_record: Values, objects: Objects) -> None:
        self._headers = scene_record.get("headers", {})
        self._unmarked_extras = scene_record.get("extras", {})
        self._world = blender_scene.world
        self._has_objects = len(objects) > 0
        self._unread_blocks = _blocks_of(objects)
        self._read_blocks: set[bpy.types.ID] = set()
        self._digests: set[str] = set()
        self._formats: set[str] = set()

    @property
    def format_ids(self) -> list[str]:
        return [*self._unmarked_extras, *(name for header in self._headers.values() for name in header["extras"])]

    def extras_of(self, format_id: str) -> Values:
        """Those of the latest import, with those of any others under EARLIER_FILES."""
        files = []  # the extras of each, and whether something from it is exported
        for digest, header in self._headers.items():
            if format_id in header["extras"]:
                is_all_there_is = not (header["had_objects"] or self._has_objects)
                files.append((header["extras"][format_id], is_all_there_is or self._finds(digest, self._digests)))
        # Release 1.0 marked nothing, so what it stored counts while anything has extras of the same format.
        if format_id in self._unmarked_extras:
            files.insert(0, (self._unmarked_extras[format_id], self._finds(format_id, self._formats)))
        has_ambient = lights_cameras.get_ambient(self._world) is not None
        counted = [values for values, is_exported in files if is_exported or (has_ambient and _describes_world(values))]
        if not counted:
            return {}
        latest = counted[-1]
        earlier = [values for values, is_exported in files if is_exported and values is not latest]
        return latest | {EARLIER_FILES: earlier} if earlier else latest

    def _finds(self, mark: str, marks: set[str]) -> bool:
        """Read on until `marks`, which is one of the two sets that this fills, has the mark."""
        while mark not in marks:
            block = next(self._unread_blocks, None)
            if block is None:
                return False
            if block not in self._read_blocks:
                self._read_blocks.add(block)
                record = stored.load(block)
                self._digests.add(record.get("header", ""))
                self._formats.update(record.get("extras", {}))
        return True


def _describes_world(values: Values) -> bool:
    """Such extras outlive the objects. Their writer checks that they still give the world's light."""
    return "ambient" in values


def _blocks_of(objects: Objects) -> Iterator[bpy.types.ID]:
    """The objects with their data, materials and actions, and all that they place as instances."""
    instanced = set()
    for obj in objects:
        yield from _own_blocks(obj)
        instanced.add(obj.instance_collection)
    for collection in filter(None, instanced):
        for member in collection.all_objects:
            yield from _own_blocks(member)


def _own_blocks(obj: bpy.types.Object) -> Iterator[bpy.types.ID]:
    yield obj
    if obj.data:
        yield obj.data
    if obj.animation_data and obj.animation_data.action:
        yield obj.animation_data.action
    yield from (slot.material for slot in obj.material_slots if slot.material)
