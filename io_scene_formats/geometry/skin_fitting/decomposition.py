"""Skinning decomposition: rigid bones, and weights on them, that take vertices along given paths.

After Le and Deng (2012), the bones' motion and the weights are solved for in turn. Here bones are added one at a time,
where the error is largest, and each hangs from a joint whose own motion is given.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ...model.types import Array, Progress
from .. import transforms
from . import sparse_weights
from .sparse_weights import Weights, side_by_side, weighted_copies

POSITION = 0
NORMAL = 1
# Bones are placed on a sample, and then refined on everything.
SAMPLE_VERTICES = 1700
SAMPLE_FRAMES = 42
SAMPLE_HELD_FRAMES = 14  # of those; the frames at which added bones rest
CHUNK_SIZE = 2048  # the vertices that are worked on at once, which bounds the memory
CLUSTERS_PER_BONE = 8  # a new bone starts small, so as to spoil little of what the others have
LEAST_CLUSTERS = 4
ROUNDS_PER_BONE = 2  # after the one that tries it
FEW_BONES = 4  # up to here each is settled, since motion that is simple may need no other
MOST_ROUNDS = 30  # on the sample, after the last bone or where they may spare another
ROUNDS_ON_ALL = 3
SWEEPS = 2  # over the bones, in one round
SWEEPS_TO_FOLLOW = 12  # at frames that are new to the bones
NEARLY = 1.3  # times the tolerance
LEAST_PROGRESS = 0.02  # the share of the error that a round must remove for another to follow
STIFFNESS = 1e-6  # relative; it settles a turn that a bone's vertices leave open
ASKEW_COSINE = 0.4  # a normal that is further off than this, about 66 degrees, counts for more from then on
ASKEW_FACTOR = 1.4
MOST_NORMAL_EMPHASIS = 2.5
GROWING_SHARE = 0.8  # of the time


@dataclass(frozen=True)
class Examples:
    """Where vertices should be at each frame, and the joints that already move them.

    A vertex has two vectors: its position, whose fourth number is 1, and a short normal, whose fourth is 0.
    """

    rest: Array  # (v, 2, 4), in the mesh's space
    paths: Array  # (v, 2, frames, 3), in the world
    weights: Weights  # on the joints
    joint_worlds: Array  # (joints, frames, 4, 4)
    inverse_binds: Array  # (joints, 4, 4)
    is_free: Array  # (frames,): whether added bones may leave their rest

    def rows(self, rows: Array | slice) -> Examples:
        return replace(self, rest=self.rest[rows], paths=self.paths[rows], weights=self.weights.rows(rows))

    def at(self, frames: Array) -> Examples:
        paths = self.paths.take(frames, axis=2)
        return replace(self, paths=paths, joint_worlds=self.joint_worlds[:, frames], is_free=self.is_free[frames])


@dataclass
class Rig:
    """The slots of the weights are the joints, and then the added bones."""

    weights: Weights
    parents: list[int]  # for each bone, a joint
    motion: Array  # (bones, frames, 4, 4): rigid, in the parent's space; the identity at rest

    def matrices(self, examples: Examples) -> Array:
        """(slots, frames, 4, 4), from the mesh's space to the world."""
        worlds = examples.joint_worlds
        binds = examples.inverse_binds[:, None]
        return np.concatenate([worlds @ binds, worlds[self.parents] @ self.motion @ binds[self.parents]])


def resting_motion(bone_count: int, frame_count: int) -> Array:
    return np.tile(np.eye(4), (bone_count, frame_count, 1, 1))


def distances(examples: Examples, rig: Rig) -> Array:
    """(v, frames): how far the rig leaves each vertex from its path."""
    return np.concatenate([transforms.lengths(offsets) for offsets in _offsets(examples, rig)])


def _offsets(examples: Examples, rig: Rig) -> Iterator[Array]:
    """For one chunk of vertices after another, (v, frames, 3) from their paths to where the rig has them."""
    return (positions - examples.paths[rows, POSITION] for rows, positions in _skinned(examples, rig, POSITION))


def _skinned(examples: Examples, rig: Rig, vector: int) -> Iterator[tuple[slice, Array]]:
    """Each chunk of vertices, with their POSITION or NORMAL (v, frames, 3) as the rig has it."""
    matrices = rig.matrices(examples)
    motion = side_by_side(matrices)
    for rows in _chunks(examples):
        copies = weighted_copies(examples.rest[rows, vector, None], rig.weights.rows(rows).dense(len(matrices)))
        yield rows, (copies @ motion.T).reshape(len(copies), -1, 3).astype(np.float32)


