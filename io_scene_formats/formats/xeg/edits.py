"""Changing an imported plant's graph to match the user's changes, and no further."""

from dataclasses import replace

import numpy as np

from ...geometry import transforms
from ...model.types import Array
from . import frames, structure
from .builder import GraphBuilder, NodeContent
from .changes import Change
from .graph import GraphNode, Property
from .plant import Plant
from .properties import color_property, matrix_property, set_property
from .turtle import PlacedShape
from .types import BUILT_IN, SHAPES

DATA_TYPES = {bool: "boolean", int: "long", float: "double"}  # all else is declared as String


def unshare(plant: Plant, builder: GraphBuilder) -> None:
    """Give each further path to a node a copy of it, so that one of its shapes can change alone. The order stays."""
    graph = plant.graph
    edge_places: dict[tuple[int, int], list[int]] = {}  # the positions of the tree edges, by their two ends
    for place, edge in enumerate(graph.edges):
        if structure.is_tree_edge(edge.type):
            edge_places.setdefault((edge.source, edge.target), []).append(place)

    visited: set[int] = set()
    waiting = [(graph.root, graph.root, top) for top in reversed(plant.turtle.tops)]
    while waiting:
        # The parent on this path is the original one, or a copy of it.
        original_parent, parent, original_id = waiting.pop()
        node_id = original_id
        if original_id in visited and original_parent is not None and parent is not None:
            node_id = next(builder.node_ids)
            original = graph.nodes[original_id]
            graph.nodes[node_id] = replace(original, id=node_id, properties=[*original.properties])
            places = edge_places[original_parent, original_id]
            if parent == original_parent:
                for place in places:
                    graph.edges[place] = graph.edges[place]._replace(target=node_id)
            else:
                builder.link(parent, node_id, graph.edges[places[0]].type)
        visited.add(original_id)
        for child in reversed(plant.turtle.children.get(original_id, ())):
            waiting.append((original_id, node_id, child))


