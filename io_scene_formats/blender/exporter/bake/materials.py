"""The model's material for what was baked: a value for each channel that is even, and an image for each other."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....formats.images import png
from ....formats.images.bands import in_bands, rows_where
from ....formats.options import Capabilities
from ....geometry.colors import to_bytes
from ....model.material import Image, Material, Role, Texture
from ....model.types import Array
from ...common.compat import present
from ...shader.texture_mapping import TextureMapping
from ..material.analysis import MaterialAnalysis, set_channel
from . import images
from .emission_tree import COLOR_CHANNELS
from .passes import Texels

FLAT_NORMAL = np.array([0.5, 0.5, 1.0])
NEARLY_FLAT = 0.01
NEARLY_ONE = 0.998  # rounds to 255
# The roles of the textures that a baked channel takes the place of, where that is more than its own.
REPLACED_ROLES = {
    "base_color": (Role.BASE_COLOR, Role.LIGHTMAP),
    "roughness": (Role.ROUGHNESS, Role.GLOSSINESS),
    "normal": (Role.NORMAL, Role.BUMP),
}


@dataclass(eq=False)
class Baked:
    values: dict[str, Array] = field(default_factory=dict)  # by channel; it multiplies the image, if there is one
    files: dict[str, bytes] = field(default_factory=dict)  # PNG, by role
    has_alpha: bool = False  # in the image of the base colour, or in the mesh's colours
    is_cut_out: bool = False
    on_faces: bool = False  # the base colour and the opacity are in the mesh's colours
    averaged: list[str] = field(default_factory=list)  # the channels that vary, and that the format has no image for

    def fingerprint(self) -> tuple[object, ...]:
        """Bakes that agree in this look the same."""
        values = [(channel, *np.round(np.sqrt(value) * 1024).tolist()) for channel, value in self.values.items()]
        return (*values, *self.files.items(), self.on_faces, self.has_alpha)


@dataclass(frozen=True)
class ChannelSummary:
    """What is kept of a channel's texels."""

    value: Array  # it multiplies the levels, if there are any
    known: Array
    levels: Array | None = None  # uint8, for an image
    is_averaged: bool = False
    is_cut_out: bool = False


def summarize_channel(
    channel: str, texels: Texels, *, look: MaterialAnalysis, capabilities: Capabilities
) -> ChannelSummary:
    known = texels.known
    known_rows = partial(rows_where, texels.values, known)
    if channel == "normal" and all(np.abs(rows - FLAT_NORMAL).max() < NEARLY_FLAT for rows in known_rows()):
        return ChannelSummary(FLAT_NORMAL, known)
    width = texels.values.shape[2]
    if not known.any():  # nothing of it shows
        return ChannelSummary(np.zeros(width), known)

    peak = max(1.0, *(float(rows.max()) for rows in known_rows())) if channel == "emission" else 1.0
    encode = images.srgb_bytes if channel in COLOR_CHANNELS else to_bytes
    levels = in_bands(lambda values: encode(values / peak), texels.values)
    # Games find and swap a material's texture, so one that was baked only for its tiles or its placement stays one.
    keeps_texture = Role.BASE_COLOR in look.textures and "base_color" not in look.shading.inexact
    stays_image = channel == "normal" or (channel == "base_color" and keeps_texture and bool(capabilities.textures))
    is_even = np.count_nonzero(known) == 1 or (not stays_image and images.is_even(levels, known))
    is_cut_out = False
    if channel == "opacity" and not is_even:
        is_cut_out = all((np.abs(rows - 0.5) > NEARLY_ONE - 0.5).all() for rows in known_rows())
    if not is_even and channel in capabilities.textures:
        return ChannelSummary(np.full(width, peak), known, levels, is_cut_out=is_cut_out)
    mean = images.mean_of(texels.values, known).round(5)
    value = mean if channel == "emission" else np.minimum(mean, 1)
    return ChannelSummary(value, known, is_averaged=not is_even, is_cut_out=is_cut_out)


def summarize(summaries: dict[str, ChannelSummary]) -> Baked:
    baked = Baked(is_cut_out=any(summary.is_cut_out for summary in summaries.values()))
    with_levels = {channel for channel, summary in summaries.items() if summary.levels is not None}
    baked.has_alpha = {"base_color", "opacity"} <= with_levels
    for channel, summary in sorted(summaries.items()):
        baked.values[channel] = summary.value
        if summary.is_averaged:
            baked.averaged.append(channel)
        if channel == "base_color" and baked.has_alpha:
            baked.files[channel] = _png(summary, summaries["opacity"])
        elif channel in with_levels and not (channel == "opacity" and baked.has_alpha):
            baked.files[channel] = _png(summary)
    return baked


def with_face_colors(baked: Baked) -> Baked:
    """For when the mesh's colours hold what was baked of the base colour and the opacity."""
    moved = [channel for channel in ("base_color", "opacity") if channel in baked.values]
    return replace(
        baked,
        values=baked.values | {channel: np.ones(1) for channel in moved},
        averaged=[channel for channel in baked.averaged if channel not in moved],
        has_alpha="opacity" in baked.averaged or baked.values.get("opacity", np.ones(1)).min() < NEARLY_ONE,
        on_faces=True,
    )


def _png(*layers: ChannelSummary) -> bytes:
    """Of a channel, or of the base colour and the opacity."""
    levels = np.dstack([images.with_margin(present(layer.levels), layer.known) for layer in layers])
    levels = images.shrunk(levels, layers[-1].known)
    pixels = np.full((*levels.shape[:2], 4), 255, np.uint8)
    pixels[..., : max(levels.shape[2], 3)] = levels[::-1]
    return png.encode(pixels)


def baked_material(
    look: MaterialAnalysis, simplified: Material, baked: Baked, *, name: str, placement: TextureMapping, uv_set: int
) -> Material:
    """`simplified` with the baked channels in place of its own."""
    replaced_roles = {role for channel in baked.values for role in REPLACED_ROLES.get(channel, (channel,))}
    textures = {role: texture for role, texture in simplified.textures.items() if role not in replaced_roles}
    material = replace(simplified, name=name, textures=textures)
    for channel, value in baked.values.items():
        if channel != "normal":
            set_channel(material, channel, value)
    for role, data in baked.files.items():
        image = Image(f"{name}_{role}.png", data=data)
        textures[role] = Texture(image, uv_set, placement.offset, placement.scale)
    if "base_color" in baked.values:
        material.lightmap_gain = 1.0
    if look.color_channels.intersection(("base_color", "opacity")) <= baked.values.keys():
        material.vertex_colors = baked.on_faces
    if "opacity" in baked.values:
        if material.opacity > NEARLY_ONE:
            material.opacity = 1.0
        has_mask = baked.has_alpha or Role.OPACITY in baked.files
        material.blended = has_mask or material.opacity < 1 or look.is_set_to_blend
        material.alpha_cutoff = None
        material.uses_image_alpha = baked.has_alpha or not material.blended or Role.BASE_COLOR not in textures
    return material
