"""Matrices and quaternions (x, y, z, w). Functions take one value or any stack of them."""

import numpy as np
from numpy.typing import ArrayLike

from ..model.types import Array

NO_ROTATION = np.array([0.0, 0.0, 0.0, 1.0])
SHEAR_TOLERANCE = 1e-4  # the cosine between two axes that still count as perpendicular
TINY = 1e-20


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def normalized(vectors: Array) -> Array:
    """Unit vectors; zero stays zero."""
    return vectors / np.maximum(lengths(vectors), TINY)[..., None]


def unit_quaternions(quaternions: ArrayLike) -> Array:
    """Unit quaternions; all zeros means no rotation."""
    values = np.asarray(quaternions, float)
    return np.where((lengths(values) > TINY)[..., None], normalized(values), NO_ROTATION)


def _product_table() -> Array:
    """[a, b, c]: how much of the unit c the product of the units a and b has. The units are i, j, k and 1."""
    table = np.zeros((4, 4, 4))
    table[3], table[:, 3] = np.eye(4), np.eye(4)
    table[:3, :3, :3], table[:3, :3, 3] = np.cross(np.eye(3)[:, None], np.eye(3)), -np.eye(3)
    return table


# Products and rotations as matrix multiplications, which on short stacks cost a tenth of doing it cell by cell.
PRODUCTS = _product_table()
ROTATIONS = np.einsum("ajc,cbi,b->abij", PRODUCTS[:, :3], PRODUCTS[..., :3], [-1, -1, -1, 1])  # q v q*
ROTATIONS = ((ROTATIONS + ROTATIONS.swapaxes(0, 1)) / 2).reshape(16, 9)


def _pairs(a: Array, b: Array) -> Array:
    products = a[..., :, None] * b[..., None, :]
    return products.reshape(*products.shape[:-2], 16)


def multiply(a: Array, b: Array) -> Array:
    """The rotation b followed by the rotation a."""
    return _pairs(a, b) @ PRODUCTS.reshape(16, 4)


def aligned(quaternions: Array) -> Array:
    """The same sequence of rotations (k, 4), with signs that make each step the short way."""
    flips = np.where(np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0, -1.0, 1.0)
    return quaternions * np.concatenate([[1.0], np.cumprod(flips)])[:, None]


def slerp(a: Array, b: Array, share: Array) -> Array:
    dot = np.einsum("...i,...i->...", a, b)
    angle = np.maximum(np.arccos(np.minimum(np.abs(dot), 1.0)), 1e-6)
    to_b = np.sin(share * angle) * np.where(dot < 0, -1, 1)
    return unit_quaternions(np.sin((1 - share) * angle)[..., None] * a + to_b[..., None] * b)


def rotation_matrices(quaternions: ArrayLike) -> Array:
    """(..., 3, 3). The quaternions are used as they are, without normalising."""
    values = np.asarray(quaternions, float)
    cells = _pairs(values, values) @ (ROTATIONS - np.outer(np.eye(4), np.eye(3)))
    return cells.reshape(*values.shape[:-1], 3, 3) + np.eye(3)


def quaternions_of(rotations: Array) -> Array:
    """The quaternions of rotation matrices (..., 3, 3), with w >= 0."""
    # Each row is the quaternion times one of its own components; the longest is the most precise.
    rows = (rotations.reshape(-1, 9) @ ROTATIONS.T).reshape(-1, 4, 4) + np.eye(4)
    found = unit_quaternions(rows[np.arange(len(rows)), rows.diagonal(0, 1, 2).argmax(1)])
    return (np.where(found[:, 3:] < 0, -found, found) + 0.0).reshape(*rotations.shape[:-2], 4)


def affine(linear: ArrayLike, translation: ArrayLike = (0, 0, 0)) -> Array:
    """(..., 4, 4) from the 3 by 3 part and the translation."""
    stack = np.broadcast_shapes(np.shape(linear)[:-2], np.shape(translation)[:-1])
    matrices = np.zeros((*stack, 4, 4))
    matrices[..., :3, :3] = linear
    matrices[..., :3, 3] = translation
    matrices[..., 3, 3] = 1
    return matrices


def translations(offsets: ArrayLike) -> Array:
    return affine(np.eye(3), offsets)


def compose(translation: ArrayLike, rotation: ArrayLike, scale: ArrayLike) -> Array:
    """T * R * S."""
    return affine(rotation_matrices(rotation) * np.asarray(scale, float)[..., None, :], translation)


def decompose(matrices: Array) -> tuple[Array, Array, Array]:
    """Translation, rotation and scale. Shear is lost; a mirror goes to the axis that leaves the least rotation."""
    linear = np.asarray(matrices, float)[..., :3, :3]
    scale = lengths(np.swapaxes(linear, -1, -2))
    axes = linear / np.maximum(scale, TINY)[..., None, :]
    backwards = np.einsum("...ii->...i", axes).argmin(-1)
    signs = np.where((np.linalg.det(axes) < -1e-9)[..., None] & (np.arange(3) == backwards[..., None]), -1.0, 1.0)
    rotation = nearest_rotations(axes * signs[..., None, :])
    return np.array(matrices[..., :3, 3], float), quaternions_of(rotation), scale * signs


