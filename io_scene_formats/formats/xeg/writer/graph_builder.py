"""Adds nodes, edges and types to a graph, in a form that GroIMP and groalea both accept."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count

import numpy as np

from ....geometry.names import UniqueNames
from ....model.messages import Report
from ....model.scene import Node
from ....model.types import Array
from ..codec import topology
from ..codec.dialects import Dialect
from ..codec.node_types import BUILT_IN, LOWER_CASE, STRUCTURE_TYPES, Types, built_in_name
from ..codec.properties import matrix_property
from ..codec.records import Edge, Graph, GraphNode, Property, TypeDeclaration
from ..engine.groimp import identifier, is_identifier


@dataclass
class NodeContent:
    """A node that has no id or type name yet."""

    kind: str  # a built-in type
    properties: list[Property] = field(default_factory=list)
    declared: dict[str, str] = field(default_factory=dict)  # the types of those properties that need declaring


class GraphBuilder:
    def __init__(self, graph: Graph, report: Report, dialect: Dialect) -> None:
        self.graph = graph
        self.report = report
        self.dialect = dialect
        self.types = Types(graph)
        self.node_ids = topology.free_ids(graph)
        self.scene_nodes: dict[int, Node] = {}  # by the id of the graph node that each shows
        self.scene_data_names: set[str] = set()  # of the scene's custom properties and mesh attributes
        self._renamed_data: dict[tuple[str, str], str] = {}  # by the user's name and the nearest allowed one
        taken_edge_ids = {edge.id for edge in graph.edges}
        self._edge_ids = (str(number) for number in count(1) if str(number) not in taken_edge_ids)
        self._derived_types: dict[tuple[object, ...], str] = {}
        self._type_suffixes = count(2)
        self._incoming_edges: dict[int, list[int]] = {}  # edge indices by target
        self._indexed_edge_count = 0
        self._top_edge_type = ""
        self._unlinked_ids: set[int] = set()  # new nodes; having no parent yet does not make them top nodes

    def subject(self, node: GraphNode) -> Node | str:
        """The subject of a message about a graph node: its scene node, or else its id."""
        return self.scene_nodes.get(node.id, f"node {node.id}")

    def data_name(self, user_name: str, kind: str) -> str:
        """An identifier for a user's property that is no name of the built-in type, and that no other property has."""
        name = identifier(user_name)
        if built_in_name(name, kind):
            name += "_"
        if name == user_name:
            return name
        if (user_name, name) not in self._renamed_data:
            self._renamed_data[user_name, name] = self._taken_data_names.claim(name)
        return self._renamed_data[user_name, name]

    @cached_property
    def _taken_data_names(self) -> UniqueNames:
        graph_names = {prop.name for node in self.graph.nodes.values() for prop in node.properties}
        names = UniqueNames(separator="_")
        for name in sorted(self.scene_data_names | graph_names):
            names.claim(name)
        return names

    def link(self, source: int, target: int, edge_type: str = "branch") -> None:
        self.graph.edges.append(Edge(source, target, edge_type, next(self._edge_ids)))

    def retarget(self, index: int, target: int) -> None:
        """Make the edge with that index end at another node."""
        self.graph.edges[index] = replace(self.graph.edges[index], target=target)
        if index < self._indexed_edge_count:
            self._incoming_edges.setdefault(target, []).append(index)

    def remove_nodes(self, node_ids: set[int]) -> None:
        """Remove the nodes and all their edges."""
        graph = self.graph
        for node_id in node_ids:
            del graph.nodes[node_id]
        graph.edges = [edge for edge in graph.edges if edge.source not in node_ids and edge.target not in node_ids]
        self._incoming_edges.clear()
        self._indexed_edge_count = 0

    def remove_unused_types(self) -> None:
        """Remove the derived types that nothing uses any more, after nodes were given other types."""
        types = self.graph.types
        node_types = {node.type for node in self.graph.nodes.values()}
        for key, name in reversed(list(self._derived_types.items())):  # subtypes before their bases
            if name not in node_types and all(declaration.extends != name for declaration in types.values()):
                types.pop(name, None)
                del self._derived_types[key]
        self.types.clear()

    def renumber_edges(self, indices: list[int]) -> None:
        for index in indices:
            self.graph.edges[index] = replace(self.graph.edges[index], id=next(self._edge_ids))

    def incoming_edges(self, node_id: int) -> list[int]:
        """The indices of the edges that end at the node."""
        edges = self.graph.edges
        for index in range(self._indexed_edge_count, len(edges)):
            self._incoming_edges.setdefault(edges[index].target, []).append(index)
        self._indexed_edge_count = len(edges)
        return [index for index in self._incoming_edges.get(node_id, ()) if edges[index].target == node_id]

    def tree_edges_to(self, node_id: int) -> list[int]:
        return [index for index in self.incoming_edges(node_id) if topology.is_tree_edge(self.graph.edges[index].type)]

    def ensure_root(self) -> int:
        """Give the graph a root that is no ordinary node, and return it."""
        graph = self.graph
        if graph.root is None or topology.has_drawn_root(graph):
            top_ids = self._top_nodes(topology.tree_children(graph))
            graph.root = next(self.node_ids)
            for top in top_ids:
                self.link(graph.root, top)
        return graph.root

    def _top_nodes(self, children: topology.Children) -> list[int]:
        return [top for top in topology.top_nodes(self.graph, children) if top not in self._unlinked_ids]

    def link_top_nodes_to_root(self) -> None:
        """Add edges from the root to the nodes without a parent, which in late files have none."""
        root = self.ensure_root()
        if topology.root_has_children(self.graph):
            return
        children = topology.tree_children(self.graph)
        for top in self._top_nodes(children):
            # A branch edge to an MtgVertex can crash groalea, and a scale that has only those draws nothing.
            if top != root and self.first_placeable([top], children):
                self.link(root, top)
        self._top_edge_type = "branch"

    def first_placeable(self, top_ids: list[int], children: topology.Children) -> list[int]:
        """On each path from the top nodes, the first node that may have a transform before it."""
        placeable = []
        waiting = dict.fromkeys(top_ids)
        while waiting:
            node_id, _ = waiting.popitem()
            if self.types[self.graph.nodes[node_id].type].kind in STRUCTURE_TYPES:
                waiting |= dict.fromkeys(children.get(node_id, ()))
            else:
                placeable.append(node_id)
        return sorted(set(placeable))

    def attach(self, node_id: int, parent: int | None, edge_type: str = "branch") -> None:
        """Link a node to a parent. None means the root, with the edge type of the other top nodes."""
        if parent is not None:
            self.link(parent, node_id, edge_type)
            return
        root = self.ensure_root()
        if not self._top_edge_type:
            root_has_edges = any(edge.source == root for edge in self.graph.edges)
            if not root_has_edges:
                self.link_top_nodes_to_root()
            has_late_form = root_has_edges and not topology.root_has_children(self.graph)
            self._top_edge_type = "decomposition" if has_late_form else "branch"
        self.link(root, node_id, self._top_edge_type)

    def type_for(self, kind: str, declared: dict[str, str]) -> str:
        """The type name for a new node. groalea fails on the bare type Node, so a type that extends it is used."""
        if declared or (kind == "Node" and not self.dialect.is_specification):
            return self.derived_type(kind, declared)
        return kind

    def named_type(self, name: str, kind: str) -> str:
        """`name`, which is declared as this kind if need be. If that is impossible, the usual type of the kind."""
        is_free = is_identifier(name) and name not in BUILT_IN and name not in self.graph.types
        if is_free and name not in LOWER_CASE and self._try_to_declare(name, TypeDeclaration(extends=kind)):
            return name
        return name if name in self.graph.types and self.types[name].kind == kind else self.type_for(kind, {})

    def add(self, content: NodeContent, *, name: str = "") -> GraphNode:
        """Add a node without edges."""
        type_name = self.type_for(content.kind, content.declared)
        node = GraphNode(next(self.node_ids), type_name, name, [*content.properties])
        self.graph.nodes[node.id] = node
        self._unlinked_ids.add(node.id)
        return node

    def add_copy(self, node: GraphNode) -> GraphNode:
        """Add a copy of a node, without edges."""
        copy = replace(node, id=next(self.node_ids), properties=[*node.properties])
        self.graph.nodes[copy.id] = copy
        self._unlinked_ids.add(copy.id)
        return copy

    def add_group(self, matrix: Array, *, name: str = "") -> GraphNode:
        properties = [] if np.array_equal(matrix, np.eye(4)) else [matrix_property(matrix)]
        return self.add(NodeContent("Node", properties), name=name)

    def insert_before(self, node_id: int, content: NodeContent) -> GraphNode:
        """Insert a new node between a node and its parents, on the same scale, with the node as its successor."""
        inserted = self.add(content)
        self._unlinked_ids.remove(inserted.id)
        for index in self.tree_edges_to(node_id):
            self.retarget(index, inserted.id)
        self.copy_decompositions(node_id, inserted.id)
        self.link(inserted.id, node_id, "successor")
        return inserted

    def copy_decompositions(self, node_id: int, new_id: int) -> None:
        """Make the new node a part of every coarser node that the first node is a part of."""
        for index in self.incoming_edges(node_id):
            edge = self.graph.edges[index]
            if topology.is_decomposition(edge.type):
                self.link(edge.source, new_id, edge.type)

    def derived_type(self, base: str, properties: dict[str, str]) -> str:
        """The name of a type that extends `base` with these properties. It is declared if need be."""
        key = (base, *sorted(properties.items()))
        if key not in self._derived_types:
            stem = "Group" if base == "Node" and not properties else identifier(f"{base}Data")
            declaration = TypeDeclaration(extends=base, properties=properties)
            name = stem
            while not self._try_to_declare(name, declaration):
                name = f"{stem}{next(self._type_suffixes)}"
            self._derived_types[key] = name
        return self._derived_types[key]

    def _try_to_declare(self, name: str, declaration: TypeDeclaration) -> bool:
        """False if the name already means something else."""
        if self.graph.types.setdefault(name, declaration) != declaration:
            return False
        is_used_undeclared = name in self.types and not self.types[name].known
        return not is_used_undeclared
