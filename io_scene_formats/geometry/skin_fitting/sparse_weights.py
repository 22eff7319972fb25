"""Solving for weights: for each vertex, the blend of a few given bones that follows its path best.

Weights are not negative and sum to 1. The squared error of weights w is then w' E w, where E[j, k] is the dot product
of the errors that the bones j and k make alone. So the sum over the frames is taken before any system is solved.
"""

from dataclasses import dataclass

import numpy as np

from ...model.types import Array

MIN_WEIGHT = 1e-3
RIDGE = 1e-9  # relative; it keeps a system solvable where bones move alike
TINY = 1e-30


@dataclass(frozen=True)
class Weights:
    slots: Array  # int (v, w): which bones
    values: Array  # float64 (v, w)

    def copy(self) -> "Weights":
        return Weights(self.slots.copy(), self.values.copy())

    def rows(self, rows: Array | slice) -> "Weights":
        return Weights(self.slots[rows], self.values[rows])

    def set_rows(self, rows: Array | slice, other: "Weights") -> None:
        self.slots[rows] = other.slots
        self.values[rows] = other.values

    def dense(self, slot_count: int) -> Array:
        """The weights as a full matrix (v, slot_count)."""
        vertex_count = len(self.slots)
        cells = self.slots + slot_count * np.arange(vertex_count)[:, None]
        return np.bincount(cells.ravel(), self.values.ravel(), vertex_count * slot_count).reshape(-1, slot_count)


def side_by_side(matrices: Array) -> Array:
    """Matrices (slots, frames, 4, 4) as one (3 * frames, 4 * slots), for skinning by a single product."""
    return matrices[:, :, :3].transpose(1, 2, 0, 3).reshape(3 * matrices.shape[1], -1)


def weighted_copies(vectors: Array, dense_weights: Array) -> Array:
    """The factor (v * n, 4 * slots) that goes with `side_by_side`, from the n vectors (v, n, 4) of each vertex."""
    copies = dense_weights[:, None, :, None] * vectors[:, :, None, :]
    return copies.reshape(-1, 4 * dense_weights.shape[1])


def improved(weights: Weights, rest: Array, paths: Array, matrices: Array, *, allowed: Array, steps: int) -> Weights:
    """Each step offers every vertex the most promising of its `allowed` (v, slots) bones, in place of its least useful.

    `rest` (v, n, 4) has vectors that `matrices` (slots, frames, 4, 4) should take along `paths` (v, n, frames, 3).
    """
    products = _ErrorProducts(rest, paths, matrices)
    width = weights.slots.shape[1]
    for _ in range(steps):
        candidate, promises_gain = _most_promising(products, weights, allowed)
        slots = np.column_stack([weights.slots, candidate])
        old_values = np.column_stack([weights.values, np.zeros(len(slots))])
        systems = products.among(slots)
        values = _best_blend(systems, np.column_stack([weights.values > 0, promises_gain]), max_count=width)
        is_better = _squared_errors(systems, values) < _squared_errors(systems, old_values)
        values = np.where(is_better[:, None], values, old_values)
        heaviest = np.argsort(-values, axis=1, kind="stable")[:, :width]
        weights = Weights(np.take_along_axis(slots, heaviest, axis=1), np.take_along_axis(values, heaviest, axis=1))
    return weights


