"""Estimates a plant's memory before it is allocated, since a small file can expand to any size.

The constants are bytes, rounded from measured imports into Blender 4.5.
"""

import math

from ....model.mesh import Mesh
from ....model.types import Values
from ...parsing.source import Source

FREE_PER_FILE_BYTE = 500  # does not count towards the limit. Real plants take less than half of this
VISIT = 400  # of a shared node; an export may have to copy the node for each visit
SHAPE = 900  # a placed shape, with its point if it is an instance
INHERITED_PROPERTY = 30  # of a declared type
ATTRIBUTE_VALUE = 12
NODE = 1500  # of the scene model
OBJECT = 32_000
PROPERTY = 300  # of a node or an object
CHARACTER = 3  # of a name or a property's text
LIST_ITEM = 40
LETTER = 50_000  # of a label, which Blender fills with triangles
VERTEX = 20
CORNER = 40
MEGABYTE = 2**20


class MemoryBudget:
    """The memory that a plant may take: an amount in proportion to its file's size, plus `max_inflated_mb`."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._excess = -float(FREE_PER_FILE_BYTE * len(source.data))

    def allows(self, size: float) -> bool:
        return self._excess + size <= self._source.options.max_inflated_mb * MEGABYTE

    def spend(self, size: float, what: str) -> None:
        """Count `size` bytes, or refuse the file if fewer are left. `what` names their use in the error."""
        if not self.allows(size):
            excess = math.ceil((self._excess + size) / MEGABYTE)
            counted = f"with {what} the plant needs at least {excess} MB more than its file accounts for, which"
            self._source.check_limit("max_inflated_mb", excess, counted)
        self._excess += size


def mesh_bytes(mesh: Mesh) -> int:
    return VERTEX * len(mesh.positions) + CORNER * sum(part.indices.size for part in mesh.parts)


def property_bytes(properties: Values) -> int:
    size = PROPERTY * len(properties) + CHARACTER * sum(map(len, properties))
    for value in properties.values():
        if isinstance(value, str):
            size += CHARACTER * len(value)
        elif isinstance(value, list):
            size += LIST_ITEM * len(value)
    return size
