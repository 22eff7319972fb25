"""Where the values that the formats' panels show are stored.

A value is stored in one place, where an import puts it and an export reads it. So a script, a keyframe, an old or
linked .blend file and a panel all use the same value. Dataclasses would slow down enabling the add-on, so these are
named tuples, and `material_nodes` and `file_headers` are imported on first use.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

from bpy.types import ID, Material, Scene

from ...model.types import Values
from ..common import stored
from ..common.stored import PropertyValue


class Storage(Protocol):
    """Reads and writes one value of a data-block. None means that the value is absent."""

    def read(self, block: ID) -> PropertyValue: ...

    def write(self, block: ID, value: PropertyValue) -> None: ...


class CustomProperty(NamedTuple):
    key: str
    ignore_case: bool = False  # if the exact key is missing, accept it in another letter case

    def read(self, block: ID) -> PropertyValue:
        properties = stored.properties_of(block, stored.load(block))
        if self.key in properties:
            return properties[self.key]
        return next((value for key, value in reversed(properties.items()) if self.matches(key)), None)

    def write(self, block: ID, value: PropertyValue) -> None:
        for key in filter(self.matches, stored.properties_of(block, stored.load(block))):
            stored.change(block, ("properties", key), None)
            if key != self.key or value is None:
                block.pop(key, None)
        if value is not None:
            stored.set_property(block, self.key, value)

    def matches(self, key: str) -> bool:
        return key.lower() == self.key.lower() if self.ignore_case else key == self.key


class DictItem(NamedTuple):
    """One item of a stored dictionary. Missing items come from `defaults`."""

    dictionary: Storage
    key: str
    defaults: Values

    def read(self, block: ID) -> PropertyValue:
        return self._items(block).get(self.key)

    def write(self, block: ID, value: PropertyValue) -> None:
        changed = {self.key: self.defaults[self.key] if value is None else value}
        self.dictionary.write(block, self._items(block) | changed)

    def _items(self, block: ID) -> Values:
        items = self.dictionary.read(block)
        return self.defaults | items if isinstance(items, dict) else self.defaults


class Extra(NamedTuple):
    """One of a format's extras in the data-block's stored record."""

    format_id: str
    key: str

    @property
    def path(self) -> tuple[str, ...]:
        return ("extras", self.format_id, self.key)

    def read(self, block: ID) -> PropertyValue:
        return stored.load(block).get("extras", {}).get(self.format_id, {}).get(self.key)

    def write(self, block: ID, value: PropertyValue) -> None:
        stored.change(block, self.path, value)


class WriteWhenUnused:
    """Whether a material is written though nothing uses it."""

    def read(self, block: ID) -> PropertyValue:
        return stored.load(block).get("spare")

    def write(self, block: ID, value: PropertyValue) -> None:
        stored.change(block, ("spare",), True if value else None)
        if value:
            block.use_fake_user = True


class ImageSlot(NamedTuple):
    """Whether there is an unconnected image node for a texture that only one format has."""

    role: str

    def read(self, block: ID) -> PropertyValue:
        from . import material_nodes

        return bool(material_nodes.slot_nodes(cast(Material, block), self.role))

    def write(self, block: ID, value: PropertyValue) -> None:
        from . import material_nodes

        change = material_nodes.add_slot if value else material_nodes.remove_slot
        change(cast(Material, block), self.role)


class Additive:
    def read(self, block: ID) -> PropertyValue:
        from . import material_nodes

        return material_nodes.is_additive(cast(Material, block))

    def write(self, block: ID, value: PropertyValue) -> None:
        from . import material_nodes

        material = cast(Material, block)
        was_on = material_nodes.is_additive(material)
        material_nodes.set_additive(material, is_on=bool(value))
        if material_nodes.is_additive(material) != was_on:
            material_nodes.set_blending(material, is_needed=not was_on)


class HeaderField(NamedTuple):
    """A field of the file header: the typed value, or else that of the scene's imports. None removes the typed one."""

    format_id: str
    key: str
    default: Callable[[Scene], str] = lambda _scene: ""

    def read(self, block: ID) -> PropertyValue:
        value = self.typed(block)
        if value is None:
            value = self.imported(block)
        return self.default(cast(Scene, block)) if value is None else value

    def write(self, block: ID, value: PropertyValue) -> None:
        from ..common import file_headers

        stored.change(block, (file_headers.TYPED, self.format_id, self.key), value)

    def typed(self, block: ID) -> PropertyValue:
        from ..common import file_headers

        return stored.load(block).get(file_headers.TYPED, {}).get(self.format_id, {}).get(self.key)

    def imported(self, block: ID) -> PropertyValue:
        from ..common import file_headers

        return file_headers.imported_extras(cast(Scene, block), self.format_id).get(self.key)


class HeaderOverride(NamedTuple):
    """Whether any of these header fields was typed."""

    fields: tuple[HeaderField, ...]

    def read(self, block: ID) -> PropertyValue:
        return any(field.typed(block) is not None for field in self.fields)

    def write(self, block: ID, value: PropertyValue) -> None:
        for field in self.fields:
            field.write(block, field.read(block) if value else None)


class UnusedMeshes(NamedTuple):
    """Whether to write the meshes that imported files held and did not draw. `key` is their key in the extras."""

    format_id: str
    key: str

    def read(self, block: ID) -> PropertyValue:
        return HeaderField(self.format_id, self.key).typed(block) is None

    def write(self, block: ID, value: PropertyValue) -> None:
        from ...model.scene import EARLIER_FILES

        is_written = value is None or value
        for key in (self.key, EARLIER_FILES):
            HeaderField(self.format_id, key).write(block, None if is_written else [])

    def exist(self, blender_scene: Scene) -> bool:
        if blender_scene.get(stored.KEY) is None:
            return False
        from ...model import scene as model
        from ..common import file_headers

        scene = model.Scene(extras={self.format_id: file_headers.imported_extras(blender_scene, self.format_id)})
        return any(extras.get(self.key) for extras in scene.extras_by_file(self.format_id))
