"""The import and export operators and the file handler, made for each format from its options."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import bpy
from bpy_extras import io_utils

from ...formats.format import AnyFormat
from ...formats.options import Option, OptionError, options_of, pick_options
from ...model.messages import FormatError, Report, printable
from .. import hooks, paths
from ..compat import present
from ..declaring import OperatorBase, Outcome, declare
from ..options import BuildOptions, GatherOptions
from .properties import as_property, draw_options

ENCODINGS = {
    ".g3db": ("Binary (.g3db)", "Small, and quick to load"),
    ".g3dj": ("Text (.g3dj)", "For people to read and diff"),
}


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


class _Transfer(OperatorBase):
    """What importers and exporters share."""

    entry: AnyFormat
    declared: dict[str, Option]
    if TYPE_CHECKING:
        filepath: str

    def draw(self, context: bpy.types.Context) -> None:
        groups = {"file_type": "Format"} if hasattr(self, "file_type") else {}
        has_clips = self.entry.write_options().carries().node_clips
        for name, option in self.declared.items():
            if has_clips or option.group != "Animation":
                groups[name] = option.group
        draw_options(self, groups, context)

    def option_values(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.declared}

    @contextmanager
    def working(self, context: bpy.types.Context) -> Iterator[tuple[Report, Callable[[float], None]]]:
        """Shows progress at the cursor, and the warnings at the end."""
        manager = present(context.window_manager)
        report = Report()
        percent_shown = 0

        def progress(share: float) -> None:
            nonlocal percent_shown
            if int(share * 100) != percent_shown:
                percent_shown = int(share * 100)
                manager.progress_update(percent_shown)

        manager.progress_begin(0, 100)
        try:
            yield report, progress
        finally:
            manager.progress_end()
            for message in report.messages:
                self.report({"WARNING"}, message)

    def summarise(self, text: str, report: Report, started: float) -> None:
        """The last report is the one that stays in the status bar, so it says whether there were warnings."""
        summary = printable(f"{text} in {time.perf_counter() - started:.1f} s")
        count = len(report.messages)
        if count:
            self.report({"WARNING"}, f"{summary}, with {_counted(count, 'warning')} (see the Info log)")
        else:
            self.report({"INFO"}, summary)


class _Importer(_Transfer):
    bl_options = {"UNDO", "PRESET"}
    if TYPE_CHECKING:
        directory: str
        files: list[bpy.types.OperatorFileListElement]
        invoke_popup: Callable[[bpy.types.Context], Outcome]

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        return self.invoke_popup(context)

    def execute(self, context: bpy.types.Context) -> Outcome:
        from ..transfer import import_file

        started = time.perf_counter()
        files = self.chosen_files()
        imports = []
        errors = []
        with self.working(context) as (report, progress):
            for path in files:
                try:
                    imports.append(import_file(self.entry, path, self.option_values(), report, progress))
                except (FormatError, OptionError) as error:
                    errors.append(str(error))
        objects = [obj for imported in imports for obj in imported.objects]
        if len(files) > 1:  # each import has deselected the one before
            for obj in objects:
                obj.select_set(obj.visible_get())
        if imports:
            read_options = pick_options(self.entry.read_options, self.option_values())
            hooks.join_imports(read_options, [imported.objects for imported in imports])
            clips = _counted(sum(len(imported.scene.clips) for imported in imports), "clip")
            source = files[0].name if len(files) == 1 else _counted(len(imports), "file")
            self.summarise(f"Imported {_counted(len(objects), 'object')} and {clips} from {source}", report, started)
        for message in errors:
            self.report({"ERROR"}, message)
        return {"FINISHED"} if imports else {"CANCELLED"}

    def chosen_files(self) -> list[Path]:
        path = paths.absolute(self.filepath)
        folder = paths.absolute(self.directory) if self.directory else path.parent
        return [folder / file.name for file in self.files if file.name] or [path]


class _Exporter(_Transfer):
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
        if name and typed != self.filename_ext:
            stem = before[: -len(typed)] if is_ours else before
            self.filepath = stem + self.filename_ext
        return self.filepath != before

    def execute(self, context: bpy.types.Context) -> Outcome:
        from ..transfer import export_files

        started = time.perf_counter()
        values = self.option_values()
        if self.is_a_collections_exporter():  # its panel hides these, but a preset can still set them
            values |= {"use_selection": False, "batch_mode": "OFF"}
        try:
            with self.working(context) as (report, progress):
                exports = export_files(self.entry, self.target(), values, report, progress=progress)
        except (FormatError, OptionError) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        nodes = _counted(sum(len(exported.scene.nodes) for exported in exports), "node")
        clips = _counted(sum(len(exported.scene.clips) for exported in exports), "clip")
        target = exports[0].written.model.name if len(exports) == 1 else _counted(len(exports), "file")
        self.summarise(f"Exported {nodes} and {clips} to {target}", report, started)
        return {"FINISHED"}

    def target(self) -> Path:
        if not self.filepath:
            raise OptionError("no file name was given")
        path = paths.absolute(self.filepath)
        return path if path.suffix.lower() in self.entry.writes else Path(f"{path}{self.filename_ext}")

    def is_a_collections_exporter(self) -> bool:
        """Blender calls one like any script would, so it is known by the file that it writes."""
        collection = bpy.data.collections.get(self.collection)
        if collection is None:
            return False
        files = [getattr(exporter.export_properties, "filepath", "") for exporter in collection.exporters]
        return paths.absolute(self.filepath) in [paths.absolute(file) for file in files if file]


def classes_for(entry: AnyFormat) -> tuple[type, ...]:
    return _importer_for(entry), _exporter_for(entry), _file_handler_for(entry)


def _importer_for(entry: AnyFormat) -> type:
    passing = {"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"}
    properties = {
        "filter_glob": _filter(entry.reads),
        "directory": declare("StringProperty", subtype="DIR_PATH", options=passing),
        "files": declare("CollectionProperty", type=bpy.types.OperatorFileListElement, options=passing),
    }
    declared = options_of(entry.read_options) | options_of(BuildOptions)
    return _operator((_Importer, io_utils.ImportHelper), entry, "Import", declared, properties)


def _exporter_for(entry: AnyFormat) -> type:
    properties = {"filter_glob": _filter(entry.writes)}
    if len(entry.writes) > 1:
        properties["file_type"] = declare(
            "EnumProperty",
            name="File Type",
            description="The encoding, where the file's name does not say",
            items=[(extension, *ENCODINGS[extension]) for extension in entry.writes],
        )
    declared = options_of(entry.write_options) | options_of(GatherOptions)
    return _operator((_Exporter, io_utils.ExportHelper), entry, "Export", declared, properties)


def _file_handler_for(entry: AnyFormat) -> type:
    members = {
        "bl_idname": f"IO_FH_{entry.id}",
        "bl_label": entry.title,
        "bl_import_operator": f"import_scene.{entry.id}",
        "bl_export_operator": f"export_scene.{entry.id}",
        "bl_file_extensions": ";".join(entry.own_extensions),
        "poll_drop": classmethod(lambda _, context: io_utils.poll_file_object_drop(context)),
    }
    return type(f"IO_FH_{entry.id}", (bpy.types.FileHandler,), members)


def _operator(
    bases: tuple[type, ...], entry: AnyFormat, verb: str, declared: dict[str, Option], properties: dict[str, object]
) -> type:
    """`properties` are those that are not options."""
    options = {name: as_property(name, option) for name, option in declared.items()}
    members = {
        "bl_idname": f"{verb.lower()}_scene.{entry.id}",
        "bl_label": f"{verb} {entry.label}",
        "bl_description": f"{verb} {entry.description}",
        "entry": entry,
        "declared": declared,
        "__annotations__": options | properties,
    }
    return type(f"{verb.upper()}_SCENE_OT_{entry.id}", (*bases, bpy.types.Operator), members)


def _filter(extensions: tuple[str, ...]) -> object:
    return declare("StringProperty", default=";".join(f"*{extension}" for extension in extensions), options={"HIDDEN"})
