"""Finding what the user changed in the shapes of an imported plant."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...geometry import meshes, transforms
from ...geometry.rows import take
from ...model.mesh import LINES, POINTS, TRIANGLES, Mesh
from ...model.scene import Node
from ...model.types import Array, Values
from .colors import color_groups, same_color
from .plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from .shapes import Shape
from .turtle import PlacedShape
from .values import Rgba

POSITION_TOLERANCE = 1e-6  # as a share of the whole's size
AXIS_TOLERANCE = 3e-4  # as a share of the axis's length
UV_TOLERANCE = 1e-6
ROWS_AT_ONCE = 2**20  # bounds the memory that comparing takes


class SceneShape(NamedTuple):
    """One of a plant's shapes as it now is in the scene."""

    node: Node
    matrix: Array  # in the graph's space


@dataclass
class Change:
    deleted: bool = False
    frame: Array | None = None
    color: Rgba | None = None
    remeshed: Node | None = None  # the scene's node, whose mesh takes the shape's place
    name: str | None = None
    data: Values = field(default_factory=dict)  # new and changed values
    dropped_data: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return self.frame is None and self == Change()  # the frame first, as == on an array gives no bool


def find_changes(plant: Plant, shapes: dict[int, SceneShape]) -> dict[int, Change]:
    """What has changed in each shape. Both `shapes` and the result go by shape index."""
    changes = {}
    colors_by_look: dict[tuple[object, ...], Rgba | None] = {}  # many shapes share a mesh and its materials
    plant_size = float(np.abs(plant.frames[:, :3]).max(initial=0))
    for index in plant.visible:
        placed = plant.placed[index]
        if index not in shapes or _is_emptied(shapes[index].node, placed.shape):
            changes[index] = Change(deleted=True)
            continue
        node, matrix = shapes[index]
        change = _change_of_name_and_data(plant, placed, node)
        if not _same_frame(matrix, plant.frames[index], plant_size):
            change.frame = matrix
        if node.mesh:
            look = (node.mesh, placed.shape, *node.materials)
            if look not in colors_by_look:
                colors_by_look[look] = _color_if_same_mesh(node, node.mesh, plant.shape_mesh(placed.shape))
            color = colors_by_look[look]
            if color is None:
                change.remeshed = node
            elif not same_color(color, placed.color):
                change.color = color
        if not change.is_empty:
            changes[index] = change
    return changes


def _is_emptied(node: Node, shape: Shape) -> bool:
    has_geometry = node.mesh and node.mesh.parts
    return not has_geometry and not shape.is_label


def _change_of_name_and_data(plant: Plant, placed: PlacedShape, node: Node) -> Change:
    change = Change()
    old_data = plant.shape_data(placed)
    if placed.shape.is_label:
        old_data["caption"] = placed.shape.caption
    elif node.name != plant.shape_name(placed):
        change.name = node.name
    new_data = {name: value for name, value in node.properties.items() if name not in (ID_PROPERTY, TYPE_PROPERTY)}
    change.data = {name: value for name, value in new_data.items() if name not in old_data or old_data[name] != value}
    if node.properties:  # with none at all, not even the id, they were not exported
        change.dropped_data = [name for name in plant.node_data(placed.node_id) if name not in new_data]
    return change


def _same_frame(matrix: Array, original: Array, plant_size: float) -> bool:
    """Blender keeps matrices in single precision, and drops the trace of shear that rounded ones have."""
    difference = np.abs(matrix - original)
    axis_lengths = np.maximum(transforms.lengths(original[:3, :3].T), 1e-30)
    same_axes = (difference[:3, :3] <= AXIS_TOLERANCE * axis_lengths).all()
    same_position = difference[:3, 3].max() <= POSITION_TOLERANCE * plant_size
    return bool(same_axes and same_position)


def _color_if_same_mesh(node: Node, mesh: Mesh, original: Mesh) -> Rgba | None:
    """The mesh's one colour. None if it was edited or has several, so that its shape no longer describes it."""
    if not same_mesh(mesh, original):
        return None
    groups = color_groups(node, mesh)
    return None if len(groups) > 1 else groups[0].color


def same_mesh(mesh: Mesh, original: Mesh) -> bool:
    """Whether the same primitives are in the same places, however vertices are shared and parts divided."""
    tolerance = POSITION_TOLERANCE * float(np.abs(original.positions).max(initial=0))
    for kind in (TRIANGLES, LINES, POINTS):
        if not _same_points(_corners(mesh, kind), _corners(original, kind), tolerance):
            return False
    return _same_uvs(mesh, original)


def _corners(mesh: Mesh, kind: int) -> Array:
    """The corners of all primitives of a kind, in a form that a trip through Blender does not change."""
    corners = take(mesh.positions, mesh.primitives(kind))
    if kind == TRIANGLES:  # Blender cannot hold one that has two corners in one place
        corners = corners[meshes.distinct_corners(corners)]
    points = corners.reshape(-1, 3)
    if kind == LINES:  # Blender keeps neither their order nor their direction
        points = np.sort(points, axis=0)
    return points


def _same_points(points: Array, original: Array, tolerance: float) -> bool:
    if points.shape != original.shape:
        return False
    for start in range(0, len(points), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        if np.abs(points[rows] - original[rows]).max() > tolerance:
            return False
    return True


def _same_uvs(mesh: Mesh, original: Mesh) -> bool:
    """UVs that cannot be compared corner by corner count as the same."""
    triangles = mesh.triangles
    original_triangles = original.triangles
    if not mesh.uvs or not original.uvs or len(triangles) != len(original_triangles):
        return True
    uvs = take(mesh.uvs[0], triangles)
    original_uvs = take(original.uvs[0], original_triangles)
    return bool(np.allclose(uvs, original_uvs, atol=UV_TOLERANCE))
