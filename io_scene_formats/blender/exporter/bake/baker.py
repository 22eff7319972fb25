"""Baking all that an export asked for, each distinct look once, and handing the results to the nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ....geometry.mesh import unwrap
from ....model.material import Material
from ....model.mesh import Mesh
from ....model.scene import Node
from ....model.types import Array
from ....model.validation import InvalidSceneError
from ...common import color_space
from ...shader.dependencies import ObjectQuery
from ...shader.texture_mapping import TextureMapping
from ..context import ExportContext
from ..material.analysis import MaterialAnalysis, set_channel
from ..material.materials import MaterialReader, Variant
from . import face_values, meshes, sizes
from .cycles import BakeScene, BakeTarget
from .jobs import BakeRequest, Job
from .materials import Baked, ChannelSummary, baked_material, summarize, summarize_channel, with_face_colors
from .meshes import UNIT_SQUARE, Attribute, MeshCopy
from .passes import Condensed, Texels, render_channels
from .plan import Method

CUT_OUT_THRESHOLD = 0.5
OFF_THE_IMAGE = -1.0


@dataclass
class _MeshEdits:
    """By slot."""

    copy: MeshCopy
    uvs: dict[int, Array] = field(default_factory=dict)
    colors: dict[int, Array] = field(default_factory=dict)


def bake(jobs: list[Job], materials: MaterialReader, context: ExportContext) -> None:
    """Give the jobs' nodes their baked materials, and copies of their meshes where those need new UVs.

    This works on copies in a scene of its own, and neither changes nor evaluates the user's scene.
    Raises InvalidSceneError if a bake fails or is cancelled, so that no good file is replaced.
    """
    if not jobs:
        return
    with BakeScene() as stage:
        baker = _Baker(materials, context)
        for done, job in enumerate(jobs):
            context.progress(done / len(jobs))
            try:
                baker.run(stage, job)
            except RuntimeError as error:
                cause = str(error).strip().removeprefix("Error: ")
                name = job.first.plan.look.material.name
                raise InvalidSceneError("material", name, f"baking failed: {cause}") from error
    _edit_meshes(baker.mesh_edits)
    context.progress(1.0)


class _Baker:
    """Runs jobs, and keeps the materials and UV layouts that later jobs can share."""

    def __init__(self, materials: MaterialReader, context: ExportContext) -> None:
        self.mesh_edits: dict[Node, _MeshEdits] = {}
        self._variants = materials.baked
        self._carries = context.target.capabilities
        self._largest = sizes.largest_side(context.options.bake_size)
        self._report = context.report
        self._materials: dict[Hashable, Material] = {}
        self._layouts: dict[tuple[MeshCopy, int, int], unwrap.UvLayout] = {}

    # Running Cycles

    def run(self, stage: BakeScene, job: Job) -> None:
        method = job.first.plan.method
        if method is Method.VALUE:
            self._bake_values(stage, job)
        elif method is Method.TILE:
            self._bake_tile(stage, job)
        else:
            self._bake_surface(stage, job)

    def _render(
        self, stage: BakeScene, job: Job, subject: BakeTarget, condense: Callable[[str, Texels], Condensed]
    ) -> dict[str, Condensed]:
        look = job.first.plan.look
        return render_channels(stage, look, job.material_state, subject, job.channels, condense=condense)

    def _summarizer(self, job: Job) -> Callable[[str, Texels], ChannelSummary]:
        return partial(summarize_channel, look=job.first.plan.look, capabilities=self._carries)

    def _bake_values(self, stage: BakeScene, job: Job) -> None:
        """All objects at once, with a texel for each different set of answers."""
        needs = job.first.plan.needs
        wearers = {order.wearer.difference(needs): order.wearer for order in job.orders}
        side = math.ceil(math.sqrt(len(wearers)))
        rows, columns = np.divmod(np.arange(len(wearers)), side)
        corners = (np.stack([columns, rows], axis=1)[:, None] + UNIT_SQUARE) / side
        answers = {
            question: np.array([wearer.answers[question] for wearer in wearers.values()])
            for question in sorted(needs.object_queries)
        }
        subject = BakeTarget(meshes.squares(corners), corners.reshape(-1, 2), side, side, answers=answers)
        all_texels = self._render(stage, job, subject, lambda _, texels: texels)
        summary_of = self._summarizer(job)
        baked = {}
        for difference, row, column in zip(wearers, rows, columns, strict=True):
            texel = np.s_[row : row + 1, column : column + 1]
            texels = {name: Texels(item.values[texel], item.known[texel]) for name, item in all_texels.items()}
            baked[difference] = summarize({name: summary_of(name, item) for name, item in texels.items()})
        for order in job.orders:
            self._hand_over(job, order, baked[order.wearer.difference(needs)], TextureMapping(), uv_set=0)

    def _bake_tile(self, stage: BakeScene, job: Job) -> None:
        placement = job.first.plan.placement or TextureMapping()
        surface = meshes.squares(UNIT_SQUARE[None])
        source_uvs = (UNIT_SQUARE - placement.offset) / placement.scale
        surface.attributes[placement.uv_name] = Attribute("FLOAT2", "CORNER", source_uvs)
        surface.default_uv_name = placement.uv_name
        subject = BakeTarget(surface, UNIT_SQUARE, *job.size, answers=_answers(job.first))
        baked = summarize(self._render(stage, job, subject, self._summarizer(job)))
        for order in job.orders:
            self._hand_over(job, order, baked, placement, order.uv_set)

    def _bake_surface(self, stage: BakeScene, job: Job) -> None:
        first = job.first
        copy = first.copy
        assert copy is not None
        side = job.size[0]
        uvs = job.uvs
        if uvs is None:
            uvs, side = self._layout(copy, first.slot, side, first.plan.look)
        corner_uvs = np.full((len(copy.model_vertices), 2), OFF_THE_IMAGE, np.float32)
        corner_uvs[copy.corners_of(first.slot)] = uvs
        has_volume = abs(np.linalg.det(first.wearer.matrix)) > 1e-18
        matrix = first.wearer.matrix if has_volume else np.eye(4)
        subject = BakeTarget(copy.surface, corner_uvs, side, side, matrix, _answers(first))
        face_samples: dict[str, Array] = {}

        def condense(channel: str, texels: Texels) -> ChannelSummary:
            if not self._carries.textures and channel in face_values.COLOR_COLUMNS:
                face_samples[channel] = face_values.sampled(texels, uvs)
            return self._summarizer(job)(channel, texels)

        baked = summarize(self._render(stage, job, subject, condense))

        colors = None
        if not self._carries.textures and {"base_color", "opacity"}.intersection(baked.averaged):
            colors = face_values.face_colors(face_samples, len(uvs))
            baked = with_face_colors(baked)
            kind = "The format has no textures, so materials were baked to one colour for each face"
            self._report.warn(kind, first.plan.look.material.name)
        for order in job.orders:
            edits = self.mesh_edits.setdefault(order.node, _MeshEdits(copy))
            if colors is not None:
                edits.colors[order.slot] = colors
            elif baked.files and job.uvs is None:
                edits.uvs[order.slot] = uvs
            self._hand_over(job, order, baked, TextureMapping(), uv_set=0 if job.uvs is None else order.uv_set)

    def _layout(self, copy: MeshCopy, slot: int, side: int, look: MaterialAnalysis) -> tuple[Array, int]:
        """New UVs, and the side to bake them at: a larger one, if the faces need that and it is allowed."""
        if (copy, slot, side) not in self._layouts:
            face_numbers = copy.triangle_faces[copy.triangle_slots == slot]
            self._layouts[copy, slot, side] = unwrap.unwrap(copy.positions_of(slot), face_numbers, side)
        layout = self._layouts[copy, slot, side]
        if layout.side > max(self._largest, side):
            kind = "Baked textures have too few texels for their meshes' faces; raise bake_size (Bake Size)"
            self._report.warn(kind, look.material.name)
        return layout.uvs, min(layout.side, max(self._largest, side))

    # Handing over

    def _hand_over(self, job: Job, order: BakeRequest, baked: Baked, placement: TextureMapping, uv_set: int) -> None:
        simplified = order.node.materials[order.slot]
        assert simplified is not None
        where = (placement.offset, placement.scale, uv_set) if baked.files else None
        key = (simplified, baked.fingerprint(), where)
        if key not in self._materials:
            self._materials[key] = self._new_material(job, simplified, baked, placement, uv_set)
        order.node.materials[order.slot] = self._materials[key]

    def _new_material(
        self, job: Job, simplified: Material, baked: Baked, placement: TextureMapping, uv_set: int
    ) -> Material:
        look = job.first.plan.look
        variants = self._variants.setdefault(look, [])
        name = f"{look.material.name}_{len(variants) + 1}" if variants else look.material.name
        material = baked_material(look, simplified, baked, name=name, placement=placement, uv_set=uv_set)
        if baked.is_cut_out and self._carries.alpha_cutoff:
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
            kind = f"The format has no {words} textures, so materials got the mean of what was baked"
            self._report.warn(kind, simplified.name)
        return material


def _edit_meshes(mesh_edits: dict[Node, _MeshEdits]) -> None:
    """Nodes that shared a mesh still do, if they got the same UVs and colours."""
    edited: dict[Hashable, Mesh] = {}
    for node, edits in mesh_edits.items():
        mesh = node.mesh
        assert mesh is not None
        key = (mesh, *((slot, id(values)) for slot, values in sorted((edits.uvs | edits.colors).items())))
        if key not in edited:
            if edits.uvs:
                mesh = face_values.with_uvs(mesh, edits.copy, edits.uvs)
            if edits.colors:
                mesh = face_values.with_colors(mesh, edits.copy, edits.colors)
            edited[key] = mesh
        node.mesh = edited[key]


def _answers(order: BakeRequest) -> dict[ObjectQuery, Array]:
    return {question: np.array(order.wearer.answers[question]) for question in sorted(order.plan.needs.object_queries)}
