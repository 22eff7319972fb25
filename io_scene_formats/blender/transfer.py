"""A whole import or export, from option values to files. The operators and the command line both call these."""

import os
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from ..formats.api import DEFAULT_POLICY, as_format_errors, read_as, write_as
from ..formats.files.names import Listings, safe_name
from ..formats.files.output import WritePolicy, Written
from ..formats.format import AnyFormat
from ..formats.options import options_of, pick_options
from ..formats.xeg.options import BlenderReadOptions, XegReadOptions, XegWriteOptions
from ..geometry.names import UniqueNames
from ..geometry.verify.deviation import Deviation
from ..geometry.verify.posed_vertices import WrittenScene
from ..model.messages import FormatError, Report
from ..model.progress import Steps, each_step_in, finish, no_progress, of_step
from ..model.scene import Scene
from ..model.types import Array, Progress
from .common import compat
from .common.pixels import offer_blenders_decoder
from .common.selection import FileObjects, batches, chosen_objects, of_chosen_types
from .exporter.context import ExportContext, ExportTarget, is_animated
from .exporter.pipeline import ExportedModel, export_model
from .exporter.subjects import name_blender_subjects
from .exporter.verify.compare import compare
from .imported import sources, textures
from .imported.model import remember_data
from .imported.warnings import warn_of_changed_form, warn_of_side_files
from .importer.hook import ImportHook
from .importer.pipeline import import_model
from .options import ExportOptions, ImportOptions
from .properties.panel_values import panel_properties
from .scene_state.batch_scene import batch_scene_for
from .scene_state.snapshot import SceneSnapshot
from .write_policy import export_policy

READING_SHARE = 0.8  # of an export's progress; writing takes the rest


@dataclass
class Imported:
    scene: Scene
    objects: list[bpy.types.Object]


@dataclass
class Exported:
    scene: Scene
    written: Written
    deviations: dict[bpy.types.Object, Deviation]  # of each object that was measured


def import_file(
    file_format: AnyFormat, path: Path, values: Mapping[str, object], report: Report, progress: Progress = no_progress
) -> Imported:
    options = pick_options(ImportOptions, values)
    is_plant = file_format.read_options is XegReadOptions
    read_options = pick_options(BlenderReadOptions if is_plant else file_format.read_options, values)
    offer_blenders_decoder()
    scene = read_as(file_format, path, read_options, report)
    if not read_options.import_animations:
        options = replace(options, active_clip="")
    old_blocks = set(_shading_blocks())
    with as_format_errors(path):
        hook = _plant_import_hook(scene) if is_plant else ImportHook()
        objects = import_model(scene, path, options, report, progress, hook=hook)
    if objects:
        source = sources.remember(file_format, path, read_options, scene, objects)
        new_blocks = [block for block in _shading_blocks() if block not in old_blocks]
        remember_data(source, scene, new_blocks)
        textures.remember_files(source, new_blocks)
    return Imported(scene, objects)


def _shading_blocks() -> list[bpy.types.ID]:
    return [*bpy.data.materials, *bpy.data.images, *bpy.data.worlds]


def export_files(
    file_format: AnyFormat,
    path: Path,
    values: Mapping[str, object],
    report: Report,
    *,
    progress: Progress = no_progress,
    policy: WritePolicy = DEFAULT_POLICY,
    objects: list[bpy.types.Object] | None = None,
) -> list[Exported]:
    """`export_steps` from start to end."""
    return finish(export_steps(file_format, path, values, report, progress=progress, policy=policy, objects=objects))


