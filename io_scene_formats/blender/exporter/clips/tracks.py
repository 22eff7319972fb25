"""A clip in the making, which still knows the matrices that its tracks stand for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ....geometry import transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.animation.curve_batches import CurveBatch, Runs
from ....geometry.animation.key_reduction import largest_components, reduce_batch_keys
from ....model.animation import Clip, NodeTrack
from ....model.scene import Scene
from ....model.types import Array
from .sample_frames import TOLERANCE, SampleFrames

STILL_TOLERANCE = TOLERANCE / 10  # a node that stays this close to its own matrix needs no track
SHEAR_TOLERANCE = 1e-3
# A translation is thinned relative to how far it travels. So that rounding errors do not pass for motion, that counts
# as at least a share of its distance from the parent, and at least a fixed length.
LEAST_TRAVEL_SHARE = 0.02
LEAST_TRAVEL = 1e-3
BATCH_SIZE = 10_000  # matrices; enough that numpy's calls do not count, and few enough to stay in the processor's cache


@dataclass(eq=False)
class SampledClip:
    scene: Scene
    timeline: SampleFrames
    clip: Clip  # it gets its node tracks last
    tracks: dict[int, NodeTrack] = field(default_factory=dict)  # by node
    sheared: dict[int, Array] = field(default_factory=dict)  # the true matrices of nodes whose tracks lack their shear

    def matrices(self, index: int) -> Array:
        """A node's matrix at each frame (frames, 4, 4); or just (1, 4, 4), if the clip leaves it alone."""
        if index in self.sheared:
            return self.sheared[index]
        if index in self.tracks:
            return curves.track_matrices(self.tracks[index], self.timeline.times)
        return self.scene.nodes[index].matrix[None]

    def set_motion(self, index: int, matrices: Array) -> None:
        """Replace a node's track with one through `matrices`, or with none if it stays where it is."""
        self.tracks.pop(index, None)
        self.sheared.pop(index, None)
        frame_count = len(self.timeline.frames)
        no_keys = np.zeros((frame_count, 3), bool)
        add_tracks([Motion(self, index, np.broadcast_to(matrices, (frame_count, 4, 4)), no_keys)])


@dataclass(frozen=True)
class Motion:
    """Of one node in one clip."""

    draft: SampledClip
    node: int
    matrices: Array  # (frames, 4, 4), to its parent
    keyed: Array  # (frames, 3): where the user has keyed its location, its rotation and its scale


def add_tracks(motions: Iterable[Motion]) -> None:
    """Give each node a track in its draft. One that stays where it is gets none, unless it is keyed to.

    Many motions are worked on together, whichever clips they belong to.
    """
    batch = []
    size = 0
    for motion in motions:
        batch.append(motion)
        size += len(motion.matrices)
        if size >= BATCH_SIZE:
            _make_tracks(_needing_tracks(batch))
            batch = []
            size = 0
    _make_tracks(_needing_tracks(batch))


def _needing_tracks(motions: list[Motion]) -> list[Motion]:
    if not motions:
        return []
    runs = Runs([len(motion.matrices) for motion in motions])
    keyed = np.concatenate([motion.keyed for motion in motions]).astype(np.intp)
    needs_track = runs.reduce(np.add, keyed).max(axis=1) > 1
    if unkeyed := list(compress(motions, ~needs_track)):
        runs, matrices = _end_to_end(unkeyed)
        still = runs.spread(np.array([motion.draft.scene.nodes[motion.node].matrix for motion in unkeyed]))
        has_moved = ~transforms.close(matrices, still, tolerance=STILL_TOLERANCE)
        needs_track[~needs_track] = runs.reduce(np.logical_or, has_moved)
    return list(compress(motions, needs_track))


def _make_tracks(motions: list[Motion]) -> None:
    if not motions:
        return
    runs, matrices = _end_to_end(motions)
    is_sheared = runs.reduce(np.logical_or, transforms.sheared(matrices, tolerance=SHEAR_TOLERANCE))
    for motion in compress(motions, is_sheared):
        motion.draft.sheared[motion.node] = motion.matrices.astype(float)

    times = np.concatenate([motion.draft.timeline.times for motion in motions])
    location_keys, rotation_keys, scale_keys = np.concatenate([motion.keyed for motion in motions]).T
    translations, rotations, scales = (
        CurveBatch(runs, times, values) for values in curve_batches.decompose(matrices, runs)
    )
    tracks = curve_batches.as_tracks(
        [motion.node for motion in motions],
        reduce_batch_keys(translations, location_keys, tolerance=TOLERANCE * _travels(translations)),
        reduce_batch_keys(rotations, rotation_keys, tolerance=TOLERANCE, rotation=True),
        reduce_batch_keys(scales, scale_keys, tolerance=TOLERANCE * _largest_values(scales)),
    )
    for motion, track in zip(motions, tracks, strict=True):
        motion.draft.tracks[motion.node] = track


def _end_to_end(motions: list[Motion]) -> tuple[Runs, Array]:
    runs = Runs([len(motion.matrices) for motion in motions])
    return runs, np.concatenate([motion.matrices for motion in motions], dtype=float)


def has_shear(matrices: Array, *, tolerance: float = SHEAR_TOLERANCE) -> bool:
    return bool(transforms.sheared(matrices, tolerance=tolerance).any())


def _travels(translations: CurveBatch) -> Array:
    """For each curve, the length against which errors in it are judged."""
    lows = translations.runs.reduce(np.minimum, translations.values)
    highs = translations.runs.reduce(np.maximum, translations.values)
    least_travels = np.maximum(LEAST_TRAVEL_SHARE * _largest_values(translations), LEAST_TRAVEL)
    return np.maximum(largest_components(highs - lows), least_travels)


def _largest_values(keys: CurveBatch) -> Array:
    return keys.runs.reduce(np.maximum, largest_components(keys.values))
