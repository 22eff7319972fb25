"""Meshes for the shapes that are given by lists of numbers or by a formula."""

from collections.abc import Callable

import numpy as np

from ....geometry.arrays import unique_rows
from ....geometry.mesh import meshes
from ....model.mesh import Mesh, Part
from ....model.types import Array
from ..codec.values import NodeValues
from .primitives import fan, grid, surface

MAX_CONCAVE_CORNERS = 5000  # ear clipping takes quadratic time
EAR_TRIES_PER_CORNER = 8
MAX_DEGREE = 64
BEZIER_DEGREE = 2**31  # a Bezier curve is the B-spline of the highest degree that its points allow
BATCH_BYTES = 2**22
NO_ROWS = np.empty((0, 3))


def triangle_mesh(values: NodeValues, _segments: int) -> Mesh:
    positions = values.array("coords", width=3)
    indices = values.array("indices", width=3)
    if indices.size and not (indices.min() >= 0 and indices.max() < len(positions)):
        raise values.error("indices", f"an index is outside the {len(positions)} vertices")
    mesh = surface("Mesh", positions, indices)
    mesh.smooth = False
    mesh.normals = _vertex_rows(values, "normals", width=3, vertex_count=len(positions))
    uvs = _vertex_rows(values, "texcoords", width=2, vertex_count=len(positions))
    if uvs is not None:
        mesh.uvs = [uvs]
    return mesh


def _vertex_rows(values: NodeValues, name: str, *, width: int, vertex_count: int) -> Array | None:
    """A row of the named list for each vertex, or None if it has too few."""
    rows = values.array(name, width=width).astype(np.float32)
    if len(rows) >= vertex_count:
        return rows[:vertex_count]
    if len(rows):
        values.source.report.warn(f"The file has too few {name} for the vertices, so they were left out", values.place)
    return None


def polygon(values: NodeValues, _segments: int) -> Mesh:
    points = values.array("vertices", width=3)
    if len(points) < 3:
        return surface("Polygon", NO_ROWS, NO_ROWS)
    flat_points = _flattened(points)
    is_convex = (_windings(np.roll(flat_points, 1), flat_points, np.roll(flat_points, -1)) >= 0).all()
    if is_convex:
        return surface("Polygon", points, fan(np.arange(len(points))))
    if len(points) > MAX_CONCAVE_CORNERS:
        raise values.error("vertices", f"a concave polygon can have {MAX_CONCAVE_CORNERS} corners at most")
    return surface("Polygon", points, _clip_ears(flat_points))


def _flattened(points: Array) -> Array:
    """A polygon's corners as complex numbers, counter-clockwise, projected along the axis nearest to its normal."""
    normal = np.cross(points, np.roll(points, -1, axis=0)).sum(axis=0)
    axis = int(np.abs(normal).argmax())
    x = points[:, (axis + 1) % 3]
    y = points[:, (axis + 2) % 3]
    return (x + 1j * y * np.sign(normal[axis])).astype(complex)


def _windings(a: Array, b: Array, c: Array) -> Array:
    """Positive where a, b, c, which are complex numbers, run counter-clockwise."""
    return (np.conj(b - a) * (c - a)).imag


def _clip_ears(flat_points: Array) -> Array:
    """Triangulate by ear clipping. The part of a self-intersecting polygon that has no ears becomes a fan."""
    remaining = np.arange(len(flat_points))
    triangles = []
    tip = 0
    for _ in range(EAR_TRIES_PER_CORNER * len(flat_points)):
        if len(remaining) <= 3:
            break
        tip %= len(remaining)
        triangle = remaining[[tip - 1, tip, (tip + 1) % len(remaining)]]
        if _is_ear(flat_points[triangle], flat_points[remaining]):
            triangles.append(triangle)
            remaining = np.delete(remaining, tip)
        else:
            tip += 1
    return np.vstack([*triangles, fan(remaining)])


def _is_ear(corners: Array, points: Array) -> bool:
    a, b, c = corners
    inside = (_windings(a, b, points) >= 0) & (_windings(b, c, points) >= 0) & (_windings(c, a, points) >= 0)
    is_corner = (points == a) | (points == b) | (points == c)
    return bool(_windings(a, b, c) >= 0) and not (inside & ~is_corner).any()


