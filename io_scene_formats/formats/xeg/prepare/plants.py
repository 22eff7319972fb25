"""Finds the imported plants in a scene, the nodes that show their shapes, and the user's edits to both."""

from dataclasses import dataclass, field

import numpy as np

from ....geometry import hierarchy
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ...files.output import Output
from ..engine.plant import Plant
from ..extras.stored_graph import load_plant
from ..extras.stored_types import PlantExtras, plant_extras, shape_extras
from .edits import ScenePlant, ShapeCopy, ShapeEdit
from .mesh_edits import find_mesh_edits
from .object_edits import EditFinder

DAMAGED = "The plant's stored graph is damaged, so the simulator gets only meshes"
WITHOUT_IDS = "The edited plant has lost the IDs of its shapes, so the simulator gets only meshes"
WITHOUT_PLANT_NODE = "The plant's empty is gone, and its graph with it, so the simulator gets only meshes"


@dataclass
class FoundPlants:
    plants: list[ScenePlant] = field(default_factory=list)
    copies: list[ShapeCopy] = field(default_factory=list)
    shape_nodes: set[int] = field(default_factory=set)  # the scene indices of their shapes and of the copies


@dataclass
class _ShapeNode:
    scene_index: int
    shape_index: int
    in_other_plant: bool


def find_plants(scene: Scene, world: Array, output: Output) -> FoundPlants:
    found = FoundPlants()
    report = output.report
    stored_plants = {index: stored for index, node in enumerate(scene.nodes) if (stored := plant_extras(node.extras))}
    for scene_index, shape_nodes in _shape_nodes_by_plant(scene, stored_plants, report).items():
        plant_node = scene.nodes[scene_index]
        stored = stored_plants[scene_index]
        plant = load_plant(stored, output.path)
        if plant is None:
            report.warn(DAMAGED, plant_node, remedy="Import the plant again")
            continue
        scene_plant = ScenePlant(scene_index, world[scene_index], plant_node.properties, stored, plant)
        if stored["one_mesh"] and not _add_mesh_edits(found, scene_plant, plant_node, report):
            report.warn(WITHOUT_IDS, plant_node)
            continue
        _add_object_edits(found, scene_plant, EditFinder(plant, scene, world, scene_index, report), shape_nodes)
        scene_plant.edits = _without_empty_edits(scene_plant.edits)
        found.plants.append(scene_plant)
    return found


def _without_empty_edits(edits: dict[int, ShapeEdit]) -> dict[int, ShapeEdit]:
    return {shape_index: edit for shape_index, edit in edits.items() if not edit.is_empty}


def _shape_nodes_by_plant(
    scene: Scene, stored_plants: dict[int, PlantExtras], report: Report
) -> dict[int, list[_ShapeNode]]:
    """The nodes that show each plant's shapes. Both tables go by the scene index of the plant's node.

    A shape belongs to the plant above it if that is from the same file, and otherwise to the first plant that is.
    """
    shape_nodes: dict[int, list[_ShapeNode]] = {index: [] for index in stored_plants}
    first_plants = {stored["plant"]: index for index, stored in reversed(stored_plants.items())}
    plants_above = {ROOT: ROOT}
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        above = index if index in stored_plants else plants_above[node.parent]
        plants_above[index] = above
        shape = shape_extras(node.extras)
        if shape is None:
            continue
        checksum = shape["plant"]
        if above != ROOT and stored_plants[above]["plant"] == checksum:
            shape_nodes[above].append(_ShapeNode(index, shape["shape"], in_other_plant=False))
        elif checksum in first_plants:
            shape_nodes[first_plants[checksum]].append(_ShapeNode(index, shape["shape"], in_other_plant=above != ROOT))
        else:
            report.warn(WITHOUT_PLANT_NODE, node)
    return shape_nodes


def _add_mesh_edits(found: FoundPlants, scene_plant: ScenePlant, plant_node: Node, report: Report) -> bool:
    """Add the edits to a plant that is one mesh. False if its vertices can no longer be matched to its shapes."""
    mesh_edits = find_mesh_edits(scene_plant.plant, plant_node, scene_plant.world, report)
    if mesh_edits is None:
        return False
    for shape_index, (edit, *copy_edits) in mesh_edits.edits.items():
        scene_plant.edits[shape_index] = edit
        found.copies += [ShapeCopy(scene_plant, shape_index, copy_edit) for copy_edit in copy_edits]
    scene_plant.remainder = mesh_edits.remainder or Node("")
    return True


