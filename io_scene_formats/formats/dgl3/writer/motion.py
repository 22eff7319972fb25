"""The nodes' matrices in every frame of a skeleton block. They take much memory, so each is made when asked for."""

from functools import lru_cache

import numpy as np

from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import Runs, Times
from ....model.animation import Clip
from ....model.scene import Scene
from ....model.types import Array
from ..codec import records

MOST_KEPT_MATRICES = 250_000

FrameCounts = tuple[tuple[Clip, int], ...]


class Motion:
    """The frames of all clips stand end to end."""

    def __init__(self, scene: Scene, frame_counts: FrameCounts, rate: int) -> None:
        self.scene = scene
        self.runs = Runs([count for _, count in frame_counts])
        self.frame_count = int(self.runs.counts.sum())
        self._times = (np.arange(self.frame_count) - self.runs.spread(self.runs.firsts)) / rate
        self._tracks_by_clip = [{track.node: track for track in clip.nodes} for clip, _ in frame_counts]
        # The meshes on one skeleton ask for the same nodes.
        self.own_matrices = lru_cache(MOST_KEPT_MATRICES // max(self.frame_count, 1))(self._own_matrices)

    def _own_matrices(self, index: int) -> Array:
        matrices = np.broadcast_to(self.scene.nodes[index].matrix, (self.frame_count, 4, 4))
        is_tracked = np.array([index in tracks for tracks in self._tracks_by_clip], bool)
        if not is_tracked.any():
            return matrices
        channels = curve_batches.of_tracks([tracks[index] for tracks in self._tracks_by_clip if index in tracks])
        frames = self.runs.spread(is_tracked)
        matrices = matrices.astype(float)
        matrices[frames] = curve_batches.matrices_at(
            channels, Times(Runs(self.runs.counts[is_tracked]), self._times[frames])
        )
        return matrices

    def poses(self, matrices: Array) -> Array:
        """One bone's BONE_POSE records, from one matrix or one for each frame. They do not name the bone yet."""
        matrices = np.broadcast_to(matrices, (self.frame_count, 4, 4))
        poses = np.zeros(self.frame_count, records.BONE_POSE)
        poses["translation"], poses["rotation"], poses["scale"] = curve_batches.decompose(matrices, self.runs)
        return poses
