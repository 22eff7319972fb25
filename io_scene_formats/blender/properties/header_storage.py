"""The fields of a file's header, which belong to the scene. The code that finds them loads on first use."""

from collections.abc import Callable
from typing import NamedTuple, cast

import bpy

from ..common import stored
from ..common.stored import PropertyValue


class HeaderField(NamedTuple):
    """What the user typed, or else what an export of the whole scene takes from its imports. None goes back to that."""

    format_id: str
    key: str
    default: Callable[[bpy.types.Scene], str] = lambda _scene: ""

    def read(self, block: bpy.types.ID) -> PropertyValue:
        value = self.typed(block)
        if value is None:
            value = self.imported(block)
        return self.default(cast(bpy.types.Scene, block)) if value is None else value

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        from ..common import file_headers

        stored.change(block, (file_headers.TYPED, self.format_id, self.key), value)

    def typed(self, block: bpy.types.ID) -> PropertyValue:
        from ..common import file_headers

        return stored.load(block).get(file_headers.TYPED, {}).get(self.format_id, {}).get(self.key)

    def imported(self, block: bpy.types.ID) -> PropertyValue:
        from ..common import file_headers

        return file_headers.imported_extras(cast(bpy.types.Scene, block), self.format_id).get(self.key)


class OwnHeader(NamedTuple):
    """Whether any of these fields was typed."""

    fields: tuple[HeaderField, ...]

    def read(self, block: bpy.types.ID) -> PropertyValue:
        return any(field.typed(block) is not None for field in self.fields)

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        for field in self.fields:
            field.write(block, field.read(block) if value else None)


class UnusedMeshes(NamedTuple):
    """Whether to write the meshes that imported files held and did not draw. `key` has those in the extras."""

    format_id: str
    key: str

    def read(self, block: bpy.types.ID) -> PropertyValue:
        return HeaderField(self.format_id, self.key).typed(block) is None

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        from ...model.scene import EARLIER_FILES

        is_written = value is None or value
        for key in (self.key, EARLIER_FILES):
            HeaderField(self.format_id, key).write(block, None if is_written else [])

    def exist(self, blender_scene: bpy.types.Scene) -> bool:
        if blender_scene.get(stored.KEY) is None:
            return False
        from ...model.scene import Scene
        from ..common import file_headers

        scene = Scene(extras={self.format_id: file_headers.imported_extras(blender_scene, self.format_id)})
        return any(extras.get(self.key) for extras in scene.extras_by_file(self.format_id))
