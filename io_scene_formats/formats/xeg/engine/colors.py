"""A plant's materials: one for each colour, or with more than 64 colours a single one that shows vertex colours."""

import numpy as np

from ....geometry.arrays import unique_rows
from ....geometry.colors import to_bytes, to_linear
from ....model.material import Material
from ....model.types import WHITE, Array, as_color
from ..codec.values import Rgba
from .plant import Plant

MAX_MATERIALS = 64
COLOR_TOLERANCE = 1.01 / 255  # one step in 8 bits


class PlantColors:
    """The distinct colours of a plant's visible shapes. Colours that are equal in 8 bits count as one."""

    def __init__(self, plant: Plant) -> None:
        rows_by_color: dict[Rgba, int] = {}
        shape_rows = [rows_by_color.setdefault(placed.color, len(rows_by_color)) for placed in plant.visible_shapes]
        shape_colors = np.clip(np.array(list(rows_by_color)).reshape(-1, 4), 0, 1)
        first_rows, color_indices = unique_rows([to_bytes(shape_colors)])
        srgb = shape_colors[first_rows]
        self.linear = to_linear(srgb)
        self.indices = color_indices[shape_rows]  # for each visible shape, its row of `linear`
        self.uses_vertex_colors = len(srgb) > MAX_MATERIALS
        if self.uses_vertex_colors:
            blended = bool((shape_colors[:, 3] < 1).any())
            self.materials = [Material("XEG colors", WHITE, blended=blended, double_sided=True, vertex_colors=True)]
        else:
            self.materials = [material_for(color) for color in srgb]


def material_for(color: Rgba | Array) -> Material:
    """The material that shows one sRGB colour."""
    srgb = np.clip(color, 0, 1)
    channels = to_bytes(srgb)
    linear = to_linear(srgb)
    named_channels = channels if channels[3] < 255 else channels[:3]
    name = f"XEG {named_channels.tobytes().hex()}"
    opacity = float(linear[3])
    return Material(name, as_color(linear), opacity, blended=opacity < 1, double_sided=True)


def same_color(first: Rgba, second: Rgba) -> bool:
    return all(abs(_clamped(a) - _clamped(b)) < COLOR_TOLERANCE for a, b in zip(first, second, strict=True))


def _clamped(channel: float) -> float:
    return min(max(channel, 0), 1)
