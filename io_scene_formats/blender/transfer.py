"""A whole import or export, from option values to files. The operators and the command line both call these."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import bpy

from ..formats.api import DEFAULT_POLICY, as_format_errors, read_as, write_as
from ..formats.files.names import safe_name
from ..formats.files.output import WritePolicy, Written
from ..formats.format import AnyFormat
from ..formats.options import EngineWriteOptions, WriteOptions, pick_options
from ..geometry.names import UniqueNames
from ..geometry.verify.deviation import Deviation
from ..model.messages import FormatError, Report
from ..model.progress import between, of_step
from ..model.scene import Scene
from ..model.types import Progress
from . import hooks
from .common import compat, paths
from .common.image_decoder import offer_blenders_decoder
from .common.selection import batches, chosen_objects, of_chosen_types
from .exporter.context import ExportTarget
from .exporter.pipeline import animation_mode, export_model
from .exporter.verify.compare import Verifier
from .importer.pipeline import import_model
from .options import ExportOptions, ImportOptions
from .scene_state.batch_scene import BatchScene
from .ui.clips.model_objects import mark_as_one_model

GATHERING_SHARE = 0.8  # of the progress of an export


@dataclass
class Imported:
    scene: Scene
    objects: list[bpy.types.Object]


@dataclass
class Exported:
    scene: Scene
    written: Written
    deviations: dict[bpy.types.Object, Deviation]  # of each object that was measured


def no_progress(share: float) -> None:
    """For work that nobody watches."""


def import_file(
    entry: AnyFormat, path: Path, values: Mapping[str, object], report: Report, progress: Progress = no_progress
) -> Imported:
    options = pick_options(ImportOptions, values)
    read_options = hooks.read_options(pick_options(entry.read_options, values))
    scene = read_as(entry, path, read_options, report)
    if not read_options.import_animations:
        options = replace(options, active_clip="")
    with as_format_errors(path):
        objects = import_model(scene, path, options, report, progress)
    if scene.clips:
        mark_as_one_model(objects)
    return Imported(scene, objects)


def is_animated(options: WriteOptions) -> bool:
    wants_clips = not isinstance(options, EngineWriteOptions) or options.export_animations
    return wants_clips and options.capabilities().node_clips


def export_files(
    entry: AnyFormat,
    path: Path,
    values: Mapping[str, object],
    report: Report,
    *,
    progress: Progress = no_progress,
    policy: WritePolicy = DEFAULT_POLICY,
) -> list[Exported]:
    """Write one model, or in a batch one for each group of objects."""
    options = pick_options(ExportOptions, values)
    write_options = pick_options(entry.write_options, values)
    if options.use_scene_unit:
        write_options = replace(write_options, scale=write_options.scale * _unit_scale())
    target = ExportTarget(entry.label, write_options.capabilities(), is_animated(write_options), write_options)
    models = _models(path, chosen_objects(bpy.context, options, report), options)
    if not any(models.values()):
        report.warn("There was nothing to export")
    offer_blenders_decoder()
    policy = replace(policy, images=paths.image_files(), origin=policy.origin or paths.open_blend())
    if options.batch_mode != "OFF" and not policy.settings:  # the user has not seen a batch's file names
        policy = replace(policy, keep_backup=True)
    exported = []
    with BatchScene(len(models), plays_scene=animation_mode(options, target) == "SCENE") as session:
        for models_done, (model, members) in enumerate(models.items()):
            model_progress = of_step(progress, models_done, len(models))
            gathering_progress = between(model_progress, 0, GATHERING_SHARE)
            with as_format_errors(model):
                scene, observations = export_model(
                    members, options, target, report, gathering_progress, session=session
                )
            model_progress(GATHERING_SHARE)
            _refuse_to_replace_with_nothing(entry, model, scene, target)
            verifier = Verifier(observations, options, target)
            inspect = verifier.measure if options.verify and observations.subjects else None
            written = write_as(entry, scene, model, write_options, report, policy=policy, inspect=inspect)
            model_progress(1)
            exported.append(Exported(scene, written, verifier.deviations))
    return exported


def _unit_scale() -> float:
    """Without a unit system Blender ignores the Unit Scale."""
    units = compat.current_scene().unit_settings
    return 1.0 if units.system == "NONE" else units.scale_length


def _models(path: Path, objects: list[bpy.types.Object], options: ExportOptions) -> dict[Path, list[bpy.types.Object]]:
    """The objects of each file. A parent of a type that is left out still keeps its children in one file."""
    if options.batch_mode == "OFF":
        return {path: of_chosen_types(objects, options)}
    names = UniqueNames(fold=str.casefold, mark="_")
    models = {}
    for name, members in batches(objects, options.batch_mode, bpy.context).items():
        stem = names.claim(safe_name(f"{path.stem}_{name}"))
        if wanted := of_chosen_types(members, options):
            models[path.with_name(stem + path.suffix)] = wanted
    return models


def _refuse_to_replace_with_nothing(entry: AnyFormat, path: Path, scene: Scene, target: ExportTarget) -> None:
    """With nothing selected, or only the camera, the user has slipped."""
    if _has_content(scene, target) or not os.path.isfile(path):
        return
    try:
        present = read_as(entry, path, entry.read_options(), Report())
    except FormatError:
        return
    if _has_content(present, target):
        cause = "there is nothing to export, so the model that is there was kept"
        raise FormatError(
            path, f"{cause}. Check Selected Only, Visible Only, Collection and Object Types, or delete the file"
        )


def _has_content(scene: Scene, target: ExportTarget) -> bool:
    """Whether a file of this format would hold more than empty nodes."""
    capabilities = target.capabilities
    return bool(scene.clips) or any(
        node.mesh or node.joint or (node.light and capabilities.lights) or (node.camera and capabilities.cameras)
        for node in scene.nodes
    )
