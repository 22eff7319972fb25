"""The scale and axis options for built-in formats, whose importers and exporters have no common settings for them.

If one file of a conversion has a format of the add-on, its reader or writer applies the whole transform to the data.
Between two built-in formats the scene gets a new root object instead.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from ...formats import READERS, WRITERS
from ...formats.format import AnyFormat
from ...formats.options import SpaceOptions, pick_options
from ...formats.space import chosen_axes
from ...geometry.axes import FileAxes, default_axes
from ...model.types import Array
from .metadata.axes import axes_of, written_axes
from .operators import USD

OptionValues = Mapping[str, object]

USD_Y_UP: dict[str, object] = {
    "convert_orientation": True,
    "export_global_up_selection": "Y",
    "export_global_forward_selection": "NEGATIVE_Z",
}


@dataclass(frozen=True)
class RootTransform:
    """A rotation and scale of the whole scene, about the origin."""

    rotation: Array = field(default_factory=lambda: np.eye(3))  # maps each axis onto an axis
    scale: float = 1.0

    def then(self, other: "RootTransform") -> "RootTransform":
        return RootTransform(other.rotation @ self.rotation, self.scale * other.scale)

    @property
    def matrix(self) -> Array:
        return self.rotation * self.scale

    @property
    def is_identity(self) -> bool:
        return bool(np.allclose(self.matrix, np.eye(3), rtol=0, atol=1e-9))


NO_TRANSFORM = RootTransform()


@dataclass(frozen=True)
class Route:
    """The options to read and write with, and the transform that remains to be applied to the scene in between."""

    reading: OptionValues
    writing: OptionValues
    change: RootTransform = NO_TRANSFORM


def route(source: Path, target: Path, reading: OptionValues, writing: OptionValues) -> Route:
    """Give the transform that the options ask for to the add-on's writer or reader, if the conversion uses one."""
    transform = transform_on_reading(source, reading).then(_transform_on_writing(target, writing))
    reader = READERS.get(source.suffix.lower())
    writer = WRITERS.get(target.suffix.lower())
    if transform.is_identity:
        return Route(reading, writing)
    if writer:
        return Route(reading, _with_transform(writing, writer, rotation=transform.rotation.T, scale=transform.scale))
    if reader:
        return Route(_with_transform(reading, reader, rotation=transform.rotation, scale=transform.scale), writing)
    return Route(reading, writing, transform)


def transform_on_reading(source: Path, values: OptionValues) -> RootTransform:
    """The transform from the scene that Blender's importer makes to the one that the options ask for."""
    if source.suffix.lower() in READERS:
        return NO_TRANSFORM
    options = pick_options(SpaceOptions, values)
    if options.up_axis == options.forward_axis == "AUTO":
        return RootTransform(scale=options.scale)
    assumed = axes_of(source)
    return RootTransform(chosen_axes(assumed, options).to_blender() @ assumed.to_blender().T, options.scale)


def exporter_settings(extension: str, values: OptionValues) -> dict[str, object]:
    """The axis settings for Blender's exporter. Only FBX and USD files declare their axes."""
    _, declared = _axes_on_writing(extension, pick_options(SpaceOptions, values))
    if extension == ".fbx":
        return {"axis_up": declared.up, "axis_forward": declared.forward}
    if extension in USD and declared.up == "Y":
        return USD_Y_UP
    return {}


def _transform_on_writing(target: Path, values: OptionValues) -> RootTransform:
    """The transform that the options ask for, less the rotation that Blender's exporter applies itself."""
    extension = target.suffix.lower()
    if extension in WRITERS:
        return NO_TRANSFORM
    options = pick_options(SpaceOptions, values)
    wanted, declared = _axes_on_writing(extension, options)
    return RootTransform(declared.to_blender() @ wanted.to_blender().T, options.scale)


def _axes_on_writing(extension: str, options: SpaceOptions) -> tuple[FileAxes, FileAxes]:
    """The axes that the options ask for, and the nearest ones that the file can declare."""
    usual = written_axes(extension)
    wanted = chosen_axes(usual, options)
    if extension == ".fbx":
        return wanted, wanted
    if extension in USD and wanted.up == "Y":
        return wanted, default_axes("Y")
    return wanted, usual


def _with_transform(values: OptionValues, file_format: AnyFormat, *, rotation: Array, scale: float) -> OptionValues:
    """Options for one of the add-on's formats that include this rotation, in Blender's space, and this scale."""
    options = pick_options(SpaceOptions, values)
    axes = FileAxes.from_rotation(rotation @ chosen_axes(default_axes(file_format.up_axis), options).to_blender())
    return {**values, **asdict(SpaceOptions(options.scale * scale, axes.up, axes.forward))}
