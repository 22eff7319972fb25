"""How far a file's meshes are from points at which they were seen before it was written.

Writers split and reorder vertices, so what counts is the distance from each point to the nearest vertex of the file.
Posing and searching a whole mesh is slow. So each point has a partner among the file's vertices, at first by a guess.
Where all partners are near, that settles it. Only where one is not is the mesh searched, which corrects the partners.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...model.animation import Clip
from ...model.types import Array
from .. import transforms
from ..arrays import take
from ..mesh import meshes
from ..pose import Query
from .posed_vertices import Pose, PosedMeshes, WrittenScene, poses

MOST_SEARCHES = 12  # of one subject's whole mesh
MOST_SEARCHES_THAT_FIND_FAULT = 2  # among its clips; more would only repeat the news
NEIGHBOURS = 4  # on each side, in the order along a line
LINE = np.array([0.6180340, 0.5436890, 0.5678306])  # a direction along which no grid lines up
POINTS_AT_ONCE = 8192  # over several moments
MOST_EXACT_POINTS = 32  # the farthest, for which every vertex is tried


@dataclass(frozen=True)
class ClipTime:
    """A time in a clip, or the still pose."""

    clip: Clip | None = None  # it need not be in the scene
    time: float = 0.0


@dataclass(frozen=True, eq=False)
class VertexSample:
    """Where some of a subject's vertices were seen, in the world."""

    moment: ClipTime
    vertices: Array  # their numbers, which need only mean the same vertex in most sightings
    points: Array
    bounds: Array | None = None  # (2, 3) of all its vertices, if it may have lost some since the still pose
    is_renumbered: bool = False  # it has gained or lost vertices


@dataclass(frozen=True)
class Fault:
    moment: ClipTime
    distance: float


@dataclass
class Deviation:
    """How far one subject is off. Where it is within the tolerance, the distance is an upper limit."""

    still: float = 0.0
    worst: Fault | None = None  # among its moments in clips
    wrong_clips: list[Clip] = field(default_factory=list)  # those in which it is past the tolerance
    outside_clips: float = 0.0  # how far it moves by itself, with no clip playing

    @property
    def distance(self) -> float:
        return max(self.still, self.worst.distance if self.worst else 0.0, self.outside_clips)


def measure(
    played: WrittenScene, sightings: dict[int, list[VertexSample]], *, tolerance: float
) -> dict[int, Deviation]:
    """A deviation for each tag. Its first sighting must be of the still pose."""
    figures = {
        tag: PosedMeshes(played.scene, played.nodes_by_tag[tag]) for tag in sightings if tag in played.nodes_by_tag
    }
    instant_by_moment = _instants(played, sightings, figures)
    deviations = {}
    for tag, own_sightings in sightings.items():
        if tag in figures:
            distances = _Comparison(figures[tag], own_sightings, instant_by_moment, tolerance).distances()
        elif not len(own_sightings[0].points):  # it has faces only later
            distances = {each: diagonal(each.points) for each in own_sightings}
        else:  # it went into another file
            continue
        deviations[tag] = _summary(distances, tolerance)
    return deviations


def _instants(
    played: WrittenScene, sightings: dict[int, list[VertexSample]], figures: dict[int, PosedMeshes]
) -> dict[ClipTime, Pose]:
    """The played scene is posed once for each clip, and only as far as the figures that were seen in it."""
    times_by_clip: dict[Clip | None, set[float]] = {}
    figures_by_clip: dict[Clip | None, dict[PosedMeshes, None]] = {}
    for tag, figure in figures.items():
        for sighting in sightings[tag]:
            times_by_clip.setdefault(sighting.moment.clip, set()).add(sighting.moment.time)
            figures_by_clip.setdefault(sighting.moment.clip, {})[figure] = None
    queries = []
    for clip, times in times_by_clip.items():
        nodes = dict.fromkeys(index for figure in figures_by_clip[clip] for index in figure.placing_nodes)
        queries.append(Query(clip, np.array(sorted(times)), list(nodes)))
    return {
        ClipTime(query.clip, instant.time): instant
        for query, own_instants in zip(queries, poses(played, queries), strict=True)
        for instant in own_instants
    }


def _summary(distances: dict[VertexSample, float], tolerance: float) -> Deviation:
    deviation = Deviation()
    for sighting, distance in distances.items():
        clip = sighting.moment.clip
        if clip is None:
            deviation.still = distance
            continue
        if deviation.worst is None or distance > deviation.worst.distance:
            deviation.worst = Fault(sighting.moment, distance)
        if distance > tolerance and clip not in deviation.wrong_clips:
            deviation.wrong_clips.append(clip)
    return deviation


