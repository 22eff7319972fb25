"""Changing a node to match the user's changes to its shape, and noting what the turtle is then to draw."""

import numpy as np

from ....geometry import transforms
from ....model.scene import Node
from ....model.types import Array, Values
from ..codec import topology
from ..codec.node_types import BUILT_IN, CYLINDERS
from ..codec.properties import data_of, matrix_property, remove_properties, set_property
from ..codec.records import GraphNode, Property
from ..codec.values import NodeValues
from ..engine import frames
from ..engine.colors import material_for
from ..engine.plant import TYPE_PROPERTY, Plant
from ..engine.turtle import FRAME, PlacedShape
from ..prepare.object_edits import Change
from . import bake_scale
from .graph_builder import GraphBuilder, NodeContent, identifier
from .placement import Goal

DATA_TYPES = {bool: "boolean", int: "long", float: "double"}  # all else is declared as String
STRETCHED = (
    "Shapes that are stretched out of their kind became Mesh nodes, as groalea would misplace them; "
    "dialect (Dialect) SPECIFICATION keeps their type"
)


def unshare(builder: GraphBuilder) -> None:
    """Give each further path to a node a copy of it, so that one of its shapes can change alone. The order stays."""
    graph = builder.graph
    children = topology.tree_children(graph)
    edge_places: dict[tuple[int, int], list[int]] = {}  # the positions of the tree edges, by their two ends
    for place, edge in enumerate(graph.edges):
        if topology.is_tree_edge(edge.type):
            edge_places.setdefault((edge.source, edge.target), []).append(place)

    visited: set[int] = set()
    waiting = [(graph.root, graph.root, top) for top in reversed(topology.top_nodes(graph, children))]
    while waiting:
        # The parent on this path is the original one, or a copy of it.
        original_parent, parent, original_id = waiting.pop()
        node_id = original_id
        if original_id in visited and original_parent is not None and parent is not None:
            node_id = builder.add_copy(graph.nodes[original_id]).id
            places = edge_places[original_parent, original_id]
            if parent == original_parent:
                for place in places:
                    builder.retarget(place, node_id)
            else:
                builder.link(parent, node_id, graph.edges[places[0]].type)
        visited.add(original_id)
        for child in reversed(children.get(original_id, ())):
            waiting.append((original_id, node_id, child))


