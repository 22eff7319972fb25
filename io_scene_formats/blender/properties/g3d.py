"""The G3D settings of materials, meshes and the scene, and their panels."""

from typing import TYPE_CHECKING

import bpy
from bpy.props import StringProperty
from bpy.types import UILayout

from ...formats.g3d.codec import enums
from ...formats.options import Choice
from ..common import stored
from ..common.compat import present
from ..common.declare import Outcome
from ..common.stored import PropertyValue
from . import fields, g3d_storage
from .g3d_storage import BLEND_FUNCTIONS, CULLED_FACE, BlendFunction, Culling
from .panel import TITLES, FormatPanel, draw_image_slot, draw_message, draw_optional, draw_unused_meshes
from .storage import (
    CustomProperty,
    DictItem,
    Extra,
    HeaderField,
    HeaderOverride,
    ImageSlot,
    UnusedMeshes,
    WriteWhenUnused,
)

ATTRIBUTE = "scene_formats_g3d"
AMBIENT = CustomProperty("ambientColor")
REFLECTION = CustomProperty("reflectionColor")
AMBIENT_ROLE = "g3d.AMBIENT"
REFLECTION_ROLE = "g3d.REFLECTION"
DEPTH_TEST = CustomProperty("depthStencil")
DEFAULT_DEPTH_TEST = {"function": "LEQUAL", "near": 0.0, "far": 1.0, "write": True}
MODEL_ID = HeaderField("g3d", "id")
UNUSED_PARTS = UnusedMeshes("g3d", "unused_parts")
PART_IDS = Extra("g3d", "part_ids")
FIRST_PART = "3:0"  # a part's key is its number of corners, then its `part_index` or, without faces, its slot
MAX_PARTS_LISTED = 64
BLACK = (0.0, 0.0, 0.0)
CUSTOM_SHADERS_ONLY = "It shows only if the game has its own shader for it"

BLEND_FACTORS = {
    "ZERO": Choice(0, "Zero", "Multiply by 0"),
    "ONE": Choice(1, "One", "Multiply by 1"),
    "SRC_COLOR": Choice(2, "Source Color", "Multiply by the material's color"),
    "ONE_MINUS_SRC_COLOR": Choice(3, "1 - Source Color", "Multiply by one minus the material's color"),
    "SRC_ALPHA": Choice(4, "Source Alpha", "Multiply by the material's alpha"),
    "ONE_MINUS_SRC_ALPHA": Choice(5, "1 - Source Alpha", "Multiply by one minus the material's alpha"),
    "DST_ALPHA": Choice(6, "Destination Alpha", "Multiply by the alpha of what is behind"),
    "ONE_MINUS_DST_ALPHA": Choice(7, "1 - Destination Alpha", "Multiply by one minus the alpha of what is behind"),
    "DST_COLOR": Choice(8, "Destination Color", "Multiply by the color of what is behind"),
    "ONE_MINUS_DST_COLOR": Choice(9, "1 - Destination Color", "Multiply by one minus the color of what is behind"),
    "SRC_ALPHA_SATURATE": Choice(
        10, "Source Alpha, Saturated", "Multiply by the material's alpha, at most what is uncovered"
    ),
}
DEPTH_FUNCTIONS = {
    "NEVER": Choice(0, "Never", "Draw nothing"),
    "LESS": Choice(1, "Nearer", "Draw in front of other surfaces"),
    "EQUAL": Choice(2, "Equal", "Draw only at the same depth as another surface"),
    "LEQUAL": Choice(3, "Nearer or Equal", "Draw unless behind another surface. This is the usual setting"),
    "GREATER": Choice(4, "Farther", "Draw only behind other surfaces, as for an X-ray effect"),
    "NOTEQUAL": Choice(5, "Not Equal", "Draw unless at the same depth as another surface"),
    "GEQUAL": Choice(6, "Farther or Equal", "Draw only behind another surface or at the same depth"),
    "ALWAYS": Choice(7, "Always", "Draw over everything"),
}
CULLED_FACES = {
    "NONE": Choice(0, "None", "Draw both sides. Backface Culling is off"),
    "BACK": Choice(1, "Back", "Draw only the front. Backface Culling is on"),
    "FRONT": Choice(2, "Front", "Draw only the back. Blender shows both sides"),
    "FRONT_AND_BACK": Choice(3, "Front and Back", "Draw no faces. Blender shows the front"),
}


def _depth(key: str) -> DictItem:
    return DictItem(DEPTH_TEST, key, DEFAULT_DEPTH_TEST)


