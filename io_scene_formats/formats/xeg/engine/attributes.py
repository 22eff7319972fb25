"""The mesh attributes of a plant that is imported as one mesh or as instances."""

from array import array

import numpy as np

from ....model.types import Array
from ..codec.properties import fits_32_bits
from . import memory_limits
from .plant import ID_PROPERTY, SCALE_ATTRIBUTE, SHAPE_ATTRIBUTE, TYPE_PROPERTY, Plant

INTERNAL_ATTRIBUTES = (ID_PROPERTY, SCALE_ATTRIBUTE, SHAPE_ATTRIBUTE)  # these are not node data
NO_SHAPE = -1  # in place of a shape index


def shape_attributes(plant: Plant) -> dict[str, Array]:
    """For each visible shape: its node's id and type, its scale if there are several, and its numeric data."""
    columns = {name: array("d", values) for name, values in _id_columns(plant).items()}
    float_names = set()
    shape_count = len(plant.visible)
    for row, placed in enumerate(plant.visible_shapes):
        for name, value in plant.shape_data(placed).items():
            if isinstance(value, float):
                float_names.add(name)
            elif not isinstance(value, int):
                continue
            if name not in columns:
                plant.budget.spend(2 * memory_limits.ATTRIBUTE_VALUE * shape_count, "the data of its shapes")
                columns[name] = array("d", [0]) * shape_count
            columns[name][row] = value

    attributes = {}
    for name, column in columns.items():
        values = np.array(column)
        is_integer = name not in float_names
        fits_integers = is_integer and fits_32_bits(values.min(initial=0)) and fits_32_bits(values.max(initial=0))
        if is_integer and not fits_integers:
            plant.source.report.warn("Whole numbers beyond 32 bits are rounded in mesh attributes", name)
        attributes[name] = values.astype(np.int32 if fits_integers else np.float32)
    return attributes


def ids_identify_shapes(plant: Plant) -> bool:
    """Whether each shape has a node of its own, with an id that an integer attribute can hold."""
    ids = {placed.node_id for placed in plant.placed}
    return len(ids) == len(plant.placed) and fits_32_bits(min(ids, default=0)) and fits_32_bits(max(ids, default=0))


def shapes_of_vertices(plant: Plant, attributes: dict[str, Array]) -> Array | None:
    """The shape index of each vertex, or NO_SHAPE. None if the attribute that identifies the shapes is missing."""
    visible = np.array(plant.visible, int)
    if ids_identify_shapes(plant):
        keys = attributes.get(ID_PROPERTY)
        shape_keys = np.array([placed.node_id for placed in plant.visible_shapes], int)
    else:
        keys = attributes.get(SHAPE_ATTRIBUTE)
        shape_keys = visible
    if keys is None or not len(visible):
        return None
    order = np.argsort(shape_keys)
    rows = order[np.searchsorted(shape_keys, keys, sorter=order).clip(max=len(order) - 1)]
    return np.where(shape_keys[rows] == keys, visible[rows], NO_SHAPE)


def _id_columns(plant: Plant) -> dict[str, list[int]]:
    node_ids = [placed.node_id for placed in plant.visible_shapes]
    type_indices = {name: number for number, name in enumerate(plant.type_names)}
    nodes = plant.graph.nodes
    columns = {ID_PROPERTY: node_ids, TYPE_PROPERTY: [type_indices[nodes[node_id].type or ""] for node_id in node_ids]}
    if not ids_identify_shapes(plant):
        columns[SHAPE_ATTRIBUTE] = plant.visible
    levels = plant.scales.levels
    if levels:
        columns[SCALE_ATTRIBUTE] = [levels.get(node_id, 0) for node_id in node_ids]
    return columns
