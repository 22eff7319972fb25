"""Options are dataclasses, declared once for the dialogs, the command line and the library."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, dataclass_transform

from .files.names import composed, is_relative, safe_name

if TYPE_CHECKING:
    from ..model.scene import Node

T = TypeVar("T")
Choices = Mapping[str, "Choice"]  # by the option's value
Condition = Callable[["DialogState"], bool]

# The dialogs' panels, in order.
GROUPS = (
    "Format",
    "Include",
    "Object Types",
    "Transform",
    "Geometry",
    "Materials",
    "Armature",
    "Animation",
    "Advanced",
)
ANIMATION_GROUPS = ("Armature", "Animation")  # hidden for a format without clips


class Choice(NamedTuple):
    """One value of an option. A .blend file stores only its number, so a released number must never change."""

    number: int  # a power of two if several can be chosen
    label: str
    help: str


class Option(NamedTuple):
    default: Any  # a bool, int, float or str
    label: str
    help: str
    group: str  # the dialog's panel
    choices: Choices | None
    minimum: float | None
    maximum: float | None
    applies: Condition | None = None  # if false, the option has no effect and the dialog grays it out
    multiple: bool = False  # the value is any number of the choices, separated by commas


class OptionError(ValueError):
    """An option is unknown, or its value is not allowed."""


def option(
    default: T,
    label: str,
    help: str,
    group: str,
    choices: Choices | None = None,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    applies: Condition | None = None,
    multiple: bool = False,
) -> T:
    declared = Option(default, label, help, group, choices, minimum, maximum, applies, multiple)
    return field(default=default, metadata={"option": declared})


@dataclass_transform(frozen_default=True)
def options_class(cls: type[T]) -> type[T]:
    """A frozen dataclass without the methods that options do not need. Compiling those slows down enabling."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would spell out every option as the docstring
    return dataclass(frozen=True, eq=False, repr=False)(cls)


def options_of(options_type: type) -> dict[str, Option]:
    return {declared_field.name: declared_field.metadata["option"] for declared_field in fields(options_type)}


def make_options(options_type: type[T], values: Mapping[str, object]) -> T:
    """An options object from checked values. Choices may come in any letter case."""
    known = options_of(options_type)
    for name in values:
        if name not in known:
            raise OptionError(f"there is no option {name!r}; the options are {', '.join(known)}")
    return options_type(**{name: _checked(name, known[name], value) for name, value in values.items()})


def pick_options(options_type: type[T], values: Mapping[str, object]) -> T:
    """Like `make_options`, but ignores values that are not options of this type."""
    return make_options(options_type, {name: values[name] for name in options_of(options_type) if name in values})


def _checked(name: str, declared: Option, value: object) -> object:
    if declared.choices and declared.multiple:
        return _checked_choices(name, declared.choices, value)
    if declared.choices:
        if str(value).upper() not in declared.choices:
            raise OptionError(f"{name} must be one of {', '.join(declared.choices)}, not {value!r}")
        return str(value).upper()
    value_type = type(declared.default)
    if not isinstance(value, (int, float) if value_type is float else value_type):
        raise OptionError(f"{name} must be of type {value_type.__name__}, not {value!r}")
    if isinstance(value, int | float) and declared.minimum is not None:
        maximum = math.inf if declared.maximum is None else declared.maximum
        if not declared.minimum <= value <= maximum:
            raise OptionError(f"{name} must be from {declared.minimum} to {declared.maximum}, not {value!r}")
    return value


def _checked_choices(name: str, choices: Choices, value: object) -> str:
    """`value` is a text with commas, or a collection such as the set that a dialog gives."""
    words = value if isinstance(value, set | frozenset | list | tuple) else str(value).split(",")
    chosen = {str(word).strip().upper() for word in words} - {""}
    if not chosen <= choices.keys():
        raise OptionError(f"{name} must be some of {', '.join(choices)}, not {value!r}")
    return ",".join(choice for choice in choices if choice in chosen)


AXIS_NUMBERS = {"X": 1, "Y": 2, "Z": 3, "-X": 4, "-Y": 5, "-Z": 6}
AXES = {axis: Choice(number, axis, f"The file's {axis} axis") for axis, number in AXIS_NUMBERS.items()}
UP_AXES = {"AUTO": Choice(0, "Format's Own", "What the engine expects: Y for DGL3 and G3D, Z for A3D and XEG"), **AXES}
FORWARD_AXES = {"AUTO": Choice(0, "Format's Own", "What the engine expects: -Z if Y is up, otherwise Y"), **AXES}
INT_MAX = 2**31 - 1


