"""Showing a model's default pose in Blender's scene, and playing its takes there."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import chain

import bpy
from bpy.types import ID, FCurve, Object

from ...model.types import Array
from ..common import compat
from ..common.compat import present
from ..common.temporary_changes import TemporaryChanges
from .dependencies import animation_of, takes_part_in_physics
from .find_takes import VISIBILITY_PATHS, ModelAnimation
from .takes import DataPath, Take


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
                for fcurve in animated_id.fcurves_in_muted_groups:
                    block.set(fcurve, "mute", to=True)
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
        self._visibility_fcurves: list[FCurve] = []  # muted by `hold_visibility`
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

    def visit(self, frames: Mapping[Take, Array]) -> Iterator[tuple[Take, int]]:
        """Play the takes, and yield each with the index of each of its frames while the scene is there."""
        for group in self.simultaneous_groups(frames):
            yield from self.visit_together({take: frames[take] for take in group})

    def visit_together(self, frames: Mapping[Take, Array]) -> Iterator[tuple[Take, int]]:
        """`visit` for one of the `simultaneous_groups`."""
        self.play(*frames)
        rows_by_frame: dict[float, list[tuple[Take, int]]] = {}
        for take, own_frames in frames.items():
            for row, frame in enumerate(own_frames.tolist()):
                rows_by_frame.setdefault(frame, []).append((take, row))
        for frame in sorted(rows_by_frame):
            self.go_to(frame)
            yield from rows_by_frame[frame]

    def go_to(self, frame: float) -> None:
        self.changes.go_to(frame)

    def evaluate_current_frame(self) -> None:
        """Evaluate all that depends on time again, and put back the unkeyed values that the user's actions discard."""
        playing = () if self._actions_are_stopped else self._owners.values()
        poses = {each: each.current_pose() for each in playing}  # a disabled object's user pose is of an earlier frame
        self.changes.evaluate_current_frame()
        for animated_id, pose in poses.items():
            animated_id.show(pose)

    def hold_visibility(self, objects: list[Object]) -> None:
        """Stop keys and drivers from changing the objects' visibility, and enable those that they have disabled.

        Blender does not evaluate a disabled object, though the file needs its mesh and its motion.
        """
        for obj in filter(self._owners.__contains__, objects):
            paths = self.animation.animated_paths(obj).intersection(VISIBILITY_PATHS)
            if not paths:
                continue
            animated_id = self._owners[obj]
            animated_id.held_paths = paths
            self.changes.on_close(paths.clear)
            for fcurve in chain(*animated_id.fcurves.values(), self.animation.drivers.get(obj, ())):
                if fcurve.data_path in paths:
                    self._visibility_fcurves.append(fcurve)
                    self.changes.set(fcurve, "mute", to=True)
            if "hide_viewport" in paths:
                self.changes.set(obj, "hide_viewport", to=False)

    @contextmanager
    def visibility_animated(self, flags: Mapping[DataPath, bool]) -> Iterator[None]:
        """Suspend `hold_visibility`. `flags` are the animated settings, with their values in the default pose."""
        selected = set(compat.current_view_layer().objects.selected)
        with self.changes.block() as block:
            for (obj, path), value in flags.items():
                if isinstance(obj, Object) and obj in selected:  # disabling an object deselects it
                    block.on_close(obj.select_set, state=True)
                block.on_close(setattr, obj, path, getattr(obj, path))
                setattr(obj, path, value)
            for fcurve in self._visibility_fcurves:
                block.set(fcurve, "mute", to=False)
            yield

    @contextmanager
    def motion_enabled(self) -> Iterator[None]:
        """Switch off the armatures' Rest Position, which would keep them from moving."""
        with self.changes.block() as block:
            for obj in self.animation.drawn_objects:
                if obj.pose:
                    block.set(compat.armature_data(obj), "pose_position", to="POSE")
            yield

    def simultaneous_groups(
        self, takes: Iterable[Take], reach: Callable[[Take], Collection[ID]] | None = None
    ) -> list[list[Take]]:
        """Group takes that affect nothing in common, and so can play at once. A take with a simulation plays alone.

        Each change of actions costs Blender time in proportion to the whole scene, and so does each frame.
        `reach` narrows a take's affected blocks to those that matter to the caller.
        """
        reach = reach or self.affected_blocks
        alone: list[list[Take]] = []
        groups: list[list[Take]] = []
        first_free_group: dict[ID, int] = {}
        for take in sorted(takes, key=lambda take: len(reach(take))):  # children first: fewest groups
            if self.involves_simulation(take):
                alone.append([take])
                continue
            blocks = [block for block in reach(take) if not isinstance(block, bpy.types.Collection)]
            number = max((first_free_group.get(block, 0) for block in blocks), default=0)
            if number == len(groups):
                groups.append([])
            groups[number].append(take)
            first_free_group.update(dict.fromkeys(blocks, number + 1))
        return alone + groups

    def involves_simulation(self, take: Take) -> bool:
        """Whether a take may act on a simulation, or moves something that a simulation moves too."""
        return self.has_simulations and not self._physical_blocks.isdisjoint(self.affected_blocks(take))

    @cached_property
    def _physical_blocks(self) -> set[ID]:
        blocks = self._dependencies.downstream(obj for obj in bpy.data.objects if takes_part_in_physics(obj))
        return {block for block in blocks if isinstance(block, Object)}

    def affected_blocks(self, take: Take) -> set[ID]:
        """The data-blocks that may differ from the default pose because of a take. Other motion is no part of it."""
        if take not in self._affected_blocks:
            if take.is_scene:
                self._affected_blocks[take] = self.animation.inputs.union(self.animation.objects)
            else:
                owners = [*take.actions, *take.driven_owners, *self.owners_at_start(take)]
                self._affected_blocks[take] = self._dependencies.downstream(owners)
        return self._affected_blocks[take]

    def changed_paths(self, take: Take) -> list[DataPath]:
        """The properties that a take keys, and those whose drivers it may affect."""
        drivers = self.animation.drivers
        owners = drivers.keys() & self.affected_blocks(take) if drivers else ()
        return [*take.fcurves, *(DataPath(owner, driver.data_path) for owner in owners for driver in drivers[owner])]

    def owners_at_start(self, take: Take) -> set[ID]:
        """The owners outside a take that show their start pose during it, so that it ignores the current frame.

        These follow the take or are read by it, and the current frame has moved them from their start pose.
        """
        if not self._frame_dependent_paths:
            return set()
        affected = self._dependencies.downstream([*take.actions, *take.driven_owners]) & self.animation.inputs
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
