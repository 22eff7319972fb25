"""The import and export operators and the file handler, made for each format from its options."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import bpy
from bpy_extras import io_utils

from ...formats.format import AnyFormat
from ...formats.options import (
    Carries,
    Option,
    OptionError,
    Settings,
    WriteOptions,
    not_applying,
    options_of,
    pick_options,
)
from ...model.messages import FormatError, Report, printable
from ...model.progress import of_step
from ...model.types import Progress
from .. import hooks, paths
from ..compat import present
from ..declaring import Outcome, declare
from ..options import BuildOptions, GatherOptions
from . import clip_panel, remembering, result_panel, sidebar
from .browsing import AfterBrowser
from .properties import FOR_ONE_FILE, as_property, draw_options
from .sidebar import counted

if TYPE_CHECKING:  # this loads only when something is imported or exported
    from .results import Result

GROUPS_FOR_CLIPS = ("Armature", "Animation")
# A collection's exporter is given its collection, and its settings are in the .blend file anyway.
NOT_FOR_COLLECTIONS = ("use_selection", "collection", "batch_mode", "remember_settings")
ENCODINGS = {
    ".g3db": ("Binary (.g3db)", "Small, and quick to load"),
    ".g3dj": ("Text (.g3dj)", "For people to read and diff"),
}


class _Transfer(AfterBrowser):
    """What importers and exporters share."""

    entry: AnyFormat
    declared: dict[str, Option]
    dialog: str  # the operator's name as scripts spell it
    if TYPE_CHECKING:
        filepath: str
        remember_settings: bool

    def draw(self, context: bpy.types.Context) -> None:
        groups = {"file_type": "Format"} if hasattr(self, "file_type") else {}
        groups |= {name: option.group for name, option in self.declared.items()}
        groups["remember_settings"] = "Advanced"
        if self.entry.id not in sidebar.FORMATS_WITH_CLIPS:
            groups = {name: group for name, group in groups.items() if group not in GROUPS_FOR_CLIPS}
        if context.area is not None and context.area.type == "PROPERTIES" and hasattr(self, "collection"):
            groups = {name: group for name, group in groups.items() if name not in NOT_FOR_COLLECTIONS}
        greyed = not_applying(self.declared, Settings(self.option_values(), self.carries()))
        draw_options(self, groups, context, greyed=greyed)

    def carries(self) -> Carries:
        """What the file that is to be written will hold."""
        return Carries()

    def option_values(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.declared}

    def restore_settings(self, context: bpy.types.Context) -> None:
        if values := remembering.recall(present(context.scene), self.dialog):
            remembering.restore(self.properties, values | {"remember_settings": True})

    def keep_settings(self, context: bpy.types.Context) -> bool:
        """Returns whether the scene has changed. Only a dialog forgets settings, since a script never sees them."""
        scene = present(context.scene)
        if self.remember_settings:
            names = [name for name in (*self.declared, "file_type") if name not in FOR_ONE_FILE and hasattr(self, name)]
            return remembering.remember(scene, self.dialog, {name: getattr(self, name) for name in names})
        return self.options.is_invoke and remembering.remember(scene, self.dialog, {})

    @contextmanager
    def working(self, context: bpy.types.Context, report: Report) -> Iterator[Progress]:
        """Shows progress at the cursor, and the report's messages at the end."""
        manager = present(context.window_manager)
        percent_shown = 0

        def progress(share: float) -> None:
            nonlocal percent_shown
            if int(share * 100) > percent_shown:
                percent_shown = int(share * 100)
                manager.progress_update(percent_shown)

        manager.progress_begin(0, 100)
        try:
            yield progress
        finally:
            manager.progress_end()
            for message in report.notes:
                self.report({"INFO"}, message)
            for message in report.warnings:
                self.report({"WARNING"}, message)

    def summarise(self, text: str, report: Report, started: float) -> None:
        """The last report is the one that stays in the status bar, so it says whether there were warnings."""
        summary = printable(f"{text} in {time.perf_counter() - started:.1f} s")
        if report.warnings:
            self.report({"WARNING"}, f"{summary}, with {counted(len(report.warnings), 'warning')} (see the Info log)")
        elif report.notes:
            self.report({"INFO"}, f"{summary}, with {counted(len(report.notes), 'note')}")
        else:
            self.report({"INFO"}, summary)

    def show_result(self, context: bpy.types.Context, result: "Result", *, may_pop_up: bool = False) -> None:
        for message in result.errors:
            self.report({"ERROR"}, message)
        result_panel.show(result, may_pop_up=may_pop_up and not result.errors)  # Blender pops those up
        if self.entry.id in sidebar.FORMATS_WITH_CLIPS and not bpy.app.background:
            sidebar.settings_of(context).export_format = self.entry.id
        clip_panel.refresh()


