"""Matrices and quaternions (x, y, z, w). Functions take one value or any stack of them."""

import math
from itertools import permutations, product

import numpy as np
from numpy.typing import ArrayLike

from ..model.types import Array

NO_ROTATION = np.array([0.0, 0.0, 0.0, 1.0])
SHEAR_TOLERANCE = 1e-4  # the cosine between two axes that still count as perpendicular
TINY = 1e-20
FEW_MATRICES = 100  # past this, numpy's routines for small matrices are slower than working cell by cell
W = 3  # the index of a quaternion's real part


def dots(a: Array, b: Array) -> Array:
    """The dot products of vectors along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def lengths(vectors: Array) -> Array:
    return np.sqrt(dots(vectors, vectors))


def normalized(vectors: Array) -> Array:
    """Unit vectors; zero stays zero."""
    return vectors / np.maximum(lengths(vectors), TINY)[..., None]


def unit_quaternions(quaternions: ArrayLike) -> Array:
    """Unit quaternions; all zeros means no rotation."""
    values = np.asarray(quaternions, float)
    nonzero = lengths(values) > TINY
    return np.where(nonzero[..., None], normalized(values), NO_ROTATION)


def _product_table() -> Array:
    """Quaternion multiplication: [a, b, c] is the coefficient of unit c in a * b. The units are i, j, k and 1."""
    table = np.zeros((4, 4, 4))
    table[W, :] = np.eye(4)  # 1 * b = b
    table[:, W] = np.eye(4)  # a * 1 = a
    table[:W, :W, :W] = np.cross(np.eye(3)[:, None], np.eye(3))  # i * j = k, and so on
    table[:W, :W, W] = -np.eye(3)  # i * i = -1, and so on
    return table


def _rotation_table(products: Array) -> Array:
    """(16, 9): how much each product of two of a quaternion's components adds to each cell of its rotation matrix."""
    conjugate_signs = [-1, -1, -1, 1]
    table = np.einsum("ajc,cbi,b->abij", products[:, :W], products[..., :W], conjugate_signs)  # q v q*
    symmetric = (table + table.swapaxes(0, 1)) / 2
    return symmetric.reshape(16, 9)


# Products and rotations as matrix multiplications, which on short stacks cost a tenth of doing it cell by cell.
PRODUCTS = _product_table()
ROTATIONS = _rotation_table(PRODUCTS)
ROTATIONS_MINUS_IDENTITY = ROTATIONS - np.outer(np.eye(4), np.eye(3))


def _axis_rotations() -> Array:
    """The 24 rotations that map axes onto axes, starting with the identity."""
    swaps = np.array([np.eye(3)[list(order)] for order in permutations(range(3))])
    signs = np.array(list(product((1, -1), repeat=3)))
    candidates = (swaps[:, None] * signs[None, :, None, :]).reshape(-1, 3, 3)
    return candidates[np.linalg.det(candidates) > 0]


AXIS_ROTATIONS = _axis_rotations()


def _outer_products(a: Array, b: Array) -> Array:
    """The 16 products of a component of `a` and one of `b`."""
    products = a[..., :, None] * b[..., None, :]
    return products.reshape(*products.shape[:-2], 16)


def multiply_quaternions(a: Array, b: Array) -> Array:
    """The rotation b followed by the rotation a."""
    return _outer_products(a, b) @ PRODUCTS.reshape(16, 4)


def continuity_signs(quaternions: Array) -> Array:
    """The sign for each of a sequence of quaternions (k, 4) that makes every step take the shorter arc."""
    signs = np.ones(len(quaternions))
    signs[1:] = np.cumprod(np.where(dots(quaternions[1:], quaternions[:-1]) < 0, -1.0, 1.0))
    return signs


def with_continuous_signs(quaternions: Array) -> Array:
    """The same sequence of rotations (k, 4), with signs that make each step take the shorter arc."""
    return quaternions * continuity_signs(quaternions)[:, None]


def arc_angles(cosines: Array) -> Array:
    """The shorter arc between quaternions with these dot products: half of the angle between their rotations."""
    return np.arccos(np.minimum(np.abs(cosines), 1.0))


def slerp(a: Array, b: Array, fraction: Array) -> Array:
    """The rotation at `fraction` of the shorter arc from a to b."""
    cosine = dots(a, b)
    angle = np.maximum(arc_angles(cosine), 1e-6)  # at 0 both weights would be 0
    weight_a = np.sin((1 - fraction) * angle)
    weight_b = np.sin(fraction * angle) * np.where(cosine < 0, -1, 1)
    return unit_quaternions(weight_a[..., None] * a + weight_b[..., None] * b)


