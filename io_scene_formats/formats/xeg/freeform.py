"""Meshes for the shapes that are given by lists of numbers or by a formula."""

from collections.abc import Callable

import numpy as np

from ...geometry import meshes
from ...model.mesh import Mesh, Part
from ...model.types import Array
from .primitives import fan, grid, surface
from .values import NodeValues

MOST_CONCAVE_CORNERS = 5000  # cutting ears costs the square of this
HIGHEST_DEGREE = 64
NOTHING = np.empty((0, 3))


def mesh(values: NodeValues, _: int) -> Mesh:
    positions, indices = values.array("coords", 3), values.array("indices", 3)
    if indices.size and not (indices.min() >= 0 and indices.max() < len(positions)):
        raise values.error("indices", f"an index is outside the {len(positions)} vertices")
    result = surface("Mesh", positions, indices)
    result.smooth = False
    for name, width in (("normals", 3), ("texcoords", 2)):
        rows = values.array(name, width).astype(np.float32)
        if len(rows) >= len(positions) and name == "normals":
            result.normals = rows[: len(positions)]
        elif len(rows) >= len(positions):
            result.uvs = [rows[: len(positions)]]
        elif len(rows):
            values.source.report.warn(
                f"Mesh nodes have too few {name}, so those were left out", f"node {values.node.id}"
            )
    return result


def polygon(values: NodeValues, _: int) -> Mesh:
    points = values.array("vertices", 3)
    if len(points) < 3:
        return surface("Polygon", NOTHING, NOTHING)
    normal = np.cross(points, np.roll(points, -1, 0)).sum(0)
    axis = int(np.abs(normal).argmax())
    flat = (points[:, (axis + 1) % 3] + 1j * points[:, (axis + 2) % 3] * np.sign(normal[axis])).astype(complex)
    if (_turns(np.roll(flat, 1), flat, np.roll(flat, -1)) >= 0).all():
        return surface("Polygon", points, fan(np.arange(len(points))))
    if len(points) > MOST_CONCAVE_CORNERS:
        raise values.error("vertices", f"a concave polygon can have {MOST_CONCAVE_CORNERS} corners at most")
    return surface("Polygon", points, _ears(flat))


def _turns(a: Array, b: Array, c: Array) -> Array:
    """Positive where a, b, c, which are complex numbers, run counter-clockwise."""
    return (np.conj(b - a) * (c - a)).imag


def _ears(flat: Array) -> Array:
    """Cut off corners that hold no other point. An outline that crosses itself ends in a fan."""
    left, triangles, at, tries = np.arange(len(flat)), [], 0, 8 * len(flat)
    while len(left) > 3 and tries:
        at, tries = at % len(left), tries - 1
        corner = left[[at - 1, at, (at + 1) % len(left)]]
        (a, b, c), others = flat[corner], flat[left]
        inside = (_turns(a, b, others) >= 0) & (_turns(b, c, others) >= 0) & (_turns(c, a, others) >= 0)
        if _turns(a, b, c) >= 0 and not (inside & (others != a) & (others != b) & (others != c)).any():
            triangles.append(corner)
            left = np.delete(left, at)
        else:
            at += 1
    return np.vstack([*triangles, fan(left)])


def _control_points(values: NodeValues, name: str) -> Array:
    """Homogeneous points (n, 4). A fourth number in the file is a weight."""
    dimension = values.whole(3, "dimension")
    if not 2 <= dimension <= 4:
        raise values.error("dimension", "this must be 2, 3 or 4")
    given = values.array(name, dimension)
    points = np.tile([0.0, 0, 0, 1], (len(given), 1))
    points[:, :dimension] = given
    points[:, :3] *= points[:, 3:]
    return points


