"""Grouping bake requests into jobs, and choosing their UVs and image sizes. A job no longer needs the scene."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ....formats.options import Capabilities
from ....geometry import transforms
from ....geometry.mesh import unwrap, uv_overlap
from ....model.messages import Remedy, Report, SetOption
from ....model.scene import Node
from ....model.types import Array
from ...animation.find_takes import ModelAnimation
from ...common.compat import present
from ...common.temporary_changes import TemporaryChanges
from ...shader.dependencies import ShaderDependencies, dependencies_of
from ...shader.factors import image_of
from ...shader.sockets import SocketRef
from ...shader.texture_mapping import TextureMapping, mapping_of
from ..context import ExportContext
from ..material.analysis import MaterialAnalysis
from .content_keys import ContentKeys
from .material_state import MaterialState, read_material_state
from .meshes import MeshCopy, read_undeformed
from .object_info import ObjectInfo, is_animated
from .plan import BakeMethod, BakePlan

MAX_VARIANTS = 256  # of the images for one material on one mesh
SIDE_FOR_MEANS = 128  # where no image will be written
MAX_DETAIL_LOSS = 1.5  # an image may be this many times coarser than its sources without a warning
MIN_SIDE = 256  # nodes can draw finer detail than their images have; smooth results are shrunk afterwards
TEXELS_PER_TRIANGLE = 256  # for attributes, which are smooth within a triangle
USUAL_FILL = 0.5  # the share of an image that a new UV layout covers
FULL_SIZE_IMAGES = 8  # the texel budget of all procedural patterns together, in images of the bake size
MAX_REDUCTION = 8  # the budget makes no side smaller than the bake size divided by this
MAX_SUGGESTED_SIDE = 4096  # for the bake size in a remedy
MaterialStates = dict[MaterialAnalysis, MaterialState]


@dataclass(frozen=True)
class BakeRequest:
    """A material slot of a node that is to be baked."""

    node: Node
    slot: int
    plan: BakePlan
    object_info: ObjectInfo
    uv_set: int  # the index of the plan's UV map in this mesh
    copy: MeshCopy | None  # for BakeMethod.SURFACE

    @property
    def variant_key(self) -> Hashable:
        """Equal for the requests with one plan and one mesh that can share a bake."""
        values = tuple(sorted(self.object_info.object_values.items()))
        matrix = self.object_info.matrix
        if self.plan.dependencies.world:
            return values, matrix.round(6).tobytes()
        if self.plan.dependencies.size:
            return values, tuple(np.linalg.norm(matrix[:3, :3], axis=0).round(3))
        return values


@dataclass(eq=False)
class BakeJob:
    """Requests that give the same result, and so are baked once."""

    requests: list[BakeRequest]
    channels: frozenset[str]
    material_state: MaterialState
    look: bytes  # the content key of the material, the plan and the mesh
    uvs: Array | None = None  # (t, 3, 2): the mesh's own UVs, if they are kept
    size: tuple[int, int] = (0, 0)
    area: float = 1.0  # in world space
    source_pixels: int = 0  # of the images that are baked

    @property
    def first(self) -> BakeRequest:
        return self.requests[0]

    @property
    def plan(self) -> BakePlan:
        return self.first.plan

    @property
    def analysis(self) -> MaterialAnalysis:
        return self.plan.analysis

    @property
    def analyses(self) -> list[MaterialAnalysis]:
        """The material, and the copies of it that share the bake."""
        return list(dict.fromkeys(request.plan.analysis for request in self.requests))


def prepare_jobs(
    requests: list[BakeRequest], animation: ModelAnimation, changes: TemporaryChanges, context: ExportContext
) -> list[BakeJob]:
    """The jobs for baking the materials and meshes as the scene shows them now."""
    capabilities = context.target.capabilities
    keys = ContentKeys()
    keeps_factors = capabilities.material_clips
    states = {
        analysis: read_material_state(analysis, animation.keyed_paths, keys, keeps_factors=keeps_factors)
        for analysis in dict.fromkeys(request.plan.analysis for request in requests)
    }
    copies = [request.copy for request in requests if request.copy and request.plan.dependencies.generated]
    read_undeformed(copies, changes)
    jobs = _group_into_jobs(requests, states, keys, context.report)
    image_jobs = [job for job in jobs if job.plan.method is not BakeMethod.VALUE]
    _choose_sizes(image_jobs, context)
    _warn_of_movement(requests, context.report)
    return jobs


def _group_into_jobs(
    requests: list[BakeRequest], states: MaterialStates, keys: ContentKeys, report: Report
) -> list[BakeJob]:
    """Requests share a job if their materials and meshes are equal, whether or not they are the same data-blocks."""
    jobs: dict[Hashable, BakeJob] = {}
    variants: defaultdict[Hashable, list[BakeJob]] = defaultdict(list)  # the jobs for one material on one mesh
    looks: dict[Hashable, bytes] = {}
    for request in requests:
        plan = request.plan
        group = (plan, request.copy, request.slot) if plan.method is BakeMethod.SURFACE else plan
        if group not in looks:
            looks[group] = _look(request, states[plan.analysis], keys)
        look = looks[group]
        key = look if plan.method is BakeMethod.VALUE else (look, request.variant_key)
        if key in jobs:
            jobs[key].requests.append(request)
        elif len(variants[group]) < MAX_VARIANTS:
            jobs[key] = BakeJob([request], plan.channels, states[plan.analysis], look)
            variants[group].append(jobs[key])
        else:
            text = f"The material varies on only {MAX_VARIANTS} copies of a mesh, and the rest look like the first"
            report.warn(text, plan.analysis.block)
            variants[group][0].requests.append(request)
    return list(jobs.values())


def _look(request: BakeRequest, state: MaterialState, keys: ContentKeys) -> bytes:
    plan = request.plan
    copy = request.copy
    faces = (copy.arrays, copy.corners_of(request.slot), copy.uvs) if copy else None
    return keys.of(state.key, plan.channels, plan.method, plan.mapping, plan.textured, faces)


def _warn_of_movement(requests: list[BakeRequest], report: Report) -> None:
    texts: dict[MaterialAnalysis, str] = {}
    for request in requests:
        mesh = request.node.mesh
        deforms = request.node.skin is not None or bool(mesh and mesh.morphs)
        dependencies = request.plan.dependencies
        if (dependencies.positions and deforms) or (dependencies.world and request.object_info.moves):
            texts[request.plan.analysis] = "The material's pattern moves with the surface instead of staying in place"
        elif any(map(is_animated, dependencies.coordinate_objects)):
            texts[request.plan.analysis] = "The material's pattern stays still, though an object animates it"
    for analysis, text in texts.items():
        report.warn(text, analysis.block)


def warn_of_small_bakes(text: str, needed_sides: dict[MaterialAnalysis, int], context: ExportContext) -> None:
    """Warn of these materials, with the bake size that suits them all if the engine can load that."""
    side = max(needed_sides.values(), default=0)
    limit = context.target.capabilities.max_texture_side or MAX_SUGGESTED_SIDE
    remedy: Remedy = SetOption("bake_size", side) if side <= limit else ""
    for analysis in needed_sides:
        context.report.warn(text, analysis.block, remedy=remedy)


def _choose_sizes(jobs: list[BakeJob], context: ExportContext) -> None:
    """Images get the size that their sources need. Procedural patterns have no size, and share a budget."""
    max_side = max_image_side(context.options.bake_size)
    source_sizes = [_choose_uvs_and_size(job, context.target.capabilities, max_side) for job in jobs]
    wanted_sides = [max(job.size) for job in jobs]
    sides = _within_budget(wanted_sides, [job.area for job in jobs], max_side)
    needed_sides: dict[MaterialAnalysis, int] = {}
    for job, side, source_size in zip(jobs, sides, source_sizes, strict=True):
        min_size = [_power_of_two(source_side) for source_side in source_size]
        width, height = (min(wanted, max(side, minimum)) for wanted, minimum in zip(job.size, min_size, strict=True))
        job.size = (width, height)
        needed_side = _power_of_two(source_size.max() / MAX_DETAIL_LOSS)
        if needed_side > max_side and _writes_images(job, context.target.capabilities):
            for analysis in job.analyses:
                needed_sides[analysis] = max(needed_side, needed_sides.get(analysis, 0))
    warn_of_small_bakes("The baked texture looks coarser than the material's images", needed_sides, context)


def _writes_images(job: BakeJob, capabilities: Capabilities) -> bool:
    return not job.channels.isdisjoint(capabilities.textures)


def _choose_uvs_and_size(job: BakeJob, capabilities: Capabilities, max_side: int) -> Array:
    """Set the job's UVs, channels and preferred size. Returns the width and height that its source images need."""
    request = job.first
    plan = request.plan
    if not job.channels.intersection(capabilities.textures or ("base_color", "opacity")):
        job.size = (SIDE_FOR_MEANS, SIDE_FOR_MEANS)
        return np.array(job.size)
    min_side: float = MIN_SIDE
    if request.copy is None:
        dependencies = plan.dependencies
        image_size = _tile_size(dependencies, plan.mapping or TextureMapping())
    else:
        job.uvs = _usable_uvs(request.copy, request.slot, plan.mapping)
        if job.uvs is None:
            job.channels |= plan.textured
        dependencies = dependencies_of(plan.analysis.shading, job.channels)
        job.area = _world_area(request.copy, request.slot, request.object_info.matrix)
        image_size = np.full(2, _surface_side(dependencies, request.copy, request.slot, job.uvs))
        min_side = max(min_side, math.sqrt(len(request.copy.corners_of(request.slot)) * TEXELS_PER_TRIANGLE))
    source_sizes = {image_of(output): _size_of(output) for output in dependencies.images}
    job.source_pixels = int(sum(size.prod() for size in source_sizes.values()))
    if not capabilities.textures:
        image_size = np.zeros(2)
    if dependencies.patterns and capabilities.textures:
        min_side = max_side
    width, height = (min(_power_of_two(max(side, min_side)), max_side) for side in image_size)
    job.size = (width, height)
    return image_size


