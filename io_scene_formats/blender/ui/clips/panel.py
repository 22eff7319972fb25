"""The Clips panel, and the operators that play and tick a clip."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import bpy

from ....formats.options import OptionError
from ...common.compat import present
from ...common.declare import OperatorBase, Outcome, declare
from ...properties.preferences import is_format_shown
from .. import saved_settings, sidebar

if TYPE_CHECKING:
    from .export_status import ClipRow

MAX_UNCACHED_SECONDS = 0.005  # a list that is this quick is rebuilt on every redraw
MIN_PAUSE = 0.3  # seconds
PAUSE_FACTOR = 5  # a slow list waits until nothing has been drawn for this many times as long as it takes
MIN_CLIPS_FOR_SEARCH = 12
MAX_ROWS = 100
TICK_ATTRIBUTE = "scene_formats_export"  # of an action
TICK_LABEL = "Export Clip"
TICK_HELP = "Whether exports write this clip. This is saved with the .blend file"


class _RowCache:
    """In a large scene, finding a model's clips takes too long to do while the user is at work."""

    def __init__(self) -> None:
        self.key: tuple[int, str] | None = None  # the object and the format that the rows are for
        self._rows: list[ClipRow] = []
        self._seconds = 0.0  # the time that building the rows took
        self.is_stale = True

    def rows(self, context: bpy.types.Context, obj: bpy.types.Object) -> "list[ClipRow] | None":
        """The object's rows, or None while the cache still holds those of another object or format."""
        from .export_status import rows_for

        file_format = sidebar.FORMATS_WITH_CLIPS[sidebar.panel_settings(context).export_format]
        key = (obj.session_uid, file_format.id)
        if self.is_stale or self._seconds < MAX_UNCACHED_SECONDS:
            started = time.thread_time()
            self._rows = rows_for(obj, file_format, saved_settings.next_export_values(context, file_format))
            self._seconds = time.thread_time() - started
            self.key = key
            self.is_stale = False
        elif key == self.key:
            sidebar.start_timer(refresh, seconds=max(MIN_PAUSE, PAUSE_FACTOR * self._seconds))
        elif not bpy.app.timers.is_registered(_refresh_for_another_object):  # playback must not put this off
            sidebar.start_timer(_refresh_for_another_object, seconds=min(self._seconds, MIN_PAUSE))
        return self._rows if key == self.key else None


_cache = _RowCache()


def refresh() -> None:
    _cache.is_stale = True
    sidebar.redraw()


def _refresh_for_another_object() -> None:
    refresh()


def stop() -> None:
    sidebar.stop_timer(refresh)
    sidebar.stop_timer(_refresh_for_another_object)


def _get_tick(action: bpy.types.Action) -> bool:
    from ...animation.chosen_takes import is_ticked
    from .listing import take_named_after

    return is_ticked(take_named_after(action))


def _set_tick(action: bpy.types.Action, value: bool) -> None:  # noqa: FBT001
    from ...animation.chosen_takes import set_ticked
    from .listing import take_named_after

    set_ticked(take_named_after(action), ticked=value)
    refresh()


def tick_property() -> object:
    return declare(
        "BoolProperty",
        name=TICK_LABEL,
        description=TICK_HELP,
        default=True,
        options=set(),
        get=_get_tick,
        set=_set_tick,
    )


class _SwitchOperator(OperatorBase):
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        obj = present(context).active_object
        if obj is None:
            cls.poll_message_set("No object is active")
            return False
        cls.poll_message_set("Edit Mode shows no clips")  # and undo there would not revert the switch
        return obj.mode != "EDIT"


class _ClipOperator(_SwitchOperator):
    if TYPE_CHECKING:
        name: str
    else:
        name: declare("StringProperty", name="Name", description="The clip's name", options={"SKIP_SAVE"})

    def run(self, context: bpy.types.Context, change: Callable[..., None]) -> Outcome:
        file_format = sidebar.FORMATS_WITH_CLIPS[sidebar.panel_settings(context).export_format]
        mode = str(saved_settings.next_export_values(context, file_format)["animation_mode"])
        try:
            change(present(context.active_object), self.name, mode=mode)
        except OptionError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        refresh()
        return {"FINISHED"}


class SCENE_FORMATS_OT_play_clip(_ClipOperator, bpy.types.Operator):
    bl_idname = "scene_formats.play_clip"
    bl_label = "Play Clip"
    bl_description = "Switch the whole model of the active object to this clip, and give the scene its frame range"

    def execute(self, context: bpy.types.Context) -> Outcome:
        from .play import play_clip

        return self.run(context, play_clip)


class SCENE_FORMATS_OT_toggle_clip(_ClipOperator, bpy.types.Operator):
    bl_idname = "scene_formats.toggle_clip"
    bl_label = TICK_LABEL
    bl_description = TICK_HELP

    def execute(self, context: bpy.types.Context) -> Outcome:
        from .play import toggle_clip

        return self.run(context, toggle_clip)


