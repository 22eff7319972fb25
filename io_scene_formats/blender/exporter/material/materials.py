"""From Blender's materials to the model's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import bpy

from ....formats.options import Capabilities
from ....model.animation import MATERIAL_CHANNELS, Clip, MaterialTrack
from ....model.material import SPHERE_MAP, Material, Role
from ....model.messages import Report
from ....model.types import Array
from ...common import color_space
from ...common.attributes import MAX_UV_SETS, uv_name
from ...common.compat import present
from ...options import ExportOptions
from ..context import ExportTarget
from .analysis import MaterialAnalysis, TextureUse, analyze_material, channel_values
from .images import SRGB, ImageReader, is_moving

FROZEN_ANIMATION = "Animated values that were baked into materials stay as they are"


@dataclass
class Variant:
    """One of the model's materials that a material in Blender became."""

    material: Material
    # For each baked channel, what its animated factors are multiplied by; None if it does not follow them.
    gains: dict[str, Array | None] = field(default_factory=dict)


class MaterialReader:
    """Reads each material and each image once, however many use it."""

    def __init__(self, options: ExportOptions, target: ExportTarget, report: Report) -> None:
        self.options = options
        self.capabilities = target.capabilities
        self._target = target
        self.report = report
        self.by_block: dict[bpy.types.Material, Material] = {}  # what tracks refer to until `share_tracks`
        self.baked: dict[MaterialAnalysis, list[Variant]] = {}
        self.used_unbaked: set[MaterialAnalysis | None] = set()
        self._images = ImageReader()
        self._looks: dict[bpy.types.Material, MaterialAnalysis] = {}
        self._unbaked: dict[MaterialAnalysis, dict[tuple[int, ...], Material]] = {}  # by the UV sets of the textures

    def look_of(self, block: bpy.types.Material | None) -> MaterialAnalysis | None:
        if block is None:
            return None
        original = present(block.original)
        if original not in self._looks:
            look = analyze_material(original, self._images, self.options, self.capabilities)
            if not self.options.custom_properties:
                look.material.properties = self._target.panel_properties(original)
            _warn_of_losses(look, self.capabilities, self.report)
            self._looks[original] = look
            self.by_block[original] = look.material
        return self._looks[original]

    def get(self, block: bpy.types.Material | None, uv_names: Sequence[str] = ()) -> Material | None:
        """The material as near as it gets without baking, for a mesh with these UV sets."""
        look = self.look_of(block)
        return self.unbaked(look, uv_names, default_uv_name="") if look else None

    def unbaked(self, look: MaterialAnalysis, uv_names: Sequence[str], default_uv_name: str) -> Material:
        """Meshes share it if its textures are on the same UV sets in each."""
        uv_sets = tuple(_uv_set(use, uv_names, default_uv_name) for use in look.textures.values())
        variants = self._unbaked.setdefault(look, {})
        if uv_sets not in variants:
            material = look.material
            if variants:
                material = replace(material, name=f"{material.name}_uv{len(variants) + 1}")
            material.textures = {
                role: replace(look.material.textures[role], uv_set=uv_set)
                for role, uv_set in zip(look.textures, uv_sets, strict=True)
            }
            variants[uv_sets] = material
        return variants[uv_sets]

    def share_tracks(self, clips: list[Clip]) -> None:
        """Turn the tracks of products of constants into tracks of every material that their block became."""
        looks = {look.material: look for look in self._looks.values()}
        for clip in clips:
            clip.materials = [shared for track in clip.materials for shared in self._shared(track, looks)]

    def _shared(self, track: MaterialTrack, looks: dict[Material, MaterialAnalysis]) -> list[MaterialTrack]:
        look = looks[track.material]
        unbaked = [Variant(material) for material in self._unbaked.get(look, {}).values()]
        is_replaced = look in self.baked and look not in self.used_unbaked
        tracks = []
        for variant in self.baked.get(look, []) + ([] if is_replaced else unbaked):
            values = _track_values(track, look, variant)
            if values is None:
                self.report.warn(FROZEN_ANIMATION, look.material.name)
            else:
                tracks.append(replace(track, material=variant.material, curve=replace(track.curve, values=values)))
        return tracks


def _track_values(track: MaterialTrack, look: MaterialAnalysis, variant: Variant) -> Array | None:
    values = track.curve.values
    if track.channel not in MATERIAL_CHANNELS:
        return values
    if track.channel not in variant.gains:
        return channel_values(look.shading, track.channel, values)
    gain = variant.gains[track.channel]
    if gain is None:
        return None
    return gain * (color_space.to_model(values) if values.shape[1] == 3 else values)


def _uv_set(use: TextureUse, uv_names: Sequence[str], default_uv_name: str) -> int:
    if use.placement.on_sphere:
        return SPHERE_MAP
    name = use.placement.uv_name or default_uv_name
    if name in uv_names:
        return uv_names.index(name)
    imported_names = [uv_name(index) for index in range(MAX_UV_SETS)]  # a file may name a set that a mesh lacks
    return imported_names.index(name) if use.as_imported and name in imported_names else 0


def _warn_of_losses(look: MaterialAnalysis, capabilities: Capabilities, report: Report) -> None:
    """Of what neither the model nor baking can hold."""
    name = look.material.name
    for loss in dict.fromkeys(look.shading.losses):
        report.warn(
            "Materials have shaders or settings that no format holds, so those were left out", f"{name}: {loss}"
        )
    if look.shading.transmits:
        report.warn("Transmission in materials became opacity, without refraction", name)
    for role, use in look.textures.items():
        if use.channel not in capabilities.textures:
            continue
        if is_moving(use.node):
            report.warn("Of image sequences and movies only the current frame was written", name)
        if use.node.interpolation == "Closest" and use.channel not in look.unfit:
            report.warn("Textures set to Closest are filtered as the game chooses", name)
        if role == Role.NORMAL and present(present(use.node.image).colorspace_settings).name == SRGB:
            report.warn("Normal maps were written as they are, though Blender reads their images as sRGB", name)
