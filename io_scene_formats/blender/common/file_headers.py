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
        self._world = blender_scene.world
        self._has_objects = len(objects) > 0
        self._unread_blocks = _blocks_of(objects)
        self._read_blocks: set[bpy.types.ID] = set()
        self._found_keys: set[str] = set()

    @property
    def format_ids(self) -> list[str]:
        return [format_id for header in self._headers.values() for format_id in header["extras"]]

    def extras_of(self, format_id: str) -> Values:
        """Those of the latest import, with those of any others under EARLIER_FILES."""
        files = []  # the extras of each, and whether something from it is exported
        for key, header in self._headers.items():
            if format_id in header["extras"]:
                is_all_there_is = not (header["had_objects"] or self._has_objects)
                files.append((header["extras"][format_id], is_all_there_is or self._is_in_use(key)))
        has_ambient = lights_cameras.get_ambient(self._world) is not None
        counted = [values for values, is_exported in files if is_exported or (has_ambient and _describes_world(values))]
        if not counted:
            return {}
        latest = counted[-1]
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