class Editor:
    def __init__(self, builder: GraphBuilder) -> None:
        self.builder = builder
        self.report = builder.report
        self.goals: dict[int, Goal] = {}  # by node id
        self._new_values: dict[tuple[int, str], object] = {}  # by node id and name

    def change_data(self, change: Change, owners: list[GraphNode]) -> None:
        """`owners` are the shape's node and then the coarser ones. A value goes back to the one that it came from."""
        node = owners[0]
        for name, value in change.data.items():
            if name == TYPE_PROPERTY:
                self._change_type(node, str(value))
            elif name == "caption" and self.builder.types[node.type].kind == "TextLabel":
                set_property(node, Property(name, str(value)))
            else:
                owner = next((owner for owner in owners if name in self._data_of(owner)), node)
                if self._new_values.setdefault((owner.id, name), value) != value:
                    self.report.warn("Shapes share a value but were given different ones, so the last was taken", name)
                self.builder.set_data(owner, {name: value})
        remove_properties(node, *change.dropped_data)
        if change.name is not None:
            node.name = change.name

    def _data_of(self, node: GraphNode) -> Values:
        return data_of(node, self.builder.types[node.type])

    def _change_type(self, node: GraphNode, type_name: str) -> None:
        old_type = self.builder.types[node.type]
        new_type = self.builder.types[type_name]
        if not new_type.known or new_type.kind != old_type.kind:
            self.report.warn(f"{TYPE_PROPERTY} was not changed, as it named no type of the same shape", type_name)
            return
        data = self._data_of(node)
        undeclared = {name: value for name, value in data.items() if name not in new_type.declared}
        remove_properties(node, *undeclared)
        node.type = type_name
        self.builder.set_data(node, undeclared)

    def change_shape(self, node: GraphNode, plant: Plant, index: int, change: Change, frame: Array) -> None:
        """`frame` is where the shape, which is the plant's with that index, now stands in the world."""
        placed = plant.placed[index]
        if change.deleted:
            self._delete(node, plant, placed)
            return
        if change.frame is not None:
            remove_properties(node, "transform")
        if change.color and not change.remeshed:
            set_property(node, self.builder.color(change.color, f"node {node.id}"))
        goal = Goal(frames.frame_of(frame), change.color or placed.color, placed.shape.size)

        stretch = None
        size = self._size_of_plain_frame(plant, index, frame)
        if size is not None:
            plain_frame, stretch = bake_scale.split_scale(frame, size=size)
            goal = goal._replace(frame=frames.frame_of(plain_frame))

        if change.remeshed:
            goal = self._remesh(node, change.remeshed, stretch, goal)
        elif stretch is not None:
            goal = self._stretch(node, plant, placed, stretch, goal)
        self.goals[node.id] = goal

    def _size_of_plain_frame(self, plant: Plant, index: int, frame: Array) -> float | None:
        """The even scale to leave in a frame while the rest goes into its shape. None leaves the frame alone."""
        dialect = self.builder.dialect
        original = plant.frames[index]
        if not dialect.late and not transforms.singular(frame):
            return None
        is_misread = bake_scale.is_misread(original, is_cylinder=plant.is_cylinder[index])
        if bake_scale.same_scale(frame, original) and not (is_misread and dialect.converts_plants):
            return None
        return 1.0 if is_misread or not bake_scale.is_even(original) else float(np.cbrt(np.linalg.det(original)))

    def _delete(self, node: GraphNode, plant: Plant, placed: PlacedShape) -> None:
        """Leave a plain node, which moves its children as the shape did."""
        _, _, after = plant.turtle.step(
            plant.graph.nodes[placed.node_id], (frames.IDENTITY, placed.state, placed.color)
        )
        self._retype(node, NodeContent("Node"))
        if placed.node_id in plant.turtle.children and after[FRAME] != frames.IDENTITY:
            set_property(node, matrix_property(frames.matrix_of(after[FRAME])))

    def _stretch(self, node: GraphNode, plant: Plant, placed: PlacedShape, stretch: Array, goal: Goal) -> Goal:
        kind = self.builder.types[node.type].kind
        size = bake_scale.stretched_size(placed.shape, stretch)
        if size is not None:
            bake_scale.set_size(node, placed.shape.size, size, self.builder)
            return goal._replace(size=size)
        if kind in bake_scale.POINT_LISTS:
            bake_scale.stretch_points(NodeValues(node, self.builder.types[node.type], plant.source), kind, stretch)
            return goal
        if placed.shape.is_label:
            return goal
        whole_frame = frames.matrix_of(goal.frame) @ stretch
        is_misread = bake_scale.is_misread(whole_frame, is_cylinder=kind in CYLINDERS)
        if not is_misread and not transforms.singular(whole_frame):
            return goal._replace(frame=frames.frame_of(whole_frame))
        if kind != "Mesh":
            self.report.warn(STRETCHED, f"node {node.id}")
        material = material_for(goal.color or placed.color)
        shown = Node(f"node {node.id}", mesh=plant.shape_mesh(placed.shape), materials=[material])
        return self._remesh(node, shown, stretch, goal)

    def _remesh(self, node: GraphNode, shown: Node, stretch: Array | None, goal: Goal) -> Goal:
        first, *others = self.builder.mesh_contents(shown, stretch) or [NodeContent("Node")]
        self._retype(node, first)
        for content in others:
            other = self.builder.add(content)
            self.builder.link(node.id, other.id)
            self.builder.share_wholes(node.id, other.id)
        return Goal(goal.frame)

    def _retype(self, node: GraphNode, content: NodeContent) -> None:
        """Make the node one of another kind, with its id, edges, transform and data."""
        old_type = self.builder.types[node.type]
        data = self._data_of(node)
        transform_entries = [entry for entry in node.properties if entry.name == "transform"]
        declared = dict(content.declared)
        data_entries = []
        for entry in node.properties:
            if entry.name in data:
                name = f"{entry.name}_" if entry.name in BUILT_IN[content.kind] else identifier(entry.name)
                declared[name] = old_type.declared.get(entry.name) or DATA_TYPES.get(type(data[entry.name]), "String")
                data_entries.append(entry._replace(name=name))
        keeps_type = old_type.kind == content.kind and declared.items() <= old_type.declared.items()
        if not keeps_type:
            node.type = self.builder.type_for(content.kind, declared)
        node.properties = [*transform_entries, *content.properties, *data_entries]
