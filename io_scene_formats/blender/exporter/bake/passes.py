"""Rendering the passes for some channels of a material, and computing each channel's texels from them."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ....formats.images.bands import bands
from ....model.progress import Steps, of_step
from ....model.types import Array, Progress
from ...common import color_space
from ...shader.channels import ShaderChannels
from .cycles import BACKGROUND_ALPHA, BakeTarget, render_pass, temporary_object, temporary_scene
from .emission_tree import COLOR_CHANNELS, MIN_WEIGHT, NUMBER_CHANNELS, Pass
from .material_state import MaterialState
from .memory import require_memory

PASSES = {
    "base_color": Pass.BASE_COLOR,
    "emission": Pass.EMISSION,
    "specular_color": Pass.SPECULAR_COLOR,
    "opacity": Pass.COVERAGE,
    "normal": Pass.NORMAL,
    **dict.fromkeys(NUMBER_CHANNELS, Pass.NUMBERS),
}
T = TypeVar("T")


@dataclass(frozen=True)
class Texels:
    """The values of one channel, bottom row first."""

    values: Array  # float32 (height, width, 1 or 3); colours are linear
    valid: Array  # bool (height, width): a face covers the texel, and the channel affects it


def render_channels(
    target: BakeTarget,
    state: MaterialState,
    channels: Collection[str],
    convert: Callable[[str, Texels], T],
    progress: Progress,
) -> Steps[dict[str, T]]:
    """The result of `convert` for each channel. Unless it keeps the texels, only one pass is in memory at a time."""
    require_memory(target.width * target.height, option="bake_size (Bake Size)")
    shading = state.analysis.shading
    passes = {PASSES[channel] for channel in channels}
    if shading.mixed or (not state.is_opaque and passes != {Pass.NORMAL}):
        passes.add(Pass.COVERAGE)
    results = {}
    covered = None
    weights: dict[str, Array] = {}
    # The coverage comes first, as the other passes are weighted by it.
    in_order = sorted(passes, key=lambda each: (each is not Pass.COVERAGE, each.value))
    with temporary_scene() as scene, temporary_object(scene, target) as obj:
        for done, bake_pass in enumerate(in_order):
            pass_progress = of_step(progress, done, len(passes))
            pixels = yield from render_pass(
                scene, obj, target, state, bake_pass, channels=channels, progress=pass_progress
            )
            if covered is None:
                covered = pixels[..., 3] > BACKGROUND_ALPHA
            if bake_pass is Pass.COVERAGE:
                if shading.additive:  # its Transparent shader hides nothing
                    pixels[..., :2] -= 1
                weights = _weights(pixels, channels)
            for channel in channels:
                if PASSES[channel] is bake_pass:
                    yield state.label
                    texels = _texels(channel, pixels[..., :3], covered, weights.pop(channel, None), shading)
                    results[channel] = convert(channel, texels)
                    del texels
            del pixels  # frees this pass before the next one is rendered
    return results


def _weights(coverage: Array, channels: Collection[str]) -> dict[str, Array]:
    """By channel, the weights that its pass is multiplied by."""
    weights: dict[str, Array] = {}
    if by_alpha := [channel for channel in channels if channel in ("base_color", "emission")]:
        weights |= dict.fromkeys(by_alpha, 1 - coverage[..., :1])
    if by_light := [channel for channel in channels if PASSES[channel] in (Pass.SPECULAR_COLOR, Pass.NUMBERS)]:
        weights |= dict.fromkeys(by_light, coverage[..., 2:3].copy())
    return weights


def _texels(channel: str, values: Array, covered: Array, weights: Array | None, shading: ShaderChannels) -> Texels:
    """Converts `values`, the RGB of the channel's pass, in place."""
    if channel == "normal":
        return Texels(values, covered)
    if channel == "opacity":
        values = values[..., 1:2]
        np.subtract(1, values, out=values)
        return Texels(np.clip(values, 0, 1, out=values), covered)
    if channel in NUMBER_CHANNELS:
        values = values[..., NUMBER_CHANNELS.index(channel), None]
    for rows in bands(*covered.shape):
        band = values[rows]
        if weights is not None:
            band = band / np.maximum(weights[rows], MIN_WEIGHT / 2)
        if channel in COLOR_CHANNELS:
            band = color_space.to_model(band)
        if channel == "specular" and not shading.mixed:
            band = band * shading.scales.get(channel, 1.0)
        values[rows] = np.maximum(band, 0)
    return Texels(values, covered if weights is None else covered & (weights[..., 0] > MIN_WEIGHT / 2))
