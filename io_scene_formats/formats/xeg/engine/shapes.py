"""What a shape node draws: a base shape of unit size, which many nodes share, and the node's own dimensions."""

from typing import NamedTuple

from ..codec.node_types import SHAPES
from ..codec.values import NodeValues

KINDS_WITH_LENGTH = ("Box", "Cylinder", "Cone", "Frustum", "Parallelogram")


class BaseShape(NamedTuple):
    """Identifies a mesh before it is scaled to a node's dimensions."""

    kind: str
    open_bottom: bool = False
    open_top: bool = False
    texts: tuple[str, ...] = ()  # of a freeform shape: the texts of its properties


CLOSED_CYLINDER = BaseShape("Cylinder")
SPHERE = BaseShape("Sphere")
BOX = BaseShape("Box")
PARALLELOGRAM = BaseShape("Parallelogram")


class Shape(NamedTuple):
    base: BaseShape
    size: tuple[float, float, float] = (1.0, 1.0, 1.0)
    taper: float = 1.0  # the factor for X and Y at the top
    start: float = 0.0  # along Z

    @property
    def is_label(self) -> bool:
        return self.base.kind == "TextLabel"

    def at_unit_size(self) -> "Shape":
        return Shape(self.base, taper=self.taper)

    @property
    def caption(self) -> str:
        """A label's text, which is its only property."""
        return self.base.texts[0]


def cylinder(radius: float, length: float) -> Shape:
    radius = abs(radius)
    return Shape(CLOSED_CYLINDER, (radius, radius, length))


def read_shape(kind: str, values: NodeValues) -> tuple[Shape, float]:
    """The shape of a node other than F and F0, and how far along Z its children start."""
    if kind == "Sphere":
        radius = abs(values.number("radius", default=1.0))
        return Shape(SPHERE, (radius, radius, radius)), 0.0
    if kind in KINDS_WITH_LENGTH:
        length = values.number("height", "length", default=1.0)
        start = values.number("startPosition", default=0.0) * length
        end = values.number("endPosition", default=1.0) * length
        return _shape_with_length(kind, values, length, start), end
    texts = tuple(values.text(name) for name in SHAPES[kind].split())
    return Shape(BaseShape(kind, texts=texts)), 0.0


def _shape_with_length(kind: str, values: NodeValues, length: float, start: float) -> Shape:
    if kind == "Box":
        width = values.number("width", default=1.0)
        depth = values.number("depth", default=1.0)
        return Shape(BOX, (width, depth, length), start=start)
    if kind == "Parallelogram":
        if "width" not in values.by_name:
            values.source.report.warn("Parallelograms without a width were made as wide as they are long")
        width = values.number("width", default=length)
        # The shape is flat, but a modelled leaf that replaces it needs a depth in proportion.
        return Shape(PARALLELOGRAM, (width, abs(width), length), start=start)

    radius = abs(values.number("radius", default=1.0))
    size = (radius, radius, length)
    open_bottom = values.flag("bottom_open", "base_open")
    taper = values.number("taper", default=0.5) if kind == "Frustum" else 1.0
    if kind == "Cone" or taper == 0:
        base = BaseShape("Cone", open_bottom=open_bottom or values.flag("open"))
        return Shape(base, size, start=start)
    base = BaseShape("Cylinder", open_bottom=open_bottom, open_top=values.flag("top_open"))
    return Shape(base, size, taper, start)
