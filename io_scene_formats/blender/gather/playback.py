"""Finding the clips among a scene's actions, and putting the scene into the state of each."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model.types import Array, Values
from .. import compat, stored
from .state import Changes, Setting


@dataclass
class Take:
    """The actions that play together as one clip."""

    name: str
    start: float = np.inf
    end: float = -np.inf
    loop: bool = False
    extras: Values = field(default_factory=dict)
    actions: dict[Any, tuple[Any, Any]] = field(default_factory=dict)  # by owner: action and slot
    fcurves: dict[tuple[Any, str], list[Any]] = field(default_factory=dict)  # by owner and path
    keys: dict[tuple[Any, str], Array] = field(default_factory=dict)  # their frames

    def add(self, owner: Any, action: Any, slot: Any, fcurves: list[Any]) -> None:
        self.actions[owner] = action, slot
        found = []
        for fcurve in fcurves:
            key = (owner, fcurve.data_path)
            found.append(_key_frames(fcurve))
            self.fcurves.setdefault(key, []).append(fcurve)
            self.keys[key] = np.concatenate([self.keys.get(key, ()), found[-1]])
        if action.use_frame_range:
            start, end = action.frame_start, action.frame_end
        elif len(frames := np.concatenate(found)):
            start, end = float(frames.min()), float(frames.max())
        else:
            start, end = action.frame_range
        self.start, self.end, self.loop = min(self.start, start), max(self.end, end), self.loop or action.use_cyclic


def _key_frames(fcurve: Any) -> Array:
    """With one more just before each jump, since the formats only interpolate."""
    points = compat.read_array(fcurve.keyframe_points, "co", np.float32, 2).astype(float)
    stepped = compat.read_array(fcurve.keyframe_points, "interpolation", np.int32)[:-1] == 0
    jumps = points[1:, 0][stepped & (np.diff(points[:, 1]) != 0)] if not fcurve.data_path.endswith('"]') else []
    return np.concatenate([points[:, 0], np.subtract(jumps, 0.02)])


def uses(data: Any) -> list[tuple[Any, Any]]:
    """The actions and slots on an owner's NLA tracks, bottom first, then its active one."""
    strips = [strip for track in data.nla_tracks for strip in track.strips]
    for strip in strips:
        strips += strip.strips  # those of a meta strip
    return list(dict.fromkeys((user.action, compat.slot_of(user)) for user in (*strips, data) if user.action))


class Player:
    def __init__(self, owners: list[Any], scene: Any, changes: Changes) -> None:
        """`owners` are the data-blocks that may have animation. Their state comes back when `changes` closes."""
        self.scene, self.changes = scene, changes
        self.owners = [owner for owner in dict.fromkeys(owners) if owner and owner.animation_data]
        self.settings: dict[Any, dict[str, Setting]] = {}
        self.rests: dict[Any, Values] = {}
        takes: dict[str, Take] = {}
        for owner in self.owners:
            self.settings[owner], self.rests[owner] = {}, stored.load(owner).get("rest", {})
            for action, slot in uses(owner.animation_data):
                fcurves = [
                    fcurve
                    for fcurve in compat.fcurves_of(action, slot)
                    if not fcurve.mute and self.resolve(owner, fcurve)
                ]
                kept = stored.load(action)
                name = stored.name_of(action, kept)
                # One imported clip is several actions before Blender 4.4. One that was renamed since is its own.
                key = kept.get("clip", name) if name != action.name else name
                if (
                    fcurves
                    and owner not in (take := takes.setdefault(key, Take(name, extras=kept.get("extras", {})))).actions
                ):
                    take.add(owner, action, slot, fcurves)
        self.takes = list(takes.values())
        self.shown = self.values()
        self.still = self.shown
        self.detached: set[Any] = set()
        self.frame = scene.frame_current, scene.frame_subframe
        changes.callback(self.restore)

    def resolve(self, owner: Any, fcurve: Any) -> bool:
        if fcurve.data_path not in self.settings[owner]:
            with suppress(ValueError):
                self.settings[owner][fcurve.data_path] = Setting(owner, fcurve.data_path)
        return fcurve.data_path in self.settings[owner]

    def values(self) -> dict[Setting, Any]:
        return {setting: setting.get() for settings in self.settings.values() for setting in settings.values()}

    def restore(self) -> None:
        """Changing the frame discards what the user posed and has not keyed, so that is put back afterwards."""
        if self.detached or self.frame != (self.scene.frame_current, self.scene.frame_subframe):
            self.scene.frame_set(self.frame[0], subframe=self.frame[1])
        for setting, value in self.shown.items():
            setting.set(value)

    def detach(self, owner: Any) -> None:
        if owner not in self.detached:
            self.detached.add(owner)
            self.changes.detach_animation(owner.animation_data)

    def show_still(self) -> None:
        """The pose with no clip playing: what shows now, or for an imported clip that plays, what its file had."""
        for owner in self.owners:
            playing = owner.animation_data.action is not None
            self.detach(owner)
            for path, setting in self.settings[owner].items():
                setting.set(self.rests[owner][path] if playing and path in self.rests[owner] else self.shown[setting])
        self.still = self.values()

    def play(self, take: Take | None) -> None:
        """What another clip keys and this one does not goes to rest, so that nothing leaks from one into the next."""
        for owner in self.owners:
            compat.assign_action(owner.animation_data, *(take.actions if take else {}).get(owner, (None, None)))
            for path, setting in self.settings[owner].items():
                rest = self.rests[owner].get(path, setting.neutral()) if take and owner in take.actions else None
                setting.set(self.still[setting] if rest is None else rest)
