"""The turtle's coordinate frame: the top three rows of a matrix as twelve floats. numpy is slow for one at a time."""

import math
import struct
from collections.abc import Sequence

import numpy as np

from ....geometry import transforms
from ....model.types import Array

Frame = tuple[float, ...]
Vector = Sequence[float]

IDENTITY: Frame = (1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0)
HALF_TURN_ABOUT_X: Frame = (1.0, 0, 0, 0, 0, -1.0, 0, 0, 0, 0, -1.0, 0)
NEARLY_VERTICAL = 0.99999  # GroIMP's own threshold, which real files straddle
# As a share of an axis's length. Blender drops the trace of shear that a rounded matrix has.
AXIS_TOLERANCE = 3e-4

# The columns of a frame. The turtle heads along its Z axis.
X_AXIS = slice(0, None, 4)
Y_AXIS = slice(1, None, 4)
Z_AXIS = slice(2, None, 4)
POSITION = slice(3, None, 4)

pack = struct.Struct("12d").pack  # a frame's numbers as bytes, which take a quarter of the memory of Python floats


def matrices(frames: Sequence[Frame]) -> Array:
    return _from_rows(np.array(frames, float))


def unpacked_matrices(packed_frames: bytearray) -> Array:
    return _from_rows(np.frombuffer(packed_frames, float))


def _from_rows(numbers: Array) -> Array:
    rows = numbers.reshape(-1, 3, 4)
    return transforms.affine(rows[..., :3], rows[..., 3])


def frame_of(matrix: Array) -> Frame:
    return tuple(matrix[:3].ravel().tolist())


def matrix_of(frame: Frame) -> Array:
    return np.array([*frame, 0, 0, 0, 1], float).reshape(4, 4)


def close(frame: Frame, other: Frame, *, distance: float) -> bool:
    """Whether the positions are within `distance`, and the axes differ by no more than Blender's rounding."""
    if math.dist(frame[POSITION], other[POSITION]) > distance:
        return False
    return all(
        math.dist(frame[axis], other[axis]) <= AXIS_TOLERANCE * math.hypot(*other[axis])
        for axis in (X_AXIS, Y_AXIS, Z_AXIS)
    )


def times(left: Frame, right: Frame) -> Frame:
    """The matrix product. The digits in the names are row and column."""
    a00, a01, a02, a03, a10, a11, a12, a13, a20, a21, a22, a23 = left
    b00, b01, b02, b03, b10, b11, b12, b13, b20, b21, b22, b23 = right
    return (
        a00 * b00 + a01 * b10 + a02 * b20,
        a00 * b01 + a01 * b11 + a02 * b21,
        a00 * b02 + a01 * b12 + a02 * b22,
        a00 * b03 + a01 * b13 + a02 * b23 + a03,
        a10 * b00 + a11 * b10 + a12 * b20,
        a10 * b01 + a11 * b11 + a12 * b21,
        a10 * b02 + a11 * b12 + a12 * b22,
        a10 * b03 + a11 * b13 + a12 * b23 + a13,
        a20 * b00 + a21 * b10 + a22 * b20,
        a20 * b01 + a21 * b11 + a22 * b21,
        a20 * b02 + a21 * b12 + a22 * b22,
        a20 * b03 + a21 * b13 + a22 * b23 + a23,
    )


def advanced(frame: Frame, length: float) -> Frame:
    """The frame moved along its heading."""
    a00, a01, a02, x, a10, a11, a12, y, a20, a21, a22, z = frame
    return (a00, a01, a02, x + a02 * length, a10, a11, a12, y + a12 * length, a20, a21, a22, z + a22 * length)


def translation(x: float, y: float, z: float) -> Frame:
    return (1, 0, 0, x, 0, 1, 0, y, 0, 0, 1, z)


def scaling(x: float, y: float, z: float) -> Frame:
    return (x, 0, 0, 0, 0, y, 0, 0, 0, 0, z, 0)


