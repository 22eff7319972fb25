"""From the sampled matrices of nodes to tracks with as few keys as will do."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from ....geometry import transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.animation.curve_batches import CurveBatch, RowRanges
from ....geometry.animation.key_reduction import largest_components, reduce_batch_keys
from ....model.animation import Clip, NodeTrack
from ....model.scene import Scene
from ....model.types import Array
from ...animation.keyframes import keys_checksum
from ...animation.takes import Take
from ...common import compat, stored
from .sample_frames import TOLERANCE, SampleFrames

STATIC_TOLERANCE = TOLERANCE / 10  # a node that stays this close to its default matrix needs no track
SHEAR_TOLERANCE = 1e-3
# The tolerance for a translation is relative to how far it travels. So that rounding errors do not pass for motion, the
# travel counts as at least a share of the distance from the parent, and at least a fixed length.
MIN_TRAVEL_SHARE = 0.02
MIN_TRAVEL = 1e-3
BATCH_SIZE = 10_000  # matrices; enough to hide the cost of numpy's calls, and few enough for the processor's cache


@dataclass(eq=False)
class SampledClip:
    """A clip whose node tracks may yet change, with the sample times from which to rebuild them."""

    scene: Scene
    timing: SampleFrames
    clip: Clip  # without the node tracks
    tracks: dict[int, NodeTrack] = field(default_factory=dict)  # by node
    sheared: dict[int, Array] = field(default_factory=dict)  # the true matrices of nodes whose tracks lack their shear

    @property
    def has_tracks(self) -> bool:
        return bool(self.tracks or self.clip.morphs or self.clip.materials)

    def finished(self) -> Clip:
        return replace(self.clip, nodes=[self.tracks[index] for index in sorted(self.tracks)])

    def matrices(self, index: int) -> Array:
        """A node's matrix at each frame (frames, 4, 4); or just (1, 4, 4), if the clip does not move it."""
        if index in self.sheared:
            return self.sheared[index]
        if index in self.tracks:
            return curves.track_matrices(self.tracks[index], self.timing.times)
        return self.scene.nodes[index].matrix[None]

    def set_motion(self, index: int, matrices: Array) -> None:
        """Replace a node's track with one through `matrices`, or with none if it stays where it is."""
        self.tracks.pop(index, None)
        self.sheared.pop(index, None)
        frame_count = len(self.timing.frames)
        no_keys = np.zeros((frame_count, 3), bool)
        add_tracks([Motion(self, index, np.broadcast_to(matrices, (frame_count, 4, 4)), no_keys)])


@dataclass(frozen=True)
class Motion:
    """The samples of one node in one clip."""

    clip: SampledClip
    node: int
    matrices: Array  # (frames, 4, 4), to its parent
    keyed: Array  # (frames, 3): where the user has keyed its location, its rotation and its scale


def empty_clip(take: Take) -> Clip:
    duration = (take.end - take.start) / compat.frame_rate(compat.current_scene())
    return Clip(take.name, duration, loop=take.loop, extras=take.extras, keeps_keys=_is_unedited_import(take))


def _is_unedited_import(take: Take) -> bool:
    """Blender's own importers, which the command runs, do not count. An import by 1.0 or 1.1 has no checksums."""
    records = {action: stored.load(action) for action in {ref.action for ref in take.actions.values()}}
    if not records or any("clip" not in record or "converted" in record for record in records.values()):
        return False
    checksums = {action: record.get("key_checksums") for action, record in records.items()}
    return all(
        keys_checksum(ref.fcurves()) in at_import
        for ref in take.actions.values()
        if (at_import := checksums[ref.action])
    )


def add_tracks(motions: Iterable[Motion]) -> None:
    """Give each node a track in its clip. A node that does not move gets none, unless it has several keys.

    The motions are processed in batches, whichever clips they belong to.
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
    ranges = RowRanges([len(motion.matrices) for motion in motions])
    keyed = np.concatenate([motion.keyed for motion in motions]).astype(np.intp)
    needs_track = ranges.reduce(np.add, keyed).max(axis=1) > 1
    if unkeyed := list(compress(motions, ~needs_track)):
        ranges, matrices = _concatenated(unkeyed)
        defaults = ranges.repeat(np.array([motion.clip.scene.nodes[motion.node].matrix for motion in unkeyed]))
        has_moved = ~transforms.is_close(matrices, defaults, tolerance=STATIC_TOLERANCE)
        needs_track[~needs_track] = ranges.reduce(np.logical_or, has_moved)
    return list(compress(motions, needs_track))


def _make_tracks(motions: list[Motion]) -> None:
    if not motions:
        return
    ranges, matrices = _concatenated(motions)
    is_sheared = ranges.reduce(np.logical_or, transforms.is_sheared(matrices, tolerance=SHEAR_TOLERANCE))
    for motion in compress(motions, is_sheared):
        motion.clip.sheared[motion.node] = motion.matrices.astype(float)

    times = np.concatenate([motion.clip.timing.times for motion in motions])
    location_keys, rotation_keys, scale_keys = np.concatenate([motion.keyed for motion in motions]).T
    translations, rotations, scales = (
        CurveBatch(ranges, times, values) for values in curve_batches.decompose(matrices, ranges)
    )
    tracks = curve_batches.to_tracks(
        [motion.node for motion in motions],
        reduce_batch_keys(translations, location_keys, tolerance=TOLERANCE * _travels(translations)),
        reduce_batch_keys(rotations, rotation_keys, tolerance=TOLERANCE, rotation=True),
        reduce_batch_keys(scales, scale_keys, tolerance=TOLERANCE * _largest_values(scales)),
    )
    for motion, track in zip(motions, tracks, strict=True):
        motion.clip.tracks[motion.node] = track


def _concatenated(motions: list[Motion]) -> tuple[RowRanges, Array]:
    ranges = RowRanges([len(motion.matrices) for motion in motions])
    return ranges, np.concatenate([motion.matrices for motion in motions], dtype=float)


def has_shear(matrices: Array, *, tolerance: float = SHEAR_TOLERANCE) -> bool:
    return bool(transforms.is_sheared(matrices, tolerance=tolerance).any())


def _travels(translations: CurveBatch) -> Array:
    """For each curve, the length against which errors in it are judged."""
    lows = translations.ranges.reduce(np.minimum, translations.values)
    highs = translations.ranges.reduce(np.maximum, translations.values)
    min_travels = np.maximum(MIN_TRAVEL_SHARE * _largest_values(translations), MIN_TRAVEL)
    return np.maximum(largest_components(highs - lows), min_travels)


def _largest_values(keys: CurveBatch) -> Array:
    return keys.ranges.reduce(np.maximum, largest_components(keys.values))
