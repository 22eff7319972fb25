"""The base class of every format's import operator."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import bpy

from ...formats.options import OptionError
from ...model.messages import FormatError, Report
from ...model.progress import of_step
from ..common import paths
from ..common.declare import Outcome
from .base_operator import TransferOperator
from .cursor import progress_at_cursor
from .sidebar import counted


class ImportOperator(TransferOperator):
    bl_options = {"REGISTER", "UNDO", "PRESET"}
    if TYPE_CHECKING:
        directory: str
        files: list[bpy.types.OperatorFileListElement]
        invoke_popup: Callable[[bpy.types.Context], Outcome]

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        self.restore_settings(context)
        self.is_in_browser = not self.properties.is_property_set("filepath")  # dropped files come with a path
        return self.invoke_popup(context)

    def run(self, context: bpy.types.Context) -> Outcome:
        from ..transfer import import_file
        from .results import Result

        files = self.selected_files()
        result = Result(is_export=False)
        imports = []
        with progress_at_cursor(context) as progress:
            for files_done, path in enumerate(files):
                file_progress = of_step(progress, files_done, len(files))
                report = Report()  # one for each file, since files may use the same names
                try:
                    imported = import_file(self.file_format, path, self.option_values(), report, file_progress)
                except (FormatError, OptionError) as error:
                    result.errors.append(str(error))
                else:
                    imports.append(imported)
                    result.files.append(path)
                    result.versions[path] = f"{imported.scene.format} {imported.scene.version}".strip()
                result.report.extend(report)
        objects = [obj for imported in imports for obj in imported.objects]
        if len(files) > 1:  # each import has deselected the one before
            for obj in objects:
                obj.select_set(obj.visible_get())
        if imports:
            if self.option_values().get("series"):
                from ..plants.series import play_in_order

                play_in_order([imported.objects for imported in imports], self.option_values())
            self.save_settings(context)
            clips = counted(sum(len(imported.scene.clips) for imported in imports), "clip")
            source = result.files[0].name if len(imports) == 1 else counted(len(imports), "file")
            result.summary = f"Imported {counted(len(objects), 'object')} and {clips} from {source}"
        self.show_result(context, result)
        return {"FINISHED"} if imports else {"CANCELLED"}

    def selected_files(self) -> list[Path]:
        path = paths.absolute(self.filepath)
        folder = paths.absolute(self.directory) if self.directory else path.parent
        return [folder / file.name for file in self.files if file.name] or [path]
