"""The data-blocks that one import makes, so that a failed one can take them all back."""

from pathlib import Path
from typing import TypeVar

import bpy

from ...geometry.names import clipped
from ...model.scene import LightKind

LONGEST_BLOCK_NAME = 255  # bytes; before version 5, Blender cuts names further itself

Block = TypeVar("Block", bound=bpy.types.ID)


class NewData:
    """Makes data-blocks under any name that a file may hold, and remembers them."""

    def __init__(self) -> None:
        self._blocks: list[bpy.types.ID] = []

    def new_object(self, name: str, data: bpy.types.ID | None) -> bpy.types.Object:
        return self.remember(bpy.data.objects.new(_usable(name), data))

    def new_mesh(self, name: str) -> bpy.types.Mesh:
        return self.remember(bpy.data.meshes.new(_usable(name)))

    def new_armature(self, name: str) -> bpy.types.Armature:
        return self.remember(bpy.data.armatures.new(_usable(name)))

    def new_light(self, name: str, kind: LightKind) -> bpy.types.Light:
        return self.remember(bpy.data.lights.new(_usable(name), kind.value))

    def new_camera(self, name: str) -> bpy.types.Camera:
        return self.remember(bpy.data.cameras.new(_usable(name)))

    def new_collection(self, name: str) -> bpy.types.Collection:
        return self.remember(bpy.data.collections.new(_usable(name)))

    def new_material(self, name: str) -> bpy.types.Material:
        return self.remember(bpy.data.materials.new(_usable(name)))

    def new_image(self, name: str) -> bpy.types.Image:
        """An image of one pixel, to be given its content."""
        return self.remember(bpy.data.images.new(_usable(name), width=1, height=1))

    def load_image(self, path: Path) -> bpy.types.Image:
        return self.remember(bpy.data.images.load(str(path)))

    def new_action(self, name: str) -> bpy.types.Action:
        return self.remember(bpy.data.actions.new(_usable(name)))

    def new_world(self, name: str) -> bpy.types.World:
        return self.remember(bpy.data.worlds.new(_usable(name)))

    def remove_all(self) -> None:
        if bpy.context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        bpy.data.batch_remove(self._blocks)

    def remember(self, block: Block) -> Block:
        self._blocks.append(block)
        return block


def _usable(name: str) -> str:
    return clipped(name, most_bytes=LONGEST_BLOCK_NAME) or "Unnamed"
