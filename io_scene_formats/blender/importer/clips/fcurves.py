"""Converting the model's curves to F-curves and their keyframes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import bpy
import numpy as np

from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch
from ....model.animation import Curve
from ....model.types import Array
from ...common import compat
from .data_paths import Channel

# The numbers behind Blender's enums, as `foreach_set` takes them.
CONSTANT = 0
LINEAR = 1
BEZIER = 2
FREE_HANDLE = 0

FRAME_TOLERANCE = 1e-3  # frames
# The formats only interpolate, so a jump is two keys this close, perhaps with more between them.
MAX_JUMP_TIME = 2.1e-3  # seconds
MIN_KEY_GAP = 0.02  # frames; Blender merges keys at half of this
MAX_DRIFT = 1e-3  # as a share of a jump; rounding may move the held value before it by this much
# Blender interpolates quaternions by component. Where keys are further apart than this cosine, that differs visibly
# from the engines' slerp, so those keys get handles that follow the arc.
CLOSE_ROTATIONS = np.cos(np.radians(18) / 2)


@dataclass(slots=True)
class Keys:
    """A curve as arrays for `foreach_set`. `points` has a row for each component, of alternating frames and values."""

    interpolations: Array
    points: Array
    handles: dict[str, Array]  # like `points`, for "left" and "right"; empty if no segment is an arc


def to_frames(times: Array, fps: float) -> Array:
    """Seconds as frames. Times in a file are rounded, so a time very close to a whole frame snaps to it."""
    frames = times * fps
    whole_frames = np.rint(frames)
    return np.where(np.abs(frames - whole_frames) < FRAME_TOLERANCE, whole_frames, frames)


def channels_in(action: bpy.types.Action, slot: bpy.types.ActionSlot | None) -> compat.Channels:
    """The container of the slot's F-curves."""
    if slot is None:
        return action
    strip = action.layers[0].strips[0]
    assert isinstance(strip, bpy.types.ActionKeyframeStrip)
    return strip.channelbag(slot, ensure=True)


def add_curves(destination: compat.Channels, curves: dict[Channel, Curve], fps: float) -> None:
    keys_by_curve = to_keys(curves.items(), fps)
    for channel, curve in curves.items():
        add_fcurves(destination, channel, keys_by_curve[curve])


def add_fcurves(destination: compat.Channels, channel: Channel, keys: Keys) -> None:
    """Add an F-curve for each component of the channel."""
    key_count = len(keys.interpolations)
    fcurves = compat.new_fcurves(destination, channel.path, range(len(keys.points)), channel.group)
    for component, fcurve in enumerate(fcurves):
        points = fcurve.keyframe_points
        points.add(key_count)
        points.foreach_set("co", keys.points[component])
        points.foreach_set("interpolation", keys.interpolations)
        for side, handles in keys.handles.items():
            points.foreach_set(f"handle_{side}_type", [FREE_HANDLE] * key_count)
            points.foreach_set(f"handle_{side}", handles[component])
        fcurve.update()


def to_keys(curves: Iterable[tuple[Channel, Curve]], fps: float) -> dict[Curve, Keys]:
    """The keys for each curve. Curves are many and short, so those of one kind are converted together."""
    curves_by_kind: dict[tuple[int, bool], dict[Curve, None]] = {}
    for channel, curve in curves:
        kind = (curve.values.shape[1], channel.path.endswith("rotation_quaternion"))
        curves_by_kind.setdefault(kind, {})[curve] = None
    keys_by_curve: dict[Curve, Keys] = {}
    for (width, are_quaternions), same_kind in curves_by_kind.items():
        in_frames, holds = _in_frames(list(same_kind), fps, width=width)
        keys_by_curve.update(zip(same_kind, _keys(in_frames, holds, are_quaternions=are_quaternions), strict=True))
    return keys_by_curve


