"""Choosing the frame rate of a skeleton or morph block."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import CurveBatch, Runs, Times
from ....geometry.animation.curves import merged_times
from ....geometry.mesh import meshes
from ....geometry.skin_fitting.fitting import TOLERANCE
from ....model.animation import Clip, Curve
from ....model.messages import Report
from ....model.scene import Node, Scene
from ....model.types import Array

HIGHEST_RATE = 120  # that is tried when looking for one that suits the keys
KEY_TOLERANCE = 0.002  # in frames: a key this near to a frame is on it


class RateChooser:
    def __init__(self, scene: Scene, report: Report) -> None:
        self.scene = scene
        self.report = report
        self.scene_rate = max(round(scene.fps), 1)

    def choose(self, curves: list[Curve], imported_rate: int, *, skinned: Node | None = None) -> int:
        """The file's old rate (0 if none) or the scene's if every key falls on a frame, or else another that does.

        An export from Blender adds keys on the scene's frames wherever Blender blends otherwise than the format.
        Meeting those too would take a clip keyed at 30 a second in a scene of 24 to 120, so for a `skinned` node
        they are passed over where that does not show.
        """
        times = merged_times([curve.times for curve in curves])
        rate = self._rate_meeting(times, imported_rate)
        if skinned and rate not in (imported_rate, self.scene_rate):
            lower_rate = self._rate_meeting(times[~_on_frames(times, self.scene.fps)], imported_rate)
            if lower_rate and lower_rate != rate and self._plays_alike(skinned, lower_rate):
                return lower_rate
        if rate is None:
            rate = imported_rate or self.scene_rate
            advice = "frame_rate (Frame Rate) sets another rate"
            self.report.warn(f"Keys between frames were resampled at {rate} frames a second; {advice}")
        return rate

    def _rate_meeting(self, times: Array, imported_rate: int) -> int | None:
        rates = (imported_rate or self.scene_rate, self.scene_rate, *range(self.scene_rate + 1, HIGHEST_RATE + 1))
        return next((rate for rate in rates if _on_frames(times, rate).all()), None)

    @cached_property
    def _tolerance(self) -> float:
        """The distance that an export's measurement lets pass."""
        points = np.concatenate([mesh.positions for mesh in pose.world_meshes(self.scene).values()])
        low, high = meshes.bounds(points)
        return TOLERANCE * float(np.linalg.norm(high - low))

    def _plays_alike(self, node: Node, rate: int) -> bool:
        """Whether the skin, with frames at this rate, is where it should be at the keys that fall between them."""
        assert node.skin
        joints, corners = pose.joint_boxes(node)
        involved = set(hierarchy.with_ancestors(self.scene, joints))
        clips = [Clip("", nodes=[track for track in clip.nodes if track.node in involved]) for clip in self.scene.clips]
        bones = set(node.skin.joints)
        for track in (track for clip in clips for track in clip.nodes if track.node not in bones):
            if any(np.ptp(curve.values, axis=0).any() for curve in track.curves):
                return False  # its motion goes into the bones below it, which cut the corners of its arcs
        queries = []
        for clip in clips:
            times = merged_times([curve.times for curve in clip.curves()])
            missed_times = times[~_on_frames(times, rate)]
            if len(missed_times):
                queries.append(pose.Query(clip, missed_times, joints))
        for query in queries:
            resampled = replace(query, clip=_resampled(query, rate))
            wanted, played = pose.worlds_of_queries(self.scene, [query, resampled])
            offsets = (played - wanted)[:, :, :3] @ corners[:, None]
            if transforms.lengths(offsets.swapaxes(2, 3)).max() > self._tolerance:
                return False
        return True


def _on_frames(times: Array, rate: float) -> Array:
    frames = times * rate
    return np.abs(frames - np.rint(frames)) < KEY_TOLERANCE


def _resampled(query: pose.Query, rate: int) -> Clip:
    """The query's clip with keys on just the frames that surround its times."""
    assert query.clip
    tracks = query.clip.nodes
    frames_before = np.floor(query.times * rate)
    times = np.union1d(frames_before, frames_before + 1) / rate
    at = Times(Runs([len(times)] * len(tracks)), np.tile(times, len(tracks)))
    channels = [
        CurveBatch(at.runs, at.times, values)
        for values in curve_batches.sample_tracks(curve_batches.of_tracks(tracks), at)
    ]
    return Clip("", nodes=curve_batches.as_tracks([track.node for track in tracks], *channels))
