"""From bake requests to jobs, which hold all that baking needs from the evaluated scene.

Nodes that look the same share a job, and each job gets its UVs and its size.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ....formats.options import Capabilities
from ....geometry.mesh import unwrap
from ....model.messages import Report
from ....model.scene import Node
from ....model.types import Array
from ...animation.find_takes import ModelAnimation
from ...common.temporary_changes import TemporaryChanges
from ...shader.dependencies import dependencies_of
from ...shader.texture_mapping import TextureMapping
from ..context import ExportContext
from ..material.analysis import MaterialAnalysis
from ..material.materials import FROZEN_ANIMATION
from . import sizes
from .animated_inputs import has_frozen_animation
from .material_state import MaterialState, read_material_state
from .meshes import MeshCopy, read_undeformed
from .object_info import ObjectInfo
from .plan import Method, Plan

MAX_VARIANTS = 256  # of the images for one material on one mesh
SIDE_FOR_MEANS = 128  # where no image will be written
SHORTFALL = 1.5  # an image may be this many times coarser than its sources before that is worth a warning


@dataclass(frozen=True)
class BakeRequest:
    """A material slot of a node that is to be baked."""

    node: Node
    slot: int
    plan: Plan
    wearer: ObjectInfo
    uv_set: int  # of the plan's placement, on this mesh
    copy: MeshCopy | None  # for Method.SURFACE


@dataclass(eq=False)
class Job:
    """Orders that one run of Cycles serves."""

    orders: list[BakeRequest]
    channels: frozenset[str]
    material_state: MaterialState
    uvs: Array | None = None  # (t, 3, 2): the mesh's own, if they stay
    size: tuple[int, int] = (0, 0)
    area: float = 1.0  # in the world

    @property
    def first(self) -> BakeRequest:
        return self.orders[0]


def prepare_jobs(
    orders: list[BakeRequest], animation: ModelAnimation, changes: TemporaryChanges, context: ExportContext
) -> list[Job]:
    """The jobs for baking the materials and meshes as the scene shows them now."""
    capabilities = context.target.capabilities
    states = {
        look: read_material_state(look, animation.keyed_paths, keeps_factors=capabilities.material_clips)
        for look in dict.fromkeys(order.plan.look for order in orders)
    }
    jobs = _group_into_jobs(orders, states, context.report)
    image_jobs = [job for job in jobs if job.first.plan.method is not Method.VALUE]
    _choose_sizes(image_jobs, capabilities, sizes.largest_side(context.options.bake_size), context.report)
    read_undeformed([order.copy for order in orders if order.copy and order.plan.needs.generated], changes)
    _warn_of_movement(orders, animation, context)
    return jobs


def _group_into_jobs(
    orders: list[BakeRequest], states: dict[MaterialAnalysis, MaterialState], report: Report
) -> list[Job]:
    jobs: dict[Hashable, Job] = {}
    variant_counts: Counter[Hashable] = Counter()
    first_jobs: dict[Hashable, Job] = {}
    for order in orders:
        method = order.plan.method
        subject = (order.plan, order.copy, order.slot) if method is Method.SURFACE else order.plan
        key = subject if method is Method.VALUE else (subject, order.wearer.difference(order.plan.needs))
        if key not in jobs and variant_counts[subject] == MAX_VARIANTS:
            kind = f"Beyond {MAX_VARIANTS} different looks of a material on one mesh, objects got the first one's"
            report.warn(kind, order.plan.look.material.name)
            first_jobs[subject].orders.append(order)
            continue
        if key not in jobs:
            jobs[key] = Job([], order.plan.channels, states[order.plan.look])
            variant_counts[subject] += 1
            first_jobs.setdefault(subject, jobs[key])
        jobs[key].orders.append(order)
    return list(jobs.values())


def _warn_of_movement(orders: list[BakeRequest], animation: ModelAnimation, context: ExportContext) -> None:
    keeps_factors = context.target.capabilities.material_clips
    for plan in dict.fromkeys(order.plan for order in orders):
        if has_frozen_animation(plan.look, plan.channels, animation.keyed_paths, keeps_factors=keeps_factors):
            context.report.warn(FROZEN_ANIMATION, plan.look.material.name)
    for order in orders:
        mesh = order.node.mesh
        deforms = order.node.skin is not None or bool(mesh and mesh.morphs)
        if (order.plan.needs.positions and deforms) or (order.plan.needs.world and order.wearer.moves):
            kind = "Patterns that materials place in space were baked at rest, and move with the surface"
            context.report.warn(kind, order.node.name)


def _choose_sizes(jobs: list[Job], capabilities: Capabilities, largest: int, report: Report) -> None:
    """Images get the size that their sources need. Patterns have no size of their own, and share a budget."""
    least_sizes = [_prepare(job, capabilities, largest, report) for job in jobs]
    wanted_sides = [max(job.size) for job in jobs]
    sides = sizes.shared_out(wanted_sides, [job.area for job in jobs], largest)
    for job, side, least_size in zip(jobs, sides, least_sizes, strict=True):
        width, height = (max(min(wanted, side), least) for wanted, least in zip(job.size, least_size, strict=True))
        job.size = (width, height)


def _prepare(job: Job, capabilities: Capabilities, largest: int, report: Report) -> list[int]:
    """Set the job's UVs, channels and wanted size. Returns the width and height that its images need."""
    order = job.first
    plan = order.plan
    if not job.channels.intersection(capabilities.textures or ("base_color", "opacity")):
        job.size = (SIDE_FOR_MEANS, SIDE_FOR_MEANS)
        return list(job.size)
    least_side: float = sizes.MIN_SIDE
    if order.copy is None:
        needs = order.plan.needs
        image_size = sizes.tile_size(needs, plan.placement or TextureMapping())
    else:
        job.uvs = _usable_uvs(order.copy, order.slot, plan.placement)
        if job.uvs is None:
            job.channels |= plan.textured
        needs = dependencies_of(plan.look.shading, job.channels)
        job.area = sizes.world_area(order.copy, order.slot, order.wearer.matrix)
        image_size = np.full(2, sizes.surface_side(needs, order.copy, order.slot, job.uvs))
        least_side = max(least_side, sizes.attribute_side(order.copy, order.slot))
    if not capabilities.textures:
        image_size = np.zeros(2)
    if image_size.max() > SHORTFALL * largest:
        kind = "Baked textures are coarser than the images that they show; raise bake_size (Bake Size)"
        report.warn(kind, plan.look.material.name)
    if needs.patterns and capabilities.textures:
        least_side = largest
    width, height = (min(sizes.power_of_two(max(side, least_side)), largest) for side in image_size)
    job.size = (width, height)
    return [min(sizes.power_of_two(side), largest) for side in image_size]


def _usable_uvs(copy: MeshCopy, slot: int, placement: TextureMapping | None) -> Array | None:
    if placement is None:
        return None
    uvs = copy.uvs[placement.uv_name][copy.corners_of(slot)]
    return uvs if unwrap.suits_baking(copy.positions_of(slot), uvs) else None
