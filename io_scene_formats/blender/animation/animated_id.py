"""An animated data-block, and the values that its animated properties have in each pose."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np
from bpy.types import ID, AnimData, FCurve

from ..common import compat
from . import default_pose
from .dependencies import animation_of
from .properties import AnimatedProperty, AnimatedValue
from .takes import ActionSlotRef, action_strips, assigned_action, playing_tracks

Pose = dict[str, AnimatedValue]  # by data path
SAME_VALUE = 1e-5


class AnimatedId:
    """The properties that some actions animate on a data-block. Each pose has a value for every one of them.

    user_pose     the values that the user sees, unkeyed edits included
    default_pose  the values with no clip playing: the user's, or while an imported clip plays, those of its file
    start_pose    the values at the first frame of the actions that the user has playing, whatever the current frame
    rest_pose     the start pose with bones and shape keys at rest
    """

    def __init__(self, owner: ID, actions: Iterable[ActionSlotRef]) -> None:
        animation = animation_of(owner)
        self.owner = owner
        self.properties: dict[str, AnimatedProperty] = {}  # by data path
        self._keyed_components: dict[str, set[int]] = {}
        self._active_action = assigned_action(animation) if animation and animation.action else None
        self._playing_actions = _playing_actions(animation) if animation else []
        self._action_without_nla = self._active_action if len(self._playing_actions) == 1 else None
        self.fcurves_in_muted_groups: list[FCurve] = []  # skipped by the NLA, but not by an action that plays alone
        self.held_paths: set[str] = set()  # no pose changes these
        self.fcurves = {action: self._add_properties(action) for action in dict.fromkeys(actions)}
        self.user_pose: Pose = self.current_pose()
        self.default_pose = self.user_pose | self._values_from_file()

    def current_pose(self) -> Pose:
        return {path: prop.get() for path, prop in self.properties.items()}

    def show(self, pose: Pose) -> None:
        for path, prop in self.properties.items():
            if path not in self.held_paths:
                prop.set(pose[path])

    def unkeyed_pose(self, action: ActionSlotRef | None) -> Pose:
        """The values that show wherever `action` has no keys, so that nothing leaks from one clip into the next."""
        if action and action == self._active_action and self._imported_pose:
            # Imported clips key every bone, which says nothing of the pose on which the animator based this action.
            return self.start_pose
        if action is None or action.is_imported:
            return self.rest_pose | self._imported_pose
        return self.rest_pose

    def frame_dependent_paths(self) -> list[str]:
        """The properties whose default value, taken at the current frame, differs from the start pose."""
        return [path for path, value in self.start_pose.items() if differ(value, self.default_pose[path])]

    @cached_property
    def start_pose(self) -> Pose:
        pose = self.default_pose
        if not (self._active_action and self._active_action.is_imported and self._imported_pose):
            for action, first_frame in self._playing_actions:
                pose = _pose_at(self.fcurves.get(action, []), first_frame, pose)
        return pose

    @cached_property
    def rest_pose(self) -> Pose:
        """Only the components that some action keys go to rest."""
        pose = dict(self.start_pose)
        for path, prop in self.properties.items():
            rest = prop.rest_value()
            if isinstance(rest, list):
                keyed = self._keyed_components[path]
                pose[path] = [rest[index] if index in keyed else item for index, item in enumerate(pose[path])]
            elif rest is not None:
                pose[path] = rest
        return pose

    @cached_property
    def _imported_pose(self) -> Pose:
        """The default pose that an import stored. It may lack some properties."""
        return {path: value for path, value in default_pose.load(self.owner).items() if path in self.properties}

    def _add_properties(self, action: ActionSlotRef) -> list[FCurve]:
        """Add the properties that an action keys. Returns its F-curves that have an effect."""
        fcurves = []
        for fcurve in action.fcurves():
            path = fcurve.data_path
            if compat.is_muted(fcurve):
                continue
            if action != self._action_without_nla and fcurve.group and fcurve.group.mute:
                self.fcurves_in_muted_groups.append(fcurve)
                continue
            if path not in self.properties:
                with suppress(ValueError):  # such as the path of a bone that was deleted
                    self.properties[path] = AnimatedProperty(self.owner, path)
            if path in self.properties:
                self._keyed_components.setdefault(path, set()).add(fcurve.array_index)
                fcurves.append(fcurve)
        return fcurves

    def _values_from_file(self) -> Pose:
        """The imported default values of the properties that a playing imported clip keys, unless posed over."""
        action = self._active_action
        if not (action and action.is_imported):
            return {}
        animation = compat.present(animation_of(self.owner))
        frame = animation.nla_tweak_strip_time_to_scene(compat.current_scene().frame_current_final, invert=True)
        clip_pose = _pose_at(self.fcurves[action], frame, self.user_pose)
        keyed_paths = {fcurve.data_path for fcurve in self.fcurves[action]}
        return {
            path: value
            for path, value in self._imported_pose.items()
            if path in keyed_paths and not differ(clip_pose[path], self.user_pose[path])
        }


def _pose_at(fcurves: list[FCurve], frame: float, base: Pose) -> Pose:
    """A copy of `base` with the F-curves' values at a frame."""
    pose = {path: list(value) if isinstance(value, list) else value for path, value in base.items()}
    for fcurve in fcurves:
        value = pose[fcurve.data_path]
        if isinstance(value, list) and fcurve.array_index < len(value):
            value[fcurve.array_index] = fcurve.evaluate(frame)
        elif isinstance(value, int | float):
            pose[fcurve.data_path] = type(value)(fcurve.evaluate(frame))
    return pose


def _playing_actions(animation: AnimData) -> list[tuple[ActionSlotRef, float]]:
    """The actions that play in the timeline, each with its first frame. Later entries override earlier ones."""
    actions = []
    for track in playing_tracks(animation):
        strips = action_strips(track, with_muted=False)
        actions += [(assigned_action(strip), strip.action_frame_start) for strip in reversed(strips)]
    if animation.action:
        actions.append((assigned_action(animation), animation.action.frame_range[0]))
    return actions


def differ(a: AnimatedValue, b: AnimatedValue) -> bool:
    if a == b:
        return False
    if isinstance(a, str) or np.size(a) != np.size(b):
        return True
    return bool(np.abs(np.subtract(a, b, dtype=float)).max() > SAME_VALUE)
