"""The model's material for what was baked: a value for each channel that is even, and an image for each other."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...formats.images import png
from ...formats.options import Carries
from ...geometry.colors import to_bytes
from ...model.material import Image, Material, Role, Texture
from ...model.types import Array
from ..gather.looks import Look, is_set_to_blend, set_channel
from ..gather.textures import Placement
from . import pictures
from .channels import COLOR_CHANNELS, Texels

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


def summarize(texels_by_channel: dict[str, Texels], look: Look, carries: Carries) -> Baked:
    baked = Baked()
    # Games find and swap a material's texture, so one that was baked only for its tiles or its placement stays one.
    keeps_texture = Role.BASE_COLOR in look.textures and "base_color" not in look.shading.inexact
    textured_channels = {"normal", "base_color"} if keeps_texture and carries.textures else {"normal"}
    levels_by_channel = {}
    for channel, texels in sorted(texels_by_channel.items()):
        rows = texels.values[texels.known]
        if not len(rows):  # nothing of it shows
            rows = FLAT_NORMAL[None] if channel == "normal" else np.zeros((1, rows.shape[1]))
        if channel == "normal" and np.abs(rows - FLAT_NORMAL).max() < NEARLY_FLAT:
            baked.values[channel] = FLAT_NORMAL
            continue
        peak = max(float(rows.max()), 1.0) if channel == "emission" else 1.0
        encode = pictures.srgb_bytes if channel in COLOR_CHANNELS else to_bytes
        levels = encode(texels.values / peak)
        may_be_value = channel not in textured_channels
        is_even = len(rows) == 1 or (may_be_value and pictures.is_even(levels[texels.known]))
        if is_even or channel not in carries.textures:
            mean = rows.mean(axis=0, dtype=float).round(5)
            baked.values[channel] = mean if channel == "emission" else np.minimum(mean, 1)
            baked.averaged += [] if is_even else [channel]
        else:
            baked.values[channel] = np.full(rows.shape[1], peak)
            levels_by_channel[channel] = pictures.with_margin(levels, texels.known)
        if channel == "opacity" and not is_even:
            baked.is_cut_out = bool((np.abs(rows - 0.5) > NEARLY_ONE - 0.5).all())
    if "base_color" in levels_by_channel and "opacity" in levels_by_channel:
        alpha = levels_by_channel.pop("opacity")
        levels_by_channel["base_color"] = np.dstack([levels_by_channel["base_color"], alpha])
        baked.has_alpha = True
    for channel, levels in levels_by_channel.items():
        known = texels_by_channel["opacity" if levels.shape[2] == 4 else channel].known
        baked.files[channel] = _png(pictures.shrunk(levels, known))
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


def _png(levels: Array) -> bytes:
    pixels = np.full((*levels.shape[:2], 4), 255, np.uint8)
    pixels[..., : max(levels.shape[2], 3)] = levels[::-1]
    return png.encode(pixels)


def baked_material(
    look: Look, simplified: Material, baked: Baked, *, name: str, placement: Placement, uv_set: int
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
        material.blended = has_mask or material.opacity < 1 or is_set_to_blend(look)
        material.alpha_cutoff = None
        material.uses_image_alpha = baked.has_alpha or not material.blended or Role.BASE_COLOR not in textures
    return material
