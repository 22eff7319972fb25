"""The types of `extras["xeg"]` of a scene node or a Blender object, and functions that return it with its type.

It describes a whole plant, a shape of a plant, a node that was made in Blender, or a curve. The keys are saved in
.blend files, so they must not change. The panels use this module, so it must be quick to import.
"""

from collections.abc import Sequence
from typing import NotRequired, TypedDict, cast

from ....model.types import Values

KEY = "xeg"
Spline = tuple[int, list[list[float]]]  # its material slot, and x, y, z and the radius of each point


class StoredOptions(TypedDict):
    """The import options with which a stored file is read again."""

    resolution: int  # segments around round shapes
    ru_negative_y: bool  # RU turns about -Y
    black_default: bool  # the colour at the root is black
    hierarchy: NotRequired[bool]  # shapes were parented to each other; release 1.0 lacks the key
    encoding: str  # of the file's text, if it is not Unicode
    max_instances: int  # not applied to a stored file
    max_nesting: int  # the deepest nesting of elements
    max_inflated_mb: int  # not applied to a stored file


class PlantExtras(TypedDict):
    """The extras of the node for a whole imported plant. Release 1.0 stored only the required keys."""

    plant: str  # the file's CRC-32, which the plant's shapes have too
    file: str | bytes  # the file compressed with zlib: as Base64 text, or if large as bytes
    options: StoredOptions  # how the file was read
    one_mesh: bool  # the node's mesh holds all shapes
    instances: NotRequired[bool]  # the shapes are instances
    label_nodes: NotRequired[bool]  # TextLabels have nodes of their own, even if the other shapes do not
    values: NotRequired[dict[str, dict[str, str]]]  # texts of parameters that the user changed, by node id and name
    types: NotRequired[list[str]]  # for one mesh or instances: the type names that `xeg_type` indexes
    series: NotRequired[str]  # shared by the plants that are shown one to a frame
    shown_shape: NotRequired[int]  # for one mesh or instances: the index of the shape that the panel shows
    as_imported: NotRequired[bool]  # only during an export: the instances are switched off, so their edits are unknown


class ShapeExtras(TypedDict):
    """The extras of a node that shows one shape of an imported plant."""

    plant: str  # as in the plant's extras
    shape: int  # the index in the order in which the turtle draws
    instance: NotRequired[bool]  # the mesh has unit size, and the properties are the values of mesh attributes
    label: NotRequired[bool]  # the shape is a TextLabel


class NewNodeFields(TypedDict):
    """The fields of a `NewNode`."""

    type: str  # the node's type name
    kind: str  # the built-in type that `type` is or extends
    values: dict[str, str]  # the texts of the built-in properties, by name
    is_branch: bool  # otherwise the node is its parent's successor, if the parent has none yet
    length: float  # the turtle's length before the node
    diameter: float  # the turtle's diameter before the node
    advance: Sequence[float]  # the top three rows of the matrix from the node to its children
    color: Sequence[float]  # the sRGB colour and alpha that the turtle gives an F or F0


class NewNodeExtras(TypedDict):
    """The extras of a node that was made in Blender."""

    node: NewNodeFields  # the node, and the turtle's state when it was last drawn
    label: bool  # the node is a TextLabel


class CurveExtras(TypedDict):
    """Added during an export to the extras of a curve that is written as branches."""

    splines: list[Spline]  # in the object's own space


def has_xeg_extras(extras: Values) -> bool:
    return bool(extras.get(KEY))


def plant_extras(extras: Values) -> PlantExtras | None:
    return cast(PlantExtras, extras[KEY]) if "file" in extras.get(KEY, ()) else None


def shape_extras(extras: Values) -> ShapeExtras | None:
    return cast(ShapeExtras, extras[KEY]) if "shape" in extras.get(KEY, ()) else None


def new_node_extras(extras: Values) -> NewNodeExtras | None:
    return cast(NewNodeExtras, extras[KEY]) if "node" in extras.get(KEY, ()) else None


def curve_extras(extras: Values) -> CurveExtras | None:
    return cast(CurveExtras, extras[KEY]) if "splines" in extras.get(KEY, ()) else None


def as_extras(stored: PlantExtras | ShapeExtras | NewNodeExtras) -> Values:
    return {KEY: stored}


def with_splines(extras: Values, splines: list[Spline]) -> Values:
    return extras | {KEY: extras.get(KEY, {}) | CurveExtras(splines=splines)}


def is_label(extras: Values) -> bool:
    stored = shape_extras(extras) or new_node_extras(extras)
    return stored is not None and stored.get("label", False)


def is_growth_step(extras: Values) -> bool:
    """Whether these are the extras of a plant in a series."""
    return "series" in extras.get(KEY, ())


def is_in_one_object(stored: PlantExtras) -> bool:
    """Whether the plant's own node shows the shapes, as one mesh or as instances."""
    return stored["one_mesh"] or stored.get("instances", False)
