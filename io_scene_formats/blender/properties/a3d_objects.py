"""The settings that make an object an A3D sprite, decal or LOD, and their panel."""

from typing import TYPE_CHECKING, cast

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty

from ..common.a3d_settings import ATTRIBUTE, FACE_CAMERA, SHOWS_WITH_PARENT, aim_sprites, fields_of_kind
from ..common.compat import present
from . import a3d
from .panel import FormatPanel
from .registration import BlockSettings, Registration

KINDS = (
    ("NONE", "Ordinary", "A mesh, light, camera or plain node, as the object's type says"),
    ("SPRITE", "Sprite", "A quad that faces the camera. Its size, origin and rotation come from the mesh"),
    ("DECAL", "Decal", "A mesh that is drawn over another in the same plane"),
    ("LOD", "LOD", "Shows one of its children, by the camera's distance. Needs A3D 2.5"),
)


def _kind_changed(settings: "A3dObject", context: bpy.types.Context) -> None:
    """Add the constraint that turns a sprite to the camera, or remove it from an object that is no sprite."""
    obj = cast(bpy.types.Object, settings.id_data)
    constraint = obj.constraints.get(FACE_CAMERA)
    if settings.kind != "SPRITE" and constraint:
        obj.constraints.remove(constraint)
    elif settings.kind == "SPRITE" and not constraint:
        obj.constraints.new("COPY_ROTATION").name = FACE_CAMERA
        aim_sprites([obj], present(context.scene).camera)


class A3dObject(bpy.types.PropertyGroup):
    """Each property has the name of its key in `NodeExtras`."""

    if TYPE_CHECKING:  # Blender declares properties with annotations that are not types
        kind: str
        always_on_top: bool
        perspective_scale: bool
        offset: float
        lod_distance: float
        shows_with_parent: bool
    else:
        kind: EnumProperty(
            name="Export As",
            description="The record that the object becomes",
            items=KINDS,
            update=_kind_changed,
        )
        always_on_top: BoolProperty(name="Always on Top", description="Draw the sprite over everything else")
        perspective_scale: BoolProperty(
            name="Perspective",
            description="Shrink with distance. Off makes the sprite's size one in pixels",
            default=True,
        )
        offset: FloatProperty(name="Offset", description="The decal's depth bias")
        lod_distance: FloatProperty(
            name="Show up To",
            description="The camera distance up to which this level shows",
            min=0,
            subtype="DISTANCE",
        )
        shows_with_parent: BoolProperty(
            name="Show with Parent",
            description="Below a hidden object, write this as visible, so that a game shows both with one flag",
        )


def _settings_of(obj: bpy.types.Object) -> A3dObject:
    return getattr(obj, ATTRIBUTE)


class OBJECT_PT_scene_formats_a3d(FormatPanel):
    bl_label = a3d.TITLE
    bl_context = member = "object"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        obj = present(context.object)
        settings = _settings_of(obj)
        for name in fields_of_kind(settings.kind):
            layout.prop(settings, name)
        constraint = obj.constraints.get(FACE_CAMERA)
        if constraint:
            layout.prop(constraint, "target", text="Camera")
        if obj.parent:
            layout.prop(settings, SHOWS_WITH_PARENT)
        if obj.parent and _settings_of(obj.parent).kind == "LOD":
            layout.prop(settings, "lod_distance")
        if settings.kind == "LOD":
            for child in obj.children:
                layout.prop(_settings_of(child), "lod_distance", text=child.name)


REGISTRATION = Registration(
    classes=(A3dObject, OBJECT_PT_scene_formats_a3d),
    settings=(BlockSettings(bpy.types.Object, ATTRIBUTE, A3dObject),),
)
