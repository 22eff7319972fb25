"""The places at which a format can take part in what happens in Blender."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import bpy

from ...model.types import Values
from ..properties.storage import CustomProperty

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

# Takes the new objects by node. Those that it removes from the table are no part of the import's result.
FinishImport = Callable[[dict[int, bpy.types.Object], "NewData"], None]
DrawMenu = Callable[[bpy.types.Menu, bpy.types.Context], None]


class BlockSettings(NamedTuple):
    """A property group that every data-block of one type gets."""

    block_type: type[bpy.types.ID]
    attribute: str
    group: type[bpy.types.PropertyGroup]


class Hook:
    """One format's own Blender side. Everything here does nothing, so a format overrides only what it needs."""

    # Its property groups, panels, menus and operators, in the order in which to register them.
    classes: tuple[type, ...] = ()
    # What it adds to Blender's menus, by the name of the menu's class.
    menu_entries: Mapping[str, DrawMenu] = {}
    # The property groups that every object gets, by the name of the attribute.
    object_settings: Mapping[str, type[bpy.types.PropertyGroup]] = {}
    # Those that other data-blocks get.
    block_settings: tuple[BlockSettings, ...] = ()
    # The class of its write options, and the custom properties that its panels show. An export with such options
    # writes those even without Custom Properties.
    write_options: type | None = None
    shown_properties: tuple[CustomProperty, ...] = ()
    # The keys of a node's extras that it turns into settings of the node's object.
    shown_extras: tuple[str, ...] = ()
    # The names of the constraints that only imitate the engine, and that an export therefore switches off.
    display_constraints: tuple[str, ...] = ()

    def take_extras(self, obj: bpy.types.Object, extras: Values) -> None:
        """Move what the format shows as settings out of a node's `extras` and onto its new object."""

    def extras_of(self, obj: bpy.types.Object) -> Values:
        """The object's settings, as extras for its node in an export."""
        return {}

    def aim_at_camera(self, obj: bpy.types.Object, camera: bpy.types.Object | None) -> None:
        """If the object follows a camera, make it follow this one."""

    def read_options(self, options: ReadOptions) -> ReadOptions:
        """The options with which to read a file for Blender, given the user's."""
        return options

    def begin_import(self, scene: Scene) -> FinishImport | None:
        """Rearrange a scene that is about to be built. The result is called once its objects are complete."""
        return None

    def data_for(self, node: Node, blocks: NewData) -> bpy.types.ID | None:
        """The data for the object of a node that has no mesh, light or camera. None leaves it an empty."""
        return None

    def join_imports(self, options: object, imports: list[list[bpy.types.Object]]) -> None:
        """Relate the objects of the files that one operator has imported, with these read options, to each other."""

    def objects_to_export(
        self, objects: list[bpy.types.Object], options: ExportOptions, target: ExportTarget, report: Report
    ) -> list[bpy.types.Object]:
        """The chosen objects, with any that the file needs beside them."""
        return objects

    def finish_mesh(self, mesh: Mesh, data: bpy.types.Mesh, blender_vertices: Array, report: Report) -> None:
        """Add to a mesh that was read from the evaluated `data`. `blender_vertices` has a row for each vertex."""

    def finish_export(self, outline: NodeMap, content: ObjectDataReader, target: ExportTarget) -> None:
        """Add to the nodes once they have their matrices and content. None may be added or removed."""
