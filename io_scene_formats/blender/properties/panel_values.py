"""The custom properties that the formats' panels show. An export writes these even without Custom Properties."""

import bpy

from ...model.types import Values
from . import a3d, dgl3, g3d

BY_FORMAT = {"a3d": a3d.SHOWN_PROPERTIES, "dgl3": dgl3.SHOWN_PROPERTIES, "g3d": g3d.SHOWN_PROPERTIES}


def panel_properties(format_id: str, block: bpy.types.ID) -> Values:
    values = {shown.key: shown.read(block) for shown in BY_FORMAT.get(format_id, ())}
    return {key: value for key, value in values.items() if value is not None}
