"""Walks the graph as GroIMP's turtle does, and lists what it draws."""

from collections.abc import Callable
from typing import Final, NamedTuple

from ....model.types import Array
from ...parsing.source import Source
from ..codec import topology
from ..codec.node_types import DIAMETER, LENGTH, SEGMENTS, SHAPES, STATE_COMMANDS, TROPISM, Types
from ..codec.records import Graph, GraphNode
from ..codec.values import NO_PALETTE_INDEX, NodeValues, Rgba
from ..options import XegReadOptions
from . import frames
from .frames import IDENTITY, Frame
from .shapes import Shape, ShapeReader, cylinder

GREY: Rgba = (128 / 255, 128 / 255, 128 / 255, 1.0)
BLACK: Rgba = (0.0, 0.0, 0.0, 1.0)
EGA_COLORS = (
    "000000 0000AA 00AA00 00AAAA AA0000 AA00AA AA5500 AAAAAA 555555 5555FF 55FF55 55FFFF FF5555 FF55FF FFFF55 FFFFFF"
)
PALETTE: list[Rgba] = [
    (red / 255, green / 255, blue / 255, 1.0) for red, green, blue in map(bytes.fromhex, EGA_COLORS.split())
]
DEFAULT_PEN = 14  # yellow
AXES = {"RL": (1, 0, 0), "RU": (0, 1, 0), "RH": (0, 0, 1)}
FULL_GRAVITROPISM = 1e10  # a strength that points the turtle straight down

Quantities = tuple[float, ...]  # indexed by LENGTH, DIAMETER and TROPISM


class State(NamedTuple):
    """Length, diameter and tropism each have a lasting value and a local one, which is what drawing uses."""

    lasting: Quantities = (100.0, 0.1, 0.0)
    local: Quantities = (100.0, 0.1, 0.0)
    pen: int = DEFAULT_PEN  # the palette index


class PlacedShape(NamedTuple):
    node_id: int
    parent_id: int | None
    shape: Shape
    color: Rgba
    state: State  # as handed down by the parent
    grows_from: int | None  # the index of the nearest shape on the path to it


# These two are bare tuples for speed, as there is one of each for every node.
# What a node hands down to its children.
Handed = tuple[Frame, State, Rgba]
FRAME: Final = 0
STATE: Final = 1
COLOR: Final = 2
# A node's id, its parent's id, what that parent hands down, and the index of the nearest shape on the way.
Visit = tuple[int, int | None, Handed, int | None]


class Turtle:
    def __init__(self, graph: Graph, source: Source, options: XegReadOptions) -> None:
        self.graph = graph
        self.source = source
        self.options = options
        self.types = Types(graph)
        self.shape_reader = ShapeReader()
        self.children = topology.tree_children(graph)
        self.tops = topology.top_nodes(graph, self.children)
        self.path_counts = topology.count_paths(graph, self.children, self.tops, source)

    @property
    def start(self) -> Handed:
        """What the root hands down."""
        return IDENTITY, State(), BLACK if self.options.black_default else GREY

    def walk(self) -> tuple[list[PlacedShape], Array]:
        """The shapes and the matrix of each one's own frame: depth first, once for each path to a node."""
        placed: list[PlacedShape] = []
        packed_frames = bytearray()
        nodes = self.graph.nodes
        children = self.children
        waiting: list[Visit] = [(top, None, self.start, None) for top in reversed(self.tops)]
        while waiting:
            node_id, parent_id, before, last_shape = waiting.pop()
            shape, frame, after = self.step(nodes[node_id], before)
            if shape is not None:
                placed.append(PlacedShape(node_id, parent_id, shape, after[COLOR], before[STATE], last_shape))
                packed_frames += frames.packed(*frame)
                last_shape = len(placed) - 1
            if node_id in children:
                for child in reversed(children[node_id]):
                    waiting.append((child, node_id, after, last_shape))
        return placed, frames.unpacked_matrices(packed_frames)

    def step(self, node: GraphNode, before: Handed) -> tuple[Shape | None, Frame, Handed]:
        """What a node draws, its own frame, and what it hands down. A shape has the colour that it hands down."""
        frame, state, color = before
        resolved = self.types[node.type]
        kind = resolved.kind
        values = NodeValues(node, resolved, self.source)
        if "transform" in values.by_name:
            frame = frames.times(frame, _transform(values))
        stated_color = None
        palette_index = NO_PALETTE_INDEX
        if "color" in values.by_name:
            stated_color, palette_index = values.color()
            color = stated_color or color

        shape = None
        after = frame
        if kind in AXES:
            after = frames.times(frame, self._turn(kind, values))
        elif kind in SEGMENTS:
            color = stated_color or _pen_color(values, palette_index, state)
            shape, length = _segment(kind, values, state)
            after = frames.advanced(frame, length)
            if state.local != state.lasting:
                state = _with_lasting_size(state)
        elif kind in SHAPES:
            shape, length = self.shape_reader.read(kind, values)
            after = frames.advanced(frame, length) if length else frame
        elif kind == "P":
            state = state._replace(pen=DEFAULT_PEN if palette_index == NO_PALETTE_INDEX else palette_index)
        else:
            after, state = _obey(kind, values, frame, state)
        return shape, frame, (after, state, color)

    def _turn(self, kind: str, values: NodeValues) -> Frame:
        angle = values.number("angle", default=0.0)
        if kind == "RU" and self.options.ru_negative_y:
            angle = -angle
        return frames.turn(AXES[kind], angle)


