"""The settings that make an object an A3D sprite, decal or LOD, their panel, and A3D's hook."""

from typing import TYPE_CHECKING, cast

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty

from ...formats.a3d.options import A3dWriteOptions
from ...model.types import Values
from ..common import stored
from ..common.compat import present
from ..hooks.hook import FinishImport, Hook
from . import a3d
from .a3d import ATTRIBUTE, EXTRAS_KEY
from .panel import FormatPanel

if TYPE_CHECKING:  # these load only when something is imported or exported
    from ...formats.a3d.extras import NodeExtras
    from ...model.scene import Scene
    from ..importer.new_data import NewData

FACE_CAMERA = "Face Camera"  # the name of a sprite's constraint
KINDS = (
    ("NONE", "Ordinary", "A mesh, light, camera or plain node, as the object's type says"),
    ("SPRITE", "Sprite", "A quad that faces the camera. Its size, origin and rotation come from the mesh"),
    ("DECAL", "Decal", "A mesh that is drawn over another in the same plane"),
    ("LOD", "LOD", "Shows one of its children, by the camera's distance. Needs A3D 2.5"),
)
FIELDS_BY_KIND = {"SPRITE": ("always_on_top", "perspective_scale"), "DECAL": ("offset",)}
SHOWS_WITH_PARENT = "shows_with_parent"


def _kind_changed(settings: "A3dObject", context: bpy.types.Context) -> None:
    """Add the constraint that turns a sprite to the camera, or remove it from an object that is no sprite."""
    obj = cast(bpy.types.Object, settings.id_data)
    constraint = obj.constraints.get(FACE_CAMERA)
    if settings.kind != "SPRITE" and constraint:
        obj.constraints.remove(constraint)
    elif settings.kind == "SPRITE" and not constraint:
        obj.constraints.new("COPY_ROTATION").name = FACE_CAMERA
        _set_camera_target(obj, present(context.scene).camera)


def _set_camera_target(obj: bpy.types.Object, camera: bpy.types.Object | None) -> None:
    constraint = obj.constraints.get(FACE_CAMERA)
    if constraint:
        cast(bpy.types.CopyRotationConstraint, constraint).target = camera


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


def _fields_of_kind(kind: str) -> list[str]:
    return ["kind", *FIELDS_BY_KIND.get(kind, ())]


def _extras_from_settings(obj: bpy.types.Object) -> "NodeExtras":
    """The extras for the settings that apply to this object."""
    if not obj.is_property_set(ATTRIBUTE):  # merely reading the group would add it to the object
        return {}
    settings = _settings_of(obj)
    names = [] if settings.kind == "NONE" else _fields_of_kind(settings.kind)
    if settings.lod_distance > 0:
        names.append("lod_distance")
    if settings.shows_with_parent:
        names.append(SHOWS_WITH_PARENT)
    return cast("NodeExtras", {name: getattr(settings, name) for name in names})


class OBJECT_PT_scene_formats_a3d(FormatPanel):
    bl_label = a3d.TITLE
    bl_context = member = "object"

    def draw(self, context: bpy.types.Context) -> None:
        layout = self.column()
        obj = present(context.object)
        settings = _settings_of(obj)
        for name in _fields_of_kind(settings.kind):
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


class A3dHook(Hook):
    classes = (A3dObject, OBJECT_PT_scene_formats_a3d, *a3d.CLASSES)
    object_settings = {ATTRIBUTE: A3dObject}
    block_settings = a3d.SETTINGS
    write_options = A3dWriteOptions
    shown_properties = (a3d.ATTENUATION_START,)
    shown_extras = (EXTRAS_KEY,)
    display_constraints = (FACE_CAMERA,)

    def begin_import(self, scene: "Scene") -> FinishImport | None:
        """A node with extras cannot become an armature, so a lone `shows_with_parent` is set after the import."""
        flag_only = {EXTRAS_KEY: {SHOWS_WITH_PARENT: True}}
        joint_parents = {node.parent for node in scene.nodes if node.joint}
        armatures = {
            index
            for index, node in enumerate(scene.nodes)
            if index in joint_parents and not node.joint and node.extras == flag_only
        }
        for index in armatures:
            scene.nodes[index].extras = {}

        def finish(objects: dict[int, bpy.types.Object], _blocks: "NewData") -> None:
            for index in armatures & objects.keys():
                _settings_of(objects[index]).shows_with_parent = True

        return finish

    def take_extras(self, obj: bpy.types.Object, extras: Values) -> None:
        without_setting = {}
        for name, value in extras.pop(EXTRAS_KEY, {}).items():
            if name in A3dObject.__annotations__:
                setattr(_settings_of(obj), name, value)
            else:
                without_setting[name] = value
        if without_setting:
            extras[EXTRAS_KEY] = without_setting

    def extras_of(self, obj: bpy.types.Object) -> Values:
        from_settings = _extras_from_settings(obj)
        if not from_settings:
            return {}
        without_setting = stored.load(obj).get("extras", {}).get(EXTRAS_KEY, {})
        return {EXTRAS_KEY: without_setting | from_settings}

    def aim_at_camera(self, obj: bpy.types.Object, camera: bpy.types.Object | None) -> None:
        _set_camera_target(obj, camera)
