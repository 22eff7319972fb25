"""Converting one file in a headless Blender: loading it as Blender's scene, and saving that scene."""

import math
import tempfile
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import bpy

from ...formats import READERS, WRITERS, format_of
from ...formats.api import as_format_errors
from ...formats.files.output import WritePolicy, Written, write_model
from ...formats.options import pick_options
from ...formats.parsing.source import require_regular_file
from ...model.messages import FormatError, Report
from ...model.progress import finish
from ...model.scene import Scene
from ..common import compat, paths
from ..exporter.context import is_animated
from ..options import BuiltinWriteOptions
from ..transfer import export_steps, import_file
from . import axes, contents, import_clips, operators, prepare_export, side_files, warnings
from .metadata import references
from .preview import render_preview
from .root_transform import transform_scene


def read_options_for(
    target: Path, reading: Mapping[str, object], writing: Mapping[str, object]
) -> Mapping[str, object]:
    """The read options, adjusted to suit the target file.

    A target without clips gets none imported. Otherwise it would get the first clip's pose, not the default pose.
    """
    file_format = WRITERS.get(target.suffix.lower())
    if file_format is None and target.suffix.lower() != ".blend":  # Blender's exporters sample at whole frames
        return {**reading, "set_frame_rate": True}
    if (
        file_format
        and not is_animated(pick_options(file_format.write_options, writing))
        and not reading.get("active_clip")
    ):
        return {**reading, "import_animations": False}
    return reading


def load(path: Path, values: Mapping[str, object], report: Report, *, scene_name: str = "") -> list[Path]:
    """Replace Blender's scene with the file's. Returns all files that the model consists of, missing ones too."""
    if bpy.app.version < (4, 2):
        raise FormatError(path, f"Blender {bpy.app.version_string} is too old; 4.2 or later is needed")
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if path.suffix.lower() in operators.IMPORTERS:
        with as_format_errors(path):
            require_regular_file(path)
            with operators.warnings_reported(report):
                import_clips.import_with_clips(path, report)
            if scene_name:
                _switch_scene(path, scene_name)
            warnings.warn_of_missing_files(path, report)
            references.remember_image_folders(path)
            return references.files_of(path)
    imported = import_file(format_of(path, READERS), path, values, report)
    scene = compat.current_scene()
    scene.frame_start = 0
    scene.frame_current = 0
    scene.frame_end = math.ceil(max((action.frame_end for action in bpy.data.actions), default=0))
    return imported.scene.files


def _switch_scene(path: Path, name: str) -> None:
    scene = bpy.data.scenes.get(name)
    if scene is None:
        names = ", ".join(f'"{each.name}"' for each in bpy.data.scenes)
        raise FormatError(path, f'there is no scene "{name}". The scenes are {names}')
    compat.present(bpy.context.window).scene = scene


def save(
    target: Path,
    values: Mapping[str, object],
    report: Report,
    policy: WritePolicy,
    root_transform: axes.RootTransform = axes.NO_TRANSFORM,
    *,
    show_progress: Callable[[str, float], None] = lambda label, share: None,
) -> list[Written]:
    """Write Blender's scene, which may be changed on the way. `root_transform` applies only to built-in formats.

    `show_progress` gets what is being baked and the share of the export that is done, about once a second.
    """
    file_format = WRITERS.get(target.suffix.lower())
    if file_format:
        shares = deque([0.0], maxlen=1)
        steps = export_steps(file_format, target, values, report, progress=shares.append, policy=policy)
        return [exported.written for exported in finish(steps, lambda label: show_progress(label, shares[-1]))]
    policy = replace(policy, images=paths.image_files())
    max_frames = pick_options(BuiltinWriteOptions, values).max_frames
    extension = target.suffix.lower()
    # Blender's exporters replace whatever is there, so they get a folder of their own.
    with (
        as_format_errors(target),
        tempfile.TemporaryDirectory() as folder,
        prepare_export.prepared_for(extension, root_transform, report, max_frames=max_frames),
    ):
        with operators.warnings_reported(report):
            export = side_files.TemporaryExport(target, Path(folder), axes.exporter_settings(extension, values))
        return [write_model(target, report, [], policy, export.add_to)]


def read_builtin(path: Path, report: Report) -> Scene:
    """A file of a built-in format as a scene model, without the losses of any of the add-on's formats."""
    load(path, {}, report)
    with as_format_errors(path):
        scene = contents.read_whole_scene()
        scene.format, scene.version = contents.format_and_version(path)
    return scene


def load_for_preview(path: Path, values: Mapping[str, object], *, scene_name: str = "") -> None:
    """Load a file without reporting its warnings, which the conversion has already given."""
    load(path, values, Report(), scene_name=scene_name)
    transform_scene(axes.transform_on_reading(path, values), Report())


def save_preview(path: Path, report: Report, policy: WritePolicy) -> Written:
    with as_format_errors(path), tempfile.TemporaryDirectory() as folder:
        png = Path(folder, "preview.png")
        render_preview(png)
        side_files.require_complete_files(Path(folder), shown_as=path)
        return write_model(path, report, [], policy, lambda output: [png.read_bytes()])
