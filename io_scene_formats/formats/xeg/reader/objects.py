"""A plant as objects: a scene node for each shape."""

from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....model.mesh import Mesh
from ....model.scene import Node, Scene
from ..engine import memory_limits
from ..engine.colors import PlantColors
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from ..extras.stored_types import PlantExtras, ShapeExtras, as_extras

PLANT_NODE = 0  # the index of the scene node for the whole plant
FREE_LETTERS = 32  # of each label node; they do not count towards the memory limit


class ColoredMeshes:
    """Nodes share a mesh whatever their material. With vertex colours they share one copy of it for each colour."""

    def __init__(self, plant: Plant, colors: PlantColors) -> None:
        self.plant = plant
        self.colors = colors
        self._meshes: dict[tuple[Mesh, int], Mesh] = {}  # by the uncoloured mesh and the index of its vertex colour

    def assign(self, node: Node, mesh: Mesh, color_index: int) -> None:
        uses_vertex_colors = self.colors.uses_vertex_colors
        key = (mesh, color_index if uses_vertex_colors else 0)
        if key not in self._meshes:
            self.plant.budget.spend(memory_limits.mesh_bytes(mesh), "its meshes")
            if uses_vertex_colors:
                vertex_colors = np.tile(self.colors.linear[color_index].astype(np.float32), (len(mesh.positions), 1))
                self.plant.count_geometry(vertex_colors.nbytes)
                mesh = replace(mesh, colors=vertex_colors)
            self._meshes[key] = mesh
        node.mesh = self._meshes[key]
        node.materials = [self.colors.materials[0 if uses_vertex_colors else color_index]]


def add_shapes(scene: Scene, plant: Plant, stored: PlantExtras, colors: PlantColors) -> None:
    _count_object_memory(plant, plant.visible)
    colored_meshes = ColoredMeshes(plant, colors)
    for shape_index, color_index in zip(plant.visible, colors.indices.tolist(), strict=True):
        node = _shape_node(plant, stored, shape_index, scene.nodes[PLANT_NODE].name)
        scene.add(node)
        shape = plant.placed[shape_index].shape
        if not shape.is_label:
            colored_meshes.assign(node, plant.shape_mesh(shape), color_index)


def add_labels(scene: Scene, plant: Plant, stored: PlantExtras) -> None:
    """Labels have no mesh, so they need nodes even if the other shapes are one mesh or instances."""
    if any(base.kind == "TextLabel" for base in plant.turtle.freeform_values):
        labels = [index for index in plant.visible if plant.placed[index].shape.is_label]
        _count_object_memory(plant, labels)
        scene.nodes += [_shape_node(plant, stored, index, scene.nodes[PLANT_NODE].name) for index in labels]


def _count_object_memory(plant: Plant, shape_indices: list[int]) -> None:
    """Letters take far more memory than a file's size allows for, so a caption of usual length is free once."""
    count = len(shape_indices)
    plant.budget.spend(memory_limits.OBJECT * count, f"an object for each of {count} shapes")
    labels = [plant.placed[index] for index in shape_indices if plant.placed[index].shape.is_label]
    free_letters = {label.node_id: min(len(label.shape.caption), FREE_LETTERS) for label in labels}
    letters = sum(len(label.shape.caption) for label in labels) - sum(free_letters.values())
    plant.budget.spend(memory_limits.LETTER * letters, "the letters of its labels")


def _shape_node(plant: Plant, stored: PlantExtras, shape_index: int, plant_name: str) -> Node:
    """The scene node for a shape, without a mesh."""
    placed = plant.placed[shape_index]
    graph_node = plant.graph.nodes[placed.node_id]
    stored_shape = ShapeExtras(plant=stored["plant"], shape=shape_index)
    node = Node(plant.shape_name(placed), PLANT_NODE, plant.frames[shape_index], extras=as_extras(stored_shape))
    node.properties = {ID_PROPERTY: graph_node.id, TYPE_PROPERTY: graph_node.type, **plant.shape_data(placed)}
    levels = plant.scales.levels
    if levels:
        node.layers = [f"{plant_name} scale {levels.get(placed.node_id, 0)}"]
    if placed.shape.is_label:
        node.name = placed.shape.caption or node.name
        node.properties["caption"] = placed.shape.caption
        stored_shape["label"] = True
    data_size = memory_limits.property_bytes(node.properties) + memory_limits.CHARACTER * len(node.name)
    plant.budget.spend(data_size, "the data of its shapes")
    return node


def parent_shapes(scene: Scene, plant: Plant) -> None:
    """Parent each shape to the one that it grows from. A shape with a singular matrix cannot be a parent."""
    scene_indices = {shape_index: index for index, shape_index in enumerate(plant.visible, PLANT_NODE + 1)}
    possible_parents = scene_indices.keys() - set(np.flatnonzero(transforms.is_singular(plant.frames)).tolist())
    inverses = transforms.inverted(plant.frames)
    for shape_index, scene_index in scene_indices.items():
        parent = plant.grows_from(shape_index, possible_parents)
        if parent is not None:
            scene.nodes[scene_index].parent = scene_indices[parent]
            scene.nodes[scene_index].matrix = inverses[parent] @ plant.frames[shape_index]
