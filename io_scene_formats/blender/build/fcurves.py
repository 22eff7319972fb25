"""The model's curves as F-curves and their keys."""

from __future__ import annotations

from dataclasses import dataclass

import bpy
import numpy as np

from ...model.animation import Curve
from ...model.types import Array
from .. import compat
from .channels import Channel

# The numbers behind Blender's enums, as the bulk calls take them.
CONSTANT = 0
LINEAR = 1
BEZIER = 2
FREE_HANDLE = 0

ON_A_FRAME = 1e-3  # frames
# The formats only interpolate, so a jump is two keys this close, perhaps with more between them.
LONGEST_JUMP = 2.1e-3  # seconds
CLOSEST_KEYS = 0.02  # frames; Blender merges keys at half of this
MOST_DRIFT = 1e-3  # of a jump; rounding may move a held value by this much before it
# Blender mixes quaternions number by number. Where keys are further apart than this cosine, that strays visibly
# from the engines' slerp, so those keys get handles that follow the arc.
CLOSE_ROTATIONS = np.cos(np.radians(18) / 2)


@dataclass
class Handles:
    """The Bezier handles on one side of all of a curve's keys."""

    side: str  # "left" or "right"
    frames: Array
    values: Array


def as_frames(times: Array, fps: float) -> Array:
    """Times in a file are rounded, so one that is all but on a frame goes there."""
    frames = times * fps
    whole_frames = np.rint(frames)
    return np.where(np.abs(frames - whole_frames) < ON_A_FRAME, whole_frames, frames)


def channels_in(action: bpy.types.Action, slot: bpy.types.ActionSlot | None) -> compat.Channels:
    """The place that holds the slot's F-curves."""
    if slot is None:
        return action
    strip = action.layers[0].strips[0]
    assert isinstance(strip, bpy.types.ActionKeyframeStrip)
    return strip.channelbag(slot, ensure=True)


def add_fcurves(destination: compat.Channels, channel: Channel, curve: Curve, fps: float) -> None:
    """An F-curve for each of the curve's components."""
    frames, key_values, holds = _with_jumps_as_steps(as_frames(curve.times, fps), curve.values, fps)
    holds |= curve.step
    key_count = len(frames)
    interpolations = np.where(holds, CONSTANT, LINEAR).astype(np.int32)
    all_handles: list[Handles] = []
    if channel.path.endswith("rotation_quaternion") and key_count > 1:
        cosines = np.einsum("ij,ij->i", key_values[1:], key_values[:-1])
        is_wide_turn = (cosines < CLOSE_ROTATIONS) & ~holds[:-1]
        if is_wide_turn.any():
            interpolations[:-1][is_wide_turn] = BEZIER
            all_handles = _arc_handles(frames, key_values, cosines)

    points = np.empty((key_count, 2), np.float32)
    points[:, 0] = frames
    for component, values in enumerate(key_values.T):
        points[:, 1] = values
        fcurve = compat.new_fcurve(destination, channel.path, component, channel.group)
        keys = fcurve.keyframe_points
        keys.add(key_count)
        keys.foreach_set("co", points.ravel())
        keys.foreach_set("interpolation", interpolations)
        for handles in all_handles:
            _set_handles(keys, handles, component)
        fcurve.update()


def _with_jumps_as_steps(frames: Array, values: Array, fps: float) -> tuple[Array, Array, Array]:
    """The frames and values that Blender is to get, and a mask of the keys that hold their value until the next."""
    holds = np.zeros(len(frames), bool)
    longest_jump = max(LONGEST_JUMP * fps, CLOSEST_KEYS)
    is_short = frames[1:] - frames[:-1] <= longest_jump
    if not is_short.any():
        return frames, values, holds

    frames = frames.copy()
    stays = np.ones(len(frames), bool)
    crowds = np.flatnonzero(np.diff(is_short, prepend=False, append=False)).reshape(-1, 2)
    for first, last in crowds.tolist():
        if frames[last] - frames[first] > longest_jump:  # not a jump, but motion at a very high rate
            continue
        stays[first + 1 : last] = False
        drift = np.abs(values[first] - values[first - 1]).max() if first else np.inf
        if drift <= MOST_DRIFT * np.abs(values[last] - values[first]).max():
            stays[first] = False
            holds[first - 1] = True
        else:
            frames[first] = min(frames[first], frames[last] - CLOSEST_KEYS)
            holds[first] = True
    return frames[stays], values[stays], holds[stays]


def _set_handles(keys: bpy.types.FCurveKeyframePoints, handles: Handles, component: int) -> None:
    points = np.column_stack([handles.frames, handles.values[:, component]])
    keys.foreach_set(f"handle_{handles.side}_type", np.full(len(points), FREE_HANDLE, np.int32))
    compat.write_array(keys, f"handle_{handles.side}", points, np.float32)


def _arc_handles(frames: Array, rotations: Array, cosines: Array) -> list[Handles]:
    """Handles a third of the way along slerp's tangent, at both ends of each stretch between two keys."""
    cosines = cosines[:, None]
    angles = np.maximum(np.arccos(np.clip(cosines, -1, 1)), 1e-6)
    reach = angles / np.sin(angles) / 3
    starts = rotations[:-1]
    ends = rotations[1:]
    leaving = starts + (ends - starts * cosines) * reach
    arriving = ends + (starts - ends * cosines) * reach
    thirds = np.diff(frames) / 3
    # The outer handles of the first and the last key are level, and one frame long.
    left = Handles("left", np.append(frames[0] - 1, frames[1:] - thirds), np.vstack([rotations[:1], arriving]))
    right = Handles("right", np.append(frames[:-1] + thirds, frames[-1] + 1), np.vstack([leaving, rotations[-1:]]))
    return [left, right]
