"""The built-in node types and their properties.

Every type name in a file resolves to one built-in type, which is called its kind.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # Blender's menus need these tables, and enabling the add-on should load no more than that
    from .records import Graph

_LENGTH_PROPERTIES = "height length startPosition endPosition scaleV"
_ROUND_PROPERTIES = f"radius bottom_open base_open top_open {_LENGTH_PROPERTIES}"
# SHAPES and COMMANDS give each built-in type the names of its properties, with spaces between.
SHAPES = {
    "Sphere": "radius",
    "Box": f"width depth {_LENGTH_PROPERTIES}",
    "Cylinder": _ROUND_PROPERTIES,
    "Cone": f"{_ROUND_PROPERTIES} open",
    "Frustum": f"{_ROUND_PROPERTIES} taper",
    "F": "length diameter turtle_color fcolor",
    "F0": "",
    "Mesh": "indices coords normals texcoords",
    "Parallelogram": f"width {_LENGTH_PROPERTIES}",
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
SEGMENTS = ("F", "F0")
CYLINDERS = ("Cylinder", *SEGMENTS)
LEAF_KINDS = ("Parallelogram", "BezierSurface", "NURBSSurface", "Polygon")
# These types only structure a graph. No node that moves the turtle may be their parent.
STRUCTURE_TYPES = ("MtgVertex", "RGGRoot", "TypeRoot", "SRoot")
# GroIMP's types for the scales of a plant. They are plain nodes, unless a file declares them otherwise.
SCALE_TYPES = ("STree", "SGrowthUnit", "SMetamer")
SPECIFIED_SHAPES = ("Sphere", "Box", "Cone", "Cylinder", "Frustum", "Mesh", "F", "F0")
SPECIFIED_COMMANDS = ("Node", "Axiom", "M", "M0", "RL", "RU", "RH", "RV", "RG", "AdjustLU", "L", "D", "P")
LENGTH, DIAMETER, TROPISM = range(3)  # the quantities in the turtle's settings


class SettingCommand(NamedTuple):
    quantity: int
    only_local: bool
    operation: str  # "Add", "Mul", or "" to set the value


def _setting_commands() -> dict[str, SettingCommand]:
    """L, LAdd, LMul, Ll, LlAdd and LlMul for the length, and the same with D and V."""
    commands = {}
    for letter, quantity in (("L", LENGTH), ("D", DIAMETER), ("V", TROPISM)):
        for operation in ("", "Add", "Mul"):
            commands[f"{letter}{operation}"] = SettingCommand(quantity, only_local=False, operation=operation)
            commands[f"{letter}l{operation}"] = SettingCommand(quantity, only_local=True, operation=operation)
    return commands


SETTING_COMMANDS = _setting_commands()
COMMANDS = {
    **dict.fromkeys((*GROUPS, "Axiom", *STRUCTURE_TYPES, "M0", "RV0", "RG", "AdjustLU"), ""),
    **dict.fromkeys(SETTING_COMMANDS, "argument"),
    **dict.fromkeys(("RL", "RU", "RH"), "angle"),
    **dict.fromkeys(("RD", "RO"), "direction strength"),
    **dict.fromkeys(("RP", "RN"), "target strength"),
    "Translate": "translateX translateY translateZ",
    "Scale": "scaleX scaleY scaleZ",
    "Rotate": "rotateX rotateY rotateZ",
    "M": "length",
    "L": "length argument",
    "D": "diameter argument",
    "P": "",
    "RV": "strength argument",
}
BUILT_IN = {kind: frozenset([*names.split(), "transform", "color"]) for kind, names in (SHAPES | COMMANDS).items()}
_NAMES_BY_LOWER_CASE = {kind: {name.lower(): name for name in names} for kind, names in BUILT_IN.items()}
# From spellings such as "sphere" to the built-in type.
LOWER_CASE = {kind[0].lower() + kind[1:]: kind for kind in (*SHAPES, "Node") if kind not in ("F", "F0")}
TYPES_WITH_TRANSFORM = frozenset([*SHAPES, *GROUPS, "M", "M0", "MtgVertex"])

# The types of data properties that hold numbers.
INTEGER_TYPES = ("byte", "short", "int", "long")
FLOAT_TYPES = ("float", "double", "bounded")
MAX_INHERITED_PROPERTIES = 4096  # each type copies what it inherits, so a long chain would cost its square


class ResolvedType(NamedTuple):
    kind: str  # the built-in type that this type is or extends
    declared: dict[str, str]  # the types of its data properties, by name
    known: bool = True  # False if neither built in nor declared


class Types(dict[str | None, ResolvedType]):
    """A graph's resolved types by name. A name is resolved on first access."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def __missing__(self, name: str | None) -> ResolvedType:
        chain: dict[str, None] = {}  # the declared types from this one up, in order
        base = name
        while base is not None and base not in chain and self._is_unresolved_declaration(base):
            chain[base] = None
            base = self.graph.types[base].extends
        resolved = self[base] if base in self else self._resolve_base(base)
        for subtype in reversed(chain):
            properties = self.graph.types[subtype].properties
            if properties and len(resolved.declared) < MAX_INHERITED_PROPERTIES:
                resolved = resolved._replace(declared=resolved.declared | properties)
            self[subtype] = resolved
        self[name] = resolved
        return resolved

    def _is_unresolved_declaration(self, name: str) -> bool:
        return name in self.graph.types and name not in BUILT_IN and name not in self

    def _resolve_base(self, name: str | None) -> ResolvedType:
        """Resolve the last name of an `extends` chain. It is None, built in, unknown, or the start of a loop."""
        declaration = self.graph.types.get(name or "")  # a file may declare a built-in type again
        declared = declaration.properties if declaration else {}
        if name is None:
            return ResolvedType("Node", declared)
        if name in BUILT_IN:
            return ResolvedType(name, declared)
        if name in LOWER_CASE:
            return ResolvedType(LOWER_CASE[name], declared)
        if name in SCALE_TYPES:
            return ResolvedType("SRoot", declared)
        return ResolvedType("Node", declared, known=False)


def built_in_name(name: str, kind: str) -> str:
    """The built-in property that `name` matches if letter case is ignored, or ""."""
    return _NAMES_BY_LOWER_CASE[kind].get(name.lower(), "")
