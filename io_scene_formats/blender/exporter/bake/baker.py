"""Baking all that an export asked for, each distinct look once, and handing the results to the nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from bpy.types import NodeSocket

from ....geometry.mesh import unwrap
from ....model.material import Material
from ....model.mesh import Mesh
from ....model.scene import Node
from ....model.types import Array
from ...common import color_space
from ...shader.dependencies import Question
from ...shader.factors import multiplied
from ...shader.sockets import value_of
from ...shader.texture_mapping import TextureMapping
from ..material.analysis import MaterialAnalysis, set_channel
from ..material.materials import FROZEN_ANIMATION, MaterialReader, Variant
from . import face_values, meshes, sizes
from .animated_inputs import KeyedPaths, animated_factors, has_frozen_animation
from .cycles import BakeScene, BakeTarget
from .jobs import BakeRequest, Job, make_jobs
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


class Baker:
    def __init__(self, gatherer: MaterialReader, bake_size: int, keyed_paths: KeyedPaths) -> None:
        self._keyed_paths = keyed_paths
        self._variants = gatherer.baked
        self._carries = gatherer.capabilities
        self._largest = sizes.largest_side(bake_size)
        self._report = gatherer.report
        self._materials: dict[Hashable, Material] = {}
        self._layouts: dict[tuple[MeshCopy, int, int], unwrap.Layout] = {}
        self._edits: dict[Node, _MeshEdits] = {}

    def bake(self, orders: list[BakeRequest], progress: Callable[[float], None]) -> None:
        """Give the nodes their baked materials, and copies of their meshes where those need new UVs."""
        jobs = make_jobs(orders, self._carries, self._largest, self._report)
        meshes.read_undeformed([order.copy for order in orders if order.copy and order.plan.needs.generated])
        with BakeScene() as stage:
            for done, job in enumerate(jobs):
                progress(done / len(jobs))
                try:
                    self._run(stage, job)
                except RuntimeError as error:
                    cause = str(error).strip().removeprefix("Error: ")
                    name = job.first.plan.look.material.name
                    self._report.warn("Cycles failed to bake materials, so they were simplified", f"{name} ({cause})")
        self._edit_meshes()
        self._warn_of_movement(orders)
        progress(1.0)

    # Running Cycles

    def _run(self, stage: BakeScene, job: Job) -> None:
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
        factors = [socket for channel in job.channels for socket in self._unbaked_factors(look, channel)]
        return render_channels(stage, look, subject, job.channels, factors, condense=condense)

    def _summarizer(self, job: Job) -> Callable[[str, Texels], ChannelSummary]:
        return partial(summarize_channel, look=job.first.plan.look, capabilities=self._carries)

    def _unbaked_factors(self, look: MaterialAnalysis, channel: str) -> list[NodeSocket]:
        return animated_factors(look, channel) if self._carries.material_clips else []

    def _bake_values(self, stage: BakeScene, job: Job) -> None:
        """All objects at once, with a texel for each different set of answers."""
        needs = job.first.plan.needs
        wearers = {order.wearer.difference(needs): order.wearer for order in job.orders}
        side = math.ceil(math.sqrt(len(wearers)))
        rows, columns = np.divmod(np.arange(len(wearers)), side)
        corners = (np.stack([columns, rows], axis=1)[:, None] + UNIT_SQUARE) / side
        answers = {
            question: np.array([wearer.answers[question] for wearer in wearers.values()])
            for question in sorted(needs.questions)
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
            self._hand_over(order, baked[order.wearer.difference(needs)], TextureMapping(), uv_set=0)

    def _bake_tile(self, stage: BakeScene, job: Job) -> None:
        placement = job.first.plan.placement or TextureMapping()
        surface = meshes.squares(UNIT_SQUARE[None])
        source_uvs = (UNIT_SQUARE - placement.offset) / placement.scale
        surface.attributes[placement.uv_name] = Attribute("FLOAT2", "CORNER", source_uvs)
        surface.default_uv_name = placement.uv_name
        subject = BakeTarget(surface, UNIT_SQUARE, *job.size, answers=_answers(job.first))
        baked = summarize(self._render(stage, job, subject, self._summarizer(job)))
        for order in job.orders:
            self._hand_over(order, baked, placement, order.uv_set)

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
            edits = self._edits.setdefault(order.node, _MeshEdits(copy))
            if colors is not None:
                edits.colors[order.slot] = colors
            elif baked.files and job.uvs is None:
                edits.uvs[order.slot] = uvs
            self._hand_over(order, baked, TextureMapping(), uv_set=0 if job.uvs is None else order.uv_set)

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

    def _hand_over(self, order: BakeRequest, baked: Baked, placement: TextureMapping, uv_set: int) -> None:
        look = order.plan.look
        simplified = order.node.materials[order.slot]
        assert simplified is not None
        where = (placement.offset, placement.scale, uv_set) if baked.files else None
        key = (simplified, baked.fingerprint(), where)
        if key not in self._materials:
            self._materials[key] = self._new_material(look, simplified, baked, placement, uv_set)
        order.node.materials[order.slot] = self._materials[key]

    def _new_material(
        self, look: MaterialAnalysis, simplified: Material, baked: Baked, placement: TextureMapping, uv_set: int
    ) -> Material:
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
            if factors := self._unbaked_factors(look, channel):
                variant.gains[channel] = value
                product = multiplied([value_of(socket) for socket in factors])
                set_channel(material, channel, value * color_space.to_model(product))
                material.blended |= material.opacity < 1
        for channel in baked.averaged:
            words = channel.replace("_", " ")
            kind = f"The format has no {words} textures, so materials got the mean of what was baked"
            self._report.warn(kind, simplified.name)
        return material

    def _warn_of_movement(self, orders: list[BakeRequest]) -> None:
        for plan in dict.fromkeys(order.plan for order in orders):
            if has_frozen_animation(
                plan.look, plan.channels, self._keyed_paths, keeps_factors=self._carries.material_clips
            ):
                self._report.warn(FROZEN_ANIMATION, plan.look.material.name)
        for order in orders:
            mesh = order.node.mesh
            deforms = order.node.skin is not None or bool(mesh and mesh.morphs)
            if (order.plan.needs.positions and deforms) or (order.plan.needs.world and order.wearer.moves):
                kind = "Patterns that materials place in space were baked at rest, and move with the surface"
                self._report.warn(kind, order.node.name)

    def _edit_meshes(self) -> None:
        """Nodes that shared a mesh still do, if they got the same UVs and colours."""
        edited: dict[Hashable, Mesh] = {}
        for node, edits in self._edits.items():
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


def _answers(order: BakeRequest) -> dict[Question, Array]:
    return {question: np.array(order.wearer.answers[question]) for question in sorted(order.plan.needs.questions)}
