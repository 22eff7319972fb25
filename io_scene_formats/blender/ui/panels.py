"""The A3D panel in the object's properties."""

from typing import Any

import bpy

from ..a3d_marks import FACE_CAMERA, FIELDS, marks_of


class OBJECT_PT_scene_formats_a3d(bpy.types.Panel):
    bl_label = "Alternativa A3D"
    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"
    bl_context = "object"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout, obj = self.layout, context.object
        layout.use_property_split, layout.use_property_decorate = True, False
        marks = marks_of(obj)
        for name in ("kind", *FIELDS.get(marks.kind, ())):
            layout.prop(marks, name)
        if constraint := obj.constraints.get(FACE_CAMERA):
            layout.prop(constraint, "target", text="Camera")
        if obj.parent and marks_of(obj.parent).kind == "LOD":
            layout.prop(marks, "lod_distance")
        for child in obj.children if marks.kind == "LOD" else ():
            layout.prop(marks_of(child), "lod_distance", text=child.name)
