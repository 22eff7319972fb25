"""Evaluating world matrices and vertex positions, in the default pose or at a time in a clip.

A skin's *slot* is an index into its joints and inverse binds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..model.animation import Clip, NodeTrack
from ..model.mesh import Mesh
from ..model.scene import ROOT, Node, Scene, Skin
from ..model.types import Array
from . import hierarchy, transforms
from .animation import curve_batches, curves
from .arrays import group_by
from .mesh import meshes

FEW_TIMES = 64  # with more times, tracks are sampled one by one, which bounds the memory
SIMILAR_VOLUME = 3**3  # the factor within which a mesh counts as keeping its size: 3 along each axis


@dataclass(frozen=True)
class PoseQuery:
    """The nodes and times for which world matrices are wanted. No clip means the default pose."""

    clip: Clip | None
    times: Array
    nodes: list[int]


def sample_world_matrices(scene: Scene, clip: Clip | None, times: Array, nodes: list[int]) -> Array:
    """The world matrices (len(nodes), len(times), 4, 4)."""
    query = PoseQuery(clip, np.asarray(times, float), nodes)
    if len(times) <= FEW_TIMES:
        return sample_queries(scene, [query])[0]
    animated = {track.node: curves.track_matrices(track, times) for track in _tracks(scene, query)}
    return _world_matrices(scene, query, animated)


def sample_queries(scene: Scene, queries: list[PoseQuery]) -> list[Array]:
    """The world matrices (nodes, times, 4, 4) for each query. All their tracks are sampled in one batch."""
    tracks_by_query = [_tracks(scene, query) for query in queries]
    all_tracks = [track for tracks in tracks_by_query for track in tracks]
    times = [query.times for query, tracks in zip(queries, tracks_by_query, strict=True) for _ in tracks]
    matrices: Iterator[Array] = iter(())
    if all_tracks:
        at = curve_batches.TimeBatch(curve_batches.RowRanges(list(map(len, times))), np.concatenate(times))
        matrices = iter(at.ranges.split(curve_batches.matrices_at(curve_batches.from_tracks(all_tracks), at)))
    return [
        _world_matrices(scene, query, {track.node: next(matrices) for track in tracks})
        for query, tracks in zip(queries, tracks_by_query, strict=True)
    ]


def _tracks(scene: Scene, query: PoseQuery) -> list[NodeTrack]:
    """The tracks that move the query's nodes, directly or through an ancestor."""
    if query.clip is None:
        return []
    involved = set(hierarchy.with_ancestors(scene, query.nodes))
    return [track for track in query.clip.nodes if track.node in involved]


def _world_matrices(scene: Scene, query: PoseQuery, animated: dict[int, Array]) -> Array:
    """`animated` maps a node to the sampled matrices that replace its local matrix."""
    world = {ROOT: np.eye(4)}
    for index in hierarchy.with_ancestors(scene, query.nodes):
        node = scene.nodes[index]
        world[index] = world[node.parent] @ animated.get(index, node.matrix)
    worlds = np.empty((len(query.nodes), len(query.times), 4, 4))
    for row, index in enumerate(query.nodes):
        worlds[row] = world[index]
    return worlds


def morph_weights(scene: Scene, node: int, clip: Clip | None, times: Array) -> Array:
    """The weights (len(times), morphs) of a node's mesh."""
    mesh = scene.nodes[node].mesh
    default_weights = [morph.weight for morph in mesh.morphs] if mesh else []
    weights = np.tile(default_weights, (len(times), 1)).astype(float)
    if clip is None:
        return weights
    for track in clip.morphs:
        if track.node == node:
            weights[:, track.morph] = curves.sample(track.weight, times)[:, 0]
    return weights


def morphed(mesh: Mesh, weights: Sequence[float] | Array | None = None) -> Mesh:
    """The mesh in one shape, by default that of its morphs' own weights, and without morphs."""
    if not mesh.morphs:
        return mesh
    if weights is None:
        weights = [morph.weight for morph in mesh.morphs]
    factors = np.array(weights, np.float32)
    base_factor = 1 - factors.sum()
    positions = mesh.positions * base_factor
    normals = None if mesh.normals is None else mesh.normals * base_factor
    for index in np.flatnonzero(factors):
        morph = mesh.morphs[index]
        positions += factors[index] * morph.positions
        if normals is not None:
            morph_normals = morph.normals
            if morph_normals is None:
                morph_normals = meshes.smooth_normals(morph.positions, mesh.triangles)
            normals += factors[index] * morph_normals
    if normals is not None and factors.any():
        normals = transforms.normalized(normals)
    return replace(mesh, positions=positions, normals=normals, morphs=[])


def blend_matrices(slot_matrices: Array, joints: Array, weights: Array, unweighted: Array) -> Array:
    """Linear blend skinning: a matrix for each vertex (v, ..., 3, 4) from one for each slot (j, ..., 4, 4).

    A vertex without a weight gets `unweighted` (..., 4, 4).
    """
    slot_rows = slot_matrices[..., :3, :].reshape(len(slot_matrices), -1)
    blended = (weights.sum(axis=1) <= 0)[:, None] * unweighted[..., :3, :].ravel()
    for column_joints, column_weights in zip(joints.T, weights.T, strict=True):
        blended += slot_rows[column_joints] * column_weights[:, None]
    return blended.reshape(len(joints), *unweighted.shape[:-2], 3, 4)


