"""Tracking the data-blocks that an import creates, so that a failed import can remove them."""

from pathlib import Path
from typing import TypeVar

import bpy

from ...geometry.names import truncated
from ...model.scene import LightKind

LONGEST_BLOCK_NAME = 255  # bytes; before version 5, Blender cuts names further itself

Block = TypeVar("Block", bound=bpy.types.ID)


class NewData:
    """Creates data-blocks and remembers them. Names that Blender would refuse are made valid."""

    def __init__(self) -> None:
        self._blocks: list[bpy.types.ID] = []

    def new_object(self, name: str, data: bpy.types.ID | None) -> bpy.types.Object:
        return self.remember(bpy.data.objects.new(_valid_name(name), data))

    def new_mesh(self, name: str) -> bpy.types.Mesh:
        return self.remember(bpy.data.meshes.new(_valid_name(name)))

    def new_armature(self, name: str) -> bpy.types.Armature:
        return self.remember(bpy.data.armatures.new(_valid_name(name)))

    def new_light(self, name: str, kind: LightKind) -> bpy.types.Light:
        return self.remember(bpy.data.lights.new(_valid_name(name), kind.value))

    def new_camera(self, name: str) -> bpy.types.Camera:
        return self.remember(bpy.data.cameras.new(_valid_name(name)))

    def new_collection(self, name: str) -> bpy.types.Collection:
        return self.remember(bpy.data.collections.new(_valid_name(name)))

    def new_material(self, name: str) -> bpy.types.Material:
        return self.remember(bpy.data.materials.new(_valid_name(name)))

    def new_image(self, name: str) -> bpy.types.Image:
        """A placeholder image of one pixel."""
        return self.remember(bpy.data.images.new(_valid_name(name), width=1, height=1))

    def load_image(self, path: Path) -> bpy.types.Image:
        return self.remember(bpy.data.images.load(str(path)))

    def new_action(self, name: str) -> bpy.types.Action:
        return self.remember(bpy.data.actions.new(_valid_name(name)))

    def new_world(self, name: str) -> bpy.types.World:
        return self.remember(bpy.data.worlds.new(_valid_name(name)))

    def remove_all(self) -> None:
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        bpy.data.batch_remove(self._blocks)

    def remember(self, block: Block) -> Block:
        """Track a data-block that was created elsewhere, and return it."""
        self._blocks.append(block)
        return block


def _valid_name(name: str) -> str:
    return truncated(name, max_bytes=LONGEST_BLOCK_NAME) or "Unnamed"
