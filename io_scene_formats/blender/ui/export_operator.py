"""What an export operator does, whatever its format."""

import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, cast

import bpy
from bpy_extras import io_utils

from ...formats.format import AnyFormat
from ...formats.options import Capabilities, OptionError, WriteOptions, pick_options
from ...model.messages import FormatError
from ..common import paths
from ..common.declare import Outcome
from .base_operator import TransferOperator
from .sidebar import counted


class Exporter(TransferOperator):
    bl_options = {"PRESET"}
    if TYPE_CHECKING:
        collection: str
        file_type: str
        last_type: str

    @property
    def filename_ext(self) -> str:
        return getattr(self, "file_type", self.entry.writes[0])

    def check(self, context: bpy.types.Context) -> bool:
        """Keep the name's extension and the file type in step, whichever of them the user changed."""
        before = self.filepath
        name = bpy.path.basename(before)
        typed = os.path.splitext(name)[1].lower()
        is_ours = typed in self.entry.writes
        type_was_changed = self.filename_ext != getattr(self, "last_type", self.filename_ext)
        if is_ours and len(self.entry.writes) > 1 and not type_was_changed:
            self.file_type = typed
        self.last_type = self.filename_ext
        if name:
            self.filepath = self.with_extension(before)
        return self.filepath != before

    def capabilities(self) -> Capabilities:
        try:
            options: WriteOptions = pick_options(self.entry.write_options, self.option_values())
        except OptionError:  # the export will name it
            options = self.entry.write_options()
        return options.capabilities()

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        has_name = self.properties.is_property_set("filepath")
        self.restore_settings(context)
        if self.filepath and not has_name:  # the name of the last export, perhaps of another type
            self.filepath = self.with_extension(self.filepath)
        self.is_in_browser = True
        return cast(Outcome, io_utils.ExportHelper.invoke(cast(io_utils.ExportHelper, self), context, event))

    def work(self, context: bpy.types.Context) -> Outcome:
        from ..transfer import export_files
        from .results import Result

        started = time.perf_counter()
        values = self.option_values()
        is_for_collection = self.is_a_collections_exporter()
        if is_for_collection:  # its panel hides these, but a preset can still set them
            values |= {"use_selection": False, "batch_mode": "OFF"}
        result = Result(is_export=True)
        try:
            target = self.target(by_file_type=is_for_collection and self.has_file_type())
            with self.working(context, result.report) as progress:
                exports = export_files(self.entry, target, values, result.report, progress=progress)
        except (FormatError, OptionError) as error:
            result.errors.append(str(error))
            self.show_result(context, result)
            return {"CANCELLED"}
        result.files = [exported.written.model for exported in exports]
        if self.keep_settings(context) and not bpy.app.background:
            bpy.ops.ed.undo_push(message="Remember Settings")  # also marks the .blend file as changed
        nodes = counted(sum(len(exported.scene.nodes) for exported in exports), "node")
        clips = counted(sum(len(exported.scene.clips) for exported in exports), "clip")
        written = result.files[0].name if len(exports) == 1 else counted(len(exports), "file")
        self.summarise(f"Exported {nodes} and {clips} to {written}", result.report, started)
        self.show_result(context, result, may_pop_up=self.options.is_invoke or is_for_collection)
        return {"FINISHED"}

    def target(self, *, by_file_type: bool) -> Path:
        """Unless File Type is to decide, a name that has one of the format's extensions keeps it."""
        if not self.filepath:
            raise OptionError("no file name was given")
        path = paths.absolute(self.filepath)
        keeps_extension = path.suffix.lower() in self.entry.writes and not by_file_type
        return path if keeps_extension else Path(self.with_extension(str(path)))

    def has_file_type(self) -> bool:
        return len(self.entry.writes) > 1 and self.properties.is_property_set("file_type")

    def with_extension(self, path: str) -> str:
        return _with_extension(path, self.filename_ext, self.entry)

    def is_a_collections_exporter(self) -> bool:
        """Blender calls one like any script would, so it is known by the file that it writes."""
        collection = bpy.data.collections.get(self.collection)
        if collection is None:
            return False
        files = [getattr(exporter.export_properties, "filepath", "") for exporter in collection.exporters]
        path = paths.absolute(self.filepath)
        # For an exporter without a path, Blender names a file beside the .blend file after the collection.
        has_its_name = bpy.path.clean_name(path.stem) == bpy.path.clean_name(collection.name)
        is_made_up = has_its_name and path.parent == paths.absolute("//")
        return any(path == paths.absolute(file) if file else is_made_up for file in files)


def _with_extension(path: str, extension: str, entry: AnyFormat) -> str:
    """Another of the format's extensions is replaced, and any other ending stays before the new one."""
    stem, typed = os.path.splitext(path)
    if typed.lower() == extension:
        return path
    return (stem if typed.lower() in entry.writes else path) + extension


def follow_file_type(settings: bpy.types.OperatorProperties, entry: AnyFormat) -> None:
    """With `follow_extension`, this does for a collection's exporter what `check` does in a dialog."""
    if isinstance(settings.id_data, bpy.types.Collection) and bpy.path.basename(settings.filepath):
        path = _with_extension(settings.filepath, settings.file_type, entry)
        if path != settings.filepath:
            settings.filepath = path


def follow_extension(settings: bpy.types.OperatorProperties, entry: AnyFormat) -> None:
    typed = os.path.splitext(settings.filepath)[1].lower()
    if isinstance(settings.id_data, bpy.types.Collection) and typed in entry.writes and typed != settings.file_type:
        settings.file_type = typed
