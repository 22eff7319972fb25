"""Chooses the frame rate of a skeleton or morph block."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, RowRanges, TimeBatch
from ....geometry.animation.curves import merged_times
from ....geometry.mesh import meshes
from ....geometry.skin_fitting.fitting import TOLERANCE
from ....model.animation import Clip, Curve
from ....model.messages import Report
from ....model.scene import Node, Scene
from ....model.types import Array

MAX_FRAME_RATE = 120  # the highest frame rate that is tried
KEY_TOLERANCE = 0.002  # in frames: a key this near to a frame is on it


class FrameRateChooser:
    def __init__(self, scene: Scene, report: Report) -> None:
        self.scene = scene
        self.report = report
        self.scene_rate = max(round(scene.fps), 1)

    def choose(self, curves_by_clip: dict[Clip, list[Curve]], stored_rate: int, *, skinned: Node | None = None) -> int:
        """A rate at which every key is on a frame: `stored_rate` (0 for none), the scene's, or else a higher one.

        An export from Blender adds keys on the scene's frames wherever Blender interpolates differently from the
        format. With those keys, a clip keyed at 30 a second in a scene of 24 would need 120. So for a `skinned` node
        they are ignored if that moves no vertex by more than the tolerance.
        """
        times = merged_times([curve.times for curves in curves_by_clip.values() for curve in curves])
        rate = self._rate_with_frames_at(times, stored_rate)
        if skinned and rate not in (stored_rate, self.scene_rate):
            lower_rate = self._rate_with_frames_at(times[~_are_on_frames(times, self.scene.fps)], stored_rate)
            if lower_rate and lower_rate != rate and self._is_within_tolerance(skinned, lower_rate):
                return lower_rate
        if rate is None:
            rate = stored_rate or self.scene_rate
            text = (
                f"The clip may lose quick motion, as its keys between frames were resampled at {rate} frames a second"
            )
            for clip, curves in curves_by_clip.items():
                if not all(_are_on_frames(curve.times, rate).all() for curve in curves):
                    self.report.warn(text, clip.name, remedy="Key it on whole frames, without Constant interpolation")
        return rate

    def _rate_with_frames_at(self, times: Array, stored_rate: int) -> int | None:
        rates = (stored_rate or self.scene_rate, self.scene_rate, *range(self.scene_rate + 1, MAX_FRAME_RATE + 1))
        return next((rate for rate in rates if _are_on_frames(times, rate).all()), None)

    @cached_property
    def _tolerance(self) -> float:
        """The largest distance that an export's measurement accepts."""
        points = np.concatenate([mesh.positions for mesh in pose.world_meshes(self.scene).values()])
        low, high = meshes.bounds(points)
        return TOLERANCE * float(np.linalg.norm(high - low))

    def _is_within_tolerance(self, node: Node, rate: int) -> bool:
        """Whether the skin, sampled at this rate, is within the tolerance at the keys that fall between frames."""
        assert node.skin
        joints, corners = pose.joint_boxes(node)
        joints_and_ancestors = set(hierarchy.with_ancestors(self.scene, joints))
        clips = [
            Clip("", nodes=[track for track in clip.nodes if track.node in joints_and_ancestors])
            for clip in self.scene.clips
        ]
        bones = set(node.skin.joints)
        for track in (track for clip in clips for track in clip.nodes if track.node not in bones):
            if any(np.ptp(curve.values, axis=0).any() for curve in track.curves):
                return False  # its motion is baked into the bones below it, which move straight where it rotates them
        queries = []
        for clip in clips:
            times = merged_times([curve.times for curve in clip.curves()])
            times_between_frames = times[~_are_on_frames(times, rate)]
            if len(times_between_frames):
                queries.append(pose.PoseQuery(clip, times_between_frames, joints))
        for query in queries:
            resampled = replace(query, clip=_resampled(query, rate))
            exact_worlds, resampled_worlds = pose.sample_queries(self.scene, [query, resampled])
            offsets = (resampled_worlds - exact_worlds)[:, :, :3] @ corners[:, None]
            if transforms.lengths(offsets.swapaxes(2, 3)).max() > self._tolerance:
                return False
        return True


def _are_on_frames(times: Array, rate: float) -> Array:
    frames = times * rate
    return np.abs(frames - np.rint(frames)) < KEY_TOLERANCE


def _resampled(query: pose.PoseQuery, rate: int) -> Clip:
    """The query's clip with keys only on the frames before and after each of the query's times."""
    assert query.clip
    tracks = query.clip.nodes
    frames_before = np.floor(query.times * rate)
    times = np.union1d(frames_before, frames_before + 1) / rate
    track_times = TimeBatch(RowRanges([len(times)] * len(tracks)), np.tile(times, len(tracks)))
    channels = [
        CurveBatch(track_times.ranges, track_times.times, values)
        for values in curve_batches.sample_tracks(curve_batches.from_tracks(tracks), track_times)
    ]
    return Clip("", nodes=curve_batches.to_tracks([track.node for track in tracks], *channels))
