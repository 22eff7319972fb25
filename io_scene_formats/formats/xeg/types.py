"""The built-in node types with their own properties, and how other type names resolve to them."""

from typing import NamedTuple

from .graph import Graph

_SPAN = "height length startPosition endPosition scaleV"
_ROUND = f"radius bottom_open base_open top_open {_SPAN}"
SHAPES = {
    "Sphere": "radius",
    "Box": f"width depth {_SPAN}",
    "Cylinder": _ROUND,
    "Cone": f"{_ROUND} open",
    "Frustum": f"{_ROUND} taper",
    "F": "length diameter turtle_color fcolor",
    "F0": "",
    "Mesh": "indices coords normals texcoords",
    "Parallelogram": f"width {_SPAN}",
    "Polygon": "vertices",
    "BezierSurface": "data uCount dimension",
    "NURBSSurface": "ctrlpoints uSize vSize uDegree vDegree dimension",
    "NURBSCurve": "ctrlpoints dimension degree",
    "PointCloud": "points pointSize",
    "TextLabel": "caption",
    "Supershape": "a b m1 n11 n12 n13 m2 n21 n22 n23",
    "HeightField": "heightValues usize vsize zerolevel scale water",
}
GROUPS = ("Node", "ShadedNull", "Null")
# Each command that changes the turtle's state: the quantity, whether only its local value, and how.
STATE_COMMANDS = {
    letter + local + operation: (quantity, bool(local), operation)
    for quantity, letter in enumerate("LDV")
    for local in ("", "l")
    for operation in ("", "Add", "Mul")
}
COMMANDS = {
    **dict.fromkeys((*GROUPS, "Axiom", "MtgVertex", "RGGRoot", "TypeRoot", "SRoot", "M0", "RV0", "RG", "AdjustLU"), ""),
    **dict.fromkeys(STATE_COMMANDS, "argument"),
    **dict.fromkeys(("RL", "RU", "RH"), "angle"),
    **dict.fromkeys(("RD", "RO"), "direction strength"),
    **dict.fromkeys(("RP", "RN"), "target strength"),
    **{name: " ".join(name.lower() + axis for axis in "XYZ") for name in ("Translate", "Scale", "Rotate")},
    "M": "length",
    "L": "length argument",
    "D": "diameter argument",
    "P": "",
    "RV": "strength argument",
}
BUILT_IN = {name: frozenset([*own.split(), "transform", "color"]) for name, own in (SHAPES | COMMANDS).items()}
LOWER_CASE = {name[0].lower() + name[1:]: name for name in (*SHAPES, "Node") if len(name) > 2}
TAKE_TRANSFORM = frozenset([*SHAPES, *GROUPS, "M", "M0", "MtgVertex"])


class ResolvedType(NamedTuple):
    kind: str  # the built-in type that it behaves as
    declared: dict[str, str]  # its data properties and their types
    known: bool = True


class Types(dict[str | None, ResolvedType]):
    """Resolves each name when it is first asked for."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def __missing__(self, name: str | None) -> ResolvedType:
        chain: dict[str, None] = {}
        at: str | None = name
        while at is not None and at not in BUILT_IN and at not in self and at in self.graph.types and at not in chain:
            chain[at] = None
            at = self.graph.types[at].extends
        if at in self:
            found = self[at]
        else:
            kind = "Node" if at is None else at if at in BUILT_IN else LOWER_CASE.get(at, "")
            redeclared = self.graph.types.get(at or "")
            found = ResolvedType(kind or "Node", redeclared.properties if redeclared else {}, bool(kind))
        for step in reversed(chain):
            own = self.graph.types[step].properties
            found = self[step] = (
                found._replace(declared=found.declared | own) if own and len(found.declared) < 4096 else found
            )
        self[name] = found
        return found
