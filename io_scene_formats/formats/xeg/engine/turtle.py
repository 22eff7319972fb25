"""Walks the graph as GroIMP's turtle does, and lists what it draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ....model.types import Array
from ...parsing.source import Source
from ..codec import topology
from ..codec.node_types import DIAMETER, LENGTH, SEGMENTS, SETTING_COMMANDS, SHAPES, TROPISM, Types
from ..codec.records import Graph, GraphNode
from ..codec.values import NO_PALETTE_INDEX, NodeValues, ParsedLists, Rgba
from ..options import XegReadOptions
from . import frames
from .frames import IDENTITY, Frame
from .shapes import BaseShape, Shape, cylinder, read_shape

GREY: Rgba = (128 / 255, 128 / 255, 128 / 255, 1.0)
BLACK: Rgba = (0.0, 0.0, 0.0, 1.0)
EGA_COLORS = (
    "000000 0000AA 00AA00 00AAAA AA0000 AA00AA AA5500 AAAAAA 555555 5555FF 55FF55 55FFFF FF5555 FF55FF FFFF55 FFFFFF"
)
PALETTE: list[Rgba] = [
    (red / 255, green / 255, blue / 255, 1.0) for red, green, blue in map(bytes.fromhex, EGA_COLORS.split())
]
DEFAULT_PALETTE_INDEX = 14  # yellow
AXES = {"RL": 0, "RU": 1, "RH": 2}
FULL_GRAVITROPISM = 1e10  # a strength that points the turtle straight down

Quantities = tuple[float, ...]  # indexed by LENGTH, DIAMETER and TROPISM


class TurtleSettings(NamedTuple):
    """The values that L, D, V and P set. Each quantity has a lasting value and a local one; drawing uses the local."""

    lasting: Quantities = (100.0, 0.1, 0.0)
    local: Quantities = (100.0, 0.1, 0.0)
    palette_index: int = DEFAULT_PALETTE_INDEX


@dataclass(slots=True)
class TurtleState:
    """All that a node passes to its children."""

    frame: Frame
    settings: TurtleSettings
    color: Rgba


@dataclass(slots=True)
class PlacedShape:
    node_id: int
    parent_id: int | None
    shape: Shape
    color: Rgba
    settings: TurtleSettings  # before the node
    grows_from: int | None  # the index of the nearest shape on the path from the root


# A node's id, its parent's id, the state after that parent, and the index of the nearest shape on the path.
Visit = tuple[int, int | None, TurtleState, int | None]


class Turtle:
    def __init__(self, graph: Graph, source: Source, options: XegReadOptions) -> None:
        self.graph = graph
        self.source = source
        self.options = options
        self.types = Types(graph)
        self.freeform_values: dict[BaseShape, NodeValues] = {}  # of the first node that draws each freeform shape
        self.children = topology.tree_children(graph)
        self.top_ids = topology.top_nodes(graph, self.children)
        self.path_counts = topology.count_paths(graph, self.children, self.top_ids, source)
        self._parsed_lists: ParsedLists = {}  # or a shared node's matrix and colour would be parsed at every visit

    @property
    def start(self) -> TurtleState:
        """The state at the root."""
        return TurtleState(IDENTITY, TurtleSettings(), BLACK if self.options.black_default else GREY)

    def walk(self) -> tuple[list[PlacedShape], Array]:
        """The shapes and the matrix of each one's own frame: depth first, once for each path to a node."""
        placed: list[PlacedShape] = []
        packed_frames = bytearray()
        nodes = self.graph.nodes
        children = self.children
        waiting: list[Visit] = [(top, None, self.start, None) for top in reversed(self.top_ids)]
        while waiting:
            node_id, parent_id, before, last_shape = waiting.pop()
            shape, frame, after = self.step(nodes[node_id], before)
            if shape is not None:
                placed.append(PlacedShape(node_id, parent_id, shape, after.color, before.settings, last_shape))
                packed_frames += frames.pack(*frame)
                last_shape = len(placed) - 1
            if node_id in children:
                for child in reversed(children[node_id]):
                    waiting.append((child, node_id, after, last_shape))
        return placed, frames.unpacked_matrices(packed_frames)

    def step(self, node: GraphNode, before: TurtleState) -> tuple[Shape | None, Frame, TurtleState]:
        """The node's shape, its own frame, and the state after it. The shape's colour is that of this state."""
        frame = before.frame
        settings = before.settings
        color = before.color
        resolved = self.types[node.type]
        kind = resolved.kind
        values = NodeValues(node, resolved, self.source, self._parsed_lists)
        if "transform" in values.by_name:
            frame = frames.times(frame, _transform(values))
        own_color = None
        palette_index = NO_PALETTE_INDEX
        if "color" in values.by_name:
            own_color, palette_index = values.color()
            color = own_color or color

        shape = None
        end_frame = frame
        if kind in AXES:
            end_frame = frames.turned(frame, AXES[kind], self._angle(kind, values))
        elif kind in SEGMENTS:
            color = own_color or _palette_color(values, palette_index, settings)
            shape, length = _segment(kind, values, settings)
            end_frame = frames.advanced(frame, length)
            if settings.local != settings.lasting:
                settings = _with_lasting_size(settings)
        elif kind in SHAPES:
            shape, length = read_shape(kind, values)
            if shape.base.texts:
                self.freeform_values.setdefault(shape.base, values)
            end_frame = frames.advanced(frame, length) if length else frame
        elif kind == "P":
            new_index = DEFAULT_PALETTE_INDEX if palette_index == NO_PALETTE_INDEX else palette_index
            settings = settings._replace(palette_index=new_index)
        else:
            end_frame, settings = _run_command(kind, values, frame, settings)
        return shape, frame, TurtleState(end_frame, settings, color)

    def _angle(self, kind: str, values: NodeValues) -> float:
        angle = values.number("angle", default=0.0)
        return -angle if kind == "RU" and self.options.ru_negative_y else angle


