"""Running the bake jobs of an export, and assigning the baked materials to the nodes."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import partial

import numpy as np
from bpy.types import Scene

from ....geometry.mesh import unwrap
from ....model.material import Material
from ....model.scene import Node
from ....model.types import Array
from ....model.validation import InvalidSceneError
from ...common import color_space
from ...shader.texture_mapping import TextureMapping
from ..context import ExportContext
from ..material.analysis import MaterialAnalysis, set_channel
from ..material.materials import MaterialReader, Variant
from . import mesh_edits, meshes
from .cycles import BakeTarget, temporary_scene
from .jobs import BakeJob, BakeRequest, max_image_side, warn_of_small_bakes
from .materials import BakedChannel, BakeResult, baked_material, combine_channels, encode_channel, with_face_colors
from .mesh_edits import MeshEdits
from .meshes import UNIT_SQUARE, Attribute, MeshCopy
from .passes import Texels, render_channels
from .plan import BakeMethod

CUT_OUT_THRESHOLD = 0.5
OUTSIDE_IMAGE = -1.0


def bake(jobs: list[BakeJob], materials: MaterialReader, context: ExportContext) -> None:
    """Give the jobs' nodes their baked materials, and copies of their meshes where those need new UVs.

    This works on copies in a scene of its own, and neither changes nor evaluates the user's scene.
    Raises InvalidSceneError if a bake fails or is cancelled, so that no good file is replaced.
    """
    if not jobs:
        return
    with temporary_scene() as scene:
        baker = _Baker(scene, materials, context)
        for done, job in enumerate(jobs):
            context.progress(done / len(jobs))
            try:
                baker.run(job)
            except RuntimeError as error:
                cause = str(error).strip().removeprefix("Error: ")
                raise InvalidSceneError("material", job.analysis.material.name, f"baking failed: {cause}") from error
    mesh_edits.apply(baker.edits)
    warn_of_small_bakes("Colors bleed between faces, as the baked texture is too small", baker.needed_sides, context)
    context.progress(1.0)


class _Baker:
    """Runs jobs, and keeps the materials and UV layouts that later jobs can share."""

    def __init__(self, scene: Scene, materials: MaterialReader, context: ExportContext) -> None:
        self.edits: dict[Node, MeshEdits] = {}
        self.needed_sides: dict[MaterialAnalysis, int] = {}  # of the UV layouts that the bake size is too small for
        self._scene = scene
        self._variants = materials.baked
        self._capabilities = context.target.capabilities
        self._max_side = max_image_side(context.options.bake_size)
        self._report = context.report
        self._materials: dict[Hashable, Material] = {}
        self._layouts: dict[tuple[MeshCopy, int, int], unwrap.UvLayout] = {}

    def run(self, job: BakeJob) -> None:
        if job.plan.method is BakeMethod.VALUE:
            self._bake_values(job)
        elif job.plan.method is BakeMethod.TILE:
            self._bake_tile(job)
        else:
            self._bake_surface(job)

    def _encode(self, job: BakeJob, channel: str, texels: Texels) -> BakedChannel:
        return encode_channel(channel, texels, job.analysis, self._capabilities)

    def _bake_values(self, job: BakeJob) -> None:
        """Bake all objects at once, with one texel for each distinct set of object values."""
        object_infos = {request.variant_key: request.object_info for request in job.requests}
        side = math.ceil(math.sqrt(len(object_infos)))
        rows, columns = np.divmod(np.arange(len(object_infos)), side)
        corners = (np.stack([columns, rows], axis=1)[:, None] + UNIT_SQUARE) / side
        object_values = {
            query: np.array([object_info.object_values[query] for object_info in object_infos.values()])
            for query in job.plan.dependencies.object_queries
        }
        target = BakeTarget(meshes.squares(corners), corners.reshape(-1, 2), side, side, object_values=object_values)
        all_texels = render_channels(self._scene, target, job.material_state, job.channels, lambda _, texels: texels)
        baked = {}
        for variant_key, row, column in zip(object_infos, rows, columns, strict=True):
            texel = np.s_[row : row + 1, column : column + 1]
            channels = {
                channel: self._encode(job, channel, Texels(texels.values[texel], texels.valid[texel]))
                for channel, texels in all_texels.items()
            }
            baked[variant_key] = combine_channels(channels)
        for request in job.requests:
            self._assign(job, request, baked[request.variant_key], TextureMapping(), uv_set=0)

    def _bake_tile(self, job: BakeJob) -> None:
        mapping = job.plan.mapping or TextureMapping()
        arrays = meshes.squares(UNIT_SQUARE[None])
        source_uvs = (UNIT_SQUARE - mapping.offset) / mapping.scale
        arrays.attributes[mapping.uv_name] = Attribute("FLOAT2", "CORNER", source_uvs)
        arrays.default_uv_name = mapping.uv_name
        target = BakeTarget(arrays, UNIT_SQUARE, *job.size, object_values=job.first.object_info.object_values)
        encode = partial(self._encode, job)
        baked = combine_channels(render_channels(self._scene, target, job.material_state, job.channels, encode))
        for request in job.requests:
            self._assign(job, request, baked, mapping, request.uv_set)

    def _bake_surface(self, job: BakeJob) -> None:
        first = job.first
        copy = first.copy
        assert copy is not None
        side = job.size[0]
        uvs = job.uvs
        if uvs is None:
            uvs, side = self._layout(copy, first.slot, side, job.analysis)
        corner_uvs = np.full((len(copy.model_vertices), 2), OUTSIDE_IMAGE, np.float32)
        corner_uvs[copy.corners_of(first.slot)] = uvs
        has_volume = abs(np.linalg.det(first.object_info.matrix)) > 1e-18
        matrix = first.object_info.matrix if has_volume else np.eye(4)
        target = BakeTarget(copy.arrays, corner_uvs, side, side, matrix, first.object_info.object_values)
        face_samples: dict[str, Array] = {}

        def encode(channel: str, texels: Texels) -> BakedChannel:
            if not self._capabilities.textures and channel in mesh_edits.COLOR_COLUMNS:
                face_samples[channel] = mesh_edits.triangle_means(texels, uvs)
            return self._encode(job, channel, texels)

        baked = combine_channels(render_channels(self._scene, target, job.material_state, job.channels, encode))

        colors = None
        if not self._capabilities.textures and {"base_color", "opacity"}.intersection(baked.averaged):
            colors = mesh_edits.face_colors(face_samples, len(uvs))
            baked = with_face_colors(baked)
            self._report.warn("The material shows one color for each face instead of a texture", job.analysis.block)
        for request in job.requests:
            edits = self.edits.setdefault(request.node, MeshEdits(copy))
            if colors is not None:
                edits.colors[request.slot] = colors
            elif baked.files and job.uvs is None:
                edits.uvs[request.slot] = uvs
            self._assign(job, request, baked, TextureMapping(), uv_set=0 if job.uvs is None else request.uv_set)

    def _layout(self, copy: MeshCopy, slot: int, side: int, analysis: MaterialAnalysis) -> tuple[Array, int]:
        """New UVs and the image's side, which grows up to the bake size if the faces need more texels."""
        if (copy, slot, side) not in self._layouts:
            face_numbers = copy.triangle_faces[copy.triangle_slots == slot]
            self._layouts[copy, slot, side] = unwrap.unwrap(copy.positions_of(slot), face_numbers, side)
        layout = self._layouts[copy, slot, side]
        if layout.side > max(self._max_side, side):
            self.needed_sides[analysis] = max(layout.side, self.needed_sides.get(analysis, 0))
        return layout.uvs, min(layout.side, max(self._max_side, side))

    def _assign(
        self, job: BakeJob, request: BakeRequest, baked: BakeResult, mapping: TextureMapping, uv_set: int
    ) -> None:
        simplified = request.node.materials[request.slot]
        assert simplified is not None
        uv_transform = (mapping.offset, mapping.scale, uv_set) if baked.files else None
        key = (simplified, baked.fingerprint(), uv_transform)
        if key not in self._materials:
            self._materials[key] = self._new_material(job, simplified, baked, mapping, uv_set)
        request.node.materials[request.slot] = self._materials[key]

    def _new_material(
        self, job: BakeJob, simplified: Material, baked: BakeResult, mapping: TextureMapping, uv_set: int
    ) -> Material:
        analysis = job.analysis
        variants = self._variants.setdefault(analysis, [])
        name = f"{analysis.material.name}_{len(variants) + 1}" if variants else analysis.material.name
        material = baked_material(analysis, simplified, baked, name=name, mapping=mapping, uv_set=uv_set)
        if baked.is_cut_out and self._capabilities.alpha_cutoff:
            material.alpha_cutoff = CUT_OUT_THRESHOLD
        variant = Variant(material, gains=dict.fromkeys(baked.values))
        variants.append(variant)
        if "opacity" in baked.values:
            variant.gains["alpha_cutoff"] = None
        for channel, value in baked.values.items():
            if factors := job.material_state.unbaked_factors.get(channel):
                variant.gains[channel] = value
                set_channel(material, channel, value * color_space.to_model(factors.product))
                material.blended |= material.opacity < 1
        for channel in baked.averaged:
            words = channel.replace("_", " ")
            self._report.warn(f"The material will have one average {words} value instead of a texture", analysis.block)
        return material