class Editor:
    def __init__(self, plant: Plant, builder: GraphBuilder) -> None:
        self.plant = plant
        self.builder = builder
        self.graph = plant.graph
        self.child_edges: dict[int, list[int]] = {}  # the positions of each node's successor and branch edges
        for place, edge in enumerate(self.graph.edges):
            if structure.is_tree_edge(edge.type):
                self.child_edges.setdefault(edge.source, []).append(place)
        self.color_givers = self._find_color_givers()

    def _find_color_givers(self) -> set[int]:
        """The nodes with a shape below them that shows their colour."""
        givers: set[int] = set()
        children = self.plant.turtle.children
        order, _ = structure.parents_first(children)
        for node_id in reversed(order):
            for child_id in children.get(node_id, ()):
                child = self.graph.nodes[child_id]
                kind = self.builder.types[child.type].kind
                states_color = any(entry.name == "color" and entry.tag for entry in child.properties)
                inherits_color = kind not in ("F", "F0") and not states_color
                if inherits_color and (kind in SHAPES or child_id in givers):
                    givers.add(node_id)
        return givers

    def apply(self, placed: PlacedShape, change: Change) -> None:
        node = self.graph.nodes[placed.node_id]
        self._change_name_and_data(placed, node, change)
        if change.deleted:
            self._delete(placed, node)
        else:
            self._change_shape(placed, node, change)

    def _change_name_and_data(self, placed: PlacedShape, node: GraphNode, change: Change) -> None:
        for name, value in change.data.items():
            if name == "caption" and placed.shape.is_label:
                set_property(node, Property(name, str(value)))
            else:
                self.builder.set_data(self._data_owner(placed, name), {name: value})
        node.properties = [entry for entry in node.properties if entry.name not in change.dropped_data]
        if change.name is not None:
            node.name = change.name

    def _data_owner(self, placed: PlacedShape, name: str) -> GraphNode:
        """A value goes back to the node that it came from, which may be a coarser one."""
        for owner in self.plant.data_owners(placed):
            if name in self.plant.node_data(owner):
                return self.graph.nodes[owner]
        return self.graph.nodes[placed.node_id]

    def _delete(self, placed: PlacedShape, node: GraphNode) -> None:
        """Leave a plain node, which moves and colours its children as the shape did."""
        before, frame, after = frames.matrices([placed.before, placed.frame, placed.after])
        self._retype(node, NodeContent("Node"))
        if node.id in self.child_edges and not _is_identity(_advance(frame, after), tolerance=1e-12):
            set_property(node, matrix_property(transforms.inverted(before) @ after))
        if node.id in self.color_givers:
            set_property(node, color_property(placed.color))
        correction = transforms.inverted(after) @ after  # the identity, unless `after` is singular
        self._shield_children(placed, correction, restore_color=False, reset_size=placed.resets_size)

    def _change_shape(self, placed: PlacedShape, node: GraphNode, change: Change) -> None:
        before, old_frame, after = frames.matrices([placed.before, placed.frame, placed.after])
        new_frame = change.frame
        if new_frame is not None and (transforms.singular(new_frame) or transforms.singular(old_frame)):
            message = "Shapes with a scale of 0 cannot be moved, and were left in place"
            self.builder.report.warn(message, f"node {node.id}")
            new_frame = None

        mesh_contents = []
        if change.remeshed:
            mesh_contents = self.builder.mesh_contents(change.remeshed)
            self._retype(node, mesh_contents[0] if mesh_contents else NodeContent("Node"))
        elif change.color:
            set_property(node, color_property(change.color))
        if new_frame is not None:
            set_property(node, matrix_property(transforms.inverted(before) @ new_frame))

        new_after = old_frame if new_frame is None else new_frame
        if not change.remeshed:  # a Mesh node does not advance the turtle as the shape did
            new_after = new_after @ _advance(old_frame, after)
        has_new_color = bool(change.color or change.remeshed)
        self._shield_children(
            placed,
            correction=transforms.inverted(new_after) @ after,
            restore_color=has_new_color and node.id in self.color_givers,
            reset_size=change.remeshed is not None and placed.resets_size,
        )
        for content in mesh_contents[1:]:
            self.builder.add(content, parent=node.id)

    def _retype(self, node: GraphNode, content: NodeContent) -> None:
        """Make the node one of another kind, with its id, edges, transform and data."""
        old_type = self.builder.types[node.type]
        data = self.plant.node_data(node.id)
        built_in_names = BUILT_IN[old_type.kind] | BUILT_IN[content.kind]
        transform_entries = [entry for entry in node.properties if entry.name == "transform"]
        data_entries = [entry for entry in node.properties if entry.name not in built_in_names]
        declared = {}
        for entry in data_entries:
            apparent_type = DATA_TYPES.get(type(data.get(entry.name)), "String")
            declared[entry.name] = old_type.declared.get(entry.name) or apparent_type
        if declared or content.kind == "Node":
            node.type = self.builder.derived_type(content.kind, declared)
        else:
            node.type = content.kind
        node.properties = [*transform_entries, *content.properties, *data_entries]

    def _shield_children(
        self, placed: PlacedShape, correction: Array, *, restore_color: bool, reset_size: bool
    ) -> None:
        """Put nodes between a changed shape and its children that hand them what they were handed before."""
        if placed.node_id not in self.child_edges:
            return
        properties = []
        if not _is_identity(correction, tolerance=1e-9):
            properties.append(matrix_property(correction))
        if restore_color:
            properties.append(color_property(placed.color))
        steps = []
        if properties:
            steps.append(NodeContent("Node", properties))
        if reset_size:  # these set the local length and diameter to 1 times the lasting ones
            steps.append(NodeContent("LlMul", [Property("argument", "1")]))
            steps.append(NodeContent("DlMul", [Property("argument", "1")]))

        last_id = placed.node_id
        for content in steps:
            step = self.builder.add(content)
            self.builder.link(last_id, step.id, "successor")
            last_id = step.id
        for place in self.child_edges[placed.node_id]:
            self.graph.edges[place] = self.graph.edges[place]._replace(source=last_id)


def _advance(frame: Array, after: Array) -> Array:
    """The move from a shape's frame to its children's."""
    if transforms.singular(frame):
        return np.eye(4)
    return transforms.inverted(frame) @ after


def _is_identity(matrix: Array, *, tolerance: float) -> bool:
    return bool(np.allclose(matrix, np.eye(4), rtol=0, atol=tolerance))
