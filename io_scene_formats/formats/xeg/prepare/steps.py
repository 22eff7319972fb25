"""The steps that prepare a scene for the XEG writer, in order."""

from dataclasses import dataclass

import numpy as np

from ....geometry import hierarchy
from ....model.scene import Scene
from ....model.types import Array
from ...capabilities import warn_of_material_losses
from ...files.output import Output
from ..codec import dialects
from ..codec.dialects import Dialect
from ..engine import groalea
from ..options import XegWriteOptions
from .edits import SceneNewNode, ScenePlant, ShapeCopy, ShapeEdit
from .joined_shapes import warn_of_joined_shapes
from .object_edits import find_new_nodes
from .plants import FoundPlants, find_plants, join_separated_parts


@dataclass
class PreparedScene:
    scene: Scene
    world: Array  # the world matrix of each scene node
    dialect: Dialect
    plants: list[ScenePlant]
    copies: list[ShapeCopy]
    new_nodes: dict[int, SceneNewNode]  # by scene index
    written_by_plants: set[int]  # the scene nodes that those three represent; all others are written as objects


def prepare(scene: Scene, output: Output, options: XegWriteOptions) -> PreparedScene:
    """Works on a copy: the steps remove geometry that a stored graph draws, and the measurement must still see it."""
    scene = scene.copy()
    world = hierarchy.world_matrices(scene)
    warn_of_material_losses(scene.materials(), "XEG", (), ["metallic", "roughness", "emission"], output.report)
    new_nodes = find_new_nodes(scene, world, output.report)
    found = find_plants(scene, world, output) if options.keep_graph else FoundPlants()
    if options.keep_graph:
        warn_of_joined_shapes(scene, world, found.plants, output.report)
    _remove_shapes_from_meshes(scene, found.plants)
    plants = join_separated_parts(found)
    _remove_plant_properties(scene, plants)
    dialect = dialects.choose(options.dialect, [scene_plant.plant.graph for scene_plant in plants])
    if dialect.late and dialect.converts_plants:
        _mark_misread_shapes(plants)
    empties = [part.scene_index for part in found.plants if scene.nodes[part.scene_index].empty]
    written_by_plants = {*new_nodes, *found.shape_nodes, *empties}
    return PreparedScene(scene, world, dialect, plants, found.copies, new_nodes, written_by_plants)


def _remove_shapes_from_meshes(scene: Scene, plants: list[ScenePlant]) -> None:
    """Leave a plant that is one mesh with only the faces that belong to no shape."""
    for scene_plant in plants:
        if scene_plant.remainder is not None:
            scene.nodes[scene_plant.scene_index].mesh = scene_plant.remainder.mesh
            scene.nodes[scene_plant.scene_index].materials = scene_plant.remainder.materials


def _remove_plant_properties(scene: Scene, plants: list[ScenePlant]) -> None:
    """`ScenePlant.properties` go into the graph, so a plant's node that is also an object must not repeat them."""
    for scene_plant in plants:
        scene.nodes[scene_plant.scene_index].properties = {}


def _mark_misread_shapes(plants: list[ScenePlant]) -> None:
    """Count the shapes that groalea would drop or misplace as edited, so that the writer bakes their scale."""
    for scene_plant in plants:
        plant = scene_plant.plant
        is_misread = groalea.is_misread(plant.frames, is_cylinder=plant.is_cylinder)
        for shape_index in np.flatnonzero(is_misread).tolist():
            scene_plant.edits.setdefault(shape_index, ShapeEdit())