def decompose(examples: Examples, *, most_bones: int, tolerance: float, uses_joints: bool, progress: Progress) -> Rig:
    """Add bones until no vertex is off by more than `tolerance`. Without `uses_joints`, only they get weights.

    This changes the lengths of the normals in `examples`.
    """
    solver = _Solver(examples, uses_joints=uses_joints)
    vertex_count, _, frame_count, _ = examples.paths.shape
    vertices = np.sort(np.random.RandomState(0).permutation(vertex_count)[:SAMPLE_VERTICES])
    shapes = _displacements(examples.rows(vertices)).swapaxes(0, 1).reshape(frame_count, -1)
    frames = _telling_frames(shapes, examples.is_free)
    while True:
        sample_solver = solver.part(vertices, frames)
        sample_solver.grow(most_bones, tolerance, lambda share: progress(GROWING_SHARE * share))
        rig = sample_solver.rig
        if len(vertices) == vertex_count and len(frames) == frame_count:
            return rig
        if len(frames) < frame_count:
            rig = _at_all_frames(examples.rows(vertices), rig, frames, shapes)
        solver.adopt(rig, vertices)
        has_all_bones = len(rig.parents) == most_bones
        for rounds_done in range(ROUNDS_ON_ALL):
            if has_all_bones:
                progress(GROWING_SHARE + (1 - GROWING_SHARE) * rounds_done / ROUNDS_ON_ALL)
            solver.stress_askew_normals()
            solver.refine()
        if has_all_bones or solver.worst <= tolerance:
            return solver.rig
        # The sample has missed something. It grows each time, so this ends.
        gaps = distances(examples, solver.rig)
        vertices = _with_worst(vertices, gaps.max(axis=1))
        frames = _with_worst(frames, gaps.max(axis=0))


def _displacements(examples: Examples) -> Array:
    """(v, frames, 3): what is left for added bones to do."""
    unfitted = Rig(examples.weights, [], resting_motion(0, len(examples.is_free)))
    return np.concatenate(list(_offsets(examples, unfitted)))


