"""Reading where Blender has the vertices of an object and of its instances, on a bounded sample."""

from __future__ import annotations

from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Depsgraph, Object
from mathutils import Matrix

from ....geometry import transforms
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....geometry.verify.deviation import ClipTime, VertexSample
from ....model.types import Array
from ...common import compat
from ...common.compat import present

MOST_INSTANCES = 128  # of one object
VERTICES_OF_INSTANCES = 1024  # of all those together
MOST_DISPLACED = 16  # the vertices that have moved furthest within their mesh join the sample
GOLDEN_SHARE = 0.6180339887


@dataclass(frozen=True)
class EvaluatedVertices:
    """The vertices of an object's own mesh, in its space; and a sample of those of its instances, in the world."""

    matrix: Array
    positions: Array
    mesh: bpy.types.Mesh | None  # evaluated, so it lasts only until the scene changes
    instance_points: Array
    instance_count: int

    @property
    def counts(self) -> tuple[int, int, int]:
        return len(self.positions), len(self.instance_points), self.instance_count


def read_clouds(
    objects: list[Object], *, with_mesh: set[Object], with_instances: set[Object]
) -> dict[Object, EvaluatedVertices]:
    depsgraph = bpy.context.evaluated_depsgraph_get()
    instances = _read_instances(with_instances.intersection(objects), depsgraph)
    clouds = {}
    for obj in objects:
        evaluated = obj.evaluated_get(depsgraph)
        mesh = evaluated.data if obj in with_mesh and isinstance(evaluated.data, bpy.types.Mesh) else None
        positions = np.empty((0, 3), np.float32) if mesh is None else _positions(mesh)
        instance_points, instance_count = instances.get(obj, (np.empty((0, 3)), 0))
        clouds[obj] = EvaluatedVertices(
            np.array(evaluated.matrix_world, float), positions, mesh, instance_points, instance_count
        )
    return clouds


class VertexSampler:
    """Follows the same vertices of one object from the still pose on."""

    def __init__(self, still: EvaluatedVertices, *, sample_size: int, is_skinned: bool) -> None:
        self.still = still
        self._is_skinned = is_skinned
        self._sample_size = sample_size
        self._face_vertices = _FaceVertices(still.mesh)
        self._sample = self._face_vertices.sample(sample_size)

    def sight(self, cloud: EvaluatedVertices, moment: ClipTime) -> VertexSample:
        if not self._has_same_vertices(cloud):
            face_vertices = _FaceVertices(cloud.mesh)
            vertices, points = _points(cloud, face_vertices.sample(self._sample_size))
            bounds = _bounds(cloud, face_vertices.all())
            # Of instances there is only a sample, whose bounds say something only if some are known to be gone.
            is_telling = cloud.instance_count == 0 or cloud.instance_count < self.still.instance_count
            return VertexSample(moment, vertices, points, bounds if is_telling else None, is_renumbered=True)
        return VertexSample(moment, *_points(cloud, self._telling_vertices(cloud)))

    def displacement(self, cloud: EvaluatedVertices) -> float:
        """How far the object has moved from the still pose."""
        if self._has_same_vertices(cloud):
            vertices = self._telling_vertices(cloud)
            offsets = _points(cloud, vertices)[1] - _points(self.still, vertices)[1]
            return float(np.nan_to_num(transforms.lengths(offsets)).max(initial=0))
        before = _bounds(self.still, np.arange(len(self.still.positions)))
        after = _bounds(cloud, np.arange(len(cloud.positions)))
        if before is None or after is None:
            extents = [np.linalg.norm(each[1] - each[0]) for each in (before, after) if each is not None]
            return float(max(extents, default=0))
        return float(np.abs(after - before).max())

    def is_deformed(self, cloud: EvaluatedVertices) -> bool:
        """Whether it has done more than move as a whole."""
        return cloud.instance_count > 0 or not np.array_equal(cloud.positions, self.still.positions)

    def _has_same_vertices(self, cloud: EvaluatedVertices) -> bool:
        return cloud.counts == self.still.counts

    def _telling_vertices(self, cloud: EvaluatedVertices) -> Array:
        """A hook may pull a few vertices that no sample would meet. On a skin, all are on the move anyway."""
        is_complete = len(cloud.positions) <= self._sample_size
        if is_complete or self._is_skinned or cloud is self.still:
            return self._sample
        if np.array_equal(cloud.positions, self.still.positions):
            return self._sample
        offsets = cloud.positions - self.still.positions
        count = min(MOST_DISPLACED, len(offsets) - 1)
        displaced = np.argpartition(-transforms.dots(offsets, offsets), count)[:count]
        return np.union1d(self._sample, self._face_vertices.among(displaced))


class _FaceVertices:
    """Loose vertices and edges are not measured, as formats that lack them say so."""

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


def spread(count: int, size: int) -> Array:
    """Up to `size` numbers below `count`, evenly spread and yet in step with no grid."""
    if count <= size:
        return np.arange(count)
    return np.unique((np.arange(size) * GOLDEN_SHARE % 1 * count).astype(int))


def _positions(mesh: bpy.types.Mesh) -> Array:
    return compat.read_attribute(mesh, "position", "FLOAT_VECTOR")


def _points(cloud: EvaluatedVertices, vertices: Array) -> tuple[Array, Array]:
    """These vertices of the object's own mesh and then those of its instances: their numbers, and their places."""
    own_points = transforms.transform_points(cloud.matrix, take(cloud.positions, vertices).astype(float))
    if not cloud.instance_count:
        return vertices, own_points
    instance_vertices = len(cloud.positions) + np.arange(len(cloud.instance_points))
    return np.concatenate([vertices, instance_vertices]), np.concatenate([own_points, cloud.instance_points])


def _bounds(cloud: EvaluatedVertices, vertices: Array) -> Array | None:
    points = _points(cloud, vertices)[1]
    return meshes.bounds(points) if len(points) else None


def _read_instances(instancers: set[Object], depsgraph: Depsgraph) -> dict[Object, tuple[Array, int]]:
    """For each instancer, points of some of its instances that have faces, and how many of those it has."""
    if not instancers:
        return {}
    shapes: dict[int, Array] = {}  # by the address of the evaluated mesh
    placements: dict[Object, list[tuple[Matrix, Array]]] = {}
    for instance in depsgraph.object_instances:
        instancer = instance.parent and instance.parent.original
        mesh = present(instance.object).data if instancer in instancers else None
        if instancer and isinstance(mesh, bpy.types.Mesh):
            address = mesh.as_pointer()
            if address not in shapes:
                shapes[address] = take(_positions(mesh), _FaceVertices(mesh).sample(VERTICES_OF_INSTANCES))
            if len(shapes[address]):
                placements.setdefault(instancer, []).append((instance.matrix_world.copy(), shapes[address]))
    return {instancer: (_instance_points(each), len(each)) for instancer, each in placements.items()}


def _instance_points(placements: list[tuple[Matrix, Array]]) -> Array:
    chosen = [placements[place] for place in spread(len(placements), MOST_INSTANCES)]
    points = []
    for matrix, shape in chosen:
        sample = shape[spread(len(shape), VERTICES_OF_INSTANCES // len(chosen))]
        points.append(transforms.transform_points(np.array(matrix, float), sample.astype(float)))
    return np.concatenate(points)
