"""Each format's own Blender side. The shared code calls what is here, and so names no format."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import bpy

from ...model.types import Values
from ..plants import XegHook
from ..properties.a3d_objects import A3dHook
from ..properties.dgl3 import Dgl3Hook
from ..properties.g3d import G3dHook
from .hook import FinishImport, Hook

if TYPE_CHECKING:  # these load only when something is imported or exported
    from ...formats.options import ReadOptions
    from ...model.mesh import Mesh
    from ...model.messages import Report
    from ...model.scene import Node, Scene
    from ...model.types import Array
    from ..exporter.context import ExportTarget
    from ..exporter.nodes import NodeMap
    from ..exporter.object_data import ObjectDataReader
    from ..importer.new_data import NewData
    from ..options import ExportOptions

HOOKS: tuple[Hook, ...] = (
    Dgl3Hook(),
    G3dHook(),
    A3dHook(),
    XegHook(),
)
# The names of the constraints that an export switches off.
DISPLAY_CONSTRAINTS = tuple(name for hook in HOOKS for name in hook.display_constraints)
SHOWN_EXTRAS = frozenset(key for hook in HOOKS for key in hook.shown_extras)


def has_settings(extras: Values) -> bool:
    """Whether a format turns any of a node's extras into settings."""
    return not SHOWN_EXTRAS.isdisjoint(extras)


def take_extras(obj: bpy.types.Object, extras: Values) -> Values:
    """Turn a node's extras into settings of its new object, and return those that no format took."""
    if not has_settings(extras):
        return extras
    remaining = dict(extras)
    for hook in HOOKS:
        hook.take_extras(obj, remaining)
    return remaining


def extras_of(obj: bpy.types.Object) -> Values:
    """Every format's settings on an object, as extras for its node."""
    extras: Values = {}
    for hook in HOOKS:
        extras |= hook.extras_of(obj)
    return extras


def shown_properties(block: bpy.types.ID, target: ExportTarget) -> Values:
    """The block's custom properties that are settings in a panel of the format that is being written."""
    own_hooks = [hook for hook in HOOKS if hook.write_options and isinstance(target.options, hook.write_options)]
    values = {home.key: home.read(block) for hook in own_hooks for home in hook.shown_properties}
    return {key: value for key, value in values.items() if value is not None}


def aim_at_camera(objects: Iterable[bpy.types.Object], camera: bpy.types.Object | None) -> None:
    """Make those of the objects that follow a camera follow this one."""
    for obj in objects:
        for hook in HOOKS:
            hook.aim_at_camera(obj, camera)


def read_options(options: ReadOptions) -> ReadOptions:
    """The options with which to read a file for Blender, given the user's."""
    for hook in HOOKS:
        options = hook.read_options(options)
    return options


def begin_import(scene: Scene) -> FinishImport:
    """Let the formats rearrange a scene that is about to be built. Call the result once its objects are complete."""
    last_steps = [hook.begin_import(scene) for hook in HOOKS]

    def finish(objects: dict[int, bpy.types.Object], blocks: NewData) -> None:
        for step in filter(None, last_steps):
            step(objects, blocks)

    return finish


def data_for(node: Node, blocks: NewData) -> bpy.types.ID | None:
    """The data that a format wants for the object of a node with no mesh, light or camera."""
    for hook in HOOKS:
        data = hook.data_for(node, blocks)
        if data is not None:
            return data
    return None


def join_imports(options: object, imports: list[list[bpy.types.Object]]) -> None:
    for hook in HOOKS:
        hook.join_imports(options, imports)


def objects_to_export(
    objects: list[bpy.types.Object], options: ExportOptions, target: ExportTarget, report: Report
) -> list[bpy.types.Object]:
    for hook in HOOKS:
        objects = hook.objects_to_export(objects, options, target, report)
    return objects


def finish_mesh(mesh: Mesh, data: bpy.types.Mesh, blender_vertices: Array, report: Report) -> None:
    for hook in HOOKS:
        hook.finish_mesh(mesh, data, blender_vertices, report)


def finish_export(outline: NodeMap, content: ObjectDataReader, target: ExportTarget) -> None:
    for hook in HOOKS:
        hook.finish_export(outline, content, target)
