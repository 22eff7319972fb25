"""Converting between a file's axes and units and Blender's, as the options choose."""

from ..geometry import axes, transforms
from ..model.scene import Scene
from ..model.types import Array
from .format import AnyFormat
from .options import OptionError, SpaceOptions


def chosen_axes(defaults: axes.FileAxes, options: SpaceOptions) -> axes.FileAxes:
    """The axes that the options choose. AUTO means the format's `defaults`, as far as they suit the other axis."""
    up = defaults.up if options.up_axis == "AUTO" else options.up_axis
    default_forward = defaults.forward if up == defaults.up else axes.default_axes(up).forward
    forward = default_forward if options.forward_axis == "AUTO" else options.forward_axis
    if up[-1] == forward[-1]:
        raise OptionError(f"forward_axis cannot be {forward} while {up} is up")
    return axes.FileAxes(up, forward)


def rotation_from_file(file_format: AnyFormat, options: SpaceOptions) -> Array:
    return axes.rotation_to_blender(*chosen_axes(axes.default_axes(file_format.up_axis), options))


def matrix_from_file(file_format: AnyFormat, options: SpaceOptions) -> Array:
    return transforms.affine(rotation_from_file(file_format, options)[:3, :3] * options.scale)


def convert_space(scene: Scene, file_format: AnyFormat, options: SpaceOptions, *, to_file: bool) -> None:
    rotation = rotation_from_file(file_format, options)
    convert = axes.convert_at_roots if file_format.converts_at_roots else axes.convert
    convert(scene, rotation.T if to_file else rotation, options.scale)