def transform_each(matrices: Array, points: Array) -> Array:
    """Points (..., 3), each through its own matrix (..., 3, 4)."""
    return np.einsum("...ij,...j->...i", matrices[..., :3], points) + matrices[..., 3]


def skinned(mesh: Mesh, skin: Skin, world: Array, node_world: Array) -> Mesh:
    """The mesh in world space, without weights. `world` has all world matrices, `node_world` its node's."""
    assert mesh.joints is not None and mesh.weights is not None
    vertex_matrices = blend_matrices(world[skin.joints] @ skin.inverse_binds, mesh.joints, mesh.weights, node_world)
    positions = transform_each(vertex_matrices, mesh.positions)
    normals = None
    if mesh.normals is not None:
        rotated = np.einsum("vij,vj->vi", transforms.normal_matrices(vertex_matrices), mesh.normals)
        normals = transforms.normalized(rotated).astype(np.float32)
    return replace(mesh, positions=positions.astype(np.float32), normals=normals, joints=None, weights=None)


def slot_weights(mesh: Mesh) -> Array:
    """The total weight on each of the skin's slots, up to the last one that the mesh names."""
    assert mesh.joints is not None and mesh.weights is not None
    return np.bincount(mesh.joints.ravel(), weights=mesh.weights.ravel(), minlength=1)


def joint_boxes(node: Node) -> tuple[list[int], Array]:
    """The joints that move vertices, and the corners (joints, 4, 8) of those vertices' bounds in joint space."""
    mesh = node.mesh
    skin = node.skin
    assert skin and mesh and mesh.joints is not None and mesh.weights is not None
    vertices, columns = np.nonzero(mesh.weights)
    slots = []
    corners = []
    for slot, rows in group_by(mesh.joints[vertices, columns]):
        box = meshes.bounds(mesh.positions[vertices[rows]])
        slots.append(slot)
        corners.append([(x, y, z, 1) for x, y, z in product(*box.T)])
    joints = [skin.joints[slot] for slot in slots]
    return joints, skin.inverse_binds[slots] @ np.array(corners).swapaxes(1, 2)


def mesh_to_world(node: Node, index: int, world: Array) -> Array:
    """The matrix from a node's mesh to the world. For a skinned mesh, the joint with the most weight decides."""
    if node.skin is None or node.mesh is None or node.mesh.joints is None or node.mesh.weights is None:
        return world[index]
    heaviest = slot_weights(node.mesh).argmax()
    return world[node.skin.joints[heaviest]] @ node.skin.inverse_binds[heaviest]


def mesh_to_world_at_bind(node: Node, index: int, world: Array) -> Array:
    """The matrix from a skinned mesh to the world in its bind pose.

    If the joints are in their bind pose, they all give the same matrix. Otherwise the matrix of the mesh's node is
    used, as long as that keeps the mesh's size and handedness.
    """
    assert node.skin is not None
    posed = mesh_to_world(node, index, world)
    if transforms.is_singular(posed):
        return np.eye(4) if transforms.is_singular(world[index]) else world[index]
    by_joint = world[node.skin.joints] @ node.skin.inverse_binds
    size = float(np.abs(world[node.skin.joints, :3, 3]).max())
    if transforms.is_close(by_joint, world[index], tolerance=1e-4, size=size).all():
        return world[index]
    if transforms.is_close(by_joint, posed, tolerance=1e-3, size=size).all():
        return posed
    volume_ratio = np.linalg.det(world[index]) / np.linalg.det(posed)
    return world[index] if 1 / SIMILAR_VOLUME < volume_ratio < SIMILAR_VOLUME else posed


def skinned_with_morphs(mesh: Mesh, skin: Skin, world: Array, node_world: Array) -> Mesh:
    """Like `skinned`, with the morphs posed too. Skinning is linear, so they mix to the same shapes afterwards."""
    morphs = []
    for morph in mesh.morphs:
        shape = skinned(replace(mesh, positions=morph.positions, normals=morph.normals), skin, world, node_world)
        morphs.append(replace(morph, positions=shape.positions, normals=shape.normals))
    return replace(skinned(mesh, skin, world, node_world), morphs=morphs)


def world_meshes(scene: Scene, clip: Clip | None = None, time: float = 0.0) -> dict[int, Mesh]:
    """Each node's drawn mesh: morphed, skinned and in world space, with the winding reversed if mirrored."""
    times = np.array([time])
    all_nodes = list(range(len(scene.nodes)))
    world = sample_world_matrices(scene, clip, times, all_nodes)[:, 0]
    by_node = {}
    for index, node in enumerate(scene.nodes):
        mesh = node.mesh
        if mesh is None:
            continue
        if mesh.morphs:
            mesh = morphed(mesh, morph_weights(scene, index, clip, times)[0])
        if node.skin is None:
            mesh = meshes.transformed(mesh, world[index])
        else:
            mesh = skinned(mesh, node.skin, world, world[index])
            if transforms.is_mirrored(mesh_to_world(node, index, world)):
                mesh = meshes.with_reversed_winding(mesh)
        by_node[index] = mesh
    return by_node
