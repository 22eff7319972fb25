"""Reading a data-block's name, its custom properties, and the extras that an import stored on it."""

from __future__ import annotations

from ...model.material import Material
from ...model.mesh import Mesh
from ...model.scene import Camera, Light, Node
from ...model.types import Values
from ..common import stored
from ..options import ExportOptions


def read_metadata(
    part: Node | Mesh | Material | Light | Camera, block: stored.PropertyOwner, options: ExportOptions
) -> Values:
    """Give `part` the block's extras and properties, and its name if it has one. Returns the block's stored record."""
    record = stored.load(block)
    part.extras = record.get("extras", {})
    if options.custom_properties:
        part.properties = stored.properties_of(block, record)
    if isinstance(part, Node | Mesh | Material):
        part.name = stored.name_of(block, record)
    return record