@options_class
class SpaceOptions:
    scale: float = option(
        1.0,
        "Scale",
        "Multiply all sizes by this. For example, 0.01 turns centimeters into meters",
        "Transform",
        minimum=1e-6,
        maximum=1e6,
    )
    up_axis: str = option(
        "AUTO",
        "Up",
        "The axis that points up in the file. Leave it alone. If a model lies on its back, try Z or Y",
        "Transform",
        UP_AXES,
    )
    forward_axis: str = option(
        "AUTO",
        "Forward",
        "The axis in the file that matches Blender's +Y. Leave it alone unless the model faces the wrong way",
        "Transform",
        FORWARD_AXES,
    )

    def __post_init__(self) -> None:
        if self.forward_axis != "AUTO" and self.forward_axis[-1] == self.up_axis[-1]:
            raise OptionError("up_axis and forward_axis must be different axes")


@options_class
class ReadOptions(SpaceOptions):
    import_animations: bool = option(
        default=True,
        label="Animations",
        help="Import the animation clips as actions. Turn off to get only the model, in its default pose",
        group="Animation",
    )
    encoding: str = option(
        "",
        "Text Encoding",
        "If names come out garbled, enter the file's code page, such as cp1251 for Russian. If empty, text that "
        "is not Unicode is read as cp1252",
        "Advanced",
    )
    max_inflated_mb: int = option(
        256,
        "Max Size (MB)",
        "Stop if the file unpacks to more megabytes than this. Raise it only for a file that you trust",
        "Advanced",
        minimum=1,
        maximum=2**20,
    )
    max_nesting: int = option(
        50_000,
        "Max Nesting",
        "Stop if the file's data is nested deeper than this. Raise it only for a file that you trust",
        "Advanced",
        minimum=8,
        maximum=INT_MAX,
    )
    max_reference_depth: int = option(
        32,
        "Max References",
        "Stop if DGL3 files include one another more levels deep than this",
        "Advanced",
        minimum=0,
        maximum=200,
    )
    max_instances: int = option(
        2_000_000,
        "Max Instances",
        "Stop if the file would make more objects or shapes than this. Raise it only for a file that you trust",
        "Advanced",
        minimum=1,
        maximum=INT_MAX,
    )


TEXTURE_MODES = {
    "COPY": Choice(
        0,
        "Copy or Blank",
        "Save the images with the model, and a blank for each missing one, so that the model still loads",
    ),
    "EXISTING": Choice(1, "Copy Only", "Save the images with the model, and nothing in place of a missing one"),
    "NAMES": Choice(2, "Names Only", "Save no images, only their names. Use this if the game already has them"),
}


KEY_TOLERANCE = 0.0005


class Capabilities(NamedTuple):
    """What a written file can hold. The rest is baked or left out, with a warning, before the writer runs."""

    skins: bool = False
    morphs: bool = False
    node_clips: bool = False
    material_clips: bool = False
    lights: bool = False
    cameras: bool = False
    lines: bool = False
    uv_sets: int = 0
    vertex_colors: bool = False
    two_sided: bool = False
    visibility: bool = False
    properties: bool = False  # on nodes
    textures: tuple[str, ...] = ()  # the values of `Role` that the engine draws, and that are therefore worth baking
    max_texture_side: int = 0  # that the engine loads, or 0 if only the graphics card limits it
    alpha_cutoff: bool = False  # an alpha test in the material
    only_skins_move: bool = False  # its node clips move no mesh that lacks a skin
    baked_bump: bool = True  # off: a material's own normal image is written, but bump is not baked into one
    vertex_light: bool = False  # the engine can draw vertex colours as the only light


class DialogState(NamedTuple):
    """The current state of a dialog, from which an option's `applies` decides."""

    values: Mapping[str, Any]  # by the option's name
    capabilities: Capabilities  # of the file to be written; all off in an import


def inactive_options(declared: Mapping[str, Option], dialog: DialogState) -> list[str]:
    """The names of the options that have no effect with these settings."""
    return [name for name, option in declared.items() if option.applies and not option.applies(dialog)]


def can_have_clips(dialog: DialogState) -> bool:
    return dialog.capabilities.node_clips


