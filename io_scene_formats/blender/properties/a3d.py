"""The A3D settings of materials, lights and the scene, and their panels.

They name keys of `formats/a3d/extras.py`, which is not imported here so that enabling the add-on stays quick.
"""

from typing import TYPE_CHECKING

import bpy

from ..common.a3d_settings import ATTRIBUTE, EXTRAS_KEY
from ..common.compat import present
from ..common.stored import PropertyValue
from . import fields
from .header_storage import UnusedMeshes
from .material_storage import ImageSlot
from .panel import FormatPanel, draw_image_slot, draw_note
from .registration import BlockSettings, Registration
from .storage import CustomProperty, Extra, Spare

TITLE = "Alternativa A3D"
CUBE_FACES = ("left", "right", "front", "back", "bottom", "top")
ATTENUATION_START = CustomProperty("attenuation_start")
SHOWN_PROPERTIES = (ATTENUATION_START,)
UNUSED_MESHES = UnusedMeshes(EXTRAS_KEY, "unused_meshes")


class _WriteWhenUnused:
    """Whether a material is written when unused. For Alternativa that needs the extra `unused`, and for Tanki not."""

    unused_extra = Extra(EXTRAS_KEY, "unused")

    def read(self, block: bpy.types.ID) -> PropertyValue:
        is_from_tanki = Extra(EXTRAS_KEY, "tanki_id").read(block) is not None
        return Spare().read(block) and (is_from_tanki or self.unused_extra.read(block))

    def write(self, block: bpy.types.ID, value: PropertyValue) -> None:
        Spare().write(block, value)
        self.unused_extra.write(block, value)


def _cube_face_role(face: str) -> str:
    return f"a3d.cube.{face}"


def _face_switch(face: str) -> object:
    description = "Give the reflection cube map this face. The engine leaves cube maps to the game"
    return fields.switch(ImageSlot(_cube_face_role(face)), face.title(), description)


class A3dMaterial(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:  # Blender declares properties with annotations that are not types
        use_cube_left: _face_switch("left")
        use_cube_right: _face_switch("right")
        use_cube_front: _face_switch("front")
        use_cube_back: _face_switch("back")
        use_cube_bottom: _face_switch("bottom")
        use_cube_top: _face_switch("top")
        write_unused: fields.switch(
            _WriteWhenUnused(), "Write When Unused", "Write the material with the whole scene even if nothing has it"
        )


class A3dLight(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        attenuation_start: fields.share(ATTENUATION_START, "Fade From", "The share of the range that has full strength")
        color_top_byte: fields.whole(
            Extra(EXTRAS_KEY, "alpha"), "Color's Top Byte", "The engine ignores it, but a game may read it", most=255
        )


class A3dScene(bpy.types.PropertyGroup):
    if not TYPE_CHECKING:
        write_unused: fields.switch(
            UNUSED_MESHES,
            "Unused Meshes",
            "Write back the meshes that Tanki's files did not use",
            default=True,
        )


class MATERIAL_PT_scene_formats_a3d(FormatPanel):
    bl_label = TITLE
    bl_context = member = "material"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        settings = getattr(context.material, ATTRIBUTE)
        layout.label(text="Reflection Cube Map")
        for face in CUBE_FACES:
            draw_image_slot(layout, settings, f"use_cube_{face}", _cube_face_role(face))
        layout.separator()
        layout.prop(settings, "write_unused")


class DATA_PT_scene_formats_a3d_light(FormatPanel):
    bl_label = TITLE
    bl_context = "data"
    member = "light"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        light = present(context.light)
        settings = getattr(light, ATTRIBUTE)
        if light.type != "SUN":
            layout.prop(light, "use_custom_distance", text="Custom Range")
            if light.use_custom_distance:
                layout.prop(light, "cutoff_distance", text="Range")
            else:
                draw_note(layout, "The range follows from the power")
            layout.prop(settings, "attenuation_start")
        layout.prop(settings, "color_top_byte")


class SCENE_PT_scene_formats_a3d(FormatPanel):
    bl_label = TITLE
    bl_context = member = "scene"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return super().poll(context) and UNUSED_MESHES.exist(present(present(context).scene))

    def draw(self, context: bpy.types.Context) -> None:
        self.column().prop(getattr(context.scene, ATTRIBUTE), "write_unused")


REGISTRATION = Registration(
    classes=(
        A3dMaterial,
        A3dLight,
        A3dScene,
        MATERIAL_PT_scene_formats_a3d,
        DATA_PT_scene_formats_a3d_light,
        SCENE_PT_scene_formats_a3d,
    ),
    settings=(
        BlockSettings(bpy.types.Material, ATTRIBUTE, A3dMaterial),
        BlockSettings(bpy.types.Light, ATTRIBUTE, A3dLight),
        BlockSettings(bpy.types.Scene, ATTRIBUTE, A3dScene),
    ),
)
