"""An owner of animation, and the states into which an export puts it."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from bpy.types import ID, AnimData, FCurve

from ..common import compat
from ..common.temporary_changes import TemporaryChanges
from . import default_pose
from .properties import AnimatedProperty, SettingValue
from .takes import ActionSlotRef, Take, action_strips, use_of

Pose = dict[str, SettingValue]  # by data path
SAME_VALUE = 1e-5


class AnimatedId:
    """Its settings are those that any of its actions key. All actions must be learnt before anything is shown."""

    def __init__(self, owner: ID, animation: AnimData, changes: TemporaryChanges) -> None:
        self.owner = owner
        self.animation = animation
        self.settings: dict[str, AnimatedProperty] = {}  # by path
        self._changes = changes
        self._keyed_components: dict[str, set[int]] = {}
        self._user_pose: Pose = {}
        self._still_pose: Pose = {}
        self._active_use = use_of(animation) if animation.action else None
        self._playing = _playing_uses(animation)

    def learn(self, use: ActionSlotRef) -> list[FCurve]:
        """Note the settings that an action keys, and return its F-curves that have an effect."""
        fcurves = []
        for fcurve in use.fcurves():
            path = fcurve.data_path
            if compat.is_muted(fcurve):
                continue
            if path not in self.settings:
                with suppress(ValueError):  # such as the path of a bone that was deleted
                    self.settings[path] = AnimatedProperty(self.owner, path)
                    self._user_pose[path] = self.settings[path].get()
            if path in self.settings:
                self._keyed_components.setdefault(path, set()).add(fcurve.array_index)
                fcurves.append(fcurve)
        return fcurves

    def detach(self) -> None:
        """Stop the owner's animation, and show its still pose."""
        self._still_pose = self._user_pose | self._imported_still_pose()
        self._changes.on_close(self.show_user_pose)  # nothing else knows of what unused actions key
        self._changes.detach_animation(self.animation)
        self._show(self._still_pose)

    def pose_after_switch(self, use: ActionSlotRef | None) -> Pose:
        """What `play` shows wherever `use` has no keys, or without one the rest. Call this in place of `detach`."""
        self._still_pose = self._user_pose | self._imported_still_pose()
        return self.pose_behind(use) if use else self._rest_pose | self._stored_pose

    def show_user_pose(self) -> None:
        self._show(self._user_pose)

    def stop(self) -> None:
        """Back to the still pose."""
        self._silence()
        self._show(self._still_pose)

    def hold(self) -> None:
        """Stand as at the start of what the user has playing, which does not depend on the current frame."""
        self._silence()
        self._show(self._start_pose)

    def play(self, take: Take) -> None:
        """What another clip keys and this one does not goes to rest, so that nothing leaks from one into the next."""
        use = take.actions[self.owner]
        tracks = take.tracks.get(self.owner)
        self._silence()
        if tracks:
            for track in self.animation.nla_tracks:
                self._changes.set(track, "is_solo", to=False)
                self._changes.set(track, "mute", to=track not in tracks)
            self._changes.set(self.animation, "use_nla", to=True)
            self.animation.action = None  # unmuting alone does not make Blender look at what a track animates
        else:
            compat.assign_action(self.animation, use.action, use.slot)
        self._show(self.pose_behind(use))

    def paths_off_start(self) -> list[str]:
        """The settings in which the still pose, taken at the current frame, differs from the pose of `hold`."""
        return [path for path, value in self._start_pose.items() if _differ(value, self._still_pose[path])]

    def _silence(self) -> None:
        if self.animation.action:
            self.animation.action = None
        self._changes.set(self.animation, "use_nla", to=False)

    def _show(self, pose: Pose) -> None:
        for path, setting in self.settings.items():
            setting.set(pose[path])

    def pose_behind(self, use: ActionSlotRef) -> Pose:
        """What shows wherever an action has no keys."""
        if use == self._active_use and self._stored_pose:
            # Imported clips key every bone, which says nothing of the pose that the animator has built this one on.
            return self._start_pose
        if use.is_imported:
            return self._rest_pose | self._stored_pose
        return self._rest_pose

    @cached_property
    def _stored_pose(self) -> Pose:
        return {path: value for path, value in default_pose.recall(self.owner).items() if path in self.settings}

    def _imported_still_pose(self) -> Pose:
        """While an imported clip plays, the pose of its file in what it keys, unless the user has posed over it."""
        if not (self._active_use and self._active_use.is_imported):
            return {}
        scene = compat.current_scene()
        frame = self.animation.nla_tweak_strip_time_to_scene(scene.frame_current_final, invert=True)
        played = self._evaluated(self._active_use, frame, self._user_pose)
        keyed_paths = {fcurve.data_path for fcurve in self._active_use.fcurves() if not compat.is_muted(fcurve)}
        stored_pose = [(path, value) for path, value in self._stored_pose.items() if path in keyed_paths]
        return {path: value for path, value in stored_pose if not _differ(played[path], self._user_pose[path])}

    @cached_property
    def _start_pose(self) -> Pose:
        pose = self._still_pose
        if not (self._active_use and self._active_use.is_imported and self._stored_pose):
            for use, first_frame in self._playing:
                pose = self._evaluated(use, first_frame, pose)
        return pose

    @cached_property
    def _rest_pose(self) -> Pose:
        """Bones and shape keys have a rest, which counts for the components that some action keys."""
        pose = dict(self._start_pose)
        for path, setting in self.settings.items():
            neutral = setting.neutral()
            if isinstance(neutral, list):
                keyed = self._keyed_components[path]
                pose[path] = [neutral[index] if index in keyed else item for index, item in enumerate(pose[path])]
            elif neutral is not None:
                pose[path] = neutral
        return pose

    def _evaluated(self, use: ActionSlotRef, frame: float, pose: Pose) -> Pose:
        """A copy of `pose` with the numbers that an action has at a frame."""
        pose = {path: list(value) if isinstance(value, list) else value for path, value in pose.items()}
        for fcurve in use.fcurves():
            value = None if compat.is_muted(fcurve) else pose.get(fcurve.data_path)
            if isinstance(value, list) and fcurve.array_index < len(value):
                value[fcurve.array_index] = fcurve.evaluate(frame)
            elif isinstance(value, int | float):
                pose[fcurve.data_path] = type(value)(fcurve.evaluate(frame))
        return pose


def _playing_uses(animation: AnimData) -> list[tuple[ActionSlotRef, float]]:
    """The actions that the playhead moves through, each with its first frame. Later ones win."""
    uses = []
    for track in animation.nla_tracks:
        if animation.use_nla and not track.mute:
            strips = action_strips(track, with_muted=False)
            uses += [(use_of(strip), strip.action_frame_start) for strip in reversed(strips)]
    if animation.action:
        uses.append((use_of(animation), animation.action.frame_range[0]))
    return uses


def _differ(a: SettingValue, b: SettingValue) -> bool:
    if a == b:
        return False
    if isinstance(a, str) or np.size(a) != np.size(b):
        return True
    return bool(np.abs(np.subtract(a, b, dtype=float)).max() > SAME_VALUE)
