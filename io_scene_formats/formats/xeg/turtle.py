"""Walks the graph as GroIMP's turtle does, and lists what it draws."""

from collections.abc import Callable
from typing import NamedTuple

from ..source import Source
from . import frames, structure
from .frames import IDENTITY, Frame
from .graph import Graph
from .options import XegReadOptions
from .shapes import Shape, ShapeReader, cylinder
from .types import SHAPES, STATE_COMMANDS, Types
from .values import PALETTE, NodeValues, Rgba

GREY: Rgba = (128 / 255, 128 / 255, 128 / 255, 1.0)
BLACK: Rgba = (0.0, 0.0, 0.0, 1.0)
AXES = {"RL": (1, 0, 0), "RU": (0, 1, 0), "RH": (0, 0, 1)}
LENGTH, DIAMETER, TROPISM = range(3)
SETTERS = {"L": (1.0, "length"), "D": (0.1, "diameter")}


class State(NamedTuple):
    """Length, diameter and tropism each have a lasting value and a local one, which is what drawing uses."""

    lasting: tuple[float, ...] = (100.0, 0.1, 0.0)
    local: tuple[float, ...] = (100.0, 0.1, 0.0)
    pen: int = 14  # the palette index


class Drawn(NamedTuple):
    node: int
    parent: int | None
    shape: Shape
    frame: Frame  # the shape's own
    color: Rgba
    before: Frame  # as handed down by the parent
    after: Frame  # as handed on to the children
    resets: bool  # it changed the local length or diameter back to the lasting one


def _put(values: tuple[float, ...], quantity: int, value: float) -> tuple[float, ...]:
    return (*values[:quantity], value, *values[quantity + 1 :])


class Turtle:
    def __init__(self, graph: Graph, source: Source, options: XegReadOptions) -> None:
        self.graph, self.source, self.options = graph, source, options
        self.types, self.shapes = Types(graph), ShapeReader(source)
        self.children = structure.tree_children(graph)
        self.tops = structure.top_nodes(graph, self.children)
        structure.check_size(self.children, self.tops, source)
        self.transforms: dict[str, Frame] = {}

    def walk(self) -> list[Drawn]:
        """Depth first, once for each path to a node."""
        drawn: list[Drawn] = []
        nodes, children = self.graph.nodes, self.children
        start = BLACK if self.options.black_default else GREY
        waiting: list[tuple[int, int | None, Frame, State, Rgba]] = [
            (top, None, IDENTITY, State(), start) for top in reversed(self.tops)
        ]
        while waiting:
            key, parent, before, state, color = waiting.pop()
            node = nodes[key]
            resolved = self.types[node.type]
            kind, values = resolved.kind, NodeValues(node, resolved, self.source)
            frame = frames.times(before, self.transform(values)) if "transform" in values.found else before
            own, index = values.color() if "color" in values.found else (None, -1)
            color = own or color
            if kind in ("F", "F0"):
                index = values.whole(index, "turtle_color", "fcolor")
                color = own or PALETTE[(index if index >= 0 else state.pen) & 15]
                length = state.local[LENGTH] if kind == "F0" else values.number(1.0, "length")
                diameter = -1 if kind == "F0" else values.number(-1.0, "diameter")
                shape = cylinder((state.local[DIAMETER] if diameter < 0 else diameter) / 2, length)
                resets, after = state.local[:TROPISM] != state.lasting[:TROPISM], frames.advanced(frame, length)
                if resets:
                    state = state._replace(local=(*state.lasting[:TROPISM], state.local[TROPISM]))
                drawn.append(Drawn(key, parent, shape, frame, color, before, after, resets))
            elif kind in SHAPES:
                shape, length = self.shapes.read(kind, values)
                after = frames.advanced(frame, length) if length else frame
                drawn.append(Drawn(key, parent, shape, frame, color, before, after, False))
            elif kind == "P":
                after, state = frame, state._replace(pen=14 if index == -1 else index)
            else:
                after, state = self.command(kind, values, frame, state)
            for child in reversed(children.get(key, ())):
                waiting.append((child, key, after, state, color))
        return drawn

    def transform(self, values: NodeValues) -> Frame:
        text = values.text("transform")
        if text not in self.transforms:
            self.transforms[text] = tuple(values.exactly("transform", 16)[:12]) if text else IDENTITY
        return self.transforms[text]

    def command(self, kind: str, values: NodeValues, frame: Frame, state: State) -> tuple[Frame, State]:
        number = values.number
        if kind in AXES:
            sign = -1 if kind == "RU" and self.options.ru_negative_y else 1
            return frames.times(frame, frames.turn(AXES[kind], sign * number(0.0, "angle"))), state
        if kind in STATE_COMMANDS:
            quantity, only_local, operation = STATE_COMMANDS[kind]
            default, name = SETTERS.get(kind, (float(operation == "Mul"), "argument"))
            value, lasting = number(default, name, "argument"), state.lasting[quantity]
            value = lasting + value if operation == "Add" else lasting * value if operation == "Mul" else value
            lasting_values = state.lasting if only_local else _put(state.lasting, quantity, value)
            return frame, State(lasting_values, _put(state.local, quantity, value), state.pen)
        if kind in ("RV", "RV0"):
            strength = state.local[TROPISM] if kind == "RV0" else number(0.0, "strength", "argument")
            return frames.gravitropism(frame, strength), state._replace(
                local=_put(state.local, TROPISM, state.lasting[TROPISM])
            )
        if kind in ("M", "M0"):
            return frames.advanced(frame, state.local[LENGTH] if kind == "M0" else number(1.0, "length")), state
        move = MOVES.get(kind)
        return (move(frame, values, kind) if move else frame), state


def _translate(frame: Frame, values: NodeValues, _: str) -> Frame:
    x, y, z = (values.number(0.0, f"translate{axis}") for axis in "XYZ")
    return frames.times(frame, (1, 0, 0, x, 0, 1, 0, y, 0, 0, 1, z))


def _scale(frame: Frame, values: NodeValues, _: str) -> Frame:
    x, y, z = (values.number(1.0, f"scale{axis}") for axis in "XYZ")
    return frames.times(frame, (x, 0, 0, 0, 0, y, 0, 0, 0, 0, z, 0))


def _rotate(frame: Frame, values: NodeValues, _: str) -> Frame:
    for name, axis in zip("XYZ", AXES.values(), strict=True):
        frame = frames.times(frame, frames.turn(axis, values.number(0.0, f"rotate{name}")))
    return frame


def _tropism(frame: Frame, values: NodeValues, kind: str) -> Frame:
    name, strength = "direction" if kind in ("RD", "RO") else "target", values.number(0.01, "strength")
    vector = values.exactly(name, 3, 0)
    if not vector:
        values.source.report.warn(f"{kind} nodes have no {name}, so they do not turn")
        return frame
    if name == "target":
        return frames.towards_point(frame, vector, strength)
    return frames.tropism(frame, vector, strength, kind == "RO")


MOVES: dict[str, Callable[[Frame, NodeValues, str], Frame]] = {
    "Translate": _translate,
    "Scale": _scale,
    "Rotate": _rotate,
    "RG": lambda frame, values, kind: frames.gravitropism(frame, 1e10),
    "AdjustLU": lambda frame, values, kind: frames.levelled(frame),
    **dict.fromkeys(("RD", "RO", "RP", "RN"), _tropism),
}