def _spline(values: NodeValues, points: Array, degree: int, segments: int) -> Array:
    """Samples along the first axis of a B-spline with clamped, even knots, by de Boor's algorithm."""
    degree = min(max(degree, 1), len(points) - 1)
    if degree > HIGHEST_DEGREE:
        raise values.error("degree", f"a degree above {HIGHEST_DEGREE} is not supported")
    spans = len(points) - degree
    each = 1 if degree == 1 and points.ndim == 2 else max(segments * 2 // 3 // spans, min(4, 1024 // spans), 1)
    at = np.linspace(0, spans, spans * each + 1)
    values.source.limit_size(8 * len(at) * (degree + 1) * points[0].size, f"node {values.node.id}")
    span = np.minimum(at.astype(int), spans - 1)
    local = points[span[:, None] + np.arange(degree + 1)]
    for level in range(1, degree + 1):
        index = span[:, None] + np.arange(level, degree + 1)
        low, high = np.clip(index - degree, 0, spans), np.clip(index + 1 - level, 0, spans)
        share = ((at[:, None] - low) / (high - low)).reshape(*index.shape, *[1] * (points.ndim - 1))
        local = local[:, :-1] * (1 - share) + local[:, 1:] * share
    return local[:, 0]


def _patch(values: NodeValues, name: str, count_name: str, degrees: tuple[int, int], segments: int) -> Mesh:
    points, across = _control_points(values, name), values.whole(0, count_name)
    if not len(points):
        return surface("Surface", NOTHING, NOTHING)
    if across < 2 or len(points) % across or len(points) < 2 * across:
        raise values.error(count_name, f"{len(points)} points are not at least two rows of {across}")
    rows = _spline(values, points.reshape(-1, across, 4), degrees[1], segments)
    samples = _spline(values, rows.swapaxes(0, 1), degrees[0], segments).swapaxes(0, 1)
    return _sheet("Surface", samples[..., :3] / samples[..., 3:])


def _sheet(name: str, points: Array) -> Mesh:
    """A grid (rows, columns, 3), without the triangles that collapse where it comes to a point."""
    mesh = meshes.deduplicated(surface(name, points.reshape(-1, 3), grid(*points.shape[:2])))
    return surface(name, mesh.positions, mesh.triangles[meshes.distinct_corners(mesh.triangles[..., None])])


def bezier_surface(values: NodeValues, segments: int) -> Mesh:
    return _patch(values, "data", "uCount", (2**31, 2**31), segments)


def nurbs_surface(values: NodeValues, segments: int) -> Mesh:
    return _patch(values, "ctrlpoints", "uSize", (values.whole(3, "uDegree"), values.whole(3, "vDegree")), segments)


def nurbs_curve(values: NodeValues, segments: int) -> Mesh:
    points = _control_points(values, "ctrlpoints")
    samples = _spline(values, points, values.whole(3, "degree"), 2 * segments) if len(points) > 1 else points
    starts = np.arange(len(samples) - 1, dtype=np.int32)
    return Mesh(
        "Curve", (samples[:, :3] / samples[:, 3:]).astype(np.float32), [Part(np.column_stack([starts, starts + 1]))]
    )


def point_cloud(values: NodeValues, _: int) -> Mesh:
    points = values.array("points", 3).astype(np.float32)
    return Mesh("Points", points, [Part(np.arange(len(points), dtype=np.int32)[:, None])])


def text_label(values: NodeValues, _: int) -> Mesh:
    return Mesh("Label", NOTHING.astype(np.float32))


def supershape(values: NodeValues, segments: int) -> Mesh:
    def radius(angles: Array, which: str) -> Array:
        m, (n1, n2, n3) = values.number(4, f"m{which}"), (values.number(2, f"n{which}{i}") for i in "123")
        a, b = (
            np.abs(np.cos(m * angles / 4) / values.number(1, "a")),
            np.abs(np.sin(m * angles / 4) / values.number(1, "b")),
        )
        return np.nan_to_num((a**n2 + b**n3) ** (-1 / (n1 or 1)), posinf=0)

    longitude, latitude = np.linspace(-np.pi, np.pi, 2 * segments + 1), np.linspace(-np.pi / 2, np.pi / 2, segments + 1)
    around, up = radius(longitude, "1") * np.exp(1j * longitude), radius(latitude, "2") * np.exp(1j * latitude)
    flat = np.outer(np.round(up.real, 12), np.round(around, 12))
    positions = np.stack([flat.real, flat.imag, np.broadcast_to(up.imag[:, None], flat.shape)], -1)
    return _sheet("Supershape", positions)


def height_field(values: NodeValues, _: int) -> Mesh:
    heights, columns, rows = values.array("heightValues", 1), values.whole(0, "usize"), values.whole(0, "vsize")
    if len(heights) != columns * rows or min(columns, rows) < (1 if len(heights) else 0):
        raise values.error("heightValues", f"expected {columns} by {rows} numbers, not {len(heights)}")
    if not len(heights):
        return surface("HeightField", NOTHING, NOTHING)
    x, y = np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows))
    z = (heights[:, 0] - values.number(0, "zerolevel")) * values.number(1, "scale")
    z = np.maximum(z, 0) if values.flag("water") else z
    return surface("HeightField", np.column_stack([x.ravel(), y.ravel(), z]), grid(rows, columns))


BUILDERS: dict[object, Callable[[NodeValues, int], Mesh]] = {
    "Mesh": mesh,
    "Polygon": polygon,
    "BezierSurface": bezier_surface,
    "NURBSSurface": nurbs_surface,
    "NURBSCurve": nurbs_curve,
    "PointCloud": point_cloud,
    "TextLabel": text_label,
    "Supershape": supershape,
    "HeightField": height_field,
}
