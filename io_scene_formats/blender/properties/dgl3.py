"""The DGL3 settings of materials, objects, meshes, lights and the scene, and their panels."""

from typing import TYPE_CHECKING

import bpy
from bpy.types import UILayout

from ..common import stored
from ..common.compat import node_tree, present
from . import dgl3_storage, fields
from .dgl3_storage import MATCAP, DataHex, DataText, ExternalScene, InExternalScene, Matcap, Parallax, RecordId
from .panel import TITLES, FormatPanel, draw_image_slot, draw_message, draw_optional, draw_unused_meshes
from .storage import Additive, CustomProperty, Extra, HeaderOverride, ImageSlot, UnusedMeshes

ATTRIBUTE = "scene_formats_dgl3"
AMBIENT = CustomProperty("ambientColor", ignore_case=True)
NO_AMBIENT = (0.0, 0.0, 0.0, 1.0)
# The engine's switches, all on unless a file says otherwise, by the names of their settings.
SWITCHES = {
    "cast_shadows": CustomProperty("castShadows", ignore_case=True),
    "receive_shadows": CustomProperty("receiveShadows", ignore_case=True),
    "use_fog": CustomProperty("useFog", ignore_case=True),
    "use_textures": CustomProperty("useTextures", ignore_case=True),
    "use_shaders": CustomProperty("useGLSL", ignore_case=True),
}
PANEL_PROPERTIES = (AMBIENT, MATCAP, *SWITCHES.values())
LEGACY_TEXTURES = {
    "use_pbr_texture": "dgl3.pbrTexture",
    "use_ambient_texture": "dgl3.ambientTexture",
    "use_specular_ambient_texture": "dgl3.specAmbientTexture",
}
UNUSED_MESHES = UnusedMeshes("dgl3", "unused_meshes")
AUTOMATIC_ID = -1
MAX_FRAME_RATE = 1000
MAX_SHOWN_BYTES = 1024
NEEDS_REFERENCES = "Export with Advanced > External References"


def _switch(setting: str, name: str, description: str) -> object:
    storage = SWITCHES[setting]
    return fields.boolean(storage, name, f"{description} ({storage.key} in the .mat file)", default=True)


def _legacy_texture(setting: str, name: str) -> object:
    role = LEGACY_TEXTURES[setting]
    description = f"Add an image that only older DGL engines use ({role.removeprefix('dgl3.')} in the .mat file)"
    return fields.boolean(ImageSlot(role), name, description)


def _frame_rate(key: str, name: str) -> object:
    description = (
        "Frames per second of this mesh's clips, or 0 for the scene's. Used if every key falls on a frame and "
        "the export's Frame Rate is 0"
    )
    return fields.integer(Extra("dgl3", key), name, description, maximum=MAX_FRAME_RATE)


