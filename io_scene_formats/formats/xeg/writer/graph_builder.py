"""Adding nodes, edges and data to a graph in a form that GroIMP and groalea both take."""

import re
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from ....geometry.mesh import meshes
from ....model.mesh import LINES, POINTS, TRIANGLES, Mesh, Part
from ....model.messages import Report
from ....model.scene import Node
from ....model.types import Array, Values
from ...parsing.numbers import format_rows
from ..codec import topology
from ..codec.dialects import LATE, LOST_OPACITY, LOST_UVS, Dialect
from ..codec.node_types import BUILT_IN, FRACTION_TYPES, FRAMEWORK, LOWER_CASE, ResolvedType, Types, built_in_name
from ..codec.properties import color_property, data_property, matrix_property, set_property
from ..codec.records import Edge, Graph, GraphNode, Property, TypeDeclaration
from ..codec.values import Rgba
from ..engine.colors import color_groups
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY

# Declarations are compiled as XL, which is Java with the five keywords at the end.
KEYWORDS = re.compile(
    "abstract|assert|boolean|break|byte|case|catch|char|class|continue|default|do|double|else|enum|extends|false|"
    "final|finally|float|for|goto|if|implements|import|instanceof|int|interface|long|native|new|null|package|"
    "private|protected|public|return|short|static|strictfp|super|switch|synchronized|this|throw|throws|transient|true|"
    "try|void|volatile|while|_|const|in|module|scale|yield"
)
# For each type that `data_property` picks, the declared types that can hold a value of it.
TYPES_THAT_HOLD = {
    "boolean": ("boolean",),
    "int": ("int", "long", *FRACTION_TYPES),
    "long": ("long",),
    "double": FRACTION_TYPES,
    "String": ("String",),
}


@dataclass
class NodeContent:
    """What a new node is to be."""

    kind: str  # a built-in type
    properties: list[Property] = field(default_factory=list)
    declared: dict[str, str] = field(default_factory=dict)  # the types of those properties that need declaring


def is_identifier(name: str) -> bool:
    return re.fullmatch(r"[^\W\d][\w$]*", name) is not None and not KEYWORDS.fullmatch(name)


def identifier(name: str) -> str:
    """The nearest Java identifier that is no keyword."""
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    if is_identifier(plain):
        return plain
    if plain in ("", "_"):
        return f"_{plain}_"
    return f"_{plain}"


