"""Sampling takes by playing them in Blender, frame by frame. This works for any take."""

from __future__ import annotations

from itertools import chain

import numpy as np

from ....model.types import Progress
from ...animation.player import TakePlayer
from ..nodes import NodeMap
from ..transforms import BlenderMatrices, PoseReader
from .animated_nodes import AnimatedNodes, Samples
from .instance_motion import InstanceBuffer
from .tracks import BATCH_SIZE


def sample_scene(group: list[AnimatedNodes], nodes: NodeMap, player: TakePlayer, progress: Progress) -> list[Samples]:
    """Play a group of simultaneous takes, and step the scene through their sample frames."""
    buffers = {animated.take: _SampleBuffer(animated, nodes) for animated in group}
    frames = {animated.take: animated.timing.frames for animated in group}
    row_count = sum(map(len, frames.values()))
    for done, (take, row) in enumerate(player.visit_together(frames)):
        buffers[take].read_row(row)
        progress(done / row_count)
    return [buffer.samples for buffer in buffers.values()]


class _SampleBuffer:
    """The arrays for one take's samples, with a row for each sample frame."""

    def __init__(self, animated: AnimatedNodes, nodes: NodeMap) -> None:
        indices = [index for own_indices in animated.nodes.values() for index in own_indices]
        frame_count = len(animated.timing.frames)
        self._poses = PoseReader(nodes, indices) if indices else None
        self._pending: list[BlenderMatrices] = []  # the latest rows, which are converted together
        self._matrices = np.empty((frame_count, len(indices), 4, 4), np.float32)
        weights = {key: np.empty((frame_count, 1)) for key in animated.shape_keys()}
        self._instances = InstanceBuffer(nodes, animated.instances, animated.followed_instances, frame_count)
        matrices = chain(zip(indices, self._matrices.swapaxes(0, 1), strict=True), self._instances.matrices())
        self.samples = Samples(animated, matrices, weights)

    def read_row(self, row: int) -> None:
        """Fill the next row from the scene as it is evaluated now."""
        for key, weights in self.samples.weights.items():
            weights[row] = key.value
        self._instances.read_row(row)
        if self._poses is None:
            return
        self._pending.append(self._poses.read())
        end = row + 1
        if end == len(self._matrices) or len(self._pending) * len(self._pending[0].bases) >= BATCH_SIZE:
            self._matrices[end - len(self._pending) : end] = self._poses.node_matrices(self._pending).local
            self._pending = []
