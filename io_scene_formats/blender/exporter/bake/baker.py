"""Running the bake jobs of an export, and assigning the baked materials to the nodes."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import partial

import numpy as np

from ....geometry.mesh import unwrap
from ....model.material import Image, Material
from ....model.progress import Steps, of_step
from ....model.scene import Node
from ....model.types import Array, Progress
from ...common import color_space
from ...common.compat import present
from ...shader.texture_mapping import TextureMapping
from ..context import ExportContext
from ..material.analysis import MaterialAnalysis, set_channel
from ..material.materials import MaterialReader, Variant
from . import mesh_edits, meshes
from .cache import cached
from .content_keys import ContentKeys
from .cycles import BakeTarget, bake_errors
from .jobs import BakeJob, BakeRequest, max_image_side, warn_of_small_bakes
from .materials import BakedChannel, BakeResult, baked_material, combine_channels, encode_channel, with_face_colors
from .mesh_edits import MeshEdits
from .meshes import UNIT_SQUARE, Attribute, MeshCopy
from .passes import Texels, render_channels
from .plan import BakeMethod

CUT_OUT_THRESHOLD = 0.5
OUTSIDE_IMAGE = -1.0


def bake(jobs: list[BakeJob], materials: MaterialReader, context: ExportContext) -> Steps[None]:
    """Give the jobs' nodes their baked materials, and copies of their meshes where those need new UVs.

    This works on copies in a scene of its own, and neither changes nor evaluates the user's scene.
    Raises InvalidSceneError if a bake fails or is cancelled, so that no good file is replaced.
    """
    if not jobs:
        return
    baker = _Baker(materials, context)
    for done, job in enumerate(jobs):
        with bake_errors("material", job.analysis.material.name):
            yield from baker.run(job, of_step(context.progress, done, len(jobs)))
    mesh_edits.apply(baker.edits)
    warn_of_small_bakes("Colors bleed between faces, as the baked texture is too small", baker.needed_sides, context)
    context.progress(1.0)


def _bake_matrix(job: BakeJob) -> Array:
    """As much of the object's matrix as the result depends on, so that moving the object needs no new bake."""
    matrix = job.first.object_info.matrix
    dependencies = job.plan.dependencies
    has_volume = abs(np.linalg.det(matrix)) > 1e-18
    if has_volume and (dependencies.world or dependencies.unbakeable_nodes):
        return matrix
    needed = np.eye(4)
    if has_volume and (dependencies.size or "normal" in job.channels):
        needed[:3, :3] = matrix[:3, :3]
    return needed


