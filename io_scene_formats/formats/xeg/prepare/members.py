"""Which of a scene's nodes are plants, their shapes, copies of those and new nodes; and what changed in each."""

from dataclasses import dataclass, field

import numpy as np

from ....geometry import hierarchy
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ...files.output import Output
from ..engine.plant import Plant
from ..extras import new_nodes
from ..extras.new_nodes import Recipe
from ..extras.stored_graph import entry_of, load_plant
from .mesh_edits import find_mesh_changes
from .object_edits import Change, ChangeFinder

DAMAGED = "The graph kept with a plant is damaged, so its shapes were written as meshes"
WITHOUT_IDS = "Plants in one mesh were edited and lack their ids, so they were written as meshes, not as their graph"
WITHOUT_HOLDER = "Shapes whose plant's empty is gone were written as meshes, since that held the graph"


@dataclass(eq=False)
class ScenePlant:
    holder: int  # the index of its node in the scene
    world: Array  # the holder's matrix
    plant: Plant
    changes: dict[int, Change] = field(default_factory=dict)  # by shape index; only those that changed
    scene_nodes: dict[int, int] = field(default_factory=dict)  # by shape index, for those that have one

    def remaining_shapes(self) -> set[int]:
        return set(self.plant.visible) - {index for index, change in self.changes.items() if change.deleted}


@dataclass
class Copy:
    """A further copy of an imported shape."""

    origin: ScenePlant
    shape_index: int
    change: Change
    scene_node: int | None = None
    is_abroad: bool = False  # it was parented to another plant


@dataclass
class Members:
    plants: list[ScenePlant] = field(default_factory=list)
    copies: list[Copy] = field(default_factory=list)
    recipes: dict[int, Recipe] = field(default_factory=dict)  # by the scene's node
    taken: set[int] = field(default_factory=set)  # the scene's nodes that all of these stand for


def find_members(scene: Scene, world: Array, output: Output, *, with_plants: bool) -> Members:
    members = Members()
    for index, node in enumerate(scene.nodes):
        if new_nodes.KEY in entry_of(node):
            members.recipes[index] = Recipe(**entry_of(node)[new_nodes.KEY])
            members.taken.add(index)
    if not with_plants:
        return members
    for holder, shape_nodes in _shapes_by_holder(scene, output).items():
        plant = load_plant(entry_of(scene.nodes[holder]), output.path)
        if plant is None:
            output.report.warn(DAMAGED, scene.nodes[holder].name)
            continue
        scene_plant = ScenePlant(holder, world[holder], plant)
        if not _add_mesh_changes(members, scene_plant, scene.nodes[holder], output):
            output.report.warn(WITHOUT_IDS, scene.nodes[holder].name)
            continue
        _add_shape_nodes(members, scene_plant, ChangeFinder(plant, scene, world, holder, output.report), shape_nodes)
        scene_plant.changes = {index: change for index, change in scene_plant.changes.items() if not change.is_empty}
        whole = next((other for other in members.plants if _are_parts_of_one(other, scene_plant, scene)), None)
        if whole:
            _reunite(members, whole, scene_plant)
        else:
            members.plants.append(scene_plant)
    return members


def _are_parts_of_one(first: ScenePlant, second: ScenePlant, scene: Scene) -> bool:
    """Separating a mesh gives each part the whole graph. Such parts have no shape in common."""
    first_entry = entry_of(scene.nodes[first.holder])
    second_entry = entry_of(scene.nodes[second.holder])
    has_same_graph = all(first_entry.get(key) == second_entry.get(key) for key in ("file", "options", "values"))
    has_same_data = scene.nodes[first.holder].properties == scene.nodes[second.holder].properties
    if not has_same_graph or not has_same_data or not first.plant.visible:
        return False
    return first.remaining_shapes().isdisjoint(second.remaining_shapes())


def _reunite(members: Members, whole: ScenePlant, part: ScenePlant) -> None:
    is_in_place = np.array_equal(whole.world, part.world)
    changes = {index: part.changes.get(index, Change()) for index in part.remaining_shapes()}
    copies = [copy for copy in members.copies if copy.origin is part]
    for index, change in [*changes.items(), *((copy.shape_index, copy.change) for copy in copies)]:
        if change.frame is None and not is_in_place:
            change.frame = part.world @ part.plant.frames[index]
    for copy in copies:
        copy.origin = whole
    whole.changes = {index: change for index, change in (whole.changes | changes).items() if not change.is_empty}
    whole.scene_nodes |= part.scene_nodes