class _DepthFunction:
    def read(self, block: bpy.types.ID) -> PropertyValue:
        return g3d_storage.enum_name(enums.DEPTH_FUNCTIONS, _depth("function").read(block))

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        _depth("function").write(block, value)


class G3dMaterial(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:  # Blender declares properties with annotations that are not types
        use_ambient: fields.is_present(
            AMBIENT, "Use Ambient", "Export an ambient color for this material", initial=BLACK
        )
        ambient: fields.color(
            AMBIENT, "Ambient", f"The ambient color, shared with the DGL3 panel. {CUSTOM_SHADERS_ONLY}", default=BLACK
        )
        use_reflection: fields.is_present(
            REFLECTION, "Use Reflection", "Export a reflection color for this material", initial=BLACK
        )
        reflection: fields.color(
            REFLECTION, "Reflection", f"The reflection color. {CUSTOM_SHADERS_ONLY}", default=BLACK
        )
        use_ambient_texture: fields.boolean(
            ImageSlot(AMBIENT_ROLE), "Ambient Texture", f"Add an ambient image. {CUSTOM_SHADERS_ONLY}"
        )
        use_reflection_texture: fields.boolean(
            ImageSlot(REFLECTION_ROLE), "Reflection Texture", f"Add a reflection image. {CUSTOM_SHADERS_ONLY}"
        )
        write_unused: fields.boolean(
            WriteWhenUnused(),
            "Write When Unused",
            "Export this material even if no object uses it. Applies only when the whole scene is exported",
        )
        culling: fields.enum(
            Culling(),
            "Culling",
            "Which sides of faces the game hides. Linked to the material's Backface Culling",
            choices=CULLED_FACES,
            default="NONE",
        )
        blend_source: fields.enum(
            BlendFunction("source"),
            "Blend Source",
            "What the material's color is multiplied by when it is blended. Used if it is transparent or its "
            "Render Method is Blended",
            choices=BLEND_FACTORS,
            default="SRC_ALPHA",
        )
        blend_destination: fields.enum(
            BlendFunction("destination"),
            "Destination",
            "What the background is multiplied by when the material is blended. Choose One for fire or a glow. "
            "Blender cannot preview the other choices",
            choices=BLEND_FACTORS,
            default="ONE_MINUS_SRC_ALPHA",
        )
        use_depth_test: fields.is_present(
            DEPTH_TEST,
            "Own Depth Test",
            "Choose yourself whether other surfaces hide this material",
            initial=DEFAULT_DEPTH_TEST,
        )
        depth_function: fields.enum(
            _DepthFunction(),
            "Draw If",
            "Where the material is drawn, compared with the surfaces that were drawn before it",
            choices=DEPTH_FUNCTIONS,
            default="LEQUAL",
        )
        depth_near: fields.factor(
            _depth("near"), "Range Near", "The depth value at the camera's near clipping plane. Usually 0"
        )
        depth_far: fields.factor(
            _depth("far"), "Far", "The depth value at the camera's far clipping plane. Usually 1", default=1
        )
        depth_write: fields.boolean(
            _depth("write"),
            "Write Depth",
            "Let this material hide surfaces behind it that are drawn later. Turn off for smoke or glass",
            default=True,
        )


class G3dMesh(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        use_tangents: fields.is_present(
            Extra("g3d", "tangents"),
            "Tangents",
            "Export tangents for this mesh even if Tangents is off in the export dialog",
            initial=["TANGENT", "BINORMAL"],
        )


class G3dScene(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        use_model_id: fields.boolean(
            HeaderOverride((MODEL_ID,)),
            "Own Model ID",
            "Put this ID into every export. Turn off to keep the ID of an imported file",
        )
        model_id: fields.string(
            MODEL_ID, "Model ID", "The model's name in the file. Only version 0.1 stores it", allow_empty=True
        )
        write_unused: fields.boolean(
            UNUSED_PARTS,
            "Unused Parts",
            "Keep the mesh parts that imported files contained but did not show",
            default=True,
        )


class MATERIAL_PT_scene_formats_g3d(FormatPanel):
    format_id = "g3d"
    bl_label = TITLES[format_id]
    bl_parent_id = "MATERIAL_PT_scene_formats"
    bl_context = context_attribute = "material"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        material = present(context.material)
        settings = getattr(material, ATTRIBUTE)
        draw_optional(layout, settings, "ambient")
        draw_optional(layout, settings, "reflection")
        draw_image_slot(layout, settings, "use_ambient_texture", AMBIENT_ROLE)
        draw_image_slot(layout, settings, "use_reflection_texture", REFLECTION_ROLE)
        layout.prop(settings, "write_unused")
        layout.separator()
        layout.label(text="Only in Version 0.3")
        layout.prop(settings, "culling")
        if g3d_storage.culls_back(settings.culling) != material.use_backface_culling:
            draw_message(layout, "Backface Culling shows otherwise", is_warning=True)
        layout.separator()
        layout.prop(material, "surface_render_method", text="Render Method")
        layout.prop(settings, "blend_source")
        layout.prop(settings, "blend_destination")
        _draw_overridden_properties(layout, material)
        layout.separator()
        layout.prop(settings, "use_depth_test")
        if settings.use_depth_test:
            for name in ("depth_function", "depth_near", "depth_far", "depth_write"):
                layout.prop(settings, name)


def _draw_overridden_properties(layout: UILayout, material: bpy.types.Material) -> None:
    written = g3d_storage.exported_properties(material)
    for storage, setting in ((CULLED_FACE, "Backface Culling"), (BLEND_FUNCTIONS, "The shader")):
        if storage.read(material) is not None and storage.key not in written:
            draw_message(layout, f'{setting} overrules "{storage.key}"')


class SCENE_FORMATS_OT_set_g3d_part_id(bpy.types.Operator):
    """Set the ID by which a game finds this part. If it has several materials, the largest piece gets the ID"""

    bl_idname = "scene_formats.set_g3d_part_id"
    bl_label = "Set Part ID"
    bl_options = {"UNDO", "INTERNAL"}
    bl_property = "id"

    if TYPE_CHECKING:
        mesh: str
        part: str
        id: str
    else:
        mesh: StringProperty(description="The name of the mesh", options={"HIDDEN"})
        part: StringProperty(description="The part's key", default=FIRST_PART, options={"HIDDEN", "SKIP_SAVE"})
        id: StringProperty(
            name="ID",
            description="The name by which the game's code finds this part. If empty, it is made from the mesh's name",
        )

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        return present(context.window_manager).invoke_props_dialog(self)

    def execute(self, context: bpy.types.Context) -> Outcome:
        mesh = next((mesh for mesh in bpy.data.meshes if mesh.name == self.mesh and not mesh.library), None)
        if mesh is None:
            self.report({"ERROR"}, f'This file has no mesh "{self.mesh}" of its own')
            return {"CANCELLED"}
        stored.change(mesh, (*PART_IDS.path, self.part), self.id)
        return {"FINISHED"}


def _draw_part_ids(layout: bpy.types.UILayout, mesh: bpy.types.Mesh) -> None:
    ids = PART_IDS.read(mesh) or {FIRST_PART: ""}
    column = layout.column(align=True)
    column.enabled = not mesh.library
    column.label(text="Part IDs")
    for key, part_id in list(ids.items())[:MAX_PARTS_LISTED]:
        text = part_id or "Automatic"
        button = column.operator(SCENE_FORMATS_OT_set_g3d_part_id.bl_idname, text=text, icon="GREASEPENCIL")
        button.mesh = mesh.name
        button.part = key
        button.id = part_id
    if len(ids) > MAX_PARTS_LISTED:
        column.label(text=f"and {len(ids) - MAX_PARTS_LISTED} more")


class DATA_PT_scene_formats_g3d_mesh(FormatPanel):
    format_id = "g3d"
    bl_label = TITLES[format_id]
    bl_parent_id = "DATA_PT_scene_formats"
    bl_context = "data"
    context_attribute = "mesh"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        layout.prop(getattr(context.mesh, ATTRIBUTE), "use_tangents")
        _draw_part_ids(layout, present(context.mesh))


class SCENE_PT_scene_formats_g3d(FormatPanel):
    format_id = "g3d"
    bl_label = TITLES[format_id]
    bl_parent_id = "SCENE_PT_scene_formats"
    bl_context = context_attribute = "scene"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        settings = getattr(context.scene, ATTRIBUTE)
        draw_optional(layout, settings, "model_id")
        draw_unused_meshes(layout, settings, UNUSED_PARTS)


PANEL_PROPERTIES = (AMBIENT, REFLECTION, DEPTH_TEST, BLEND_FUNCTIONS, CULLED_FACE)
SETTINGS = {bpy.types.Material: G3dMaterial, bpy.types.Mesh: G3dMesh, bpy.types.Scene: G3dScene}
CLASSES = (
    SCENE_FORMATS_OT_set_g3d_part_id,
    MATERIAL_PT_scene_formats_g3d,
    DATA_PT_scene_formats_g3d_mesh,
    SCENE_PT_scene_formats_g3d,
)
