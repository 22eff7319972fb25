"""Making a material from baked texels: a value for each uniform channel, and an image for each other channel."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....formats.images import png
from ....formats.images.bands import in_bands, rows_where
from ....formats.options import Capabilities
from ....geometry.colors import to_bytes
from ....model.material import Image, Material, Role, Texture
from ....model.progress import Steps
from ....model.types import Array
from ...common.compat import present
from ...shader.texture_mapping import TextureMapping
from ..material.analysis import MaterialAnalysis, set_channel
from . import images
from .emission_tree import COLOR_CHANNELS
from .material_state import keeps_texture
from .passes import Texels

FLAT_NORMAL = np.array([0.5, 0.5, 1.0])
NEARLY_FLAT = 0.01
NEARLY_ONE = 0.998  # rounds to 255
# The texture roles that a baked channel replaces, for the channels that replace more than their own role.
REPLACED_ROLES = {
    "base_color": (Role.BASE_COLOR, Role.LIGHTMAP),
    "roughness": (Role.ROUGHNESS, Role.GLOSSINESS),
    "normal": (Role.NORMAL, Role.BUMP),
}


@dataclass(eq=False)
class BakeResult:
    values: dict[str, Array] = field(default_factory=dict)  # by channel; a factor if there is an image too
    files: dict[str, bytes] = field(default_factory=dict)  # PNG, by role
    has_alpha: bool = False  # in the image of the base colour, or in the mesh's colours
    is_cut_out: bool = False
    on_faces: bool = False  # the base colour and the opacity are in the mesh's colours
    averaged: list[str] = field(default_factory=list)  # the channels that vary, and that the format has no image for

    def fingerprint(self) -> tuple[object, ...]:
        """Equal for bakes that can share a material."""
        values = [(channel, *np.round(np.sqrt(value) * 1024).tolist()) for channel, value in self.values.items()]
        return (*values, *self.files.items(), self.on_faces, self.has_alpha)


@dataclass(frozen=True)
class BakedChannel:
    """A channel's texels, reduced to a value and possibly an image."""

    value: Array  # a factor if there are pixels too
    valid: Array
    pixels: Array | None = None  # uint8
    is_averaged: bool = False
    is_cut_out: bool = False


def encode_channel(
    channel: str, texels: Texels, analysis: MaterialAnalysis, capabilities: Capabilities
) -> BakedChannel:
    valid = texels.valid
    valid_rows = partial(rows_where, texels.values, valid)
    if channel == "normal" and all(np.abs(rows - FLAT_NORMAL).max() < NEARLY_FLAT for rows in valid_rows()):
        return BakedChannel(FLAT_NORMAL, valid)
    width = texels.values.shape[2]
    if not valid.any():  # the channel affects no texel
        return BakedChannel(np.zeros(width), valid)

    peak = max(1.0, *(float(rows.max()) for rows in valid_rows())) if channel == "emission" else 1.0
    encode = images.srgb_bytes if channel in COLOR_CHANNELS else to_bytes
    pixels = in_bands(lambda values: encode(values / peak), texels.values)
    is_kept_texture = channel == "base_color" and keeps_texture(analysis) and bool(capabilities.textures)
    stays_image = channel == "normal" or is_kept_texture
    is_uniform = np.count_nonzero(valid) == 1 or (not stays_image and images.is_uniform(pixels, valid))
    is_cut_out = False
    if channel == "opacity" and not is_uniform:
        is_cut_out = all((np.abs(rows - 0.5) > NEARLY_ONE - 0.5).all() for rows in valid_rows())
    if not is_uniform and channel in capabilities.textures:
        return BakedChannel(np.full(width, peak), valid, pixels, is_cut_out=is_cut_out)
    mean = images.mean_of(texels.values, valid).round(5)
    value = mean if channel == "emission" else np.minimum(mean, 1)
    return BakedChannel(value, valid, is_averaged=not is_uniform, is_cut_out=is_cut_out)


def combine_channels(channels: dict[str, BakedChannel], label: str) -> Steps[BakeResult]:
    baked = BakeResult(is_cut_out=any(baked_channel.is_cut_out for baked_channel in channels.values()))
    with_pixels = {channel for channel, baked_channel in channels.items() if baked_channel.pixels is not None}
    baked.has_alpha = {"base_color", "opacity"} <= with_pixels
    for channel, baked_channel in sorted(channels.items()):
        baked.values[channel] = baked_channel.value
        if baked_channel.is_averaged:
            baked.averaged.append(channel)
        if channel == "base_color" and baked.has_alpha:
            baked.files[channel] = yield from _png([baked_channel, channels["opacity"]], label)
        elif channel in with_pixels and not (channel == "opacity" and baked.has_alpha):
            baked.files[channel] = yield from _png([baked_channel], label)
    return baked


def with_face_colors(baked: BakeResult) -> BakeResult:
    """The result without its base colour and opacity, for a mesh whose vertex colours hold those."""
    moved = [channel for channel in ("base_color", "opacity") if channel in baked.values]
    return replace(
        baked,
        values=baked.values | {channel: np.ones(1) for channel in moved},
        averaged=[channel for channel in baked.averaged if channel not in moved],
        has_alpha="opacity" in baked.averaged or baked.values.get("opacity", np.ones(1)).min() < NEARLY_ONE,
        on_faces=True,
    )


def _png(layers: list[BakedChannel], label: str) -> Steps[bytes]:
    """The image of one channel, or of the base colour with the opacity as alpha."""
    yield label
    pixels = np.dstack([images.with_margin(present(layer.pixels), layer.valid) for layer in layers])
    yield label
    pixels = images.shrunk(pixels, layers[-1].valid)
    yield label
    rgba = np.full((*pixels.shape[:2], 4), 255, np.uint8)
    rgba[..., : max(pixels.shape[2], 3)] = pixels[::-1]
    return png.encode(rgba)


def baked_material(
    analysis: MaterialAnalysis,
    simplified: Material,
    baked: BakeResult,
    *,
    name: str,
    mapping: TextureMapping,
    uv_set: int,
    shared_images: dict[tuple[str, bytes], Image],
) -> Material:
    """`simplified` with the baked channels in place of its own. `shared_images` are by role and content."""
    replaced_roles = {role for channel in baked.values for role in REPLACED_ROLES.get(channel, (channel,))}
    textures = {role: texture for role, texture in simplified.textures.items() if role not in replaced_roles}
    material = replace(simplified, name=name, textures=textures)
    for channel, value in baked.values.items():
        if channel != "normal":
            set_channel(material, channel, value)
    for role, data in baked.files.items():
        image = shared_images.setdefault((role, data), Image(f"{name}_{role}.png", data=data))
        textures[role] = Texture(image, uv_set, mapping.offset, mapping.scale)
    if "base_color" in baked.values:
        material.lightmap_gain = 1.0
    if analysis.color_channels.intersection(("base_color", "opacity")) <= baked.values.keys():
        material.vertex_colors = baked.on_faces
    if "opacity" in baked.values:
        if material.opacity > NEARLY_ONE:
            material.opacity = 1.0
        has_mask = baked.has_alpha or Role.OPACITY in baked.files
        material.blended = has_mask or material.opacity < 1 or analysis.is_set_to_blend
        material.alpha_cutoff = None
        material.uses_image_alpha = baked.has_alpha or not material.blended or Role.BASE_COLOR not in textures
    return material
