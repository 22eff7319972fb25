"""Adding nodes, edges and data to a graph in a form that GroIMP and groalea both take."""

import re
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from ...geometry import meshes
from ...model.mesh import LINES, POINTS, TRIANGLES, Mesh, Part
from ...model.messages import Report
from ...model.scene import Node
from ...model.types import Array, Values
from ..numbers import format_rows
from . import structure
from .colors import color_groups
from .graph import Edge, Graph, GraphNode, Property, TypeDeclaration
from .plant import ID_PROPERTY, TYPE_PROPERTY
from .properties import color_property, data_property, matrix_property, set_property
from .types import FRACTION_TYPES, LOWER_CASE, ResolvedType, Types, built_in_name
from .values import Rgba

JAVA_WORDS = re.compile(
    "abstract|assert|boolean|break|byte|case|catch|char|class|const|continue|default|do|double|else|enum|extends|false|"
    "final|finally|float|for|goto|if|implements|import|in|instanceof|int|interface|long|module|native|new|null|package|"
    "private|protected|public|return|short|static|strictfp|super|switch|synchronized|this|throw|throws|transient|true|"
    "try|void|volatile|while|_"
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


def is_identifier(name: str) -> bool:
    return re.fullmatch(r"[^\W\d][\w$]*", name) is not None and not JAVA_WORDS.fullmatch(name)


def identifier(name: str) -> str:
    """The nearest Java identifier, as declarations are compiled as Java."""
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    if is_identifier(plain):
        return plain
    if plain in ("", "_"):
        return f"_{plain}_"
    return f"_{plain}"


class GraphBuilder:
    def __init__(self, graph: Graph, report: Report, *, late: bool = False) -> None:
        """With `late`, lists are written in the late dialect."""
        self.graph = graph
        self.report = report
        self.late = late
        self.types = Types(graph)
        self.node_ids = structure.free_ids(graph)
        taken_edge_ids = {edge.id for edge in graph.edges}
        self._edge_ids = (str(number) for number in count(1) if str(number) not in taken_edge_ids)
        self._derived_types: dict[tuple[object, ...], str] = {}
        self._type_suffixes = count(2)

    def link(self, source: int, target: int, edge_type: str = "branch") -> None:
        self.graph.edges.append(Edge(source, target, edge_type, next(self._edge_ids)))

    def ensure_root(self) -> int:
        """Give the graph a root of its own that its top nodes hang from by edges, and return the root."""
        graph = self.graph
        tops = structure.top_nodes(graph, structure.tree_children(graph))
        if graph.root is None or graph.root in graph.nodes:
            graph.root = next(self.node_ids)
        if not structure.hangs_from_root(graph):
            for top in tops:
                self.link(graph.root, top)
        return graph.root

    def add(self, content: NodeContent, *, parent: int | None = None, name: str = "") -> GraphNode:
        # groalea fails on the bare type Node, so a type that extends it stands in.
        type_name = self.derived_type("Node", {}) if content.kind == "Node" else content.kind
        node = GraphNode(next(self.node_ids), type_name, name, content.properties)
        self.graph.nodes[node.id] = node
        if parent is not None:
            self.link(parent, node.id)
        return node

    def add_group(self, matrix: Array, *, parent: int | None = None, name: str = "") -> GraphNode:
        properties = [] if np.array_equal(matrix, np.eye(4)) else [matrix_property(matrix)]
        return self.add(NodeContent("Node", properties), parent=parent, name=name)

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
            is_new = all(entry.name != user_name for entry in node.properties)
            name = _data_name(user_name, resolved.kind) if is_new else user_name
            typed_entry = data_property(name, value)
            if typed_entry is None:
                self.report.warn("Custom properties that are not one number or text were left out", user_name)
                continue
            if name != user_name:
                self.report.warn("Custom properties were renamed, as GroIMP needs free Java identifiers", user_name)
            entry, data_type = typed_entry
            if _needs_declaring(resolved, name, data_type, is_new=is_new):
                to_declare[name] = data_type
            set_property(node, entry)
        if to_declare:
            base = resolved.kind
            if node.type and resolved.known and node.type not in LOWER_CASE:
                base = node.type
            node.type = self.derived_type(base, to_declare)

    def mesh_contents(self, node: Node) -> list[NodeContent]:
        """Colours are inherited and a Mesh has one, so there is a Mesh for each colour, and each states its own."""
        if not node.mesh:
            return []
        contents = []
        for group in color_groups(node, node.mesh):
            loose_count = sum(len(part.indices) for part in group.parts if part.kind in (POINTS, LINES))
            self.report.warn("Loose edges and vertices were left out", node.name, loose_count)
            triangle_parts = [part for part in group.parts if part.kind == TRIANGLES]
            if triangle_parts:
                contents.append(self._mesh_content(node.mesh, triangle_parts, group.color))
        return contents

    def _mesh_content(self, whole_mesh: Mesh, parts: list[Part], color: Rgba) -> NodeContent:
        mesh = meshes.extracted(replace(whole_mesh, colors=None, attributes={}), parts)
        if mesh.smooth or mesh.normals is not None:
            mesh = meshes.with_normals(mesh)
        properties = [
            color_property(color),
            self._list_property("indices", mesh.triangles),
            self._list_property("coords", mesh.positions),
        ]
        if mesh.normals is not None:
            properties.append(self._list_property("normals", mesh.normals))
        if mesh.uvs:
            properties.append(self._list_property("texcoords", mesh.uvs[0]))
        return NodeContent("Mesh", properties)

    def _list_property(self, name: str, rows: Array) -> Property:
        if self.late:
            text = b"".join(format_rows(rows, b",", b",")).decode()
            return Property(name, value=text)
        text = b"".join(format_rows(rows, b" ", b"\n")).decode()
        tag = "list_of_float" if rows.dtype.kind == "f" else "list_of_int"
        return Property(name, tag=tag, text=text)


def _data_name(user_name: str, kind: str) -> str:
    """An identifier for a user's property that is not taken for one of the built-in type's."""
    name = identifier(user_name)
    return f"{name}_" if built_in_name(user_name, kind) else name


def _needs_declaring(resolved: ResolvedType, name: str, data_type: str, *, is_new: bool) -> bool:
    if resolved.kind == "MtgVertex":  # which takes any property
        return False
    declared_type = resolved.declared.get(name)
    if declared_type:
        return declared_type not in TYPES_THAT_HOLD[data_type]
    return is_new  # one that the file left undeclared stays so
