"""The base class of every format's export operator."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import bpy
from bpy_extras import io_utils

from ....formats.format import AnyFormat
from ....formats.options import Capabilities, OptionError, WriteOptions, pick_options
from ....model.messages import Report
from ...common import paths, upgrade_exporters
from ...common.compat import present
from ...common.declare import Outcome
from .. import saved_settings
from ..base_operator import TransferOperator, show_result
from . import modal
from .history import ExportCall, history_of


class ExportOperator(TransferOperator):
    bl_options = {"PRESET"}
    if TYPE_CHECKING:
        collection: str
        file_type: str
        last_type: str

    @property
    def filename_ext(self) -> str:
        return getattr(self, "file_type", self.file_format.writes[0])

    def check(self, context: bpy.types.Context) -> bool:
        """Keep the name's extension and the file type in step, whichever of them the user changed."""
        before = self.filepath
        name = bpy.path.basename(before)
        suffix = os.path.splitext(name)[1].lower()
        is_known = suffix in self.file_format.writes
        type_was_changed = self.filename_ext != getattr(self, "last_type", self.filename_ext)
        if is_known and len(self.file_format.writes) > 1 and not type_was_changed:
            self.file_type = suffix
        self.last_type = self.filename_ext
        if name:
            self.filepath = self.with_extension(before)
        return self.filepath != before

    def capabilities(self) -> Capabilities:
        try:
            options: WriteOptions = pick_options(self.file_format.write_options, self.option_values())
        except OptionError:  # the export will report the error
            options = self.file_format.write_options()
        return options.capabilities()

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        has_path = self.properties.is_property_set("filepath")
        if not has_path:
            self.restore_path(context)
        self.restore_settings(context)
        if self.filepath and not has_path:  # the name of the last export, perhaps of another type
            self.filepath = self.with_extension(self.filepath)
        self.is_in_browser = True
        return cast(Outcome, io_utils.ExportHelper.invoke(cast(io_utils.ExportHelper, self), context, event))

    def restore_path(self, context: bpy.types.Context) -> None:
        """Take the path of the scene's last export. That of another format serves only if this dialog has none."""
        call = history_of(present(context.scene)).last_export
        if call is None:
            return
        stem, suffix = os.path.splitext(call.path)
        if call.format_id == self.file_format.id:
            self.filepath = str(call.path)
            if len(self.file_format.writes) > 1 and not self.properties.is_property_set("file_type"):
                self.file_type = suffix.lower()
        elif not self.filepath:
            self.filepath = stem

    def run(self, context: bpy.types.Context) -> Outcome:
        from ..results import Result
        from .run import run_export

        if not self.filepath:
            self.show_result(context, Result(is_export=True, errors=["no file name was given"]))
            return {"CANCELLED"}
        report = Report()
        exporters = collection_exporters(self.file_format, self.collection, self.filepath)
        for settings in exporters:
            self.upgrade_exporter(settings, report)
        call = self.export_call(is_for_collection=bool(exporters))
        dialog = self.dialog
        settings_to_save = self.settings_to_save()

        def show(operator: bpy.types.Operator, result: Result) -> None:
            if not result.errors and settings_to_save is not None:
                has_changed = saved_settings.save(present(bpy.context.scene), dialog, settings_to_save)
                if has_changed and not bpy.app.background and bpy.context.window:
                    bpy.ops.ed.undo_push(message="Remember Settings")  # or the next undo would drop them
            show_result(call.file_format, operator, result)

        return modal.run(self, partial(run_export, call, report), show)

    def export_call(self, *, is_for_collection: bool) -> ExportCall:
        settings = saved_settings.as_json(self.option_values())
        if not is_for_collection:
            return ExportCall(self.file_format.id, self.target_path(by_file_type=False), settings)
        settings |= {"use_selection": False, "batch_mode": "OFF"}  # its panel hides these, but a preset can set them
        has_file_type = len(self.file_format.writes) > 1 and self.properties.is_property_set("file_type")
        path = self.target_path(by_file_type=has_file_type)
        return ExportCall(self.file_format.id, path, settings, exporter_path=paths.absolute(self.filepath))

    def target_path(self, *, by_file_type: bool) -> Path:
        """The path to write. One of the format's extensions is kept, unless `by_file_type` lets File Type decide."""
        path = paths.absolute(self.filepath)
        keeps_extension = path.suffix.lower() in self.file_format.writes and not by_file_type
        return path if keeps_extension else Path(self.with_extension(str(path)))

    def with_extension(self, path: str) -> str:
        return _with_extension(path, self.filename_ext, self.file_format)

    def upgrade_exporter(self, settings: bpy.types.OperatorProperties, report: Report) -> None:
        """Upgrade a collection exporter's settings, and this call's copy of them."""
        option = upgrade_exporters.renumbered_option(settings)
        if getattr(self, option) == getattr(settings, option):  # otherwise a script passed its own value
            upgrade_exporters.upgrade(settings, report, has_nla_clips=_has_nla_clips)
            setattr(self, option, getattr(settings, option))


def collection_exporters(
    file_format: AnyFormat, collection_name: str, filepath: str
) -> list[bpy.types.OperatorProperties]:
    """The settings of the collection's exporters that write this file. Their calls look like a script's."""
    collection = bpy.data.collections.get(collection_name)
    if collection is None:
        return []
    path = paths.absolute(filepath)
    # For an exporter without a path, Blender names a file beside the .blend file after the collection.
    has_collection_name = bpy.path.clean_name(path.stem) == bpy.path.clean_name(collection.name)
    is_default_path = has_collection_name and path.parent == paths.absolute("//")
    all_settings = [exporter.export_properties for exporter in collection.exporters if exporter.export_properties]
    return [
        settings
        for settings in all_settings
        if settings.bl_rna.identifier == f"EXPORT_SCENE_OT_{file_format.id}"
        and (path == paths.absolute(settings.filepath) if settings.filepath else is_default_path)
    ]


def _has_nla_clips(collection: bpy.types.Collection) -> bool:
    from ...animation.dependencies import Dependencies
    from ...animation.find_takes import list_takes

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
