"""A plant as instances: a few meshes of unit size, called prototypes, and a matrix for each shape."""

from dataclasses import dataclass, field

import numpy as np

from ....geometry.arrays import unique_rows
from ....geometry.steps import repair
from ....model.mesh import Mesh, Part
from ....model.scene import Node, Scene
from ....model.types import Array
from ..engine import memory_limits
from ..engine.colors import PlantColors
from ..engine.plant import SHAPE_ATTRIBUTE, Plant
from ..extras.stored_types import PlantExtras, ShapeExtras, as_extras
from .objects import PLANT_NODE, ColoredMeshes


@dataclass(eq=False)
class PointScene(Scene):
    """The mesh of the plant's node has a point for each instance. Nodes would take more memory than all the rest."""

    matrices: Array = field(default_factory=lambda: np.empty((0, 4, 4), np.float32))  # of each point
    prototypes: list[int] = field(default_factory=list)  # the nodes that the points show, named after their types
    prototype_indices: Array = field(default_factory=lambda: np.empty(0, np.int32))  # of each point, in `prototypes`


class Instances:
    """The visible shapes other than labels. Shapes with equal type, base shape, taper and colour share a prototype."""

    def __init__(self, plant: Plant, colors: PlantColors) -> None:
        self.plant = plant
        self.colors = colors
        shapes = plant.visible_shapes
        nodes = plant.graph.nodes
        keys = ((nodes[placed.node_id].type or "", placed.shape.base, placed.shape.taper) for placed in shapes)
        indices_by_key: dict[object, int] = {}
        key_indices = np.array([indices_by_key.setdefault(key, len(indices_by_key)) for key in keys], np.int32)
        self.rows = np.flatnonzero([not placed.shape.is_label for placed in shapes])  # in `plant.visible`
        firsts, self.prototype_indices = unique_rows([key_indices[self.rows], colors.indices[self.rows]])
        self.prototype_rows: list[int] = self.rows[firsts].tolist()  # the row of the first shape of each prototype

    @property
    def shape_indices(self) -> Array:
        return np.array(self.plant.visible, np.int32)[self.rows]

    def prototype_memory(self) -> int:
        """The bytes that the prototypes take in Blender, where each has a mesh of its own."""
        bases = (self.plant.visible_shapes[row].shape.base for row in self.prototype_rows)
        return sum(memory_limits.OBJECT + memory_limits.mesh_bytes(self.plant.base_mesh(base)) for base in bases)

    def type_name(self, row: int) -> str:
        return self.plant.graph.nodes[self.plant.visible_shapes[row].node_id].type or ""


def instance_nodes(instances: Instances, stored: PlantExtras, attributes: dict[str, Array]) -> list[Node]:
    """A node for each instance, with a mesh of unit size, its type as name, and its attributes as properties."""
    plant = instances.plant
    node_size = memory_limits.NODE + memory_limits.PROPERTY * len(attributes)
    plant.budget.spend(node_size * len(instances.rows), f"a node for each of {len(instances.rows)} shapes")
    prototypes = _prototype_nodes(instances)
    columns = [values[instances.rows].tolist() for values in attributes.values()]
    table = zip(instances.shape_indices.tolist(), instances.prototype_indices.tolist(), *columns, strict=True)
    nodes = []
    for shape_index, prototype_index, *values in table:
        prototype = prototypes[prototype_index]
        matrix = plant.instance_matrices[shape_index]
        node = Node(prototype.name, PLANT_NODE, matrix, prototype.mesh, [*prototype.materials])
        node.properties = dict(zip(attributes, values, strict=True))
        node.extras = as_extras(ShapeExtras(plant=stored["plant"], shape=shape_index, instance=True))
        nodes.append(node)
    return nodes


def point_scene(plant_node: Node, instances: Instances, attributes: dict[str, Array]) -> PointScene:
    scene = PointScene(nodes=[plant_node], format="XEG")
    prototype_count = len(instances.prototype_rows)
    if prototype_count:
        instances.plant.budget.spend(instances.prototype_memory(), f"its {prototype_count} kinds of instance")
        scene.prototypes = [scene.add(prototype) for prototype in _prototype_nodes(instances)]
        scene.prototype_indices = instances.prototype_indices
        plant_node.mesh, scene.matrices = _points(instances, plant_node.name, attributes)
    return scene


def _prototype_nodes(instances: Instances) -> list[Node]:
    """The prototypes are children of the plant's node, so that a change of axes leaves them unchanged."""
    plant = instances.plant
    colored_meshes = ColoredMeshes(plant, instances.colors)
    prototypes = []
    for row in instances.prototype_rows:
        node = Node(instances.type_name(row), PLANT_NODE)
        shape = plant.visible_shapes[row].shape
        colored_meshes.assign(node, plant.shape_mesh(shape.at_unit_size()), int(instances.colors.indices[row]))
        prototypes.append(node)
    return prototypes


def _points(instances: Instances, name: str, attributes: dict[str, Array]) -> tuple[Mesh, Array]:
    """A mesh with a point for each instance, and each point's matrix. `attributes` have a row per visible shape."""
    plant = instances.plant
    shape_indices = instances.shape_indices
    matrices = plant.instance_matrices.astype(np.float32)[shape_indices]
    for point in np.flatnonzero(repair.out_of_range_matrices(matrices)).tolist():
        plant.source.report.warn(repair.BROKEN_TRANSFORMS, instances.type_name(instances.rows[point]))
        matrices[point] = np.eye(4)
    vertices = np.arange(len(matrices), dtype=np.int32)[:, None]
    mesh = Mesh(name, matrices[:, :3, 3].copy(), [Part(vertices)], connected=True)
    mesh.attributes = {attribute: values[instances.rows] for attribute, values in attributes.items()}
    mesh.attributes[SHAPE_ATTRIBUTE] = shape_indices
    return mesh, matrices
