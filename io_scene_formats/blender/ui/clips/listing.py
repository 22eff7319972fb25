"""The clips of a model, found as an export finds them. Nothing here changes any data."""

from __future__ import annotations

from dataclasses import dataclass

from bpy.types import ID, Action, Object

from ....formats.options import OptionError
from ....geometry.names import unique_names
from ....model.messages import printable, shortened
from ...animation.dependencies import animation_of
from ...animation.find_takes import list_takes, takes_from_drivers
from ...animation.takes import ActionSlotRef, Take
from ...common import compat, stored
from ...common.selection import instanced_objects
from .model_objects import animatable_ids


@dataclass
class TakeList:
    """A model's takes, grouped by action and by NLA track name. Those in its collection instances count too."""

    owners: list[ID]
    by_action: list[Take]
    by_track: list[Take]
    of_drivers: list[Take]

    @staticmethod
    def of(objects: list[Object]) -> TakeList:
        objects = list(dict.fromkeys(objects + instanced_objects(objects)))
        owners = animatable_ids(objects)
        by_action, by_track = list_takes(objects, owners)
        return TakeList(owners, by_action, by_track, takes_from_drivers(owners, compat.current_scene(), by_action))

    def listed(self, mode: str) -> dict[str, Take]:
        """By unique name, the takes of an `animation_mode` and those of the other grouping that play something else."""
        if mode == "NLA":
            on_tracks = {action_ref for take in self.by_track for action_ref in take.actions.values()}
            takes = self.by_track + [take for take in self.by_action if on_tracks.isdisjoint(take.actions.values())]
        else:
            action_sets = {frozenset(take.actions.items()) for take in self.by_action}
            multi_action_takes = [take for take in self.by_track if len(take.actions) > 1]
            takes = self.by_action + [
                take for take in multi_action_takes if frozenset(take.actions.items()) not in action_sets
            ]
        takes += self.of_drivers
        names = unique_names([take.name for take in takes], fallback="Clip")
        return dict(zip(names, takes, strict=True))

    def find(self, name: str, mode: str, obj: Object) -> Take:
        """The take with this name in the list, or else with an action or track of this name. `obj` is for the error."""
        if take := self.listed(mode).get(name):
            return take
        for take in self.by_action:
            if name == take.name or any(action_ref.action.name == name for action_ref in take.actions.values()):
                return take
        for take in self.by_track:
            if take.name == name:
                return take
        names = ", ".join(f'"{shortened(clip_name)}"' for clip_name in self.listed(mode)) or "none"
        raise OptionError(printable(f'the model of "{obj.name}" has no clip "{name}"; its clips are: {names}'))


def take_named_after(action: Action) -> Take:
    """A take of only this action and of its name, for reading and setting that clip's tick. It cannot be played."""
    return Take(stored.name_of(action, stored.load(action)), actions={action: ActionSlotRef(action, None)})


def is_playing(take: Take) -> bool:
    for owner, action_ref in take.actions.items():
        animation = animation_of(owner)
        if animation is None:
            return False
        is_active = (animation.action, compat.slot_of(animation)) == action_ref
        tracks = take.tracks.get(owner, [])
        plays_tracks = animation.action is None and animation.use_nla and any(not track.mute for track in tracks)
        if not (is_active or plays_tracks):
            return False
    return True