def _in_frames(curves: list[Curve], fps: float, *, width: int) -> tuple[CurveBatch, Array]:
    """The keys with their times in frames, and a mask of those that hold their value until the next key."""
    in_seconds = curve_batches.from_curves(curves, width=width)
    ranges = in_seconds.ranges
    keys = CurveBatch(ranges, to_frames(in_seconds.times, fps), in_seconds.values)
    holds = ranges.repeat(np.array([curve.step for curve in curves]))
    max_jump_frames = max(MAX_JUMP_TIME * fps, MIN_KEY_GAP)
    is_kept = np.ones(len(holds), bool)
    for curve_index in np.unique(ranges.range_of_row[keys.gaps() <= max_jump_frames]):
        rows = slice(ranges.bounds[curve_index], ranges.bounds[curve_index + 1])
        is_kept[rows] = _turn_jumps_into_steps(keys.times[rows], keys.values[rows], holds[rows], max_jump_frames)
    return keys.select(is_kept), holds[is_kept]


def _keys(in_frames: CurveBatch, holds: Array, *, are_quaternions: bool) -> Iterator[Keys]:
    ranges = in_frames.ranges
    starts_arc = np.zeros(len(holds), bool)
    if are_quaternions:
        cosines = curve_batches.step_cosines(in_frames.values, ranges)
        starts_arc[:-1] = (cosines[1:] < CLOSE_ROTATIONS) & ~holds[:-1]
    handles = _arc_handles(in_frames) if starts_arc.any() else {}
    interpolations = np.select([holds, starts_arc], [CONSTANT, BEZIER], LINEAR).astype(np.int32)
    points = _points(in_frames.times, in_frames.values)
    have_arcs = ranges.reduce(np.logical_or, starts_arc).tolist()
    for (start, end), has_arcs in zip(pairwise(ranges.bounds.tolist()), have_arcs, strict=True):
        columns = slice(2 * start, 2 * end)
        own_handles = {side: all_points[:, columns] for side, all_points in handles.items()} if has_arcs else {}
        yield Keys(interpolations[start:end], points[:, columns], own_handles)


def _points(frames: Array, values: Array) -> Array:
    points = np.empty((values.shape[1], 2 * len(frames)), np.float32)
    points[:, 0::2] = frames
    points[:, 1::2] = values.T
    return points


def _turn_jumps_into_steps(frames: Array, values: Array, holds: Array, max_jump_frames: float) -> Array:
    """Change one curve's `frames` and `holds` in place, and return a mask of the keys to keep."""
    is_short = frames[1:] - frames[:-1] <= max_jump_frames
    is_kept = np.ones(len(frames), bool)
    clusters = np.flatnonzero(np.diff(is_short, prepend=False, append=False)).reshape(-1, 2)
    for first, last in clusters.tolist():
        if frames[last] - frames[first] > max_jump_frames:  # not a jump, but motion at a very high rate
            continue
        is_kept[first + 1 : last] = False
        drift = np.abs(values[first] - values[first - 1]).max() if first else np.inf
        if drift <= MAX_DRIFT * np.abs(values[last] - values[first]).max():
            is_kept[first] = False
            holds[first - 1] = True
        else:
            frames[first] = min(frames[first], frames[last] - MIN_KEY_GAP)
            holds[first] = True
    return is_kept


def _arc_handles(rotations: CurveBatch) -> dict[str, Array]:
    """Handles a third of the way along slerp's tangent, at both ends of each segment between two keys."""
    ranges = rotations.ranges
    values = rotations.values
    cosines = curve_batches.step_cosines(values, ranges)[:, None]
    angles = np.maximum(np.arccos(np.clip(cosines, -1, 1)), 1e-6)
    handle_length = angles / np.sin(angles) / 3
    thirds = rotations.gaps() / 3
    # Each row is about the segment that ends at its key.
    previous = np.roll(values, 1, axis=0)
    arriving = values + (previous - values * cosines) * handle_length
    leaving = np.roll(previous + (values - previous * cosines) * handle_length, -1, axis=0)
    # The outer handles of the first and the last key are level, and one frame long.
    thirds[ranges.firsts] = 1
    arriving[ranges.firsts] = values[ranges.firsts]
    leaving[ranges.lasts] = values[ranges.lasts]
    left = _points(rotations.times - thirds, arriving)
    right = _points(rotations.times + np.roll(thirds, -1), leaving)
    return {"left": left, "right": right}