class _Comparison:
    """Of one subject's sightings with its figure in the file."""

    def __init__(
        self,
        figure: PosedMeshes,
        sightings: list[VertexSample],
        instant_by_moment: dict[ClipTime, Pose],
        tolerance: float,
    ) -> None:
        self._figure = figure
        self._sightings = sightings
        self._instants = instant_by_moment
        self._tolerance = tolerance
        self._vertices = np.unique(np.concatenate([group[0].vertices for group in _by_sample(sightings)]))
        self._partners = np.minimum(self._vertices, figure.vertex_count - 1)  # most writers keep most numbers

    def distances(self) -> dict[VertexSample, float]:
        """By sighting. One that there was no time to settle counts only as far as others have shown a fault."""
        limits = self._limits(self._sightings)
        searched: dict[VertexSample, float] = {}
        faults_in_clips: list[float] = []
        while len(searched) < MOST_SEARCHES and len(faults_in_clips) < MOST_SEARCHES_THAT_FIND_FAULT:
            doubtful = [each for each, limit in limits.items() if limit > self._tolerance and each not in searched]
            if not doubtful:
                break
            sighting = max(doubtful, key=lambda each: (each.moment.clip is None, limits[each]))
            old_partners = self._partners.copy()
            searched[sighting] = self._search(sighting)
            if searched[sighting] > self._tolerance and sighting.moment.clip:
                faults_in_clips.append(searched[sighting])
            if searched[sighting] <= self._tolerance and not np.array_equal(old_partners, self._partners):
                limits |= self._limits(doubtful)
        largest_fault = max(faults_in_clips, default=self._tolerance)
        return {each: searched.get(each, min(limit, largest_fault)) for each, limit in limits.items()}

    def _rows(self, sighting: VertexSample) -> Array:
        return np.searchsorted(self._vertices, sighting.vertices)

    def _partner_distances(self, sightings: list[VertexSample]) -> Array:
        """(sightings, points). They must be of the same vertices."""
        partners = self._partners[self._rows(sightings[0])]
        positions = self._figure.positions(partners, [self._instants[each.moment] for each in sightings])
        points = np.array([each.points for each in sightings])
        return np.fmax(transforms.lengths(positions - points), 0)  # which makes NaN 0

    def _limits(self, sightings: list[VertexSample]) -> dict[VertexSample, float]:
        """What the distance of each is at most."""
        limits = dict.fromkeys(sightings, np.inf)
        for group in _by_sample([each for each in sightings if not each.is_renumbered]):
            step = max(POINTS_AT_ONCE // max(len(group[0].vertices), 1), 1)
            for start in range(0, len(group), step):
                batch = group[start : start + step]
                limits.update(zip(batch, self._partner_distances(batch).max(axis=1, initial=0).tolist(), strict=True))
        return limits

    def _search(self, sighting: VertexSample) -> float:
        """The distance, by posing the whole figure. If that is within the tolerance, the partners are corrected."""
        vertices = self._figure.face_vertices()
        cloud = np.nan_to_num(self._figure.positions(vertices, [self._instants[sighting.moment]])[0])
        if not len(sighting.points):
            return diagonal(cloud)
        [distances] = self._partner_distances([sighting])
        far = np.flatnonzero(distances > self._tolerance)
        nearest, distances[far] = _nearest(sighting.points[far], cloud, enough=self._tolerance)
        distance = float(distances.max())
        if sighting.bounds is not None:  # the file may have vertices where Blender has none any more
            distance = max(distance, float(np.abs(meshes.bounds(cloud) - sighting.bounds).max()))
        if distance <= self._tolerance and not sighting.is_renumbered:
            self._partners[self._rows(sighting)[far]] = vertices[nearest]
        return distance


def _by_sample(sightings: list[VertexSample]) -> list[list[VertexSample]]:
    """In groups that share their array of vertices, as most of a subject's sightings do."""
    groups: dict[int, list[VertexSample]] = {}
    for sighting in sightings:
        groups.setdefault(id(sighting.vertices), []).append(sighting)
    return list(groups.values())


def _nearest(points: Array, cloud: Array, *, enough: float) -> tuple[Array, Array]:
    """For each point a row of `cloud` and the distance to it, such that the largest distance is a true one.

    A point that lies on a vertex has it among its neighbours along any line. Of those left further off than `enough`,
    the farthest are tried against all vertices, and the others are taken to be no worse than the worst of these.
    """
    along_line = cloud @ LINE
    order = np.argsort(along_line)
    places = np.searchsorted(along_line[order], points @ LINE)
    candidates = order.take(places[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS), mode="clip")
    gaps = transforms.lengths(take(cloud, candidates) - points[:, None])
    nearest = candidates[np.arange(len(points)), gaps.argmin(axis=1)]
    distances = gaps.min(axis=1)

    far = np.flatnonzero(distances > enough)
    if len(far):
        centre = cloud[0]  # so that the squares stay precise far from the origin
        shifted = cloud - centre
        half_squares = transforms.dots(shifted, shifted) / 2
        tried = far[:: -(-len(far) // MOST_EXACT_POINTS)]
        tried = np.union1d(tried, far[np.argsort(-distances[far])[:MOST_EXACT_POINTS]])
        for row in tried:
            nearest[row] = (half_squares - shifted @ (points[row] - centre)).argmin()
        distances[tried] = transforms.lengths(cloud[nearest[tried]] - points[tried])
        distances[far] = np.minimum(distances[far], distances[tried].max())
    return nearest, distances


def diagonal(points: Array) -> float:
    """Of the points' bounding box; 0 for none."""
    return float(np.linalg.norm(np.ptp(points, axis=0))) if len(points) else 0.0
