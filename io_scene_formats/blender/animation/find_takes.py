"""Sorting actions and NLA strips into takes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

import bpy
from bpy.types import ID, AnimData, FCurve, NlaStrip, NlaTrack

from ...geometry.names import clipped
from ..common import compat, stored
from .takes import ActionSlotRef, Take, action_strips, action_uses, use_of

STASH = "[Action Stash]"  # how Blender begins the names of the tracks on which it puts actions away


class Learner(Protocol):
    """An export's `Performer`, or what stands in for one when the Clips panel lists the takes."""

    @property
    def owner(self) -> ID: ...

    @property
    def animation(self) -> AnimData: ...

    def learn(self, use: ActionSlotRef) -> list[FCurve]:
        """F-curves of the action that have an effect."""


Casting = tuple[Learner, ActionSlotRef]


def assigned_actions(performers: Iterable[Learner]) -> list[Casting]:
    return [(performer, use) for performer in performers for use in action_uses(performer.animation)]


def takes_from_actions(assigned: list[Casting], spare: list[Casting]) -> list[Take]:
    """A take for each action; and another wherever one owner has two of its slots, or two imported clips of a name."""
    takes: list[Take] = []
    for castings in (assigned, spare):
        takes_by_clip: dict[str, list[Take]] = {}
        for performer, use in castings:
            fcurves = performer.learn(use)
            if not fcurves:
                continue
            record = stored.load(use.action)
            name = stored.name_of(use.action, record)
            # One imported clip is several actions before Blender 4.4. One that was renamed since is its own.
            clip_id = record.get("clip", name) if name != use.action.name else name
            namesakes = takes_by_clip.setdefault(clip_id, [])
            take = next((take for take in namesakes if performer.owner not in take.actions), None)
            if take is None:
                name = _name_of_further_slot(use, takes) or (use.action.name if namesakes else name)
                take = Take(name, extras=record.get("extras", {}))
                namesakes.append(take)
                takes.append(take)
            take.add(performer.owner, use, fcurves)
    return takes


def _name_of_further_slot(use: ActionSlotRef, takes: list[Take]) -> str:
    """The name for a further slot of an action that is a take already; otherwise empty."""
    if use.slot is None or len(use.action.slots) == 1:
        return ""
    if any(other.action == use.action for take in takes for other in take.actions.values()):
        return f"{use.action.name}_{use.slot.name_display}"
    return ""


def takes_from_tracks(performers: Iterable[Learner]) -> list[Take]:
    """A take for each name of an NLA track. A muted track counts, since that is how clips are kept apart."""
    takes: dict[str, Take] = {}
    for performer in performers:
        for use in action_uses(performer.animation):  # what any action keys must be at rest in the tracks
            performer.learn(use)
        for track in performer.animation.nla_tracks:
            for strip in action_strips(track, with_muted=False):
                if fcurves := performer.learn(use_of(strip)):
                    new_take = _track_take(track, strip)
                    take = takes.setdefault(new_take.name, new_take)
                    take.add_strip(performer.owner, strip, fcurves)
                    take.tracks.setdefault(performer.owner, []).append(track)
    return list(takes.values())


def _track_take(track: NlaTrack, strip: NlaStrip) -> Take:
    """An empty take with the track's name; or with its action's, if the track was made only to keep that."""
    action = compat.present(strip.action)
    record = stored.load(action)
    is_from_import = track.name == clipped(record.get("clip", ""), most_bytes=compat.LONGEST_NAME)
    if track.name.startswith(STASH) or is_from_import:
        return Take(stored.name_of(action, record), extras=record.get("extras", {}))
    return Take(track.name)


def scene_take(scene: bpy.types.Scene, performers: Iterable[Learner]) -> Take:
    """The scene as it plays. It knows the F-curves that play, for the sake of what is not evaluated with the scene."""
    take = Take(scene.name, is_scene=True)
    for performer in performers:
        animation = performer.animation
        tracks = [track for track in animation.nla_tracks if animation.use_nla and not track.mute]
        for track in tracks:
            for strip in action_strips(track, with_muted=False):
                take.add_strip(performer.owner, strip, performer.learn(use_of(strip)))
        if animation.action and (fcurves := performer.learn(use_of(animation))):
            take.add(performer.owner, use_of(animation), fcurves)
    take.start = scene.frame_start
    take.end = scene.frame_end
    take.loop = True
    return take