class _Baker:
    """Runs jobs, and keeps the materials and UV layouts that later jobs can share."""

    def __init__(self, materials: MaterialReader, context: ExportContext) -> None:
        self.edits: dict[Node, MeshEdits] = {}
        self.needed_sides: dict[MaterialAnalysis, int] = {}  # of the UV layouts that the bake size is too small for
        self._keys = ContentKeys()
        self._variants = materials.baked
        self._capabilities = context.target.capabilities
        self._max_side = max_image_side(context.options.bake_size)
        self._report = context.report
        self._materials: dict[Hashable, Material] = {}
        self._images: dict[tuple[str, bytes], Image] = {}
        self._layouts: dict[bytes, unwrap.UvLayout] = {}

    def run(self, job: BakeJob, progress: Progress) -> Steps[None]:
        if job.plan.method is BakeMethod.VALUE:
            return self._bake_values(job, progress)
        if job.plan.method is BakeMethod.TILE:
            return self._bake_tile(job, progress)
        return self._bake_surface(job, progress)

    def _key(self, job: BakeJob, target: BakeTarget) -> bytes:
        """The content key of all that rendering and encoding depend on."""
        return self._keys.of(job.look, job.channels, target, set(self._capabilities.textures))

    def _encode(self, job: BakeJob, channel: str, texels: Texels) -> BakedChannel:
        return encode_channel(channel, texels, job.analysis, self._capabilities)

    def _bake_values(self, job: BakeJob, progress: Progress) -> Steps[None]:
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
        state = job.material_state
        render = partial(render_channels, target, state, job.channels, lambda _, texels: texels, progress)
        all_texels: dict[str, Texels] = yield from cached(self._key(job, target), render)
        baked = {}
        for variant_key, row, column in zip(object_infos, rows, columns, strict=True):
            texel = np.s_[row : row + 1, column : column + 1]
            channels = {
                channel: self._encode(job, channel, Texels(texels.values[texel], texels.valid[texel]))
                for channel, texels in all_texels.items()
            }
            baked[variant_key] = yield from combine_channels(channels, state.label)
        for request in job.requests:
            self._assign(job, request, baked[request.variant_key], TextureMapping(), uv_set=0)

    def _bake_tile(self, job: BakeJob, progress: Progress) -> Steps[None]:
        mapping = job.plan.mapping or TextureMapping()
        arrays = meshes.squares(UNIT_SQUARE[None])
        source_uvs = (UNIT_SQUARE - mapping.offset) / mapping.scale
        arrays.attributes[mapping.uv_name] = Attribute("FLOAT2", "CORNER", source_uvs)
        arrays.default_uv_name = mapping.uv_name
        values = job.first.object_info.object_values
        target = BakeTarget(arrays, UNIT_SQUARE, *job.size, object_values=values, source_pixels=job.source_pixels)
        baked, _ = yield from cached(self._key(job, target), partial(self._render, job, target, None, progress))
        for request in job.requests:
            self._assign(job, request, baked, mapping, request.uv_set)

    def _bake_surface(self, job: BakeJob, progress: Progress) -> Steps[None]:
        first = job.first
        copy = present(first.copy)
        side = job.size[0]
        uvs = job.uvs
        if uvs is None:
            uvs, side = yield from self._layout(job, copy)
        corner_uvs = np.full((len(copy.model_vertices), 2), OUTSIDE_IMAGE, np.float32)
        corner_uvs[copy.corners_of(first.slot)] = uvs
        values = first.object_info.object_values
        target = BakeTarget(copy.arrays, corner_uvs, side, side, _bake_matrix(job), values, job.source_pixels)
        render = partial(self._render, job, target, None if self._capabilities.textures else uvs, progress)
        baked, face_samples = yield from cached(self._key(job, target), render)

        colors = None
        if not self._capabilities.textures and {"base_color", "opacity"}.intersection(baked.averaged):
            colors = mesh_edits.face_colors(face_samples, len(uvs))
            baked = with_face_colors(baked)
            for analysis in job.analyses:
                self._report.warn("The material shows one color for each face instead of a texture", analysis.block)
        for request in job.requests:
            edits = self.edits.setdefault(request.node, MeshEdits(present(request.copy)))
            if colors is not None:
                edits.colors[request.slot] = colors
            elif baked.files and job.uvs is None:
                edits.uvs[request.slot] = uvs
            self._assign(job, request, baked, TextureMapping(), uv_set=0 if job.uvs is None else request.uv_set)

    def _render(
        self, job: BakeJob, target: BakeTarget, sampled_uvs: Array | None, progress: Progress
    ) -> Steps[tuple[BakeResult, dict[str, Array]]]:
        """The result, and by channel the mean colour of each triangle of `sampled_uvs`."""
        face_samples: dict[str, Array] = {}

        def encode(channel: str, texels: Texels) -> BakedChannel:
            if sampled_uvs is not None and channel in mesh_edits.COLOR_COLUMNS:
                face_samples[channel] = mesh_edits.triangle_means(texels, sampled_uvs)
            return self._encode(job, channel, texels)

        channels = yield from render_channels(target, job.material_state, job.channels, encode, progress)
        baked = yield from combine_channels(channels, job.material_state.label)
        return baked, face_samples

    def _layout(self, job: BakeJob, copy: MeshCopy) -> Steps[tuple[Array, int]]:
        """New UVs and the image's side, which grows up to the bake size if the faces need more texels."""
        side = job.size[0]
        positions = copy.positions_of(job.first.slot)
        face_numbers = copy.triangle_faces[copy.triangle_slots == job.first.slot]

        def unwrap_faces() -> Steps[unwrap.UvLayout]:
            yield job.material_state.label
            return unwrap.unwrap(positions, face_numbers, side)

        key = self._keys.of("layout", positions, face_numbers, side)
        if key not in self._layouts:  # nodes keep sharing a mesh only if they get the same array
            self._layouts[key] = yield from cached(key, unwrap_faces)
        layout = self._layouts[key]
        if layout.side > max(self._max_side, side):
            for analysis in job.analyses:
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
            self._materials[key] = self._new_material(job, request, baked, mapping, uv_set)
        request.node.materials[request.slot] = self._materials[key]

    def _new_material(
        self, job: BakeJob, request: BakeRequest, baked: BakeResult, mapping: TextureMapping, uv_set: int
    ) -> Material:
        analysis = request.plan.analysis
        simplified = present(request.node.materials[request.slot])
        variants = self._variants.setdefault(analysis, [])
        name = f"{analysis.material.name}_{len(variants) + 1}" if variants else analysis.material.name
        material = baked_material(
            analysis, simplified, baked, name=name, mapping=mapping, uv_set=uv_set, shared_images=self._images
        )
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
