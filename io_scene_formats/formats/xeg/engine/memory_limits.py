"""The memory that a plant will take, estimated before it is spent. A small file can ask for any amount.

The figures are bytes, rounded from what imports into Blender 4.5 took.
"""

import math

from ....model.mesh import Mesh
from ....model.types import Values
from ...parsing.source import Source

FOR_EACH_FILE_BYTE = 500  # is free. Real plants take less than half of this
VISIT = 400  # of a shared node, which an export may have to copy for each
SHAPE = 900  # which the turtle has placed, with its point if it is an instance
INHERITED_PROPERTY = 30  # of a declared type
ATTRIBUTE_VALUE = 12
NODE = 1500  # of the scene model
OBJECT = 32_000
PROPERTY = 300  # of a node or an object
CHARACTER = 3  # of a name or a property's text
LIST_ITEM = 40
LETTER = 50_000  # of a label, whose outline Blender fills with triangles
VERTEX = 20
CORNER = 40
MEGABYTE = 2**20


class Budget:
    """What the size of the file accounts for, and `max_inflated_mb` on top."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._excess = -float(FOR_EACH_FILE_BYTE * len(source.data))

    def allows(self, size: float) -> bool:
        return self._excess + size <= self._source.options.max_inflated_mb * MEGABYTE

    def spend(self, size: float, what: str) -> None:
        """Refuse the file if that takes more than is left."""
        if not self.allows(size):
            excess = math.ceil((self._excess + size) / MEGABYTE)
            counted = f"with {what} the plant needs at least {excess} MB more than its file accounts for, which"
            self._source.limit("max_inflated_mb", excess, counted)
        self._excess += size


def of_mesh(mesh: Mesh) -> int:
    return VERTEX * len(mesh.positions) + CORNER * sum(part.indices.size for part in mesh.parts)


def of_properties(properties: Values) -> int:
    size = PROPERTY * len(properties) + CHARACTER * sum(map(len, properties))
    for value in properties.values():
        if isinstance(value, str):
            size += CHARACTER * len(value)
        elif isinstance(value, list):
            size += LIST_ITEM * len(value)
    return size
