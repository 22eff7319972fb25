"""Custom properties: the user's own, and the add-on's record of everything that Blender has no place for.

The record is a group `scene_formats` with an integer `version` and a string `json`, which keeps any value exactly.
JSON has no bytes, so those are in a group `bytes` beside it, and the JSON refers to them by key. The JSON holds:

    name                        the name in the file, if Blender changed it; exports use it until the user renames
    extras                      one format's own data, such as an XEG graph or the settings in its panels
    properties                  user properties that Blender cannot hold: long names, 64-bit integers, mixed lists
    rest, imported              the file's default pose; a bone's path and rest matrix at import
    frame                       the rotation and scale between a bone and the file's joint
    clip, frames, key_checksums an action's clip; its length and keys at import, to detect edits
    converted, unticked         a clip that came from glTF, FBX or USD; clips that are unticked in the Clips panel
    model                       which root objects came from one import
    headers, header             imported files' headers; the one that an object came with
    typed_headers, dialogs      header fields typed into a panel; remembered settings
    role, mapping, folder       a node's purpose; an image's imported offset and scale; its folder in the file
    source, texture_file        for Save Back: a material's or world's import; an image's file
    instance_of, spare, unused  an object's external file; an unused material; an opaque material's alpha settings
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import bpy

from ...geometry.names import truncated
from ...model.types import Values
from . import upgrade
from .compat import MAX_NAME_BYTES

KEY = "scene_formats"
VERSION = 2
BYTES_REFERENCE = "scene_formats_bytes"  # the only key of the JSON object that stands for bytes
SOURCE_KEY = f"{KEY}_source"  # on an object its SourceTag, and on a scene the files that were imported
MATERIALS_KEY = f"{KEY}_materials"  # on an organ with false colors: its own materials, by the number of their slot
LEGEND_KEY = f"{KEY}_legend"  # marks the objects of a legend, which no export takes
INTERNAL_KEYS = (KEY, SOURCE_KEY, MATERIALS_KEY, LEGEND_KEY, "_RNA_UI", "cycles", "cycles_visibility")
LONGEST_STRING = 2**30  # bytes
INT32_LIMIT = 2**31

PropertyOwner = bpy.types.ID | bpy.types.PoseBone | bpy.types.Node
# A JSON value, or its form in a custom property.
PropertyValue = Any


class SourceTag(NamedTuple):
    """The import that made an object, which duplicates keep. Every object gets one, so it is a string and not JSON."""

    source_id: str
    number: int  # among the import's objects, parents first
    was_hidden: bool  # the import hid the object
    name: str  # that the import gave to the object


def set_source_tag(obj: bpy.types.Object, tag: SourceTag) -> None:
    obj[SOURCE_KEY] = f"{tag.source_id} {tag.number} {tag.was_hidden:d} {tag.name}"


def source_tag(obj: bpy.types.Object) -> SourceTag | None:
    """A damaged tag counts as none."""
    try:
        source_id, number, was_hidden, name = obj[SOURCE_KEY].split(" ", 3)
        return SourceTag(source_id, int(number), was_hidden == "1", name)
    except (KeyError, AttributeError, TypeError, ValueError):
        return None


def load(owner: PropertyOwner, *, animated: bpy.types.ID | None = None) -> Values:
    """The owner's record, in the present shape whichever release stored it. A damaged record counts as none.

    An old action gets its `frames` only if `animated`, the data-block that plays it, is given.
    """
    version, record = _read(owner)
    if not record:
        return upgrade.missing_record(owner, _read)
    return upgrade.upgraded(owner, record, version, animated)


def _read(owner: PropertyOwner) -> tuple[int, Values]:
    """The version and the record, as they were saved."""
    group = owner.get(KEY)
    if group is None:
        return VERSION, {}

    def resolved(item: Values) -> object:
        return group["bytes"][item[BYTES_REFERENCE]] if BYTES_REFERENCE in item else item

    try:
        record = json.loads(group["json"], object_hook=resolved if "bytes" in group else None)
    except (TypeError, KeyError, ValueError):
        return VERSION, {}
    if not isinstance(record, dict):
        return VERSION, {}
    version = group.get("version")
    return (version if isinstance(version, int) else VERSION), record


def store(owner: PropertyOwner, **values: object) -> None:
    """Add values to the owner's record. Empty ones are skipped."""
    additions = {key: value for key, value in values.items() if value}
    if additions:
        _save(owner, load(owner) | additions)