def _usable_uvs(copy: MeshCopy, slot: int, mapping: TextureMapping | None) -> Array | None:
    if mapping is None:
        return None
    uvs = copy.uvs[mapping.uv_name][copy.corners_of(slot)]
    return uvs if unwrap.suits_baking(copy.positions_of(slot), uvs) else None


def _power_of_two(at_least: float) -> int:
    return 2 ** math.ceil(math.log2(max(at_least, 1)) - 1e-6)


def max_image_side(bake_size: int) -> int:
    """The bake size rounded down to a power of two, as some engines take no other sizes."""
    return 1 << (bake_size.bit_length() - 1)


def _tile_size(dependencies: ShaderDependencies, tile: TextureMapping) -> Array:
    """The width and height that keep all the detail of the images."""
    size = np.zeros(2)
    for output in dependencies.images:
        repeats = np.abs(_scale_of(output) / tile.scale)
        size = np.maximum(size, _size_of(output) * repeats)
    return size


def _surface_side(dependencies: ShaderDependencies, copy: MeshCopy, slot: int, uvs: Array | None) -> float:
    """The side that keeps all the detail of the images, if the triangles get `uvs` or else a new layout."""
    corners = copy.corners_of(slot)
    texels = 0.0
    for output in dependencies.images:
        mapping = mapping_of(output) or TextureMapping()
        source_uvs = copy.uvs.get(mapping.uv_name or copy.arrays.default_uv_name)
        repeats = 1.0 if source_uvs is None else np.abs(uv_overlap.signed_areas(source_uvs[corners])).sum()
        texels = max(texels, repeats * np.abs(_size_of(output) * _scale_of(output)).prod())
    fill = USUAL_FILL if uvs is None else np.abs(uv_overlap.signed_areas(uvs)).sum()
    return math.sqrt(np.nan_to_num(texels) / fill)


