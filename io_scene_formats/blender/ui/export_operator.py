"""The base class of every format's export operator."""

import os
import time
from pathlib import Path
from typing import TYPE_CHECKING, cast

import bpy
from bpy_extras import io_utils

from ...formats.format import AnyFormat
from ...formats.options import Capabilities, OptionError, WriteOptions, pick_options
from ...model.messages import FormatError, Report
from ..common import paths, upgrade_exporters
from ..common.declare import Outcome
from .base_operator import TransferOperator
from .sidebar import counted


class ExportOperator(TransferOperator):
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
        suffix = os.path.splitext(name)[1].lower()
        is_known = suffix in self.entry.writes
        type_was_changed = self.filename_ext != getattr(self, "last_type", self.filename_ext)
        if is_known and len(self.entry.writes) > 1 and not type_was_changed:
            self.file_type = suffix
        self.last_type = self.filename_ext
        if name:
            self.filepath = self.with_extension(before)
        return self.filepath != before

    def capabilities(self) -> Capabilities:
        try:
            options: WriteOptions = pick_options(self.entry.write_options, self.option_values())
        except OptionError:  # the export will report the error
            options = self.entry.write_options()
        return options.capabilities()

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        has_path = self.properties.is_property_set("filepath")
        self.restore_settings(context)
        if self.filepath and not has_path:  # the name of the last export, perhaps of another type
            self.filepath = self.with_extension(self.filepath)
        self.is_in_browser = True
        return cast(Outcome, io_utils.ExportHelper.invoke(cast(io_utils.ExportHelper, self), context, event))

    def run(self, context: bpy.types.Context) -> Outcome:
        from ..transfer import export_files
        from .results import Result

        started = time.perf_counter()
        result = Result(is_export=True)
        exporters = self.calling_exporters()
        for settings in exporters:
            self.upgrade_exporter(settings, result.report)
        values = self.option_values()
        is_for_collection = bool(exporters)
        if is_for_collection:  # its panel hides these, but a preset can still set them
            values |= {"use_selection": False, "batch_mode": "OFF"}
        has_file_type = len(self.entry.writes) > 1 and self.properties.is_property_set("file_type")
        try:
            target_path = self.target_path(by_file_type=is_for_collection and has_file_type)
            with self.progress_and_messages(context, result.report) as progress:
                exports = export_files(self.entry, target_path, values, result.report, progress=progress)
        except (FormatError, OptionError) as error:
            result.errors.append(str(error))
            self.show_result(context, result)
            return {"CANCELLED"}
        result.files = [exported.written.model for exported in exports]
        if self.save_settings(context) and not bpy.app.background:
            bpy.ops.ed.undo_push(message="Remember Settings")  # also marks the .blend file as changed
        nodes = counted(sum(len(exported.scene.nodes) for exported in exports), "node")
        clips = counted(sum(len(exported.scene.clips) for exported in exports), "clip")
        written = result.files[0].name if len(exports) == 1 else counted(len(exports), "file")
        self.report_summary(f"Exported {nodes} and {clips} to {written}", result.report, started)
        self.show_result(context, result, may_pop_up=self.options.is_invoke or is_for_collection)
        return {"FINISHED"}

    def target_path(self, *, by_file_type: bool) -> Path:
        """The path to write. One of the format's extensions is kept, unless `by_file_type` lets File Type decide."""
        if not self.filepath:
            raise OptionError("no file name was given")
        path = paths.absolute(self.filepath)
        keeps_extension = path.suffix.lower() in self.entry.writes and not by_file_type
        return path if keeps_extension else Path(self.with_extension(str(path)))

    def with_extension(self, path: str) -> str:
        return _with_extension(path, self.filename_ext, self.entry)

    def calling_exporters(self) -> list[bpy.types.OperatorProperties]:
        """The settings of the collection exporters that write this file. Their calls look like a script's."""
        collection = bpy.data.collections.get(self.collection)
        if collection is None:
            return []
        path = paths.absolute(self.filepath)
        # For an exporter without a path, Blender names a file beside the .blend file after the collection.
        has_collection_name = bpy.path.clean_name(path.stem) == bpy.path.clean_name(collection.name)
        is_default_path = has_collection_name and path.parent == paths.absolute("//")
        all_settings = [exporter.export_properties for exporter in collection.exporters if exporter.export_properties]
        return [
            settings
            for settings in all_settings
            if settings.bl_rna.identifier == self.properties.bl_rna.identifier
            and (path == paths.absolute(settings.filepath) if settings.filepath else is_default_path)
        ]

    def upgrade_exporter(self, settings: bpy.types.OperatorProperties, report: Report) -> None:
        """Upgrade a collection exporter's settings, and this call's copy of them."""
        option = upgrade_exporters.renumbered_option(settings)
        if getattr(self, option) == getattr(settings, option):  # otherwise a script passed its own value
            upgrade_exporters.upgrade(settings, report, has_nla_clips=_has_nla_clips)
            setattr(self, option, getattr(settings, option))


def _has_nla_clips(collection: bpy.types.Collection) -> bool:
    from ..animation.dependencies import Dependencies
    from ..animation.find_takes import list_takes

    objects = list(collection.all_objects)
    _, takes_by_track = list_takes(objects, Dependencies().upstream(objects))
    return bool(takes_by_track)


def _with_extension(path: str, extension: str, file_format: AnyFormat) -> str:
    """The path with this extension. It replaces another of the format's extensions, and follows any other suffix."""
    stem, suffix = os.path.splitext(path)
    if suffix.lower() == extension:
        return path
    return (stem if suffix.lower() in file_format.writes else path) + extension


def sync_extension(settings: bpy.types.OperatorProperties, file_format: AnyFormat) -> None:
    """Match a collection exporter's extension to its File Type. In a dialog, `check` does that."""
    if isinstance(settings.id_data, bpy.types.Collection) and bpy.path.basename(settings.filepath):
        path = _with_extension(settings.filepath, settings.file_type, file_format)
        if path != settings.filepath:
            settings.filepath = path


def sync_file_type(settings: bpy.types.OperatorProperties, file_format: AnyFormat) -> None:
    suffix = os.path.splitext(settings.filepath)[1].lower()
    if (
        isinstance(settings.id_data, bpy.types.Collection)
        and suffix in file_format.writes
        and suffix != settings.file_type
    ):
        settings.file_type = suffix
