"""The clips of a model, found as an export finds them. Nothing here changes any data."""

from __future__ import annotations

from dataclasses import dataclass

import bpy
from bpy.types import ID, AnimData, FCurve, Object

from ....geometry.names import unique_names
from ...animation import find_takes, unused_actions
from ...animation.dependencies import Dependencies
from ...animation.properties import AnimatedProperty
from ...animation.takes import ActionSlotRef, Take
from ...common import compat
from ...scene_state.snapshot import animated_blocks
from .model_objects import animation_of, owners_of


class _Skimmer:
    """Stands in for a performer, and reads only one F-curve of each action. Its takes lack the frame range."""

    def __init__(self, owner: ID) -> None:
        self.owner = owner

    @property
    def animation(self) -> AnimData:
        return compat.present(animation_of(self.owner))

    def learn(self, use: ActionSlotRef) -> list[FCurve]:
        return next(([fcurve] for fcurve in use.fcurves() if self._has_effect(fcurve)), [])

    def _has_effect(self, fcurve: FCurve) -> bool:
        try:
            AnimatedProperty(self.owner, fcurve.data_path)
        except ValueError:
            return False
        return not fcurve.mute


@dataclass
class TakeList:
    """A model's takes, in both ways in which an export can sort them."""

    owners: list[ID]
    by_action: list[Take]
    by_track: list[Take]

    @staticmethod
    def of(objects: list[Object]) -> TakeList:
        owners = owners_of(objects)
        skimmers = [_Skimmer(owner) for owner in owners if animation_of(owner)]
        by_action = find_takes.takes_from_actions(find_takes.assigned_actions(skimmers), _spare_castings(objects))
        return TakeList(owners, by_action, find_takes.takes_from_tracks(skimmers))

    def listed(self, mode: str) -> dict[str, Take]:
        """The takes of an `animation_mode`, and those of the other way that add something, by names that differ."""
        if mode == "NLA":
            on_tracks = {use for take in self.by_track for use in take.actions.values()}
            takes = self.by_track + [take for take in self.by_action if on_tracks.isdisjoint(take.actions.values())]
        else:
            casts = {frozenset(take.actions.items()) for take in self.by_action}
            ensembles = [take for take in self.by_track if len(take.actions) > 1]
            takes = self.by_action + [take for take in ensembles if frozenset(take.actions.items()) not in casts]
        names = unique_names([take.name for take in takes], fallback="Clip")
        return dict(zip(names, takes, strict=True))

    def find(self, name: str, mode: str) -> Take | None:
        """By its name in the list, or else by that of one of its actions or tracks."""
        if take := self.listed(mode).get(name):
            return take
        for take in self.by_action:
            if name == take.name or any(use.action.name == name for use in take.actions.values()):
                return take
        return next((take for take in self.by_track if take.name == name), None)


def _spare_castings(objects: list[Object]) -> list[find_takes.Casting]:
    parts = unused_actions.parts_by_owner(objects)
    if not parts or not bpy.data.actions:
        return []
    unused = unused_actions.unused(animated_blocks().values(), Dependencies())
    return [(_Skimmer(owner), use) for use in unused if (owner := unused_actions.best_owner(use, parts))]


def is_playing(take: Take) -> bool:
    for owner, use in take.actions.items():
        animation = animation_of(owner)
        if animation is None:
            return False
        is_active = (animation.action, compat.slot_of(animation)) == use
        tracks = take.tracks.get(owner, [])
        plays_tracks = animation.action is None and animation.use_nla and any(not track.mute for track in tracks)
        if not (is_active or plays_tracks):
            return False
    return True
