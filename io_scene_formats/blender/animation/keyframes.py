"""Where F-curves have their keys, and where those fall when an NLA strip plays them."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from bpy.types import FCurve, NlaStrip

from ...model.types import Array
from ..common import compat
from .properties import is_custom_property

CONSTANT_INTERPOLATION = 0  # the numbers that `foreach_get` gives
LINEAR_INTERPOLATION = 1
JUMP_FRAMES = 0.02  # how long a jump takes; just enough that Blender does not merge its two keys
SAME_FRAME = 0.011  # Blender merges keys that are closer
NO_FRAMES = np.empty(0)


@dataclass(slots=True)
class Keys:
    """The keys of an F-curve. The formats only interpolate, so each jump needs one more key close to it."""

    frames: Array
    jumps: Array  # the frames at which the value jumps
    are_constant: bool  # all keys have one value, and no handles or easing that could deviate from it

    def with_jumps(self) -> Array:
        """The frames of the keys, and one frame just before each jump."""
        return np.concatenate([self.frames, self.jumps - JUMP_FRAMES]) if len(self.jumps) else self.frames


def read_keys(fcurves: list[FCurve]) -> list[Keys]:
    """An action has hundreds of short curves, so their keys are read into one array and analysed together."""
    key_lists = [fcurve.keyframe_points for fcurve in fcurves]
    counts = [len(points) for points in key_lists]
    spans = list(pairwise(accumulate(counts, initial=0)))
    coordinates: Array = np.empty(2 * sum(counts), np.float32)
    interpolations: Array = np.empty(sum(counts), np.int32)
    for points, (start, end) in zip(key_lists, spans, strict=True):
        points.foreach_get("co", coordinates[2 * start : 2 * end])
        points.foreach_get("interpolation", interpolations[start:end])
    frames = coordinates[::2].astype(float)
    values = coordinates[1::2]

    curve_of_key = np.repeat(np.arange(len(fcurves)), counts)
    changes_next = (values[1:] != values[:-1]) & (curve_of_key[1:] == curve_of_key[:-1])
    are_constant = np.array(counts) > 0  # a curve without keys may have samples
    are_constant[curve_of_key[1:][changes_next]] = False
    are_constant[curve_of_key[interpolations > LINEAR_INTERPOLATION]] = False
    all_keys = [
        Keys(frames[start:end], NO_FRAMES, is_constant)
        for (start, end), is_constant in zip(spans, are_constant.tolist(), strict=True)
    ]

    is_jump = np.zeros(len(frames), bool)
    is_jump[1:] = changes_next & (interpolations[:-1] == CONSTANT_INTERPOLATION)
    for curve in set(curve_of_key[is_jump].tolist()):
        if not is_custom_property(fcurves[curve].data_path):  # the model's tracks for custom properties can jump
            start, end = spans[curve]
            all_keys[curve].jumps = frames[start:end][is_jump[start:end]]
    return all_keys


def keys_checksum(fcurves: list[FCurve]) -> int:
    """A checksum of the keys' frames and values, in any order of the F-curves.

    F-curves with one key do not count, since Onto Armature adds such to the actions of earlier imports.
    """
    key_lists = [keys for fcurve in fcurves if len(keys := fcurve.keyframe_points) > 1]
    return sum(zlib.crc32(compat.read_array(keys, "co", np.float32, width=2).data) for keys in key_lists)


def scene_frames(all_keys: list[Keys], strip: NlaStrip) -> Array:
    """The scene frames at which a strip plays the keys. The start of each repeat counts as a jump too."""
    first = strip.action_frame_start
    last = strip.action_frame_end
    repeat_starts = strip.frame_start + np.arange(math.ceil(strip.repeat)) * (last - first) * strip.scale

    def in_scene(frames: Array) -> Array:
        inside = frames[(frames >= first) & (frames <= last)]
        into_repeat = last - inside if strip.use_reverse else inside - first
        return (repeat_starts[:, None] + into_repeat * strip.scale).ravel()

    key_frames = [in_scene(np.concatenate([keys.frames for keys in all_keys]))]
    before_jump = JUMP_FRAMES if strip.use_reverse else -JUMP_FRAMES
    key_frames += [in_scene(keys.jumps) + before_jump for keys in all_keys if len(keys.jumps)]
    frames = np.concatenate([*key_frames, repeat_starts, repeat_starts - JUMP_FRAMES, [strip.frame_end]])
    return frames[frames <= strip.frame_end]


def action_frames(strip: NlaStrip, frames: Array) -> Array:
    """The frames of its action that a strip shows at these scene frames. Outside the strip, its nearest end counts."""
    length = max(strip.action_frame_end - strip.action_frame_start, SAME_FRAME)
    elapsed = (np.clip(frames, strip.frame_start, strip.frame_end) - strip.frame_start) / strip.scale
    repeats_done = np.minimum(elapsed // length, math.ceil(strip.repeat) - 1)
    into_repeat = elapsed - repeats_done * length
    return strip.action_frame_end - into_repeat if strip.use_reverse else strip.action_frame_start + into_repeat
