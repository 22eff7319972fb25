"""From the passes that Cycles renders to the values of a material's channels at each texel."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ....formats.images.bands import bands
from ....model.types import Array
from ...common import color_space
from ..material.analysis import MaterialAnalysis
from .cycles import BACKGROUND_ALPHA, BakeScene, BakeTarget
from .emission_tree import COLOR_CHANNELS, MIN_WEIGHT, NUMBER_CHANNELS, Pass
from .material_state import MaterialState

PASSES = {
    "base_color": Pass.BASE_COLOR,
    "emission": Pass.EMISSION,
    "specular_color": Pass.SPECULAR_COLOR,
    "opacity": Pass.COVER,
    "normal": Pass.NORMAL,
    **dict.fromkeys(NUMBER_CHANNELS, Pass.NUMBERS),
}
Condensed = TypeVar("Condensed")


@dataclass(frozen=True)
class Texels:
    """Of one channel, bottom row first."""

    values: Array  # float32 (height, width, 1 or 3); colours are linear
    known: Array  # bool (height, width): a face lies there, and shows the channel


def render_channels(
    stage: BakeScene,
    look: MaterialAnalysis,
    state: MaterialState,
    subject: BakeTarget,
    channels: Collection[str],
    *,
    condense: Callable[[str, Texels], Condensed],
) -> dict[str, Condensed]:
    """What `condense` makes of each channel. Unless it keeps the texels, only one pass is in memory at a time."""
    shading = look.shading
    passes = {PASSES[channel] for channel in channels}
    if shading.mixed or (not state.is_opaque and passes != {Pass.NORMAL}):
        passes.add(Pass.COVER)
    whitened = [
        path for channel, factors in state.unbaked_factors.items() if channel in channels for path in factors.paths
    ]
    reader = _PassReader(look, channels)
    condensed: dict[str, Condensed] = {}
    with stage.showing(look, state, subject, whitened) as render:
        for bake_pass in sorted(passes, key=lambda each: (each is not Pass.COVER, each.value)):
            texels = reader.read(bake_pass, render(bake_pass))
            condensed |= {channel: condense(channel, texels[channel]) for channel in texels}
            texels.clear()
    return condensed


class _PassReader:
    """Turns passes into texels, in place. The cover must come first, as the other passes are weighted by it."""

    def __init__(self, look: MaterialAnalysis, channels: Collection[str]) -> None:
        self._shading = look.shading
        self._channels = channels
        self._covered: Array | None = None  # where faces lie
        self._weights: dict[str, Array] = {}  # by channel, until it is read

    def read(self, bake_pass: Pass, pixels: Array) -> dict[str, Texels]:
        if self._covered is None:
            self._covered = pixels[..., 3] > BACKGROUND_ALPHA
        if bake_pass is Pass.COVER:
            self._note_weights(pixels)
        channels = [channel for channel in self._channels if PASSES[channel] is bake_pass]
        return {channel: self._texels(channel, pixels[..., :3], self._covered) for channel in channels}

    def _note_weights(self, cover: Array) -> None:
        if self._shading.additive:  # its Transparent shader hides nothing
            cover[..., :2] -= 1
        by_alpha = [channel for channel in self._channels if channel in ("base_color", "emission")]
        by_light = [channel for channel in self._channels if PASSES[channel] in (Pass.SPECULAR_COLOR, Pass.NUMBERS)]
        if by_alpha:
            self._weights |= dict.fromkeys(by_alpha, 1 - cover[..., :1])
        if by_light:
            self._weights |= dict.fromkeys(by_light, cover[..., 2:3].copy())

    def _texels(self, channel: str, values: Array, covered: Array) -> Texels:
        if channel == "normal":
            return Texels(values, covered)
        if channel == "opacity":
            values = values[..., 1:2]
            np.subtract(1, values, out=values)
            return Texels(np.clip(values, 0, 1, out=values), covered)
        if channel in NUMBER_CHANNELS:
            values = values[..., NUMBER_CHANNELS.index(channel), None]
        weights = self._weights.pop(channel, None)
        for rows in bands(*covered.shape):
            values[rows] = self._unweighted(channel, values[rows], None if weights is None else weights[rows])
        return Texels(values, covered if weights is None else covered & (weights[..., 0] > MIN_WEIGHT / 2))

    def _unweighted(self, channel: str, values: Array, weights: Array | None) -> Array:
        if weights is not None:
            values = values / np.maximum(weights, MIN_WEIGHT / 2)
        if channel in COLOR_CHANNELS:
            values = color_space.to_model(values)
        if channel == "specular" and not self._shading.mixed:
            values = values * self._shading.scales.get(channel, 1.0)
        return np.maximum(values, 0)
