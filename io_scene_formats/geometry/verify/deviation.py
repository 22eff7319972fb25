"""Measuring how far a written scene's meshes are from vertex positions that were sampled before it was written.

Writers split and reorder vertices, so what counts is the distance from each point to the nearest vertex of the file.
Posing and searching a whole mesh is slow, so each point is matched with one vertex of the file, at first by a guess.
If all matches are near, the sample passes. Otherwise the whole mesh is searched, which also corrects the matches.

A search also looks the other way, for vertices of the file that are far from all of the object's. So does the check of
a default pose whose number of triangles differs. While all matches hold and the numbers agree, there are none.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...model.animation import Clip
from ...model.types import Array
from .. import transforms
from ..arrays import spread, take
from ..mesh import meshes
from ..pose import PoseQuery
from .posed_vertices import Pose, PosedMeshes, WrittenScene, evaluate_poses

MAX_SEARCHES = 12  # of the whole mesh, for each tag
MAX_FAILED_SEARCHES = 2  # searches in clips that exceed the tolerance; more would add nothing to the warning
NEIGHBOURS = 4  # on each side, in the order along a line
SORT_DIRECTION = np.array([0.6180340, 0.5436890, 0.5678306])  # a direction along which no grid lines up
POINTS_AT_ONCE = 8192  # summed over the samples of a batch
MAX_EXACT_POINTS = 32  # the farthest, for which every vertex is tried
MAX_TRIANGLES = 16384  # of the file, among which stray ones are looked for
COLLAPSED = 0.1  # of the tolerance: a smaller triangle does not show, as when a clip hides it by its scale
MIN_WIDTH = 0.01  # of the tolerance, for a triangle that shows
SCALED_TO_NOTHING = 1e-4  # of the tolerance: the size of an object with a scale of 0


@dataclass(frozen=True)
class ClipTime:
    """A time in a clip, or the default pose."""

    clip: Clip | None = None  # it need not be in the scene
    time: float = 0.0


class Extent(NamedTuple):
    """Where all of an object is: each of its vertices is within `radius` of one of the points."""

    points: Array
    radius: float = 0.0


@dataclass(frozen=True, eq=False)
class VertexSample:
    """The world positions of some of an object's vertices at one time."""

    clip_time: ClipTime
    vertices: Array  # their numbers, which need only mean the same vertex in most samples
    points: Array
    extent: Callable[[], Extent] | None = None  # a function, since few samples need it
    triangle_count: int | None = None
    is_renumbered: bool = False  # the object has gained or lost vertices or faces


@dataclass(frozen=True)
class ClipDeviation:
    clip_time: ClipTime
    distance: float


@dataclass
class Deviation:
    """How far one object is from its samples. Within the tolerance, a distance is only an upper bound."""

    default_pose: float = 0.0
    worst: ClipDeviation | None = None  # over all samples in clips
    wrong_clips: list[Clip] = field(default_factory=list)  # the clips in which it exceeds the tolerance
    outside_clips: float = 0.0  # how far it moves by itself, with no clip playing
    missing_triangles: int = 0  # in the default pose

    @property
    def distance(self) -> float:
        return max(self.default_pose, self.worst.distance if self.worst else 0.0, self.outside_clips)


def measure_deviations(
    written: WrittenScene, samples: dict[int, list[VertexSample]], *, tolerance: float
) -> dict[int, Deviation]:
    """The deviation for each tag. A tag's first sample must be of the default pose."""
    meshes_by_tag = {
        tag: PosedMeshes(written.scene, written.nodes_by_tag[tag]) for tag in samples if tag in written.nodes_by_tag
    }
    pose_by_time = _poses(written, samples, meshes_by_tag)
    deviations = {}
    for tag, own_samples in samples.items():
        if tag in meshes_by_tag:
            is_alone = all(written.scene.nodes[index].tag == tag for index in written.nodes_by_tag[tag])
            comparison = _Comparison(meshes_by_tag[tag], own_samples, pose_by_time, tolerance, both_ways=is_alone)
            deviations[tag] = _summary(comparison.distances(), tolerance)
            missing = (own_samples[0].triangle_count or 0) - meshes_by_tag[tag].triangle_count
            deviations[tag].missing_triangles = max(missing, 0)
        elif not len(own_samples[0].points):  # it has faces only later. Any other object went into another file
            deviations[tag] = _summary({sample: meshes.diagonal(sample.points) for sample in own_samples}, tolerance)
    return deviations


