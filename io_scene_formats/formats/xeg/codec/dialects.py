"""GroIMP's spellings before 2017 (classic) and since (late), and the choice between them for an export."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from .node_types import LOWER_CASE, ResolvedType, Types
from .records import Graph, GraphNode, Property

MESH_LISTS = ("indices", "coords", "normals", "texcoords")
# For each built-in type, the properties that have another name in the late dialect.
LATE_NAMES = {
    "Cylinder": {"height": "length", "bottom_open": "base_open"},
    "F": {"turtle_color": "fcolor", "color": "fcolor"},
    "RV": {"strength": "argument"},
}
_SOLID_NAMES = {"length": "height", "base_open": "bottom_open"}
SPECIFIED_NAMES = {
    **dict.fromkeys(("Box", "Cone", "Cylinder", "Frustum"), _SOLID_NAMES),
    "F": {"fcolor": "turtle_color", "color": "turtle_color"},
    "RV": {"argument": "strength"},
}
# GroIMP before 2017 also knew `fcolor`, so that name does not identify the late dialect.
ONLY_LATE_NAMES = {"Cylinder": ("length", "base_open"), "RV": ("argument",)}


@dataclass(frozen=True)
class Dialect:
    late: bool  # for groalea and today's GroIMP: comma lists, late names, and only matrices that groalea handles
    converts_plants: bool  # whether imported graphs are converted too, and not only the nodes that are added
    uvs: bool = True
    alpha: bool = False

    @property
    def is_specification(self) -> bool:
        return self.converts_plants and not self.late

    def renamed(self, prop: Property, kind: str) -> Property:
        """The property of a built-in type, with the name that it has in this dialect."""
        if prop.tag:  # an F's `color` with a child element is a colour, not a palette index
            return prop
        names = LATE_NAMES if self.late else SPECIFIED_NAMES
        return replace(prop, name=names.get(kind, {}).get(prop.name, prop.name))


LATE = Dialect(late=True, converts_plants=True, uvs=False)
SPECIFICATION = Dialect(late=False, converts_plants=True)


def choose(option: str, plant_graphs: list[Graph]) -> Dialect:
    """The dialect for a value of the `dialect` option. AUTO is late, unless the imported plants are classic."""
    if option != "AUTO":
        return LATE if option == "LATE" else SPECIFICATION
    classic_graphs = [graph for graph in plant_graphs if any(classic_spellings(graph))]
    late_graphs = [graph for graph in plant_graphs if any(late_spellings(graph))] if classic_graphs else []
    if classic_graphs and late_graphs and len(plant_graphs) > 1:  # no program reads both in one file
        return replace(LATE, uvs=True)
    is_late = bool(late_graphs) or not classic_graphs
    return Dialect(late=is_late, converts_plants=False, alpha=any(map(_has_alpha, plant_graphs)))


def _has_alpha(graph: Graph) -> bool:
    return any(prop.tag == "rgba" for node in graph.nodes.values() for prop in node.properties)


def classic_spellings(graph: Graph) -> Iterator[str]:
    """Each spelling in the graph that only programs from before 2017 read."""
    for node, resolved in _nodes_of_kinds(graph, "Mesh", *LATE_NAMES):
        for prop in node.properties:
            if _is_classic(prop, resolved):
                yield f"{resolved.kind} {prop.name}"
    for type_name in {node.type for node in graph.nodes.values()}:
        if type_name in LOWER_CASE and type_name not in graph.types:
            yield f"the type {type_name}"


def _is_classic(prop: Property, resolved: ResolvedType) -> bool:
    if resolved.kind == "Mesh":
        lacks_value = prop.name in MESH_LISTS and prop.value is None and prop.tag is not None
        return lacks_value or (prop.name == "texcoords" and prop.name not in resolved.declared)
    return prop.name in LATE_NAMES[resolved.kind] and not prop.tag and prop.name not in resolved.declared


def late_spellings(graph: Graph) -> Iterator[str]:
    """Each spelling in the graph that only programs since 2017 read."""
    for node, resolved in _nodes_of_kinds(graph, "Mesh", *ONLY_LATE_NAMES):
        for prop in node.properties:
            is_comma_list = resolved.kind == "Mesh" and prop.name in MESH_LISTS and prop.tag is None
            is_late_name = prop.name in ONLY_LATE_NAMES.get(resolved.kind, ()) and prop.name not in resolved.declared
            if is_comma_list or is_late_name:
                yield f"{resolved.kind} {prop.name}"


def _nodes_of_kinds(graph: Graph, *kinds: str) -> Iterator[tuple[GraphNode, ResolvedType]]:
    types = Types(graph)
    return ((node, types[node.type]) for node in graph.nodes.values() if types[node.type].kind in kinds)