def export_steps(
    file_format: AnyFormat,
    path: Path,
    values: Mapping[str, object],
    report: Report,
    *,
    progress: Progress = no_progress,
    policy: WritePolicy = DEFAULT_POLICY,
    objects: list[bpy.types.Object] | None = None,
) -> Steps[list[Exported]]:
    """Write one file, or in a batch one for each group of objects. Without `objects`, the options choose them."""
    options = pick_options(ExportOptions, values)
    target = _export_target(file_format, values, options)
    if objects is None:
        compat.current_view_layer().update()  # as Blender does before an operator, or it lacks newly linked objects
        objects = chosen_objects(bpy.context, options, report)
    files = _objects_by_file(path, objects, options)
    if not any(members.objects for members in files.values()):
        report.warn("There was nothing to export")
    policy = export_policy(policy, options, len(files))
    if policy.no_clobber:
        listings = Listings()
        files = {file: members for file, members in files.items() if not listings.exists(file)}
    offer_blenders_decoder()

    snapshot = SceneSnapshot()
    plays_timeline = target.animated and options.animation_mode == "SCENE"
    exported: list[Exported] = []
    unwritten: deque[Callable[[], Exported]] = deque()
    with batch_scene_for(snapshot, len(files), plays_timeline=plays_timeline) as batch_scene:
        for number, (file, members) in enumerate(files.items()):
            file_progress = of_step(progress, number, len(files))
            context = ExportContext(options, target, report, snapshot, file_progress, batch_scene)
            try:
                reading = _export_model(members.objects, context.between(0, READING_SHARE))
                model = yield from each_step_in(partial(as_format_errors, file), reading)
                unwritten.append(
                    partial(_export_file, file_format, file, members, model, policy=policy, context=context)
                )
                # In a window, Esc during the bake of a later model must leave the earlier files as they were.
                while unwritten and (bpy.app.background or number == len(files) - 1):
                    exported.append(unwritten.popleft()())
            except FormatError as error:
                earlier = [] if policy.dry_run else [each.written for each in exported]
                raise FormatError(error.file, error.cause + _batch_so_far(earlier), error.place) from None
    return exported


def _batch_so_far(models: list[Written]) -> str:
    """The end of an error message, which names the models that a batch wrote before it failed."""
    replaced = [written.model.name for written in models if written.model in written.replaced]
    created = [written.model.name for written in models if written.model in written.created]
    lists = {"replaced": replaced, "created": created}
    return "".join(
        f". Earlier in this batch, these files were {verb}: {', '.join(names)}"
        for verb, names in lists.items()
        if names
    )


def _export_file(
    file_format: AnyFormat,
    path: Path,
    members: FileObjects,
    model: ExportedModel,
    *,
    policy: WritePolicy,
    context: ExportContext,
) -> Exported:
    objects = members.objects
    context.progress(READING_SHARE)
    _refuse_to_replace_with_nothing(file_format, path, model.scene, context.target)

    imports = sources.imports_of(path)
    offset = np.array(members.collection.instance_offset, float) if members.collection else None
    exported = _write(file_format, path, model, policy, context, collection_offset=offset)
    if imports and not policy.is_save_back:
        unit_scale = _unit_scale() if context.options.use_scene_unit else 1.0
        warn_of_changed_form(imports, objects, context.target.options, context.report, unit_scale=unit_scale)
    warn_of_side_files(exported.written, objects, context.report, replaced_import=bool(imports))
    context.progress(1)
    return exported


def _write(
    file_format: AnyFormat,
    path: Path,
    model: ExportedModel,
    policy: WritePolicy,
    context: ExportContext,
    *,
    collection_offset: Array | None,
) -> Exported:
    """Write and measure a model. The writer's messages name nodes, and are changed to name Blender's objects."""
    writer_report = Report()
    measurement_report = Report()
    deviations: dict[bpy.types.Object, Deviation] = {}

    def verify(written_scene: WrittenScene) -> None:
        nonlocal measurement_report, deviations
        measurement_report = Report()  # the writer runs again if a side file's name turns out to be taken
        deviations = compare(written_scene, model.reference, replace(context, report=measurement_report))

    written = write_as(
        file_format,
        model.scene,
        path,
        context.target.options,
        writer_report,
        policy=policy,
        verify=verify if context.options.verify and model.reference.objects else None,
        caller_options=options_of(ExportOptions),
        collection_offset=collection_offset,
    )
    name_blender_subjects(writer_report, model)
    context.report.extend(writer_report)
    context.report.extend(measurement_report)
    return Exported(model.scene, written, deviations)