class Dgl3Material(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:  # Blender declares properties with annotations that are not types
        use_ambient: fields.is_present(
            AMBIENT,
            "Use Ambient",
            "Set the material's ambient color yourself (ambientColor in the .mat file)",
            initial=NO_AMBIENT,
        )
        ambient: fields.color(
            AMBIENT,
            "Ambient",
            "The light that the surface gets from all sides if the game has no environment map. Shared with the "
            "G3D panel",
            default=NO_AMBIENT,
        )
        cast_shadows: _switch("cast_shadows", "Cast Shadows", "Cast shadows in the game")
        receive_shadows: _switch("receive_shadows", "Receive Shadows", "Show shadows on this material in the game")
        use_fog: _switch("use_fog", "Fog", "Fade into the game's fog")
        use_textures: _switch("use_textures", "Textures", "Show the material's textures in the game")
        use_shaders: _switch("use_shaders", "Shaders", "Draw with the engine's shaders, not OpenGL's fixed lighting")
        additive: fields.boolean(
            Additive(),
            "Additive",
            "Brighten what is behind the material, as for fire or a glow. This puts an Add Shader into its nodes",
        )
        matcap: fields.boolean(
            Matcap(), "Matcap", "Use the Base Color image as a matcap, which follows the view instead of the UVs"
        )
        parallax: fields.boolean(
            Parallax(),
            "Parallax",
            "Use the alpha of the normal map as a height map, so that the surface looks deep in the game",
        )
        use_pbr_texture: _legacy_texture("use_pbr_texture", "PBR")
        use_ambient_texture: _legacy_texture("use_ambient_texture", "Ambient")
        use_specular_ambient_texture: _legacy_texture("use_specular_ambient_texture", "Specular Ambient")


class Dgl3Object(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        id: fields.integer(
            RecordId(),
            "ID",
            "The number by which the game's code finds this object. Leave at -1 to get a free one",
            unset=AUTOMATIC_ID,
        )
        external_scene: fields.string(
            ExternalScene(),
            "External Scene",
            "Save this object's children in a separate file with this path, relative to the model",
        )
        in_external_scene: fields.boolean(
            InExternalScene(), "In Parent's File", "Save this object in its parent's External Scene file"
        )


class Dgl3Mesh(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        id: fields.integer(
            RecordId(), "ID", "The mesh's number in the file, from 0. Leave at -1 to get a free one", unset=AUTOMATIC_ID
        )
        external_file: fields.string(
            Extra("dgl3", "external"),
            "External File",
            "Save the mesh in a separate file with this path, relative to the model",
        )
        skeleton_rate: _frame_rate("skeleton_fps", "Skeleton FPS")
        morph_rate: _frame_rate("morph_fps", "Morph FPS")


class Dgl3Light(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        alpha: fields.factor(
            Extra("dgl3", "alpha"),
            "Color's Alpha",
            "A spare number stored with the light's color. Leave it alone unless the game's code reads it",
            default=1,
        )


class Dgl3Scene(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        use_own_header: fields.boolean(
            HeaderOverride((dgl3_storage.NAME, dgl3_storage.CREATOR, dgl3_storage.DATA)),
            "Own Header",
            "Put the name, creator and data below into every export. Turn off to keep those of an imported file",
        )
        header_name: fields.string(dgl3_storage.NAME, "Name", "The scene's name in the file", allow_empty=True)
        creator: fields.string(
            dgl3_storage.CREATOR,
            "Creator",
            "Who or what made the file. An export adds [PRS] or [PSR], which records the Entity Order",
            allow_empty=True,
        )
        data: fields.string(
            DataText(), "Data", "Any text for the game's code to read from the file's header", allow_empty=True
        )
        data_hex: fields.string(
            DataHex(), "As Bytes", "The same data, with two hexadecimal digits for each byte", allow_empty=True
        )
        write_unused: fields.boolean(
            UNUSED_MESHES,
            "Unused Meshes",
            "Keep the meshes that imported files contained but did not show",
            default=True,
        )


class MATERIAL_PT_scene_formats_dgl3(FormatPanel):
    format_id = "dgl3"
    bl_label = TITLES[format_id]
    bl_parent_id = "MATERIAL_PT_scene_formats"
    bl_context = context_attribute = "material"

    def draw(self, context: bpy.types.Context) -> None:
        from . import material_nodes

        layout = self.column()
        material = present(context.material)
        settings = getattr(material, ATTRIBUTE)
        draw_optional(layout, settings, "ambient")
        for name in SWITCHES:
            layout.prop(settings, name)
        layout.separator()
        layout.prop(material, "use_backface_culling", text="Backface Culling")
        color_image = material_nodes.color_image(material)
        requirements = {
            "additive": node_tree(material),
            "matcap": color_image,
            "parallax": material_nodes.normal_image(material),
        }
        for name, requirement in requirements.items():
            row = layout.row()
            row.active = requirement is not None
            row.prop(settings, name)
        if color_image and settings.matcap and not material_nodes.is_sphere_mapped(color_image):
            draw_message(layout, "Turn Matcap off and on to see it", is_warning=True)
        layout.separator()
        layout.label(text="Textures of Earlier Engines")
        for name, role in LEGACY_TEXTURES.items():
            draw_image_slot(layout, settings, name, role)
        layout.separator()
        _draw_other_keys(layout, material)


def _draw_other_keys(layout: UILayout, material: bpy.types.Material) -> None:
    """Draw the custom properties that a `.mat` file can hold. A game's own keys have no fixed names."""
    from ...formats.dgl3.codec.mat import is_storable

    layout.label(text="Other Keys, from Custom Properties")
    for key, value in stored.properties_of(material, record={}).items():
        if is_storable(key, value) and not any(storage.matches(key) for storage in PANEL_PROPERTIES):
            row = layout.row(align=True)
            row.prop(material, f'["{key}"]', text=key)
            edit = row.operator("wm.properties_edit", text="", icon="PREFERENCES", emboss=False)
            remove = row.operator("wm.properties_remove", text="", icon="X", emboss=False)
            for button in (edit, remove):
                button.data_path = "material"
                button.property_name = key
    layout.operator("wm.properties_add", text="New Key", icon="ADD").data_path = "material"


class OBJECT_PT_scene_formats_dgl3(FormatPanel):
    format_id = "dgl3"
    bl_label = TITLES[format_id]
    bl_parent_id = "OBJECT_PT_scene_formats"
    bl_context = context_attribute = "object"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        obj = present(context.object)
        settings = getattr(obj, ATTRIBUTE)
        layout.prop(settings, "id")
        row = layout.row()
        row.enabled = bool(obj.children)
        row.prop(settings, "external_scene")
        if settings.external_scene:
            draw_message(layout, NEEDS_REFERENCES)
        if dgl3_storage.file_of_parent(obj):
            layout.prop(settings, "in_external_scene")


class DATA_PT_scene_formats_dgl3_mesh(FormatPanel):
    format_id = "dgl3"
    bl_label = TITLES[format_id]
    bl_parent_id = "DATA_PT_scene_formats"
    bl_context = "data"
    context_attribute = "mesh"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        settings = getattr(context.mesh, ATTRIBUTE)
        layout.prop(settings, "id")
        layout.prop(settings, "external_file")
        if settings.external_file:
            draw_message(layout, NEEDS_REFERENCES)
        layout.prop(settings, "skeleton_rate")
        layout.prop(settings, "morph_rate")


class DATA_PT_scene_formats_dgl3_light(FormatPanel):
    format_id = "dgl3"
    bl_label = TITLES[format_id]
    bl_parent_id = "DATA_PT_scene_formats"
    bl_context = "data"
    context_attribute = "light"

    def draw(self, context: bpy.types.Context) -> None:
        self.column().prop(getattr(context.light, ATTRIBUTE), "alpha")


class SCENE_PT_scene_formats_dgl3(FormatPanel):
    format_id = "dgl3"
    bl_label = TITLES[format_id]
    bl_parent_id = "SCENE_PT_scene_formats"
    bl_context = context_attribute = "scene"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        settings = getattr(context.scene, ATTRIBUTE)
        for name in ("use_own_header", "header_name", "creator"):
            layout.prop(settings, name)
        data = dgl3_storage.header_data(present(context.scene))
        if len(data) > MAX_SHOWN_BYTES:
            draw_message(layout, f"{len(data):,} bytes of data, not shown")
        else:
            row = layout.row()
            row.enabled = dgl3_storage.as_text(data) is not None
            row.prop(settings, "data")
            layout.prop(settings, "data_hex")
        draw_unused_meshes(layout, settings, UNUSED_MESHES)


SETTINGS = {
    bpy.types.Material: Dgl3Material,
    bpy.types.Object: Dgl3Object,
    bpy.types.Mesh: Dgl3Mesh,
    bpy.types.Light: Dgl3Light,
    bpy.types.Scene: Dgl3Scene,
}
CLASSES = (
    MATERIAL_PT_scene_formats_dgl3,
    OBJECT_PT_scene_formats_dgl3,
    DATA_PT_scene_formats_dgl3_mesh,
    DATA_PT_scene_formats_dgl3_light,
    SCENE_PT_scene_formats_dgl3,
)
