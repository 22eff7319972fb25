"""The base class of every format's import operator."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import bpy

from ...formats.options import OptionError
from ...model.messages import FormatError
from ...model.progress import of_step
from ..common import paths
from ..common.declare import Outcome
from .base_operator import TransferOperator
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

        started = time.perf_counter()
        files = self.selected_files()
        result = Result(is_export=False)
        imports = []
        with self.progress_and_messages(context, result.report) as progress:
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
            if self.option_values().get("series"):
                from ..plants.series import play_in_order

                play_in_order([imported.objects for imported in imports])
            self.save_settings(context)
            clips = counted(sum(len(imported.scene.clips) for imported in imports), "clip")
            source = files[0].name if len(files) == 1 else counted(len(imports), "file")
            summary = f"Imported {counted(len(objects), 'object')} and {clips} from {source}"
            self.report_summary(summary, result.report, started)
        self.show_result(context, result, may_pop_up=self.options.is_invoke and not self.options.is_repeat)
        return {"FINISHED"} if imports else {"CANCELLED"}

    def selected_files(self) -> list[Path]:
        path = paths.absolute(self.filepath)
        folder = paths.absolute(self.directory) if self.directory else path.parent
        return [folder / file.name for file in self.files if file.name] or [path]
