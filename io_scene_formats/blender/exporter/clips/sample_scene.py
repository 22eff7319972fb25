"""Sampling takes by playing them in Blender, frame by frame. This works for any take."""

from __future__ import annotations

import numpy as np

from ....model.types import Progress
from ...animation.player import TakePlayer
from ..nodes import NodeMap
from ..transforms import BlenderMatrices, PoseReader
from .animated_nodes import AnimatedNodes, Samples
from .tracks import BATCH_SIZE


def sample_scene(group: list[AnimatedNodes], nodes: NodeMap, player: TakePlayer, progress: Progress) -> list[Samples]:
    """Play a group of simultaneous takes, and step the scene through their sample frames."""
    player.play(*(animated.take for animated in group))
    buffers = [_SampleBuffer(animated, nodes) for animated in group]
    rows_by_frame: dict[float, list[tuple[_SampleBuffer, int]]] = {}
    for animated, buffer in zip(group, buffers, strict=True):
        if animated.nodes or animated.morph_keys:
            for row, frame in enumerate(animated.timing.frames.tolist()):
                rows_by_frame.setdefault(frame, []).append((buffer, row))
    for done, frame in enumerate(sorted(rows_by_frame)):
        player.go_to(frame)
        for buffer, row in rows_by_frame[frame]:
            buffer.read_row(row)
        progress(done / len(rows_by_frame))
    return [buffer.samples for buffer in buffers]


class _SampleBuffer:
    """The arrays for one take's samples, with a row for each sample frame."""

    def __init__(self, animated: AnimatedNodes, nodes: NodeMap) -> None:
        indices = [index for own_indices in animated.nodes.values() for index in own_indices]
        frame_count = len(animated.timing.frames)
        self._poses = PoseReader(nodes, indices) if indices else None
        self._pending: list[BlenderMatrices] = []  # the latest rows, which are converted together
        self._matrices = np.empty((frame_count, len(indices), 4, 4), np.float32)
        weights = {key: np.empty((frame_count, 1)) for key in animated.shape_keys()}
        self.samples = Samples(animated, zip(indices, self._matrices.swapaxes(0, 1), strict=True), weights)

    def read_row(self, row: int) -> None:
        """Fill the next row from the scene as it is evaluated now."""
        for key, weights in self.samples.weights.items():
            weights[row] = key.value
        if self._poses is None:
            return
        self._pending.append(self._poses.read())
        end = row + 1
        if end == len(self._matrices) or len(self._pending) * len(self._pending[0].bases) >= BATCH_SIZE:
            self._matrices[end - len(self._pending) : end] = self._poses.node_matrices(self._pending).local
            self._pending = []
