"""The operator that writes the scene's plants as a table."""

from pathlib import Path
from typing import TYPE_CHECKING

import bpy
from bpy.props import BoolProperty, StringProperty
from bpy_extras.io_utils import ExportHelper

from ....formats import TABLE_EXTENSION, xeg
from ....formats.xeg.extras.stored_types import has_xeg_extras
from ....model.messages import FormatError, Report, Severity, printable
from ...common import stored
from ...options import ExportOptions
from .base import PlantOperator


class SCENE_FORMATS_OT_export_xeg_table(PlantOperator, bpy.types.Operator, ExportHelper):  # type: ignore[misc]
    bl_idname = "scene_formats.export_xeg_table"
    bl_label = "Export Table"
    bl_description = "Write a CSV file with a row for each shape of the scene's plants, as they are now"
    bl_options = {"REGISTER"}
    filename_ext = TABLE_EXTENSION
    if TYPE_CHECKING:
        filepath: str
        use_selection: bool
    else:
        filter_glob: StringProperty(default=f"*{TABLE_EXTENSION}", options={"HIDDEN"})
        use_selection: BoolProperty(name="Selected Only", description="Write only the selected plants or shapes")

    def run(self, context: bpy.types.Context) -> None:
        from ...plants.lookup import PlantError

        path = Path(bpy.path.ensure_ext(bpy.path.abspath(self.filepath), TABLE_EXTENSION))
        report = Report()
        objects = _plant_objects(context, ExportOptions(use_selection=self.use_selection))
        if not objects:
            raise PlantError("No plant is selected" if self.use_selection else "There is no plant in this scene")
        try:
            _write_table(path, objects, report)
        except FormatError as error:
            raise PlantError(printable(f"{path}: {error.cause}")) from None
        for message in report.entries:
            # What XEG's readers and options would do does not concern a table.
            if message.severity == Severity.WARNING and "groalea" not in message.text:
                message.remedy = ""
                self.report({"WARNING"}, message.describe(max_names=4))
        self.report({"INFO"}, printable(f"Wrote {path.name}"))


def _plant_objects(context: bpy.types.Context, options: ExportOptions) -> list[bpy.types.Object]:
    """The parts of plants, the objects that are parented to one, and the objects that instance any."""
    from ...common.selection import chosen_objects

    parts = {obj for obj in bpy.data.objects if has_xeg_extras(stored.load(obj).get("extras", {}))}
    instancers = set()
    for instance in context.evaluated_depsgraph_get().object_instances:
        shown = instance.object
        if instance.parent and shown and (shown.original in parts or "xeg_id" in getattr(shown.data, "attributes", ())):
            instancers.add(instance.parent.original)
    objects = chosen_objects(context, options, Report())
    return [obj for obj in objects if obj in parts or obj.parent in parts or obj in instancers]


def _write_table(path: Path, objects: list[bpy.types.Object], report: Report) -> None:
    """The plants are exported first, so that the table is the one that the exported file would give."""
    import tempfile

    from ....formats.api import DEFAULT_POLICY, as_format_errors, read_table
    from ....formats.files.output import write_model
    from ....formats.xeg.extras.stored_graph import LIFTED_LIMITS
    from ...transfer import export_files

    with as_format_errors(path), tempfile.TemporaryDirectory() as folder:
        graph_path = Path(folder, "plants.xeg")
        export_files(xeg.FORMAT, graph_path, {"verify": False}, report, objects=objects)
        options = xeg.FORMAT.read_options(**LIFTED_LIMITS, ru_negative_y=_turns_about_negative_y(objects))
        table = read_table(xeg.FORMAT, graph_path, options, Report())
        write_model(path, report, [], DEFAULT_POLICY, lambda _: table)


def _turns_about_negative_y(objects: list[bpy.types.Object]) -> bool:
    """An exported file is meant to be read with the options of its first plant."""
    from ...plants.lookup import PlantIndex

    index = PlantIndex()
    plants = [index.plants[index.plant_objects[obj]] for obj in objects if obj in index.plant_objects]
    return bool(plants) and plants[0]["options"]["ru_negative_y"]


CLASSES = (SCENE_FORMATS_OT_export_xeg_table,)
