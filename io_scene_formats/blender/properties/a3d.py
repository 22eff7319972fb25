"""The A3D settings of objects (sprite, decal, LOD), materials, lights and the scene, and their panels.

The settings use keys of `formats/a3d/extras.py`, which is not imported here so that enabling the add-on stays quick.
"""

from typing import TYPE_CHECKING, cast

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty

from ...formats.options import Choice
from ..common.a3d_settings import (
    ATTRIBUTE,
    EXTRAS_KEY,
    FACE_CAMERA,
    SHOWS_WITH_PARENT,
    aim_sprites,
    facing_constraint,
    fields_of_kind,
    sprite_constraint,
)
from ..common.compat import present
from ..common.stored import PropertyValue
from . import fields
from .panel import TITLES, FormatPanel, draw_image_slot, draw_message
from .storage import CustomProperty, Extra, ImageSlot, UnusedMeshes, WriteWhenUnused

CUBE_FACES = ("left", "right", "front", "back", "bottom", "top")
ATTENUATION_START = CustomProperty("attenuation_start")
PANEL_PROPERTIES = (ATTENUATION_START,)
UNUSED_MESHES = UnusedMeshes(EXTRAS_KEY, "unused_meshes")
KINDS = {
    "NONE": Choice(0, "Ordinary", "The same as in Blender: a mesh, light, camera or empty"),
    "SPRITE": Choice(1, "Sprite", "A quad that faces the camera. Its size, origin and rotation come from the mesh"),
    "DECAL": Choice(2, "Decal", "A mesh that lies flat on another without flickering, such as a poster on a wall"),
    "LOD": Choice(
        3, "LOD", "Shows one of its children, depending on the distance to the camera. Export as version 2.5 or 2.6"
    ),
}


def _kind_changed(settings: "A3dObject", context: bpy.types.Context) -> None:
    """Add the constraint that turns a sprite to the camera, or remove it from an object that is no sprite."""
    obj = cast(bpy.types.Object, settings.id_data)
    constraint = facing_constraint(obj)
    if settings.kind != "SPRITE" and constraint:
        obj.constraints.remove(constraint)
    elif settings.kind == "SPRITE" and not constraint:
        obj.constraints.new("COPY_ROTATION").name = FACE_CAMERA
        aim_sprites([obj], present(context.scene).camera)


class A3dObject(bpy.types.PropertyGroup):
    """Each property has the name of its key in `NodeExtras`."""

    if TYPE_CHECKING:  # Blender declares properties with annotations that are not types
        kind: str
    else:
        kind: EnumProperty(
            name="Export As",
            description="What the object becomes in Alternativa3D",
            items=fields.enum_items(KINDS),
            default="NONE",
            update=_kind_changed,
        )
        always_on_top: BoolProperty(name="Always on Top", description="Draw the sprite over everything else")
        perspective_scale: BoolProperty(
            name="Perspective",
            description="Let the sprite shrink with distance. If off, its size is in screen pixels",
            default=True,
        )
        offset: FloatProperty(
            name="Offset",
            description="The depth offset that is stored with the decal, to keep it in front of the surface below",
        )
        lod_distance: FloatProperty(
            name="Show up to",
            description="Show this level of detail while the camera is nearer than this",
            min=0,
            subtype="DISTANCE",
        )
        shows_with_parent: BoolProperty(
            name="Show with Parent",
            description="Export as visible below a hidden parent, so that it appears when the game shows the parent",
        )


class _WriteWhenUnusedInA3d:
    """Whether a material is written when unused. Alternativa's files also need the extra `unused` for that."""

    unused_extra = Extra(EXTRAS_KEY, "unused")

    def read(self, block: bpy.types.ID) -> PropertyValue:
        is_from_tanki = Extra(EXTRAS_KEY, "tanki_id").read(block) is not None
        return WriteWhenUnused().read(block) and (is_from_tanki or self.unused_extra.read(block))

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        WriteWhenUnused().write(block, value)
        self.unused_extra.write(block, value)


def _cube_face_role(face: str) -> str:
    return f"a3d.cube.{face}"


def _cube_face_checkbox(face: str) -> object:
    description = "Add an image for this side of the reflection cube map. The game's code has to apply the cube map"
    return fields.boolean(ImageSlot(_cube_face_role(face)), face.title(), description)


