"""From the shapes that a mesh was seen in to the examples that bones are fitted to."""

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
from .decomposition import Examples
from .sparse_weights import Weights

# How much a normal counts against a position is its length, as a share of the mesh's size. The further the normals
# turn, the more wrong the shading would be if they did not.
NORMAL_LENGTH = 0.005  # for a mean turn of one radian
LEAST_NORMAL_LENGTH = 0.002
MOST_ADDED_FRAMES = 1000  # between the keys of one morph clip, however long a file says that it is


@dataclass(frozen=True, eq=False)
class VertexAnimation:
    """Where a mesh's vertices should be during a clip, or with none playing."""

    clip: Clip | None
    times: Array  # rising
    positions: Array  # (times, vertices, 3), in the world


@dataclass(frozen=True)
class Surface:
    """A skinned mesh in which the vertices along a seam are one *point*, so that they cannot get different weights."""

    point_of_vertex: Array
    vertex_of_point: Array
    positions: Array
    triangles: Array
    weights: Weights  # on the joints below
    skin_slots: Array  # those of the skin that have weights; for each:
    joints: list[int]
    inverse_binds: Array


def morph_animation(scene: Scene, index: int, clip: Clip | None) -> VertexAnimation:
    """What a node's morphs and skin show at each frame and key of a clip."""
    node = scene.nodes[index]
    assert node.mesh
    times = _telling_times(scene, index, clip) if clip else np.zeros(1)
    joints = node.skin.joints if node.skin else []
    worlds = pose.worlds_over_time(scene, clip, times, [index, *joints])
    positions = np.empty((len(times), len(node.mesh.positions), 3), np.float32)
    for frame, weights in enumerate(pose.morph_weights(scene, index, clip, times)):
        shape = pose.morphed(node.mesh, weights)
        if node.skin:
            skin = Skin(list(range(len(joints))), node.skin.inverse_binds)
            positions[frame] = pose.skinned(shape, skin, worlds[1:, frame], worlds[0, frame]).positions
        else:
            positions[frame] = transforms.transform_points(worlds[0, frame], shape.positions)
    return VertexAnimation(clip, times, positions)


def _telling_times(scene: Scene, index: int, clip: Clip) -> Array:
    key_times = [track.weight.times for track in clip.morphs if track.node == index]
    duration = clip.duration or clip.last_key()
    frame_count = min(int(duration * scene.fps), MOST_ADDED_FRAMES)
    frames = np.linspace(0, duration, frame_count + 1)
    keys = curves.spanning(curves.merged_times(key_times), duration)
    # Bones move in arcs between keys, where morphs move straight. Keys that are close together need nothing between.
    following = np.searchsorted(keys, frames).clip(1, max(len(keys) - 1, 1))
    is_in_long_gap = np.diff(keys, append=keys[-1])[following - 1] > 1.5 / scene.fps
    return curves.merged_times([keys, frames[is_in_long_gap]])


def surface_of(mesh: Mesh, skin: Skin, footage: list[VertexAnimation], *, tolerance: float) -> Surface:
    """Vertices are one point if they start in one place and never get further apart than `tolerance`."""
    assert mesh.joints is not None and mesh.weights is not None
    leaders, groups = unique_rows([mesh.positions])
    leader_of_vertex = leaders[groups]
    twins = np.flatnonzero(leader_of_vertex != np.arange(len(groups)))
    widest_gaps = np.zeros((len(groups), 3), np.float32)
    for each in footage:
        for positions in each.positions:
            gaps = take(positions, twins) - take(positions, leader_of_vertex[twins])
            is_wider = transforms.lengths(gaps) > np.maximum(transforms.lengths(widest_gaps[twins]), tolerance)
            widest_gaps[twins[is_wider]] = gaps[is_wider]
    vertex_of_point, point_of_vertex = unique_rows([mesh.positions, widest_gaps, mesh.joints, mesh.weights])

    values = mesh.weights[vertex_of_point].astype(float)
    values /= values.sum(axis=1, keepdims=True)
    slots = mesh.joints[vertex_of_point]
    skin_slots = np.unique(slots[values > 0])
    return Surface(
        point_of_vertex,
        vertex_of_point,
        positions=mesh.positions[vertex_of_point].astype(float),
        triangles=point_of_vertex[mesh.triangles],
        weights=Weights(np.where(values > 0, np.searchsorted(skin_slots, slots), 0), values),
        skin_slots=skin_slots,
        joints=[skin.joints[slot] for slot in skin_slots],
        inverse_binds=skin.inverse_binds[skin_slots],
    )


