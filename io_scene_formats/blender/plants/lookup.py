"""Finds plants and their shapes among Blender's objects, and loads the graphs that are stored with them.

A plant object is the object that stores a plant's file: an empty above the shapes, or the plant's one mesh.
"""

import json
from collections.abc import Iterable
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.engine.attributes import shapes_of_vertices
from ...formats.xeg.engine.plant import ID_PROPERTY, SHAPE_ATTRIBUTE, TYPE_PROPERTY, Plant
from ...formats.xeg.extras import stored_graph
from ...formats.xeg.extras.new_nodes import NewNode, new_node_in
from ...formats.xeg.extras.stored_types import (
    NewNodeExtras,
    PlantExtras,
    ShapeExtras,
    as_extras,
    has_xeg_extras,
    is_growth_step,
    plant_extras,
    shape_extras,
)
from ...formats.xeg.prepare.plants import rank_copies
from ...model.types import Array, Values
from ..common import compat, stored
from ..common.attributes import POINT_SLOTS

AXES_ATTRIBUTE = "xeg_axes"  # of an instance: its matrix without the translation
PROTOTYPE_ATTRIBUTE = "xeg_prototype"  # of an instance: the number of the object that it shows
ORGAN_ATTRIBUTE = ".xeg_organ"  # marks the mesh of an organ, and so any mesh that an organ was joined into
NOT_DATA = (POINT_SLOTS, PROTOTYPE_ATTRIBUTE, "material_index", "sharp_face", "bevel_weight_vert", "crease_vert", "id")
MAX_CACHED_PLANTS = 4

_cached_plants: dict[tuple[object, ...], Plant | None] = {}


class PlantError(Exception):
    """The requested operation is not possible for this plant."""


def extras_of(obj: bpy.types.ID) -> Values:
    return stored.load(obj).get("extras", {})


def is_plant_part(block: bpy.types.ID) -> bool:
    return has_xeg_extras(extras_of(block))


def is_step(block: bpy.types.ID) -> bool:
    """Whether this is the plant object of a step of a series."""
    return is_growth_step(extras_of(block))


def new_node_of(obj: Object) -> NewNode | None:
    return new_node_in(extras_of(obj))


def type_of(obj: Object, new_node: NewNode) -> str:
    """The type name of a new node. The custom property overrides the stored one."""
    return str(obj.get(TYPE_PROPERTY) or new_node.type)


def store_extras(obj: Object, xeg_extras: PlantExtras | NewNodeExtras) -> None:
    stored.store(obj, extras=extras_of(obj) | as_extras(xeg_extras))


def cached_plant(stored_plant: PlantExtras) -> Plant:
    """Load a stored plant. A panel asks for it at every redraw, so the last few are cached."""
    key = _cache_key(stored_plant)
    if key not in _cached_plants:
        add_to_cache(stored_plant, stored_graph.load_plant(stored_plant, Path("plant")))
    plant = _cached_plants[key]
    if plant is None:
        raise PlantError("The graph kept with this plant is damaged")
    return plant


def add_to_cache(stored_plant: PlantExtras, plant: Plant | None) -> None:
    if len(_cached_plants) >= MAX_CACHED_PLANTS:
        del _cached_plants[next(iter(_cached_plants))]
    _cached_plants[_cache_key(stored_plant)] = plant


def _cache_key(stored_plant: PlantExtras) -> tuple[object, ...]:
    settings = json.dumps([stored_plant["options"], stored_plant.get("values", {})])
    return stored_plant["plant"], len(stored_plant["file"]), settings


