"""Inserts nodes so that the turtle draws each shape with the frame, colour and size that it has in the scene."""

from dataclasses import replace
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
from ..engine.turtle import Turtle, TurtleState
from .graph_builder import GraphBuilder, NodeContent
from .node_properties import dialect_color

POSITION_TOLERANCE = 2e-6  # as a share of the graph's size
SIZE_TOLERANCE = 1e-5
GROUP_TYPE_PREFIXES = ("Group", "NodeData")  # the names of the plain types that the writer declares start with these


class DrawTarget(NamedTuple):
    """How a node must be drawn."""

    frame: Frame  # in world space
    color: Rgba | None = None
    size: tuple[float, float, float] | None = None  # of a shape; an F or F0 may get it from the turtle's settings
    is_new: bool = False  # the node was made in Blender, so it can be changed itself


def insert_corrections(turtle: Turtle, builder: GraphBuilder, targets: dict[int, DrawTarget]) -> dict[int, Frame]:
    """Walk the graph and correct each node that misses its target. Returns the frame after each node that has one."""
    extent = max((abs(number) for target in targets.values() for number in target.frame[POSITION]), default=0.0)
    corrector = _Corrector(turtle, builder, distance=POSITION_TOLERANCE * max(extent, 1.0))
    end_frames = {}
    waiting: list[tuple[int, int | None, TurtleState]] = [(top, None, turtle.start) for top in reversed(turtle.top_ids)]
    while waiting:
        node_id, parent_id, before = waiting.pop()
        node = turtle.graph.nodes[node_id]
        if node_id in targets:
            after = corrector.correct(node, parent_id, before, targets[node_id])
            end_frames[node_id] = after.frame
        else:
            _, _, after = turtle.step(node, before)
        waiting += [(child, node_id, after) for child in reversed(turtle.children.get(node_id, ()))]
    return end_frames


class _Corrector:
    def __init__(self, turtle: Turtle, builder: GraphBuilder, *, distance: float) -> None:
        self.turtle = turtle
        self.builder = builder
        self.distance = distance

    def correct(self, node: GraphNode, parent_id: int | None, before: TurtleState, target: DrawTarget) -> TurtleState:
        """Returns the turtle's state after the corrected node."""
        shape, frame, after = self.turtle.step(node, before)
        kind = self.builder.types[node.type].kind
        has_frame = frames.close(frame, target.frame, distance=self.distance)
        missing_color = None if target.color is None or same_color(after.color, target.color) else target.color
        size_commands = self._size_commands(shape, target) if kind in SEGMENTS else []
        if has_frame and not missing_color and not size_commands:
            return after

        group = NodeContent("Node")
        correction = None if has_frame else self._correction(node, before.frame, frame, target.frame)
        if correction and target.is_new and kind in GROUPS:
            self._append_transform(node, correction)
        elif correction and parent_id is not None and self._only_places_child(parent_id):
            self._append_transform(self.turtle.graph.nodes[parent_id], correction)
            before = replace(before, frame=frames.times(before.frame, correction))
        elif correction:
            group.properties.append(matrix_property(frames.matrix_of(correction)))
        if missing_color and (target.is_new or kind in SEGMENTS):  # which inherit no colour
            set_property(node, dialect_color(self.builder, missing_color, self.builder.subject(node)))
        elif missing_color:
            group.properties.append(dialect_color(self.builder, missing_color, self.builder.subject(node)))
        contents = [group, *size_commands] if group.properties else size_commands
        for content in contents:
            _, _, before = self.turtle.step(self.builder.insert_before(node.id, content), before)
        _, _, after = self.turtle.step(node, before)
        return after

    def _size_commands(self, shape: Shape | None, target: DrawTarget) -> list[NodeContent]:
        if shape is None or target.size is None:
            return []
        radius, _, length = shape.size
        wanted_radius, _, wanted_length = target.size
        commands = []
        if abs(length - wanted_length) > SIZE_TOLERANCE * abs(wanted_length):
            commands.append(NodeContent("L", [number_property("length", wanted_length)]))
        if abs(radius - wanted_radius) > SIZE_TOLERANCE * wanted_radius:
            commands.append(NodeContent("D", [number_property("diameter", 2 * wanted_radius)]))
        return commands

    def _correction(self, node: GraphNode, parent_frame: Frame, frame: Frame, wanted: Frame) -> Frame | None:
        """The transform that, before the node and any transform of its own, gives it the wanted frame."""
        parent_matrix, matrix, wanted_matrix = frames.matrices([parent_frame, frame, wanted])
        if transforms.is_singular(matrix):
            message = "Stays in its old place, since the graph scales it to 0"
            self.builder.report.warn(message, self.builder.subject(node))
            return None
        world_move = wanted_matrix @ transforms.inverted(matrix)
        return frames.frame_of(transforms.inverted(parent_matrix) @ world_move @ parent_matrix)

    def _only_places_child(self, node_id: int) -> bool:
        """Whether the node is a plain one that only places its one child, and so can take the correction."""
        node = self.turtle.graph.nodes[node_id]
        if self.builder.types[node.type].kind not in GROUPS or len(self.turtle.children[node_id]) > 1:
            return False
        return bool(node.name) or (node.type or "").startswith(GROUP_TYPE_PREFIXES)

    def _append_transform(self, node: GraphNode, correction: Frame) -> None:
        _, transform, _ = self.turtle.step(node, self.turtle.start)
        set_property(node, matrix_property(frames.matrix_of(frames.times(transform, correction))))
