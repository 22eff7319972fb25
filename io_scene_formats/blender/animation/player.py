"""Finding the takes of the objects that are exported, and putting the scene into the state of each."""

from __future__ import annotations

from collections.abc import Container, Iterable

import bpy
from bpy.types import ID, Object

from ..common.temporary_changes import TemporaryChanges
from ..exporter.transforms import armature_data
from ..scene_state.snapshot import SceneSnapshot
from . import find_takes, unused_actions
from .animated_id import AnimatedId
from .takes import ActionSlotRef, Take


class Player:
    """Plays one take at a time. The scene goes back to how the user had it when `changes` closes."""

    def __init__(
        self, survey: SceneSnapshot, objects: list[Object], changes: TemporaryChanges, *, mode: str = "ACTIONS"
    ) -> None:
        """`mode` is a value of the option `animation_mode`."""
        self.dependencies = survey.dependencies
        self.misfits: list[ActionSlotRef] = []  # unused actions that fit nothing
        self._objects: set[ID] = set(objects)
        self._changes = changes
        self._relevant: set[ID] = set()
        self._performers: dict[ID, AnimatedId] = {}
        self._busy: list[AnimatedId] = []  # those that are not in their still pose
        self._off_start: dict[ID, list[str]] = {}  # the settings whose still value depends on the current frame
        self._movers: dict[Take, set[ID]] = {}
        self._is_detached = False

        blender_scene = survey.scene
        animations = survey.animations
        if animations:
            # Anything that the objects depend on may move them, and the scene may through a driver.
            self._relevant = self.dependencies.upstream(objects) | {blender_scene}
        for owner in sorted(self._relevant & animations.keys(), key=self._place_in_order):
            self._performers[owner] = AnimatedId(owner, animations[owner], changes)

        performers = list(self._performers.values())
        if mode == "SCENE":
            self.takes = [find_takes.scene_take(blender_scene, performers)]
        elif mode == "NLA":
            self.takes = find_takes.takes_from_tracks(performers)
        else:
            spare = self._cast(survey.unused_actions, objects)
            self.takes = find_takes.takes_from_actions(find_takes.assigned_actions(performers), spare)

    def let_all_move(self, changes: TemporaryChanges) -> None:
        """An armature that is set to Rest Position would not move in any clip."""
        for obj in self._objects:
            if isinstance(obj, Object) and obj.pose:
                changes.set(armature_data(obj), "pose_position", to="POSE")
        self.keep_evaluated(changes)

    def keep_evaluated(self, changes: TemporaryChanges) -> None:
        """Blender does not evaluate an object while its action hides it, though the file will show it moving."""
        for take in self.takes:
            for address, fcurves in take.fcurves.items():
                if address.path == "hide_viewport":
                    for fcurve in fcurves:
                        changes.set(fcurve, "mute", to=True)

    def performer(self, owner: ID) -> AnimatedId:
        """Of an owner that is in a take."""
        return self._performers[owner]

    def keyed_paths(self, owner: ID) -> set[str]:
        """The paths that any take animates on an owner."""
        performer = self._performers.get(owner)
        return set(performer.settings) if performer else set()

    def actions_off_tracks(self) -> list[bpy.types.Action]:
        """The active actions that no take plays."""
        played = {strip.action for take in self.takes for strips in take.strips.values() for strip in strips}
        animations = [performer.animation for performer in self._performers.values()]
        active = [each.action_tweak_storage if each.use_tweak_mode else each.action for each in animations]
        return [action for action in dict.fromkeys(active) if action and action not in played]

    def show_still(self) -> None:
        """The pose with no clip playing: what shows now, or for an imported clip that plays, what its file had."""
        if self._is_detached:
            self._stop()
            return
        self._is_detached = True
        self._movers.clear()  # which owners are held is known only now
        for owner, performer in self._performers.items():
            performer.detach()
            if paths := performer.paths_off_start():
                self._off_start[owner] = paths

    def show_unkeyed_values(self) -> None:
        """Setting the frame discards them wherever the user's actions are still in place."""
        if not self._is_detached:
            for performer in self._performers.values():
                performer.show_user_pose()

    def play(self, *takes: Take) -> None:
        """Several takes must be of one round. `show_still` must have come first, except for the scene's own take."""
        takes = tuple(take for take in takes if not take.is_scene)
        self._stop(except_for={owner for take in takes for owner in take.actions})
        for take in takes:
            for owner in self.held_owners(take):
                self._performers[owner].hold()
                self._busy.append(self._performers[owner])
            for owner in take.actions:
                self._performers[owner].play(take)
                self._busy.append(self._performers[owner])

    def rounds(self, takes: Iterable[Take], *, together: bool) -> list[list[Take]]:
        """Takes that move nothing in common can play at once, if `together` allows.

        Each change of actions costs Blender time in proportion to the whole scene, and so does each frame.
        """
        if not together:
            return [[take] for take in takes]
        rounds: list[list[Take]] = []
        first_free_round: dict[ID, int] = {}
        all_movers = {take: self.movers(take) for take in takes}
        for take in sorted(all_movers, key=lambda take: len(all_movers[take])):  # children first need the fewest rounds
            movers = [mover for mover in all_movers[take] if not isinstance(mover, bpy.types.Collection)]
            number = max((first_free_round.get(mover, 0) for mover in movers), default=0)
            if number == len(rounds):
                rounds.append([])
            rounds[number].append(take)
            first_free_round.update(dict.fromkeys(movers, number + 1))
        return rounds

    def movers(self, take: Take) -> set[ID]:
        """All that may differ from the still pose because of a take. What else moves meanwhile is no part of it."""
        if take.is_scene:
            return self._objects
        if take not in self._movers:
            self._movers[take] = self.dependencies.downstream([*take.actions, *self.held_owners(take)])
        return self._movers[take]

    def held_owners(self, take: Take) -> set[ID]:
        """Owners that are not in a take, but follow it or are read by it, if the current frame has moved them."""
        if not self._off_start:
            return set()
        movers = self.dependencies.downstream(take.actions) & self._relevant
        followers = {mover for mover in movers if self.dependencies.targets(mover)}
        targets = [target for follower in followers for target in self.dependencies.targets(follower)]
        involved = followers | self.dependencies.upstream(targets)
        return (involved & self._off_start.keys()) - take.actions.keys()

    def ignores_current_frame(self, take: Take) -> bool:
        """Whether something that a take does not key stands at its own action's start in it, and not as it shows."""
        for owner in take.actions:
            for path in self._off_start.get(owner, ()):
                if (owner, path) not in take.fcurves and self._performers[owner].settings[path].neutral() is None:
                    return True
        return bool(self.held_owners(take))

    def _stop(self, *, except_for: Container[ID] = ()) -> None:
        """An owner that is about to play sets all its settings anyway."""
        while self._busy:
            performer = self._busy.pop()
            if performer.owner not in except_for:
                performer.stop()

    def _cast(self, unused: list[ActionSlotRef], objects: list[Object]) -> list[find_takes.Casting]:
        """Each of the unused actions that fits, with its performer."""
        parts = unused_actions.parts_by_owner(objects) if unused else {}
        castings: list[find_takes.Casting] = []
        for use in unused:
            owner = unused_actions.best_owner(use, parts)
            if owner is None:
                self.misfits.append(use)
                continue
            if owner not in self._performers:
                self._performers[owner] = AnimatedId(owner, self._changes.add_animation(owner), self._changes)
            castings.append((self._performers[owner], use))
        return castings

    def _place_in_order(self, owner: ID) -> tuple[bool, str, str]:
        """Objects first, then by name. Embedded node trees all have one name, so they go by their owners'."""
        named = next(iter(self.dependencies.users[owner])) if owner.is_embedded_data else owner
        return not isinstance(owner, Object), named.name_full, owner.id_type
