"""What only G3D has in materials, meshes and the scene, and the panels for it."""

from typing import TYPE_CHECKING

import bpy
from bpy.types import UILayout

from ...formats.g3d.codec import enums
from ..common.compat import present
from ..common.stored import PropertyValue
from . import fields, g3d_part_ids, g3d_storage
from .g3d_storage import BLEND_FUNCTIONS, CULLED_FACE, BlendFunction, Culling
from .header_storage import HeaderField, OwnHeader, UnusedMeshes
from .material_storage import ImageSlot
from .panel import FormatPanel, draw_image_slot, draw_note, draw_optional, draw_unused_meshes
from .registration import BlockSettings, Registration
from .storage import CustomProperty, Extra, Member, Spare

ATTRIBUTE = "scene_formats_g3d"
TITLE = "libGDX G3D"
AMBIENT = CustomProperty("ambientColor")
REFLECTION = CustomProperty("reflectionColor")
AMBIENT_ROLE = "g3d.AMBIENT"
REFLECTION_ROLE = "g3d.REFLECTION"
DEPTH_TEST = CustomProperty("depthStencil")
USUAL_DEPTH_TEST = {"function": "LEQUAL", "near": 0.0, "far": 1.0, "write": True}
MODEL_ID = HeaderField("g3d", "id")
UNUSED_PARTS = UnusedMeshes("g3d", "unused_parts")
BLACK = (0.0, 0.0, 0.0)
FOR_OWN_SHADERS = "libGDX loads it, but only a game's own shader uses it"

FACTORS = {
    "ZERO": ("Zero", "Multiply by 0"),
    "ONE": ("One", "Multiply by 1"),
    "SRC_COLOR": ("Source Color", "Multiply by the material's colour"),
    "ONE_MINUS_SRC_COLOR": ("1 - Source Color", "Multiply by one minus the material's colour"),
    "SRC_ALPHA": ("Source Alpha", "Multiply by the material's alpha"),
    "ONE_MINUS_SRC_ALPHA": ("1 - Source Alpha", "Multiply by one minus the material's alpha"),
    "DST_ALPHA": ("Destination Alpha", "Multiply by the alpha of what is behind"),
    "ONE_MINUS_DST_ALPHA": ("1 - Destination Alpha", "Multiply by one minus the alpha of what is behind"),
    "DST_COLOR": ("Destination Color", "Multiply by the colour of what is behind"),
    "ONE_MINUS_DST_COLOR": ("1 - Destination Color", "Multiply by one minus the colour of what is behind"),
    "SRC_ALPHA_SATURATE": ("Source Alpha, Saturated", "Multiply by the material's alpha, at most what is uncovered"),
}
COMPARISONS = {
    "NEVER": ("Never", "Draw nothing"),
    "LESS": ("Nearer", "Draw what is nearer than what is there"),
    "EQUAL": ("Equal", "Draw what is as near as what is there"),
    "LEQUAL": ("Nearer or Equal", "Draw what is not behind what is there"),
    "GREATER": ("Farther", "Draw what is behind what is there"),
    "NOTEQUAL": ("Not Equal", "Draw what is nearer or farther than what is there"),
    "GEQUAL": ("Farther or Equal", "Draw what is not nearer than what is there"),
    "ALWAYS": ("Always", "Draw over everything"),
}
CULLED_FACES = {
    "NONE": ("None", "Draw both sides. Backface Culling is off"),
    "BACK": ("Back", "Draw only the front. Backface Culling is on"),
    "FRONT": ("Front", "Draw only the back. Blender shows both sides"),
    "FRONT_AND_BACK": ("Front and Back", "Draw no faces. Blender shows the front"),
}


def _depth(key: str) -> Member:
    return Member(DEPTH_TEST, key, USUAL_DEPTH_TEST)


class _DepthFunction:
    def read(self, block: bpy.types.ID) -> PropertyValue:
        return g3d_storage.enum_name(enums.DEPTH_FUNCTIONS, _depth("function").read(block))

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        _depth("function").write(block, value)


