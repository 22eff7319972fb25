"""Reading the evaluated vertices of an object and of its instances, and choosing a sample of limited size."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ....geometry import transforms
from ....geometry.arrays import spread, take
from ....geometry.mesh import meshes
from ....geometry.verify.deviation import ClipTime, Extent, VertexSample
from ....model.types import Array
from ...common import compat
from ...common.compat import present
from ..context import ExportContext
from ..shown_instances import list_instances

MAX_INSTANCES = 128  # of one object
MAX_INSTANCE_VERTICES = 1024  # of all those instances together
MAX_DISPLACED = 16  # this many of the vertices that have moved furthest within their mesh join the sample
MAX_EXACT_EXTENT = 200_000  # vertices of all instances of one object
EXTENT_BUDGET = 256  # an object's samples keep this many times its sample size of vertices, to find stray ones by
VERTICES_PER_PLACEMENT = 16  # which take as much memory


@dataclass(frozen=True)
class InstanceShape:
    """The mesh that some instances share."""

    positions: Array
    sample: Array  # of the positions
    triangle_count: int

    @cached_property
    def ball(self) -> tuple[Array, float]:
        """The center and radius of a ball around all positions."""
        return meshes.bounds(self.positions).mean(axis=0), meshes.diagonal(self.positions) / 2


PlacedShape = tuple[Matrix, InstanceShape]  # one instance


@dataclass(frozen=True)
class EvaluatedVertices:
    """An object's own vertices in object space, and a sample of its instances' vertices in world space."""

    matrix: Array
    positions: Array
    mesh: bpy.types.Mesh | None  # evaluated, so it is valid only until the scene changes
    instance_points: Array
    placements: list[PlacedShape]
    triangle_count: int  # with those of the instances

    @property
    def instance_count(self) -> int:
        return len(self.placements)

    @property
    def counts(self) -> tuple[int, int, int, int]:
        return len(self.positions), len(self.instance_points), self.instance_count, self.triangle_count


@dataclass(frozen=True)
class VertexReader:
    """Reads the evaluated vertices of exported objects."""

    mesh_objects: set[Object] = field(default_factory=set)  # the objects whose own mesh is drawn
    instancers: set[Object] = field(default_factory=set)  # the objects that may have instances
    context: ExportContext | None = None

    @cached_property
    def with_faces(self) -> set[Object]:
        return self.mesh_objects | self.instancers

    def read(self, objects: list[Object]) -> dict[Object, EvaluatedVertices]:
        depsgraph = bpy.context.evaluated_depsgraph_get()
        instances = _read_instances(self.instancers.intersection(objects), self.context)
        vertices = {}
        for obj in objects:
            evaluated = obj.evaluated_get(depsgraph)
            data = evaluated.data
            mesh = data if obj in self.mesh_objects and isinstance(data, bpy.types.Mesh) else None
            positions = np.empty((0, 3), np.float32) if mesh is None else _positions(mesh)
            placements = instances.get(obj, [])
            triangles = sum(shape.triangle_count for _, shape in placements) + (triangle_count(mesh) if mesh else 0)
            matrix = np.array(evaluated.matrix_world, float)
            vertices[obj] = EvaluatedVertices(
                matrix, positions, mesh, _instance_points(placements), placements, triangles
            )
        return vertices


class VertexSampler:
    """Samples the same vertices of one object in every pose."""

    def __init__(self, default: EvaluatedVertices, *, sample_size: int, is_skinned: bool) -> None:
        self.default = default
        self._is_skinned = is_skinned
        self._sample_size = sample_size
        self._face_vertices = _FaceVertices(default.mesh)
        self._chosen = self._face_vertices.sample(sample_size)
        self._extent_budget = EXTENT_BUDGET * sample_size

    def sample(self, evaluated: EvaluatedVertices, time: ClipTime) -> VertexSample:
        if not self._has_same_vertices(evaluated):
            face_vertices = _FaceVertices(evaluated.mesh)
            vertices, points = _points(evaluated, face_vertices.sample(self._sample_size))
            extent = partial(_extent, evaluated, take(evaluated.positions, face_vertices.all()))
            return VertexSample(time, vertices, points, extent, evaluated.triangle_count, is_renumbered=True)
        vertices, points = _points(evaluated, self._vertices_to_sample(evaluated))
        if self._extent_budget <= 0:
            return VertexSample(time, vertices, points)
        if evaluated is not self.default:
            self._extent_budget -= len(evaluated.positions) + VERTICES_PER_PLACEMENT * evaluated.instance_count
        extent = partial(_extent, evaluated, evaluated.positions)
        return VertexSample(time, vertices, points, extent, evaluated.triangle_count)

    def displacement(self, evaluated: EvaluatedVertices) -> float:
        """How far the object has moved from the default pose."""
        if self._has_same_vertices(evaluated):
            vertices = self._vertices_to_sample(evaluated)
            offsets = _points(evaluated, vertices)[1] - _points(self.default, vertices)[1]
            return float(np.nan_to_num(transforms.lengths(offsets)).max(initial=0))
        before = _bounds(self.default, np.arange(len(self.default.positions)))
        after = _bounds(evaluated, np.arange(len(evaluated.positions)))
        if before is None or after is None:
            extents = [np.linalg.norm(each[1] - each[0]) for each in (before, after) if each is not None]
            return float(max(extents, default=0))
        return float(np.abs(after - before).max())

    def is_deformed(self, evaluated: EvaluatedVertices) -> bool:
        """Whether the object has done more than move as a whole."""
        return evaluated.instance_count > 0 or not np.array_equal(evaluated.positions, self.default.positions)

    def _has_same_vertices(self, evaluated: EvaluatedVertices) -> bool:
        return evaluated.counts == self.default.counts

    def _vertices_to_sample(self, evaluated: EvaluatedVertices) -> Array:
        """Add the most displaced vertices: a hook may pull a few that the sample misses. On a skin all move anyway."""
        is_complete = len(evaluated.positions) <= self._sample_size
        if is_complete or self._is_skinned or evaluated is self.default:
            return self._chosen
        if np.array_equal(evaluated.positions, self.default.positions):
            return self._chosen
        offsets = evaluated.positions - self.default.positions
        count = min(MAX_DISPLACED, len(offsets) - 1)
        displaced = np.argpartition(-transforms.dots(offsets, offsets), count)[:count]
        return np.union1d(self._chosen, self._face_vertices.among(displaced))


class _FaceVertices:
    """The vertices that faces use. Loose vertices and edges are not measured, as formats that lack them warn."""

    def __init__(self, mesh: bpy.types.Mesh | None) -> None:
        self._corners = np.empty(0, np.int32) if mesh is None else compat.read_attribute(mesh, ".corner_vert", "INT")
        self._vertex_count = 0 if mesh is None else len(mesh.vertices)

    def all(self) -> Array:
        return np.unique(self._corners)

    def among(self, vertices: Array) -> Array:
        is_in_face = np.zeros(self._vertex_count, bool)
        is_in_face[self._corners] = True
        return vertices[is_in_face[vertices]]

    def sample(self, size: int) -> Array:
        if self._vertex_count <= size:
            return self.all()
        return np.unique(self._corners[spread(len(self._corners), size)])


def triangle_count(mesh: bpy.types.Mesh) -> int:
    """This spares Blender the triangulation."""
    return len(mesh.loops) - 2 * len(mesh.polygons)


def _positions(mesh: bpy.types.Mesh) -> Array:
    return compat.read_attribute(mesh, "position", "FLOAT_VECTOR")


def _points(evaluated: EvaluatedVertices, vertices: Array) -> tuple[Array, Array]:
    """The indices and world positions of these vertices of the object's own mesh, and then of its instances'."""
    own_points = transforms.transform_points(evaluated.matrix, take(evaluated.positions, vertices).astype(float))
    if not evaluated.instance_count:
        return vertices, own_points
    instance_vertices = len(evaluated.positions) + np.arange(len(evaluated.instance_points))
    return np.concatenate([vertices, instance_vertices]), np.concatenate([own_points, evaluated.instance_points])


def _bounds(evaluated: EvaluatedVertices, vertices: Array) -> Array | None:
    points = _points(evaluated, vertices)[1]
    return meshes.bounds(points) if len(points) else None


def _extent(evaluated: EvaluatedVertices, positions: Array) -> Extent:
    """`positions` are those of the object's own mesh. Many instances are each taken for a ball around its center."""
    points = [transforms.transform_points(evaluated.matrix, positions.astype(float))]
    radius = 0.0
    is_small = sum(len(shape.positions) for _, shape in evaluated.placements) <= MAX_EXACT_EXTENT
    for blender_matrix, shape in evaluated.placements:
        matrix = np.array(blender_matrix, float)
        if is_small:
            points.append(transforms.transform_points(matrix, shape.positions.astype(float)))
        else:
            center, shape_radius = shape.ball
            points.append(transforms.transform_points(matrix, center[None]))
            radius = max(radius, shape_radius * float(np.linalg.norm(matrix[:3, :3], axis=0).max()))
    return Extent(np.concatenate(points), radius)


