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
from ...plants import lookup


class Field(NamedTuple):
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
    """What an object stands for."""

    node: NodeFields
    commands: list[NodeFields] = field(default_factory=list)  # since the shape before it, in the turtle's order
    is_new: bool = False  # it was made in Blender
    has_own_mesh: bool = True

    def own_field(self, name: str) -> Field | None:
        return next((entry for entry in self.node.fields if entry.parameter.name == name), None)

    def command_numbers(self) -> list[Field]:
        return [entry for node in self.commands for entry in node.fields if not isinstance(entry.value, str)]


def subject_of(obj: Object) -> NodeParameters | None:
    entry = lookup.entry_of(obj)
    recipe = lookup.recipe_in(entry)
    if recipe:
        node = fields_of(recipe.plant(), recipe.node())
        node.type = recipe.type
        return NodeParameters(node, is_new=True)
    index = entry.get("shape", entry.get("shown_shape"))
    holder = None if index is None else lookup.holder_of(obj, entry)
    if index is None or holder is None:
        return None
    plant = lookup.plant_in(lookup.entry_of(holder))
    placed = plant.placed[index]
    subject = NodeParameters(fields_of(plant, plant.graph.nodes[placed.node_id]), has_own_mesh=holder != obj)
    parents = _parents(plant)
    node_id = placed.parent_id
    while node_id in plant.graph.nodes:
        command = fields_of(plant, plant.graph.nodes[node_id])
        if command.kind in SHAPES:
            break
        subject.commands.append(command)
        node_id = parents.get(command.node_id)
    subject.commands.reverse()
    return subject


@lru_cache(1)
def _parents(plant: Plant) -> dict[int, int]:
    return {child: parent for parent, children in plant.turtle.children.items() for child in children}


def fields_of(plant: Plant, node: GraphNode) -> NodeFields:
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
    if isinstance(default, int):  # a palette index, which may share its name with a colour
        _, palette_index = values.color()
        return values.whole(*names, default=default if palette_index < 0 else palette_index)
    if kind == "Parallelogram" and parameter.name == "width":
        default = values.number("height", "length", default=1.0)
    return values.number(*names, default=default)