class SCENE_FORMATS_OT_show_rest_pose(_SwitchOperator, bpy.types.Operator):
    bl_idname = "scene_formats.show_rest_pose"
    bl_label = "Rest Pose"
    bl_description = "Show the whole model of the active object with no clip playing. All clips are kept"

    def execute(self, context: bpy.types.Context) -> Outcome:
        from .play import show_rest_pose

        show_rest_pose(present(context.active_object))
        refresh()
        return {"FINISHED"}


class SCENE_FORMATS_OT_explain_clip(bpy.types.Operator):
    """Shows why a ticked clip is left out. It is an operator because only a button can have a tooltip."""

    bl_idname = "scene_formats.explain_clip"
    bl_label = "In the Export"
    bl_options = {"INTERNAL"}
    if TYPE_CHECKING:
        text: str
    else:
        text: declare("StringProperty", options={"HIDDEN", "SKIP_SAVE"})

    @classmethod
    def description(cls, context: bpy.types.Context | None, properties: bpy.types.OperatorProperties | None) -> str:
        return str(present(properties).text)

    def execute(self, context: bpy.types.Context) -> Outcome:
        self.report({"INFO"}, self.text)
        return {"FINISHED"}


class SCENE_FORMATS_PT_clips(sidebar.SidebarPanel):
    bl_label = "Clips"

    @classmethod
    def poll(cls, context: bpy.types.Context | None) -> bool:
        return any(map(is_format_shown, sidebar.FORMATS_WITH_CLIPS))

    def draw(self, context: bpy.types.Context) -> None:
        layout = present(self.layout)
        obj = context.active_object
        if obj is None:
            layout.label(text="No object is active")
            return
        rows = _cache.rows(context, obj)
        if not rows:
            layout.label(text="Looking for clips…" if rows is None else "This model has no clips")
            return
        _draw_playback(layout, context)
        is_at_rest = not any(row.is_playing for row in rows)
        layout.operator(SCENE_FORMATS_OT_show_rest_pose.bl_idname, icon="ARMATURE_DATA", depress=is_at_rest)
        _draw_rows(layout, rows, context)
        _draw_export_summary(layout, rows, context)


def _draw_playback(layout: bpy.types.UILayout, context: bpy.types.Context) -> None:
    scene = present(context.scene)
    row = layout.row()
    is_playing = present(context.screen).is_animation_playing
    row.operator("screen.animation_play", text="", icon="PAUSE" if is_playing else "PLAY")
    if scene.use_preview_range:
        row.label(text=f"Frames {scene.frame_preview_start} to {scene.frame_preview_end}")
    else:
        row.label(text=f"Frames {scene.frame_start} to {scene.frame_end}")


def _draw_rows(layout: bpy.types.UILayout, rows: "list[ClipRow]", context: bpy.types.Context) -> None:
    settings = sidebar.panel_settings(context)
    if len(rows) >= MIN_CLIPS_FOR_SEARCH:
        layout.prop(settings, "clip_search", text="", icon="VIEWZOOM")
        wanted = settings.clip_search.casefold()
        rows = [row for row in rows if wanted in row.name.casefold()]
    column = layout.column(align=True)
    for row in rows[:MAX_ROWS]:
        line = column.row(align=True)
        _draw_tick(line, row)
        play = line.operator(
            SCENE_FORMATS_OT_play_clip.bl_idname, text=row.name, translate=False, depress=row.is_playing
        )
        play.name = row.name
        if row.is_ticked and row.why_left_out:
            status = line.operator(SCENE_FORMATS_OT_explain_clip.bl_idname, text="", icon="X", emboss=False)
            status.text = f"Left out. {row.why_left_out}"
    if len(rows) > MAX_ROWS:
        column.label(text=f"and {len(rows) - MAX_ROWS} more")


def _draw_tick(layout: bpy.types.UILayout, row: "ClipRow") -> None:
    """A clip of several actions, or of a part of one, has no data-block for a property, so it gets a button."""
    if action := bpy.data.actions.get(row.action_name):
        layout.prop(action, TICK_ATTRIBUTE, text="")
    else:
        icon: Literal["CHECKBOX_HLT", "CHECKBOX_DEHLT"] = "CHECKBOX_HLT" if row.is_ticked else "CHECKBOX_DEHLT"
        layout.operator(SCENE_FORMATS_OT_toggle_clip.bl_idname, text="", icon=icon, emboss=False).name = row.name


def _draw_export_summary(layout: bpy.types.UILayout, rows: "list[ClipRow]", context: bpy.types.Context) -> None:
    reasons = [row.why_left_out for row in rows if row.is_ticked and row.why_left_out]
    line = layout.split(factor=0.42)
    line.prop(sidebar.panel_settings(context), "export_format", text="")
    line.label(text=f"writes {sum(not row.why_left_out for row in rows)} of {len(rows)}")
    for reason in dict.fromkeys(reasons):
        sidebar.draw_wrapped(layout, reason, width=sidebar.region_width(context), icon="X")


CLASSES = (
    SCENE_FORMATS_OT_play_clip,
    SCENE_FORMATS_OT_toggle_clip,
    SCENE_FORMATS_OT_show_rest_pose,
    SCENE_FORMATS_OT_explain_clip,
    SCENE_FORMATS_PT_clips,
)
