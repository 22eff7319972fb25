"""Scale and axis options for foreign files, for which Blender's importers and exporters have no common settings.

Where the other file of a conversion is one of ours, its reader or writer makes the whole change, in the data. Between
two foreign files the scene is moved instead.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from ...formats import READERS, WRITERS
from ...formats.api import chosen_axes
from ...formats.format import AnyFormat
from ...formats.options import SpaceOptions, pick_options
from ...geometry.axes import FileAxes, usual_axes
from ...model.types import Array
from .metadata import axes
from .operators import USD

OptionValues = Mapping[str, object]

USD_Y_UP: dict[str, object] = {
    "convert_orientation": True,
    "export_global_up_selection": "Y",
    "export_global_forward_selection": "NEGATIVE_Z",
}


@dataclass(frozen=True)
class RootTransform:
    """Of the whole scene, about the origin."""

    turn: Array = field(default_factory=lambda: np.eye(3))  # of axes onto axes
    scale: float = 1.0

    def then(self, other: "RootTransform") -> "RootTransform":
        return RootTransform(other.turn @ self.turn, self.scale * other.scale)

    @property
    def matrix(self) -> Array:
        return self.turn * self.scale

    @property
    def is_none(self) -> bool:
        return bool(np.allclose(self.matrix, np.eye(3), rtol=0, atol=1e-9))


NO_CHANGE = RootTransform()


@dataclass(frozen=True)
class Route:
    """The options to read and write with, and what remains to be done to the scene between the two."""

    reading: OptionValues
    writing: OptionValues
    change: RootTransform = NO_CHANGE


def route(source: Path, target: Path, reading: OptionValues, writing: OptionValues) -> Route:
    change = change_on_reading(source, reading).then(_change_on_writing(target, writing))
    reader = READERS.get(source.suffix.lower())
    writer = WRITERS.get(target.suffix.lower())
    if change.is_none:
        return Route(reading, writing)
    if writer:
        return Route(reading, _folded(writing, writer, turn=change.turn.T, scale=change.scale))
    if reader:
        return Route(_folded(reading, reader, turn=change.turn, scale=change.scale), writing)
    return Route(reading, writing, change)


def change_on_reading(source: Path, values: OptionValues) -> RootTransform:
    """From the scene that Blender's importer makes to the one that the options ask for."""
    if source.suffix.lower() in READERS:
        return NO_CHANGE
    options = pick_options(SpaceOptions, values)
    if options.up_axis == options.forward_axis == "AUTO":
        return RootTransform(scale=options.scale)
    taken = axes.axes_of(source)
    return RootTransform(chosen_axes(taken, options).to_blender() @ taken.to_blender().T, options.scale)


def exporter_settings(extension: str, values: OptionValues) -> dict[str, object]:
    """For the formats that declare their axes."""
    _, declared = _axes_on_writing(extension, pick_options(SpaceOptions, values))
    if extension == ".fbx":
        return {"axis_up": declared.up, "axis_forward": declared.forward}
    if extension in USD and declared.up == "Y":
        return USD_Y_UP
    return {}


def _change_on_writing(target: Path, values: OptionValues) -> RootTransform:
    """What is left to do after the turn that Blender's exporter makes."""
    extension = target.suffix.lower()
    if extension in WRITERS:
        return NO_CHANGE
    options = pick_options(SpaceOptions, values)
    wanted, declared = _axes_on_writing(extension, options)
    return RootTransform(declared.to_blender() @ wanted.to_blender().T, options.scale)


def _axes_on_writing(extension: str, options: SpaceOptions) -> tuple[FileAxes, FileAxes]:
    """Those that the options ask for, and the nearest that the file can declare."""
    usual = axes.written_axes(extension)
    wanted = chosen_axes(usual, options)
    if extension == ".fbx":
        return wanted, wanted
    if extension in USD and wanted.up == "Y":
        return wanted, usual_axes("Y")
    return wanted, usual


def _folded(values: OptionValues, entry: AnyFormat, *, turn: Array, scale: float) -> OptionValues:
    """Options for a file of ours, with `turn` applied on Blender's side of its axes."""
    options = pick_options(SpaceOptions, values)
    axes = FileAxes.of_turn(turn @ chosen_axes(usual_axes(entry.up_axis), options).to_blender())
    return {**values, **asdict(SpaceOptions(options.scale * scale, axes.up, axes.forward))}
