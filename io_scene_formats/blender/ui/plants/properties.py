"""A node's parameters as properties of its object. They store nothing, but read and change the plant's graph."""

from contextlib import suppress
from typing import TYPE_CHECKING, cast

import bpy

from ....formats.xeg.codec.parameters import PARAMETERS, Parameter, Value
from ...common.declare import declare

if TYPE_CHECKING:
    from .parameters import Field, NodeParameters

ATTRIBUTE = "scene_formats_xeg"
COMMAND_SLOTS = 24  # the numeric parameters of the commands before a shape are the properties command_0 and so on
LENGTHS = ("radius", "height", "length", "width", "depth", "diameter")
DESCRIPTIONS = {
    "diameter": "An F with a negative one takes the turtle's, which D sets",
    "turtle_color": "A number in the EGA palette. -1 takes the turtle's, which P sets",
    "color": "The color of the stem segments that follow, as a number in the 16-color EGA palette",
    "taper": "The radius at the top, as a fraction of the radius at the bottom",
    "angle": "In degrees",
    "strength": "How strongly the direction of growth bends",
}


class XegSettings(bpy.types.PropertyGroup):
    """Its properties are declared at the end of this file."""


def _object(settings: XegSettings) -> bpy.types.Object:
    return cast(bpy.types.Object, settings.id_data)


def parameters_of(obj: bpy.types.Object) -> "NodeParameters | None":
    from ...plants import lookup
    from . import parameters

    with suppress(lookup.PlantError):
        return parameters.parameters_of(obj)
    return None


def _change(settings: XegSettings, node_id: int | None, name: str, value: Value) -> None:
    """A property's setter cannot report errors, so a refused value only leaves the old one in place."""
    from ...plants import edit_parameters, lookup

    with suppress(lookup.PlantError):
        edit_parameters.set_parameter(_object(settings), node_id, name, value)


def _parameter_property(parameter: Parameter) -> object:
    def get(settings: XegSettings) -> Value:
        node_parameters = parameters_of(_object(settings))
        field = node_parameters.own_field(parameter.name) if node_parameters else None
        return field.value if field else parameter.default

    def set_value(settings: XegSettings, value: Value) -> None:
        _change(settings, None, parameter.name, value)

    label = parameter.name.replace("_", " ").title()
    description = DESCRIPTIONS.get(parameter.name, f"The node's {parameter.name}")
    settings = {"name": label, "description": description, "get": get, "set": set_value}
    if isinstance(parameter.default, bool):
        return _declare("BoolProperty", **settings)
    if isinstance(parameter.default, int):
        return _declare("IntProperty", **settings, min=-1, max=15)
    return _declare(
        "FloatProperty", **settings, precision=4, subtype="DISTANCE" if parameter.name in LENGTHS else "NONE"
    )


def _declare(kind: str, **settings: object) -> object:
    """A property of `bpy.props` that cannot be animated."""
    return declare(kind, options=set(), **settings)


def _command_property(slot: int) -> object:
    def field_of(settings: XegSettings) -> "Field | None":
        node_parameters = parameters_of(_object(settings))
        fields = node_parameters.numeric_command_fields() if node_parameters else []
        return fields[slot] if slot < len(fields) else None

    def get(settings: XegSettings) -> float:
        field = field_of(settings)
        return float(field.value) if field else 0.0

    def set_value(settings: XegSettings, value: float) -> None:
        field = field_of(settings)
        if field:
            _change(settings, field.node_id, field.parameter.name, value)

    description = "A value of a turtle command. Changing it redraws the plant"
    return _declare("FloatProperty", name="Command", description=description, step=10, get=get, set=set_value)


def _get_branch(settings: XegSettings) -> bool:
    from ...plants import lookup

    new_node = lookup.new_node_of(_object(settings))
    return bool(new_node and new_node.is_branch)


def _set_branch(settings: XegSettings, value: object) -> None:
    from ...plants import lookup

    new_node = lookup.new_node_of(_object(settings))
    if new_node:
        new_node.is_branch = bool(value)
        lookup.store_extras(_object(settings), new_node.stored())


def _get_type(settings: XegSettings) -> str:
    node_parameters = parameters_of(_object(settings))
    return node_parameters.node.type if node_parameters else ""


def _set_type(settings: XegSettings, value: str) -> None:
    from ...plants import lookup, new_nodes

    new_node = lookup.new_node_of(_object(settings))
    if new_node:
        new_nodes.set_type(_object(settings), new_node, value.strip())


def _declarations() -> dict[str, object]:
    parameters = {parameter.name: parameter for of_kind in PARAMETERS.values() for parameter in of_kind}
    scalars = [parameter for parameter in parameters.values() if not isinstance(parameter.default, str)]
    declarations = {parameter.name: _parameter_property(parameter) for parameter in scalars}
    declarations |= {f"command_{slot}": _command_property(slot) for slot in range(COMMAND_SLOTS)}
    description = (
        "Grow as a side branch of the parent. If off, it continues the parent's shoot, unless another organ "
        "already does"
    )
    declarations["branch"] = _declare(
        "BoolProperty", name="Branch", description=description, get=_get_branch, set=_set_branch
    )
    description = "The name that the simulator knows this node by, such as Leaf or Internode"
    declarations["type"] = _declare(
        "StringProperty", name="Type", description=description, get=_get_type, set=_set_type
    )
    return declarations


XegSettings.__annotations__ = _declarations()
