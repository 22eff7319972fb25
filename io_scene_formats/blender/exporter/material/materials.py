"""Reading each of Blender's materials once, and keeping track of the model's materials that it becomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import bpy

from ....formats.options import Capabilities
from ....model.animation import MATERIAL_CHANNELS, Clip, MaterialTrack
from ....model.material import SPHERE_MAP, Material, Role
from ....model.messages import Report, SetOption
from ....model.types import Array
from ...common import color_space
from ...common.attributes import MAX_UV_SETS, uv_name
from ...common.compat import present
from ...options import ExportOptions
from ...shader.bsdf_types import lost_inputs
from ..context import ExportTarget
from .analysis import MaterialAnalysis, TextureUse, analyze_material, channel_values
from .images import ImageReader, has_several_frames

FROZEN_ANIMATION = "The material's animated values are baked, and stay as they are now"
ONE_FRAME = "The image sequence or movie shows only the current frame"


@dataclass
class Variant:
    """One of the model's materials that a material in Blender became."""

    material: Material
    # For each baked channel, the value that multiplies its animated factors; None if the channel cannot be animated.
    gains: dict[str, Array | None] = field(default_factory=dict)


class MaterialReader:
    """Reads each material and each image once, however many use it."""

    def __init__(self, options: ExportOptions, target: ExportTarget, report: Report) -> None:
        self._options = options
        self._target = target
        self._report = report
        self.by_block: dict[
            bpy.types.Material, Material
        ] = {}  # the materials that tracks refer to until `add_variant_tracks`
        self.baked: dict[MaterialAnalysis, list[Variant]] = {}
        self.used_unbaked: set[MaterialAnalysis | None] = set()
        self._images = ImageReader()
        self._analyses: dict[bpy.types.Material, MaterialAnalysis] = {}
        self._unbaked: dict[MaterialAnalysis, dict[tuple[int, ...], Material]] = {}  # by the UV sets of the textures

    def analyze(self, block: bpy.types.Material | None) -> MaterialAnalysis | None:
        if block is None:
            return None
        original = present(block.original)
        if original not in self._analyses:
            analysis = analyze_material(original, self._images, self._options, self._target.capabilities)
            if not self._options.custom_properties:
                analysis.material.properties = self._target.panel_properties(original)
            _warn_of_losses(analysis, self._target.capabilities, self._report)
            self._analyses[original] = analysis
            self.by_block[original] = analysis.material
        return self._analyses[original]

    def get(self, block: bpy.types.Material | None) -> Material | None:
        """The material without baking, for a mesh with no UV maps."""
        analysis = self.analyze(block)
        return self.unbaked(analysis, (), default_uv_name="") if analysis else None

    def unbaked(self, analysis: MaterialAnalysis, uv_names: Sequence[str], default_uv_name: str) -> Material:
        """The material without baking. Meshes share it if its textures use the same UV sets in each."""
        uv_sets = tuple(_uv_set(use, uv_names, default_uv_name) for use in analysis.textures.values())
        variants = self._unbaked.setdefault(analysis, {})
        if uv_sets not in variants:
            material = analysis.material
            if variants:
                material = replace(material, name=f"{material.name}_uv{len(variants) + 1}")
            material.textures = {
                role: replace(analysis.material.textures[role], uv_set=uv_set)
                for role, uv_set in zip(analysis.textures, uv_sets, strict=True)
            }
            variants[uv_sets] = material
        return variants[uv_sets]

    def blocks(self) -> dict[Material, bpy.types.Material]:
        """Blender's material behind each of the model's, baked variants included."""
        blocks = {material: block for block, material in self.by_block.items()}
        for analysis, by_uv_sets in self._unbaked.items():
            blocks |= dict.fromkeys(by_uv_sets.values(), analysis.block)
        for analysis, variants in self.baked.items():
            blocks |= {variant.material: analysis.block for variant in variants}
        return blocks

    def add_variant_tracks(self, clips: list[Clip]) -> None:
        """Replace each material track, whose values are products of node constants, by a track for each variant."""
        analyses = {analysis.material: analysis for analysis in self._analyses.values()}
        for clip in clips:
            clip.materials = [shared for track in clip.materials for shared in self._variant_tracks(track, analyses)]

    def _variant_tracks(self, track: MaterialTrack, analyses: dict[Material, MaterialAnalysis]) -> list[MaterialTrack]:
        analysis = analyses[track.material]
        unbaked = [Variant(material) for material in self._unbaked.get(analysis, {}).values()]
        is_replaced = analysis in self.baked and analysis not in self.used_unbaked
        tracks = []
        for variant in self.baked.get(analysis, []) + ([] if is_replaced else unbaked):
            values = _track_values(track, analysis, variant)
            if values is None:
                self._report.warn(FROZEN_ANIMATION, analysis.block)
            else:
                tracks.append(replace(track, material=variant.material, curve=replace(track.curve, values=values)))
        return tracks


def _track_values(track: MaterialTrack, analysis: MaterialAnalysis, variant: Variant) -> Array | None:
    values = track.curve.values
    if track.channel not in MATERIAL_CHANNELS:
        return values
    if track.channel not in variant.gains:
        return channel_values(analysis.shading, track.channel, values)
    gain = variant.gains[track.channel]
    if gain is None:
        return None
    return gain * (color_space.to_model(values) if values.shape[1] == 3 else values)


def _uv_set(use: TextureUse, uv_names: Sequence[str], default_uv_name: str) -> int:
    if use.mapping.on_sphere:
        return SPHERE_MAP
    name = use.mapping.uv_name or default_uv_name
    if name in uv_names:
        return uv_names.index(name)
    imported_names = [uv_name(index) for index in range(MAX_UV_SETS)]  # a file may name a set that a mesh lacks
    return imported_names.index(name) if use.as_imported and name in imported_names else 0


def _warn_of_losses(analysis: MaterialAnalysis, capabilities: Capabilities, report: Report) -> None:
    """Warn of the features that are lost with or without baking."""
    block = analysis.block
    inputs = [name for shader in analysis.shading.shaders for name in lost_inputs(shader)]
    for loss in dict.fromkeys(inputs + analysis.shading.losses):
        report.warn(f"The material will show without the effect of {loss}", block)
    if analysis.loses_bump:
        text = "The material's bump will not show in libGDX's default shader, and was not baked for a game's own"
        report.warn(text, block, remedy=SetOption("tangents", value=True))
    if analysis.shading.transmits:
        report.warn("The material's Transmission shows as plain transparency, without refraction", block)
    for role, use in analysis.textures.items():
        if use.channel not in capabilities.textures:
            continue
        if has_several_frames(use.node):
            report.warn(ONE_FRAME, block)
        if use.node.interpolation == "Closest" and use.channel not in analysis.unsupported:
            report.warn("Textures set to Closest may look blurred, as the game chooses the filter", block)
        if role == Role.NORMAL and color_space.is_srgb(present(use.node.image)):
            text = "The normal map shades differently, as only Blender reads the image as sRGB"
            report.warn(text, block, remedy="Set the image's Color Space to Non-Color")
