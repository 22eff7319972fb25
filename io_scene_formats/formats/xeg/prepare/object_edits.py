"""Finding what the user changed in the shapes of an imported plant."""

from dataclasses import dataclass, field, replace

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....model.mesh import KINDS, LINES, TRIANGLES, Mesh
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array, Values
from ..codec.values import Rgba
from ..engine.colors import color_groups, same_color
from ..engine.frames import AXIS_TOLERANCE
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from ..engine.shapes import Shape
from ..engine.turtle import PlacedShape
from ..extras.stored_graph import entry_of
from .attribute_edits import AttributeTable

POSITION_TOLERANCE = 1e-6  # as a share of the whole's size
HIERARCHY_TOLERANCE = 2e-5  # the same, where Blender's rounding adds up along chains of parents
UV_TOLERANCE = 1e-6
SLANTED_DIRECTIONS = np.array([[0.9, 0.2, -0.3], [0.3, 0.8, 0.5], [0.2, -0.5, 0.8]])
ROWS_AT_ONCE = 2**20  # bounds the memory that comparing takes


@dataclass
class Change:
    deleted: bool = False
    frame: Array | None = None  # in the world
    color: Rgba | None = None
    remeshed: Node | None = None  # whose mesh, in the shape's frame, takes the shape's place
    name: str | None = None
    data: Values = field(default_factory=dict)  # new and changed values
    dropped_data: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return self.frame is None and self == Change()  # the frame first, as == on an array gives no bool


class ChangeFinder:
    """Compares the scene's nodes with the shapes that they came from."""

    def __init__(self, plant: Plant, scene: Scene, world: Array, holder: int, report: Report) -> None:
        """`world` has the matrices of the scene's nodes. `holder` is the one for the whole plant, or ROOT."""
        self.plant = plant
        self.scene = scene
        self.world = world
        self.report = report
        self.frames = plant.frames if holder == ROOT else world[holder] @ plant.frames
        tolerance = HIERARCHY_TOLERANCE if plant.turtle.options.hierarchy else POSITION_TOLERANCE
        self._distance = tolerance * float(np.abs(self.frames[:, :3]).max(initial=0))
        self._colors_by_look: dict[tuple[object, ...], Rgba | None] = {}  # many shapes share a mesh and its materials
        self._attributes: AttributeTable | None = None

    def change(self, index: int, scene_node: int) -> Change:
        """What has changed in the shape with this index, of which that node is a copy."""
        node = self.scene.nodes[scene_node]
        placed = self.plant.placed[index]
        has_geometry = node.mesh is not None and bool(node.mesh.parts)
        if not has_geometry and not placed.shape.is_label:
            return Change(deleted=True)
        if entry_of(node).get("instance"):
            return self._change_of_instance(index, node, self.world[scene_node])
        change = _change_of_name_and_data(self.plant, placed, node)
        if not _same_frame(self.world[scene_node], self.frames[index], self._distance):
            change.frame = self.world[scene_node]
        if not placed.shape.is_label:
            self._compare_look(change, node, placed.shape, placed.color)
        return change

    def _change_of_instance(self, index: int, node: Node, matrix: Array) -> Change:
        placed = self.plant.placed[index]
        if self._attributes is None:
            self._attributes = AttributeTable(self.plant, node.properties, self.report)
        change = Change(data=self._attributes.changed_data(index, node.properties))
        sizing = self.plant.sizings[index]
        if not _same_frame(matrix, self.frames[index] @ sizing, self._distance):
            change.frame = matrix @ np.linalg.pinv(sizing)
        self._compare_look(change, node, placed.shape.at_unit_size(), placed.color)
        if change.remeshed and node.mesh:
            self.report.warn("Instances of another mesh than their shape's became Mesh nodes", node.mesh.name)
            change.remeshed = replace(node, mesh=meshes.transformed(node.mesh, sizing))
        return change

    def _compare_look(self, change: Change, node: Node, shape: Shape, original_color: Rgba) -> None:
        assert node.mesh
        look = (node.mesh, shape, *node.materials)
        if look not in self._colors_by_look:
            self._colors_by_look[look] = _color_if_same_mesh(node, node.mesh, self.plant.shape_mesh(shape))
        color = self._colors_by_look[look]
        if color is None:
            change.remeshed = node
        elif not same_color(color, original_color):
            change.color = color


def _change_of_name_and_data(plant: Plant, placed: PlacedShape, node: Node) -> Change:
    change = Change()
    old_data = plant.shape_data(placed)
    old_data[TYPE_PROPERTY] = plant.graph.nodes[placed.node_id].type
    if placed.shape.is_label:
        old_data["caption"] = placed.shape.caption
    elif node.name != plant.shape_name(placed):
        change.name = node.name
    new_data = {name: value for name, value in node.properties.items() if name != ID_PROPERTY}
    change.data = {name: value for name, value in new_data.items() if name not in old_data or old_data[name] != value}
    if ID_PROPERTY in node.properties:  # without even that, they were not exported
        change.dropped_data = [name for name in plant.node_data(placed.node_id) if name not in new_data]
    return change


def _same_frame(matrix: Array, original: Array, distance: float) -> bool:
    """Blender keeps matrices in single precision, and drops the trace of shear that rounded ones have."""
    difference = np.abs(matrix - original)
    axis_lengths = np.maximum(transforms.lengths(original[:3, :3].T), 1e-30)
    same_axes = (difference[:3, :3] <= AXIS_TOLERANCE * axis_lengths).all()
    return bool(same_axes and difference[:3, 3].max() <= distance)


def _color_if_same_mesh(node: Node, mesh: Mesh, original: Mesh) -> Rgba | None:
    """The mesh's one colour. None if it was edited or has several, so that its shape no longer describes it."""
    if same_primitives(mesh, original):
        is_same = _same_uvs(mesh, original)
    else:
        corners = _corners(mesh, TRIANGLES)
        tolerance = POSITION_TOLERANCE * float(np.abs(original.positions).max(initial=0))
        has_only_faces = all(part.kind == TRIANGLES for part in mesh.parts)
        is_same = has_only_faces and same_in_any_order(corners, _corners(original, TRIANGLES), tolerance)
    if not is_same:
        return None
    groups = color_groups(node, mesh)
    return groups[0].color if len(groups) == 1 else None


def same_primitives(mesh: Mesh, original: Mesh) -> bool:
    """Whether the same primitives are in the same places, however vertices are shared and parts divided."""
    tolerance = POSITION_TOLERANCE * float(np.abs(original.positions).max(initial=0))
    return all(_same_points(_corners(mesh, kind), _corners(original, kind), tolerance) for kind in KINDS)


def same_in_any_order(corners: Array, original: Array, tolerance: float) -> bool:
    """Whether the corners of triangles are the same, though joining them into quads has changed their order."""
    if corners.shape != original.shape:
        return False
    # Sorting along the axes would overlook a corner that changes places with its mirror image.
    heights = np.sort(corners @ SLANTED_DIRECTIONS, axis=0)
    return _same_points(heights, np.sort(original @ SLANTED_DIRECTIONS, axis=0), 2 * tolerance)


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
