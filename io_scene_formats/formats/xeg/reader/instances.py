"""A plant as instances: a few meshes of unit size, and a matrix for each shape."""

from dataclasses import dataclass, field

import numpy as np

from ....geometry.arrays import unique_rows
from ....geometry.steps import repair
from ....model.mesh import Mesh, Part
from ....model.scene import Scene
from ....model.types import Array
from ..engine import memory_limits
from ..engine.colors import PlantColors
from ..engine.plant import SHAPE_ATTRIBUTE, Plant


@dataclass(eq=False)
class PointScene(Scene):
    """The mesh of the plant's node has a point for each instance. Nodes would take more memory than all the rest."""

    axes: Array = field(default_factory=lambda: np.empty((0, 4, 4), np.float32))  # each point's matrix
    prototypes: list[int] = field(default_factory=list)  # the nodes that the points show, named after their types
    prototype_numbers: Array = field(default_factory=lambda: np.empty(0, np.int32))  # each point's place in those


class Instances:
    """The visible shapes, labels apart. Those of the same type, form, taper and colour share a prototype."""

    def __init__(self, plant: Plant, colors: PlantColors) -> None:
        self.plant = plant
        shapes = plant.visible_shapes
        nodes = plant.graph.nodes
        looks = ((nodes[placed.node_id].type or "", placed.shape.form, placed.shape.taper) for placed in shapes)
        numbers: dict[object, int] = {}
        look_numbers = np.array([numbers.setdefault(look, len(numbers)) for look in looks], np.int32)
        self.places = np.flatnonzero([not placed.shape.is_label for placed in shapes])  # in `plant.visible`
        firsts, self.prototype_numbers = unique_rows([look_numbers[self.places], colors.numbers[self.places]])
        self.examples: list[int] = self.places[firsts].tolist()  # the place of the first shape of each prototype

    @property
    def shape_indices(self) -> Array:
        return np.array(self.plant.visible, np.int32)[self.places]

    def memory(self) -> int:
        """What the prototypes take in Blender, where each has a mesh of its own."""
        forms = (self.plant.visible_shapes[place].shape.form for place in self.examples)
        return sum(memory_limits.OBJECT + memory_limits.of_mesh(self.plant.form_mesh(form)) for form in forms)

    def type_name(self, place: int) -> str:
        return self.plant.graph.nodes[self.plant.visible_shapes[place].node_id].type or ""

    def points(self, name: str, attributes: dict[str, Array]) -> tuple[Mesh, Array]:
        """A mesh of points with those attributes of the visible shapes, and each point's matrix."""
        shape_indices = self.shape_indices
        matrices = self.plant.placements.astype(np.float32)[shape_indices]
        for row in np.flatnonzero(repair.unusable_matrices(matrices)).tolist():
            self.plant.source.report.warn(repair.BROKEN_TRANSFORMS, self.type_name(self.places[row]))
            matrices[row] = np.eye(4)
        vertices = np.arange(len(matrices), dtype=np.int32)[:, None]
        mesh = Mesh(name, matrices[:, :3, 3].copy(), [Part(vertices)], connected=True)
        mesh.attributes = {attribute: values[self.places] for attribute, values in attributes.items()}
        mesh.attributes[SHAPE_ATTRIBUTE] = shape_indices
        return mesh, matrices