class A3dMaterial(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        use_cube_left: _cube_face_checkbox("left")
        use_cube_right: _cube_face_checkbox("right")
        use_cube_front: _cube_face_checkbox("front")
        use_cube_back: _cube_face_checkbox("back")
        use_cube_bottom: _cube_face_checkbox("bottom")
        use_cube_top: _cube_face_checkbox("top")
        write_unused: fields.boolean(
            _WriteWhenUnusedInA3d(),
            "Write When Unused",
            "Export this material even if no object uses it. Applies only when the whole scene is exported",
        )


class A3dLight(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        attenuation_start: fields.factor(
            ATTENUATION_START, "Fade From", "Where the light starts to fade, as a fraction of its range"
        )
        color_top_byte: fields.integer(
            Extra(EXTRAS_KEY, "alpha"),
            "Color's Top Byte",
            "A spare number stored with the light's color. Leave it alone unless the game's code reads it",
            maximum=255,
        )


class A3dScene(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        write_unused: fields.boolean(
            UNUSED_MESHES,
            "Unused Meshes",
            "Keep the meshes that imported Tanki files contained but did not show",
            default=True,
        )


class OBJECT_PT_scene_formats_a3d(FormatPanel):
    format_id = "a3d"
    bl_label = TITLES[format_id]
    bl_parent_id = "OBJECT_PT_scene_formats"
    bl_context = context_attribute = "object"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        obj = present(context.object)
        settings = getattr(obj, ATTRIBUTE)
        for name in fields_of_kind(settings.kind):
            layout.prop(settings, name)
        constraint = sprite_constraint(obj)
        if constraint:
            layout.prop(constraint, "target", text="Camera")
        if obj.parent:
            layout.prop(settings, SHOWS_WITH_PARENT)
        if obj.parent and getattr(obj.parent, ATTRIBUTE).kind == "LOD":
            layout.prop(settings, "lod_distance")
        if settings.kind == "LOD":
            for child in obj.children:
                layout.prop(getattr(child, ATTRIBUTE), "lod_distance", text=child.name)


class MATERIAL_PT_scene_formats_a3d(FormatPanel):
    format_id = "a3d"
    bl_label = TITLES[format_id]
    bl_parent_id = "MATERIAL_PT_scene_formats"
    bl_context = context_attribute = "material"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        settings = getattr(context.material, ATTRIBUTE)
        layout.label(text="Reflection Cube Map")
        for face in CUBE_FACES:
            draw_image_slot(layout, settings, f"use_cube_{face}", _cube_face_role(face))
        layout.separator()
        layout.prop(settings, "write_unused")


class DATA_PT_scene_formats_a3d_light(FormatPanel):
    format_id = "a3d"
    bl_label = TITLES[format_id]
    bl_parent_id = "DATA_PT_scene_formats"
    bl_context = "data"
    context_attribute = "light"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        light = present(context.light)
        settings = getattr(light, ATTRIBUTE)
        if light.type != "SUN":
            layout.prop(light, "use_custom_distance", text="Custom Range")
            if light.use_custom_distance:
                layout.prop(light, "cutoff_distance", text="Range")
            else:
                draw_message(layout, "The range follows from the power")
            layout.prop(settings, "attenuation_start")
        layout.prop(settings, "color_top_byte")


class SCENE_PT_scene_formats_a3d(FormatPanel):
    format_id = "a3d"
    bl_label = TITLES[format_id]
    bl_parent_id = "SCENE_PT_scene_formats"
    bl_context = context_attribute = "scene"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return super().poll(context) and UNUSED_MESHES.exist(present(present(context).scene))

    def draw(self, context: bpy.types.Context) -> None:
        self.column().prop(getattr(context.scene, ATTRIBUTE), "write_unused")


SETTINGS = {
    bpy.types.Object: A3dObject,
    bpy.types.Material: A3dMaterial,
    bpy.types.Light: A3dLight,
    bpy.types.Scene: A3dScene,
}
CLASSES = (
    OBJECT_PT_scene_formats_a3d,
    MATERIAL_PT_scene_formats_a3d,
    DATA_PT_scene_formats_a3d_light,
    SCENE_PT_scene_formats_a3d,
)
