"""The settings with which an object is marked as an A3D sprite, decal or LOD, their panel, and A3D's hook."""

from typing import TYPE_CHECKING, cast

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty

from ...formats.a3d.options import A3dWriteOptions
from ...model.types import Values
from ..common import stored
from ..common.compat import present
from ..hooks.hook import FinishImport, Hook
from . import a3d
from .a3d import ATTRIBUTE
from .panel import FormatPanel

if TYPE_CHECKING:  # these load only when something is imported or exported
    from ...model.scene import Scene
    from ..importer.new_data import NewData

EXTRAS_KEY = "a3d"
FACE_CAMERA = "Face Camera"  # the name of a sprite's constraint
KINDS = (
    ("NONE", "Ordinary", "A mesh, light, camera or plain node, as the object's type says"),
    ("SPRITE", "Sprite", "A quad that faces the camera. Its size, origin and rotation come from the mesh"),
    ("DECAL", "Decal", "A mesh that is drawn over another in the same plane"),
    ("LOD", "LOD", "Shows one of its children, by the camera's distance. Needs A3D 2.5"),
)
FIELDS_BY_KIND = {"SPRITE": ("always_on_top", "perspective_scale"), "DECAL": ("offset",)}
SHOWS_WITH_PARENT = "shows_with_parent"


def _kind_changed(marks: "A3dMarks", context: bpy.types.Context) -> None:
    """A sprite, and nothing else, has the constraint that turns it to the camera."""
    obj = cast(bpy.types.Object, marks.id_data)
    constraint = obj.constraints.get(FACE_CAMERA)
    if marks.kind != "SPRITE" and constraint:
        obj.constraints.remove(constraint)
    elif marks.kind == "SPRITE" and not constraint:
        obj.constraints.new("COPY_ROTATION").name = FACE_CAMERA
        _face(obj, present(context.scene).camera)


def _face(obj: bpy.types.Object, camera: bpy.types.Object | None) -> None:
    constraint = obj.constraints.get(FACE_CAMERA)
    if constraint:
        cast(bpy.types.CopyRotationConstraint, constraint).target = camera


class A3dMarks(bpy.types.PropertyGroup):
    if TYPE_CHECKING:  # Blender declares properties with annotations that are no types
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


def marks_of(obj: bpy.types.Object) -> A3dMarks:
    return getattr(obj, ATTRIBUTE)


def _fields_of_kind(kind: str) -> list[str]:
    return ["kind", *FIELDS_BY_KIND.get(kind, ())]


def get_marks(obj: bpy.types.Object) -> Values:
    """The settings that mean something for this object."""
    if not obj.is_property_set(ATTRIBUTE):  # merely reading the group would add it to the object
        return {}
    marks = marks_of(obj)
    names = [] if marks.kind == "NONE" else _fields_of_kind(marks.kind)
    if marks.lod_distance > 0:
        names.append("lod_distance")
    if marks.shows_with_parent:
        names.append(SHOWS_WITH_PARENT)
    return {name: getattr(marks, name) for name in names}


class OBJECT_PT_scene_formats_a3d(FormatPanel):
    bl_label = a3d.TITLE
    bl_context = member = "object"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        obj = present(context.object)
        marks = marks_of(obj)
        for name in _fields_of_kind(marks.kind):
            layout.prop(marks, name)
        constraint = obj.constraints.get(FACE_CAMERA)
        if constraint:
            layout.prop(constraint, "target", text="Camera")
        if obj.parent:
            layout.prop(marks, SHOWS_WITH_PARENT)
        if obj.parent and marks_of(obj.parent).kind == "LOD":
            layout.prop(marks, "lod_distance")
        if marks.kind == "LOD":
            for child in obj.children:
                layout.prop(marks_of(child), "lod_distance", text=child.name)


class A3dHook(Hook):
    classes = (A3dMarks, OBJECT_PT_scene_formats_a3d, *a3d.CLASSES)
    object_settings = {ATTRIBUTE: A3dMarks}
    block_settings = a3d.SETTINGS
    write_options = A3dWriteOptions
    shown_properties = (a3d.FADE_START,)
    shown_extras = (EXTRAS_KEY,)
    display_constraints = (FACE_CAMERA,)

    def begin_import(self, scene: "Scene") -> FinishImport | None:
        """A node with extras cannot become an armature, so this mark alone is set aside until the objects exist."""
        marked = [
            index for index, node in enumerate(scene.nodes) if node.extras == {EXTRAS_KEY: {SHOWS_WITH_PARENT: True}}
        ]
        holders = {node.parent for node in scene.nodes if node.joint}.intersection(marked)
        holders = {index for index in holders if not scene.nodes[index].joint}
        for index in holders:
            scene.nodes[index].extras = {}

        def finish(objects: dict[int, bpy.types.Object], _blocks: "NewData") -> None:
            for index in holders & objects.keys():
                marks_of(objects[index]).shows_with_parent = True

        return finish

    def take_extras(self, obj: bpy.types.Object, extras: Values) -> None:
        unshown = {}
        for name, value in extras.pop(EXTRAS_KEY, {}).items():
            if name in A3dMarks.__annotations__:
                setattr(marks_of(obj), name, value)
            else:
                unshown[name] = value
        if unshown:
            extras[EXTRAS_KEY] = unshown

    def extras_of(self, obj: bpy.types.Object) -> Values:
        marks = get_marks(obj)
        if not marks:
            return {}
        unshown = stored.load(obj).get("extras", {}).get(EXTRAS_KEY, {})
        return {EXTRAS_KEY: unshown | marks}

    def aim_at_camera(self, obj: bpy.types.Object, camera: bpy.types.Object | None) -> None:
        _face(obj, camera)
