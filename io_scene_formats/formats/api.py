"""Reading, writing and checking a file of any format: the steps that surround each format's own code."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ..geometry import axes, transforms
from ..geometry.steps.join import join_by_material
from ..geometry.steps.keys import reduce_track_keys
from ..geometry.steps.origin import move_to_origin
from ..geometry.steps.repair import repair
from ..geometry.verify.posed_vertices import WrittenScene
from ..model.animation import Clip
from ..model.collector import collector_paused
from ..model.messages import FormatError, Report, SetOption, Subject
from ..model.scene import Scene
from ..model.types import Array, Values
from ..model.validation import InvalidSceneError, validate
from . import READERS, WRITERS, format_of
from .capabilities import reduce_to_capabilities
from .files.output import Chunks, Output, WritePolicy, Written, write_model
from .format import AnyFormat
from .optimize import file_origin, keep_chosen_clips, nodes_to_join
from .options import EngineWriteOptions, OptionError, ReadOptions, SpaceOptions, WriteOptions, make_options, options_of
from .parsing.source import Source

AnyPath = str | os.PathLike[str]
Verifier = Callable[[WrittenScene], None]
DEFAULT_POLICY = WritePolicy()


@contextmanager
def as_format_errors(path: AnyPath) -> Iterator[None]:
    """Turn system errors, and the errors that extreme numbers cause, into a FormatError that names the file."""
    try:
        with collector_paused(), np.errstate(all="ignore"):  # large files make millions of objects, and no garbage
            yield
    except InvalidSceneError as error:
        raise FormatError(path, error.cause, error.place) from None
    except OSError as error:
        raise FormatError(path, error.strerror or str(error)) from None
    except MemoryError:
        raise FormatError(path, "there is not enough memory") from None
    except (np.linalg.LinAlgError, OverflowError):
        raise FormatError(path, "it holds numbers too large or too small to calculate with") from None


def read_file(path: AnyPath, report: Report, values: Mapping[str, object]) -> Scene:
    file_format = format_of(path, READERS)
    return read_as(file_format, Path(path), make_options(file_format.read_options, values), report)


def read_as(file_format: AnyFormat, path: Path, options: ReadOptions, report: Report) -> Scene:
    with as_format_errors(path):
        source = Source.open(path, options, report)
        scene = file_format.reader().read(source, options)
        scene.name = scene.name or path.stem
        scene.files = [path.absolute(), *source.looked_for]
        scene.stored_key_count = sum(source.key_counts)
        if not options.import_animations:
            scene.clips = []
        for clip in scene.clips:
            clip.keeps_keys = True
        validate(scene)
        repair(scene, report)
        _convert_space(scene, file_format, options, to_file=False)
    return scene


def write_file(scene: Scene, path: AnyPath, report: Report, values: Mapping[str, object]) -> list[Path]:
    file_format = format_of(path, WRITERS)
    written = write_as(file_format, scene, Path(path), make_options(file_format.write_options, values), report)
    return [written.model, *written.side_files]


def write_as(
    file_format: AnyFormat,
    scene: Scene,
    path: Path,
    options: WriteOptions,
    report: Report,
    *,
    policy: WritePolicy = DEFAULT_POLICY,
    verify: Verifier | None = None,
    caller_options: Collection[str] = (),
    collection_offset: Array | None = None,
) -> Written:
    """Write a model and its side files. `verify` gets the scene as the engine will play it.

    `caller_options` are the options that the caller has beside the format's. A remedy names no other.
    `collection_offset` is the position that `at_origin` takes in place of the top node's.
    """
    with as_format_errors(path):
        validate(scene)
        encode = partial(
            _encode,
            file_format,
            scene,
            options,
            verify=verify,
            caller_options=caller_options,
            collection_offset=collection_offset,
        )
        return write_model(path, report, _protected_files(scene), policy, encode)


def _protected_files(scene: Scene) -> list[Path]:
    """The paths that no side file may take: the scene's images, and the files that its import did not find."""
    used_images = [image.source for image in scene.images() if image.source]
    missing_files = [file for file in scene.files if not os.path.lexists(file)]
    return [*used_images, *missing_files]


