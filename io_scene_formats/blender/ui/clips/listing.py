"""The clips of a model, found as an export finds them. Nothing here changes any data."""

from __future__ import annotations

from dataclasses import dataclass

from bpy.types import ID, Object

from ....geometry.names import unique_names
from ...animation.dependencies import animation_of
from ...animation.find_takes import list_takes
from ...animation.takes import Take
from ...common import compat
from .model_objects import owners_of


@dataclass
class TakeList:
    """A model's takes, in both ways in which an export can sort them."""

    owners: list[ID]
    by_action: list[Take]
    by_track: list[Take]

    @staticmethod
    def of(objects: list[Object]) -> TakeList:
        owners = owners_of(objects)
        return TakeList(owners, *list_takes(objects, owners))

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