def _add_object_edits(
    found: FoundPlants, scene_plant: ScenePlant, finder: EditFinder, shape_nodes: list[_ShapeNode]
) -> None:
    """Add the edits to the shapes that have scene nodes of their own."""

    def add_copy(shape_index: int, scene_index: int, *, in_other_plant: bool) -> None:
        edit = finder.find(shape_index, scene_index)
        found.copies.append(ShapeCopy(scene_plant, shape_index, edit, scene_index, in_other_plant))

    nodes_by_shape: dict[int, list[int]] = {index: [] for index in _shapes_with_nodes(scene_plant)}
    for node in shape_nodes:
        found.shape_nodes.add(node.scene_index)
        if node.shape_index in nodes_by_shape and node.in_other_plant:
            add_copy(node.shape_index, node.scene_index, in_other_plant=True)
        elif node.shape_index in nodes_by_shape:
            nodes_by_shape[node.shape_index].append(node.scene_index)
    for shape_index, scene_indices in nodes_by_shape.items():
        if not scene_indices:
            scene_plant.edits[shape_index] = ShapeEdit(deleted=True)
            continue
        original, *copies = _original_first(finder, shape_index, scene_indices)
        scene_plant.edits[shape_index] = finder.find(shape_index, original)
        scene_plant.shape_nodes[shape_index] = original
        for scene_index in copies:
            add_copy(shape_index, scene_index, in_other_plant=False)


def _shapes_with_nodes(scene_plant: ScenePlant) -> list[int]:
    """The indices of the shapes for which the import made a scene node."""
    plant = scene_plant.plant
    stored = scene_plant.stored
    if not stored["one_mesh"] and not stored.get("as_imported"):
        return plant.visible
    if not stored.get("label_nodes"):
        return []
    return [index for index in plant.visible if plant.placed[index].shape.is_label]


def _original_first(finder: EditFinder, shape_index: int, scene_indices: list[int]) -> list[int]:
    if len(scene_indices) == 1:
        return scene_indices
    names = [finder.scene.nodes[index].name for index in scene_indices]
    offsets = finder.world[scene_indices, :3, 3] - finder.frames[shape_index, :3, 3]
    return [scene_indices[row] for row in rank_copies(finder.plant, shape_index, names, offsets)]


def rank_copies(plant: Plant, shape_index: int, names: list[str], offsets: Array) -> list[int]:
    """The order of a shape's copies that puts the original first: it has the shape's name, or has moved least."""
    original_name = plant.shape_name(plant.placed[shape_index])
    distances = np.linalg.norm(offsets, axis=1).tolist()
    return sorted(range(len(names)), key=lambda row: (names[row] != original_name, distances[row]))


def join_separated_parts(found: FoundPlants) -> list[ScenePlant]:
    """The plants, with the parts of one that was separated into several objects joined to its first part."""
    remaining: dict[ScenePlant, set[int]] = {}  # the shapes of each plant so far
    for part in found.plants:
        shapes = part.remaining_shapes()
        # Separating a mesh gives each part the whole graph. Such parts have no shape in common.
        candidates = (other for other, other_shapes in remaining.items() if shapes.isdisjoint(other_shapes))
        first_part = next((other for other in candidates if _have_same_graph(other, part)), None)
        if first_part:
            _join(first_part, part, [copy for copy in found.copies if copy.origin is part])
            remaining[first_part] |= shapes
        else:
            remaining[part] = shapes
    return list(remaining)


def _have_same_graph(first: ScenePlant, second: ScenePlant) -> bool:
    has_same_file = all(first.stored.get(key) == second.stored.get(key) for key in ("file", "options", "values"))
    return has_same_file and first.properties == second.properties and bool(first.plant.visible)


def _join(target: ScenePlant, part: ScenePlant, copies: list[ShapeCopy]) -> None:
    """Move a part's shapes, and the copies of those, to the target."""
    has_same_matrix = np.array_equal(target.world, part.world)
    edits = {index: part.edits.get(index, ShapeEdit()) for index in part.remaining_shapes()}
    for shape_index, edit in [*edits.items(), *((copy.shape_index, copy.edit) for copy in copies)]:
        if edit.frame is None and not has_same_matrix:
            edit.frame = part.world @ part.plant.frames[shape_index]
    for copy in copies:
        copy.origin = target
    target.edits = _without_empty_edits(target.edits | edits)
    target.shape_nodes |= part.shape_nodes
