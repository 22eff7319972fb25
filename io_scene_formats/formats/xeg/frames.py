"""The turtle's frame: the top three rows of a matrix as twelve Python floats, which is far quicker than numpy here."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...geometry import transforms
from ...model.types import Array

Frame = tuple[float, ...]
IDENTITY: Frame = (1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0)
NEARLY_VERTICAL = 0.99999  # GroIMP's own threshold, which real files straddle


def matrices(frames: Sequence[Frame]) -> Array:
    rows = np.array(frames, float).reshape(-1, 3, 4)
    return transforms.affine(rows[..., :3], rows[..., 3])


def times(left: Frame, right: Frame) -> Frame:
    a, b, c, d, e, f, g, h, i, j, k, m = left
    x0, x1, x2, x3, y0, y1, y2, y3, z0, z1, z2, z3 = right
    return (
        *(a * x0 + b * y0 + c * z0, a * x1 + b * y1 + c * z1, a * x2 + b * y2 + c * z2, a * x3 + b * y3 + c * z3 + d),
        *(e * x0 + f * y0 + g * z0, e * x1 + f * y1 + g * z1, e * x2 + f * y2 + g * z2, e * x3 + f * y3 + g * z3 + h),
        *(i * x0 + j * y0 + k * z0, i * x1 + j * y1 + k * z1, i * x2 + j * y2 + k * z2, i * x3 + j * y3 + k * z3 + m),
    )


def advanced(frame: Frame, length: float) -> Frame:
    a, b, c, d, e, f, g, h, i, j, k, m = frame
    return (a, b, c, d + c * length, e, f, g, h + g * length, i, j, k, m + k * length)


def rotation(axis: Sequence[float], angle: float) -> Frame:
    """Right-handed, in radians. About no axis, or by no finite angle, it is no rotation."""
    size = math.hypot(*axis)
    if not 1e-30 < size < math.inf or not abs(angle) < math.inf:
        return IDENTITY
    x, y, z = axis[0] / size, axis[1] / size, axis[2] / size
    cos, sin = math.cos(angle), math.sin(angle)
    rest = 1 - cos
    return (
        *(cos + x * x * rest, x * y * rest - z * sin, x * z * rest + y * sin, 0.0),
        *(x * y * rest + z * sin, cos + y * y * rest, y * z * rest - x * sin, 0.0),
        *(x * z * rest - y * sin, y * z * rest + x * sin, cos + z * z * rest, 0.0),
    )


@lru_cache(4096)
def turn(axis: tuple[int, int, int], degrees: float) -> Frame:
    return rotation(axis, math.radians(degrees))


def _cross(a: Sequence[float], b: Sequence[float]) -> Frame:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(vector: Sequence[float]) -> Frame:
    size = math.hypot(*vector) or 1.0
    return (vector[0] / size, vector[1] / size, vector[2] / size)


def gravitropism(frame: Frame, strength: float) -> Frame:
    """Bend the heading towards the world's -Z. This works in world space, and keeps position and scale."""
    heading = x, y, z = _unit(frame[2::4])
    if z * z > NEARLY_VERTICAL:
        bend = (1.0, 0, 0, 0, 0, -1.0, 0, 0, 0, 0, -1.0, 0) if z * (z - strength) < 0 else IDENTITY
    else:
        wanted = _unit((x, y, z - strength))
        axis = _cross(heading, wanted)
        bend = rotation(axis, math.atan2(math.hypot(*axis), _dot(heading, wanted)))
    a, b, c, _, e, f, g, _, i, j, k, _ = times(bend, frame)
    return (a, b, c, frame[3], e, f, g, frame[7], i, j, k, frame[11])


def tropism(frame: Frame, direction: Sequence[float], strength: float, to_plane: bool) -> Frame:
    """Turn towards a world direction, or towards the plane that is normal to it."""
    x, y, z = frame[0::4], frame[1::4], frame[2::4]
    heading = _unit(z)
    axis = _cross(heading, direction)
    angle = -strength * _dot(heading, direction) if to_plane else strength * math.hypot(*axis)
    sign = math.copysign(1, _dot(_cross(x, y), z))  # the rest of the inverse's factor does not change an axis
    return times(frame, rotation([sign * _dot(_cross(*pair), axis) for pair in ((y, z), (z, x), (x, y))], angle))


def towards_point(frame: Frame, target: Sequence[float], strength: float) -> Frame:
    return tropism(frame, _unit([t - p for t, p in zip(target, frame[3::4], strict=True)]), strength, False)


def levelled(frame: Frame) -> Frame:
    """Turn about the heading until local X is level and local Y points up."""
    return times(frame, rotation((0, 0, 1), math.atan2(-frame[8], frame[9])))
