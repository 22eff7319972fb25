"""Takes: the actions or NLA strips of Blender that play together, and become one clip of the model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import ID, Action, AnimData, FCurve, NlaStrip, NlaTrack

from ...model.types import Array, Values
from .. import compat, stored
from ..compat import present
from .settings import is_custom_property

CONSTANT_INTERPOLATION = 0  # as the bulk calls give it
JUMP_FRAMES = 0.02  # how long a jump takes; just enough that Blender does not merge its two keys
SAME_FRAME = 0.011  # Blender merges keys that are closer


class Address(NamedTuple):
    """A property that F-curves can animate."""

    owner: ID
    path: str


class ActionUse(NamedTuple):
    action: Action
    slot: bpy.types.ActionSlot | None  # None before Blender 4.4

    def fcurves(self) -> list[FCurve]:
        return compat.fcurves_of(self.action, self.slot)

    @property
    def is_imported(self) -> bool:
        return "clip" in stored.load(self.action)


@dataclass(eq=False)
class Take:
    name: str
    start: float = np.inf  # frames
    end: float = -np.inf
    loop: bool = False
    extras: Values = field(default_factory=dict)
    is_scene: bool = False  # it stands for the scene as it plays by itself
    actions: dict[ID, ActionUse] = field(default_factory=dict)  # by owner; the last strip's, if it has strips
    tracks: dict[ID, list[NlaTrack]] = field(default_factory=dict)  # of the owners that play strips
    fcurves: dict[Address, list[FCurve]] = field(default_factory=dict)
    strips: dict[FCurve, list[NlaStrip]] = field(default_factory=dict)  # those through which an F-curve plays
    key_frames: dict[Address, Array] = field(default_factory=dict)

    def add(self, owner: ID, use: ActionUse, fcurves: list[FCurve]) -> None:
        """Add an owner's action, of which only `fcurves` count."""
        keys = [_Keys.of(fcurve) for fcurve in fcurves]
        self._add_fcurves(owner, use, fcurves, [each.with_jumps() for each in keys])
        self._span(*_frame_range(owner, use, np.concatenate([each.frames for each in keys])))

    def add_strip(self, owner: ID, strip: NlaStrip, fcurves: list[FCurve]) -> None:
        """Add a strip's action, with its keys where the strip plays them."""
        frames = [_Keys.of(fcurve).played_by(strip) for fcurve in fcurves]
        self._add_fcurves(owner, use_of(strip), fcurves, frames)
        for fcurve in fcurves:
            self.strips.setdefault(fcurve, []).append(strip)
        self._span(strip.frame_start, strip.frame_end)

    def _add_fcurves(self, owner: ID, use: ActionUse, fcurves: list[FCurve], key_frames: list[Array]) -> None:
        self.actions[owner] = use
        self.loop = self.loop or use.action.use_cyclic
        for fcurve, frames in zip(fcurves, key_frames, strict=True):
            address = Address(owner, fcurve.data_path)
            self.fcurves.setdefault(address, []).append(fcurve)
            self.key_frames[address] = np.concatenate([self.key_frames.get(address, ()), frames])

    def _span(self, start: float, end: float) -> None:
        self.start = min(self.start, start)
        self.end = max(self.end, end)


class _Keys(NamedTuple):
    """The keys of an F-curve. The formats only interpolate, so each jump needs one more key close to it."""

    frames: Array
    jumps: Array  # the frames at which the value jumps

    @staticmethod
    def of(fcurve: FCurve) -> _Keys:
        frames, values = compat.read_array(fcurve.keyframe_points, "co", np.float32, 2).astype(float).T
        if is_custom_property(fcurve.data_path):  # the model's tracks for these can jump
            return _Keys(frames, frames[:0])
        interpolations = compat.read_array(fcurve.keyframe_points, "interpolation", np.int32)
        jumps_to_next = (interpolations[:-1] == CONSTANT_INTERPOLATION) & (values[1:] != values[:-1])
        return _Keys(frames, frames[1:][jumps_to_next])

    def with_jumps(self) -> Array:
        return np.concatenate([self.frames, self.jumps - JUMP_FRAMES])

    def played_by(self, strip: NlaStrip) -> Array:
        """The scene's frames for the keys. A repeat, and the start of a strip, may jump too."""
        first = strip.action_frame_start
        last = strip.action_frame_end
        repeat_starts = strip.frame_start + np.arange(math.ceil(strip.repeat)) * (last - first) * strip.scale

        def in_scene(frames: Array) -> Array:
            inside = frames[(frames >= first) & (frames <= last)]
            into_repeat = last - inside if strip.use_reverse else inside - first
            return (repeat_starts[:, None] + into_repeat * strip.scale).ravel()

        before_jump = JUMP_FRAMES if strip.use_reverse else -JUMP_FRAMES
        ends = [*repeat_starts, *(repeat_starts - JUMP_FRAMES), strip.frame_end]
        frames = np.concatenate([in_scene(self.frames), in_scene(self.jumps) + before_jump, ends])
        return frames[frames <= strip.frame_end]


