"""The plants of a scene and the user's edits to them, as `prepare` describes them to the writer.

A scene index is a position in `Scene.nodes`, and a shape index one in `Plant.placed`.
"""

from dataclasses import dataclass, field

from ....model.scene import Node
from ....model.types import Array, Values
from ..codec.values import Rgba
from ..engine.plant import Plant
from ..extras.new_nodes import NewNode
from ..extras.stored_types import PlantExtras


@dataclass
class ShapeEdit:
    """How a shape differs from what its graph draws. None means unchanged."""

    deleted: bool = False
    frame: Array | None = None  # in world space
    color: Rgba | None = None
    replacement: Node | None = None  # its mesh, which is in the shape's frame, replaces the shape
    name: str | None = None
    data: Values = field(default_factory=dict)  # new and changed values
    removed_data: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return self.frame is None and self == ShapeEdit()  # the frame first, as == on an array gives no bool


@dataclass(eq=False)
class ScenePlant:
    """An imported plant in the scene."""

    scene_index: int  # of the plant's node
    world: Array  # that node's world matrix
    properties: Values  # that node's custom properties
    stored: PlantExtras
    plant: Plant
    edits: dict[int, ShapeEdit] = field(default_factory=dict)  # by shape index; unedited shapes are left out
    shape_nodes: dict[int, int] = field(default_factory=dict)  # scene indices by shape index
    remainder: Node | None = None  # for a plant that is one mesh: holds the faces that belong to no shape, if any

    def remaining_shapes(self) -> set[int]:
        return set(self.plant.visible) - {index for index, edit in self.edits.items() if edit.deleted}


@dataclass
class ShapeCopy:
    """A duplicate of an imported shape, or a shape that was parented to another plant."""

    origin: ScenePlant
    shape_index: int
    edit: ShapeEdit
    scene_index: int | None = None  # None if the copy is a part of the plant's mesh
    in_other_plant: bool = False


@dataclass
class SceneNewNode:
    """A graph node that was made in Blender."""

    node: NewNode
    plant: Plant  # of this node alone
    edit: ShapeEdit | None  # None for a command
