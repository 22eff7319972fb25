"""Warns of organs that were joined into another object, which a plant's graph takes for deleted."""

import numpy as np

from ....geometry import transforms
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import Array
from ..engine.attributes import NO_SHAPE, shapes_of_vertices
from ..engine.plant import ID_PROPERTY
from ..extras.stored_types import has_xeg_extras, is_in_one_object
from .edits import ScenePlant

JOINED = "Organs that were joined into this mesh reach the simulator without their types and data"
CELL_SIZE = np.pi * 1e-4  # as a share of the plant's size; an irrational one keeps round numbers off the borders
CELL_FACTORS = np.array([1, 2**20, 2**40])


def warn_of_joined_shapes(scene: Scene, world: Array, plants: list[ScenePlant], report: Report) -> None:
    for node in scene.nodes:
        if node.mesh and ID_PROPERTY in node.mesh.attributes and not has_xeg_extras(node.extras):
            report.warn(JOINED, node)
    for scene_plant in plants:
        if is_in_one_object(scene_plant.stored):
            _warn_of_other_plants(scene, scene_plant, report)
        else:
            _warn_of_deleted_shapes(scene, world, scene_plant, report)


def _warn_of_other_plants(scene: Scene, scene_plant: ScenePlant, report: Report) -> None:
    """Vertices that the user added have the ID 0, so other unknown IDs come from another plant."""
    node = scene.nodes[scene_plant.scene_index]
    if node.mesh and scene_plant.remainder and scene_plant.remainder.mesh and ID_PROPERTY in node.mesh.attributes:
        is_unknown = shapes_of_vertices(scene_plant.plant, node.mesh.attributes) == NO_SHAPE
        if node.mesh.attributes[ID_PROPERTY][is_unknown].any():
            report.warn(JOINED, node)


def _warn_of_deleted_shapes(scene: Scene, world: Array, scene_plant: ScenePlant, report: Report) -> None:
    """Look for the first and the last vertex of each deleted shape in the meshes of the plant's edited shapes."""
    plant = scene_plant.plant
    replaced = [shape_index for shape_index, edit in scene_plant.edits.items() if edit.replacement]
    hosts = [scene_plant.shape_nodes[index] for index in replaced if index in scene_plant.shape_nodes]
    deleted = [index for index, edit in scene_plant.edits.items() if edit.deleted]
    deleted = [index for index in deleted if not plant.placed[index].shape.is_label]
    if not deleted or not hosts:
        return
    frames = scene_plant.world @ plant.frames
    ends = [plant.shape_mesh(plant.placed[index].shape).positions[[0, -1]] for index in deleted]
    points = np.array(list(map(transforms.transform_points, frames[deleted], ends)))
    cell_size = CELL_SIZE * (float(np.abs(points).max()) or 1.0)
    cells = _cells(points, cell_size)
    for index in hosts:
        node = scene.nodes[index]
        if node.mesh:
            host_cells = _cells(transforms.transform_points(world[index], node.mesh.positions), cell_size)
            if np.isin(cells, host_cells).all(axis=1).any():
                report.warn(JOINED, node)


def _cells(points: Array, size: float) -> Array:
    """A number for the cell of a grid that each point lies in."""
    return np.rint(points / size).astype(np.int64) @ CELL_FACTORS
