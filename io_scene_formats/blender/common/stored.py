"""Custom properties: the user's own, and the one in which we keep what Blender has no place for.

Ours is a group `scene_formats` with an integer `version` and a string `json`, so that it keeps any value exactly.
Bytes, which JSON lacks, stand beside it in a group `bytes`, and the JSON refers to them by key.
"""

import json
from collections.abc import Sequence
from typing import Any

import bpy

from ...geometry.names import clipped
from ...model.types import Values
from . import upgrade
from .compat import LONGEST_NAME

KEY = "scene_formats"
VERSION = 2
BYTES_REFERENCE = "scene_formats_bytes"  # the only key of the JSON object that stands for bytes
NOT_THE_USERS = (KEY, "_RNA_UI", "cycles", "cycles_visibility")
LONGEST_STRING = 2**30  # bytes
INT32_LIMIT = 2**31

# What can have custom properties.
PropertyOwner = bpy.types.ID | bpy.types.PoseBone | bpy.types.Node
# A JSON value, or what Blender makes of one in a custom property.
PropertyValue = Any


def load(block: PropertyOwner, *, animated: bpy.types.ID | None = None) -> Values:
    """The block's record, in the present shape whichever release stored it. A damaged record counts as none.

    An old action gets its `frames` only if `animated`, the data-block that plays it, is given.
    """
    version, record = _read(block)
    if not record:
        return upgrade.missing_record(block, _read)
    return upgrade.upgraded(block, record, version, animated)


def _read(block: PropertyOwner) -> tuple[int, Values]:
    """The version and the record, as they were saved."""
    group = block.get(KEY)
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


def store(block: PropertyOwner, **values: object) -> None:
    """Add the values that are not empty."""
    additions = {key: value for key, value in values.items() if value}
    if additions:
        _save(block, load(block) | additions)


def change(block: PropertyOwner, path: Sequence[str], value: PropertyValue) -> None:
    """Set one value within the stored groups. None removes it, and the groups that it leaves empty."""
    record = load(block)
    changed = _changed(record, path, value)
    if changed == record:
        return
    if changed:
        _save(block, changed)
    else:
        del block[KEY]


def _changed(group: Values, path: Sequence[str], value: PropertyValue) -> Values:
    key, *inner_path = path
    if inner_path:
        inner_group = group.get(key, {})
        value = _changed(inner_group, inner_path, value)
        if value == inner_group:
            return group
        value = value or None
    if value is None:
        return {name: item for name, item in group.items() if name != key}
    return group | {key: value}


def _save(block: PropertyOwner, record: Values) -> None:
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
    block[KEY] = group


def set_property(block: PropertyOwner, key: str, value: PropertyValue) -> None:
    """Make it a custom property, or store it if it fits none."""
    if _fits(key, value):
        block[key] = value
    else:
        block.pop(key, None)
        change(block, ("properties", key), value)


def describe(block: PropertyOwner, name: str, properties: Values, extras: Values, **other_values: object) -> None:
    """Give a block the model's properties and extras, and its name from the file if Blender changed that."""
    unfit_properties = {}
    for key, value in properties.items():
        if _fits(key, value) and _is_the_users(block, key):
            block[key] = value
        else:
            unfit_properties[key] = value
    renaming = [name, block.name] if block.name != name else None
    store(block, name=renaming, properties=unfit_properties, extras=extras, **other_values)


def name_of(block: PropertyOwner, record: Values) -> str:
    """The name from the file, unless the user has renamed the block since. `record` is what `load` gave."""
    name_in_file, name_at_import = record.get("name", ("", None))
    return name_in_file if block.name == name_at_import else block.name


def properties_of(block: PropertyOwner, record: Values) -> Values:
    """The user's custom properties, with those from the file that fitted none. `record` is what `load` gave."""
    keys = block.keys()
    custom = {key: _plain(block[key]) for key in keys if _is_the_users(block, key)}
    return record.get("properties", {}) | custom


def _is_the_users(block: PropertyOwner, key: str) -> bool:
    """Before Blender 5 the settings of add-ons are among the custom properties."""
    if key in NOT_THE_USERS:
        return False
    registered = block.bl_rna.properties.get(key)
    return not (registered and registered.is_runtime)


def _fits(key: str, value: object) -> bool:
    """Whether a custom property gives the value back as it is."""
    if not key or clipped(key, most_bytes=LONGEST_NAME) != key:
        return False
    if isinstance(value, dict):
        return all(_fits(inner_key, item) for inner_key, item in value.items())
    if isinstance(value, list | tuple):
        kinds = {type(item) for item in value}
        is_uniform = kinds in ({str}, {bool}) or kinds <= {int, float}
        return is_uniform and all(_fits(key, item) for item in value)
    if isinstance(value, str):
        return clipped(value, most_bytes=LONGEST_STRING) == value
    if isinstance(value, int):
        return -INT32_LIMIT <= value < INT32_LIMIT
    return isinstance(value, float)


def _plain(value: PropertyValue) -> PropertyValue:
    """A property's value as JSON types. A pointer to a data-block becomes its name."""
    if hasattr(value, "to_dict"):
        return {key: _plain(item) for key, item in value.items()}
    if hasattr(value, "to_list"):
        return value.to_list()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return getattr(value, "name", value)
