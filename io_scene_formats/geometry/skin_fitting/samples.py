"""Turning a mesh's vertex animation into the targets that bones are fitted to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...model.animation import Clip
from ...model.mesh import Mesh
from ...model.scene import Scene, Skin
from ...model.types import Array
from .. import pose, transforms
from ..animation import curves
from ..arrays import take, unique_rows
from ..mesh import meshes
from .decomposition import Targets
from .sparse_weights import Weights

# A normal's length, as a fraction of the mesh's size, sets how much it counts relative to a position. The further the
# normals rotate, the more wrong the shading would be if they did not.
NORMAL_LENGTH = 0.005  # for a mean rotation of one radian
MIN_NORMAL_LENGTH = 0.002
MAX_ADDED_FRAMES = 1000  # between the keys of one morph clip, however long a file says that it is


@dataclass(frozen=True, eq=False)
class VertexAnimation:
    """The positions that a mesh's vertices should have during a clip, or in the default pose."""

    clip: Clip | None
    times: Array  # ascending
    positions: Array  # (times, vertices, 3), in the world


@dataclass(frozen=True)
class WeldedSkin:
    """A skinned mesh in which the vertices along a seam are one *point*, so that they cannot get different weights."""

    point_of_vertex: Array
    vertex_of_point: Array
    positions: Array
    triangles: Array
    weights: Weights  # on the joints below
    skin_slots: Array  # the skin's slots that have weights; the next two fields have an entry for each
    joints: list[int]
    inverse_binds: Array


def morph_animation(scene: Scene, index: int, clip: Clip | None) -> VertexAnimation:
    """The vertex positions that a node's morphs and skin give at each frame and key of a clip."""
    node = scene.nodes[index]
    assert node.mesh
    times = _sampling_times(scene, index, clip) if clip else np.zeros(1)
    joints = node.skin.joints if node.skin else []
    worlds = pose.sample_world_matrices(scene, clip, times, [index, *joints])
    positions = np.empty((len(times), len(node.mesh.positions), 3), np.float32)
    for frame, weights in enumerate(pose.morph_weights(scene, index, clip, times)):
        shape = pose.morphed(node.mesh, weights)
        if node.skin:
            skin = Skin(list(range(len(joints))), node.skin.inverse_binds)
            positions[frame] = pose.skinned(shape, skin, worlds[1:, frame], worlds[0, frame]).positions
        else:
            positions[frame] = transforms.transform_points(worlds[0, frame], shape.positions)
    return VertexAnimation(clip, times, positions)


def _sampling_times(scene: Scene, index: int, clip: Clip) -> Array:
    key_times = [track.weight.times for track in clip.morphs if track.node == index]
    duration = clip.duration or clip.last_key()
    frame_count = min(int(duration * scene.fps), MAX_ADDED_FRAMES)
    frames = np.linspace(0, duration, frame_count + 1)
    keys = curves.times_within_clip(curves.merged_times(key_times), duration)
    # Bones move in arcs between keys, where morphs move straight. Keys that are close together need nothing between.
    following = np.searchsorted(keys, frames).clip(1, max(len(keys) - 1, 1))
    is_in_long_gap = np.diff(keys, append=keys[-1])[following - 1] > 1.5 / scene.fps
    return curves.merged_times([keys, frames[is_in_long_gap]])


def weld_skin(mesh: Mesh, skin: Skin, animations: list[VertexAnimation], *, tolerance: float) -> WeldedSkin:
    """Vertices are one point if they start in one place and never get further apart than `tolerance`."""
    assert mesh.joints is not None and mesh.weights is not None
    first_vertices, groups = unique_rows([mesh.positions])
    first_at_position = first_vertices[groups]
    duplicates = np.flatnonzero(first_at_position != np.arange(len(groups)))
    widest_gaps = np.zeros((len(groups), 3), np.float32)
    for animation in animations:
        for positions in animation.positions:
            gaps = take(positions, duplicates) - take(positions, first_at_position[duplicates])
            is_wider = transforms.lengths(gaps) > np.maximum(transforms.lengths(widest_gaps[duplicates]), tolerance)
            widest_gaps[duplicates[is_wider]] = gaps[is_wider]
    vertex_of_point, point_of_vertex = unique_rows([mesh.positions, widest_gaps, mesh.joints, mesh.weights])

    values = mesh.weights[vertex_of_point].astype(float)
    values /= values.sum(axis=1, keepdims=True)
    slots = mesh.joints[vertex_of_point]
    skin_slots = np.unique(slots[values > 0])
    return WeldedSkin(
        point_of_vertex,
        vertex_of_point,
        positions=mesh.positions[vertex_of_point].astype(float),
        triangles=point_of_vertex[mesh.triangles],
        weights=Weights(np.where(values > 0, np.searchsorted(skin_slots, slots), 0), values),
        skin_slots=skin_slots,
        joints=[skin.joints[slot] for slot in skin_slots],
        inverse_binds=skin.inverse_binds[skin_slots],
    )


