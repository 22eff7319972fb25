"""Adding nodes, edges and data to a graph in a form that GroIMP and groalea both take."""

import re
from dataclasses import replace
from itertools import count

import numpy as np

from ...geometry import meshes
from ...model.mesh import LINES, POINTS, TRIANGLES, Mesh, Part
from ...model.messages import Report
from ...model.scene import Node
from ...model.types import Array, Values
from ..numbers import format_rows
from . import structure
from .colors import parts_by_color
from .graph import Edge, Graph, GraphNode, Property, TypeDeclaration
from .plant import ID_PROPERTY, TYPE_PROPERTY
from .types import BUILT_IN, LOWER_CASE, Types
from .values import FRACTION_TYPES, WHOLE_TYPES, Rgba, color_property, data_property, matrix_property

JAVA_WORDS = re.compile(
    "abstract|assert|boolean|break|byte|case|catch|char|class|const|continue|default|do|double|else|enum|extends|false|"
    "final|finally|float|for|goto|if|implements|import|in|instanceof|int|interface|long|module|native|new|null|package|"
    "private|protected|public|return|short|static|strictfp|super|switch|synchronized|this|throw|throws|transient|true|"
    "try|void|volatile|while|_"
)
# Declared types that can hold a value of each of the types that `data_property` picks.
HOLDERS = {"int": (*WHOLE_TYPES[2:], *FRACTION_TYPES), "long": ("long",), "double": FRACTION_TYPES}
Drawing = tuple[str, list[Property]]  # a built-in type and its properties


def is_identifier(name: str) -> bool:
    return re.fullmatch(r"[^\W\d][\w$]*", name) is not None and not JAVA_WORDS.fullmatch(name)


def identifier(name: str) -> str:
    """Declarations are compiled as Java."""
    plain = re.sub(r"\W", "_", name, flags=re.ASCII)
    return plain if is_identifier(plain) else f"_{plain}_" if plain in ("", "_") else f"_{plain}"


class GraphBuilder:
    def __init__(self, graph: Graph, late: bool, report: Report) -> None:
        self.graph, self.late, self.report = graph, late, report
        self.ids, self.types = structure.free_ids(graph), Types(graph)
        taken = {edge.id for edge in graph.edges}
        self.edge_ids = (str(number) for number in count(1) if str(number) not in taken)
        self.derived: dict[tuple[object, ...], str] = {}
        self.type_numbers = count(2)

    def link(self, source: int, target: int, kind: str = "branch") -> None:
        self.graph.edges.append(Edge(source, target, kind, next(self.edge_ids)))

    def add(self, kind: str, properties: list[Property], parent: int | None, name: str = "") -> GraphNode:
        """groalea fails on the bare type Node, so a type that extends it stands in."""
        node = GraphNode(next(self.ids), self.derive(kind, {}) if kind == "Node" else kind, name, properties)
        self.graph.nodes[node.id] = node
        if parent is not None:
            self.link(parent, node.id)
        return node

    def add_group(self, matrix: Array, parent: int | None, name: str = "") -> GraphNode:
        return self.add("Node", [] if np.array_equal(matrix, np.eye(4)) else [matrix_property(matrix)], parent, name)

    def derive(self, base: str, properties: dict[str, str]) -> str:
        """The name of a type that extends `base` with these properties."""
        key = (base, *sorted(properties.items()))
        if key not in self.derived:
            stem = name = "Group" if base == "Node" and not properties else identifier(f"{base}Data")
            wanted = TypeDeclaration(base, [], properties)
            while self.graph.types.setdefault(name, wanted) != wanted or (
                name in self.types and not self.types[name].known
            ):
                name = f"{stem}{next(self.type_numbers)}"
            self.derived[key] = name
        return self.derived[key]

    def set_data(self, node: GraphNode, values: Values) -> None:
        """An undeclared property would break the node in GroIMP, so it gets a type that declares what is new."""
        resolved, new = self.types[node.type], {}
        reserved = {own.lower() for own in BUILT_IN[resolved.kind]}
        for given, value in values.items():
            present = any(entry.name == given for entry in node.properties)
            name = given if present else identifier(given) + "_" * (given.lower() in reserved)
            made = None if given in (ID_PROPERTY, TYPE_PROPERTY) else data_property(name, value)
            if made is None:
                if given not in (ID_PROPERTY, TYPE_PROPERTY):
                    self.report.warn("Custom properties that are not one number or text were left out", given)
                continue
            if name != given:
                self.report.warn("Custom properties were renamed, as GroIMP needs free Java identifiers", given)
            entry, kind = made
            declared = resolved.declared.get(name)
            if (
                resolved.kind != "MtgVertex"
                and declared not in (kind, *HOLDERS.get(kind, ()))
                and (declared or not present)
            ):
                new[name] = kind
            put(node, entry)
        if new:
            base = node.type if node.type and resolved.known and node.type not in LOWER_CASE else resolved.kind
            node.type = self.derive(base, new)

    def listed(self, name: str, values: Array) -> Property:
        between = b"," if self.late else b" "
        text = b"".join(format_rows(values, between, b"," if self.late else b"\n")).decode()
        tag = "list_of_float" if values.dtype.kind == "f" else "list_of_int"
        return Property(name, text) if self.late else Property(name, None, tag, text)

    def drawings(self, node: Node) -> list[Drawing]:
        """Colours are inherited and a Mesh has one, so there is a Mesh for each colour, and each states its own."""
        found = []
        for color, parts in parts_by_color(node, node.mesh) if node.mesh else ():
            assert node.mesh
            loose = sum(len(part.indices) for part in parts if part.kind in (POINTS, LINES))
            self.report.warn("Loose edges and vertices were left out", node.name, loose)
            if triangles := [part for part in parts if part.kind == TRIANGLES]:
                found.append(self.mesh_drawing(node.mesh, triangles, color))
        return found

    def mesh_drawing(self, whole: Mesh, parts: list[Part], color: Rgba) -> Drawing:
        mesh = meshes.extracted(replace(whole, colors=None, attributes={}), parts)
        mesh = meshes.with_normals(mesh) if mesh.smooth or mesh.normals is not None else mesh
        lists = {
            "indices": mesh.triangles,
            "coords": mesh.positions,
            "normals": mesh.normals,
            "texcoords": next(iter(mesh.uvs), None),
        }
        return "Mesh", [color_property(color), *(self.listed(name, v) for name, v in lists.items() if v is not None)]


def put(node: GraphNode, entry: Property) -> None:
    """Set a property, in the place of the first of that name. A colour leaves a palette index beside it alone."""

    def replaced(other: Property) -> bool:
        index = entry.name == "color" and other.tag is None and "," not in (other.value or "")
        return other.name == entry.name and not index

    place = next((place for place, other in enumerate(node.properties) if replaced(other)), len(node.properties))
    node.properties = [other for other in node.properties if not replaced(other)]
    node.properties.insert(place, entry)
