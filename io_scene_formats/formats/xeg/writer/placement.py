"""Making the turtle draw each shape where, and as, it is wanted, by putting nodes before those that it would not."""

from typing import NamedTuple

from ....geometry import transforms
from ..codec.node_types import GROUPS, SEGMENTS
from ..codec.properties import matrix_property, number_property, set_property
from ..codec.records import GraphNode
from ..codec.values import Rgba
from ..engine import frames
from ..engine.colors import same_color
from ..engine.frames import POSITION, Frame
from ..engine.shapes import Shape
from ..engine.turtle import COLOR, FRAME, STATE, Handed, Turtle
from .graph_builder import GraphBuilder, NodeContent

POSITION_TOLERANCE = 2e-6  # as a share of the whole's size
SIZE_TOLERANCE = 1e-5
OUR_GROUP_TYPES = ("Group", "NodeData")  # how the names of the plain types that we declare begin


class Goal(NamedTuple):
    frame: Frame
    color: Rgba | None = None
    size: tuple[float, float, float] | None = None  # of a shape; an F or F0 may have it from the turtle's state
    is_new: bool = False  # the node may be changed freely


def steer(turtle: Turtle, builder: GraphBuilder, goals: dict[int, Goal]) -> dict[int, Frame]:
    """Meet the goals, which go by node id. Returns the frame that each of those nodes hands down."""
    extent = max((abs(number) for goal in goals.values() for number in goal.frame[POSITION]), default=0.0)
    steerer = _Steerer(turtle, builder, distance=POSITION_TOLERANCE * max(extent, 1.0))
    handed_frames = {}
    waiting: list[tuple[int, int | None, Handed]] = [(top, None, turtle.start) for top in reversed(turtle.tops)]
    while waiting:
        node_id, parent_id, before = waiting.pop()
        node = turtle.graph.nodes[node_id]
        if node_id in goals:
            after = steerer.meet(node, parent_id, before, goals[node_id])
            handed_frames[node_id] = after[FRAME]
        else:
            _, _, after = turtle.step(node, before)
        waiting += [(child, node_id, after) for child in reversed(turtle.children.get(node_id, ()))]
    return handed_frames


class _Steerer:
    def __init__(self, turtle: Turtle, builder: GraphBuilder, *, distance: float) -> None:
        self.turtle = turtle
        self.builder = builder
        self.distance = distance

    def meet(self, node: GraphNode, parent_id: int | None, before: Handed, goal: Goal) -> Handed:
        """Returns what the node then hands down."""
        shape, frame, after = self.turtle.step(node, before)
        kind = self.builder.types[node.type].kind
        has_frame = frames.alike(frame, goal.frame, distance=self.distance)
        lacking_color = None if goal.color is None or same_color(after[COLOR], goal.color) else goal.color
        size_commands = self._size_commands(shape, goal) if kind in SEGMENTS else []
        if has_frame and not lacking_color and not size_commands:
            return after

        group = NodeContent("Node")
        correction = None if has_frame else self._correction(node, before[FRAME], frame, goal.frame)
        if correction and goal.is_new and kind in GROUPS:
            self._append_transform(node, correction)
        elif correction and parent_id is not None and self._is_spare_group(parent_id):
            self._append_transform(self.turtle.graph.nodes[parent_id], correction)
            before = (frames.times(before[FRAME], correction), before[STATE], before[COLOR])
        elif correction:
            group.properties.append(matrix_property(frames.matrix_of(correction)))
        if lacking_color and (goal.is_new or kind in SEGMENTS):  # which inherit no colour
            set_property(node, self.builder.color(lacking_color, f"node {node.id}"))
        elif lacking_color:
            group.properties.append(self.builder.color(lacking_color, f"node {node.id}"))
        contents = [group, *size_commands] if group.properties else size_commands
        for content in contents:
            _, _, before = self.turtle.step(self.builder.insert_before(node.id, content), before)
        _, _, after = self.turtle.step(node, before)
        return after

    def _size_commands(self, shape: Shape | None, goal: Goal) -> list[NodeContent]:
        if shape is None or goal.size is None:
            return []
        radius, _, length = shape.size
        wanted_radius, _, wanted_length = goal.size
        commands = []
        if abs(length - wanted_length) > SIZE_TOLERANCE * abs(wanted_length):
            commands.append(NodeContent("L", [number_property("length", wanted_length)]))
        if abs(radius - wanted_radius) > SIZE_TOLERANCE * wanted_radius:
            commands.append(NodeContent("D", [number_property("diameter", 2 * wanted_radius)]))
        return commands

    def _correction(self, node: GraphNode, handed: Frame, frame: Frame, wanted: Frame) -> Frame | None:
        """The transform that, before the node and any transform of its own, gives it the wanted frame."""
        handed_matrix, matrix, wanted_matrix = frames.matrices([handed, frame, wanted])
        if transforms.singular(matrix):
            message = "Shapes below a scale of 0 cannot be moved, and were left in place"
            self.builder.report.warn(message, f"node {node.id}")
            return None
        world_move = wanted_matrix @ transforms.inverted(matrix)
        return frames.frame_of(transforms.inverted(handed_matrix) @ world_move @ handed_matrix)

    def _is_spare_group(self, node_id: int) -> bool:
        """Whether the node is a plain one that is there to place its only child, so that no second one is needed."""
        node = self.turtle.graph.nodes[node_id]
        if self.builder.types[node.type].kind not in GROUPS or len(self.turtle.children[node_id]) > 1:
            return False
        return bool(node.name) or (node.type or "").startswith(OUR_GROUP_TYPES)

    def _append_transform(self, node: GraphNode, correction: Frame) -> None:
        _, transform, _ = self.turtle.step(node, self.turtle.start)
        set_property(node, matrix_property(frames.matrix_of(frames.times(transform, correction))))