class PlantIndex:
    """The plants of the current scene, and the objects that belong to each."""

    def __init__(self) -> None:
        objects = sorted(compat.current_scene().objects, key=lambda obj: obj.name_full)
        self.extras = {obj: extras_of(obj) for obj in objects}
        self.plants = {obj: plant for obj in objects if (plant := plant_extras(self.extras[obj]))}  # by plant object
        self.shapes = {obj: shape for obj in objects if (shape := shape_extras(self.extras[obj]))}
        self.organs: dict[Object, list[Object]] = {obj: [] for obj in self.plants}  # each plant's shapes and new nodes
        self.plant_objects = {obj: obj for obj in self.plants}  # of each organ, and of each plant object itself
        self.authored: dict[Object, list[Object]] = {}  # the new nodes outside imported plants, by their top object

        first_plants = {plant["plant"]: obj for obj, plant in reversed(self.plants.items())}
        plants_above: dict[Object | None, Object | None] = {obj: obj for obj in (None, *self.plants)}
        for obj in objects:
            if obj in self.plants or not has_xeg_extras(self.extras[obj]):
                continue
            plant_object = _plant_above(obj, plants_above)
            shape = self.shapes.get(obj)
            if shape and (plant_object is None or self.plants[plant_object]["plant"] != shape["plant"]):
                plant_object = first_plants.get(shape["plant"])
            if plant_object is not None:
                self.organs[plant_object].append(obj)
                self.plant_objects[obj] = plant_object
            elif not shape:
                self.authored.setdefault(_top_of(obj), []).append(obj)

    def shape_objects(self, plant_object: Object) -> list[Object]:
        """The objects of the plant's imported shapes, and their copies."""
        return [obj for obj in self.organs[plant_object] if obj in self.shapes]

    def copies_by_shape(self, plant_object: Object, plant: Plant) -> dict[int, list[Object]]:
        """The objects of each shape index, with the original first."""
        copies: dict[int, list[Object]] = {}
        for obj in self.shape_objects(plant_object):
            copies.setdefault(self.shapes[obj]["shape"], []).append(obj)
        for shape_index, objects in copies.items():
            if len(objects) > 1:
                names = [stored.name_of(obj, stored.load(obj)) for obj in objects]
                position = (np.array(plant_object.matrix_world) @ plant.frames[shape_index])[:3, 3]
                offsets = np.array([obj.matrix_world.translation for obj in objects]) - position
                copies[shape_index] = [objects[row] for row in rank_copies(plant, shape_index, names, offsets)]
        return copies

    def with_series(self, plant_objects: Iterable[Object]) -> list[Object]:
        """These plant objects, and the other steps of any series that they are in."""
        chosen = set(plant_objects)
        series = {self.plants[obj].get("series") for obj in chosen} - {None}
        return [obj for obj, plant in self.plants.items() if obj in chosen or plant.get("series") in series]


def _top_of(obj: Object) -> Object:
    while obj.parent:
        obj = obj.parent
    return obj


def _plant_above(obj: Object, plants_above: dict[Object | None, Object | None]) -> Object | None:
    """The nearest plant object among the ancestors. Results go into the table, so that each chain is climbed once."""
    climbed = []
    ancestor: Object | None = obj
    while ancestor is not None and ancestor not in plants_above:
        climbed.append(ancestor)
        ancestor = ancestor.parent
    plants_above.update(dict.fromkeys(climbed, plants_above[ancestor]))
    return plants_above[ancestor]


def plant_of_shape(obj: Object, shape: ShapeExtras) -> Plant | None:
    """The plant of an imported shape. Its ancestors are tried first, as a PlantIndex is too slow for every redraw."""
    ancestor = obj.parent
    while ancestor is not None:
        stored_plant = plant_extras(extras_of(ancestor))
        if stored_plant and stored_plant["plant"] == shape["plant"]:
            return cached_plant(stored_plant)
        ancestor = ancestor.parent
    index = PlantIndex()
    return cached_plant(index.plants[index.plant_objects[obj]]) if obj in index.plant_objects else None


def shown_shape_index(extras: Values) -> int | None:
    """The shape that an object's panel shows: its own, or the one that was picked in a plant in one object."""
    shape = shape_extras(extras)
    if shape:
        return shape["shape"]
    stored_plant = plant_extras(extras)
    return stored_plant.get("shown_shape") if stored_plant else None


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
        if layer.domain == "FACE" and len(values):  # in Edit Mode there are no values
            corner_values = np.repeat(values, compat.read_array(data.polygons, "loop_total", np.uint32))
            values = np.zeros(len(data.vertices), values.dtype)
            values[compat.read_attribute(data, ".corner_vert", "INT")] = corner_values
        attributes[layer.name] = values.astype(np.int32) if values.dtype == bool else np.nan_to_num(values)
    return attributes


def vertex_shapes_of(plant_object: Object, plant: Plant) -> Array:
    """For a plant in one object, the shape index of each vertex. It is negative for a vertex of no shape."""
    data = mesh_of(plant_object)
    if not data.vertices:
        return np.empty(0, int)
    names = [name for name in (ID_PROPERTY, SHAPE_ATTRIBUTE) if name in data.attributes]
    vertex_shapes = shapes_of_vertices(plant, {name: compat.read_attribute(data, name, "INT") for name in names})
    if vertex_shapes is None:
        raise PlantError(f"{plant_object.name} has no attribute that tells its shapes apart; import it again")
    return vertex_shapes