def _shapes_by_holder(scene: Scene, output: Output) -> dict[int, dict[int, bool]]:
    """For each holder, the nodes that came from its shapes, and whether each now hangs in another plant.

    A shape belongs to the plant above it, if that is from the same file, or else to the first that is.
    """
    entries = [entry_of(node) for node in scene.nodes]
    shapes: dict[int, dict[int, bool]] = {index: {} for index, entry in enumerate(entries) if "file" in entry}
    first_holders = {entries[holder]["plant"]: holder for holder in reversed(shapes)}
    holders_above = {ROOT: ROOT}
    for index in hierarchy.parents_first(scene):
        above = index if index in shapes else holders_above[scene.nodes[index].parent]
        holders_above[index] = above
        if "shape" not in entries[index]:
            continue
        token = entries[index]["plant"]
        if above != ROOT and entries[above]["plant"] == token:
            shapes[above][index] = False
        elif token in first_holders:
            shapes[first_holders[token]][index] = above != ROOT
        else:
            output.report.warn(WITHOUT_HOLDER, scene.nodes[index].name)
    return shapes


def _add_mesh_changes(members: Members, scene_plant: ScenePlant, holder: Node, output: Output) -> bool:
    """False if the graph no longer describes the holder's mesh. Faces that are no shape's stay with the holder."""
    if not entry_of(holder)["one_mesh"]:
        return True
    mesh_changes = find_mesh_changes(scene_plant.plant, holder, scene_plant.world, output.report)
    if mesh_changes is None:
        return False
    for index, (change, *copies) in mesh_changes.changes.items():
        scene_plant.changes[index] = change
        members.copies += [Copy(scene_plant, index, copy) for copy in copies]
    rest = mesh_changes.rest or Node("")
    holder.mesh = rest.mesh
    holder.materials = rest.materials
    return True


def _add_shape_nodes(
    members: Members, scene_plant: ScenePlant, finder: ChangeFinder, shape_nodes: dict[int, bool]
) -> None:
    plant = scene_plant.plant
    holder = finder.scene.nodes[scene_plant.holder]
    candidates: dict[int, list[int]] = {index: [] for index in _shapes_with_nodes(plant, holder)}
    for scene_node, is_abroad in shape_nodes.items():
        index = entry_of(finder.scene.nodes[scene_node])["shape"]
        members.taken.add(scene_node)
        if index in candidates and is_abroad:
            members.copies.append(Copy(scene_plant, index, finder.change(index, scene_node), scene_node, is_abroad))
        elif index in candidates:
            candidates[index].append(scene_node)
    for index, scene_nodes in candidates.items():
        if not scene_nodes:
            scene_plant.changes[index] = Change(deleted=True)
            continue
        original, *copies = _original_first(finder, index, scene_nodes)
        scene_plant.changes[index] = finder.change(index, original)
        scene_plant.scene_nodes[index] = original
        members.copies += [Copy(scene_plant, index, finder.change(index, copy), copy) for copy in copies]
    if holder.empty:
        members.taken.add(scene_plant.holder)


def _shapes_with_nodes(plant: Plant, holder: Node) -> list[int]:
    """The shapes for which the import made a node."""
    entry = entry_of(holder)
    if not entry["one_mesh"] and not entry.get("as_imported"):
        return plant.visible
    if not entry.get("label_nodes"):
        return []
    return [index for index in plant.visible if plant.placed[index].shape.is_label]


def _original_first(finder: ChangeFinder, index: int, scene_nodes: list[int]) -> list[int]:
    if len(scene_nodes) == 1:
        return scene_nodes
    names = [finder.scene.nodes[scene_node].name for scene_node in scene_nodes]
    offsets = finder.world[scene_nodes, :3, 3] - finder.frames[index, :3, 3]
    return [scene_nodes[place] for place in rank_copies(finder.plant, index, names, offsets)]


def rank_copies(plant: Plant, index: int, names: list[str], offsets: Array) -> list[int]:
    """The places of several copies of a shape, the original first: it has the shape's name, or has moved least."""
    original_name = plant.shape_name(plant.placed[index])
    distances = np.linalg.norm(offsets, axis=1).tolist()
    return sorted(range(len(names)), key=lambda place: (names[place] != original_name, distances[place]))
