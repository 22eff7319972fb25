"""The spellings that GroIMP had before 2017 and has since, and which of them a file is to be written in."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from .node_types import LOWER_CASE, ResolvedType, Types
from .records import Graph, GraphNode, Property

MESH_LISTS = ("indices", "coords", "normals", "texcoords")
# For each built-in type, the properties that the late dialect calls otherwise.
LATE_NAMES = {
    "Cylinder": {"height": "length", "bottom_open": "base_open"},
    "F": {"turtle_color": "fcolor", "color": "fcolor"},
    "RV": {"strength": "argument"},
}
_SPAN_NAMES = {"length": "height", "base_open": "bottom_open"}
SPECIFIED_NAMES = {
    **dict.fromkeys(("Box", "Cone", "Cylinder", "Frustum"), _SPAN_NAMES),
    "F": {"fcolor": "turtle_color", "color": "turtle_color"},
    "RV": {"argument": "strength"},
}
# GroIMP before 2017 also knew `fcolor`, so that is no mark of the late dialect.
ONLY_LATE_NAMES = {"Cylinder": ("length", "base_open"), "RV": ("argument",)}

LOST_UVS = "The late dialect has no UVs, so they were left out"
LOST_OPACITY = "Opacity was left out, as neither groalea nor the specification has it"


@dataclass(frozen=True)
class Dialect:
    late: bool  # for groalea and today's GroIMP: comma lists, their names, and only matrices that groalea can place
    converts_plants: bool  # imported graphs are respelt too, and not only what is added to them
    uvs: bool = True
    alpha: bool = False

    @property
    def to_the_letter(self) -> bool:
        """Whether it is the specification's."""
        return self.converts_plants and not self.late

    def spelt(self, entry: Property, kind: str) -> Property:
        """A built-in property under this dialect's name for it."""
        if entry.tag:  # which tells an F's colour from its palette index
            return entry
        names = LATE_NAMES if self.late else SPECIFIED_NAMES
        return entry._replace(name=names.get(kind, {}).get(entry.name, entry.name))


LATE = Dialect(late=True, converts_plants=True, uvs=False)
SPECIFICATION = Dialect(late=False, converts_plants=True)


def choose(option: str, plant_graphs: list[Graph]) -> Dialect:
    """AUTO is late, unless the imported plants came from a program that is older."""
    if option != "AUTO":
        return LATE if option == "LATE" else SPECIFICATION
    classic_graphs = [graph for graph in plant_graphs if any(classic_marks(graph))]
    late_graphs = [graph for graph in plant_graphs if any(late_marks(graph))] if classic_graphs else []
    if classic_graphs and late_graphs and len(plant_graphs) > 1:  # nothing would read them side by side
        return replace(LATE, uvs=True)
    is_late = bool(late_graphs) or not classic_graphs
    return Dialect(late=is_late, converts_plants=False, alpha=any(map(_has_alpha, plant_graphs)))


def _has_alpha(graph: Graph) -> bool:
    return any(entry.tag == "rgba" for node in graph.nodes.values() for entry in node.properties)


def classic_marks(graph: Graph) -> Iterator[str]:
    """The spellings that only programs from before 2017 read."""
    for node, resolved in _nodes_of(graph, "Mesh", *LATE_NAMES):
        for entry in node.properties:
            if _is_classic(entry, resolved):
                yield f"{resolved.kind} {entry.name}"
    for type_name in {node.type for node in graph.nodes.values()}:
        if type_name in LOWER_CASE and type_name not in graph.types:
            yield f"the type {type_name}"


def _is_classic(entry: Property, resolved: ResolvedType) -> bool:
    if resolved.kind == "Mesh":
        lacks_value = entry.name in MESH_LISTS and entry.value is None and entry.tag is not None
        return lacks_value or (entry.name == "texcoords" and entry.name not in resolved.declared)
    return entry.name in LATE_NAMES[resolved.kind] and not entry.tag and entry.name not in resolved.declared


def late_marks(graph: Graph) -> Iterator[str]:
    """The spellings that only programs since 2017 read."""
    for node, resolved in _nodes_of(graph, "Mesh", *ONLY_LATE_NAMES):
        for entry in node.properties:
            is_comma_list = resolved.kind == "Mesh" and entry.name in MESH_LISTS and entry.tag is None
            is_late_name = entry.name in ONLY_LATE_NAMES.get(resolved.kind, ()) and entry.name not in resolved.declared
            if is_comma_list or is_late_name:
                yield f"{resolved.kind} {entry.name}"


def _nodes_of(graph: Graph, *kinds: str) -> Iterator[tuple[GraphNode, ResolvedType]]:
    types = Types(graph)
    return ((node, types[node.type]) for node in graph.nodes.values() if types[node.type].kind in kinds)