def _telling_frames(shapes: Array, is_free: Array) -> Array:
    """Of the free frames, one by one that whose row of `shapes` is least like any so far; and some of the others."""
    if len(shapes) <= SAMPLE_FRAMES:
        return np.arange(len(shapes))
    held = np.flatnonzero(~is_free)
    frames = held[:: len(held) // SAMPLE_HELD_FRAMES + 1].tolist()
    novelty = np.where(is_free, transforms.dots(shapes, shapes), -1)
    while len(frames) < SAMPLE_FRAMES and novelty.max() >= 0:
        frame = int(novelty.argmax())
        frames.append(frame)
        differences = shapes - shapes[frame]
        novelty = np.minimum(novelty, transforms.dots(differences, differences))
        novelty[frame] = -1
    return np.sort(frames)


def _at_all_frames(examples: Examples, rig: Rig, frames: Array, shapes: Array) -> Rig:
    """From a rig for some `frames`. Each other frame starts from the one whose row of `shapes` is most like its own."""
    most_alike = _nearest_rows(shapes, shapes[frames])
    most_alike[frames] = np.arange(len(frames))
    whole = Rig(rig.weights, rig.parents, rig.motion[:, most_alike])
    whole.motion[:, ~examples.is_free] = np.eye(4)
    move_bones(examples, whole, sweeps=SWEEPS_TO_FOLLOW)
    return whole


def _nearest_rows(rows: Array, candidates: Array) -> Array:
    half_squares = transforms.dots(candidates, candidates) / 2
    chunks = (rows[start : start + CHUNK_SIZE] for start in range(0, len(rows), CHUNK_SIZE))
    return np.concatenate([(half_squares - chunk @ candidates.T).argmin(axis=1) for chunk in chunks])


def _with_worst(sample: Array, errors: Array) -> Array:
    """The sample and a quarter as many again, of those outside it that have the largest errors."""
    outside = np.setdiff1d(np.arange(len(errors)), sample)
    worst_first = outside[np.argsort(-errors[outside], kind="stable")]
    return np.union1d(sample, worst_first[: len(sample) // 4 + 1])


def move_bones(examples: Examples, rig: Rig, *, sweeps: int, emphasis: Array | None = None) -> None:
    """Give each bone in turn the rigid motion that best makes up what the others leave. `emphasis` is by vertex."""
    matrices = rig.matrices(examples)
    motion = side_by_side(matrices)
    rest_moments = np.zeros((motion.shape[1], motion.shape[1]))
    path_moments = np.zeros(motion.shape)
    for rows in _chunks(examples):
        dense = rig.weights.rows(rows).dense(len(matrices))
        copies = weighted_copies(examples.rest[rows], dense)
        emphasised = copies if emphasis is None else copies * np.repeat(emphasis[rows], 2)[:, None]
        rest_moments += copies.T @ emphasised
        path_moments += examples.paths[rows].reshape(len(copies), -1).T.astype(float) @ emphasised

    worlds = examples.joint_worlds
    from_world = {parent: transforms.inverted(worlds[parent])[:, :3] for parent in set(rig.parents)}
    free = examples.is_free
    for _ in range(sweeps):
        for bone, parent in enumerate(rig.parents):
            slot = len(worlds) + bone
            columns = slice(4 * slot, 4 * slot + 4)
            own_moments = rest_moments[columns, columns]
            if own_moments[3, 3] <= 0:  # it has no vertices
                continue
            others = motion @ rest_moments[:, columns] - motion[:, columns] @ own_moments
            wanted = (path_moments[:, columns] - others).reshape(-1, 3, 4)
            in_parent = from_world[parent][..., :3] @ wanted + from_world[parent][..., 3:] * own_moments[3]
            bind = examples.inverse_binds[parent]
            rig.motion[bone, free] = _rigid_fit(in_parent[free] @ bind.T, bind @ own_moments @ bind.T)
            motion[:, columns] = (worlds[parent] @ rig.motion[bone] @ bind)[:, :3].reshape(-1, 4)


def _rigid_fit(path_moments: Array, rest_moments: Array) -> Array:
    """The rigid matrices that best take points to paths, from the sums of path * point' and of point * point'."""
    mass = rest_moments[3, 3]
    centre = rest_moments[:3, 3] / mass
    covariances = path_moments[..., :3] - path_moments[..., 3:] * centre
    spread = np.trace(rest_moments[:3, :3]) - mass * centre @ centre
    left, _, right = np.linalg.svd(covariances + STIFFNESS * spread * np.eye(3))
    left[:, :, 2] *= np.linalg.det(left @ right).round()[:, None]  # no mirror
    rotations = left @ right
    return transforms.affine(rotations, path_moments[..., 3] / mass - rotations @ centre)


def _chunks(examples: Examples) -> Iterator[slice]:
    return (slice(start, start + CHUNK_SIZE) for start in range(0, len(examples.rest), CHUNK_SIZE))


class _Solver:
    def __init__(self, examples: Examples, *, uses_joints: bool, rig: Rig | None = None) -> None:
        self._examples = examples
        self._uses_joints = uses_joints
        self._joint_count = len(examples.joint_worlds)
        self.rig = rig or Rig(examples.weights.copy(), [], resting_motion(0, len(examples.is_free)))
        self._normal_emphasis = np.ones(len(examples.rest))
        self._measure()

    @property
    def worst(self) -> float:
        return float(self.peaks.max())

    def part(self, rows: Array, frames: Array) -> _Solver:
        """A solver for some of the vertices and frames, which starts from this one's rig."""
        rig = Rig(self.rig.weights.rows(rows), list(self.rig.parents), self.rig.motion[:, frames])
        return _Solver(self._examples.rows(rows).at(frames), uses_joints=self._uses_joints, rig=rig)

    def adopt(self, rig: Rig, rows: Array) -> None:
        """Take over the rig of a part. Every other vertex starts with the weights of the nearest one in that."""
        positions = self._examples.rest[:, 0, :3] - self._examples.rest[0, 0, :3]
        weights = rig.weights.rows(_nearest_rows(positions, positions[rows]))
        weights.set_rows(rows, rig.weights)
        self.rig = Rig(weights, rig.parents, rig.motion)
        is_allowed = np.take_along_axis(self._allowed(slice(None)), weights.slots, axis=1)
        strays = np.flatnonzero((~is_allowed & (weights.values > 0)).any(axis=1))
        weights.set_rows(strays, self._examples.weights.rows(strays))
        self._weigh(steps=weights.slots.shape[1])
        self._measure()

    def grow(self, most_bones: int, tolerance: float, progress: Progress) -> None:
        displacements = _displacements(self._examples)
        while len(self.rig.parents) < most_bones and (self.worst > tolerance or not self.rig.parents):
            self._add_best_bone(displacements)
            if len(self.rig.parents) > FEW_BONES:
                self.stress_askew_normals()
            for _ in range(ROUNDS_PER_BONE):
                self.refine()
            if len(self.rig.parents) == most_bones:
                self._settle(tolerance, least_progress=0)
            elif self.worst < NEARLY * tolerance or len(self.rig.parents) <= FEW_BONES:
                self._settle(tolerance, least_progress=LEAST_PROGRESS)
            progress(len(self.rig.parents) / most_bones)

    def refine(self) -> None:
        """One round. Vertices that are far off count for more, since the worst is what shows."""
        typical = max(float(np.sqrt(np.mean(self.peaks**2))), sparse_weights.TINY)
        move_bones(self._examples, self.rig, sweeps=SWEEPS, emphasis=1 + self.peaks / typical)
        self._weigh(steps=1)
        self._measure()

    def stress_askew_normals(self) -> None:
        """Lengthen them in the examples. Least squares alone would put up with a few that face the wrong way."""
        examples = self._examples
        for rows, normals in _skinned(examples, self.rig, NORMAL):
            wanted = examples.paths[rows, NORMAL]
            least_dots = ASKEW_COSINE * transforms.lengths(normals) * transforms.lengths(wanted)
            is_askew = (transforms.dots(normals, wanted) < least_dots).any(axis=1)
            factors = np.where(is_askew & (self._normal_emphasis[rows] < MOST_NORMAL_EMPHASIS), ASKEW_FACTOR, 1)
            self._normal_emphasis[rows] *= factors
            examples.rest[rows, NORMAL] *= factors[:, None]
            examples.paths[rows, NORMAL] *= factors[:, None, None]

    def _settle(self, tolerance: float, *, least_progress: float) -> None:
        for _ in range(MOST_ROUNDS):
            if self.worst <= tolerance:
                return
            before = self._squares.sum()
            if not least_progress:
                self.stress_askew_normals()
            self.refine()
            if least_progress and self._squares.sum() > (1 - least_progress) * before:
                return

    def _measure(self) -> None:
        gaps = distances(self._examples, self.rig)
        self.peaks = gaps.max(axis=1).astype(float)
        self._squares = np.einsum("vf,vf->v", gaps, gaps, dtype=float)

    def _allowed(self, rows: slice) -> Array:
        """A vertex may take any added bone, but no joint that it did not have: a game may pose that by itself."""
        allowed = self._examples.weights.rows(rows).dense(self._joint_count + len(self.rig.parents)) > 0
        allowed &= self._uses_joints
        allowed[:, self._joint_count :] = True
        return allowed

    def _weigh(self, *, steps: int) -> None:
        matrices = self.rig.matrices(self._examples)
        for rows in _chunks(self._examples):
            part = self._examples.rows(rows)
            weights = sparse_weights.improved(
                self.rig.weights.rows(rows), part.rest, part.paths, matrices, allowed=self._allowed(rows), steps=steps
            )
            self.rig.weights.set_rows(rows, weights)

    def _add_best_bone(self, displacements: Array) -> None:
        """Around the worst vertex, try a patch, which suits what turns, and all that moves alike, as a ripple does."""
        if not self.rig.parents and not self._uses_joints:
            self._add_bone(np.arange(len(self.peaks)))
            return
        size = max(len(self.peaks) // (CLUSTERS_PER_BONE * len(self.rig.parents) + LEAST_CLUSTERS), 1)
        trials = []
        for paths in (self._examples.paths[:, POSITION], displacements):
            offsets = (paths - paths[self.peaks.argmax()]).reshape(len(paths), -1)
            trial = copy(self)
            trial._add_bone(np.argsort(transforms.dots(offsets, offsets), kind="stable")[:size])
            trials.append(trial)
        best = min(trials, key=lambda trial: trial._squares.sum())
        self.rig = best.rig
        self.peaks = best.peaks
        self._squares = best._squares

    def _add_bone(self, cluster: Array) -> None:
        """Make a new rig, in which one more bone has these vertices. It hangs from their main joint."""
        examples = self._examples.rows(cluster)
        parent = int((self._squares[cluster] @ examples.weights.dense(self._joint_count)).argmax())
        values = np.zeros(examples.weights.values.shape)
        values[:, 0] = 1
        slots = np.full(values.shape, self._joint_count)
        # It is fitted alone first, or the other bones would give way to it while it still stands at rest.
        alone = Rig(Weights(slots, values), [parent], resting_motion(1, len(examples.is_free)))
        move_bones(examples, alone, sweeps=1)

        weights = self.rig.weights.copy()
        weights.set_rows(cluster, Weights(slots + len(self.rig.parents), values))
        self.rig = Rig(weights, [*self.rig.parents, parent], np.concatenate([self.rig.motion, alone.motion]))
        self.refine()