def _poses(
    written: WrittenScene, samples: dict[int, list[VertexSample]], meshes_by_tag: dict[int, PosedMeshes]
) -> dict[ClipTime, Pose]:
    """Pose the written scene once for each clip, and only the nodes needed by the meshes that were sampled in it."""
    times_by_clip: dict[Clip | None, set[float]] = {}
    meshes_by_clip: dict[Clip | None, dict[PosedMeshes, None]] = {}
    for tag, posed_meshes in meshes_by_tag.items():
        for sample in samples[tag]:
            times_by_clip.setdefault(sample.clip_time.clip, set()).add(sample.clip_time.time)
            meshes_by_clip.setdefault(sample.clip_time.clip, {})[posed_meshes] = None
    queries = []
    for clip, times in times_by_clip.items():
        nodes = dict.fromkeys(index for posed_meshes in meshes_by_clip[clip] for index in posed_meshes.needed_nodes)
        queries.append(PoseQuery(clip, np.array(sorted(times)), list(nodes)))
    return {
        ClipTime(query.clip, pose.time): pose
        for query, own_poses in zip(queries, evaluate_poses(written, queries), strict=True)
        for pose in own_poses
    }


def _summary(distances: dict[VertexSample, float], tolerance: float) -> Deviation:
    deviation = Deviation()
    for sample, distance in distances.items():
        clip = sample.clip_time.clip
        if clip is None:
            deviation.default_pose = distance
            continue
        if deviation.worst is None or distance > deviation.worst.distance:
            deviation.worst = ClipDeviation(sample.clip_time, distance)
        if distance > tolerance and clip not in deviation.wrong_clips:
            deviation.wrong_clips.append(clip)
    return deviation


