"""Skinning decomposition: rigid bones, and weights on them, that take vertices along given paths.

After Le and Deng (2012), the bones' motion and the weights are solved for in turn. Here bones are added one at a time,
where the error is largest, and each is the child of a joint whose own motion is given.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy, deepcopy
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
SAMPLE_RESTING_FRAMES = 14  # among those, the frames at which added bones stay at rest
CHUNK_SIZE = 2048  # the vertices that are worked on at once, which bounds the memory
CLUSTERS_PER_BONE = 8  # a new bone starts small, so that it disturbs the other bones' fit little
MIN_CLUSTERS = 4
ROUNDS_PER_BONE = 2  # after the one that tries it
FEW_BONES = 4  # up to here the solver converges after each bone, since simple motion may need no more
MAX_ROUNDS = 30  # on the sample, after the last bone or where converging may save a bone
ROUNDS_ON_ALL = 3
RESTRICTED_ROUNDS = 16
SWEEPS = 2  # over the bones, in one round
SWEEPS_FOR_NEW_FRAMES = 12  # at frames that were not in the sample
NEAR_TOLERANCE = 1.3  # times the tolerance
MIN_PROGRESS = 0.02  # the share of the error that a round must remove for another to follow
STIFFNESS = 1e-6  # relative; it determines a rotation that a bone's vertices leave open
WRONG_NORMAL_COSINE = 0.4  # a normal that is further off than this, about 66 degrees, counts for more from then on
WRONG_NORMAL_FACTOR = 1.4
MAX_NORMAL_EMPHASIS = 2.5
ADDING_BONES_SHARE = 0.8  # of the progress bar


@dataclass(frozen=True)
class Targets:
    """The positions and normals that vertices should have at each frame, and the joints that already move them.

    A vertex has two vectors: its position, whose fourth number is 1, and a short normal, whose fourth is 0.
    """

    rest: Array  # (v, 2, 4), in the mesh's space
    paths: Array  # (v, 2, frames, 3), in the world
    weights: Weights  # on the joints
    joint_worlds: Array  # (joints, frames, 4, 4)
    inverse_binds: Array  # (joints, 4, 4)
    is_free: Array  # (frames,): whether added bones may leave their rest

    def rows(self, rows: Array | slice) -> Targets:
        return replace(self, rest=self.rest[rows], paths=self.paths[rows], weights=self.weights.rows(rows))

    def at_frames(self, frames: Array) -> Targets:
        paths = self.paths.take(frames, axis=2)
        return replace(self, paths=paths, joint_worlds=self.joint_worlds[:, frames], is_free=self.is_free[frames])


@dataclass
class Skinning:
    """Weights, and the motion of the added bones. The weights' slots are the joints, followed by the added bones."""

    weights: Weights
    parents: list[int]  # for each bone, a joint
    motion: Array  # (bones, frames, 4, 4): rigid, in the parent's space; the identity at rest

    def matrices(self, targets: Targets) -> Array:
        """(slots, frames, 4, 4), from the mesh's space to the world."""
        worlds = targets.joint_worlds
        binds = targets.inverse_binds[:, None]
        return np.concatenate([worlds @ binds, worlds[self.parents] @ self.motion @ binds[self.parents]])


def resting_motion(bone_count: int, frame_count: int) -> Array:
    return np.tile(np.eye(4), (bone_count, frame_count, 1, 1))


def distances(targets: Targets, skinning: Skinning) -> Array:
    """The distance (v, frames) of each skinned vertex from its target."""
    return np.concatenate([transforms.lengths(offsets) for offsets in _offsets(targets, skinning)])


def _offsets(targets: Targets, skinning: Skinning) -> Iterator[Array]:
    """The offsets (v, frames, 3) from the targets to the skinned positions, for one chunk of vertices at a time."""
    return (positions - targets.paths[rows, POSITION] for rows, positions in _skinned(targets, skinning, POSITION))