def _control_points(values: NodeValues, name: str) -> Array:
    """Homogeneous points (n, 4). A fourth number in the file is a weight."""
    dimension = values.integer("dimension", default=3)
    if not 2 <= dimension <= 4:
        raise values.error("dimension", "this must be 2, 3 or 4")
    coordinates = values.array(name, width=dimension)
    points = np.tile([0.0, 0, 0, 1], (len(coordinates), 1))
    points[:, :dimension] = coordinates
    points[:, :3] *= points[:, 3:]
    return points


def _cartesian(homogeneous: Array) -> Array:
    return homogeneous[..., :3] / homogeneous[..., 3:]


def _spline(values: NodeValues, points: Array, degree: int, segments: int) -> Array:
    """Samples along the first axis of a B-spline with clamped, even knots."""
    degree = min(max(degree, 1), len(points) - 1)
    if degree > MAX_DEGREE:
        raise values.error("degree", f"a degree above {MAX_DEGREE} is not supported")
    spans = len(points) - degree
    is_polyline = degree == 1 and points.ndim == 2
    steps = 1 if is_polyline else _steps_in_span(spans, segments)
    parameters = np.linspace(0, spans, spans * steps + 1)
    working_bytes = 8 * len(parameters) * (degree + 1) * points[0].size
    values.source.check_size(working_bytes, values.place)
    # Blending takes several times that memory, so it is done in batches.
    batches = np.array_split(parameters, min(working_bytes // BATCH_BYTES + 1, len(parameters)))
    return np.concatenate([_de_boor(points, degree, batch) for batch in batches])


def _steps_in_span(spans: int, segments: int) -> int:
    """A span's share of the segments, but at least 4 while the whole spline stays within 1024."""
    share = segments * 2 // 3 // spans
    min_steps = min(4, 1024 // spans)
    return max(share, min_steps, 1)


def _de_boor(points: Array, degree: int, parameters: Array) -> Array:
    """De Boor's algorithm for all parameters at once. The knots are the whole numbers from 0 to the count of spans."""
    spans = len(points) - degree
    span = np.minimum(parameters.astype(int), spans - 1)
    blended = points[span[:, None] + np.arange(degree + 1)]
    point_axes = (1,) * (points.ndim - 1)
    for level in range(1, degree + 1):
        index = span[:, None] + np.arange(level, degree + 1)
        low_knot = np.clip(index - degree, 0, spans)
        high_knot = np.clip(index + 1 - level, 0, spans)
        share = (parameters[:, None] - low_knot) / (high_knot - low_knot)
        share = share.reshape(index.shape + point_axes)
        blended = blended[:, :-1] * (1 - share) + blended[:, 1:] * share
    return blended[:, 0]


def _patch(values: NodeValues, points_name: str, width_name: str, degrees: tuple[int, int], segments: int) -> Mesh:
    """A spline surface, from the properties that hold its control points and the length of a row."""
    points = _control_points(values, points_name)
    width = values.integer(width_name, default=0)
    if not len(points):
        return surface("Surface", NO_ROWS, NO_ROWS)
    if width < 2 or len(points) % width or len(points) < 2 * width:
        raise values.error(width_name, f"{len(points)} points are not at least two rows of {width}")
    u_degree, v_degree = degrees
    rows = _spline(values, points.reshape(-1, width, 4), v_degree, segments)
    columns = _spline(values, rows.swapaxes(0, 1), u_degree, segments)
    return _grid_mesh("Surface", _cartesian(columns.swapaxes(0, 1)))


def _grid_mesh(name: str, points: Array) -> Mesh:
    """A grid (rows, columns, 3), without the triangles that collapse where it comes to a point.

    U runs along a row and V across the rows. Points that are merged get the mean of their UVs.
    """
    rows, columns = points.shape[:2]
    positions = points.reshape(-1, 3).astype(np.float32)
    distinct, new_index = unique_rows([positions])
    triangles = new_index[grid(rows, columns)]
    has_three_corners = meshes.has_distinct_corners(triangles[..., None])
    mesh = surface(name, positions[distinct], triangles[has_three_corners])

    u, v = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
    sums = np.column_stack([np.bincount(new_index, weights=values.ravel()) for values in (u, v)])
    mesh.uvs = [(sums / np.bincount(new_index)[:, None]).astype(np.float32)]
    return mesh


def bezier_surface(values: NodeValues, segments: int) -> Mesh:
    return _patch(values, "data", "uCount", (BEZIER_DEGREE, BEZIER_DEGREE), segments)


def nurbs_surface(values: NodeValues, segments: int) -> Mesh:
    degrees = (values.integer("uDegree", default=3), values.integer("vDegree", default=3))
    return _patch(values, "ctrlpoints", "uSize", degrees, segments)


def nurbs_curve(values: NodeValues, segments: int) -> Mesh:
    points = _control_points(values, "ctrlpoints")
    if len(points) > 1:
        points = _spline(values, points, values.integer("degree", default=3), 2 * segments)
    starts = np.arange(len(points) - 1, dtype=np.int32)
    lines = np.column_stack([starts, starts + 1])
    return Mesh("Curve", _cartesian(points).astype(np.float32), [Part(lines)])


def point_cloud(values: NodeValues, _segments: int) -> Mesh:
    points = values.array("points", width=3).astype(np.float32)
    indices = np.arange(len(points), dtype=np.int32)[:, None]
    return Mesh("Points", points, [Part(indices)])


def text_label(_values: NodeValues, _segments: int) -> Mesh:
    return Mesh("Label", NO_ROWS.astype(np.float32))


def supershape(values: NodeValues, segments: int) -> Mesh:
    """The spherical product of two superformula curves."""
    equator = _superformula(values, np.linspace(-np.pi, np.pi, 2 * segments + 1), curve=1)
    meridian = _superformula(values, np.linspace(-np.pi / 2, np.pi / 2, segments + 1), curve=2)
    # Rounding makes the points at the seam and at the poles equal, so that they are joined.
    xy = np.outer(np.round(meridian.real, 12), np.round(equator, 12))
    z = np.broadcast_to(meridian.imag[:, None], xy.shape)
    return _grid_mesh("Supershape", np.stack([xy.real, xy.imag, z], axis=-1))


def _superformula(values: NodeValues, angles: Array, *, curve: int) -> Array:
    """The points of a supershape's first or second curve, as complex numbers."""
    m = values.number(f"m{curve}", default=4)
    n1 = values.number(f"n{curve}1", default=2) or 1
    n2 = values.number(f"n{curve}2", default=2)
    n3 = values.number(f"n{curve}3", default=2)
    cos_term = np.abs(np.cos(m * angles / 4) / values.number("a", default=1))
    sin_term = np.abs(np.sin(m * angles / 4) / values.number("b", default=1))
    radii = np.nan_to_num((cos_term**n2 + sin_term**n3) ** (-1 / n1), posinf=0)
    return radii * np.exp(1j * angles)


def height_field(values: NodeValues, _segments: int) -> Mesh:
    heights = values.array("heightValues", width=1)[:, 0]
    columns = values.integer("usize", default=0)
    rows = values.integer("vsize", default=0)
    if columns < 0 or rows < 0 or len(heights) != columns * rows:
        raise values.error("heightValues", f"expected {columns} by {rows} numbers, not {len(heights)}")
    if not len(heights):
        return surface("HeightField", NO_ROWS, NO_ROWS)
    x, y = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
    z = (heights - values.number("zerolevel", default=0)) * values.number("scale", default=1)
    if values.flag("water"):
        z = np.maximum(z, 0)
    return surface("HeightField", np.column_stack([x.ravel(), y.ravel(), z]), grid(rows, columns))


# By kind. Each function takes a node's values and the number of segments for curved shapes.
BUILDERS: dict[str, Callable[[NodeValues, int], Mesh]] = {
    "Mesh": triangle_mesh,
    "Polygon": polygon,
    "BezierSurface": bezier_surface,
    "NURBSSurface": nurbs_surface,
    "NURBSCurve": nurbs_curve,
    "PointCloud": point_cloud,
    "TextLabel": text_label,
    "Supershape": supershape,
    "HeightField": height_field,
}
