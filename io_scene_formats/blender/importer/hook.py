"""The two places at which plants take part in an import."""

import bpy

from ...model.scene import Node
from .new_data import NewData


class ImportHook:
    """Does nothing. A format that needs objects of its own kind overrides the methods."""

    def object_data(self, node: Node, new_data: NewData) -> bpy.types.ID | None:
        """The data for the object of a node that has no mesh, light or camera. None makes it an empty."""
        return None

    def finish(self, objects: dict[int, bpy.types.Object], new_data: NewData) -> None:
        """Complete the new objects, which are by node. Any that this removes are not part of the import's result."""