class _ErrorProducts:
    """Computes parts of each vertex's matrix E on demand. The whole of it would be too large."""

    def __init__(self, rest: Array, paths: Array, matrices: Array) -> None:
        self.slot_count = len(matrices)
        self._rest = rest
        motion = side_by_side(matrices)
        flat_paths = paths.reshape(-1, len(motion)).astype(float)
        self._motion_products = motion.T @ motion
        blocks = self._motion_products.reshape(self.slot_count, 4, self.slot_count, 4)
        self._blocks = blocks.transpose(0, 2, 1, 3).reshape(self.slot_count, self.slot_count, 16)
        self._rest_products = (rest.swapaxes(1, 2) @ rest).reshape(-1, 16)
        self._path_squares = np.einsum("ij,ij->i", flat_paths, flat_paths).reshape(len(rest), -1).sum(axis=1)
        self._with_paths = self._dot_rest(flat_paths @ motion)

    def diagonal(self) -> Array:
        """(v, slots): the squared error of each bone alone."""
        own_squares = self._rest_products @ self._blocks.diagonal()
        return own_squares - 2 * self._with_paths + self._path_squares[:, None]

    def times(self, dense_weights: Array) -> Array:
        """E w, as (v, slots)."""
        with_blend = self._dot_rest(weighted_copies(self._rest, dense_weights) @ self._motion_products)
        blend_with_path = (self._with_paths * dense_weights).sum(axis=1)
        return with_blend - self._with_paths + (self._path_squares - blend_with_path)[:, None]

    def among(self, slots: Array) -> Array:
        """(v, k, k): the rows and columns of each vertex's `slots` (v, k)."""
        blocks = self._blocks[slots[:, :, None], slots[:, None, :]]
        between_bones = np.einsum("vjkc,vc->vjk", blocks, self._rest_products)
        with_paths = np.take_along_axis(self._with_paths, slots, axis=1)
        return between_bones - with_paths[:, :, None] - with_paths[:, None, :] + self._path_squares[:, None, None]

    def _dot_rest(self, vectors: Array) -> Array:
        by_slot = vectors.reshape(*self._rest.shape[:2], self.slot_count, 4)
        return (by_slot @ self._rest[..., None]).sum(axis=1)[..., 0]


def _most_promising(products: _ErrorProducts, weights: Weights, allowed: Array) -> tuple[Array, Array]:
    """For each vertex, the unused bone towards which the error falls furthest, and whether it falls at all."""
    dense = weights.dense(products.slot_count)
    with_blend = products.times(dense)
    error = (with_blend * dense).sum(axis=1, keepdims=True)
    slope = np.maximum(error - with_blend, 0)
    curvature = np.maximum(error - 2 * with_blend + products.diagonal(), TINY)
    share = np.minimum(slope / curvature, 1)
    gains = np.where(allowed & (dense == 0), share * (2 * slope - share * curvature), 0)
    return gains.argmax(axis=1), gains.max(axis=1) > 0


def _squared_errors(systems: Array, values: Array) -> Array:
    return np.einsum("vj,vj->v", (systems @ values[..., None])[..., 0], values)


def _best_blend(systems: Array, in_use: Array, *, max_count: int) -> Array:
    """Solve with the bones `in_use`, dropping one at a time until at most `max_count` are left, all with weight."""
    identity = np.eye(in_use.shape[1])
    largest = np.abs(systems * in_use[:, :, None] * in_use[:, None, :]).max(axis=(1, 2), keepdims=True)
    systems = systems / np.maximum(largest, TINY) + RIDGE * identity
    values = np.zeros(in_use.shape)
    pending = np.arange(len(in_use))
    while len(pending):
        used = in_use[pending]
        inverses = np.linalg.inv(np.where(used[:, :, None] & used[:, None, :], systems[pending], identity))
        shares = inverses.sum(axis=2) * used
        total = shares.sum(axis=1, keepdims=True)
        solution = shares / total
        values[pending] = solution

        weights_in_use = np.where(used, solution, np.inf)
        has_too_light = weights_in_use.min(axis=1) < MIN_WEIGHT
        freedom = np.maximum(inverses.diagonal(axis1=1, axis2=2) - shares * solution, TINY)
        cost_of_dropping = weights_in_use**2 / freedom
        dropped = np.where(has_too_light, weights_in_use.argmin(axis=1), cost_of_dropping.argmin(axis=1))
        must_drop = has_too_light | (used.sum(axis=1) > max_count)
        pending = pending[must_drop]
        in_use[pending, dropped[must_drop]] = False
    return values