def examples_of(
    scene: Scene,
    surface: Surface,
    *,
    free: list[VertexAnimation],
    held: list[VertexAnimation],
    with_normals: bool = True,
) -> Examples:
    """The frames of the footage in which added bones are `free` to move, and then of that in which they are `held`."""
    footage = [*free, *held]
    worlds = [pose.worlds_over_time(scene, each.clip, each.times, surface.joints) for each in footage]
    joint_worlds = np.concatenate(worlds, axis=1)
    frames = [positions for each in footage for positions in each.positions]
    rest = np.zeros((len(surface.positions), 2, 4))
    rest[:, 0, :3] = surface.positions
    rest[:, 0, 3] = 1
    if with_normals:
        size = np.linalg.norm(np.ptp(surface.positions, axis=0))
        rest[:, 1, :3] = size * _normals(surface.positions, surface.triangles)
    paths = np.zeros((len(rest), 2, len(frames), 3), np.float32)
    turns = np.zeros((len(rest), len(frames)), np.float32)
    for frame, positions in enumerate(frames):
        origin = positions[0]  # the solver squares coordinates, which must therefore be small
        joint_worlds[:, frame, :3, 3] -= origin
        points = take(positions, surface.vertex_of_point) - origin
        paths[:, 0, frame] = points
        if with_normals:
            matrices = joint_worlds[:, frame] @ surface.inverse_binds
            paths[:, 1, frame], turns[:, frame] = _turned_normals(surface, rest, matrices, points)
    is_free = np.arange(len(frames)) < sum(len(each.times) for each in free)
    normal_length = _normal_length(turns[:, is_free])
    rest[:, 1] *= normal_length
    paths[:, 1] *= normal_length
    return Examples(rest, paths, surface.weights, joint_worlds, surface.inverse_binds, is_free)


def _normal_length(turns: Array) -> float:
    """From the turns (v, frames). Vertices that take no part do not count, or a face would outweigh its eyelids."""
    by_vertex = turns.mean(axis=1)
    taking_part = by_vertex[by_vertex >= by_vertex.max() / 10]
    return max(NORMAL_LENGTH * float(taking_part.mean()), LEAST_NORMAL_LENGTH)


def _turned_normals(surface: Surface, rest: Array, matrices: Array, points: Array) -> tuple[Array, Array]:
    """The normals as the old skin carries them, plus the turn from its surface to that of `points`; and that turn.

    A skin does not carry normals exactly, and that is not for added bones to correct.
    """
    blended = surface.weights.values[:, None] @ take(matrices[:, :3].reshape(-1, 12), surface.weights.slots)
    skinned = rest @ blended.reshape(-1, 3, 4).swapaxes(1, 2)
    carried = skinned[:, 1]
    before = _normals(skinned[:, 0], surface.triangles)
    after = _normals(points, surface.triangles)
    signed_lengths = transforms.dots(carried, before)  # negative under a mirror
    return carried + signed_lengths[:, None] * (after - before), transforms.lengths(after - before)


def _normals(positions: Array, triangles: Array) -> Array:
    face_normals = meshes.face_normals(positions, triangles)
    return transforms.normalized(meshes.sum_at_vertices(face_normals, triangles, len(positions)))