class _Importer(_Transfer):
    bl_options = {"REGISTER", "UNDO", "PRESET"}
    if TYPE_CHECKING:
        directory: str
        files: list[bpy.types.OperatorFileListElement]
        invoke_popup: Callable[[bpy.types.Context], Outcome]

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        self.restore_settings(context)
        self.is_in_browser = not self.properties.is_property_set("filepath")  # or else files were dropped
        return self.invoke_popup(context)

    def work(self, context: bpy.types.Context) -> Outcome:
        from ..transfer import import_file
        from .results import Result

        started = time.perf_counter()
        files = self.chosen_files()
        result = Result(is_export=False)
        imports = []
        with self.working(context, result.report) as progress:
            for files_done, path in enumerate(files):
                file_progress = of_step(progress, files_done, len(files))
                try:
                    imports.append(import_file(self.entry, path, self.option_values(), result.report, file_progress))
                except (FormatError, OptionError) as error:
                    result.errors.append(str(error))
                else:
                    result.files.append(path)
        objects = [obj for imported in imports for obj in imported.objects]
        if len(files) > 1:  # each import has deselected the one before
            for obj in objects:
                obj.select_set(obj.visible_get())
        if imports:
            read_options = pick_options(self.entry.read_options, self.option_values())
            hooks.join_imports(read_options, [imported.objects for imported in imports])
            self.keep_settings(context)
            clips = counted(sum(len(imported.scene.clips) for imported in imports), "clip")
            source = files[0].name if len(files) == 1 else counted(len(imports), "file")
            summary = f"Imported {counted(len(objects), 'object')} and {clips} from {source}"
            self.summarise(summary, result.report, started)
        self.show_result(context, result, may_pop_up=self.options.is_invoke and not self.options.is_repeat)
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
        if name:
            self.filepath = self.with_extension(before)
        return self.filepath != before

    def carries(self) -> Carries:
        try:
            options: WriteOptions = pick_options(self.entry.write_options, self.option_values())
        except OptionError:  # the export will name it
            options = self.entry.write_options()
        return options.carries()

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
        return any(path == paths.absolute(file) if file else path.parent == paths.absolute("//") for file in files)


def _with_extension(path: str, extension: str, entry: AnyFormat) -> str:
    """Another of the format's extensions is replaced, and any other ending stays before the new one."""
    stem, typed = os.path.splitext(path)
    if typed.lower() == extension:
        return path
    return (stem if typed.lower() in entry.writes else path) + extension


def _follow_file_type(settings: bpy.types.OperatorProperties, entry: AnyFormat) -> None:
    """With `_follow_extension`, this does for a collection's exporter what `check` does in a dialog."""
    if isinstance(settings.id_data, bpy.types.Collection) and bpy.path.basename(settings.filepath):
        path = _with_extension(settings.filepath, settings.file_type, entry)
        if path != settings.filepath:
            settings.filepath = path


def _follow_extension(settings: bpy.types.OperatorProperties, entry: AnyFormat) -> None:
    typed = os.path.splitext(settings.filepath)[1].lower()
    if isinstance(settings.id_data, bpy.types.Collection) and typed in entry.writes and typed != settings.file_type:
        settings.file_type = typed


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
        properties["filepath"] = declare(
            "StringProperty",
            name="File Path",
            description="The file to write",
            maxlen=1024,
            subtype="FILE_PATH",
            update=lambda settings, _: _follow_extension(settings, entry),
        )
        properties["file_type"] = declare(
            "EnumProperty",
            name="File Type",
            description="The encoding, where the file's name does not say",
            items=[(extension, *ENCODINGS[extension]) for extension in entry.writes],
            update=lambda settings, _: _follow_file_type(settings, entry),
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
    options["remember_settings"] = declare(
        "BoolProperty",
        name="Remember Settings",
        description="Keep these settings in the .blend file, for the next time that this dialog opens",
        options={"SKIP_SAVE", "SKIP_PRESET"},
    )
    dialog = f"{verb.lower()}_scene.{entry.id}"
    members = {
        "bl_idname": dialog,
        "dialog": dialog,
        "bl_label": f"{verb} {entry.label}",
        "bl_description": f"{verb} {entry.description}",
        "entry": entry,
        "declared": declared,
        "__annotations__": options | properties,
    }
    return type(f"{verb.upper()}_SCENE_OT_{entry.id}", (*bases, bpy.types.Operator), members)


def _filter(extensions: tuple[str, ...]) -> object:
    return declare("StringProperty", default=";".join(f"*{extension}" for extension in extensions), options={"HIDDEN"})
