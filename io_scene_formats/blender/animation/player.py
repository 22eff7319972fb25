"""Showing a model's default pose in Blender's scene, and playing its takes there."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager

import bpy
from bpy.types import ID

from ..common import compat
from ..common.compat import present
from ..common.temporary_changes import TemporaryChanges
from .dependencies import animation_of
from .find_takes import ModelAnimation
from .takes import Take


@contextmanager
def default_pose_shown(
    animation: ModelAnimation, changes: TemporaryChanges, *, animated: bool = True, simulation_start: int | None = None
) -> Iterator[TakePlayer]:
    """Stop the user's actions and show the pose with no clip playing.

    The actions stay in place if the model is not `animated`, or if its take is the scene's own timeline. The default
    pose is then the current frame. `simulation_start` is the first frame of the scene's simulations, if it has any.
    """
    takes = animation.takes if animated else []
    stops_actions = animated and not any(take.is_scene for take in takes)
    with changes.block() as block:
        for owner, animated_id in animation.owners.items():
            if animation_of(owner) is None:  # it has only unused actions
                block.add_animation(owner)
            if stops_actions:
                block.on_close(animated_id.show, animated_id.user_pose)  # the snapshot lacks what unused actions key
                block.detach_animation(present(animation_of(owner)))
                animated_id.show(animated_id.default_pose)
        yield TakePlayer(animation, takes, block, actions_are_stopped=stops_actions, simulation_start=simulation_start)


def mute_visibility_curves(takes: list[Take], changes: TemporaryChanges) -> None:
    """Blender does not evaluate an object while its action disables it, though the file will show it moving."""
    for take in takes:
        for data_path, fcurves in take.fcurves.items():
            if data_path.path == "hide_viewport":
                for fcurve in fcurves:
                    changes.set(fcurve, "mute", to=True)


class TakePlayer:
    """Switches the scene between the default pose and the takes. `default_pose_shown` provides it."""

    def __init__(
        self,
        animation: ModelAnimation,
        takes: list[Take],
        changes: TemporaryChanges,
        *,
        actions_are_stopped: bool,
        simulation_start: int | None,
    ) -> None:
        self.animation = animation
        self.takes = takes
        self.changes = changes
        self.simulation_start = simulation_start
        self.has_simulations = simulation_start is not None
        self._actions_are_stopped = actions_are_stopped
        self._owners = animation.owners
        self._dependencies = animation.dependencies
        self._posed_owners: list[ID] = []  # the owners that are not in their default pose
        self._affected_blocks: dict[Take, set[ID]] = {}
        self._frame_dependent_paths = {
            owner: paths
            for owner, animated_id in animation.owners.items()
            if actions_are_stopped and (paths := animated_id.frame_dependent_paths())
        }

    def stop(self, *, except_for: Container[ID] = ()) -> None:
        """Return to the default pose. `except_for` are the owners about to play, which sets their properties anyway."""
        while self._posed_owners:
            owner = self._posed_owners.pop()
            if owner not in except_for:
                self._unassign(owner)
                self._owners[owner].show(self._owners[owner].default_pose)

    def play(self, *takes: Take) -> None:
        """Switch to one take, or to one of the `simultaneous_groups`. The scene's own timeline plays by itself."""
        takes = tuple(take for take in takes if not take.is_scene)
        self.stop(except_for={owner for take in takes for owner in take.actions})
        for take in takes:
            for owner in self.owners_at_start(take):
                self._unassign(owner)
                self._owners[owner].show(self._owners[owner].start_pose)
                self._posed_owners.append(owner)
            for owner, action in take.actions.items():
                self._unassign(owner)
                self._assign(owner, take)
                self._owners[owner].show(self._owners[owner].unkeyed_pose(action))
                self._posed_owners.append(owner)

    def go_to(self, frame: float) -> None:
        self.changes.go_to(frame)

    def evaluate_current_frame(self) -> None:
        """Evaluate all that depends on time again, and put back the unkeyed values that the user's actions discard."""
        self.changes.evaluate_current_frame()
        if not self._actions_are_stopped:
            for animated_id in self._owners.values():
                animated_id.show(animated_id.user_pose)

    @contextmanager
    def motion_enabled(self) -> Iterator[None]:
        """Switch off what would keep objects from moving: an armature's Rest Position, and animated visibility."""
        with self.changes.block() as block:
            for obj in self.animation.objects:
                if obj.pose:
                    block.set(compat.armature_data(obj), "pose_position", to="POSE")
            mute_visibility_curves(self.animation.takes, block)
            yield

    def simultaneous_groups(self, takes: Iterable[Take]) -> list[list[Take]]:
        """Group takes that affect nothing in common, and so can play at once. A simulation may be affected by any take.

        Each change of actions costs Blender time in proportion to the whole scene, and so does each frame.
        """
        if self.has_simulations:
            return [[take] for take in takes]
        groups: list[list[Take]] = []
        first_free_group: dict[ID, int] = {}
        for take in sorted(takes, key=lambda take: len(self.affected_blocks(take))):  # children first: fewest groups
            blocks = [block for block in self.affected_blocks(take) if not isinstance(block, bpy.types.Collection)]
            number = max((first_free_group.get(block, 0) for block in blocks), default=0)
            if number == len(groups):
                groups.append([])
            groups[number].append(take)
            first_free_group.update(dict.fromkeys(blocks, number + 1))
        return groups

    def affected_blocks(self, take: Take) -> set[ID]:
        """The data-blocks that may differ from the default pose because of a take. Other motion is no part of it."""
        if take.is_scene:
            return set(self.animation.objects)
        if take not in self._affected_blocks:
            self._affected_blocks[take] = self._dependencies.downstream([*take.actions, *self.owners_at_start(take)])
        return self._affected_blocks[take]

    def owners_at_start(self, take: Take) -> set[ID]:
        """The owners outside a take that show their start pose during it, so that it ignores the current frame.

        These follow the take or are read by it, and the current frame has moved them from their start pose.
        """
        if not self._frame_dependent_paths:
            return set()
        affected = self._dependencies.downstream(take.actions) & self.animation.inputs
        followers = {block for block in affected if self._dependencies.targets(block)}
        targets = [target for follower in followers for target in self._dependencies.targets(follower)]
        involved = followers | self._dependencies.upstream(targets)
        return (involved & self._frame_dependent_paths.keys()) - take.actions.keys()

    def ignores_current_frame(self, take: Take) -> bool:
        """Whether a property that a take does not key has its start value during the take, not its current value."""
        for owner in take.actions:
            for path in self._frame_dependent_paths.get(owner, ()):
                if (owner, path) not in take.fcurves and self._owners[owner].properties[path].rest_value() is None:
                    return True
        return bool(self.owners_at_start(take))

    def _assign(self, owner: ID, take: Take) -> None:
        animation = present(animation_of(owner))
        tracks = take.tracks.get(owner)
        if not tracks:
            compat.assign_action(animation, *take.actions[owner])
            return
        for track in animation.nla_tracks:
            self.changes.set(track, "is_solo", to=False)
            self.changes.set(track, "mute", to=track not in tracks)
        self.changes.set(animation, "use_nla", to=True)
        animation.action = None  # unmuting alone does not make Blender look at what a track animates

    def _unassign(self, owner: ID) -> None:
        animation = present(animation_of(owner))
        if animation.action:
            animation.action = None
        self.changes.set(animation, "use_nla", to=False)