def _skinned(targets: Targets, skinning: Skinning, vector: int) -> Iterator[tuple[slice, Array]]:
    """Each chunk of vertices, with their skinned POSITION or NORMAL (v, frames, 3)."""
    matrices = skinning.matrices(targets)
    motion = side_by_side(matrices)
    for rows in _chunks(targets):
        copies = weighted_copies(targets.rest[rows, vector, None], skinning.weights.rows(rows).dense(len(matrices)))
        yield rows, (copies @ motion.T).reshape(len(copies), -1, 3).astype(np.float32)


def decompose(targets: Targets, *, max_bones: int, tolerance: float, uses_joints: bool, progress: Progress) -> Skinning:
    """Add bones until no vertex is off by more than `tolerance`. Without `uses_joints`, only added bones get weights.

    This changes the lengths of the normals in `targets`.
    """
    solver = _Solver(targets, uses_joints=uses_joints)
    vertex_count, _, frame_count, _ = targets.paths.shape
    vertices = np.sort(np.random.RandomState(0).permutation(vertex_count)[:SAMPLE_VERTICES])
    shapes = _displacements(targets.rows(vertices)).swapaxes(0, 1).reshape(frame_count, -1)
    frames = _distinctive_frames(shapes, targets.is_free)
    while True:
        sample_solver = solver.subset(vertices, frames)
        sample_solver.add_bones(max_bones, tolerance, lambda share: progress(ADDING_BONES_SHARE * share))
        skinning = sample_solver.skinning
        if len(vertices) == vertex_count and len(frames) == frame_count:
            return skinning
        if len(frames) < frame_count:
            skinning = _at_all_frames(targets.rows(vertices), skinning, frames, shapes)
        solver.start_from(skinning, vertices)
        has_all_bones = len(skinning.parents) == max_bones
        for rounds_done in range(ROUNDS_ON_ALL):
            if has_all_bones:
                progress(ADDING_BONES_SHARE + (1 - ADDING_BONES_SHARE) * rounds_done / ROUNDS_ON_ALL)
            solver.emphasise_wrong_normals()
            solver.refine()
        if has_all_bones or solver.worst <= tolerance:
            return solver.skinning
        # The sample has missed something. It grows each time, so this ends.
        errors = distances(targets, solver.skinning)
        vertices = _with_worst(vertices, errors.max(axis=1))
        frames = _with_worst(frames, errors.max(axis=0))


def restricted(
    targets: Targets, skinning: Skinning, allowed_bones: Array, *, tolerance: float, uses_joints: bool
) -> Skinning:
    """The skinning refitted so that vertices have only the `allowed_bones` (v, bones): the best of its rounds."""
    solver = _Solver(targets, uses_joints=uses_joints, skinning=deepcopy(skinning))
    solver.restrict(allowed_bones)
    best = (solver.worst, deepcopy(solver.skinning))
    for _ in range(RESTRICTED_ROUNDS):
        if solver.worst <= tolerance:
            break
        solver.refine(error_power=2)  # the few vertices that have lost most of their bones are far worse than the rest
        if solver.worst < best[0]:
            best = (solver.worst, deepcopy(solver.skinning))
    return best[1]


def _displacements(targets: Targets) -> Array:
    """The offsets (v, frames, 3) that remain without added bones."""
    unfitted = Skinning(targets.weights, [], resting_motion(0, len(targets.is_free)))
    return np.concatenate(list(_offsets(targets, unfitted)))