def action_frames(strip: NlaStrip, frames: Array) -> Array:
    """The frames of its action that a strip shows at these frames of the scene. It holds its ends."""
    length = max(strip.action_frame_end - strip.action_frame_start, SAME_FRAME)
    played = (np.clip(frames, strip.frame_start, strip.frame_end) - strip.frame_start) / strip.scale
    repeats_done = np.minimum(played // length, math.ceil(strip.repeat) - 1)
    into_repeat = played - repeats_done * length
    return strip.action_frame_end - into_repeat if strip.use_reverse else strip.action_frame_start + into_repeat


def use_of(user: compat.ActionUser) -> ActionUse:
    return ActionUse(present(user.action), compat.slot_of(user))


def action_strips(track: NlaTrack, *, with_muted: bool) -> list[NlaStrip]:
    """A track's strips that have an action, including those inside meta strips."""
    strips = [strip for strip in track.strips if with_muted or not strip.mute]
    for strip in strips:  # grows as it goes
        strips.extend(inner for inner in strip.strips if with_muted or not inner.mute)
    return [strip for strip in strips if strip.action]


def action_uses(animation: AnimData) -> list[ActionUse]:
    """The actions on an owner's NLA tracks, bottom first, then its active one, then one set aside in tweak mode."""
    uses = [use_of(strip) for track in animation.nla_tracks for strip in action_strips(track, with_muted=True)]
    if animation.action:
        uses.append(use_of(animation))
    if animation.use_tweak_mode and animation.action_tweak_storage:
        uses.append(ActionUse(animation.action_tweak_storage, compat.slot_set_aside(animation)))
    return list(dict.fromkeys(uses))


def _frame_range(owner: ID, use: ActionUse, key_frames: Array) -> tuple[float, float]:
    action = use.action
    if not len(key_frames):
        return action.frame_range[0], action.frame_range[1]
    if not action.use_frame_range:
        return float(key_frames.min()), float(key_frames.max())
    last_key_at_import = _last_key_at_import(owner, use)
    if last_key_at_import is None:
        return action.frame_start, action.frame_end

    # The range is the import's and not the user's, so it follows the keys.
    if key_frames.max() > max(action.frame_end, last_key_at_import) + SAME_FRAME:
        return action.frame_start, float(key_frames.max())
    if abs(last_key_at_import - action.frame_end) <= SAME_FRAME:
        last_key = action.curve_frame_range[1]  # of all its slots
        if 0 < last_key < action.frame_end - SAME_FRAME:
            return action.frame_start, last_key
    return action.frame_start, action.frame_end


def _last_key_at_import(owner: ID, use: ActionUse) -> float | None:
    """None unless the action was imported, and still has the frame range that it got then."""
    action = use.action
    record = stored.load(action)
    if "clip" not in record or action.frame_start != 0:
        return None
    if frames := record.get("frames"):
        return frames["last_key"] if abs(frames["end"] - action.frame_end) <= SAME_FRAME else None
    # Version 1.0 stored no range, but the strip that it made has it. Where the last key was is not known.
    tracks = owner.animation_data.nla_tracks  # type: ignore[attr-defined]
    strips = [strip for track in tracks for strip in action_strips(track, with_muted=True) if strip.action == action]
    was_trimmed = any(strip.action_frame_end > max(action.frame_end, 1) + SAME_FRAME for strip in strips)
    return None if was_trimmed else -np.inf
