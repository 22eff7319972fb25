"""Reading, writing and checking a file of any format: the steps that surround each format's own code."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry import axes
from ..geometry.repair import repair
from ..model.messages import FormatError, Report
from ..model.scene import Scene
from ..model.validation import InvalidSceneError, validate
from . import READERS, WRITERS, format_of
from .format import AnyFormat
from .losses import fit_to_format
from .options import OptionError, ReadOptions, SpaceOptions, WriteOptions, make_options
from .output import Output
from .source import Source

AnyPath = str | PathLike[str]


@contextmanager
def failing_clearly(path: AnyPath) -> Iterator[None]:
    """Turn what the system, or absurd numbers in a file, can raise into a FormatError that names the file."""
    collecting = gc.isenabled()
    gc.disable()  # large files make millions of objects, which the collector would walk over and over for nothing
    try:
        with np.errstate(all="ignore"):
            yield
    except InvalidSceneError as error:
        raise FormatError(path, error.cause, error.place) from None
    except OSError as error:
        raise FormatError(path, error.strerror or str(error)) from None
    except MemoryError:
        raise FormatError(path, "there is not enough memory") from None
    except (np.linalg.LinAlgError, OverflowError):
        raise FormatError(path, "it holds numbers too large or too small to calculate with") from None
    finally:
        if collecting:
            gc.enable()


def read_file(path: AnyPath, report: Report, values: Mapping[str, Any]) -> Scene:
    entry = format_of(path, READERS)
    return read_as(entry, Path(path), make_options(entry.read_options, values), report)


def read_as(entry: AnyFormat, path: Path, options: ReadOptions, report: Report) -> Scene:
    with failing_clearly(path):
        scene = entry.reader().read(Source.open(path, options, report), options)
        scene.name = scene.name or path.stem
        if not options.import_animations:
            scene.clips = []
        validate(scene)
        repair(scene, report)
        _convert_space(scene, entry, options, to_file=False)
    return scene


def write_file(scene: Scene, path: AnyPath, report: Report, values: Mapping[str, Any]) -> list[Path]:
    entry = format_of(path, WRITERS)
    return list(write_as(entry, scene, Path(path), make_options(entry.write_options, values), report))


def write_as(entry: AnyFormat, scene: Scene, path: Path, options: WriteOptions, report: Report) -> dict[Path, bytes]:
    with failing_clearly(path):
        validate(scene)
        scene = scene.copy()
        repair(scene, report)
        fit_to_format(scene, entry.label, options, report)
        _convert_space(scene, entry, options, to_file=True)
        output = Output(path, report, {image.source for image in scene.images() if image.source})
        return output.commit(entry.writer().write(scene, output, options))


def check_file(path: AnyPath, report: Report, values: Mapping[str, Any]) -> Report:
    """The problems that the engine will have with the file. One that cannot be read at all raises FormatError."""
    entry = format_of(path, READERS)
    options = make_options(entry.read_options, values)
    read_as(entry, Path(path), options, report)
    problems = Report()
    with failing_clearly(path):
        entry.checker().check(Source.open(Path(path), options, Report()), options, problems)
    return problems


def _convert_space(scene: Scene, entry: AnyFormat, options: SpaceOptions, *, to_file: bool) -> None:
    up = entry.up_axis if options.up_axis == "AUTO" else options.up_axis
    forward = {"Y": "-Z", "-Y": "Z"}.get(up, "Y") if options.forward_axis == "AUTO" else options.forward_axis
    if up[-1] == forward[-1]:
        raise OptionError(f"forward_axis cannot be {forward} while {up} is up")
    turn = axes.from_file_axes(up, forward)
    convert = axes.convert_at_roots if entry.converts_at_roots else axes.convert
    convert(scene, turn.T if to_file else turn, options.scale)
