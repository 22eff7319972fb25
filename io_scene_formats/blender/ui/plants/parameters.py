"""The parameters that an object's panel shows: those of its node, and of the commands that lead to it."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from bpy.types import Object

from ....formats.xeg.codec.node_types import SHAPES
from ....formats.xeg.codec.parameters import PARAMETERS, Parameter, Value
from ....formats.xeg.codec.records import GraphNode
from ....formats.xeg.codec.values import NodeValues
from ....formats.xeg.engine.plant import Plant
from ....formats.xeg.extras.new_nodes import new_node_in
from ....formats.xeg.extras.stored_types import plant_extras, shape_extras
from ...common.compat import present
from ...plants import lookup


class Field(NamedTuple):
    """One parameter of one node, with its value."""

    node_id: int
    parameter: Parameter
    value: Value


@dataclass
class NodeFields:
    node_id: int
    type: str
    kind: str
    fields: list[Field]


@dataclass
class NodeParameters:
    """The parameters of an object's node, and of the commands before it."""

    node: NodeFields
    commands: list[NodeFields] = field(default_factory=list)  # since the shape before it, in the turtle's order
    is_new: bool = False  # it was made in Blender
    has_own_mesh: bool = True

    def own_field(self, name: str) -> Field | None:
        """The field of this name in any dialect, such as a Cylinder's `height` for "length"."""
        fields = self.node.fields
        return next((each for each in fields if name in (each.parameter.name, *each.parameter.other_names)), None)

    def numeric_command_fields(self) -> list[Field]:
        fields = [command_field for command in self.commands for command_field in command.fields]
        return [command_field for command_field in fields if not isinstance(command_field.value, str)]


def parameters_of(obj: Object) -> NodeParameters | None:
    extras = lookup.extras_of(obj)
    new_node = new_node_in(extras)
    if new_node:
        node = _node_fields(new_node.plant(), new_node.graph_node())
        node.type = lookup.type_of(obj, new_node)
        return NodeParameters(node, is_new=True)
    shape_index = lookup.shown_shape_index(extras)
    if shape_index is None:
        return None
    shape = shape_extras(extras)
    plant = lookup.plant_of_shape(obj, shape) if shape else lookup.cached_plant(present(plant_extras(extras)))
    if plant is None:
        return None
    placed = plant.placed[shape_index]
    node = _node_fields(plant, plant.graph.nodes[placed.node_id])
    return NodeParameters(node, _commands_before(plant, placed.parent_id), has_own_mesh=shape is not None)


def _commands_before(plant: Plant, parent_id: int | None) -> list[NodeFields]:
    """The commands from the previous shape down to a shape's parent."""
    commands = []
    parents = _parents(plant)
    node_id = parent_id
    while node_id in plant.graph.nodes:
        command = _node_fields(plant, plant.graph.nodes[node_id])
        if command.kind in SHAPES:
            break
        commands.append(command)
        node_id = parents.get(command.node_id)
    return commands[::-1]


@lru_cache(1)
def _parents(plant: Plant) -> dict[int, int]:
    return {child: parent for parent, children in plant.turtle.children.items() for child in children}


def _node_fields(plant: Plant, node: GraphNode) -> NodeFields:
    resolved = plant.turtle.types[node.type]
    values = NodeValues(node, resolved, plant.source)
    parameters = PARAMETERS.get(resolved.kind, ())
    fields = [Field(node.id, parameter, _value(values, resolved.kind, parameter)) for parameter in parameters]
    return NodeFields(node.id, node.type or "Node", resolved.kind, fields)


def _value(values: NodeValues, kind: str, parameter: Parameter) -> Value:
    names = [name for name in (parameter.name, *parameter.other_names) if name != "color"]
    default = parameter.default
    if isinstance(default, str):
        return values.text(parameter.name)
    if isinstance(default, bool):
        return values.flag(*names)
    if isinstance(default, int):  # a palette index, which may share its name with a color
        _, palette_index = values.color()
        return values.integer(*names, default=default if palette_index < 0 else palette_index)
    if kind == "Parallelogram" and parameter.name == "width":
        default = values.number("height", "length", default=1.0)
    return values.number(*names, default=default)
