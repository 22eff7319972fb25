"""Writes curves as turtle commands and F segments. A spline that starts on another is a branch of that one."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....geometry import transforms
from ....geometry.colors import to_srgb
from ....model.scene import Node
from ....model.types import Array
from ...parsing.numbers import shortest_float
from ..codec.properties import number_property
from ..codec.records import Property
from ..engine import frames
from ..engine.frames import POSITION, X_AXIS, Y_AXIS, Z_AXIS, Frame
from ..engine.turtle import AXES
from ..extras.stored_types import CurveExtras, curve_extras
from ..prepare.color_groups import DEFAULT_MATERIAL
from ..prepare.steps import PreparedScene
from .graph_builder import GraphBuilder, NodeContent
from .node_properties import dialect_color
from .objects import NodeEnd

NEGLIGIBLE = 1e-6  # as a share of the size of all curves together
MIN_ANGLE = 1e-4  # degrees
ATTACH_DISTANCE = 1.5  # a spline starts on another if it is within this many times the sum of their radii


class Tip(NamedTuple):
    """A node, and the turtle's frame after it."""

    node_id: int | None
    frame: Frame


@dataclass(eq=False)
class WorldSpline:
    points: Array  # (n, 3), in the world
    radii: Array
    color: Property
    base: Tip  # its object's group
    parent: "WorldSpline | None" = None
    parent_segment: int = 0
    children: list["WorldSpline"] = field(default_factory=list)
    tips: list[Tip] = field(default_factory=list)  # after each of its segments, once they are written


def add_branches(builder: GraphBuilder, prepared: PreparedScene, node_ends: dict[int, NodeEnd]) -> None:
    splines = []
    for scene_index, node in enumerate(prepared.scene.nodes):
        curve = curve_extras(node.extras)
        if curve:
            splines += _splines_of(builder, node, curve, prepared.world[scene_index], node_ends[scene_index])
    if not splines:
        return
    negligible = NEGLIGIBLE * max(float(np.abs(spline.points).max()) for spline in splines)
    _find_parents(splines, negligible)
    writer = _BranchWriter(builder, negligible)
    waiting = [spline for spline in reversed(splines) if spline.parent is None]
    while waiting:
        spline = waiting.pop()
        writer.write(spline)
        waiting += reversed(spline.children)


def _splines_of(
    builder: GraphBuilder, node: Node, curve: CurveExtras, matrix: Array, group: NodeEnd
) -> list[WorldSpline]:
    """The curve's splines in world space, without repeated points."""
    radius_scale = float(np.mean(transforms.lengths(matrix[:3, :3].T)))
    base = Tip(group.node_id, frames.frame_of(group.frame))
    splines = []
    for slot, listed_rows in curve["splines"]:
        rows = np.array(listed_rows, float).reshape(-1, 4)
        points = transforms.transform_points(matrix, rows[:, :3])
        steps = transforms.lengths(np.diff(points, axis=0))
        is_new_point = np.append(True, steps > NEGLIGIBLE * np.abs(points).max())
        if is_new_point.sum() < 2:
            continue
        material = node.material(slot) or DEFAULT_MATERIAL
        red, green, blue = np.clip(to_srgb(material.base_color), 0, 1).tolist()
        color = dialect_color(builder, (red, green, blue, material.opacity if material.blended else 1.0), node)
        splines.append(WorldSpline(points[is_new_point], rows[is_new_point, 3] * radius_scale, color, base))
    return splines


