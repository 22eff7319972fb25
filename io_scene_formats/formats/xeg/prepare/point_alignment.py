"""Finds the matrix that took a shape's points to where they are now."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....geometry import transforms
from ....model.types import Array

RECENT_TRANSFORMS = 4
FLATNESS = 1e-6  # points whose thickness is this share of their extent lie in a plane


class TransformFinder:
    """Blender rounds vertices, so many matrices match a narrow stem. A recent one is preferred, then the simplest."""

    def __init__(self, tolerance: float, expected: Iterable[Array] = ()) -> None:
        self.tolerance = tolerance
        self._recent = list(expected)

    def find(self, old: Array, new: Array) -> Array | None:
        """The matrix that takes each of the old points to its new one, or None if there is none."""
        for transform in self._recent:
            if self._matches(transform, old, new):
                return transform
        old_center = old.mean(axis=0)
        new_center = new.mean(axis=0)
        for linear in _linear_candidates(old - old_center, new - new_center):
            transform = transforms.affine(linear, new_center - linear @ old_center)
            if self._matches(transform, old, new):
                self._recent = [transform, *self._recent][:RECENT_TRANSFORMS]
                return transform
        return None

    def _matches(self, transform: Array, old: Array, new: Array) -> bool:
        return bool(np.abs(transforms.transform_points(transform, old) - new).max() <= self.tolerance)


def _linear_candidates(old: Array, new: Array) -> Iterator[Array]:
    """For points about their centres, the best matrix of each kind: identity, rotation, similarity and any."""
    yield np.eye(3)
    if not np.isfinite(new).all() or not old.any():
        return
    left, _, right = np.linalg.svd(new.T @ old)
    rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    yield rotation
    scale = np.linalg.norm(new) / np.linalg.norm(old)
    yield rotation * scale

    linear = new.T @ np.linalg.pinv(old.T, rcond=FLATNESS)
    squared_extents, axes = np.linalg.eigh(old.T @ old)
    if squared_extents[0] <= FLATNESS**2 * squared_extents[2]:  # flat points leave the normal's direction open
        normal = np.cross(axes[:, 1], axes[:, 2])
        new_normal = transforms.normalized(np.cross(linear @ axes[:, 1], linear @ axes[:, 2]))
        linear = linear + np.outer(new_normal, normal) * scale
    yield linear