def rotation_matrices(quaternions: ArrayLike) -> Array:
    """(..., 3, 3). The quaternions are used as they are, without normalising."""
    values = np.asarray(quaternions, float)
    cells = _outer_products(values, values) @ ROTATIONS_MINUS_IDENTITY
    return cells.reshape(*values.shape[:-1], 3, 3) + np.eye(3)


def quaternions_of(rotations: Array) -> Array:
    """The quaternions of rotation matrices (..., 3, 3), with w >= 0."""
    # Each row is the quaternion times one of its own components; the longest is the most precise.
    rows = (rotations.reshape(-1, 9) @ ROTATIONS.T).reshape(-1, 4, 4) + np.eye(4)
    longest = rows.diagonal(axis1=1, axis2=2).argmax(axis=1)
    quaternions = unit_quaternions(rows[np.arange(len(rows)), longest])
    quaternions = np.where(quaternions[:, W:] < 0, -quaternions, quaternions)
    return _without_negative_zeros(quaternions).reshape(*rotations.shape[:-2], 4)


def _without_negative_zeros(values: Array) -> Array:
    return values + 0.0


def affine(linear: ArrayLike, translation: ArrayLike = (0, 0, 0)) -> Array:
    """(..., 4, 4) from the 3 by 3 part and the translation."""
    stack = np.broadcast_shapes(np.shape(linear)[:-2], np.shape(translation)[:-1])
    matrices = np.zeros((*stack, 4, 4))
    matrices[..., :3, :3] = linear
    matrices[..., :3, 3] = translation
    matrices[..., 3, 3] = 1
    return matrices


def translation_matrices(offsets: ArrayLike) -> Array:
    return affine(np.eye(3), offsets)


def compose(translation: ArrayLike, rotation: ArrayLike, scale: ArrayLike) -> Array:
    """T * R * S."""
    linear = rotation_matrices(rotation) * np.asarray(scale, float)[..., None, :]
    return affine(linear, translation)


def decompose(matrices: Array) -> tuple[Array, Array, Array]:
    """Translation, rotation and scale. Shear is lost; a mirror goes to the axis that leaves the least rotation."""
    translation = np.array(matrices[..., :3, 3], float)
    linear = np.asarray(matrices, float)[..., :3, :3]
    scale = lengths(np.swapaxes(linear, -1, -2))
    axes = linear / np.maximum(scale, TINY)[..., None, :]
    is_mirror = _determinants(axes) < -1e-9
    most_reversed_axis = axes.diagonal(axis1=-2, axis2=-1).argmin(axis=-1)
    is_mirror_axis = is_mirror[..., None] & (np.arange(3) == most_reversed_axis[..., None])
    signs = np.where(is_mirror_axis, -1.0, 1.0)
    rotation = nearest_rotations(axes * signs[..., None, :])
    return translation, quaternions_of(rotation), scale * signs


def _are_few(matrices: Array) -> bool:
    return math.prod(matrices.shape[:-2]) <= FEW_MATRICES


def _largest_magnitude(matrices: Array) -> Array:
    if _are_few(matrices):
        return np.abs(matrices).max(axis=(-1, -2))
    cells = np.abs(np.moveaxis(matrices, (-2, -1), (0, 1)), order="C")
    return cells.max(axis=(0, 1))


def _determinants(linear: Array) -> Array:
    if _are_few(linear):
        return np.linalg.det(linear)
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(linear, (-2, -1), (0, 1))
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)


def nearest_rotations(linear: Array) -> Array:
    """The closest proper rotation to each 3 by 3 matrix, also where an axis has collapsed."""
    result = np.array(linear, float)
    error = _largest_magnitude(np.swapaxes(result, -1, -2) @ result - np.eye(3))
    improper = (error > 1e-6) | (_determinants(result) < 0)
    if improper.any():
        left, _, right = rotation_svd(result[improper])
        result[improper] = left @ right
    return result


def rotation_svd(linear: Array) -> tuple[Array, Array, Array]:
    """Any 3 by 3 matrix as rotation * diagonal * rotation; the last scale is negative for a mirror."""
    left, scale, right = np.linalg.svd(np.nan_to_num(linear, posinf=0, neginf=0))
    left_sign = np.sign(np.linalg.det(left))
    right_sign = np.sign(np.linalg.det(right))
    left[..., :, 2] *= left_sign[..., None]
    right[..., 2, :] *= right_sign[..., None]
    scale[..., 2] *= left_sign * right_sign
    return left, scale, right


def split_shear(matrix: Array) -> tuple[Array, Array]:
    """Two matrices without shear whose product is `matrix`; the second is a pure rotation."""
    left, scale, right = rotation_svd(matrix[..., :3, :3])
    return affine(left * scale[..., None, :], matrix[..., :3, 3]), affine(right)


