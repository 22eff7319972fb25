"""The settings with which an object is marked as an A3D sprite, decal or LOD."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty

from ..model.types import Values

ATTRIBUTE = "scene_formats_a3d"
FACE_CAMERA = "Face Camera"  # the name of a sprite's constraint, which an export leaves out of account
KINDS = (
    ("NONE", "Ordinary", "A mesh, light, camera or plain node, as the object's type says"),
    ("SPRITE", "Sprite", "A quad that faces the camera. Its size, origin and rotation come from the mesh"),
    ("DECAL", "Decal", "A mesh that is drawn over another in the same plane"),
    ("LOD", "LOD", "Shows one of its children, by the camera's distance. Needs A3D 2.5"),
)
FIELDS = {"SPRITE": ("always_on_top", "perspective_scale"), "DECAL": ("offset",)}


def _kind_changed(marks: Any, context: Any) -> None:
    obj = marks.id_data
    constraint = obj.constraints.get(FACE_CAMERA)
    if marks.kind != "SPRITE" and constraint:
        obj.constraints.remove(constraint)
    elif marks.kind == "SPRITE" and not constraint:
        constraint = obj.constraints.new("COPY_ROTATION")
        constraint.name, constraint.target = FACE_CAMERA, context.scene.camera


class A3dMarks(bpy.types.PropertyGroup):
    kind: EnumProperty(
        name="Export As", description="The record that the object becomes", items=KINDS, update=_kind_changed
    )
    always_on_top: BoolProperty(name="Always on Top", description="Draw the sprite over everything else")
    perspective_scale: BoolProperty(
        name="Perspective", description="Shrink with distance. Off makes the sprite's size one in pixels", default=True
    )
    offset: FloatProperty(name="Offset", description="The decal's depth bias")
    lod_distance: FloatProperty(
        name="Show up To", description="The camera distance up to which this level shows", min=0, subtype="DISTANCE"
    )


def marks_of(obj: Any) -> Any:
    return getattr(obj, ATTRIBUTE)


def set_marks(obj: Any, values: Values) -> None:
    for name, value in values.items():
        setattr(marks_of(obj), name, value)


def get_marks(obj: Any) -> Values:
    if not obj.is_property_set(ATTRIBUTE):  # merely reading the group would add it to the object
        return {}
    marks = marks_of(obj)
    names = ("kind", *FIELDS.get(marks.kind, ())) if marks.kind != "NONE" else ()
    return {name: getattr(marks, name) for name in (*names, *["lod_distance"] * (marks.lod_distance > 0))}
