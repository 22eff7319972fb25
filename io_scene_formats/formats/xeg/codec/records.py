"""The graph of an XEG file, with every value as text."""

from dataclasses import dataclass, field

VALUE_TAGS = ("matrix", "rgb", "rgba", "list_of_int", "list_of_float")  # the elements that a property may hold


@dataclass(slots=True)
class Property:
    """Nodes may share one, so replace it to change it. It is not frozen, since that is slower to make."""

    name: str
    value: str | None = None
    tag: str | None = None  # of a child element such as <rgb>
    text: str = ""  # inside that element
    type: str | None = None


@dataclass(slots=True)
class GraphNode:
    id: int
    type: str | None
    name: str | None = None
    properties: list[Property] = field(default_factory=list)


@dataclass(slots=True)
class Edge:
    source: int
    target: int
    type: str
    id: str | None = None


@dataclass
class TypeDeclaration:
    extends: str | None = None
    implements: list[str] = field(default_factory=list)
    properties: dict[str, str] = field(default_factory=dict)  # name: type


@dataclass
class Graph:
    root: int | None = None
    types: dict[str, TypeDeclaration] = field(default_factory=dict)
    nodes: dict[int, GraphNode] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    invalid_parts: dict[str, None] = field(default_factory=dict)  # elements and ids that the schema does not allow
