"""Moves scale from a shape's frame into its dimensions, since groalea misplaces or drops scaled shapes.

A stretch is the matrix that is left when a frame's rotation and translation are taken out: scale, shear and mirroring.
"""

import numpy as np

from ....geometry import transforms
from ....model.types import Array
from ...parsing.numbers import format_rows
from ..codec.properties import number_property, set_property
from ..codec.records import GraphNode, Property
from ..codec.values import NodeValues
from ..engine.groalea import SCALE_TOLERANCE
from ..engine.shapes import Shape
from .graph_builder import GraphBuilder

# For the kinds that are a list of points, the property that holds the list.
POINT_LISTS = {
    "Polygon": "vertices",
    "PointCloud": "points",
    "BezierSurface": "data",
    "NURBSSurface": "ctrlpoints",
    "NURBSCurve": "ctrlpoints",
}


def split_scale(matrices: Array, *, size: Array | float = 1.0) -> tuple[Array, Array]:
    """Split matrices into frames and stretches. The frames keep position and heading, with axes of length `size`."""
    linear = matrices[..., :3, :3]
    x, y, z = np.moveaxis(linear, -1, 0)
    heading = transforms.normalized(z)
    up = transforms.normalized(np.cross(heading, x))
    up = np.where(transforms.dots(up, y)[..., None] < 0, -up, up)  # a mirror goes to X, so that a leaf keeps its face
    axes = np.stack([np.cross(up, heading), up, heading], axis=-1)
    axes = np.where(transforms.lengths(up)[..., None, None] > 0, axes, np.eye(3))
    sizes = np.asarray(size)[..., None, None]
    frames = transforms.affine(axes * sizes, matrices[..., :3, 3])
    return frames, transforms.affine(axes.swapaxes(-1, -2) @ linear / sizes)


def stretched_size(shape: Shape, stretch: Array) -> tuple[float, float, float] | None:
    """The size of the shape after the stretch. None if it is no longer a shape of its kind."""
    kind = shape.base.kind
    linear = stretch[:3, :3].copy()
    if kind == "Parallelogram":  # which has no depth
        linear[:, 1] = (0, linear[0, 0], 0)
    scales = np.abs(np.diag(linear))
    is_along_axes = (np.abs(linear) - np.diag(scales) <= SCALE_TOLERANCE * scales).all()
    is_round = abs(scales[0] - scales[1]) <= SCALE_TOLERANCE * scales[0]
    is_spherical = is_round and abs(scales[0] - scales[2]) <= SCALE_TOLERANCE * scales[0]
    keeps_kind = {"Box": True, "Parallelogram": True, "Cylinder": is_round, "Cone": is_round, "Sphere": is_spherical}
    if not is_along_axes or not keeps_kind.get(kind):
        return None
    x, y, z = (scales * shape.size).tolist()
    return (x, y, z)


def set_size(node: GraphNode, old_size: tuple[float, ...], size: tuple[float, ...], builder: GraphBuilder) -> None:
    """Write the dimensions that differ between the two sizes. An F0 has none: its size comes from the turtle."""
    kind = builder.types[node.type].kind
    present_names = {prop.name for prop in node.properties}
    has_length = kind in ("F", "Parallelogram") or ("length" in present_names and "height" not in present_names)
    length_name = "length" if has_length else "height"
    axes_by_name = {
        "Sphere": {"radius": 0},
        "F": {"diameter": 0, "length": 2},
        "F0": {},
        "Box": {"width": 0, "depth": 1, length_name: 2},
        "Parallelogram": {"width": 0, length_name: 2},
    }
    for name, axis in axes_by_name.get(kind, {"radius": 0, length_name: 2}).items():
        # A Parallelogram without a width is as wide as it is long, so it needs one when the length changes.
        if name == "width" or abs(size[axis] - old_size[axis]) > 1e-6 * abs(old_size[axis]):
            prop = number_property(name, 2 * size[axis] if name == "diameter" else size[axis])
            set_property(node, prop if name in present_names else builder.dialect.renamed(prop, kind))


def stretch_points(values: NodeValues, kind: str, stretch: Array) -> None:
    """Stretch a shape of one of the kinds in POINT_LISTS."""
    name = POINT_LISTS[kind]
    dimension = 3 if kind in ("Polygon", "PointCloud") else values.integer("dimension", default=3)
    rows = values.array(name, width=dimension)
    if dimension == 2:
        rows = np.column_stack([rows, np.zeros(len(rows))])
        set_property(values.node, Property("dimension", "3"))
    rows[:, :3] = rows[:, :3] @ stretch[:3, :3].T
    text = b"".join(format_rows(rows.astype(np.float32), b",", b",")).decode()
    set_property(values.node, Property(name, text))
