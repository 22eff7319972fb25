"""Where the values that the formats' panels show are kept.

A value has one home, the one in which an import puts it and an export looks for it. So a script, a key, an old or
linked .blend file and a panel all mean the same value, and no two of them can disagree. Homes are named
tuples, as dataclasses would slow down enabling the add-on.
"""

from typing import NamedTuple, Protocol

import bpy

from ...model.types import Values
from ..common import stored
from ..common.stored import PropertyValue


class Storage(Protocol):
    """None stands for a value that is not there."""

    def read(self, block: bpy.types.ID) -> PropertyValue: ...

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None: ...


class CustomProperty(NamedTuple):
    key: str
    any_case: bool = False  # other spellings count, where the right one is missing

    def read(self, block: bpy.types.ID) -> PropertyValue:
        properties = stored.properties_of(block, stored.load(block))
        if self.key in properties:
            return properties[self.key]
        return next((value for key, value in reversed(properties.items()) if self.is_named(key)), None)

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        for key in filter(self.is_named, stored.properties_of(block, stored.load(block))):
            stored.change(block, ("properties", key), None)
            if key != self.key or value is None:
                block.pop(key, None)
        if value is not None:
            stored.set_property(block, self.key, value)

    def is_named(self, key: str) -> bool:
        return key.lower() == self.key.lower() if self.any_case else key == self.key


class Member(NamedTuple):
    """One value in a group, which starts as `defaults` if it is not there."""

    group: Storage
    key: str
    defaults: Values

    def read(self, block: bpy.types.ID) -> PropertyValue:
        return self._members(block).get(self.key)

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        changed = {self.key: self.defaults[self.key] if value is None else value}
        self.group.write(block, self._members(block) | changed)

    def _members(self, block: bpy.types.ID) -> Values:
        members = self.group.read(block)
        return self.defaults | members if isinstance(members, dict) else self.defaults


class Extra(NamedTuple):
    """One of a format's extras, in what an import stores."""

    format_id: str
    key: str

    @property
    def path(self) -> tuple[str, ...]:
        return ("extras", self.format_id, self.key)

    def read(self, block: bpy.types.ID) -> PropertyValue:
        return stored.load(block).get("extras", {}).get(self.format_id, {}).get(self.key)

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        stored.change(block, self.path, value)


class Spare:
    """Whether a material is written though nothing uses it."""

    def read(self, block: bpy.types.ID) -> PropertyValue:
        return stored.load(block).get("spare")

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        stored.change(block, ("spare",), True if value else None)
        if value:
            block.use_fake_user = True