def _distinctive_frames(shapes: Array, is_free: Array) -> Array:
    """Sample frames: some resting ones, then repeatedly the free one whose row of `shapes` is least like any so far."""
    if len(shapes) <= SAMPLE_FRAMES:
        return np.arange(len(shapes))
    resting = np.flatnonzero(~is_free)
    frames = resting[:: len(resting) // SAMPLE_RESTING_FRAMES + 1].tolist()
    novelty = np.where(is_free, transforms.dots(shapes, shapes), -1)
    while len(frames) < SAMPLE_FRAMES and novelty.max() >= 0:
        frame = int(novelty.argmax())
        frames.append(frame)
        differences = shapes - shapes[frame]
        novelty = np.minimum(novelty, transforms.dots(differences, differences))
        novelty[frame] = -1
    return np.sort(frames)


def _at_all_frames(targets: Targets, skinning: Skinning, frames: Array, shapes: Array) -> Skinning:
    """Extend a skinning from `frames` to all. Each other frame starts from the one with the nearest row of `shapes`."""
    most_alike = _nearest_rows(shapes, shapes[frames])
    most_alike[frames] = np.arange(len(frames))
    whole = Skinning(skinning.weights, skinning.parents, skinning.motion[:, most_alike])
    whole.motion[:, ~targets.is_free] = np.eye(4)
    move_bones(targets, whole, sweeps=SWEEPS_FOR_NEW_FRAMES)
    return whole


def _nearest_rows(rows: Array, candidates: Array) -> Array:
    half_squares = transforms.dots(candidates, candidates) / 2
    chunks = (rows[start : start + CHUNK_SIZE] for start in range(0, len(rows), CHUNK_SIZE))
    return np.concatenate([(half_squares - chunk @ candidates.T).argmin(axis=1) for chunk in chunks])


def _with_worst(sample: Array, errors: Array) -> Array:
    """The sample, enlarged by a quarter with the indices outside it that have the largest errors."""
    outside = np.setdiff1d(np.arange(len(errors)), sample)
    worst_first = outside[np.argsort(-errors[outside], kind="stable")]
    return np.union1d(sample, worst_first[: len(sample) // 4 + 1])


def move_bones(targets: Targets, skinning: Skinning, *, sweeps: int, emphasis: Array | None = None) -> None:
    """Give each bone in turn the rigid motion that best makes up what the others leave. `emphasis` is by vertex."""
    matrices = skinning.matrices(targets)
    motion = side_by_side(matrices)
    rest_moments = np.zeros((motion.shape[1], motion.shape[1]))
    path_moments = np.zeros(motion.shape)
    for rows in _chunks(targets):
        dense = skinning.weights.rows(rows).dense(len(matrices))
        copies = weighted_copies(targets.rest[rows], dense)
        emphasised = copies if emphasis is None else copies * np.repeat(emphasis[rows], 2)[:, None]
        rest_moments += copies.T @ emphasised
        path_moments += targets.paths[rows].reshape(len(copies), -1).T.astype(float) @ emphasised

    worlds = targets.joint_worlds
    from_world = {parent: transforms.inverted(worlds[parent])[:, :3] for parent in set(skinning.parents)}
    free = targets.is_free
    for _ in range(sweeps):
        for bone, parent in enumerate(skinning.parents):
            slot = len(worlds) + bone
            columns = slice(4 * slot, 4 * slot + 4)
            own_moments = rest_moments[columns, columns]
            if own_moments[3, 3] <= 0:  # it has no vertices
                continue
            others = motion @ rest_moments[:, columns] - motion[:, columns] @ own_moments
            wanted = (path_moments[:, columns] - others).reshape(-1, 3, 4)
            in_parent = from_world[parent][..., :3] @ wanted + from_world[parent][..., 3:] * own_moments[3]
            bind = targets.inverse_binds[parent]
            skinning.motion[bone, free] = _best_rigid_transforms(in_parent[free] @ bind.T, bind @ own_moments @ bind.T)
            motion[:, columns] = (worlds[parent] @ skinning.motion[bone] @ bind)[:, :3].reshape(-1, 4)


def _best_rigid_transforms(path_moments: Array, rest_moments: Array) -> Array:
    """The rigid matrices that best take points to paths, from the sums of path * point' and of point * point'."""
    mass = rest_moments[3, 3]
    centre = rest_moments[:3, 3] / mass
    covariances = path_moments[..., :3] - path_moments[..., 3:] * centre
    spread = np.trace(rest_moments[:3, :3]) - mass * centre @ centre
    left, _, right = np.linalg.svd(covariances + STIFFNESS * spread * np.eye(3))
    left[:, :, 2] *= np.linalg.det(left @ right).round()[:, None]  # no mirror
    rotations = left @ right
    return transforms.affine(rotations, path_moments[..., 3] / mass - rotations @ centre)


def _chunks(targets: Targets) -> Iterator[slice]:
    return (slice(start, start + CHUNK_SIZE) for start in range(0, len(targets.rest), CHUNK_SIZE))


class _Solver:
    def __init__(self, targets: Targets, *, uses_joints: bool, skinning: Skinning | None = None) -> None:
        self._targets = targets
        self._uses_joints = uses_joints
        self._joint_count = len(targets.joint_worlds)
        self.skinning = skinning or Skinning(targets.weights.copy(), [], resting_motion(0, len(targets.is_free)))
        self._normal_emphasis = np.ones(len(targets.rest))
        self._allowed_bones: Array | None = None  # (v, bones); None for all
        self._measure()

    @property
    def worst(self) -> float:
        return float(self.vertex_errors.max())

    def subset(self, rows: Array, frames: Array) -> _Solver:
        """A solver for some of the vertices and frames, which starts from this one's skinning."""
        skinning = Skinning(
            self.skinning.weights.rows(rows), list(self.skinning.parents), self.skinning.motion[:, frames]
        )
        return _Solver(self._targets.rows(rows).at_frames(frames), uses_joints=self._uses_joints, skinning=skinning)

    def start_from(self, skinning: Skinning, rows: Array) -> None:
        """Take over the skinning of a subset. Every other vertex starts with the weights of the nearest one in it."""
        positions = self._targets.rest[:, 0, :3] - self._targets.rest[0, 0, :3]
        weights = skinning.weights.rows(_nearest_rows(positions, positions[rows]))
        weights.set_rows(rows, skinning.weights)
        self.skinning = Skinning(weights, skinning.parents, skinning.motion)
        is_allowed = np.take_along_axis(self._allowed(slice(None)), weights.slots, axis=1)
        disallowed = np.flatnonzero((~is_allowed & (weights.values > 0)).any(axis=1))
        weights.set_rows(disallowed, self._targets.weights.rows(disallowed))
        self._solve_weights(steps=weights.slots.shape[1])
        self._measure()

    def restrict(self, allowed_bones: Array) -> None:
        """From now on give vertices only these added bones (v, bones). One that has no other choice keeps its own."""
        self._allowed_bones = allowed_bones
        allowed = self._allowed(slice(None))
        weights = self.skinning.weights
        has_choice = allowed.any(axis=1)
        weights.values[has_choice] *= np.take_along_axis(allowed, weights.slots, axis=1)[has_choice]
        emptied = ~weights.values.any(axis=1)
        weights.slots[emptied, 0] = allowed[emptied].argmax(axis=1)
        weights.values[emptied, 0] = 1
        weights.values[:] /= weights.values.sum(axis=1, keepdims=True)
        self._solve_weights(steps=weights.slots.shape[1])
        self._measure()

    def add_bones(self, max_bones: int, tolerance: float, progress: Progress) -> None:
        displacements = _displacements(self._targets)
        while len(self.skinning.parents) < max_bones and (self.worst > tolerance or not self.skinning.parents):
            self._add_best_bone(displacements)
            if len(self.skinning.parents) > FEW_BONES:
                self.emphasise_wrong_normals()
            for _ in range(ROUNDS_PER_BONE):
                self.refine()
            if len(self.skinning.parents) == max_bones:
                self._converge(tolerance, min_progress=0)
            elif self.worst < NEAR_TOLERANCE * tolerance or len(self.skinning.parents) <= FEW_BONES:
                self._converge(tolerance, min_progress=MIN_PROGRESS)
            progress(len(self.skinning.parents) / max_bones)

    def refine(self, *, error_power: int = 1) -> None:
        """One round. Vertices that are far off count for more, since the worst is what shows."""
        typical = max(float(np.sqrt(np.mean(self.vertex_errors**2))), sparse_weights.TINY)
        emphasis = 1 + (self.vertex_errors / typical) ** error_power
        move_bones(self._targets, self.skinning, sweeps=SWEEPS, emphasis=emphasis)
        self._solve_weights(steps=1)
        self._measure()

    def emphasise_wrong_normals(self) -> None:
        """Lengthen the normals that are far off. Least squares alone would accept a few that face the wrong way."""
        targets = self._targets
        for rows, normals in _skinned(targets, self.skinning, NORMAL):
            wanted = targets.paths[rows, NORMAL]
            min_dots = WRONG_NORMAL_COSINE * transforms.lengths(normals) * transforms.lengths(wanted)
            is_wrong = (transforms.dots(normals, wanted) < min_dots).any(axis=1)
            factors = np.where(is_wrong & (self._normal_emphasis[rows] < MAX_NORMAL_EMPHASIS), WRONG_NORMAL_FACTOR, 1)
            self._normal_emphasis[rows] *= factors
            targets.rest[rows, NORMAL] *= factors[:, None]
            targets.paths[rows, NORMAL] *= factors[:, None, None]

    def _converge(self, tolerance: float, *, min_progress: float) -> None:
        for _ in range(MAX_ROUNDS):
            if self.worst <= tolerance:
                return
            before = self._squared_errors.sum()
            if not min_progress:
                self.emphasise_wrong_normals()
            self.refine()
            if min_progress and self._squared_errors.sum() > (1 - min_progress) * before:
                return

    def _measure(self) -> None:
        errors = distances(self._targets, self.skinning)
        self.vertex_errors = errors.max(axis=1).astype(float)
        self._squared_errors = np.einsum("vf,vf->v", errors, errors, dtype=float)

    def _allowed(self, rows: slice) -> Array:
        """A vertex may take any added bone, but no joint that it did not have: a game may pose that by itself."""
        allowed = self._targets.weights.rows(rows).dense(self._joint_count + len(self.skinning.parents)) > 0
        allowed &= self._uses_joints
        allowed[:, self._joint_count :] = True if self._allowed_bones is None else self._allowed_bones[rows]
        return allowed

    def _solve_weights(self, *, steps: int) -> None:
        matrices = self.skinning.matrices(self._targets)
        for rows in _chunks(self._targets):
            subset = self._targets.rows(rows)
            weights = sparse_weights.improved(
                self.skinning.weights.rows(rows),
                subset.rest,
                subset.paths,
                matrices,
                allowed=self._allowed(rows),
                steps=steps,
            )
            self.skinning.weights.set_rows(rows, weights)

    def _add_best_bone(self, displacements: Array) -> None:
        """Try the worst vertex's neighbours, which suits a rotation, and all that move like it, which suits a wave."""
        if not self.skinning.parents and not self._uses_joints:
            self._add_bone(np.arange(len(self.vertex_errors)))
            return
        size = max(len(self.vertex_errors) // (CLUSTERS_PER_BONE * len(self.skinning.parents) + MIN_CLUSTERS), 1)
        trials = []
        for paths in (self._targets.paths[:, POSITION], displacements):
            offsets = (paths - paths[self.vertex_errors.argmax()]).reshape(len(paths), -1)
            trial = copy(self)
            trial._add_bone(np.argsort(transforms.dots(offsets, offsets), kind="stable")[:size])
            trials.append(trial)
        best = min(trials, key=lambda trial: trial._squared_errors.sum())
        self.skinning = best.skinning
        self.vertex_errors = best.vertex_errors
        self._squared_errors = best._squared_errors

    def _add_bone(self, cluster: Array) -> None:
        """Make a new skinning, in which one more bone has these vertices. Its parent is their main joint."""
        targets = self._targets.rows(cluster)
        parent = int((self._squared_errors[cluster] @ targets.weights.dense(self._joint_count)).argmax())
        values = np.zeros(targets.weights.values.shape)
        values[:, 0] = 1
        slots = np.full(values.shape, self._joint_count)
        # It is fitted alone first, or the other bones would give way to it while it is still at rest.
        alone = Skinning(Weights(slots, values), [parent], resting_motion(1, len(targets.is_free)))
        move_bones(targets, alone, sweeps=1)

        weights = self.skinning.weights.copy()
        weights.set_rows(cluster, Weights(slots + len(self.skinning.parents), values))
        self.skinning = Skinning(
            weights, [*self.skinning.parents, parent], np.concatenate([self.skinning.motion, alone.motion])
        )
        self.refine()
