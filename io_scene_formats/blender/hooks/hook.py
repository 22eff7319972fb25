"""The places at which a format can take part in what happens in Blender."""

from collections.abc import Mapping

import bpy

from ...model.types import Values


class Hook:
    """One format's own Blender side. Everything here does nothing, so a format overrides only what it needs."""

    # Its property groups and panels, in the order in which to register them.
    classes: tuple[type[bpy.types.PropertyGroup | bpy.types.Panel], ...] = ()
    # The property groups that every object gets, by the name of the attribute.
    object_settings: Mapping[str, type[bpy.types.PropertyGroup]] = {}
    # The names of the constraints that only imitate the engine, and that an export therefore switches off.
    display_constraints: tuple[str, ...] = ()

    def take_extras(self, obj: bpy.types.Object, extras: Values) -> None:
        """Move what the format shows as settings out of a node's `extras` and onto its new object."""

    def extras_of(self, obj: bpy.types.Object) -> Values:
        """The object's settings, as extras for its node in an export."""
        return {}

    def aim_at_camera(self, obj: bpy.types.Object, camera: bpy.types.Object | None) -> None:
        """If the object follows a camera, make it follow this one."""