class G3dMaterial(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:  # Blender declares properties with annotations that are no types
        use_ambient: fields.presence(AMBIENT, "Use Ambient", "Write an ambient colour", first_value=BLACK)
        ambient: fields.color(AMBIENT, "Ambient", f"The same colour as DGL3's. {FOR_OWN_SHADERS}", default=BLACK)
        use_reflection: fields.presence(REFLECTION, "Use Reflection", "Write a reflection colour", first_value=BLACK)
        reflection: fields.color(REFLECTION, "Reflection", f"The reflection colour. {FOR_OWN_SHADERS}", default=BLACK)
        use_ambient_texture: fields.switch(
            ImageSlot(AMBIENT_ROLE), "Ambient Texture", f"Write an AMBIENT texture. {FOR_OWN_SHADERS}"
        )
        use_reflection_texture: fields.switch(
            ImageSlot(REFLECTION_ROLE), "Reflection Texture", f"Write a REFLECTION texture. {FOR_OWN_SHADERS}"
        )
        write_unused: fields.switch(
            Spare(), "Write When Unused", "Write the material with the whole scene even if nothing has it"
        )
        culling: fields.choice(
            Culling(),
            "Culling",
            "The sides that are not drawn. It sets Backface Culling, and follows it",
            choices=CULLED_FACES,
            default="NONE",
        )
        blend_source: fields.choice(
            BlendFunction("source"),
            "Blend Source",
            "The factor for the material's colour. It counts while the material has an alpha or is set to Blended",
            choices=FACTORS,
            default="SRC_ALPHA",
        )
        blend_destination: fields.choice(
            BlendFunction("destination"),
            "Destination",
            "The factor for what is behind the material. One is an Add Shader; Blender cannot show other changes",
            choices=FACTORS,
            default="ONE_MINUS_SRC_ALPHA",
        )
        use_depth_test: fields.presence(
            DEPTH_TEST, "Own Depth Test", "Write a depth test in place of the game's", first_value=USUAL_DEPTH_TEST
        )
        depth_function: fields.choice(
            _DepthFunction(), "Draw If", "Which pixels pass the depth test", choices=COMPARISONS, default="LEQUAL"
        )
        depth_near: fields.share(_depth("near"), "Range Near", "The depth that the camera's near plane gets")
        depth_far: fields.share(_depth("far"), "Far", "The depth that the camera's far plane gets", default=1)
        depth_write: fields.switch(
            _depth("write"), "Write Depth", "Hide what is drawn later and lies behind", default=True
        )


class G3dMesh(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        use_tangents: fields.presence(
            Extra("g3d", "tangents"),
            "Tangents",
            "Write tangents for this mesh even without the export's option",
            first_value=["TANGENT", "BINORMAL"],
        )


class G3dScene(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        use_model_id: fields.switch(
            OwnHeader((MODEL_ID,)), "Own Model Id", "Write this id in every export. Off takes that of an imported file"
        )
        model_id: fields.text(MODEL_ID, "Model Id", "The id at the top of a file of version 0.1", keeps_empty=True)
        write_unused: fields.switch(
            UNUSED_PARTS, "Unused Parts", "Write back the parts that imported files held and did not draw", default=True
        )


class MATERIAL_PT_scene_formats_g3d(FormatPanel):
    bl_label = TITLE
    bl_context = member = "material"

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
            draw_note(layout, "Backface Culling shows otherwise", is_warning=True)
        layout.separator()
        layout.prop(material, "surface_render_method", text="Render Method")
        layout.prop(settings, "blend_source")
        layout.prop(settings, "blend_destination")
        _draw_overruled(layout, material)
        layout.separator()
        layout.prop(settings, "use_depth_test")
        if settings.use_depth_test:
            for name in ("depth_function", "depth_near", "depth_far", "depth_write"):
                layout.prop(settings, name)


def _draw_overruled(layout: UILayout, material: bpy.types.Material) -> None:
    written = g3d_storage.written_properties(material)
    for storage, setting in ((CULLED_FACE, "Backface Culling"), (BLEND_FUNCTIONS, "The shader")):
        if storage.read(material) is not None and storage.key not in written:
            draw_note(layout, f'{setting} overrules "{storage.key}"')


class DATA_PT_scene_formats_g3d_mesh(FormatPanel):
    bl_label = TITLE
    bl_context = "data"
    member = "mesh"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        layout.prop(getattr(context.mesh, ATTRIBUTE), "use_tangents")
        g3d_part_ids.draw_list(layout, present(context.mesh))


class SCENE_PT_scene_formats_g3d(FormatPanel):
    bl_label = TITLE
    bl_context = member = "scene"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        settings = getattr(context.scene, ATTRIBUTE)
        draw_optional(layout, settings, "model_id")
        draw_unused_meshes(layout, settings, UNUSED_PARTS)


SHOWN_PROPERTIES = (AMBIENT, REFLECTION, DEPTH_TEST, BLEND_FUNCTIONS, CULLED_FACE)
REGISTRATION = Registration(
    classes=(
        G3dMaterial,
        G3dMesh,
        G3dScene,
        g3d_part_ids.SCENE_FORMATS_OT_set_g3d_part_id,
        MATERIAL_PT_scene_formats_g3d,
        DATA_PT_scene_formats_g3d_mesh,
        SCENE_PT_scene_formats_g3d,
    ),
    settings=(
        BlockSettings(bpy.types.Material, ATTRIBUTE, G3dMaterial),
        BlockSettings(bpy.types.Mesh, ATTRIBUTE, G3dMesh),
        BlockSettings(bpy.types.Scene, ATTRIBUTE, G3dScene),
    ),
)
