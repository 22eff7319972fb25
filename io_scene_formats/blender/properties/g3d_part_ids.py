"""The ids of a mesh's parts, by which games find them: the list in the mesh's panel, and the operator that sets one."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import StringProperty

from ..common import stored
from ..common.compat import present
from ..common.declare import Outcome
from .storage import Extra

PART_IDS = Extra("g3d", "part_ids")
FIRST_FACES = "3:0"  # a part's key is its number of corners, then its `part_index` or, without faces, its slot
MAX_LISTED = 64


class SCENE_FORMATS_OT_set_g3d_part_id(bpy.types.Operator):
    """Set the id by which a game finds this part. If it has several materials, the largest piece gets the id"""

    bl_idname = "scene_formats.set_g3d_part_id"
    bl_label = "Set Part Id"
    bl_options = {"UNDO", "INTERNAL"}
    bl_property = "id"

    if TYPE_CHECKING:  # Blender declares properties with annotations that are no types
        mesh: str
        part: str
        id: str
    else:
        mesh: StringProperty(description="The name of the mesh", options={"HIDDEN"})
        part: StringProperty(description="The part's key", default=FIRST_FACES, options={"HIDDEN", "SKIP_SAVE"})
        id: StringProperty(name="Id", description="Empty makes one from the mesh's name")

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        return present(context.window_manager).invoke_props_dialog(self)

    def execute(self, context: bpy.types.Context) -> Outcome:
        mesh = next((mesh for mesh in bpy.data.meshes if mesh.name == self.mesh and not mesh.library), None)
        if mesh is None:
            self.report({"ERROR"}, f'This file has no mesh "{self.mesh}" of its own')
            return {"CANCELLED"}
        stored.change(mesh, (*PART_IDS.path, self.part), self.id)
        return {"FINISHED"}


def draw_list(layout: bpy.types.UILayout, mesh: bpy.types.Mesh) -> None:
    ids = PART_IDS.read(mesh) or {FIRST_FACES: ""}
    column = layout.column(align=True)
    column.enabled = not mesh.library
    column.label(text="Part Ids")
    for key, part_id in list(ids.items())[:MAX_LISTED]:
        text = part_id or "Automatic"
        button = column.operator(SCENE_FORMATS_OT_set_g3d_part_id.bl_idname, text=text, icon="GREASEPENCIL")
        button.mesh = mesh.name
        button.part = key
        button.id = part_id
    if len(ids) > MAX_LISTED:
        column.label(text=f"and {len(ids) - MAX_LISTED} more")
