"""A take is a set of actions or NLA strips that play together, and become one clip of the model.

An owner is a data-block that an action animates: an object, its shape keys, a material, a node tree and so on.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import ID, Action, AnimData, FCurve, NlaStrip, NlaTrack

from ...model.types import Array, Values
from ..common import compat, stored
from ..common.compat import present
from .keyframes import SAME_FRAME, Keys, read_keys, scene_frames

MOVING_MODIFIERS = ("GENERATOR", "FNGENERATOR", "NOISE", "ENVELOPE")  # of F-curves


class DataPath(NamedTuple):
    """A property that F-curves can animate."""

    owner: ID
    path: str


class ActionSlotRef(NamedTuple):
    """The part of an action that animates one owner."""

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
    is_scene: bool = False  # it is the scene's own timeline
    driven_owners: list[ID] = field(default_factory=list)  # whose drivers on the frame it plays, without any action
    scene: bpy.types.Scene | None = None  # stores the checkbox of a take with `driven_owners`
    actions: dict[ID, ActionSlotRef] = field(default_factory=dict)  # by owner; with strips, the last strip's
    tracks: dict[ID, list[NlaTrack]] = field(default_factory=dict)  # of the owners that play strips
    fcurves: dict[DataPath, list[FCurve]] = field(default_factory=dict)
    strips: dict[FCurve, list[NlaStrip]] = field(default_factory=dict)  # the strips that play each F-curve
    key_frames: dict[DataPath, Array] = field(default_factory=dict)
    constant_fcurves: set[FCurve] = field(default_factory=set)  # their keys give one value throughout

    def add(self, owner: ID, ref: ActionSlotRef, fcurves: list[FCurve]) -> None:
        """Add an owner's action, of which only `fcurves` count."""
        key_frames = []
        for data_path, all_keys in self._add_fcurves(owner, ref, fcurves).items():
            self._add_key_frames(data_path, [keys.with_jumps() for keys in all_keys])
            key_frames += [keys.frames for keys in all_keys]
        start, end = _frame_range(owner, ref, np.concatenate(key_frames))
        if not ref.action.use_frame_range and _moves_without_keys(fcurves, np.concatenate(key_frames)):
            start = compat.current_scene().frame_start
            end = compat.current_scene().frame_end
        self._extend_range(start, end)

    def add_strip(self, owner: ID, strip: NlaStrip, fcurves: list[FCurve]) -> None:
        """Add a strip's action, with its keys where the strip plays them."""
        for data_path, all_keys in self._add_fcurves(owner, assigned_action(strip), fcurves).items():
            self._add_key_frames(data_path, [scene_frames(all_keys, strip)])
        for fcurve in fcurves:
            self.strips.setdefault(fcurve, []).append(strip)
        self._extend_range(strip.frame_start, strip.frame_end)

    def _add_fcurves(self, owner: ID, ref: ActionSlotRef, fcurves: list[FCurve]) -> dict[DataPath, list[Keys]]:
        """Returns the keys of the F-curves, by property."""
        self.actions[owner] = ref
        self.loop = self.loop or ref.action.use_cyclic
        keys_by_path: dict[DataPath, list[Keys]] = {}
        for fcurve, keys in zip(fcurves, read_keys(fcurves), strict=True):
            data_path = DataPath(owner, fcurve.data_path)
            self.fcurves.setdefault(data_path, []).append(fcurve)
            keys_by_path.setdefault(data_path, []).append(keys)
            if keys.are_constant:
                self.constant_fcurves.add(fcurve)
        return keys_by_path

    def _add_key_frames(self, data_path: DataPath, frames: list[Array]) -> None:
        earlier = [self.key_frames[data_path]] if data_path in self.key_frames else []
        self.key_frames[data_path] = np.concatenate(earlier + frames)

    def _extend_range(self, start: float, end: float) -> None:
        self.start = min(self.start, start)
        self.end = max(self.end, end)


def assigned_action(user: compat.ActionUser) -> ActionSlotRef:
    """The action that is assigned to animation data or to an NLA strip."""
    return ActionSlotRef(present(user.action), compat.slot_of(user))


def playing_tracks(animation: AnimData) -> list[NlaTrack]:
    return [track for track in animation.nla_tracks if animation.use_nla and not track.mute]


def action_strips(track: NlaTrack, *, with_muted: bool) -> list[NlaStrip]:
    """A track's strips that have an action, including the strips inside meta strips."""
    strips = [strip for strip in track.strips if with_muted or not strip.mute]
    for strip in strips:  # grows as it goes
        strips.extend(inner for inner in strip.strips if with_muted or not inner.mute)
    return [strip for strip in strips if strip.action]


def actions_of(animation: AnimData) -> list[ActionSlotRef]:
    """The actions on an owner's NLA tracks, bottom first, then its active action, then the one before tweak mode."""
    refs = [assigned_action(strip) for track in animation.nla_tracks for strip in action_strips(track, with_muted=True)]
    if animation.action:
        refs.append(assigned_action(animation))
    if animation.use_tweak_mode and animation.action_tweak_storage:
        refs.append(ActionSlotRef(animation.action_tweak_storage, compat.slot_set_aside(animation)))
    return list(dict.fromkeys(refs))


def _moves_without_keys(fcurves: list[FCurve], key_frames: Array) -> bool:
    """Whether the keys span no time, while modifiers such as Generator or Noise vary the values."""
    if len(key_frames) and np.ptp(key_frames) > SAME_FRAME:
        return False
    modifiers = [modifier for fcurve in fcurves for modifier in fcurve.modifiers]
    return any(modifier.type in MOVING_MODIFIERS and not modifier.mute for modifier in modifiers)


def _frame_range(owner: ID, ref: ActionSlotRef, key_frames: Array) -> tuple[float, float]:
    action = ref.action
    if not len(key_frames):
        return action.frame_range[0], action.frame_range[1]
    if not action.use_frame_range:
        return float(key_frames.min()), float(key_frames.max())
    last_key_at_import = _last_key_at_import(owner, ref)
    if last_key_at_import is None:
        return action.frame_start, action.frame_end

    # The import set this range, not the user, so it follows the keys.
    if key_frames.max() > max(action.frame_end, last_key_at_import) + SAME_FRAME:
        return action.frame_start, float(key_frames.max())
    if abs(last_key_at_import - action.frame_end) <= SAME_FRAME:
        last_key = action.curve_frame_range[1]  # of all its slots
        if 0 < last_key < action.frame_end - SAME_FRAME:
            return action.frame_start, last_key
    return action.frame_start, action.frame_end


def _last_key_at_import(owner: ID, ref: ActionSlotRef) -> float | None:
    """The frame of the action's last key when it was imported. None if it was not, or if its range was edited."""
    action = ref.action
    record = stored.load(action, animated=owner)
    if "clip" not in record or action.frame_start != 0:
        return None
    frames = record["frames"]
    return frames["last_key"] if abs(frames["end"] - action.frame_end) <= SAME_FRAME else None
