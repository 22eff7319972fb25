"""Sampling, tidying and re-basing of animation curves. A curve of rotations needs `rotation=True`."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ...model.animation import Curve, NodeTrack
from ...model.types import Array
from .. import transforms

SAME_TIME = 1e-5  # seconds
ZERO_SCALE = 1e-12
# What sampling adds to the keys, however long a file says that a clip is.
MOST_FRAMES = 20_000
MOST_FRAMES_IN_A_GAP = 512
FEWEST_FRAMES_IN_A_GAP = 8


def from_keys(times: ArrayLike, values: ArrayLike, *, rotation: bool = False, step: bool = False) -> Curve:
    """A curve from at least one key in any order. Of keys at one time the last wins."""
    key_times = np.asarray(times, float)
    key_values = np.asarray(values, float).reshape(len(key_times), -1)
    rising = (key_times[1:] > key_times[:-1]).all()
    if not rising:
        order = np.argsort(key_times, kind="stable")
        last_at_its_time = np.append(np.diff(key_times[order]) != 0, values=True)
        order = order[last_at_its_time]
        key_times = key_times[order]
        key_values = key_values[order]
    if rotation:
        key_values = transforms.aligned(transforms.unit_quaternions(key_values))
    return Curve(key_times, key_values, step=step)


def sample(curve: Curve, times: ArrayLike, *, rotation: bool = False) -> Array:
    """The values (t, n) at `times` (t,)."""
    times = np.asarray(times, float)
    before = np.maximum(np.searchsorted(curve.times, times, side="right") - 1, 0)
    if curve.step or len(curve.times) == 1:
        return curve.values[before]
    before = np.minimum(before, len(curve.times) - 2)
    after = before + 1
    interval = curve.times[after] - curve.times[before]
    share = np.clip((times - curve.times[before]) / interval, 0, 1)
    if rotation:
        return transforms.slerp(curve.values[before], curve.values[after], share)
    return blended(curve.values[before], curve.values[after], share)


def sample_track(track: NodeTrack, times: ArrayLike) -> tuple[Array, Array, Array]:
    """Translations, rotations and scales at `times`."""
    translations = sample(track.translation, times)
    rotations = sample(track.rotation, times, rotation=True)
    scales = sample(track.scale, times)
    return translations, rotations, scales


def track_matrices(track: NodeTrack, times: ArrayLike) -> Array:
    return transforms.compose(*sample_track(track, times))


def blended(before: Array, after: Array, share: Array) -> Array:
    return before * (1 - share[..., None]) + after * share[..., None]


def merged_times(times: list[Array], *, gap: float = SAME_TIME) -> Array:
    """All the times in order, leaving out any within `gap` of the one before it."""
    merged = np.sort(np.concatenate([np.empty(0), *times]))
    return merged[np.diff(merged, prepend=-np.inf) > gap]


def frames_between(keys: Array, fps: float) -> Array:
    """The times of the frames from the first of the rising `keys` to the last, for sampling what they stand for.

    Motion between two keys is smooth, so where they are very far apart only some frames are taken.
    """
    firsts = np.ceil(keys * fps)  # the first frame at or after each key
    frame_counts = np.diff(firsts)
    most = MOST_FRAMES_IN_A_GAP
    if np.minimum(frame_counts, most).sum() > MOST_FRAMES:
        most = max(MOST_FRAMES // len(keys), FEWEST_FRAMES_IN_A_GAP)
    strides = np.maximum(np.ceil(frame_counts / most), 1)
    counts = np.ceil(frame_counts / strides).astype(int)
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return (np.repeat(firsts[:-1], counts) + steps * np.repeat(strides, counts)) / fps


def spanning(times: Array, duration: float, *, gap: float = SAME_TIME) -> Array:
    """The times that lie inside a clip, with its start and end added."""
    inside = times[(times > gap) & (times < duration - gap)]
    end = [duration] if duration > 0 else []
    return np.concatenate([[0.0], inside, end])


def _angles_between(quaternions: Array) -> Array:
    """The angle from each quaternion to the next, which is half of the turn between their rotations."""
    cosines = np.abs(transforms.dots(quaternions[1:], quaternions[:-1]))
    return np.arccos(np.minimum(cosines, 1))


def constant_track(node: int, matrix: Array) -> NodeTrack:
    translation, rotation, scale = transforms.decompose(matrix)
    return NodeTrack(node, Curve.constant(translation), Curve.constant(rotation), Curve.constant(scale))


def decompose_sequence(matrices: Array) -> tuple[Array, Array, Array]:
    """Decompose (k, 4, 4) so that neighbouring keys blend well: one mirror axis, no turn where the scale is zero."""
    signs = _mirror_signs(matrices)
    unmirrored = transforms.affine(matrices[:, :3, :3] * signs[:, None, :], matrices[:, :3, 3])
    translations, rotations, scales = transforms.decompose(unmirrored)
    collapsed = (scales > ZERO_SCALE).sum(axis=1) < 2  # it takes two axes to tell a rotation
    if collapsed.any() and not collapsed.all():
        borrowed = rotations[_next_or_last(~collapsed)]
        fits = transforms.close(transforms.compose(translations, borrowed, scales), unmirrored)
        rotations = np.where((collapsed & fits)[:, None], borrowed, rotations)
    return translations, transforms.aligned(rotations), scales * signs


def _mirror_signs(matrices: Array) -> Array:
    """Signs (k, 3) for the scales, which put every mirror on the axis that suits the first one."""
    mirrored = transforms.mirrored(matrices)
    signs = np.ones((len(matrices), 3))
    if mirrored.any():
        _, _, first_scale = transforms.decompose(matrices[mirrored.argmax()])
        signs[mirrored] = np.where(first_scale < 0, -1, 1)
    return signs


def _next_or_last(mask: Array) -> Array:
    """For each position, the first one from there on where `mask` is set, or else the last where it is."""
    candidates = np.flatnonzero(mask)
    following = np.searchsorted(candidates, np.arange(len(mask)))
    return candidates[np.minimum(following, len(candidates) - 1)]


def track_from_matrices(node: int, times: Array, matrices: Array) -> NodeTrack:
    """A track through matrices at strictly rising times. Shear is lost."""
    translations, rotations, scales = decompose_sequence(matrices)
    return NodeTrack(node, Curve(times, translations), Curve(times, rotations), Curve(times, scales))


def change_basis(track: NodeTrack, left: Array, right: Array) -> NodeTrack:
    """The track of left * matrix * right, with the same key times.

    `left` may move, turn and scale evenly. `right` may scale evenly and turn axes onto axes.
    """
    rotation_carrier, scale_carrier = _cached_carriers(left[:3, :3].tobytes(), right[:3, :3].tobytes())
    return NodeTrack(
        track.node,
        Curve(track.translation.times, transforms.transform_points(left, track.translation.values)),
        Curve(track.rotation.times, track.rotation.values @ rotation_carrier),
        Curve(track.scale.times, track.scale.values @ scale_carrier),
    )


@lru_cache(maxsize=64)
def _cached_carriers(left: bytes, right: bytes) -> tuple[Array, Array]:
    """Most of a scene's tracks have the same sides. They come as bytes because an array cannot be a cache's key."""
    return basis_change_matrices(*np.frombuffer(left + right).reshape(2, 3, 3))


def basis_change_matrices(lefts: Array, rights: Array) -> tuple[Array, Array]:
    """The matrices that rotations and scales are multiplied by, to carry them between sides (..., 3, 3)."""
    sides = np.array([lefts, rights])
    even_scales = np.cbrt(np.linalg.det(sides))[..., None, None]
    turns = sides / even_scales
    left_turns, right_turns = transforms.quaternions_of(turns)[..., None, :]
    # left * q * right is linear in q, so its results for the four unit quaternions are the rows of its matrix.
    rotation_carriers = transforms.multiply(transforms.multiply(left_turns, np.eye(4)), right_turns)
    axis_swaps = np.rint(np.abs(turns[1]))
    return rotation_carriers, axis_swaps * even_scales.prod(axis=0)