def _find_parents(splines: list[WorldSpline], negligible: float) -> None:
    starts = np.concatenate([spline.points[:-1] for spline in splines])
    ends = np.concatenate([spline.points[1:] for spline in splines])
    radii = np.concatenate([np.maximum(spline.radii[:-1], spline.radii[1:]) for spline in splines])
    counts = [len(spline.points) - 1 for spline in splines]
    segment_splines = np.repeat(np.arange(len(splines)), counts)
    first_segments = np.cumsum([0, *counts[:-1]])
    middles = (starts + ends) / 2
    bounding_radii = transforms.lengths(ends - starts) / 2 + ATTACH_DISTANCE * radii + negligible

    for number, spline in enumerate(splines):
        point = spline.points[0]
        margin = ATTACH_DISTANCE * spline.radii[0]
        near = np.flatnonzero(np.abs(middles[:, 0] - point[0]) <= bounding_radii + margin)
        near = near[segment_splines[near] != number]
        directions = ends[near] - starts[near]
        shares = np.clip(
            transforms.dots(point - starts[near], directions) / transforms.dots(directions, directions), 0, 1
        )
        distances = transforms.lengths(starts[near] + shares[:, None] * directions - point)
        # A spline that starts at the same point is a sibling. At a joint, the segment that ends there is taken.
        is_at_start = transforms.lengths(starts[near] - point) <= distances + negligible
        is_candidate = (distances <= ATTACH_DISTANCE * radii[near] + margin + negligible) & ~is_at_start
        for segment in near[is_candidate][np.argsort(distances[is_candidate], kind="stable")].tolist():
            parent = splines[segment_splines[segment]]
            if not _grows_from(parent, spline):
                spline.parent = parent
                spline.parent_segment = segment - first_segments[segment_splines[segment]]
                parent.children.append(spline)
                break


def _grows_from(spline: WorldSpline | None, other: WorldSpline) -> bool:
    while spline is not None and spline is not other:
        spline = spline.parent
    return spline is other


class _BranchWriter:
    """RU is not used, since the specification and GroIMP disagree on its direction."""

    def __init__(self, builder: GraphBuilder, negligible: float) -> None:
        self.builder = builder
        self.negligible = negligible
        self.tip = Tip(None, frames.IDENTITY)
        self.edge_type = "branch"  # of the next edge
        self._continued: set[WorldSpline] = set()  # the splines whose end has a successor

    def write(self, spline: WorldSpline) -> None:
        parent = spline.parent
        self.edge_type = "branch"
        self.tip = spline.base if parent is None else parent.tips[spline.parent_segment]
        if parent is not None:
            is_at_end = math.dist(spline.points[0], parent.points[-1]) <= self.negligible
            if is_at_end and parent not in self._continued:
                self._continued.add(parent)
                self.edge_type = "successor"
            self._move(self._offset_to(spline.points[0])[2])  # back along the parent's segment
        self._move(self._aim_at(spline.points[0]))
        diameters = spline.radii[:-1] + spline.radii[1:]
        for point, diameter in zip(spline.points[1:], diameters.tolist(), strict=True):
            length = shortest_float(self._aim_at(point))
            properties = [number_property("length", length), number_property("diameter", diameter), spline.color]
            self._add(NodeContent("F", properties), frames.advanced(self.tip.frame, length))
            spline.tips.append(self.tip)

    def _offset_to(self, point: Array) -> list[float]:
        """The vector from the turtle to the point, in the turtle's axes."""
        frame = self.tip.frame
        axes = np.array([frame[X_AXIS], frame[Y_AXIS], frame[Z_AXIS]])
        return (axes @ (point - frame[POSITION])).tolist()

    def _aim_at(self, point: Array) -> float:
        """Turn to the point, and return its distance."""
        x, y, z = self._offset_to(point)
        distance = math.hypot(x, y, z)
        if distance <= self.negligible:
            return 0.0
        # RL tips the heading towards -Y. Where the point is on the other side, a negative angle saves half a roll.
        side = -1 if y > 0 else 1
        if math.hypot(x, y) > self.negligible:
            self._turn("RH", math.atan2(side * x, -side * y))
        if math.hypot(x, y) > self.negligible or z < 0:
            self._turn("RL", side * math.atan2(math.hypot(x, y), z))
        return distance

    def _turn(self, kind: str, radians: float) -> None:
        angle = shortest_float(math.degrees(radians))
        if abs(angle) > MIN_ANGLE:
            turned = frames.turned(self.tip.frame, AXES[kind], angle)
            self._add(NodeContent(kind, [number_property("angle", angle)]), turned)

    def _move(self, length: float) -> None:
        if abs(length) > self.negligible:
            moved = frames.advanced(self.tip.frame, shortest_float(length))
            self._add(NodeContent("M", [number_property("length", length)]), moved)

    def _add(self, content: NodeContent, frame: Frame) -> None:
        node = self.builder.add(content)
        self.builder.attach(node.id, self.tip.node_id, self.edge_type)
        self.tip = Tip(node.id, frame)
        self.edge_type = "successor"