def split_shear_sequence(matrices: Array, *, first_rotation: Array | None = None) -> tuple[Array, Array]:
    """Split (k, 4, 4) as `split_shear` does, but so that both factors change little from each matrix to the next.

    The second factor is a rotation, with the mirror if there is one. It starts near the given one, or the identity.
    """
    mirrors = np.where(is_mirrored(matrices)[:, None], [-1.0, 1.0, 1.0], 1.0)[:, None, :]
    left, scale, right = rotation_svd(matrices[:, :3, :3] * mirrors)
    stretches = left * scale[:, None, :]
    previous = np.eye(3) if first_rotation is None else first_rotation[:3, :3] * mirrors[0]
    for position, rotation in enumerate(right):  # any of AXIS_ROTATIONS can move from one factor to the other
        candidates = AXIS_ROTATIONS @ rotation
        nearest = (candidates * previous).sum(axis=(1, 2)).argmax()
        previous = candidates[nearest]
        right[position] = previous
        stretches[position] = stretches[position] @ AXIS_ROTATIONS[nearest].T
    return affine(stretches, matrices[:, :3, 3]), affine(right * mirrors)


def is_sheared(matrices: Array, *, tolerance: float = SHEAR_TOLERANCE) -> Array:
    """Whether any two of a matrix's axes are not perpendicular."""
    axes = normalized(np.swapaxes(matrices[..., :3, :3], -1, -2))
    cosines = dots(axes, np.roll(axes, 1, axis=-2))
    return np.abs(cosines).max(axis=-1) > tolerance


def is_mirrored(matrices: Array) -> Array:
    return _determinants(matrices[..., :3, :3]) < 0


def is_singular(matrices: Array) -> Array:
    """Whether a matrix flattens space, whatever its overall size."""
    linear = matrices[..., :3, :3]
    size = np.maximum(_largest_magnitude(linear), TINY)
    volume = np.abs(_determinants(linear / size[..., None, None]))
    return ~(volume > 1e-14)  # not `<=`, which is false for NaN


def inverted(matrices: Array) -> Array:
    """The inverses of affine matrices. For a singular matrix, only the translation is inverted."""
    invertible = np.where(is_singular(matrices)[..., None, None], np.eye(3), matrices[..., :3, :3])
    linear = np.linalg.inv(invertible)
    translation = -(linear @ matrices[..., :3, 3:])[..., 0]
    return affine(linear, translation)


def is_close(a: Array, b: Array, *, tolerance: float = 1e-5, size: float = 0.0) -> Array:
    """Whether matrices agree, relative to their own scale. Translations are judged against at least `size`."""
    difference = a - b
    magnitude = np.maximum(np.abs(a), np.abs(b))
    scale = _largest_magnitude(magnitude[..., :3, :3])
    translation_scale = np.maximum(_largest_magnitude(magnitude[..., :3, 3:]), size or scale)
    axes_differ = _largest_magnitude(difference[..., :3, :3]) > tolerance * scale
    translations_agree = _largest_magnitude(difference[..., :3, 3:]) <= tolerance * translation_scale
    return ~axes_differ & translations_agree


def transform_points(matrix: Array, points: Array) -> Array:
    """Points (n, 3) through one matrix, in their own precision."""
    moved = points @ matrix[:3, :3].T.astype(points.dtype)
    if matrix[:3, 3].any():
        moved += matrix[:3, 3].astype(points.dtype)
    return moved


def normal_matrices(matrices: Array) -> Array:
    """The 3 by 3 matrices that transform normals, up to a positive factor. They exist for singular matrices too."""
    x, y, z = np.moveaxis(matrices[..., :3, :3], -1, 0)
    cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], axis=-1)
    size = np.maximum(_largest_magnitude(cofactors), 1e-300)
    signed_size = np.where(is_mirrored(matrices), -size, size)
    return cofactors / signed_size[..., None, None]


def transform_normals(matrix: Array, normals: Array) -> Array:
    return normalized(normals @ normal_matrices(matrix).T.astype(normals.dtype))


def euler_angles(quaternions: Array) -> Array:
    """XYZ angles (n, 3) that stay exact at a pitch of 90 degrees."""
    cell = np.moveaxis(rotation_matrices(quaternions), 0, -1)  # [row, column] gives that cell of every matrix
    cos_y = np.hypot(cell[0, 0], cell[1, 0])
    y = np.arctan2(-cell[2, 0], cos_y)
    z = np.where(cos_y > 1e-9, np.arctan2(cell[1, 0], cell[0, 0]), 0)
    # x is what remains once z is undone, so the two are consistent even where z is arbitrary.
    sin_x = np.sin(z) * cell[0, 2] - np.cos(z) * cell[1, 2]
    cos_x = np.cos(z) * cell[1, 1] - np.sin(z) * cell[0, 1]
    x = np.arctan2(sin_x, cos_x)
    return _without_negative_zeros(np.column_stack([x, y, z]))