def _transform(values: NodeValues) -> Frame:
    if not values.text("transform"):
        return IDENTITY
    return values.numbers("transform", counts=(16,))[:12]


def _obey(kind: str, values: NodeValues, frame: Frame, state: State) -> tuple[Frame, State]:
    """The frame and the state after a node that draws nothing, and is no plain turn."""
    if kind in STATE_COMMANDS:
        return frame, _changed_state(kind, values, state)
    if kind in ("RV", "RV0"):
        strength = state.local[TROPISM] if kind == "RV0" else values.number("strength", "argument", default=0.0)
        local = _with_quantity(state.local, TROPISM, state.lasting[TROPISM])
        return frames.gravitropism(frame, strength), State(state.lasting, local, state.pen)
    if kind in ("M", "M0"):
        length = state.local[LENGTH] if kind == "M0" else values.number("length", default=1.0)
        return frames.advanced(frame, length), state
    if kind in MOVES:
        return MOVES[kind](frame, values, kind), state
    return frame, state


def _pen_color(values: NodeValues, palette_index: int, state: State) -> Rgba:
    """The palette colour of an F or F0: the one that it names, or else the turtle's."""
    index = values.whole("turtle_color", "fcolor", default=palette_index)
    if index < 0:
        index = state.pen
    return PALETTE[index % len(PALETTE)]


def _segment(kind: str, values: NodeValues, state: State) -> tuple[Shape, float]:
    """The cylinder that an F or F0 draws, and its length."""
    if kind == "F0":
        length = state.local[LENGTH]
        diameter = state.local[DIAMETER]
    else:
        length = values.number("length", default=1.0)
        diameter = values.number("diameter", default=-1.0)
        if diameter < 0:
            diameter = state.local[DIAMETER]
    return cylinder(diameter / 2, length), length


def _with_lasting_size(state: State) -> State:
    local = (state.lasting[LENGTH], state.lasting[DIAMETER], state.local[TROPISM])
    return State(state.lasting, local, state.pen)


def _with_quantity(quantities: Quantities, quantity: int, value: float) -> Quantities:
    changed = list(quantities)
    changed[quantity] = value
    return tuple(changed)


def _changed_state(kind: str, values: NodeValues, state: State) -> State:
    """The state after one of STATE_COMMANDS. Even a local one adds to, or multiplies, the lasting value."""
    command = STATE_COMMANDS[kind]
    if kind == "L":
        value = values.number("length", "argument", default=1.0)
    elif kind == "D":
        value = values.number("diameter", "argument", default=0.1)
    elif command.operation == "Add":
        value = state.lasting[command.quantity] + values.number("argument", default=0.0)
    elif command.operation == "Mul":
        value = state.lasting[command.quantity] * values.number("argument", default=1.0)
    else:
        value = values.number("argument", default=0.0)
    local = _with_quantity(state.local, command.quantity, value)
    lasting = state.lasting if command.only_local else _with_quantity(state.lasting, command.quantity, value)
    return State(lasting, local, state.pen)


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
    for name, axis in (("rotateX", (1, 0, 0)), ("rotateY", (0, 1, 0)), ("rotateZ", (0, 0, 1))):
        angle = values.number(name, default=0.0)
        frame = frames.times(frame, frames.turn(axis, angle))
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
        values.source.report.warn(f"{kind} nodes have no {name}, so they do not turn")
        return frame
    if kind == "RD":
        return frames.towards_direction(frame, vector, strength)
    if kind == "RO":
        return frames.towards_plane(frame, vector, strength)
    return frames.towards_point(frame, vector, strength)


# The other commands that change the frame alone.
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
