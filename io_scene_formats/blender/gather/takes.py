"""Takes: the actions of Blender that play together, and become one clip of the model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import ID, Action, AnimData, FCurve

from ...model.types import Array, Values
from .. import compat
from .settings import is_custom_property

CONSTANT_INTERPOLATION = 0  # as the bulk calls give it
JUMP_FRAMES = 0.02  # how long a jump takes; just enough that Blender does not merge its two keys


class Address(NamedTuple):
    """A property that F-curves can animate."""

    owner: ID
    path: str


class ActionUse(NamedTuple):
    action: Action
    slot: bpy.types.ActionSlot | None  # None before Blender 4.4

    def fcurves(self) -> list[FCurve]:
        return compat.fcurves_of(self.action, self.slot)


@dataclass
class Take:
    """One with no actions stands for the scene as it plays by itself."""

    name: str
    start: float = np.inf  # frames
    end: float = -np.inf
    loop: bool = False
    extras: Values = field(default_factory=dict)
    actions: dict[ID, ActionUse] = field(default_factory=dict)  # by owner
    fcurves: dict[Address, list[FCurve]] = field(default_factory=dict)
    key_frames: dict[Address, Array] = field(default_factory=dict)

    def add(self, owner: ID, use: ActionUse, fcurves: list[FCurve]) -> None:
        """Add an owner's action, of which only `fcurves` count."""
        self.actions[owner] = use
        frames_by_fcurve = [_key_frames(fcurve) for fcurve in fcurves]
        for fcurve, frames in zip(fcurves, frames_by_fcurve, strict=True):
            address = Address(owner, fcurve.data_path)
            self.fcurves.setdefault(address, []).append(fcurve)
            self.key_frames[address] = np.concatenate([self.key_frames.get(address, ()), frames])
        start, end = _frame_range(use.action, np.concatenate(frames_by_fcurve))
        self.start = min(self.start, start)
        self.end = max(self.end, end)
        self.loop = self.loop or use.action.use_cyclic


def action_uses(animation: AnimData) -> list[ActionUse]:
    """The actions on an owner's NLA tracks, bottom first, then its active one, then one set aside in tweak mode."""
    strips = [strip for track in animation.nla_tracks for strip in track.strips]
    for strip in strips:  # grows by the strips inside meta strips
        strips.extend(strip.strips)
    users: list[compat.ActionUser] = [*strips, animation]
    uses = [ActionUse(user.action, compat.slot_of(user)) for user in users if user.action]
    if animation.use_tweak_mode and animation.action_tweak_storage:
        uses.append(ActionUse(animation.action_tweak_storage, compat.slot_set_aside(animation)))
    return list(dict.fromkeys(uses))


def _key_frames(fcurve: FCurve) -> Array:
    """With one more just before each jump, since the formats only interpolate."""
    frames, values = compat.read_array(fcurve.keyframe_points, "co", np.float32, 2).astype(float).T
    if is_custom_property(fcurve.data_path):  # the model's tracks for these can jump
        return frames
    interpolations = compat.read_array(fcurve.keyframe_points, "interpolation", np.int32)
    jumps_to_next = (interpolations[:-1] == CONSTANT_INTERPOLATION) & (np.diff(values) != 0)
    return np.concatenate([frames, frames[1:][jumps_to_next] - JUMP_FRAMES])


def _frame_range(action: Action, key_frames: Array) -> tuple[float, float]:
    if action.use_frame_range:
        return action.frame_start, action.frame_end
    if len(key_frames):
        return float(key_frames.min()), float(key_frames.max())
    return action.frame_range[0], action.frame_range[1]
