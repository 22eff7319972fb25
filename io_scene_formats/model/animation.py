"""Clips and their tracks, which animate nodes, morphs and materials."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .material import Material
from .types import Array, Values

# The channels that a material track can animate, with their number of values. PROPERTY + name is a custom property.
MATERIAL_CHANNELS = {
    "base_color": 3,
    "opacity": 1,
    "metallic": 1,
    "roughness": 1,
    "specular": 1,
    "specular_color": 3,
    "emission": 3,
    "alpha_cutoff": 1,
}
PROPERTY = "property:"


@dataclass(eq=False)
class Curve:
    """At least one key. Values are linear between keys (rotations: slerp the short way), and hold at both ends."""

    times: Array  # float64 (k,), strictly increasing
    values: Array  # float64 (k, n)
    step: bool = False  # hold each value until the next key; for material tracks only

    @staticmethod
    def constant(value: ArrayLike) -> Curve:
        """A curve that always has this number or vector."""
        return Curve(np.zeros(1), np.array(value, float).reshape(1, -1))


@dataclass(eq=False)
class NodeTrack:
    """Replaces a node's matrix with translation * rotation * scale.

    All three curves are required: a mirroring matrix decomposes in several ways, so it cannot supply a missing one.
    """

    node: int
    translation: Curve
    rotation: Curve
    scale: Curve

    @property
    def curves(self) -> tuple[Curve, Curve, Curve]:
        return (self.translation, self.rotation, self.scale)


@dataclass(eq=False)
class MorphTrack:
    node: int
    morph: int  # an index into the morphs of the node's mesh
    weight: Curve


@dataclass(eq=False)
class MaterialTrack:
    material: Material
    channel: str
    curve: Curve


@dataclass(eq=False)
class Clip:
    """Plays from 0 to `duration`. Anything without a track keeps its default value."""

    name: str
    duration: float = 0.0
    nodes: list[NodeTrack] = field(default_factory=list)
    morphs: list[MorphTrack] = field(default_factory=list)
    materials: list[MaterialTrack] = field(default_factory=list)
    loop: bool = True
    extras: Values = field(default_factory=dict)
    keeps_keys: bool = False  # its keys came from a file, so the option `key_tolerance` drops none

    def curves(self) -> Iterator[Curve]:
        for track in self.nodes:
            yield from track.curves
        yield from (track.weight for track in self.morphs)
        yield from (track.curve for track in self.materials)

    def last_key(self) -> float:
        """The time of the latest key, and at least 0."""
        ends = [float(curve.times[-1]) for curve in self.curves()]
        return max([0.0, *ends])
