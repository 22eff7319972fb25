"""XEG's Blender side. What is not needed to register it loads on first use, so that enabling the add-on is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

import bpy

from ...formats.xeg.options import BlenderReadOptions, XegReadOptions, XegWriteOptions
from ..hooks.hook import FinishImport, Hook
from ..ui.plants import operators, panels, properties

if TYPE_CHECKING:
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


class XegHook(Hook):
    classes = (properties.XegSettings, *operators.CLASSES, *panels.CLASSES)
    object_settings = {properties.ATTRIBUTE: properties.XegSettings}
    menu_entries = {"VIEW3D_MT_add": panels.draw_add_menu}

    def read_options(self, options: ReadOptions) -> ReadOptions:
        return BlenderReadOptions(**vars(options)) if isinstance(options, XegReadOptions) else options

    def begin_import(self, scene: Scene) -> FinishImport | None:
        if scene.format != "XEG":
            return None
        from . import instances

        return instances.show_on_points(scene)

    def data_for(self, node: Node, blocks: NewData) -> bpy.types.ID | None:
        if not node.extras.get("xeg", {}).get("label"):
            return None
        from . import shapes

        # From now on the text is the caption, so no custom property repeats it.
        return blocks.remember(shapes.new_text(node.properties.pop("caption")))

    def join_imports(self, options: object, imports: list[list[bpy.types.Object]]) -> None:
        if isinstance(options, XegReadOptions) and options.series:
            from . import series

            series.play_in_order(imports)

    def objects_to_export(
        self, objects: list[bpy.types.Object], options: ExportOptions, target: ExportTarget, report: Report
    ) -> list[bpy.types.Object]:
        if not isinstance(target.options, XegWriteOptions):
            return objects
        from . import export

        return export.objects_to_export(objects, options, target.options, report)

    def finish_mesh(self, mesh: Mesh, data: bpy.types.Mesh, blender_vertices: Array, report: Report) -> None:
        if "xeg_id" in data.attributes:
            from . import lookup

            mesh.attributes |= {name: values[blender_vertices] for name, values in lookup.attributes_of(data).items()}

    def finish_export(self, outline: NodeMap, content: ObjectDataReader, target: ExportTarget) -> None:
        if isinstance(target.options, XegWriteOptions):
            from . import export

            export.finish(outline, content, target.options)
