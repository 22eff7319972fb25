"""Finds the node data that the user changed in the mesh attributes of a plant."""

from collections.abc import Collection

import numpy as np

from ....model.messages import Report
from ....model.types import Array, Values
from ...parsing.numbers import shortest_float
from ..engine.attributes import INTERNAL_ATTRIBUTES, shape_attributes
from ..engine.plant import TYPE_PROPERTY, Plant

MIN_CUT_NAME_BYTES = 55  # Blender cuts names to 63 bytes, and may number them


class ImportedAttributes:
    """The values that a plant's attributes had at the import."""

    def __init__(self, plant: Plant, attribute_names: Collection[str], report: Report) -> None:
        """`attribute_names` are the names of the attributes that the plant has now."""
        self.plant = plant
        self._columns: dict[str, Array] = {}  # by shape index
        for name, values in shape_attributes(plant).items():
            self._columns[name] = np.zeros(len(plant.placed), values.dtype)
            self._columns[name][plant.visible] = values
        self._no_values = np.zeros(len(plant.placed), np.float32)
        self.data_names = {name: self._data_name(name) for name in attribute_names if name not in INTERNAL_ATTRIBUTES}
        for name in self._columns:
            if name not in (*INTERNAL_ATTRIBUTES, TYPE_PROPERTY, *self.data_names.values()):
                report.warn("The simulator still gets this data, though its attribute was removed or renamed", name)

    def _data_name(self, attribute_name: str) -> str:
        """The data name before the import prefixed or cut it. An attribute that the user added keeps its name."""
        plain_name = attribute_name.removeprefix("data_")
        for name in (attribute_name, plain_name):
            if name in self._columns:
                return name
        if len(attribute_name.encode()) < MIN_CUT_NAME_BYTES:
            return attribute_name
        return next((name for name in self._columns if name.startswith(plain_name)), attribute_name)

    def column(self, attribute_name: str) -> Array:
        """The attribute's imported values, by shape index. A shape without such data had 0."""
        return self._columns.get(self.data_names[attribute_name], self._no_values)

    def changed_data(self, shape_index: int, values: Values) -> Values:
        """A shape's attribute values that differ from the imported ones, converted to node data."""
        data: Values = {}
        for attribute_name, value in values.items():
            if attribute_name in self.data_names and value != self.column(attribute_name).item(shape_index):
                name = self.data_names[attribute_name]
                data[name] = self._as_data(shape_index, name, value)
        return data

    def _as_data(self, shape_index: int, name: str, value: float) -> object:
        if name == TYPE_PROPERTY:
            type_names = self.plant.type_names
            return type_names[int(value)] if 0 <= value < len(type_names) else str(value)
        old_value = self.plant.shape_data(self.plant.placed[shape_index]).get(name)
        if isinstance(old_value, bool):
            return bool(value)
        if isinstance(value, int) or (isinstance(old_value, int) and value.is_integer()):
            return int(value)
        return shortest_float(value)