class GraphBuilder:
    def __init__(self, graph: Graph, report: Report, dialect: Dialect = LATE) -> None:
        self.graph = graph
        self.report = report
        self.dialect = dialect
        self.types = Types(graph)
        self.node_ids = topology.free_ids(graph)
        taken_edge_ids = {edge.id for edge in graph.edges}
        self._edge_ids = (str(number) for number in count(1) if str(number) not in taken_edge_ids)
        self._derived_types: dict[tuple[object, ...], str] = {}
        self._type_suffixes = count(2)
        self._incoming_edges: dict[int, list[int]] = {}  # their positions, by their target
        self._indexed_edge_count = 0
        self._top_edge_type = ""
        self._awaiting_edges: set[int] = set()  # new nodes, which are no top nodes just for having no parent yet

    def link(self, source: int, target: int, edge_type: str = "branch") -> None:
        self.graph.edges.append(Edge(source, target, edge_type, next(self._edge_ids)))

    def retarget(self, place: int, target: int) -> None:
        """Make the edge at that position end at another node."""
        self.graph.edges[place] = self.graph.edges[place]._replace(target=target)
        if place < self._indexed_edge_count:
            self._incoming_edges.setdefault(target, []).append(place)

    def renumber_edges(self, places: list[int]) -> None:
        for place in places:
            self.graph.edges[place] = self.graph.edges[place]._replace(id=next(self._edge_ids))

    def incoming_edges(self, node_id: int) -> list[int]:
        """The positions in the graph's edges of those that end at the node."""
        edges = self.graph.edges
        for place in range(self._indexed_edge_count, len(edges)):
            self._incoming_edges.setdefault(edges[place].target, []).append(place)
        self._indexed_edge_count = len(edges)
        return [place for place in self._incoming_edges.get(node_id, ()) if edges[place].target == node_id]

    def tree_edges_to(self, node_id: int) -> list[int]:
        return [place for place in self.incoming_edges(node_id) if topology.is_tree_edge(self.graph.edges[place].type)]

    def ensure_root(self) -> int:
        """Give the graph a root that is no ordinary node, and return it."""
        graph = self.graph
        if graph.root is None or topology.has_drawn_root(graph):
            tops = self._top_nodes(topology.tree_children(graph))
            graph.root = next(self.node_ids)
            for top in tops:
                self.link(graph.root, top)
        return graph.root

    def _top_nodes(self, children: topology.Children) -> list[int]:
        return [top for top in topology.top_nodes(self.graph, children) if top not in self._awaiting_edges]

    def link_tops_to_root(self) -> None:
        """Leave the late form, in which the nodes without a parent hang from the root without an edge."""
        root = self.ensure_root()
        if topology.hangs_from_root(self.graph):
            return
        children = topology.tree_children(self.graph)
        for top in self._top_nodes(children):
            # A branch edge to an MtgVertex can crash groalea, and a scale that has only those draws nothing.
            if top != root and self.first_placeable([top], children):
                self.link(root, top)
        self._top_edge_type = "branch"

    def first_placeable(self, tops: list[int], children: topology.Children) -> list[int]:
        """On each path from `tops`, the first node that is more than the graph's framework."""
        placeable = []
        waiting = dict.fromkeys(tops)
        while waiting:
            node_id, _ = waiting.popitem()
            if self.types[self.graph.nodes[node_id].type].kind in FRAMEWORK:
                waiting |= dict.fromkeys(children.get(node_id, ()))
            else:
                placeable.append(node_id)
        return sorted(set(placeable))

    def hang(self, node_id: int, parent: int | None, edge_type: str = "branch") -> None:
        """Link a node to a parent. None is the root, to which it is linked as the graph's other top nodes are."""
        if parent is not None:
            self.link(parent, node_id, edge_type)
            return
        root = self.ensure_root()
        if not self._top_edge_type:
            root_has_edges = any(edge.source == root for edge in self.graph.edges)
            if not root_has_edges:
                self.link_tops_to_root()
            has_late_form = root_has_edges and not topology.hangs_from_root(self.graph)
            self._top_edge_type = "decomposition" if has_late_form else "branch"
        self.link(root, node_id, self._top_edge_type)

    def type_for(self, kind: str, declared: dict[str, str]) -> str:
        """groalea fails on the bare type Node, so a type that extends it stands in."""
        if declared or (kind == "Node" and not self.dialect.to_the_letter):
            return self.derived_type(kind, declared)
        return kind

    def named_type(self, name: str, kind: str) -> str:
        """A type of this name that is of this kind, or the kind's own if the name cannot be had."""
        is_free = is_identifier(name) and name not in BUILT_IN and name not in self.graph.types
        if is_free and name not in LOWER_CASE and self._try_to_declare(name, TypeDeclaration(extends=kind)):
            return name
        return name if name in self.graph.types and self.types[name].kind == kind else self.type_for(kind, {})

    def add(self, content: NodeContent, *, name: str = "") -> GraphNode:
        """A new node, as yet without edges."""
        type_name = self.type_for(content.kind, content.declared)
        node = GraphNode(next(self.node_ids), type_name, name, [*content.properties])
        self.graph.nodes[node.id] = node
        self._awaiting_edges.add(node.id)
        return node

    def add_copy(self, node: GraphNode) -> GraphNode:
        """A node like this one, as yet without edges."""
        copy = replace(node, id=next(self.node_ids), properties=[*node.properties])
        self.graph.nodes[copy.id] = copy
        self._awaiting_edges.add(copy.id)
        return copy

    def add_group(self, matrix: Array, *, name: str = "") -> GraphNode:
        properties = [] if np.array_equal(matrix, np.eye(4)) else [matrix_property(matrix)]
        return self.add(NodeContent("Node", properties), name=name)

    def insert_before(self, node_id: int, content: NodeContent) -> GraphNode:
        """A new node that takes the node's place below its parents, on the same scale, with the node as successor."""
        inserted = self.add(content)
        self._awaiting_edges.remove(inserted.id)
        for place in self.tree_edges_to(node_id):
            self.retarget(place, inserted.id)
        self.share_wholes(node_id, inserted.id)
        self.link(inserted.id, node_id, "successor")
        return inserted

    def share_wholes(self, node_id: int, new_id: int) -> None:
        """Make a new node a part of whatever the other is a part of."""
        for place in self.incoming_edges(node_id):
            edge = self.graph.edges[place]
            if topology.is_decomposition(edge.type):
                self.link(edge.source, new_id, edge.type)

    def color(self, color: Rgba, owner_name: object) -> Property:
        if color[3] < 1 and not self.dialect.alpha:
            self.report.warn(LOST_OPACITY, owner_name)
            color = (*color[:3], 1.0)
        return color_property(color)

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
        """False if the name already stands for something else."""
        if self.graph.types.setdefault(name, declaration) != declaration:
            return False
        is_used_undeclared = name in self.types and not self.types[name].known
        return not is_used_undeclared

    def set_data(self, node: GraphNode, values: Values) -> None:
        """An undeclared property would break the node in GroIMP, so it gets a type that declares what is new."""
        resolved = self.types[node.type]
        to_declare = {}
        for user_name, value in values.items():
            if user_name in (ID_PROPERTY, TYPE_PROPERTY):
                continue
            present_names = {entry.name for entry in node.properties} - BUILT_IN[resolved.kind]
            name = user_name if user_name in present_names else _data_name(user_name, resolved.kind)
            is_new = name not in present_names
            typed_entry = data_property(name, value)
            if typed_entry is None:
                self.report.warn("Custom properties that are not one number or text were left out", user_name)
                continue
            if name != user_name:
                self.report.warn(
                    "Data was renamed, as GroIMP needs names that Java and the node's type leave free", user_name
                )
            entry, data_type = typed_entry
            if _needs_declaring(resolved, name, data_type, is_new=is_new):
                to_declare[name] = data_type
            set_property(node, entry)
        if to_declare:
            base = resolved.kind
            if node.type and resolved.known and node.type not in LOWER_CASE:
                base = node.type
            node.type = self.derived_type(base, to_declare)

    def mesh_contents(self, node: Node, matrix: Array | None = None) -> list[NodeContent]:
        """Colours are inherited and a Mesh has one, so there is a Mesh for each colour, and each states its own.

        `matrix` goes into the coordinates.
        """
        if not node.mesh:
            return []
        whole_mesh = node.mesh if matrix is None else meshes.transformed(node.mesh, matrix)
        contents = []
        for group in color_groups(node, whole_mesh):
            loose_count = sum(len(part.indices) for part in group.parts if part.kind in (POINTS, LINES))
            self.report.warn("Loose edges and vertices were left out", node.name, loose_count)
            triangle_parts = [part for part in group.parts if part.kind == TRIANGLES]
            if triangle_parts:
                mesh = meshes.extracted(replace(whole_mesh, colors=None, attributes={}), triangle_parts)
                contents.append(self._mesh_content(mesh, group.color, node.name))
        return contents

    def _mesh_content(self, mesh: Mesh, color: Rgba, name: str) -> NodeContent:
        if mesh.smooth or mesh.normals is not None:
            mesh = meshes.with_normals(mesh)
        if self.dialect.to_the_letter:
            corners = mesh.triangles.ravel()
            mesh = meshes.with_vertices(mesh, corners, [Part(np.arange(len(corners), dtype=np.int32).reshape(-1, 3))])
        content = NodeContent("Mesh", [self.color(color, name)])
        content.properties.append(self.list_property("indices", mesh.triangles))
        content.properties.append(self.list_property("coords", mesh.positions))
        if mesh.normals is not None:
            content.properties.append(self.list_property("normals", mesh.normals))
        if mesh.uvs and not self.dialect.uvs:
            self.report.note(LOST_UVS, name)
        elif mesh.uvs:
            content.properties.append(self.list_property("texcoords", mesh.uvs[0]))
            if self.dialect.late:  # whose Mesh has no such property, so they go along as data
                content.declared["texcoords"] = "String"
        return content

    def list_property(self, name: str, rows: Array) -> Property:
        if self.dialect.late:
            text = b"".join(format_rows(rows, b",", b",")).decode()
            return Property(name, value=text)
        text = b"".join(format_rows(rows, b" ", b"\n")).decode()
        tag = "list_of_float" if rows.dtype.kind == "f" else "list_of_int"
        return Property(name, tag=tag, text=text)


def _data_name(user_name: str, kind: str) -> str:
    """An identifier for a user's property that is not taken for one of the built-in type's."""
    name = identifier(user_name)
    return f"{name}_" if built_in_name(name, kind) else name


def _needs_declaring(resolved: ResolvedType, name: str, data_type: str, *, is_new: bool) -> bool:
    if resolved.kind == "MtgVertex":  # which takes any property
        return False
    declared_type = resolved.declared.get(name)
    if declared_type:
        return declared_type not in TYPES_THAT_HOLD[data_type]
    return is_new  # one that the file left undeclared stays so
