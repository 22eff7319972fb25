"""The import and export operators and the file handler, made for each format from its options."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.props import CollectionProperty, EnumProperty, StringProperty
from bpy_extras import io_utils

from ...formats.format import AnyFormat
from ...formats.options import Option, OptionError, options_of
from ...model.messages import FormatError, Report, printable
from ..options import BuildOptions, GatherOptions
from .properties import as_property, draw_options

ENCODINGS = {
    ".g3db": ("Binary (.g3db)", "Small, and quick to load"),
    ".g3dj": ("Text (.g3dj)", "For people to read and diff"),
}


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


class _Transfer:
    entry: AnyFormat
    declared: dict[str, Option]

    def draw(self, context: Any) -> None:
        groups = {"file_type": "Format"} if hasattr(self, "file_type") else {}
        groups |= {name: option.group for name, option in self.declared.items()}
        animated = self.entry.write_options().carries().node_clips
        draw_options(self, {name: group for name, group in groups.items() if animated or group != "Animation"}, context)

    def option_values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared}

    @contextmanager
    def working(self: Any, context: Any) -> Iterator[tuple[Report, Callable[[float], None]]]:
        """Shows progress at the cursor, and the warnings at the end."""
        manager, report, shown = context.window_manager, Report(), 0

        def progress(share: float) -> None:
            nonlocal shown
            if int(share * 100) != shown:
                manager.progress_update(shown := int(share * 100))

        manager.progress_begin(0, 100)
        try:
            yield report, progress
        finally:
            manager.progress_end()
            for message in report.messages:
                self.report({"WARNING"}, message)

    def summarise(self: Any, text: str, report: Report, started: float) -> None:
        """The last report is the one that stays in the status bar, so it says whether there were warnings."""
        count = len(report.messages)
        warnings = f", with {_counted(count, 'warning')} (see the Info log)" if count else ""
        self.report(
            {"WARNING" if count else "INFO"}, printable(f"{text} in {time.perf_counter() - started:.1f} s{warnings}")
        )


class _Importer(_Transfer, io_utils.ImportHelper):
    bl_options = {"UNDO", "PRESET"}

    def invoke(self, context: Any, event: Any) -> Any:
        return self.invoke_popup(context)

    def execute(self: Any, context: Any) -> set[str]:
        from ..transfer import import_file

        folder = self.directory or Path(self.filepath).parent
        paths = [Path(folder, file.name) for file in self.files if file.name] or [Path(self.filepath)]
        started, objects, clips, errors = time.perf_counter(), list[Any](), 0, []
        with self.working(context) as (report, progress):
            for path in paths:
                try:
                    scene, made = import_file(
                        self.entry, Path(bpy.path.abspath(str(path))), self.option_values(), report, progress
                    )
                except (FormatError, OptionError) as error:
                    errors.append(str(error))
                else:
                    objects, clips = objects + made, clips + len(scene.clips)
        for obj in objects if len(paths) > 1 else ():
            obj.select_set(obj.visible_get())
        if len(errors) < len(paths):
            source = paths[0].name if len(paths) == 1 else _counted(len(paths) - len(errors), "file")
            self.summarise(
                f"Imported {_counted(len(objects), 'object')} and {_counted(clips, 'clip')} from {source}",
                report,
                started,
            )
        for message in errors:
            self.report({"ERROR"}, message)
        return {"FINISHED"} if len(errors) < len(paths) else {"CANCELLED"}


class _Exporter(_Transfer, io_utils.ExportHelper):
    bl_options = {"PRESET"}

    @property
    def filename_ext(self: Any) -> str:
        return getattr(self, "file_type", self.entry.writes[0])

    def check(self: Any, context: Any) -> bool:
        """Keep the name's extension and the file type in step, whichever of them the user changed."""
        path, before = Path(self.filepath), self.filepath
        typed = path.suffix.lower()
        if (
            len(self.entry.writes) > 1
            and typed in self.entry.writes
            and self.file_type == getattr(self, "last_type", self.file_type)
        ):
            self.file_type = typed
        self.last_type = self.filename_ext
        if path.name and typed != self.filename_ext:
            self.filepath = (before[: -len(typed)] if typed in self.entry.writes else before) + self.filename_ext
        return self.filepath != before

    def execute(self: Any, context: Any) -> set[str]:
        from ..transfer import export_files

        path, started = Path(bpy.path.abspath(self.filepath)), time.perf_counter()
        try:
            if not self.filepath:
                raise OptionError("no file name was given")
            if path.suffix.lower() not in self.entry.writes:
                path = Path(f"{path}{self.filename_ext}")
            with self.working(context) as (report, progress):
                written = export_files(self.entry, path, self.option_values(), report, progress)
        except (FormatError, OptionError) as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        nodes, clips = (sum(len(getattr(scene, name)) for scene, _ in written) for name in ("nodes", "clips"))
        target = next(iter(written[0][1])).name if len(written) == 1 else _counted(len(written), "file")
        self.summarise(f"Exported {_counted(nodes, 'node')} and {_counted(clips, 'clip')} to {target}", report, started)
        return {"FINISHED"}


def _operator(
    base: type, entry: AnyFormat, verb: str, declared: dict[str, Option], extensions: tuple[str, ...], **more: Any
) -> type:
    properties = {name: as_property(name, option) for name, option in declared.items()}
    properties["filter_glob"] = StringProperty(default=";".join(f"*{e}" for e in extensions), options={"HIDDEN"})
    members = {
        "bl_idname": f"{verb.lower()}_scene.{entry.id}",
        "bl_label": f"{verb} {entry.label}",
        "bl_description": f"{verb} {entry.description}",
        "entry": entry,
        "declared": declared,
        "__annotations__": properties | more,
    }
    return type(f"{verb.upper()}_SCENE_OT_{entry.id}", (base, bpy.types.Operator), members)


def classes_for(entry: AnyFormat) -> tuple[type, ...]:
    importer = _operator(
        _Importer,
        entry,
        "Import",
        options_of(entry.read_options) | options_of(BuildOptions),
        entry.reads,
        directory=StringProperty(subtype="DIR_PATH", options={"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"}),
        files=CollectionProperty(
            type=bpy.types.OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE", "SKIP_PRESET"}
        ),
    )
    more: dict[str, Any] = {}
    if len(entry.writes) > 1:
        items = [(extension, *ENCODINGS[extension]) for extension in entry.writes]
        more["file_type"] = EnumProperty(
            name="File Type", description="The encoding, where the file's name does not say", items=items
        )
    exporter = _operator(
        _Exporter, entry, "Export", options_of(entry.write_options) | options_of(GatherOptions), entry.writes, **more
    )
    handler = {
        "bl_idname": f"IO_FH_{entry.id}",
        "bl_label": entry.title,
        "bl_import_operator": f"import_scene.{entry.id}",
        "bl_export_operator": f"export_scene.{entry.id}",
        "bl_file_extensions": ";".join(entry.own_extensions),
        "poll_drop": classmethod(lambda _, context: io_utils.poll_file_object_drop(context)),
    }
    return importer, exporter, type(f"IO_FH_{entry.id}", (bpy.types.FileHandler,), handler)
