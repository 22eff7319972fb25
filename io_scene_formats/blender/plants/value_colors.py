"""Colors a plant's organs by one of their values."""

import numpy as np

from ...formats.xeg.engine.attributes import INTERNAL_ATTRIBUTES
from ...formats.xeg.engine.colors import material_for
from ...formats.xeg.engine.plant import TYPE_PROPERTY
from ...geometry.colors import to_srgb
from ...model.types import Array, Color
from ..common import stored
from . import lookup, shapes
from .organs import UNCHANGED, ObjectOrgans, Organs, VertexOrgans, chosen_organs, require

RAMP_STEPS = 32


def _values(organs: Organs) -> dict[str, Array]:
    return _object_values(organs) if isinstance(organs, ObjectOrgans) else _vertex_values(organs)


def _object_values(organs: ObjectOrgans) -> dict[str, Array]:
    """The numeric data by name, with NaN where an organ has no value."""
    columns: dict[str, Array] = {}
    for row, obj in enumerate(organs.objects):
        for name, value in stored.properties_of(obj, {}).items():
            if isinstance(value, int | float):
                if name not in columns:
                    columns[name] = np.full(len(organs.objects), np.nan)
                columns[name][row] = value
    return columns


def _vertex_values(organs: VertexOrgans) -> dict[str, Array]:
    """The numeric data by name, with NaN where an organ has no value. The attribute holds 0 there."""
    shape_data = [organs.plant.shape_data(placed) for placed in organs.plant.placed]
    columns = {}
    for name, values in lookup.attributes_of(organs.data).items():
        has_value = np.array([name in data or name.removeprefix("data_") in data for data in shape_data])
        added_by_user = not has_value.any()
        columns[name] = np.where(added_by_user | has_value[organs.vertex_shapes] | (values != 0), values, np.nan)
    return columns


def value_names() -> list[str]:
    names = {name for organs in chosen_organs() for name in _values(organs)}
    return sorted(names - {*INTERNAL_ATTRIBUTES, TYPE_PROPERTY})


def color_by_value(name: str, ramp: list[Color]) -> tuple[float, float]:
    """Colour the organs that have the value, with a ramp of linear colours over its range. Returns that range.

    The ramp's steps are plain materials, so that they show in every view and reach every format.
    """
    columns = {organs: _values(organs).get(name) for organs in chosen_organs()}
    values = np.concatenate([[], *(column[np.isfinite(column)] for column in columns.values() if column is not None)])
    if not len(values):
        require(name, [other for other in value_names() if other != name], "value")
    low = float(values.min())
    high = float(values.max())
    stops = np.linspace(0, 1, len(ramp))
    channels = [np.interp(np.linspace(0, 1, RAMP_STEPS), stops, channel) for channel in to_srgb(ramp).T]
    materials = [
        shapes.ensure_material(material_for(color)) for color in np.column_stack([*channels, np.ones(RAMP_STEPS)])
    ]
    for organs, column in columns.items():
        if column is not None:
            shares = np.nan_to_num((column - low) / (high - low or 1.0)).clip(0, 1)
            steps = np.rint(shares * (RAMP_STEPS - 1)).astype(int)
            organs.assign_materials(np.where(np.isfinite(column), steps, UNCHANGED), materials)
    return low, high
