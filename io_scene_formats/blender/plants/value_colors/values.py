"""The values that organs can be colored by: their measures in the scene, and their own data."""

from collections import defaultdict
from functools import cache

import numpy as np
from bpy.types import Object

from ....formats.xeg.engine.attributes import INTERNAL_ATTRIBUTES
from ....formats.xeg.engine.measures import MEASURE_NAMES, data_column, measure, orders_and_origins
from ....formats.xeg.engine.plant import TYPE_PROPERTY, Plant
from ....formats.xeg.extras.new_nodes import new_node_in
from ....model.types import Array
from ...common import compat, stored
from .. import instances, lookup, shapes
from ..lookup import PlantIndex
from ..organs import ObjectOrgans, Organs, VertexOrgans
from ..placement import WorldMatrices

Columns = dict[str, Array]  # by name, a value for each row of the organs, or NaN


class ValueReader:
    def __init__(self) -> None:
        self._index = PlantIndex()
        self._world = WorldMatrices()  # Blender does not update the matrices of the hidden steps of a series
        self._plant = cache(lambda plant_object: lookup.cached_plant(self._index.plants[plant_object]))
        self._orders = cache(lambda plant: orders_and_origins(plant)[0])
        self._nodes_with_successor = cache(
            lambda plant: {edge.source for edge in plant.graph.edges if edge.type.lower() == "successor"}
        )
        self._applied: dict[tuple[object, ...], Array] = {}  # by mesh and shape
        self._new_orders: dict[Object | None, int] = {None: -1}
        self._successors: dict[Object | None, Object] = {}  # of each object, the first new node that is no branch
        for obj, extras in self._index.extras.items():
            if (new_node := new_node_in(extras)) and not new_node.is_branch:
                self._successors.setdefault(obj.parent, obj)

    def columns(self, organs: Organs) -> Columns:
        """The measures and the data, under the names that they have in the plant's table."""
        if isinstance(organs, ObjectOrgans):
            measures = self._object_measures(organs.objects)
        else:
            measures = self._vertex_measures(organs)
        return _with_values(measures) | self.data_columns(organs)

    def data_columns(self, organs: Organs) -> Columns:
        data = self._object_data(organs.objects) if isinstance(organs, ObjectOrgans) else _vertex_data(organs)
        names = data.keys() - {*INTERNAL_ATTRIBUTES, TYPE_PROPERTY}
        return _with_values({data_column(name, MEASURE_NAMES, names): data[name] for name in names})

    def points(self, organs: Organs) -> Array:
        """Points in world space that span the organs."""
        if isinstance(organs, ObjectOrgans):
            placed = [(obj, np.array(obj.bound_box)) for obj in organs.objects]
        else:
            placed = [(organs.plant_object, compat.read_attribute(organs.data, "position", "FLOAT_VECTOR"))]
        arrays = [points @ self._world[obj][:3, :3].T + self._world[obj][:3, 3] for obj, points in placed]
        return np.concatenate([np.empty((0, 3)), *arrays])

    def _imported_shape(self, obj: Object) -> tuple[Plant, int] | None:
        if obj not in self._index.shapes or obj not in self._index.plant_objects:
            return None
        return self._plant(self._index.plant_objects[obj]), self._index.shapes[obj]["shape"]

    def _object_measures(self, objects: list[Object]) -> Columns:
        members: dict[Plant, list[tuple[int, int]]] = defaultdict(list)  # the row and the shape index of each
        for row, obj in enumerate(objects):
            plant, shape_index = self._imported_shape(obj) or (compat.present(lookup.new_node_of(obj)).plant(), 0)
            members[plant].append((row, shape_index))
        columns = {name: np.full(len(objects), np.nan) for name in MEASURE_NAMES}
        for plant, pairs in members.items():
            rows, shape_indices = map(list, zip(*pairs, strict=True))
            frames = np.array([self._frame(objects[row], plant, shape_index) for row, shape_index in pairs])
            matrices = frames @ plant.size_matrices[shape_indices]
            orders = np.array([self._order(objects[row]) for row in rows])
            for name, values in measure(plant, shape_indices, matrices).by_name(orders).items():
                columns[name][rows] = values
        return columns

    def _frame(self, obj: Object, plant: Plant, shape_index: int) -> Array:
        """The world matrix of the object's shape, with any transforms that were applied to its mesh."""
        key = (obj.data, plant.placed[shape_index].shape)
        if key not in self._applied:
            self._applied[key] = shapes.applied_matrix(lookup.mesh_of(obj), plant, shape_index)
        return self._world[obj] @ self._applied[key]

    def _order(self, obj: Object) -> int:
        """The branch order. That of a shape that was made in Blender follows from its parents, as in an export."""
        shape = self._imported_shape(obj)
        path = []  # the objects up to the nearest one whose order is known
        ancestor: Object | None = obj
        while shape is None and ancestor is not None and ancestor not in self._new_orders:
            path.append(ancestor)
            ancestor = ancestor.parent
            shape = self._imported_shape(ancestor) if ancestor else None
        order = int(self._orders(shape[0])[shape[1]]) if shape else self._new_orders[ancestor]
        is_branch = order < 0 or (shape is not None and bool(path) and self._has_successor(*shape))
        for member in reversed(path):
            is_branch = is_branch or self._successors.get(member.parent) != member
            if member.type == "MESH":
                order += is_branch
                is_branch = False
                self._new_orders[member] = order
        return order

    def _has_successor(self, plant: Plant, shape_index: int) -> bool:
        return plant.placed[shape_index].node_id in self._nodes_with_successor(plant)

    def _object_data(self, objects: list[Object]) -> Columns:
        columns: Columns = defaultdict(lambda: np.full(len(objects), np.nan))
        for row, obj in enumerate(objects):
            shape = self._imported_shape(obj)
            foreign_names = _foreign_names(*shape) if shape else set()
            for name, value in stored.properties_of(obj, stored.load(obj)).items():
                if isinstance(value, int | float) and name not in foreign_names:
                    columns[name][row] = value
        return columns

    def _vertex_measures(self, organs: VertexOrgans) -> Columns:
        """Instances are measured as they are now, and the shapes of one mesh as the graph has them."""
        plant = organs.plant
        world = self._world[organs.plant_object]
        orders = self._orders(plant)
        rows = organs.vertex_shapes
        if organs.is_instanced and not len(organs.data.polygons):
            matrices = instances.read_axes(organs.data)
            matrices[:, :3, 3] = compat.read_attribute(organs.data, "position", "FLOAT_VECTOR")
            columns = measure(plant, rows.tolist(), world @ matrices).by_name(orders[rows])
        else:
            measures = measure(plant, list(range(len(orders))), world @ plant.instance_matrices)
            columns = {name: values[rows] for name, values in measures.by_name(orders).items()}
        return {name: np.where(rows >= 0, values, np.nan) for name, values in columns.items()}


def _with_values(columns: Columns) -> Columns:
    return {name: column for name, column in columns.items() if np.isfinite(column).any()}


def _foreign_names(plant: Plant, shape_index: int) -> set[str]:
    """The names of the data that a shape shows, but that belongs to the plain node before it."""
    placed = plant.placed[shape_index]
    return plant.shape_data(placed).keys() - plant.own_data(placed).keys()


def _vertex_data(organs: VertexOrgans) -> Columns:
    """An attribute holds 0 for the shapes that lack the value, unless the user has added it."""
    plant = organs.plant
    shown_data = [plant.shape_data(placed) for placed in plant.placed]
    own_data = [plant.own_data(placed) for placed in plant.placed]
    data_names = {name for data in shown_data for name in data}
    columns = {}
    for attribute_name, values in lookup.attributes_of(organs.data).items():
        name = attribute_name if attribute_name in data_names else attribute_name.removeprefix("data_")
        if name in data_names:
            is_own = np.array([name in data for data in own_data])[organs.vertex_shapes]
            is_shown = np.array([name in data for data in shown_data])[organs.vertex_shapes]
            columns[name] = np.where(is_own | (~is_shown & (values != 0)), values, np.nan)
        else:
            columns[attribute_name] = values.astype(float)
    return columns