def targets_of(
    scene: Scene,
    welded: WeldedSkin,
    *,
    free: list[VertexAnimation],
    resting: list[VertexAnimation],
    with_normals: bool = True,
) -> Targets:
    """The frames of the animations in which added bones are `free` to move, then of those where they are `resting`."""
    animations = [*free, *resting]
    worlds = [
        pose.sample_world_matrices(scene, animation.clip, animation.times, welded.joints) for animation in animations
    ]
    joint_worlds = np.concatenate(worlds, axis=1)
    frames = [positions for animation in animations for positions in animation.positions]
    rest = np.zeros((len(welded.positions), 2, 4))
    rest[:, 0, :3] = welded.positions
    rest[:, 0, 3] = 1
    if with_normals:
        size = np.linalg.norm(np.ptp(welded.positions, axis=0))
        rest[:, 1, :3] = size * _normals(welded.positions, welded.triangles)
    paths = np.zeros((len(rest), 2, len(frames), 3), np.float32)
    changes = np.zeros((len(rest), len(frames)), np.float32)
    for frame, positions in enumerate(frames):
        origin = positions[0]  # the solver squares coordinates, which must therefore be small
        joint_worlds[:, frame, :3, 3] -= origin
        points = take(positions, welded.vertex_of_point) - origin
        paths[:, 0, frame] = points
        if with_normals:
            matrices = joint_worlds[:, frame] @ welded.inverse_binds
            paths[:, 1, frame], changes[:, frame] = _target_normals(welded, rest, matrices, points)
    is_free = np.arange(len(frames)) < sum(len(animation.times) for animation in free)
    normal_length = _normal_length(changes[:, is_free])
    rest[:, 1] *= normal_length
    paths[:, 1] *= normal_length
    return Targets(rest, paths, welded.weights, joint_worlds, welded.inverse_binds, is_free)


def _normal_length(changes: Array) -> float:
    """The length for normals, from their changes (v, frames).

    Vertices that hardly change do not count, or a face would outweigh its eyelids.
    """
    by_vertex = changes.mean(axis=1)
    taking_part = by_vertex[by_vertex >= by_vertex.max() / 10]
    return max(NORMAL_LENGTH * float(taking_part.mean()), MIN_NORMAL_LENGTH)


def _target_normals(welded: WeldedSkin, rest: Array, matrices: Array, points: Array) -> tuple[Array, Array]:
    """The normals from the old skin, plus the change from its surface to that of `points`; and the size of that change.

    Skinning does not transform normals exactly, and added bones should not try to correct that.
    """
    blended = welded.weights.values[:, None] @ take(matrices[:, :3].reshape(-1, 12), welded.weights.slots)
    skinned = rest @ blended.reshape(-1, 3, 4).swapaxes(1, 2)
    skinned_normals = skinned[:, 1]
    before = _normals(skinned[:, 0], welded.triangles)
    after = _normals(points, welded.triangles)
    signed_lengths = transforms.dots(skinned_normals, before)  # negative under a mirror
    return skinned_normals + signed_lengths[:, None] * (after - before), transforms.lengths(after - before)


def _normals(positions: Array, triangles: Array) -> Array:
    face_normals = meshes.face_normals(positions, triangles)
    return transforms.normalized(meshes.sum_at_vertices(face_normals, triangles, len(positions)))