def rotation(axis: Vector, angle: float) -> Frame:
    """Right-handed, in radians. A zero axis or an angle that is not finite gives the identity."""
    length = math.hypot(*axis)
    if not 1e-30 < length < math.inf or not math.isfinite(angle):
        return IDENTITY
    x = axis[0] / length
    y = axis[1] / length
    z = axis[2] / length
    cos = math.cos(angle)
    sin = math.sin(angle)
    versine = 1 - cos
    first_row = (cos + x * x * versine, x * y * versine - z * sin, x * z * versine + y * sin, 0.0)
    second_row = (x * y * versine + z * sin, cos + y * y * versine, y * z * versine - x * sin, 0.0)
    third_row = (x * z * versine - y * sin, y * z * versine + x * sin, cos + z * z * versine, 0.0)
    return first_row + second_row + third_row


def turned(frame: Frame, axis: int, degrees: float) -> Frame:
    """The frame turned about its own X, Y or Z axis, for 0, 1 or 2. Only the other two axes change."""
    angle = math.radians(degrees)
    cos = math.cos(angle)
    sin = math.sin(angle)
    first = (axis + 1) % 3
    second = (axis + 2) % 3
    result = list(frame)
    for row in (0, 4, 8):
        result[row + first] = cos * frame[row + first] + sin * frame[row + second]
        result[row + second] = cos * frame[row + second] - sin * frame[row + first]
    return tuple(result)


def gravitropism(frame: Frame, strength: float) -> Frame:
    """Bend the heading towards the world's -Z. This works in world space, and keeps position and scale."""
    heading = _unit(frame[Z_AXIS])
    x, y, z = heading
    if z * z > NEARLY_VERTICAL:
        turns_over = z * (z - strength) < 0
        bend = HALF_TURN_ABOUT_X if turns_over else IDENTITY
    else:
        new_heading = _unit((x, y, z - strength))
        axis = _cross(heading, new_heading)
        angle = math.atan2(math.hypot(*axis), _dot(heading, new_heading))
        bend = rotation(axis, angle)
    bent = list(times(bend, frame))
    bent[POSITION] = frame[POSITION]
    return tuple(bent)


def towards_direction(frame: Frame, direction: Vector, strength: float) -> Frame:
    axis = _cross(_unit(frame[Z_AXIS]), direction)
    return _turned_about_world_axis(frame, axis, strength * math.hypot(*axis))


def towards_plane(frame: Frame, normal: Vector, strength: float) -> Frame:
    heading = _unit(frame[Z_AXIS])
    return _turned_about_world_axis(frame, _cross(heading, normal), -strength * _dot(heading, normal))


def towards_point(frame: Frame, target: Vector, strength: float) -> Frame:
    offset = [end - start for end, start in zip(target, frame[POSITION], strict=True)]
    return towards_direction(frame, _unit(offset), strength)


def levelled(frame: Frame) -> Frame:
    """Turn about the heading until local X is level and local Y points up."""
    x_rise = frame[X_AXIS][2]
    y_rise = frame[Y_AXIS][2]
    return times(frame, rotation((0, 0, 1), math.atan2(-x_rise, y_rise)))


def _turned_about_world_axis(frame: Frame, axis: Vector, angle: float) -> Frame:
    x = frame[X_AXIS]
    y = frame[Y_AXIS]
    z = frame[Z_AXIS]
    # These are the rows of the frame's inverse, times its determinant. Only the determinant's sign affects an axis.
    inverse_rows = (_cross(y, z), _cross(z, x), _cross(x, y))
    sign = math.copysign(1, _dot(inverse_rows[2], z))
    local_axis = [sign * _dot(row, axis) for row in inverse_rows]
    return times(frame, rotation(local_axis, angle))


def _cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(vector: Vector) -> Vector:
    length = math.hypot(*vector) or 1.0
    return (vector[0] / length, vector[1] / length, vector[2] / length)