def change(owner: PropertyOwner, path: Sequence[str], value: PropertyValue) -> None:
    """Set the value at a path of keys in the owner's record. None removes it, and any groups that become empty."""
    record = load(owner)
    changed = _with_value(record, path, value)
    if changed == record:
        return
    if changed:
        _save(owner, changed)
    else:
        del owner[KEY]


def _with_value(group: Values, path: Sequence[str], value: PropertyValue) -> Values:
    key, *inner_path = path
    if inner_path:
        inner_group = group.get(key, {})
        value = _with_value(inner_group, inner_path, value)
        if value == inner_group:
            return group
        value = value or None
    if value is None:
        return {name: item for name, item in group.items() if name != key}
    return group | {key: value}


def _save(owner: PropertyOwner, record: Values) -> None:
    bytes_by_key: dict[str, bytes] = {}

    def reference(value: object) -> Values:
        if not isinstance(value, bytes):
            raise TypeError(f"{type(value).__name__} cannot be stored")
        key = str(len(bytes_by_key))
        bytes_by_key[key] = value
        return {BYTES_REFERENCE: key}

    group: Values = {"version": VERSION, "json": json.dumps(record, default=reference)}
    if bytes_by_key:
        group["bytes"] = bytes_by_key
    owner[KEY] = group


def set_property(owner: PropertyOwner, key: str, value: PropertyValue) -> None:
    """Set a custom property. A value that Blender cannot hold exactly goes into the record instead."""
    if _suits_custom_property(key, value):
        owner[key] = value
    else:
        owner.pop(key, None)
        change(owner, ("properties", key), value)


def describe(owner: PropertyOwner, name: str, properties: Values, extras: Values, **other_values: object) -> None:
    """Store a file's properties and extras on the owner, and its name in the file if Blender changed that."""
    unsuitable_properties = {}
    for key, value in properties.items():
        if _suits_custom_property(key, value) and _is_user_property(owner, key):
            owner[key] = value
        else:
            unsuitable_properties[key] = value
    renaming = [name, owner.name] if owner.name != name else None
    store(owner, name=renaming, properties=unsuitable_properties, extras=extras, **other_values)


def name_of(owner: PropertyOwner, record: Values) -> str:
    """The name from the file, unless the user has renamed the owner since. `record` is the result of `load`."""
    name_in_file, name_at_import = record.get("name", ("", None))
    return name_in_file if owner.name == name_at_import else owner.name


def properties_of(owner: PropertyOwner, record: Values) -> Values:
    """The user's custom properties, with those in `record` that Blender could not hold."""
    keys = owner.keys()
    custom = {key: _to_json(owner[key]) for key in keys if _is_user_property(owner, key)}
    return record.get("properties", {}) | custom


def _is_user_property(owner: PropertyOwner, key: str) -> bool:
    """Whether the key is not Blender's or an add-on's. Before 5.0, add-on settings are among the custom properties."""
    if key in INTERNAL_KEYS:
        return False
    # An add-on registers a setting as an attribute of the class, which is much quicker to look for.
    registered = owner.bl_rna.properties.get(key) if hasattr(type(owner), key) else None
    return not (registered and registered.is_runtime)


def _suits_custom_property(key: str, value: object) -> bool:
    """Whether a custom property can hold this key and value exactly."""
    if not key or truncated(key, max_bytes=MAX_NAME_BYTES) != key:
        return False
    if isinstance(value, dict):
        return all(_suits_custom_property(inner_key, item) for inner_key, item in value.items())
    if isinstance(value, list | tuple):
        kinds = {type(item) for item in value}
        is_uniform = kinds in ({str}, {bool}) or kinds <= {int, float}
        return is_uniform and all(_suits_custom_property(key, item) for item in value)
    if isinstance(value, str):
        return truncated(value, max_bytes=LONGEST_STRING) == value
    if isinstance(value, int):
        return -INT32_LIMIT <= value < INT32_LIMIT
    return isinstance(value, float)


def _to_json(value: PropertyValue) -> PropertyValue:
    """A property's value as JSON types. A pointer to a data-block becomes its name."""
    if hasattr(value, "to_dict"):
        return {key: _to_json(item) for key, item in value.items()}
    if hasattr(value, "to_list"):
        return value.to_list()
    if isinstance(value, list):
        return [_to_json(item) for item in value]
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return getattr(value, "name", value)
