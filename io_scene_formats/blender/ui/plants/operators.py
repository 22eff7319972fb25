"""The operators for plants."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from ....formats.options import Choice
from ....formats.xeg.codec.node_types import SPECIFIED_SHAPES
from ....formats.xeg.extras.stored_types import has_xeg_extras
from ....model.types import Color, as_color
from ...common.compat import present
from ...common.declare import OperatorBase, Outcome, declare
from ...properties.fields import enum_items

ADDABLE_SHAPES = (*SPECIFIED_SHAPES, "Parallelogram", "TextLabel")
NODE_TYPES = {
    "Sphere": Choice(0, "Sphere", "A sphere"),
    "Box": Choice(1, "Box", "A box"),
    "Cone": Choice(2, "Cone", "A cone"),
    "Cylinder": Choice(3, "Cylinder", "A cylinder"),
    "Frustum": Choice(4, "Frustum", "A frustum"),
    "Mesh": Choice(5, "Mesh", "A mesh to model freely"),
    "F": Choice(6, "F", "A stem segment, which moves the turtle to its end"),
    "F0": Choice(7, "F0", "A stem segment with the turtle's length and diameter"),
    "Parallelogram": Choice(8, "Parallelogram", "A flat leaf"),
    "TextLabel": Choice(9, "TextLabel", "A text"),
    "Node": Choice(10, "Node", "A plain node, which only places its children"),
    "Axiom": Choice(11, "Axiom", "The start of a plant"),
    "M": Choice(12, "M", "Move ahead"),
    "M0": Choice(13, "M0", "Move ahead by the turtle's length"),
    "RL": Choice(14, "RL", "Turn about X"),
    "RU": Choice(15, "RU", "Turn about Y"),
    "RH": Choice(16, "RH", "Roll about the heading"),
    "RV": Choice(17, "RV", "Bend towards the ground"),
    "RG": Choice(18, "RG", "Point straight down"),
    "AdjustLU": Choice(19, "AdjustLU", "Roll until Y points up"),
    "L": Choice(20, "L", "Set the turtle's length"),
    "D": Choice(21, "D", "Set the turtle's diameter"),
    "P": Choice(22, "P", "Set the turtle's color"),
}


@contextmanager
def _in_object_mode() -> Iterator[None]:
    """A mesh's data is stale in Edit Mode, and is overwritten on leaving it."""
    is_editing = bpy.context.mode == "EDIT_MESH"
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if is_editing:
            bpy.ops.object.mode_set(mode="EDIT")


class _PlantOperator(OperatorBase):
    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: bpy.types.Context) -> None:
        raise NotImplementedError

    def execute(self, context: bpy.types.Context) -> Outcome:
        from ...plants.lookup import PlantError

        try:
            with _in_object_mode():
                self.run(context)
        except PlantError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class _PlantDialogOperator(_PlantOperator):
    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        return present(context.window_manager).invoke_props_dialog(self)


def _type_names(_operator: object, _context: object, _typed: str) -> list[str]:
    from ...plants import lookup, organs

    with suppress(lookup.PlantError):
        return organs.type_names()
    return []


def _value_names(_operator: object, _context: object, _typed: str) -> list[str]:
    from ...plants import lookup, organs

    with suppress(lookup.PlantError):
        return organs.value_names()
    return []


def _mesh_object_names(_operator: object, _context: object, _typed: str) -> list[str]:
    return [obj.name for obj in present(bpy.context.scene).objects if obj.type == "MESH"]


