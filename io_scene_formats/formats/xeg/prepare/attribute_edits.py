"""Finding the data that the user changed in the mesh attributes of a plant."""

from collections.abc import Collection

import numpy as np

from ....model.messages import Report
from ....model.types import Array, Values
from ...parsing.numbers import shortest
from ..engine.attributes import shape_attributes
from ..engine.plant import ID_PROPERTY, SCALE_ATTRIBUTE, SHAPE_ATTRIBUTE, TYPE_PROPERTY, Plant

BOOKKEEPING = (ID_PROPERTY, SCALE_ATTRIBUTE, SHAPE_ATTRIBUTE)
SHORTEST_CUT_NAME = 55  # Blender cuts names to 63 bytes, and may number them


class AttributeTable:
    """The values that a plant's attributes had at the import."""

    def __init__(self, plant: Plant, attribute_names: Collection[str], report: Report) -> None:
        """`attribute_names` are those that it has now."""
        self.plant = plant
        self._columns: dict[str, Array] = {}  # by shape index
        for name, values in shape_attributes(plant).items():
            self._columns[name] = np.zeros(len(plant.placed), values.dtype)
            self._columns[name][plant.visible] = values
        self._no_values = np.zeros(len(plant.placed), np.float32)
        self.data_names = {name: self._data_name(name) for name in attribute_names if name not in BOOKKEEPING}
        for name in self._columns:
            if name not in (*BOOKKEEPING, TYPE_PROPERTY, *self.data_names.values()):
                report.warn("Data whose attribute was removed or renamed stays in the graph", name)

    def _data_name(self, attribute_name: str) -> str:
        """Undo what was done to make the name fit Blender. An attribute that the user added keeps its name."""
        plain_name = attribute_name.removeprefix("data_")
        for name in (attribute_name, plain_name):
            if name in self._columns:
                return name
        if len(attribute_name.encode()) < SHORTEST_CUT_NAME:
            return attribute_name
        return next((name for name in self._columns if name.startswith(plain_name)), attribute_name)

    def column(self, attribute_name: str) -> Array:
        """By shape index. A shape without such data had 0."""
        return self._columns.get(self.data_names[attribute_name], self._no_values)

    def changed_data(self, index: int, values: Values) -> Values:
        """Those of a shape's attribute values that differ, as the data that they stand for."""
        data: Values = {}
        for attribute_name, value in values.items():
            if attribute_name in self.data_names and value != self.column(attribute_name).item(index):
                name = self.data_names[attribute_name]
                data[name] = self._as_data(index, name, value)
        return data

    def _as_data(self, index: int, name: str, value: float) -> object:
        if name == TYPE_PROPERTY:
            type_names = self.plant.type_names
            return type_names[int(value)] if 0 <= value < len(type_names) else str(value)
        old_value = self.plant.shape_data(self.plant.placed[index]).get(name)
        if isinstance(old_value, bool):
            return bool(value)
        if isinstance(value, int) or (isinstance(old_value, int) and value.is_integer()):
            return int(value)
        return shortest(value)
