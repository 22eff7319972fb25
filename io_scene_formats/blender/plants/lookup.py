"""Finding plants and their shapes among Blender's objects, and the graphs that are stored with them.

An object's entry is what the format keeps in its extras. A holder is the object that has a whole plant's file.
"""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.engine.plant import ID_PROPERTY, SHAPE_ATTRIBUTE, Plant
from ...formats.xeg.extras import new_nodes, stored_graph
from ...formats.xeg.extras.new_nodes import Recipe
from ...formats.xeg.prepare.members import rank_copies
from ...formats.xeg.prepare.mesh_edits import shapes_of_vertices
from ...model.types import Array, Values
from ..common import compat, stored
from ..importer.mesh.geometry import POINT_SLOTS

AXES_ATTRIBUTE = "xeg_axes"  # of an instance: its matrix, apart from the point's position
PROTOTYPE_ATTRIBUTE = "xeg_prototype"  # of an instance: the number of the object that it shows
NOT_DATA = (POINT_SLOTS, PROTOTYPE_ATTRIBUTE, "material_index", "sharp_face", "bevel_weight_vert", "crease_vert", "id")
MOST_CACHED_PLANTS = 4

_cached_plants: dict[tuple[object, ...], Plant | None] = {}


class PlantError(Exception):
    """What the user asked for cannot be done to this plant."""


class Member(NamedTuple):
    """An object below a holder, or one that came from its file."""

    obj: Object
    entry: Values


def entry_of(obj: Object) -> Values:
    return stored.load(obj).get("extras", {}).get(stored_graph.KEY, {})


def store_entry(obj: Object, entry: Values) -> None:
    extras = stored.load(obj).get("extras", {})
    stored.store(obj, extras=extras | {stored_graph.KEY: entry})


def recipe_in(entry: Values) -> Recipe | None:
    return Recipe(**entry[new_nodes.KEY]) if new_nodes.KEY in entry else None


def store_recipe(obj: Object, recipe: Recipe) -> None:
    store_entry(obj, {new_nodes.KEY: vars(recipe), "label": recipe.kind == "TextLabel"})


def is_in_one_object(entry: Values) -> bool:
    """Whether a holder shows its shapes itself, as one mesh or as instances."""
    return bool(entry.get("one_mesh") or entry.get("instances"))


def plant_in(entry: Values) -> Plant:
    """The plant of a holder's entry. A panel asks at every redraw, so the last few are remembered."""
    key = _cache_key(entry)
    if key not in _cached_plants:
        remember_plant(entry, stored_graph.load_plant(entry, Path("plant")))
    plant = _cached_plants[key]
    if plant is None:
        raise PlantError("The graph kept with this plant is damaged")
    return plant


def remember_plant(entry: Values, plant: Plant | None) -> None:
    if len(_cached_plants) >= MOST_CACHED_PLANTS:
        del _cached_plants[next(iter(_cached_plants))]
    _cached_plants[_cache_key(entry)] = plant


def _cache_key(entry: Values) -> tuple[object, ...]:
    return entry["plant"], len(entry["file"]), json.dumps([entry["options"], entry.get("values", {})])