def _world_area(copy: MeshCopy, slot: int, matrix: Array) -> float:
    corners = copy.positions_of(slot) @ matrix[:3, :3].T
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return float(np.nan_to_num(transforms.lengths(normals).sum()) / 2)


def _within_budget(sides: list[int], areas: list[float], max_side: int) -> list[int]:
    """Halve the sides of the images with the highest texel density, until all together are within the budget."""
    sides = list(sides)
    excess = sum(side**2 for side in sides) - FULL_SIZE_IMAGES * max_side**2
    heap = [(area / side**2, index) for index, (side, area) in enumerate(zip(sides, areas, strict=True))]
    heapq.heapify(heap)
    while excess > 0 and heap:
        area_per_texel, index = heapq.heappop(heap)
        if sides[index] > max(max_side // MAX_REDUCTION, 4):
            sides[index] //= 2
            excess -= 3 * sides[index] ** 2
            heapq.heappush(heap, (area_per_texel * 4, index))
    return sides


def _size_of(output: SocketRef) -> Array:
    return np.array(present(image_of(output)).size, float)


def _scale_of(output: SocketRef) -> Array:
    """How often an image repeats within the unit square. For a complex mapping, an estimate from its last node."""
    mapping = mapping_of(output)
    if mapping:
        return np.array(mapping.scale)
    source = output.input("Vector").source()
    scale = source.input(3).constant() if source.from_type == "MAPPING" else None
    return np.ones(2) if scale is None else np.full(2, np.abs(np.array(scale)).max())