def writes_clips(dialog: DialogState) -> bool:
    return can_have_clips(dialog) and dialog.values["export_animations"]


def writes_skins(dialog: DialogState) -> bool:
    return dialog.capabilities.skins


@options_class
class WriteOptions(SpaceOptions):
    _: KW_ONLY
    at_origin: bool = option(
        default=False,
        label="At Origin",
        help="Move the model and its animation to the world origin, as for props that the game places. A collection "
        "is centered on its Instance Offset",
        group="Transform",
    )

    def capabilities(self) -> Capabilities:
        """The capabilities of a file written with these options."""
        raise NotImplementedError


@options_class
class EngineWriteOptions(WriteOptions):
    """The options of the formats that have textures, one-sided faces and clips."""

    export_animations: bool = option(
        default=True,
        label="Animations",
        help="Export the animation clips. Turn off to export only the current frame",
        group="Animation",
        applies=can_have_clips,
    )
    export_skins: bool = option(
        default=True,
        label="Skins",
        help="Export bones and weights. Turn off to export rigid meshes in their current pose",
        group="Armature",
        applies=can_have_clips,
    )
    back_faces: bool = option(
        default=False,
        label="Back Faces",
        help="Make faces without Backface Culling visible from behind by adding a flipped copy, as for leaves",
        group="Geometry",
    )
    textures: str = option(
        "COPY", "Textures", "Whether to save the materials' images with the model", "Materials", TEXTURE_MODES
    )
    texture_folder: str = option(
        "",
        "Texture Folder",
        "The folder for images, relative to the model, such as textures. If empty, they go beside the model, and "
        "imported ones keep their folder",
        "Materials",
    )
    _: KW_ONLY
    clips: str = option(
        "",
        "Only Clips",
        "Export only these clips, such as Idle,Walk* (* matches any text). Empty exports the ticked clips",
        "Animation",
        applies=writes_clips,
    )
    key_tolerance: float = option(
        KEY_TOLERANCE,
        "Key Tolerance",
        "How far a vertex may stray when keyframes are removed, as a fraction of the model's size. Raise it for "
        "a smaller file, or use 0 to remove only repeated keys. Unedited imported clips keep their keys",
        "Animation",
        minimum=0,
        maximum=1,
        applies=writes_clips,
    )
    max_texture_size: int = option(
        0,
        "Max Texture Size",
        "Shrink the exported copies of images to at most this many pixels on a side. 0 means no limit",
        "Materials",
        minimum=0,
        maximum=65536,
        applies=lambda dialog: dialog.values["textures"] != "NAMES",
    )
    join_static: bool = option(
        default=False,
        label="Join Static",
        help="Join static objects into one mesh per material, so that a level draws faster. Animated and hidden "
        "objects stay separate, as does any with a custom property",
        group="Geometry",
    )

    def is_special(self, node: "Node") -> bool:
        """Whether the format writes the node as more than a mesh, so that it and its descendants cannot be joined."""
        return False

    def __post_init__(self) -> None:
        super().__post_init__()
        parts = composed(self.texture_folder).replace("\\", "/").split("/")
        if not is_relative(self.texture_folder) or any(part not in ("", ".", "..", safe_name(part)) for part in parts):
            raise OptionError(
                f"texture_folder must be a plain path from the model's folder, not {self.texture_folder!r}"
            )


@options_class
class DrawHiddenOptions(EngineWriteOptions):
    """The options of the formats that have no visibility flag, but can hold a mesh that nothing draws."""

    _: KW_ONLY
    draw_hidden: bool = option(
        default=True,
        label="Draw Hidden",
        help="Show hidden objects in the game. Turn off to export them invisible, as for collision meshes",
        group="Include",
    )


@options_class
class FittingOptions(EngineWriteOptions):
    """The options of the formats that have bones but no morphs."""

    # By keyword, so that the options of the formats keep their positions.
    _: KW_ONLY
    fit_bones: int = option(
        default=0,
        label="Fit Bones",
        help="Add up to this many bones to a mesh to imitate shape keys, cloth and other deformation that the engine "
        "cannot play. Start with 12. 0 adds none",
        group="Armature",
        minimum=0,
        maximum=256,
        applies=writes_skins,
    )

    def skin_limits(self) -> tuple[int, int]:
        """The most weights on a vertex, and the most joints in a draw call."""
        raise NotImplementedError