def _read_instances(instancers: set[Object], context: ExportContext | None) -> dict[Object, list[PlacedShape]]:
    """For each instancer, its shown instances that have faces."""
    if not instancers or context is None:
        return {}
    shapes: dict[int, InstanceShape] = {}  # by the address of the evaluated mesh
    placements: dict[Object, list[PlacedShape]] = {}
    for listed, instancer, _, is_shown in list_instances(instancers, context):
        mesh = present(listed.object).data
        if is_shown and isinstance(mesh, bpy.types.Mesh):
            address = mesh.as_pointer()
            if address not in shapes:
                positions = _positions(mesh)
                sample = take(positions, _FaceVertices(mesh).sample(MAX_INSTANCE_VERTICES))
                shapes[address] = InstanceShape(positions, sample, triangle_count(mesh))
            if shapes[address].triangle_count:
                placements.setdefault(instancer, []).append((listed.matrix_world.copy(), shapes[address]))
    return placements


def _instance_points(placements: list[PlacedShape]) -> Array:
    chosen = [placements[index] for index in spread(len(placements), MAX_INSTANCES)] if placements else []
    points = [np.empty((0, 3))]
    is_drawn = [np.empty(0, bool)]
    for matrix, shape in chosen:
        sample = shape.sample[spread(len(shape.sample), MAX_INSTANCE_VERTICES // len(chosen))]
        points.append(transforms.transform_points(np.array(matrix, float), sample.astype(float)))
        is_drawn.append(np.full(len(sample), any(matrix.to_scale())))
    all_points = np.concatenate(points)
    drawn = np.concatenate(is_drawn)
    if drawn.any():  # the place of an instance with a scale of 0 does not count, but its points keep their numbers
        all_points[~drawn] = all_points[drawn.argmax()]
    return all_points
