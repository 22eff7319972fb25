"""The operators for plants."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, EnumProperty, StringProperty

from ....formats.options import Choice
from ....formats.xeg.codec.node_types import SPECIFIED_SHAPES
from ....formats.xeg.extras.stored_types import has_xeg_extras
from ...common.compat import present
from ...properties.fields import enum_items
from .base import PlantDialogOperator, PlantOperator, search_types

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


def _mesh_object_names(_operator: object, _context: object, _typed: str) -> list[str]:
    """The user's own models come first, or they would be lost among the organs."""
    from ...plants.lookup import is_plant_part

    meshes = [obj for obj in present(bpy.context.scene).objects if obj.type == "MESH"]
    return [obj.name for obj in sorted(meshes, key=is_plant_part)]


class SCENE_FORMATS_OT_add_xeg_node(PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.add_xeg_node"
    bl_label = "Add Plant Node"
    bl_description = "Add a plant shape or a turtle command, which keeps its type in an XEG file"
    if TYPE_CHECKING:  # Blender declares properties with annotations that are not types
        type: str
        attach: bool
    else:
        type: EnumProperty(name="Type", items=enum_items(NODE_TYPES), default="F")
        attach: BoolProperty(
            name="Grow from Selected",
            description="Attach it to the tip of the selected organ, instead of placing it at the 3D cursor",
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


class SCENE_FORMATS_OT_set_xeg_value(PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.set_xeg_value"
    bl_label = "Set Node Parameter"
    bl_description = "Change a parameter of any node of the active plant, and redraw it"
    if TYPE_CHECKING:
        node: str
        parameter: str
        value: str
    else:
        node: StringProperty(
            name="Node", description="The ID of the node to change. If empty, the active object is changed"
        )
        parameter: StringProperty(name="Parameter", description="The name of the parameter, such as angle or length")
        value: StringProperty(name="Value")

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import edit_parameters, lookup

        active = present(context.view_layer).objects.active
        if active is None:
            raise lookup.PlantError("There is no active object")
        if self.node and not self.node.removeprefix("-").isdecimal():
            raise lookup.PlantError(f'"{self.node}" is no node ID')
        edit_parameters.set_parameter(active, int(self.node) if self.node else None, self.parameter, self.value)


class SCENE_FORMATS_OT_redraw_xeg_nodes(PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.redraw_xeg_nodes"
    bl_label = "Redraw"
    bl_description = (
        "Recalculate this organ and all that grows from it. Use this after parenting or rotating it, so that "
        "gravity and inherited sizes apply"
    )

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import new_nodes

        if active := present(context.view_layer).objects.active:
            new_nodes.redraw(active)


class SCENE_FORMATS_OT_show_xeg_shape(PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.show_xeg_shape"
    bl_label = "Show Selected Shape"
    bl_description = "Show the parameters and commands of the shape that has a selected vertex"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        organs.show_selected_shape(present(context.view_layer).objects.active)


class SCENE_FORMATS_OT_select_xeg_shapes(PlantOperator, bpy.types.Operator):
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


class SCENE_FORMATS_OT_select_xeg_type(PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.select_xeg_type"
    bl_label = "Select by Type"
    bl_description = "Select the plant's organs of one type: their objects, or in one mesh their faces"
    if TYPE_CHECKING:
        type: str
    else:
        type: StringProperty(name="Type", search=search_types)

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        organs.select_type(self.type)


class SCENE_FORMATS_OT_color_xeg_by_type(PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.color_xeg_by_type"
    bl_label = "Materials by Type"
    bl_description = "Give each type of organ its own material to edit. Leaves start green and stems brown"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import organs

        self.report({"INFO"}, f"Materials for {', '.join(organs.color_by_type())}")


class SCENE_FORMATS_OT_swap_xeg_shape(PlantDialogOperator, bpy.types.Operator):
    bl_idname = "scene_formats.swap_xeg_shape"
    bl_label = "Swap Shape"
    bl_description = (
        "Show your own mesh, such as a leaf, for every organ of one type. Model it 1 unit wide, from Z 0 to Z 1"
    )
    if TYPE_CHECKING:
        type: str
        model: str
    else:
        type: StringProperty(name="Type", search=search_types)
        model: StringProperty(name="Model", description="The object whose mesh to show", search=_mesh_object_names)

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import swapping

        swapping.swap_type(self.type, self.model)


class SCENE_FORMATS_OT_prune_xeg(PlantOperator, bpy.types.Operator):
    bl_idname = "scene_formats.prune_xeg"
    bl_label = "Prune"
    bl_description = "Cut off the selected organs and all that grows from them, along with their turtle commands"

    def run(self, context: bpy.types.Context) -> None:
        from ...plants import pruning

        pruning.prune(list(present(context.view_layer).objects.selected))


CLASSES = (
    SCENE_FORMATS_OT_add_xeg_node,
    SCENE_FORMATS_OT_set_xeg_value,
    SCENE_FORMATS_OT_redraw_xeg_nodes,
    SCENE_FORMATS_OT_show_xeg_shape,
    SCENE_FORMATS_OT_select_xeg_shapes,
    SCENE_FORMATS_OT_select_xeg_type,
    SCENE_FORMATS_OT_color_xeg_by_type,
    SCENE_FORMATS_OT_swap_xeg_shape,
    SCENE_FORMATS_OT_prune_xeg,
)
