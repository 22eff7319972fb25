"""Reading, writing and checking a file of any format: the steps that surround each format's own code."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..geometry.steps.repair import repair
from ..geometry.verify.posed_vertices import WrittenScene
from ..model.collector import collector_paused
from ..model.messages import FormatError, Report, Subject
from ..model.scene import Scene
from ..model.types import Array, Values
from ..model.validation import InvalidSceneError, validate
from . import READERS, WRITERS, format_of
from .files.output import Chunks, Output, WritePolicy, Written, write_model
from .format import AnyFormat
from .options import ReadOptions, WriteOptions, make_options
from .parsing.source import Source
from .space import convert_space, matrix_from_file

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
        convert_space(scene, file_format, options, to_file=False)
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
    from .encoding import encode_scene  # here, so that reading a file does not wait for the steps to load

    def encode(output: Output) -> Chunks:
        chunks = encode_scene(
            file_format,
            scene,
            options,
            output,
            verify=verify,
            caller_options=caller_options,
            collection_offset=collection_offset,
        )
        _name_nodes_for_meshes(output.report, scene)
        return chunks

    with as_format_errors(path):
        validate(scene)
        return write_model(path, report, _protected_files(scene), policy, encode)


def _protected_files(scene: Scene) -> list[Path]:
    """The paths that no side file may take: the scene's images, and the files that its import did not find."""
    used_images = [image.source for image in scene.images() if image.source]
    missing_files = [file for file in scene.files if not os.path.lexists(file)]
    return [*used_images, *missing_files]


def _name_nodes_for_meshes(report: Report, scene: Scene) -> None:
    """Users know a mesh by the objects that draw it. The report must be about this scene alone."""
    users: dict[Subject, list[Subject]] = {}
    for node in scene.nodes:
        if node.mesh and node.name:
            users.setdefault(Subject("MESH", node.mesh.name), []).append(Subject.of(node))
    report.replace_subjects(users)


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
        return file_format.tabulator().table(source, options, matrix_from_file(file_format, options))


def summarize_plant(path: Path, values: Mapping[str, object]) -> Values:
    """A plant's counts, measures and ranges. Empty for any other file."""
    file_format = format_of(path, READERS)
    if file_format.tabulator is None:
        return {}
    options = make_options(file_format.read_options, values)
    with as_format_errors(path):
        source = Source.open(path, options, Report())
        return file_format.tabulator().summary(source, options, matrix_from_file(file_format, options))
