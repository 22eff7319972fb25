"""The attributes of a plant in one mesh or in instances: a number for each of its visible shapes."""

from array import array

import numpy as np

from ....model.types import Array
from ..codec.properties import fits_32_bits
from . import memory_limits
from .plant import ID_PROPERTY, SCALE_ATTRIBUTE, SHAPE_ATTRIBUTE, TYPE_PROPERTY, Plant


def shape_attributes(plant: Plant) -> dict[str, Array]:
    """For each visible shape: its node's id and type, its scale if there are several, and its numeric data."""
    columns = {name: array("d", values) for name, values in _bookkeeping(plant).items()}
    with_fractions = set()
    shape_count = len(plant.visible)
    for place, placed in enumerate(plant.visible_shapes):
        for name, value in plant.shape_data(placed).items():
            if isinstance(value, float):
                with_fractions.add(name)
            elif not isinstance(value, int):
                continue
            if name not in columns:
                plant.budget.spend(2 * memory_limits.ATTRIBUTE_VALUE * shape_count, "the data of its shapes")
                columns[name] = array("d", [0]) * shape_count
            columns[name][place] = value

    attributes = {}
    for name, column in columns.items():
        values = np.array(column)
        is_whole = name not in with_fractions
        fits_integers = is_whole and fits_32_bits(values.min(initial=0)) and fits_32_bits(values.max(initial=0))
        if is_whole and not fits_integers:
            plant.source.report.warn("Whole numbers beyond 32 bits are rounded in mesh attributes", name)
        attributes[name] = values.astype(np.int32 if fits_integers else np.float32)
    return attributes


def ids_tell_shapes(plant: Plant) -> bool:
    """Whether a shape can be known by its node's id in a mesh attribute."""
    ids = {placed.node_id for placed in plant.placed}
    return len(ids) == len(plant.placed) and fits_32_bits(min(ids, default=0)) and fits_32_bits(max(ids, default=0))


def _bookkeeping(plant: Plant) -> dict[str, list[int]]:
    node_ids = [placed.node_id for placed in plant.visible_shapes]
    type_numbers = {name: number for number, name in enumerate(plant.type_names)}
    nodes = plant.graph.nodes
    columns = {ID_PROPERTY: node_ids, TYPE_PROPERTY: [type_numbers[nodes[node_id].type or ""] for node_id in node_ids]}
    if not ids_tell_shapes(plant):
        columns[SHAPE_ATTRIBUTE] = plant.visible
    levels = plant.scales.levels
    if levels:
        columns[SCALE_ATTRIBUTE] = [levels.get(node_id, 0) for node_id in node_ids]
    return columns
