"""A clip in the making, which still knows the matrices that its tracks stand for."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...geometry import curves, transforms
from ...model.animation import Clip, NodeTrack
from ...model.scene import Scene
from ...model.types import Array
from .timeline import TOLERANCE, Timeline

STILL_TOLERANCE = TOLERANCE / 10  # a node that stays this close to its own matrix needs no track
SHEAR_TOLERANCE = 1e-3
# A translation is thinned relative to how far it travels. So that rounding errors do not pass for motion, that counts
# as at least a share of its distance from the parent, and at least a fixed length.
LEAST_TRAVEL_SHARE = 0.02
LEAST_TRAVEL = 1e-3


class KeyMasks(NamedTuple):
    """The frames of a timeline at which the user has keyed each part of a transform."""

    location: Array
    rotation: Array
    scale: Array


@dataclass(eq=False)
class Draft:
    scene: Scene
    timeline: Timeline
    clip: Clip  # it gets its node tracks last
    tracks: dict[int, NodeTrack] = field(default_factory=dict)  # by node
    sheared: dict[int, Array] = field(default_factory=dict)  # the true matrices of nodes whose tracks lack their shear

    def matrices(self, index: int) -> Array:
        """A node's matrix at each frame (frames, 4, 4); or just (1, 4, 4), if the clip leaves it alone."""
        if index in self.sheared:
            return self.sheared[index]
        if index in self.tracks:
            return curves.track_matrices(self.tracks[index], self.timeline.times)
        return self.scene.nodes[index].matrix[None]

    def set_motion(self, index: int, matrices: Array, keys: KeyMasks | None = None) -> None:
        """Give a node a track through `matrices`. One that stays where it is gets none, unless it is keyed to."""
        timeline = self.timeline
        self.tracks.pop(index, None)
        self.sheared.pop(index, None)
        if keys is None:
            no_keys = np.zeros(len(timeline.frames), bool)
            keys = KeyMasks(no_keys, no_keys, no_keys)
        has_several_keys = any(mask.sum() > 1 for mask in keys)
        still_matrix = self.scene.nodes[index].matrix
        if not has_several_keys and transforms.close(matrices, still_matrix, tolerance=STILL_TOLERANCE).all():
            return
        matrices = np.broadcast_to(matrices, (len(timeline.frames), 4, 4))
        if has_shear(matrices):
            self.sheared[index] = matrices
        translations, rotations, scales = curves.decompose_sequence(matrices)
        self.tracks[index] = NodeTrack(
            index,
            translation=timeline.curve(translations, keys.location, size=_travel(translations)),
            rotation=timeline.curve(rotations, keys.rotation, rotation=True),
            scale=timeline.curve(scales, keys.scale, size=np.abs(scales).max()),
        )


def has_shear(matrices: Array, *, tolerance: float = SHEAR_TOLERANCE) -> bool:
    return bool(transforms.sheared(matrices, tolerance=tolerance).any())


def _travel(translations: Array) -> float:
    """The length against which errors in these translations are judged."""
    extent = np.ptp(translations, axis=0).max()
    distance_from_parent = np.abs(translations).max()
    return max(extent, LEAST_TRAVEL_SHARE * distance_from_parent, LEAST_TRAVEL)