def nearest_rotations(linear: Array) -> Array:
    """The closest proper rotation to each 3 by 3 matrix, also where an axis has collapsed."""
    result = np.array(linear, float)
    error = np.abs(np.swapaxes(result, -1, -2) @ result - np.eye(3)).max((-1, -2))
    off = (error > 1e-6) | (np.linalg.det(result) < 0)
    if off.any():
        left, _, right = rotation_svd(result[off])
        result[off] = left @ right
    return result


def rotation_svd(linear: Array) -> tuple[Array, Array, Array]:
    """Any 3 by 3 matrix as rotation * diagonal * rotation; the last scale is negative for a mirror."""
    left, scale, right = np.linalg.svd(np.nan_to_num(linear, posinf=0, neginf=0))
    left_sign, right_sign = np.sign(np.linalg.det(left)), np.sign(np.linalg.det(right))
    left[..., :, 2] *= left_sign[..., None]
    right[..., 2, :] *= right_sign[..., None]
    scale[..., 2] *= left_sign * right_sign
    return left, scale, right


def split_shear(matrix: Array) -> tuple[Array, Array]:
    """Two matrices without shear whose product is `matrix`; the second is a pure rotation."""
    left, scale, right = rotation_svd(matrix[:3, :3])
    return affine(left * scale, matrix[:3, 3]), affine(right)


def sheared(matrices: Array, tolerance: float = SHEAR_TOLERANCE) -> Array:
    axes = normalized(np.swapaxes(matrices[..., :3, :3], -1, -2))
    return np.abs(np.einsum("...ij,...ij->...i", axes, np.roll(axes, 1, -2))).max(-1) > tolerance


def mirrored(matrices: Array) -> Array:
    return np.linalg.det(matrices[..., :3, :3]) < 0


def singular(matrices: Array) -> Array:
    """Whether a matrix flattens space, whatever its overall size."""
    linear = matrices[..., :3, :3]
    size = np.maximum(np.abs(linear).max((-1, -2)), TINY)
    return ~(np.abs(np.linalg.det(linear / size[..., None, None])) > 1e-14)


def inverted(matrices: Array) -> Array:
    """Inverses of affine matrices; one that has none is only moved back."""
    linear = np.linalg.inv(np.where(singular(matrices)[..., None, None], np.eye(3), matrices[..., :3, :3]))
    return affine(linear, -(linear @ matrices[..., :3, 3:])[..., 0])


def close(a: Array, b: Array, tolerance: float = 1e-5, size: float = 0.0) -> Array:
    """Whether matrices agree, relative to their own scale. Translations are judged against at least `size`."""
    difference, magnitude = np.abs(a - b), np.maximum(np.abs(a), np.abs(b))
    scale = magnitude[..., :3, :3].max((-1, -2))
    reach = np.maximum(magnitude[..., :3, 3].max(-1), size or scale)
    turned = difference[..., :3, :3].max((-1, -2)) > tolerance * scale
    return ~turned & (difference[..., :3, 3].max(-1) <= tolerance * reach)


def transform_points(matrix: Array, points: Array) -> Array:
    """Points (n, 3) through one matrix, in their own precision."""
    moved = points @ matrix[:3, :3].T.astype(points.dtype)
    if matrix[:3, 3].any():
        moved += matrix[:3, 3].astype(points.dtype)
    return moved


def normal_matrices(matrices: Array) -> Array:
    """The 3 by 3 that carries normals, up to a positive factor. It exists for flattening matrices too."""
    x, y, z = np.moveaxis(matrices[..., :3, :3], -1, 0)
    cofactors = np.stack([np.cross(y, z), np.cross(z, x), np.cross(x, y)], -1)
    size = np.maximum(np.abs(cofactors).max((-1, -2)), 1e-300)
    return cofactors / np.where(mirrored(matrices), -size, size)[..., None, None]


def transform_normals(matrix: Array, normals: Array) -> Array:
    return normalized(normals @ normal_matrices(matrix).T.astype(normals.dtype))


def euler_angles(quaternions: Array) -> Array:
    """XYZ angles (n, 3) that stay exact at a pitch of 90 degrees."""
    (a, b, c), (d, e, f), (g, _, _) = np.moveaxis(rotation_matrices(quaternions), 0, -1)
    level = np.hypot(a, d)
    z = np.where(level > 1e-9, np.arctan2(d, a), 0)
    x = np.arctan2(np.sin(z) * c - np.cos(z) * f, np.cos(z) * e - np.sin(z) * b)
    return np.column_stack([x, np.arctan2(-g, level), z]) + 0.0
