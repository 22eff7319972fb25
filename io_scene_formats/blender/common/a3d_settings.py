"""Converting between a node's A3D extras and the object settings that make it a sprite, decal or level of an LOD.

Imports and exports of every format call this, since the settings belong to the object and not to one file.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import bpy

from ...model.types import Values
from . import stored

if TYPE_CHECKING:
    from ...model.scene import Scene

ATTRIBUTE = "scene_formats_a3d"
EXTRAS_KEY = "a3d"
FACE_CAMERA = "Face Camera"  # the name of a sprite's constraint, which only imitates the engine
FIELDS_BY_KIND = {"SPRITE": ("always_on_top", "perspective_scale"), "DECAL": ("offset",)}
SHOWS_WITH_PARENT = "shows_with_parent"


def fields_of_kind(kind: str) -> list[str]:
    return ["kind", *FIELDS_BY_KIND.get(kind, ())]


def apply_extras(obj: bpy.types.Object, extras: Values) -> Values:
    """Turn a node's extras into settings of its new object. Returns the extras that have no setting."""
    if EXTRAS_KEY not in extras:
        return extras
    settings = getattr(obj, ATTRIBUTE)
    without_setting = {}
    for name, value in extras[EXTRAS_KEY].items():
        if name in type(settings).__annotations__:
            setattr(settings, name, value)
        else:
            without_setting[name] = value
    others = {key: value for key, value in extras.items() if key != EXTRAS_KEY}
    return others | {EXTRAS_KEY: without_setting} if without_setting else others


def extras_of(obj: bpy.types.Object) -> Values:
    """The settings that apply to the object, as extras for its node."""
    if not obj.is_property_set(ATTRIBUTE):  # merely reading the group would add it to the object
        return {}
    settings = getattr(obj, ATTRIBUTE)
    names = [] if settings.kind == "NONE" else fields_of_kind(settings.kind)
    if settings.lod_distance > 0:
        names.append("lod_distance")
    if settings.shows_with_parent:
        names.append(SHOWS_WITH_PARENT)
    if not names:
        return {}
    without_setting = stored.load(obj).get("extras", {}).get(EXTRAS_KEY, {})
    return {EXTRAS_KEY: without_setting | {name: getattr(settings, name) for name in names}}


def remove_armature_flags(scene: Scene) -> list[int]:
    """Remove a lone `shows_with_parent` from the parents of bones, since a node with extras cannot become an armature.

    Returns those nodes, whose objects still need `show_with_parent`.
    """
    flag_only = {EXTRAS_KEY: {SHOWS_WITH_PARENT: True}}
    joint_parents = {node.parent for node in scene.nodes if node.joint}
    flagged = [
        index
        for index, node in enumerate(scene.nodes)
        if index in joint_parents and not node.joint and node.extras == flag_only
    ]
    for index in flagged:
        scene.nodes[index].extras = {}
    return flagged


def show_with_parent(objects: Iterable[bpy.types.Object]) -> None:
    for obj in objects:
        getattr(obj, ATTRIBUTE).shows_with_parent = True


def aim_sprites(objects: Iterable[bpy.types.Object], camera: bpy.types.Object | None) -> None:
    """Make the sprites among the objects face this camera."""
    for obj in objects:
        if constraint := sprite_constraint(obj):
            constraint.target = camera


def facing_constraint(obj: bpy.types.Object) -> bpy.types.CopyRotationConstraint | None:
    """The last constraint with the name and type that a sprite is given. Blender numbers a name that is taken."""
    named = [each for each in obj.constraints if each.name.partition(".")[0] == FACE_CAMERA]
    return next((each for each in reversed(named) if isinstance(each, bpy.types.CopyRotationConstraint)), None)


def sprite_constraint(obj: bpy.types.Object) -> bpy.types.CopyRotationConstraint | None:
    """The constraint that imitates the engine, if the object is a sprite. Any other of its name is the user's."""
    is_sprite = obj.is_property_set(ATTRIBUTE) and getattr(obj, ATTRIBUTE).kind == "SPRITE"
    return facing_constraint(obj) if is_sprite else None
