"""The custom properties that the formats' panels show. An export writes these even without Custom Properties."""

import bpy

from ...model.types import Values
from . import a3d, dgl3, g3d

BY_FORMAT = {"a3d": a3d.PANEL_PROPERTIES, "dgl3": dgl3.PANEL_PROPERTIES, "g3d": g3d.PANEL_PROPERTIES}


def panel_properties(format_id: str, block: bpy.types.ID) -> Values:
    values = {storage.key: storage.read(block) for storage in BY_FORMAT.get(format_id, ())}
    return {key: value for key, value in values.items() if value is not None}