def _encode(
    file_format: AnyFormat,
    original: Scene,
    options: WriteOptions,
    output: Output,
    *,
    verify: Verifier | None,
    caller_options: Collection[str],
    collection_offset: Array | None,
) -> Chunks:
    """The model's bytes, made from a copy of the scene. Side files and warnings go to `output`."""
    scene = original.copy()
    clip_copies = dict(zip(original.clips, scene.clips, strict=True))
    for clip in scene.clips:
        clip.duration = clip.duration or clip.last_key()
    repair(scene, output.report)
    static_nodes = nodes_to_join(scene, options)
    origin = file_origin(scene, options, collection_offset)
    keep_chosen_clips(scene, options, output.report, is_batch=output.is_batch)
    reduce_to_capabilities(scene, file_format.label, options, output.report)
    move_to_origin(scene, origin)
    if isinstance(options, EngineWriteOptions):
        reduce_track_keys(scene, share=options.key_tolerance)
    joined_tags = join_by_material(scene, static_nodes) if static_nodes else {}
    _convert_space(scene, file_format, options, to_file=True)
    if isinstance(options, EngineWriteOptions):
        output.texture_folder = options.texture_folder
        output.max_texture_size = options.max_texture_size
    encoded = file_format.writer().write(scene, output, options)
    _drop_other_remedies(output.report, {*options_of(type(options)), *caller_options})
    if verify:
        written = encoded.written_scene()
        from_file = transforms.affine(_rotation_from_file(file_format, options)[:3, :3] / options.scale, origin)
        verify(WrittenScene(written, from_file, _written_clips(clip_copies, written), joined_tags))
    _name_nodes_for_meshes(output.report, original)
    return encoded.chunks


def _drop_other_remedies(report: Report, option_names: set[str]) -> None:
    for message in report.entries:
        if isinstance(message.remedy, SetOption) and message.remedy.option not in option_names:
            message.remedy = ""


def _name_nodes_for_meshes(report: Report, scene: Scene) -> None:
    """Users know a mesh by the objects that draw it. The report must be about this scene alone."""
    users: dict[Subject, list[Subject]] = {}
    for node in scene.nodes:
        if node.mesh and node.name:
            users.setdefault(Subject("MESH", node.mesh.name), []).append(Subject.of(node))
    report.replace_subjects(users)


def _written_clips(copies: dict[Clip, Clip], written: Scene) -> dict[Clip, Clip]:
    """The written clip for each original that has one: its copy, or else the clip with its copy's current name."""
    by_name = {clip.name: clip for clip in written.clips}
    matches = {original: copy if copy in written.clips else by_name.get(copy.name) for original, copy in copies.items()}
    return {original: clip for original, clip in matches.items() if clip}


def check_file(path: AnyPath, report: Report, values: Mapping[str, object]) -> Report:
    """The problems that the engine will have with the file. An unreadable file raises FormatError."""
    _, problems = read_and_check(path, report, values)
    report.extend(problems.pop_notes())
    return problems


def read_and_check(path: AnyPath, report: Report, values: Mapping[str, object]) -> tuple[Scene, Report]:
    """The scene, and what the checker found. Its notes tell of what only the game can change."""
    file_format = format_of(path, READERS)
    options = make_options(file_format.read_options, values)
    scene = read_as(file_format, Path(path), options, report)
    problems = Report()
    with as_format_errors(path):
        file_format.checker().check(Source.open(Path(path), options, Report()), options, problems)
    _name_nodes_for_meshes(problems, scene)
    return scene, problems


def read_table(file_format: AnyFormat, path: Path, options: ReadOptions, report: Report) -> Chunks:
    """A plant as a CSV file with a row for each shape."""
    if file_format.tabulator is None:
        raise FormatError(path, "only an XEG plant can be converted to a table")
    with as_format_errors(path):
        source = Source.open(path, options, report)
        return file_format.tabulator().table(source, options, _matrix_from_file(file_format, options))


def summarize_plant(path: Path, values: Mapping[str, object]) -> Values:
    """A plant's counts, measures and ranges. Empty for any other file."""
    file_format = format_of(path, READERS)
    if file_format.tabulator is None:
        return {}
    options = make_options(file_format.read_options, values)
    with as_format_errors(path):
        source = Source.open(path, options, Report())
        return file_format.tabulator().summary(source, options, _matrix_from_file(file_format, options))


def _matrix_from_file(file_format: AnyFormat, options: SpaceOptions) -> Array:
    return transforms.affine(_rotation_from_file(file_format, options)[:3, :3] * options.scale)


def chosen_axes(defaults: axes.FileAxes, options: SpaceOptions) -> axes.FileAxes:
    """The axes that the options choose. AUTO means the format's `defaults`, as far as they suit the other axis."""
    up = defaults.up if options.up_axis == "AUTO" else options.up_axis
    default_forward = defaults.forward if up == defaults.up else axes.default_axes(up).forward
    forward = default_forward if options.forward_axis == "AUTO" else options.forward_axis
    if up[-1] == forward[-1]:
        raise OptionError(f"forward_axis cannot be {forward} while {up} is up")
    return axes.FileAxes(up, forward)


def _rotation_from_file(file_format: AnyFormat, options: SpaceOptions) -> Array:
    return axes.rotation_to_blender(*chosen_axes(axes.default_axes(file_format.up_axis), options))


def _convert_space(scene: Scene, file_format: AnyFormat, options: SpaceOptions, *, to_file: bool) -> None:
    rotation = _rotation_from_file(file_format, options)
    convert = axes.convert_at_roots if file_format.converts_at_roots else axes.convert
    convert(scene, rotation.T if to_file else rotation, options.scale)
