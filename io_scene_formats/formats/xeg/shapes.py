"""What each shape node draws: a form of unit size, which many shapes share, and the shape's own measures."""

from collections.abc import Hashable
from typing import NamedTuple

from ..source import Source
from .types import SHAPES
from .values import NodeValues

MEASURED = ("Box", "Cylinder", "Cone", "Frustum", "Parallelogram")


class Shape(NamedTuple):
    form: tuple[Hashable, ...]  # a kind, then whatever else tells forms of that kind apart
    size: tuple[float, float, float] = (1.0, 1.0, 1.0)
    taper: float = 1.0  # what X and Y are multiplied by at the top
    start: float = 0.0  # along Z


def cylinder(radius: float, length: float) -> Shape:
    return Shape(("Cylinder", False, False), (abs(radius), abs(radius), length))


class ShapeReader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.examples: dict[tuple[Hashable, ...], NodeValues] = {}  # for forms that come from lists of numbers

    def read(self, kind: str, values: NodeValues) -> tuple[Shape, float]:
        """The shape, and how far along Z its children start."""
        number = values.number
        if kind == "Sphere":
            radius = abs(number(1.0, "radius"))
            return Shape((kind,), (radius, radius, radius)), 0.0
        if kind not in MEASURED:
            form: tuple[Hashable, ...] = (kind, *(values.text(name) for name in SHAPES[kind].split()))
            self.examples.setdefault(form, values)
            return Shape(form), 0.0
        length = number(1.0, "height", "length")
        start, end = number(0.0, "startPosition") * length, number(1.0, "endPosition") * length
        if kind == "Box":
            return Shape((kind,), (number(1.0, "width"), number(1.0, "depth"), length), start=start), end
        if kind == "Parallelogram":
            if "width" not in values.found:
                self.source.report.warn("Parallelograms have no width, so they were made as wide as long")
            return Shape((kind,), (number(length, "width"), 1.0, length), start=start), end
        radius, open_bottom = abs(number(1.0, "radius")), values.flag("bottom_open", "base_open")
        taper = 0.0 if kind == "Cone" else number(0.5, "taper") if kind == "Frustum" else 1.0
        form = (
            ("Cylinder", open_bottom, values.flag("top_open"))
            if taper
            else ("Cone", open_bottom or values.flag("open"))
        )
        return Shape(form, (radius, radius, length), taper or 1.0, start), end
