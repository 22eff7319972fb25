"""The DGL3 settings that are more than one stored value: the header's data, ids, external scenes and maps."""

import base64
import binascii
from contextlib import suppress
from typing import cast

from bpy.types import ID, Material, Object, Scene

from ..common import stored
from ..common.stored import PropertyValue
from .storage import CustomProperty, Extra, HeaderField

MATCAP = CustomProperty("matcap", ignore_case=True)
INSTANCE_OF = "instance_of"


def _default_name(scene: Scene) -> str:
    from ..common.file_headers import default_name

    return default_name(scene)


def _default_creator(_scene: Scene) -> str:
    from ...formats.dgl3.codec.records import CREATOR

    return CREATOR


NAME = HeaderField("dgl3", "name", _default_name)
CREATOR = HeaderField("dgl3", "creator", _default_creator)
DATA = HeaderField("dgl3", "data")  # in Base64


def header_data(scene: ID) -> bytes:
    try:
        return base64.b64decode(DATA.read(scene))
    except (binascii.Error, TypeError):
        return b""


def as_text(data: bytes) -> str | None:
    """The bytes as text, or None if a text field would change them."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        return None
    return text if text.isprintable() else None


class DataText:
    def read(self, block: ID) -> PropertyValue:
        return as_text(header_data(block))

    def write(self, block: ID, value: PropertyValue) -> None:
        DATA.write(block, base64.b64encode(value.encode()).decode())


class DataHex:
    """The bytes as hexadecimal numbers. Anything else is refused, and the field shows the old value again."""

    def read(self, block: ID) -> PropertyValue:
        return header_data(block).hex(" ")

    def write(self, block: ID, value: PropertyValue) -> None:
        with suppress(ValueError):
            DATA.write(block, base64.b64encode(bytes.fromhex(value)).decode())


class RecordId:
    """An id. A typed one is flagged, so that the writer warns of duplicates; that of a copy is replaced silently."""

    number = Extra("dgl3", "id")

    def read(self, block: ID) -> PropertyValue:
        return self.number.read(block)

    def write(self, block: ID, value: PropertyValue) -> None:
        self.number.write(block, value)
        Extra("dgl3", "typed_id").write(block, None if value is None else True)


class ExternalScene:
    """The file that an object instances. The name is stored on each child that is written to that file."""

    def read(self, block: ID) -> PropertyValue:
        return next(filter(None, map(_file_of, cast(Object, block).children)), None)

    def write(self, block: ID, value: PropertyValue) -> None:
        old_name = self.read(block)
        for child in cast(Object, block).children:
            if old_name is None or _file_of(child) == old_name:
                stored.change(child, (INSTANCE_OF,), value)


class InExternalScene:
    """Whether an object is written to the file that its parent instances."""

    def read(self, block: ID) -> PropertyValue:
        obj = cast(Object, block)
        return _file_of(obj) is not None and _file_of(obj) == file_of_parent(obj)

    def write(self, block: ID, value: PropertyValue) -> None:
        stored.change(block, (INSTANCE_OF,), file_of_parent(cast(Object, block)) if value else None)


def file_of_parent(obj: Object) -> str | None:
    return ExternalScene().read(obj.parent) if obj.parent else None


def _file_of(obj: Object) -> str | None:
    return stored.load(obj).get(INSTANCE_OF) or None


class Matcap:
    """Whether the Base Color image is sphere-mapped. Without such an image, the value is only a custom property."""

    def read(self, block: ID) -> PropertyValue:
        from . import material_nodes

        image = material_nodes.color_image(cast(Material, block))
        return (image is not None and material_nodes.is_sphere_mapped(image)) or MATCAP.read(block)

    def write(self, block: ID, value: PropertyValue) -> None:
        from . import material_nodes

        image = material_nodes.color_image(cast(Material, block))
        if image:
            material_nodes.set_sphere_mapped(image, is_on=bool(value))
        MATCAP.write(block, None if image else value)


class Parallax:
    """Whether the alpha of the normal map holds heights. Stored as the image's name, so replacing the image ends it."""

    def read(self, block: ID) -> PropertyValue:
        from ...formats.dgl3.extras import is_height_map

        name = _normal_map_name(cast(Material, block))
        return name is not None and is_height_map(stored.load(block).get("extras", {}), name)

    def write(self, block: ID, value: PropertyValue) -> None:
        name = _normal_map_name(cast(Material, block))
        if name is None or bool(value) == self.read(block):
            return
        if "dgl3" not in stored.load(block).get("extras", {}):  # extras without `srgb` mean an import by 1.0
            Extra("dgl3", "srgb").write(block, value=True)
        Extra("dgl3", "height_map").write(block, name if value else "")


def _normal_map_name(material: Material) -> str | None:
    from ...formats.dgl3.extras import image_file_name
    from ..exporter.material.images import ImageReader, ImageUse
    from . import material_nodes

    node = material_nodes.normal_image(material)
    return image_file_name(ImageReader().get(node, ImageUse.AS_STORED)) if node else None