def _transform(values: NodeValues) -> Frame:
    if not values.text("transform"):
        return IDENTITY
    return values.numbers("transform", counts=(16,))[:12]


def _run_command(kind: str, values: NodeValues, frame: Frame, settings: TurtleSettings) -> tuple[Frame, TurtleSettings]:
    """The frame and the settings after a node that draws nothing and is none of RL, RU, RH and P."""
    if kind in SETTING_COMMANDS:
        return frame, _changed_settings(kind, values, settings)
    if kind in ("RV", "RV0"):
        strength = settings.local[TROPISM] if kind == "RV0" else values.number("strength", "argument", default=0.0)
        local = _with_quantity(settings.local, TROPISM, settings.lasting[TROPISM])
        return frames.gravitropism(frame, strength), TurtleSettings(settings.lasting, local, settings.palette_index)
    if kind in ("M", "M0"):
        length = settings.local[LENGTH] if kind == "M0" else values.number("length", default=1.0)
        return frames.advanced(frame, length), settings
    if kind in MOVES:
        return MOVES[kind](frame, values, kind), settings
    return frame, settings


def _palette_color(values: NodeValues, palette_index: int, settings: TurtleSettings) -> Rgba:
    """The palette colour of an F or F0: from its own index, or else from the turtle's."""
    index = values.integer("turtle_color", "fcolor", default=palette_index)
    if index < 0:
        index = settings.palette_index
    return PALETTE[index % len(PALETTE)]


def _segment(kind: str, values: NodeValues, settings: TurtleSettings) -> tuple[Shape, float]:
    """The cylinder that an F or F0 draws, and its length."""
    if kind == "F0":
        length = settings.local[LENGTH]
        diameter = settings.local[DIAMETER]
    else:
        length = values.number("length", default=1.0)
        diameter = values.number("diameter", default=-1.0)
        if diameter < 0:
            diameter = settings.local[DIAMETER]
    return cylinder(diameter / 2, length), length


def _with_lasting_size(settings: TurtleSettings) -> TurtleSettings:
    local = (settings.lasting[LENGTH], settings.lasting[DIAMETER], settings.local[TROPISM])
    return TurtleSettings(settings.lasting, local, settings.palette_index)


def _with_quantity(quantities: Quantities, quantity: int, value: float) -> Quantities:
    changed = list(quantities)
    changed[quantity] = value
    return tuple(changed)


def _changed_settings(kind: str, values: NodeValues, settings: TurtleSettings) -> TurtleSettings:
    """The settings after one of SETTING_COMMANDS. Even a local command adds to, or multiplies, the lasting value."""
    command = SETTING_COMMANDS[kind]
    if kind == "L":
        value = values.number("length", "argument", default=1.0)
    elif kind == "D":
        value = values.number("diameter", "argument", default=0.1)
    elif command.operation == "Add":
        value = settings.lasting[command.quantity] + values.number("argument", default=0.0)
    elif command.operation == "Mul":
        value = settings.lasting[command.quantity] * values.number("argument", default=1.0)
    else:
        value = values.number("argument", default=0.0)
    local = _with_quantity(settings.local, command.quantity, value)
    lasting = settings.lasting if command.only_local else _with_quantity(settings.lasting, command.quantity, value)
    return TurtleSettings(lasting, local, settings.palette_index)


def _translate(frame: Frame, values: NodeValues, _kind: str) -> Frame:
    x = values.number("translateX", default=0.0)
    y = values.number("translateY", default=0.0)
    z = values.number("translateZ", default=0.0)
    return frames.times(frame, frames.translation(x, y, z))


def _scale(frame: Frame, values: NodeValues, _kind: str) -> Frame:
    x = values.number("scaleX", default=1.0)
    y = values.number("scaleY", default=1.0)
    z = values.number("scaleZ", default=1.0)
    return frames.times(frame, frames.scaling(x, y, z))


def _rotate(frame: Frame, values: NodeValues, _kind: str) -> Frame:
    for axis, name in enumerate(("rotateX", "rotateY", "rotateZ")):
        frame = frames.turned(frame, axis, values.number(name, default=0.0))
    return frame


def _point_down(frame: Frame, _values: NodeValues, _kind: str) -> Frame:
    return frames.gravitropism(frame, FULL_GRAVITROPISM)


def _level(frame: Frame, _values: NodeValues, _kind: str) -> Frame:
    return frames.levelled(frame)


def _tropism(frame: Frame, values: NodeValues, kind: str) -> Frame:
    name = "direction" if kind in ("RD", "RO") else "target"
    strength = values.number("strength", default=0.01)
    vector = values.numbers(name, counts=(3, 0))
    if not vector:
        values.source.report.warn(f"{kind} nodes without a {name} do not turn the plant")
        return frame
    if kind == "RD":
        return frames.towards_direction(frame, vector, strength)
    if kind == "RO":
        return frames.towards_plane(frame, vector, strength)
    return frames.towards_point(frame, vector, strength)


# The other commands that change only the frame.
MOVES: dict[str, Callable[[Frame, NodeValues, str], Frame]] = {
    "Translate": _translate,
    "Scale": _scale,
    "Rotate": _rotate,
    "RG": _point_down,
    "AdjustLU": _level,
    "RD": _tropism,
    "RO": _tropism,
    "RP": _tropism,
    "RN": _tropism,
}
