"""The Save Back operator with its confirmation, and its panel in the sidebar."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import bpy

from ...formats.options import OptionError
from ...model.messages import FormatError, Report, SetOption, printable
from ...model.progress import Steps
from ...model.types import Progress
from ..common.compat import present
from ..common.declare import Outcome, declare
from ..properties.preferences import is_format_shown
from . import sidebar
from .base_operator import TransferOperator, show_result
from .exports import modal

if TYPE_CHECKING:  # this loads only when there is something imported
    from ..imported.sources import SourceFile
    from .results import Result

DIALOG_WIDTH = 380  # pixels at a resolution scale of 1
MAX_TEXTURES_LISTED = 12


def _active_source(context: bpy.types.Context | None) -> SourceFile | None:
    from ..imported.sources import source_of

    return source_of(context.view_layer.objects.active) if context and context.view_layer else None


def _describe_form(source: SourceFile) -> str:
    scale = source.options["scale"]
    return source.label if scale == 1 else f"{source.label}, imported at scale {scale:.4g}"


def _refer_to_export_dialog(report: Report) -> None:
    """Save Back has no export options, so a remedy that sets one needs an ordinary export."""
    from .messages.wording import as_instruction

    for message in report.entries:
        if isinstance(message.remedy, SetOption):
            message.remedy = f"{as_instruction(message.remedy, is_export=True)} in File > Export"


def _run_save_back(
    source: SourceFile, active: bpy.types.Object, progress: Progress, *, update_textures: bool
) -> Steps[Result]:
    from ..save_back import save_back
    from .results import Result

    result = Result(is_export=True)
    try:
        saved = yield from save_back(source, active, result.report, update_textures=update_textures, progress=progress)
    except (FormatError, OptionError) as error:
        result.errors.append(str(error))
        return result
    _refer_to_export_dialog(result.report)
    result.files = [saved.written.model]
    result.side_files = saved.written.side_files
    result.summary = f"Saved {source.path.name} back as {source.label}"
    return result


class SCENE_FORMATS_OT_save_back(TransferOperator, bpy.types.Operator):
    bl_idname = "scene_formats.save_back"
    bl_label = "Save Back"
    bl_description = (
        "Write the active object's imported model over its file, with that file's version, scale and axes. "
        "The first time, keep a backup"
    )

    painted_files: tuple[str, ...] = ()  # for the confirmation
    if TYPE_CHECKING:
        update_textures: bool
    else:
        update_textures: declare(
            "BoolProperty",
            name="Update Painted Textures",
            description="Write painted images over their files, in their own formats. The first time, keep backups",
            options={"SKIP_SAVE"},
        )

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        cls.poll_message_set("The active object is not part of an imported model")
        return _active_source(context) is not None

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> Outcome:
        from ...formats.files.names import relative_to
        from ..imported import forms, textures
        from ..imported.model import find_model

        source = present(_active_source(context))
        if forms.obstacle(source):  # there is nothing to confirm, only an error to show
            return self.execute(context)
        model = find_model(source, present(present(context.view_layer).objects.active))
        painted = filter(textures.is_painted, textures.texture_files(source, model.objects))
        self.painted_files = tuple(dict.fromkeys(relative_to(each.path, source.path.parent) for each in painted))
        if not self.properties.is_property_set("update_textures"):
            self.update_textures = bool(self.painted_files)
        manager = present(context.window_manager)
        return manager.invoke_props_dialog(self, width=DIALOG_WIDTH, confirm_text=self.bl_label)

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        source = _active_source(context)
        if source is None:
            return
        width = DIALOG_WIDTH + sidebar.TABS_WIDTH
        layout.label(text=printable(f"Replace {source.path.name}?"), icon="FILE", translate=False)
        sidebar.draw_wrapped(layout, printable(f"In {source.path.parent}"), width=width, icon="DOT")
        sidebar.draw_wrapped(layout, _describe_form(source), width=width, icon="DOT")
        if self.painted_files:
            layout.prop(self, "update_textures")
            files = layout.column()
            files.active = self.update_textures
            for name in self.painted_files[:MAX_TEXTURES_LISTED]:
                files.label(text=printable(name), icon="IMAGE_DATA", translate=False)
            if others := self.painted_files[MAX_TEXTURES_LISTED:]:
                sidebar.draw_wrapped(files, printable(", ".join(others)), width=width, icon="DOT")
        layout.label(text="The first time, each file is kept as a .bak beside it", icon="INFO")

    def run(self, context: bpy.types.Context) -> Outcome:
        source = present(_active_source(context))
        active = present(present(context.view_layer).objects.active)
        steps = partial(_run_save_back, source, active, update_textures=self.update_textures)
        return modal.run(self, steps, partial(show_result, source.file_format))


class SCENE_FORMATS_PT_save_back(sidebar.SidebarPanel):
    bl_label = "Imported File"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        source = _active_source(context)
        return source is not None and is_format_shown(source.format_id)

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        source = present(_active_source(context))
        layout.label(text=printable(source.path.name), icon="FILE", translate=False)
        sidebar.draw_wrapped(layout, _describe_form(source), width=sidebar.region_width(context), icon="DOT")
        layout.operator(SCENE_FORMATS_OT_save_back.bl_idname, icon="FILE_TICK")


def before_saving(blend: str, *_: object) -> None:
    """Make the paths of imported files relative to the .blend file. Blender does that only for paths of its own."""
    from ..imported.sources import anchor_paths

    is_relative = present(bpy.context.preferences).filepaths.use_relative_paths
    anchor_paths(Path(blend) if blend and is_relative else None)


def after_saving(*_: object) -> None:
    """After Save Copy or a failure, the open file is not the one that the paths were made relative to."""
    from ..imported.sources import drop_relative_paths

    drop_relative_paths()


CLASSES = (SCENE_FORMATS_OT_save_back, SCENE_FORMATS_PT_save_back)