class PlantIndex:
    """The plants of the scene, each with the objects that belong to it."""

    def __init__(self) -> None:
        objects = sorted(compat.current_scene().objects, key=lambda obj: obj.name_full)
        self.entries = {obj: entry_of(obj) for obj in objects}
        self.members: dict[Object, list[Member]] = {obj: [] for obj in objects if "file" in self.entries[obj]}
        self.holders: dict[Object, Object] = {holder: holder for holder in self.members}  # of each that has one
        first_holders = {self.entries[holder]["plant"]: holder for holder in reversed(self.members)}
        holders_above: dict[Object | None, Object | None] = {None: None}
        holders_above.update(self.holders.items())
        for obj, entry in self.entries.items():
            if not entry or obj in self.members:
                continue
            holder = _nearest(obj, holders_above)
            if "shape" in entry and (holder is None or self.entries[holder]["plant"] != entry["plant"]):
                holder = first_holders.get(entry["plant"])
            if holder is not None:
                self.members[holder].append(Member(obj, entry))
                self.holders[obj] = holder

    def shapes(self, holder: Object) -> list[Object]:
        """The objects that came from the holder's file, and copies of those."""
        return [member.obj for member in self.members[holder] if "shape" in member.entry]

    def copies_by_shape(self, holder: Object, plant: Plant) -> dict[int, list[Object]]:
        """The objects of each shape index, with the original first."""
        copies: dict[int, list[Object]] = {}
        for obj in self.shapes(holder):
            copies.setdefault(self.entries[obj]["shape"], []).append(obj)
        for index, objects in copies.items():
            if len(objects) > 1:
                names = [stored.name_of(obj, stored.load(obj)) for obj in objects]
                position = (np.array(holder.matrix_world) @ plant.frames[index])[:3, 3]
                offsets = np.array([obj.matrix_world.translation for obj in objects]) - position
                copies[index] = [objects[place] for place in rank_copies(plant, index, names, offsets)]
        return copies

    def with_series(self, holders: Iterable[Object]) -> list[Object]:
        """The holders, and the other steps of any series that they are in."""
        chosen = set(holders)
        series = {self.entries[holder].get("series") for holder in chosen} - {None}
        return [holder for holder in self.members if holder in chosen or self.entries[holder].get("series") in series]


def _nearest(obj: Object, holders_above: dict[Object | None, Object | None]) -> Object | None:
    """The holder above an object. The table remembers the way, so that a long chain is climbed only once."""
    climbed = []
    ancestor: Object | None = obj
    while ancestor is not None and ancestor not in holders_above:
        climbed.append(ancestor)
        ancestor = ancestor.parent
    holders_above.update(dict.fromkeys(climbed, holders_above[ancestor]))
    return holders_above[ancestor]


def holder_of(obj: Object, entry: Values) -> Object | None:
    """The holder of one imported shape, or the object itself if it is one. This is far quicker than a census."""
    if "plant" not in entry:
        return None
    ancestor: Object | None = obj
    while ancestor is not None:
        ancestors_entry = entry_of(ancestor)
        if "file" in ancestors_entry and ancestors_entry["plant"] == entry["plant"]:
            return ancestor
        ancestor = ancestor.parent
    return PlantIndex().holders.get(obj)


def mesh_of(obj: Object) -> bpy.types.Mesh:
    assert isinstance(obj.data, bpy.types.Mesh)
    return obj.data


def attributes_of(data: bpy.types.Mesh) -> dict[str, Array]:
    """The numeric attributes that can be node data, with a value for each vertex."""
    attributes = {}
    for layer in data.attributes:
        is_data = layer.name not in NOT_DATA and not layer.name.startswith(".")
        if not is_data or layer.data_type not in ("FLOAT", "INT", "BOOLEAN") or layer.domain not in ("POINT", "FACE"):
            continue
        values = compat.read_attribute(data, layer.name, layer.data_type)
        if layer.domain == "FACE" and len(values):  # in Edit Mode there are none
            corner_values = np.repeat(values, compat.read_array(data.polygons, "loop_total", np.uint32))
            values = np.zeros(len(data.vertices), values.dtype)
            values[compat.read_attribute(data, ".corner_vert", "INT")] = corner_values
        attributes[layer.name] = values.astype(np.int32) if values.dtype == bool else np.nan_to_num(values)
    return attributes


def shapes_of_points(holder: Object, plant: Plant) -> Array:
    """For a plant in one object, the shape index of each vertex. It is negative for one that is no shape's."""
    data = mesh_of(holder)
    if not data.vertices:
        return np.empty(0, int)
    names = [name for name in (ID_PROPERTY, SHAPE_ATTRIBUTE) if name in data.attributes]
    owners = shapes_of_vertices(plant, {name: compat.read_attribute(data, name, "INT") for name in names})
    if owners is None:
        raise PlantError(f"{holder.name} has no attribute that tells its shapes apart; import it again")
    return owners
