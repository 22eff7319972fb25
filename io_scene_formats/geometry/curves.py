"""Sampling, tidying and re-basing of animation curves. A curve of rotations needs `rotation=True`."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..model.animation import Curve, NodeTrack
from ..model.types import Array
from . import transforms

ARC_ERROR = 3e-4  # times the fifth power of the angle between two quaternions


def from_keys(times: ArrayLike, values: ArrayLike, rotation: bool = False, step: bool = False) -> Curve:
    """A curve from at least one key in any order. Of keys at one time the last wins."""
    at = np.asarray(times, float)
    rows = np.asarray(values, float).reshape(len(at), -1)
    if not (at[1:] > at[:-1]).all():
        order = np.argsort(at, kind="stable")
        order = order[np.append(np.diff(at[order]) != 0, True)]
        at, rows = at[order], rows[order]
    return Curve(at, transforms.aligned(transforms.unit_quaternions(rows)) if rotation else rows, step)


def sample(curve: Curve, times: ArrayLike, rotation: bool = False) -> Array:
    """The values (t, n) at `times` (t,)."""
    at = np.asarray(times, float)
    before = np.clip(np.searchsorted(curve.times, at, "right") - 1, 0, None)
    if curve.step or len(curve.times) == 1:
        return curve.values[before]
    before = np.minimum(before, len(curve.times) - 2)
    share = np.clip((at - curve.times[before]) / (curve.times[before + 1] - curve.times[before]), 0, 1)
    a, b = curve.values[before], curve.values[before + 1]
    return transforms.slerp(a, b, share) if rotation else a * (1 - share[:, None]) + b * share[:, None]


def sample_track(track: NodeTrack, times: ArrayLike) -> tuple[Array, Array, Array]:
    """Translations, rotations and scales at `times`."""
    return sample(track.translation, times), sample(track.rotation, times, rotation=True), sample(track.scale, times)


def track_matrices(track: NodeTrack, times: ArrayLike) -> Array:
    return transforms.compose(*sample_track(track, times))


def merged_times(times: list[Array], gap: float = 1e-5) -> Array:
    """All the times in order, leaving out any within `gap` of the one before it."""
    merged = np.sort(np.concatenate([np.empty(0), *times]))
    return merged[np.diff(merged, prepend=-np.inf) > gap]


def spanning(times: Array, duration: float, gap: float = 1e-5) -> Array:
    """The times that lie inside a clip, with its start and end added."""
    inside = times[(times > gap) & (times < duration - gap)]
    return np.concatenate([[0.0], inside, [duration] if duration > 0 else []])


def subdivided(rotations: Curve, widest: float) -> Array:
    """The curve's times, with more wherever it turns by over `widest` radians between keys."""
    dots = np.abs(np.einsum("ij,ij->i", rotations.values[1:], rotations.values[:-1]))
    pieces = np.maximum(np.ceil(2 * np.arccos(np.minimum(dots, 1)) / widest - 1e-6), 1).astype(int)
    keys = np.concatenate([[0], np.cumsum(pieces)])
    return np.interp(np.arange(keys[-1] + 1), keys, rotations.times)


def constant_track(node: int, matrix: Array) -> NodeTrack:
    return NodeTrack(node, *(Curve.constant(value) for value in transforms.decompose(matrix)))


def decompose_sequence(matrices: Array) -> tuple[Array, Array, Array]:
    """Decompose (k, 4, 4) so that neighbouring keys blend well: one mirror axis, no turn where the scale is zero."""
    flipped = transforms.mirrored(matrices)
    signs = np.ones((len(matrices), 3))
    if flipped.any():
        signs[flipped] = np.where(transforms.decompose(matrices[flipped.argmax()])[2] < 0, -1, 1)
    straight = transforms.affine(matrices[:, :3, :3] * signs[:, None, :], matrices[:, :3, 3])
    translation, rotation, scale = transforms.decompose(straight)
    lost = (scale > 1e-12).sum(1) < 2
    if lost.any() and not lost.all():
        known = np.flatnonzero(~lost)
        borrowed = rotation[known[np.minimum(np.searchsorted(known, np.arange(len(lost))), len(known) - 1)]]
        fits = transforms.close(transforms.compose(translation, borrowed, scale), straight)
        rotation = np.where((lost & fits)[:, None], borrowed, rotation)
    return translation, transforms.aligned(rotation), scale * signs


def track_from_matrices(node: int, times: Array, matrices: Array) -> NodeTrack:
    """A track through matrices at strictly rising times. Shear is lost."""
    return NodeTrack(node, *(Curve(times, values) for values in decompose_sequence(matrices)))


def thinned(curve: Curve, keep: Array, tolerance: float, rotation: bool = False) -> Curve:
    """Drop the keys between two kept ones wherever interpolation gives them back. `keep` is a mask over the keys."""
    if keep.sum() < 2 and np.abs(curve.values - curve.values[0]).max() <= tolerance:
        return Curve(np.zeros(1), curve.values[:1])
    for ends in ([], [0], [-1], [0, -1]):
        mask = keep.copy()
        mask[ends] = True
        if not mask.any():
            continue
        guess = sample(Curve(curve.times[mask], curve.values[mask]), curve.times, rotation)
        error = np.abs(guess - curve.values).max(1)
        if rotation:
            error = np.minimum(error, np.abs(guess + curve.values).max(1))
        stretch = np.cumsum(mask)
        if rotation:  # a cubic curve, the best that Blender has, follows a wide arc only so well
            kept = curve.values[mask]
            angles = np.arccos(np.minimum(np.abs(np.einsum("ij,ij->i", kept[1:], kept[:-1])), 1))
            error -= ARC_ERROR * np.concatenate([[0], angles, [0]])[stretch] ** 5
        wrong = np.bincount(stretch, error > tolerance) > 0
        # The clip's start and end need keys of their own only if the curve moves outside the kept ones.
        if (mask[0] or not wrong[0]) and (mask[-1] or not wrong[-1]):
            break
    mask |= wrong[stretch]
    return Curve(curve.times[mask], curve.values[mask])


def carried(track: NodeTrack, left: Array, right: Array) -> NodeTrack:
    """The track of left * matrix * right, with the same key times.

    `left` may move, turn and scale evenly. `right` may scale evenly and turn axes onto axes.
    """
    turn, scaling = _carriers(left[:3, :3].tobytes(), right[:3, :3].tobytes())
    return NodeTrack(
        track.node,
        Curve(track.translation.times, transforms.transform_points(left, track.translation.values)),
        Curve(track.rotation.times, track.rotation.values @ turn),
        Curve(track.scale.times, track.scale.values @ scaling),
    )


@lru_cache(64)
def _carriers(*sides: bytes) -> tuple[Array, Array]:
    """What `carried` multiplies rotations and scales by. Most of a scene's tracks have the same sides."""
    linear = np.frombuffer(b"".join(sides)).reshape(2, 3, 3)
    factors = np.cbrt(np.linalg.det(linear))
    turns = linear / factors[:, None, None]
    before, after = transforms.quaternions_of(turns)
    return transforms.multiply(transforms.multiply(before, np.eye(4)), after), np.rint(
        np.abs(turns[1])
    ) * factors.prod()
