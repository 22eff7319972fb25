"""Converting one file inside a headless Blender, whose own importers and exporters handle the foreign formats."""

import math
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import bpy

from ...formats import READERS, WRITERS, format_of
from ...formats.api import as_format_errors
from ...formats.files.output import WritePolicy, Written, write_model
from ...formats.options import pick_options
from ...formats.parsing.source import require_regular_file
from ...model.messages import FormatError, Report
from ...model.scene import Scene
from .. import ui
from ..common import compat, paths
from ..options import ForeignWriteOptions
from ..transfer import export_files, import_file, is_animated
from . import axes, contents, import_clips, messages, operators, prepare_export, side_files, warnings
from .metadata import references
from .preview import render_preview
from .root_transform import move_scene


def reading_for(target: Path, reading: Mapping[str, object], writing: Mapping[str, object]) -> Mapping[str, object]:
    """For a file without clips none is imported, or the first clip's pose would be written and not the file's own."""
    entry = WRITERS.get(target.suffix.lower())
    if entry is None and target.suffix.lower() != ".blend":  # Blender's exporters sample at whole frames
        return {**reading, "set_frame_rate": True}
    if entry and not is_animated(pick_options(entry.write_options, writing)) and not reading.get("active_clip"):
        return {**reading, "import_animations": False}
    return reading


def load(path: Path, values: Mapping[str, object], report: Report) -> list[Path]:
    """Replace Blender's scene with the file's. Returns all files that it is made from, missing ones too."""
    if bpy.app.version < (4, 2):
        raise FormatError(path, f"Blender {bpy.app.version_string} is too old; 4.2 or later is needed")
    if not ui.is_registered():
        ui.register()
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if path.suffix.lower() in operators.IMPORTERS:
        with as_format_errors(path):
            require_regular_file(path)
            with messages.passed_on(report):
                import_clips.import_with_clips(path, report)
            warnings.warn_of_missing_files(path, report)
            references.remember_image_folders(path)
            return references.files_behind(path)
    imported = import_file(format_of(path, READERS), path, values, report)
    scene = compat.current_scene()
    scene.frame_start = 0
    scene.frame_current = 0
    scene.frame_end = math.ceil(max((action.frame_end for action in bpy.data.actions), default=0))
    return imported.scene.files


def save(
    target: Path,
    values: Mapping[str, object],
    report: Report,
    policy: WritePolicy,
    change: axes.RootTransform = axes.NO_CHANGE,
) -> list[Written]:
    """Write Blender's scene, which may be changed on the way. `change` is for a foreign file."""
    entry = WRITERS.get(target.suffix.lower())
    if entry:
        return [exported.written for exported in export_files(entry, target, values, report, policy=policy)]
    policy = replace(policy, images=paths.image_files())
    max_frames = pick_options(ForeignWriteOptions, values).max_frames
    # Blender's exporters replace whatever is there, so they get a folder of their own.
    with (
        as_format_errors(target),
        tempfile.TemporaryDirectory() as folder,
        prepare_export.prepared_for(target.suffix.lower(), change, report, max_frames=max_frames),
    ):
        with messages.passed_on(report):
            draft = side_files.TemporaryExport(
                target, Path(folder), axes.exporter_settings(target.suffix.lower(), values)
            )
        return [write_model(target, report, [], policy, draft.hand_over)]


def read_foreign(path: Path, report: Report) -> Scene:
    """The scene that an export would start from. What a format of ours would lose is no concern here."""
    load(path, {}, report)
    with as_format_errors(path):
        scene = contents.gather_all()
        scene.format, scene.version = contents.format_and_version(path)
    return scene


def load_for_preview(path: Path, values: Mapping[str, object]) -> None:
    """The conversion has given the file's warnings."""
    load(path, values, Report())
    move_scene(axes.change_on_reading(path, values), Report())


def save_preview(path: Path, report: Report, policy: WritePolicy) -> Written:
    with as_format_errors(path), tempfile.TemporaryDirectory() as folder:
        picture = Path(folder, "preview.png")
        render_preview(picture)
        return write_model(path, report, [], policy, lambda output: [picture.read_bytes()])
