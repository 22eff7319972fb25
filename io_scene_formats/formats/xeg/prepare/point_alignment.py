"""Finding the move that took a shape's points to where they are now."""

from collections.abc import Iterator

import numpy as np

from ....geometry import transforms
from ....model.types import Array

RECENT_MOVES = 4
FLATNESS = 1e-6  # points whose thickness is this share of their extent lie in a plane


class MoveFinder:
    """Blender rounds vertices, so many moves fit a thin stem. The plainest is taken, and best one already seen."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._recent_moves: list[Array] = []

    def find(self, old: Array, new: Array) -> Array | None:
        """The matrix that takes each of the old points to its new one, or None if there is none."""
        for move in self._recent_moves:
            if self._fits(move, old, new):
                return move
        old_centre = old.mean(axis=0)
        new_centre = new.mean(axis=0)
        for linear in _linear_fits(old - old_centre, new - new_centre):
            move = transforms.affine(linear, new_centre - linear @ old_centre)
            if self._fits(move, old, new):
                self._recent_moves = [move, *self._recent_moves][:RECENT_MOVES]
                return move
        return None

    def _fits(self, move: Array, old: Array, new: Array) -> bool:
        return bool(np.abs(transforms.transform_points(move, old) - new).max() <= self.tolerance)


def _linear_fits(old: Array, new: Array) -> Iterator[Array]:
    """For points about their centres, the best fit of each kind: none, a turn, that with a scale, and any."""
    yield np.eye(3)
    if not np.isfinite(new).all() or not old.any():
        return
    left, _, right = np.linalg.svd(new.T @ old)
    turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    yield turn
    growth = np.linalg.norm(new) / np.linalg.norm(old)
    yield turn * growth

    linear = new.T @ np.linalg.pinv(old.T, rcond=FLATNESS)
    squared_extents, axes = np.linalg.eigh(old.T @ old)
    if squared_extents[0] <= FLATNESS**2 * squared_extents[2]:  # a leaf says nothing of where its normal goes
        normal = np.cross(axes[:, 1], axes[:, 2])
        new_normal = transforms.normalized(np.cross(linear @ axes[:, 1], linear @ axes[:, 2]))
        linear = linear + np.outer(new_normal, normal) * growth
    yield linear
