"""From the passes that Cycles renders to the values of a material's channels at each texel."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from bpy.types import NodeSocket

from ...model.types import Array
from .. import working_space
from ..gather.looks import Look
from .rewiring import LEAST_WEIGHT, NUMBER_CHANNELS, Pass
from .stage import Stage, Subject

PASSES = {
    "base_color": Pass.BASE_COLOR,
    "emission": Pass.EMISSION,
    "specular_color": Pass.SPECULAR_COLOR,
    "opacity": Pass.COVER,
    "normal": Pass.NORMAL,
    **dict.fromkeys(NUMBER_CHANNELS, Pass.NUMBERS),
}
COLOR_CHANNELS = ("base_color", "emission", "specular_color")


@dataclass(frozen=True)
class Texels:
    """Of one channel, bottom row first."""

    values: Array  # float32 (height, width, 1 or 3); colours are linear
    known: Array  # bool (height, width): a face lies there, and shows the channel


def render_channels(
    stage: Stage, look: Look, subject: Subject, channels: Collection[str], unbaked_factors: list[NodeSocket]
) -> dict[str, Texels]:
    shading = look.shading
    passes = {PASSES[channel] for channel in channels}
    is_solid = all(place.constant() == 1 for place in shading.inputs["opacity"]) and look.material.opacity == 1
    if shading.mixed or (not is_solid and passes != {Pass.NORMAL}):
        passes.add(Pass.COVER)
    whitened = [socket.path_from_id() for socket in unbaked_factors]
    pixels = stage.render(look, subject, [bake_pass for bake_pass in Pass if bake_pass in passes], whitened)
    covered = next(iter(pixels.values()))[..., 3] > 0
    cover = pixels.get(Pass.COVER)
    if cover is not None and shading.additive:  # its Transparent shader hides nothing
        cover[..., :2] -= 1

    texels = {}
    for channel in channels:
        values = pixels[PASSES[channel]][..., :3]
        if channel == "opacity":
            texels[channel] = Texels(np.clip(1 - values[..., 1:2], 0, 1), covered)
        elif channel == "normal":
            texels[channel] = Texels(values, covered)
        else:
            texels[channel] = _unweighted(look, channel, values, cover, covered)
    return texels


def _unweighted(look: Look, channel: str, values: Array, cover: Array | None, covered: Array) -> Texels:
    if channel in NUMBER_CHANNELS:
        values = values[..., [NUMBER_CHANNELS.index(channel)]]
    known = covered
    if cover is not None:
        weights = 1 - cover[..., :1] if channel in ("base_color", "emission") else cover[..., 2:3]
        known = covered & (weights[..., 0] > LEAST_WEIGHT / 2)
        values = values / np.maximum(weights, LEAST_WEIGHT / 2)
    if channel in COLOR_CHANNELS:
        values = working_space.to_model(values)
    if channel == "specular" and not look.shading.mixed:
        values = values * look.shading.scales.get(channel, 1.0)
    return Texels(np.maximum(values, 0), known)