class SCENE_FORMATS_OT_add_xeg_node(_PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.add_xeg_node"
    bl_label = "Add Plant Node"
    bl_description = "Add a shape or a turtle command that XEG writes as its own type"
    if TYPE_CHECKING:  # Blender declares properties with annotations that are not types
        type: str
        attach: bool
    else:
        type: EnumProperty(name="Type", items=enum_items(NODE_TYPES), default="F")
        attach: BoolProperty(
            name="Grow from Selected",
            description="Put it at the end of the active node, if that is selected, and not at the cursor",
            options={"SKIP_SAVE"},
        )

    @classmethod
    def description(cls, context: bpy.types.Context | None, properties: bpy.types.OperatorProperties | None) -> str:
        return NODE_TYPES[present(properties).type].help

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return present(context).mode == "OBJECT"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import lookup, new_nodes

        active = present(context.view_layer).objects.active
        can_be_parent = active is not None and active.select_get() and has_xeg_extras(lookup.extras_of(active))
        new_nodes.add_node(self.type, parent=active if self.attach and can_be_parent else None)


class SCENE_FORMATS_OT_set_xeg_value(_PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.set_xeg_value"
    bl_label = "Set Node Parameter"
    bl_description = "Change a parameter of any node of the active plant, and redraw it"
    if TYPE_CHECKING:
        node: str
        parameter: str
        value: str
    else:
        node: StringProperty(name="Node", description="Its ID. Empty means the active object's own")
        parameter: StringProperty(name="Parameter", description="Such as angle or length")
        value: StringProperty(name="Value")

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import edit_parameters, lookup

        active = present(context.view_layer).objects.active
        if active is None:
            raise lookup.PlantError("There is no active object")
        if self.node and not self.node.removeprefix("-").isdecimal():
            raise lookup.PlantError(f'"{self.node}" is no node ID')
        edit_parameters.set_parameter(active, int(self.node) if self.node else None, self.parameter, self.value)


class SCENE_FORMATS_OT_redraw_xeg_nodes(_PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.redraw_xeg_nodes"
    bl_label = "Redraw"
    bl_description = "Apply gravity and the turtle's state anew from this node on, after parenting or turning it"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import new_nodes

        if active := present(context.view_layer).objects.active:
            new_nodes.redraw(active)


class SCENE_FORMATS_OT_show_xeg_shape(_PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.show_xeg_shape"
    bl_label = "Show Selected Shape"
    bl_description = "Show the parameters and commands of the shape that has a selected vertex"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        organs.show_selected_shape(present(context.view_layer).objects.active)


class SCENE_FORMATS_OT_select_xeg_shapes(_PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.select_xeg_shapes"
    bl_label = "Select Whole Shapes"
    bl_description = "Extend the selected vertices to whole shapes, or to whole branches"
    if TYPE_CHECKING:
        branches: bool
    else:
        branches: BoolProperty(name="Branches", description="Also select all that grows from them")

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        organs.select_whole_shapes(present(context.view_layer).objects.active, with_branches=self.branches)


class SCENE_FORMATS_OT_select_xeg_type(_PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.select_xeg_type"
    bl_label = "Select by Type"
    bl_description = "Select the plant's organs of one type: their objects, or in one mesh their faces"
    if TYPE_CHECKING:
        type: str
    else:
        type: StringProperty(name="Type", search=_type_names)

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        organs.select_type(self.type)


class SCENE_FORMATS_OT_color_xeg_by_type(_PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.color_xeg_by_type"
    bl_label = "Materials by Type"
    bl_description = "Give each type of organ a material of its name, green for leaves and brown for stems at first"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        self.report({"INFO"}, f"Materials for {', '.join(organs.color_by_type())}")


def _ramp_color(name: str, default: Color) -> object:
    return declare("FloatVectorProperty", name=name, subtype="COLOR", min=0, max=1, default=default)


class SCENE_FORMATS_OT_color_xeg_by_value(_PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.color_xeg_by_value"
    bl_label = "Color by Value"
    bl_description = "Color the plant's organs by one of their values, with a ramp over its range"
    if TYPE_CHECKING:
        value: str
        low: Color
        middle: Color
        high: Color
    else:
        value: StringProperty(name="Value", search=_value_names)
        low: _ramp_color("Lowest", (0.06, 0.0, 0.09))
        middle: _ramp_color("Middle", (0.015, 0.28, 0.26))
        high: _ramp_color("Highest", (0.98, 0.8, 0.02))

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        ramp = [as_color(color) for color in (self.low, self.middle, self.high)]
        lowest, highest = organs.color_by_value(self.value, ramp)
        self.report({"INFO"}, f"{self.value} runs from {lowest:.6g} to {highest:.6g}")


class SCENE_FORMATS_OT_swap_xeg_shape(_PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.swap_xeg_shape"
    bl_label = "Swap Shape"
    bl_description = "Show a modelled mesh for every instance of a type. It should reach from Z 0 to 1, and be 1 wide"
    if TYPE_CHECKING:
        type: str
        model: str
    else:
        type: StringProperty(name="Type", search=_type_names)
        model: StringProperty(name="Model", description="The object whose mesh to show", search=_mesh_object_names)

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        organs.swap_type(self.type, self.model)


CLASSES = (
    SCENE_FORMATS_OT_add_xeg_node,
    SCENE_FORMATS_OT_set_xeg_value,
    SCENE_FORMATS_OT_redraw_xeg_nodes,
    SCENE_FORMATS_OT_show_xeg_shape,
    SCENE_FORMATS_OT_select_xeg_shapes,
    SCENE_FORMATS_OT_select_xeg_type,
    SCENE_FORMATS_OT_color_xeg_by_type,
    SCENE_FORMATS_OT_color_xeg_by_value,
    SCENE_FORMATS_OT_swap_xeg_shape,
)
