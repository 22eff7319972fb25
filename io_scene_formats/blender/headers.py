"""The extras of whole files, such as the DGL3 header. Each counts only for an export of something from its file.

The scene stores them by a digest, under `headers`. The meshes of the import and some of its objects store that
digest, under `header`.
"""

import hashlib
import json
from collections.abc import Iterator

import bpy

from ..model.types import Values
from . import optics, stored

MOST_MARKED_OBJECTS = 32  # meshes are few, but marking thousands of objects would slow an import down
DIGEST_BYTES = 8


def remember(blender_scene: bpy.types.Scene, extras: Values, objects: list[bpy.types.Object]) -> None:
    """Store a file's extras, tied to the objects that were made from it."""
    if not extras:
        return
    digest = hashlib.blake2b(json.dumps(extras).encode(), digest_size=DIGEST_BYTES).hexdigest()
    all_data = dict.fromkeys(obj.data for obj in objects)
    for block in (*objects[:MOST_MARKED_OBJECTS], *all_data):
        if block is not None:
            stored.keep(block, header=digest)
    headers = stored.load(blender_scene).get("headers", {})
    headers.pop(digest, None)  # the latest import comes last
    headers[digest] = {"extras": extras, "had_objects": bool(objects)}
    stored.keep(blender_scene, headers=headers)


def extras_for(blender_scene: bpy.types.Scene, objects: list[bpy.types.Object]) -> Values:
    """The scene extras for an export of `objects`. Of two files of one format, the later import wins."""
    scene_record = stored.load(blender_scene)
    headers = scene_record.get("headers", {})
    unmarked_extras = scene_record.get("extras", {})
    if not headers and not unmarked_extras:
        return {}
    records = [stored.load(block) for block in dict.fromkeys(_blocks_of(objects))]
    digests = {record.get("header") for record in records}
    has_ambient = optics.get_ambient(blender_scene.world) is not None

    # Release 1.0 marked nothing, so what it stored counts while anything has extras of the same format.
    formats = {name for record in records for name in record.get("extras", {})}
    extras = {}
    for name, values in unmarked_extras.items():
        if name in formats or (has_ambient and _describes_world(values)):
            extras[name] = values
    for digest, header in headers.items():
        is_exported = digest in digests or not (header["had_objects"] or objects)
        for name, values in header["extras"].items():
            if is_exported or (has_ambient and _describes_world(values)):
                extras[name] = values
    return extras


def _describes_world(values: Values) -> bool:
    """Such extras outlive the objects. Their writer checks that they still give the world's light."""
    return "ambient" in values


def _blocks_of(objects: list[bpy.types.Object]) -> Iterator[bpy.types.ID]:
    """The objects with their data, materials and actions, and all that they place as instances."""
    instanced = dict.fromkeys(obj.instance_collection for obj in objects)
    members = [obj for collection in instanced if collection for obj in collection.all_objects]
    for obj in (*objects, *members):
        yield obj
        if obj.data:
            yield obj.data
        if obj.animation_data and obj.animation_data.action:
            yield obj.animation_data.action
        yield from (slot.material for slot in obj.material_slots if slot.material)
