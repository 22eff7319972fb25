"""The size, place and branch order of a plant's shapes, for its table, its summary and Color by Value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import group_by
from ....geometry.mesh import meshes
from ....model.types import Array
from ..codec.node_types import SHAPES
from . import primitives
from .plant import FINE_SEGMENTS, Plant
from .shapes import KINDS_WITH_LENGTH, BaseShape

MEASURE_NAMES = ("length", "diameter", "radius", "width", "height", "order", "area")
BATCH_NUMBERS = 2**20  # shapes times the vertices or faces of their base mesh
ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)  # at which the side of a round shape is sampled
AXIS_ENDS = np.array([[0.0, 0, 0], [0, 0, 1]])


@dataclass
class Measures:
    """Each array has a row for each shape, with NaN where a shape has no such measure."""

    start: Array  # (n, 3)
    end: Array  # (n, 3); the start, if the shape has no length
    length: Array
    diameter: Array  # at the base
    width: Array
    area: Array  # without caps, and of one side of a flat shape
    bottom: Array  # the lowest Z; for a shape with a length, that of its axis
    top: Array

    def by_name(self, orders: Array) -> dict[str, Array]:
        """The arrays for MEASURE_NAMES. The height is that of a shape's middle above Z 0."""
        height = (self.bottom + self.top) / 2
        columns = (self.length, self.diameter, self.diameter / 2, self.width, height, orders, self.area)
        return dict(zip(MEASURE_NAMES, columns, strict=True))


def data_column(name: str, reserved: tuple[str, ...], data_names: set[str]) -> str:
    """The name under which node data is offered. One that is reserved for a measure gets `data_` in front."""
    if name not in reserved:
        return name
    while name in data_names:
        name = f"data_{name}"
    return name


def measure(plant: Plant, shape_indices: list[int], matrices: Array) -> Measures:
    """Measure shapes where `matrices` put their base meshes."""
    shapes = [plant.placed[index].shape for index in shape_indices]
    kinds = np.array([shape.base.kind for shape in shapes], str)
    tapers = np.array([0.0 if shape.base.kind == "Cone" else shape.taper for shape in shapes])
    x, y, z = transforms.lengths(matrices[:, :3, :3].swapaxes(1, 2)).T
    has_length = np.isin(kinds, KINDS_WITH_LENGTH)
    radii = np.select(
        [np.isin(kinds, ("Cylinder", "Cone")), kinds == "Sphere"], [np.sqrt(x * y), np.cbrt(x * y * z)], np.nan
    )
    start = matrices[:, :3, 3]
    measures = Measures(
        start=start,
        end=start + matrices[:, :3, 2] * has_length[:, None],
        length=np.where(has_length, z, np.nan),
        diameter=2 * radii,
        width=np.where(np.isin(kinds, ("Box", "Parallelogram")), x, np.nan),
        area=np.full(len(shapes), np.nan),
        bottom=start[:, 2].copy(),
        top=start[:, 2].copy(),
    )
    numbers: dict[BaseShape, int] = {}
    base_numbers = np.array([numbers.setdefault(shape.base, len(numbers)) for shape in shapes], int)
    for _, rows in group_by(base_numbers):
        _measure_surfaces(measures, plant, shapes[rows[0]].base, rows, matrices, tapers=tapers)
    return measures


def _measure_surfaces(
    measures: Measures, plant: Plant, base: BaseShape, rows: Array, matrices: Array, *, tapers: Array
) -> None:
    """Fill in the area, bottom and top of the shapes in `rows`, which share a base shape."""
    mesh = primitives.sphere(FINE_SEGMENTS, true_area=True) if base.kind == "Sphere" else plant.base_mesh(base)
    face_vectors = meshes.face_normals(mesh.positions.astype(float), mesh.triangles) / 2
    points = AXIS_ENDS if base.kind in KINDS_WITH_LENGTH else mesh.positions
    if base.kind == "Sphere":  # that mesh is slightly larger than the sphere
        points = transforms.normalized(points)
    if not len(points):
        return
    for batch in _batches(rows, max(len(points), len(face_vectors))):
        heights = matrices[batch, 2, :3] @ points.T
        measures.bottom[batch] += heights.min(axis=1)
        measures.top[batch] += heights.max(axis=1)
        if len(face_vectors):
            is_round = base.kind in ("Cylinder", "Cone")
            vectors = _side_vectors(tapers[batch]) if is_round else face_vectors
            measures.area[batch] = transforms.lengths(vectors @ _cofactors(matrices[batch])).sum(axis=1)


def _batches(rows: Array, numbers_per_row: int) -> Iterator[Array]:
    size = max(BATCH_NUMBERS // numbers_per_row, 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def _side_vectors(tapers: Array) -> Array:
    """For each taper, the normals of strips around a unit frustum. A normal is as long as its strip's exact area."""
    taper = tapers[:, None]
    normals = np.stack(np.broadcast_arrays(np.cos(ANGLES), np.sin(ANGLES), 1 - taper), axis=-1)
    # With a negative taper the side passes through the axis.
    mean_radii = np.where(taper < 0, (1 + taper**2) / (1 + np.abs(taper)), 1 + taper) / 2
    return normals * mean_radii[..., None] * 2 * np.pi / len(ANGLES)


def _cofactors(matrices: Array) -> Array:
    """The matrices that transform a row vector whose length is a face's area into that of the transformed face."""
    x, y, z = np.moveaxis(matrices[:, :3, :3], 2, 0)
    return np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=1)


def orders_and_origins(plant: Plant) -> tuple[Array, list[int]]:
    """For each shape, its branch order and the node at the root that it descends from.

    A shape that grows from no other has the order 0. The order rises by 1 from one shape to the next if any `branch`
    edge lies between them.
    """
    graph = plant.graph
    children = plant.turtle.children
    branches = {(edge.source, edge.target) for edge in graph.edges if edge.type.strip().lower() == "branch"}
    orders = []
    origins = []
    # A node, its origin, the order of the last shape before it, and whether a branch starts between the two.
    waiting = [(top, top, -1, True) for top in reversed(plant.turtle.top_ids)]
    while waiting:  # in the order of `Turtle.walk`
        node_id, origin, order, is_branch = waiting.pop()
        if plant.turtle.types[graph.nodes[node_id].type].kind in SHAPES:
            order += is_branch
            is_branch = False
            orders.append(order)
            origins.append(origin)
        for child in reversed(children.get(node_id, ())):
            child_origin = child if node_id == graph.root and order < 0 else origin
            waiting.append((child, child_origin, order, is_branch or (node_id, child) in branches))
    return np.array(orders, int), origins