# The plants' modules load only when there is a plant, which keeps the first import or export quick.


def _plant_import_hook(scene: Scene) -> ImportHook:
    from .plants.import_hook import prepare_import

    return prepare_import(scene)


def _export_model(objects: list[bpy.types.Object], context: ExportContext) -> Steps[ExportedModel]:
    options = context.target.options
    if not isinstance(options, XegWriteOptions):
        return (yield from export_model(objects, context))
    from .plants.export import hook

    objects = hook.objects_to_export(objects, context.options, options, context.report)
    return (yield from export_model(objects, context, partial(hook.finish, options=options)))


def _plant_attributes(data: bpy.types.Mesh) -> dict[str, Array]:
    if "xeg_id" not in data.attributes:
        return {}
    from .plants.lookup import attributes_of

    return attributes_of(data)


def _export_target(file_format: AnyFormat, values: Mapping[str, object], options: ExportOptions) -> ExportTarget:
    write_options = pick_options(file_format.write_options, values)
    if options.use_scene_unit:
        write_options = replace(write_options, scale=write_options.scale * _unit_scale())
    target = ExportTarget(
        file_format.label,
        write_options.capabilities(),
        is_animated(write_options),
        write_options,
        panel_properties=partial(panel_properties, file_format.id),
        vertex_attributes=_plant_attributes,
    )
    if not isinstance(write_options, XegWriteOptions):
        return target
    from .plants import lookup

    return replace(target, is_plant_part=lookup.is_plant_part, is_growth_step=lookup.is_step)


def _unit_scale() -> float:
    """Without a unit system Blender ignores the Unit Scale."""
    units = compat.current_scene().unit_settings
    return 1.0 if units.system == "NONE" else units.scale_length


def _objects_by_file(path: Path, objects: list[bpy.types.Object], options: ExportOptions) -> dict[Path, FileObjects]:
    """A parent of a type that is left out still keeps its children in one file."""
    if options.batch_mode == "OFF":
        return {path: FileObjects(of_chosen_types(objects, options), bpy.data.collections.get(options.collection))}
    names = UniqueNames(fold=str.casefold, separator="_")
    files = {}
    for name, members in batches(objects, options.batch_mode, bpy.context).items():
        stem = names.claim(safe_name(f"{path.stem}_{name}"))
        if wanted := of_chosen_types(members.objects, options):
            files[path.with_name(stem + path.suffix)] = members._replace(objects=wanted)
    return files


def _refuse_to_replace_with_nothing(file_format: AnyFormat, path: Path, scene: Scene, target: ExportTarget) -> None:
    """An export of nothing, or of only a camera, over an existing model is most likely a mistake."""
    has_lights_or_cameras = _has_lights_or_cameras(scene, target)
    engine_loads_them = file_format.id != "g3d"  # libGDX ignores a file's extras
    if _has_model(scene) or (has_lights_or_cameras and engine_loads_them) or not os.path.isfile(path):
        return
    try:
        existing = read_as(file_format, path, file_format.read_options(), Report())
    except FormatError:
        return
    if _has_model(existing) or (_has_lights_or_cameras(existing, target) and not has_lights_or_cameras):
        cause = "there is nothing to export, so the model that is there was kept"
        raise FormatError(
            path, f"{cause}. Check Selected Only, Visible Only, Collection and Object Types, or delete the file"
        )


def _has_model(scene: Scene) -> bool:
    return bool(scene.clips) or any(node.mesh or node.joint for node in scene.nodes)


def _has_lights_or_cameras(scene: Scene, target: ExportTarget) -> bool:
    """Whether the scene has any that a file of this format would hold."""
    capabilities = target.capabilities
    return any((node.light and capabilities.lights) or (node.camera and capabilities.cameras) for node in scene.nodes)
