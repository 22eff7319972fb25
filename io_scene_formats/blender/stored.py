"""Custom properties: the user's own, and the one in which we keep what Blender has no place for.

Ours is a group `scene_formats` with an integer `version` and a string `json`, so that it keeps any value exactly.
"""

import json
from typing import Any

from ..geometry.names import clipped
from ..model.types import Values
from .compat import LONGEST_NAME

KEY, VERSION = "scene_formats", 1
NOT_THE_USERS = (KEY, "_RNA_UI", "cycles", "cycles_visibility")


def load(block: Any) -> Values:
    """What `keep` stored. If that was tampered with, it counts as nothing."""
    group = block.get(KEY)
    try:
        values = {} if group is None else json.loads(group["json"])
    except (TypeError, KeyError, ValueError):
        return {}
    return values if isinstance(values, dict) else {}


def keep(block: Any, **values: Any) -> None:
    """Add the values that are not empty."""
    if kept := {key: value for key, value in values.items() if value}:
        block[KEY] = {"version": VERSION, "json": json.dumps(load(block) | kept)}


def describe(block: Any, name: str, properties: Values, extras: Values, **more: Any) -> None:
    """Give a block the model's properties and extras, and its name from the file if Blender changed that."""
    awkward = {}
    for key, value in properties.items():
        if _fits(key, value) and _is_the_users(block, key):
            block[key] = value
        else:
            awkward[key] = value
    renamed = [name, block.name] if block.name != name else None
    keep(block, name=renamed, properties=awkward, extras=extras, **more)


def name_of(block: Any, kept: Values) -> str:
    """The name from the file, unless the user has renamed the block since."""
    original, given = kept.get("name", ("", None))
    return original if block.name == given else block.name


def properties_of(block: Any, kept: Values) -> Values:
    own = {key: _plain(block[key]) for key in block.keys() if _is_the_users(block, key)}  # noqa: SIM118
    return kept.get("properties", {}) | own


def _is_the_users(block: Any, key: str) -> bool:
    """Before Blender 5 the settings of add-ons are among the custom properties."""
    registered = block.bl_rna.properties.get(key)
    return key not in NOT_THE_USERS and not (registered and registered.is_runtime)


def _fits(key: str, value: Any) -> bool:
    """Whether a custom property gives the value back as it is."""
    if not key or clipped(key, LONGEST_NAME) != key:
        return False
    if isinstance(value, dict):
        return all(_fits(*item) for item in value.items())
    if isinstance(value, list | tuple):
        kinds = {type(item) for item in value}
        return (kinds in ({str}, {bool}) or kinds <= {int, float}) and all(_fits(key, item) for item in value)
    if isinstance(value, str):
        return clipped(value, 2**30) == value
    return -(2**31) <= value < 2**31 if isinstance(value, int) else isinstance(value, float)


def _plain(value: Any) -> Any:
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