class _Comparison:
    """Compares one object's samples with its meshes in the written scene."""

    def __init__(
        self,
        posed_meshes: PosedMeshes,
        samples: list[VertexSample],
        pose_by_time: dict[ClipTime, Pose],
        tolerance: float,
        *,
        both_ways: bool,
    ) -> None:
        """Meshes that draw other objects too cannot be compared `both_ways`."""
        self._both_ways = both_ways
        self._meshes = posed_meshes
        self._samples = samples
        self._poses = pose_by_time
        self._tolerance = tolerance
        self._vertices = np.unique(np.concatenate([group[0].vertices for group in _grouped_by_vertices(samples)]))
        self._matches = np.minimum(self._vertices, posed_meshes.vertex_count - 1)  # most writers keep most numbers

    def distances(self) -> dict[VertexSample, float]:
        """The distance for each sample. One that was not searched counts for no more than the largest error found."""
        upper_bounds = self._upper_bounds(self._samples)
        if self._may_have_strays(self._samples[0]):
            upper_bounds[self._samples[0]] = np.inf
        searched: dict[VertexSample, float] = {}
        errors_in_clips: list[float] = []
        while len(searched) < MAX_SEARCHES and len(errors_in_clips) < MAX_FAILED_SEARCHES:
            doubtful = [each for each in upper_bounds if upper_bounds[each] > self._tolerance and each not in searched]
            if not doubtful:
                break
            sample = max(doubtful, key=lambda sample: (sample.clip_time.clip is None, upper_bounds[sample]))
            old_matches = self._matches.copy()
            searched[sample] = self._search(sample)
            if searched[sample] > self._tolerance and sample.clip_time.clip:
                errors_in_clips.append(searched[sample])
            if searched[sample] <= self._tolerance and not np.array_equal(old_matches, self._matches):
                upper_bounds |= self._upper_bounds(doubtful)
        largest_error = max(errors_in_clips, default=self._tolerance)
        return {sample: searched.get(sample, min(bound, largest_error)) for sample, bound in upper_bounds.items()}

    def _rows(self, sample: VertexSample) -> Array:
        return np.searchsorted(self._vertices, sample.vertices)

    def _match_distances(self, samples: list[VertexSample]) -> Array:
        """The distance (samples, points) from each point to its match. The samples must be of the same vertices."""
        matches = self._matches[self._rows(samples[0])]
        positions = self._meshes.positions(matches, [self._poses[sample.clip_time] for sample in samples])
        points = np.array([sample.points for sample in samples])
        return np.fmax(transforms.lengths(positions - points), 0)  # which makes NaN 0

    def _upper_bounds(self, samples: list[VertexSample]) -> dict[VertexSample, float]:
        """An upper bound on each sample's distance, from the current matches."""
        upper_bounds = dict.fromkeys(samples, np.inf)
        for group in _grouped_by_vertices([sample for sample in samples if not sample.is_renumbered]):
            step = max(POINTS_AT_ONCE // max(len(group[0].vertices), 1), 1)
            for start in range(0, len(group), step):
                batch = group[start : start + step]
                farthest = self._match_distances(batch).max(axis=1, initial=0)
                upper_bounds.update(zip(batch, farthest.tolist(), strict=True))
        return upper_bounds

    def _search(self, sample: VertexSample) -> float:
        """The sample's distance, from posing all vertices. If it is within the tolerance, the matches are corrected."""
        vertices = self._meshes.face_vertices()
        file_points = np.nan_to_num(self._meshes.positions(vertices, [self._poses[sample.clip_time]])[0])
        if not len(sample.points):
            return meshes.diagonal(file_points)
        is_point = meshes.diagonal(sample.points) <= SCALED_TO_NOTHING * self._tolerance
        if is_point and not len(self._shown_corners(sample)):
            return 0.0  # neither shows, wherever it is
        [distances] = self._match_distances([sample])
        far = np.flatnonzero(distances > self._tolerance)
        nearest, distances[far] = _nearest(sample.points[far], file_points, enough=self._tolerance)
        distance = float(distances.max())
        if self._may_have_strays(sample):
            distance = max(distance, self._stray_distance(sample))
        if distance <= self._tolerance and not sample.is_renumbered:
            self._matches[self._rows(sample)[far]] = vertices[nearest]
        return distance

    def _may_have_strays(self, sample: VertexSample) -> bool:
        """The default pose is searched for most meshes, only to find the matches, so its triangle count decides."""
        is_complete = sample.clip_time.clip is None and sample.triangle_count == self._meshes.triangle_count
        return self._both_ways and sample.extent is not None and not is_complete

    def _stray_distance(self, sample: VertexSample) -> float:
        """How far a corner of the file's triangles is from all of the object's vertices."""
        points = self._shown_corners(sample)
        if sample.extent is None or not len(points):
            return 0.0
        extent = sample.extent()
        _, distances = _nearest(points, np.nan_to_num(extent.points), enough=self._tolerance + extent.radius)
        return max(float(distances.max()) - extent.radius, 0.0)

    def _shown_corners(self, sample: VertexSample) -> Array:
        """The corners of the file's triangles at the sample's time, except where those are mere points or lines."""
        triangles = self._meshes.triangles(spread(self._meshes.triangle_count, MAX_TRIANGLES))
        vertices, corners = meshes.compact_indices(triangles, self._meshes.vertex_count)
        points = np.nan_to_num(self._meshes.positions(vertices, [self._poses[sample.clip_time]])[0])
        sizes = np.ptp(points[corners], axis=1).max(axis=1)
        sides = points[corners[:, 1:]] - points[corners[:, :1]]
        has_width = transforms.lengths(np.cross(sides[:, 0], sides[:, 1])) > sizes * MIN_WIDTH * self._tolerance
        return points[np.unique(corners[has_width & (sizes > COLLAPSED * self._tolerance)])]


def _grouped_by_vertices(samples: list[VertexSample]) -> list[list[VertexSample]]:
    """The samples in groups that share one array of vertices, as most of an object's samples do."""
    groups: dict[int, list[VertexSample]] = {}
    for sample in samples:
        groups.setdefault(id(sample.vertices), []).append(sample)
    return list(groups.values())


def _nearest(points: Array, file_points: Array, *, enough: float) -> tuple[Array, Array]:
    """For each point a row of `file_points` and the distance to it, where only the largest distance is exact.

    A point that lies on a vertex has it among its neighbours along any line. Of those left further off than `enough`,
    the farthest are tried against all vertices, and the others are taken to be no worse than the worst of these.
    """
    along_line = file_points @ SORT_DIRECTION
    order = np.argsort(along_line)
    insertion_points = np.searchsorted(along_line[order], points @ SORT_DIRECTION)
    candidates = order.take(insertion_points[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS), mode="clip")
    gaps = transforms.lengths(take(file_points, candidates) - points[:, None])
    nearest = candidates[np.arange(len(points)), gaps.argmin(axis=1)]
    distances = gaps.min(axis=1)

    far = np.flatnonzero(distances > enough)
    if len(far):
        centre = file_points[0]  # so that the squares stay precise far from the origin
        shifted = file_points - centre
        half_squares = transforms.dots(shifted, shifted) / 2
        tried = far[:: -(-len(far) // MAX_EXACT_POINTS)]
        tried = np.union1d(tried, far[np.argsort(-distances[far])[:MAX_EXACT_POINTS]])
        for row in tried:
            nearest[row] = (half_squares - shifted @ (points[row] - centre)).argmin()
        distances[tried] = transforms.lengths(file_points[nearest[tried]] - points[tried])
        distances[far] = np.minimum(distances[far], distances[tried].max())
    return nearest, distances
