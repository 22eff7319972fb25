"""Where nodes and vertices are, with no clip playing or at a time in one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.animation import Clip
from ..model.mesh import Mesh
from ..model.scene import ROOT, Node, Scene, Skin
from ..model.types import Array
from . import curves, hierarchy, meshes, transforms


def worlds_over_time(scene: Scene, clip: Clip | None, times: Array, nodes: list[int]) -> Array:
    """The world matrices (len(nodes), len(times), 4, 4)."""
    tracks = {track.node: track for track in clip.nodes} if clip else {}
    world = {ROOT: np.broadcast_to(np.eye(4), (len(times), 4, 4))}
    for index in hierarchy.with_ancestors(scene, nodes):
        node = scene.nodes[index]
        world[index] = world[node.parent] @ (
            curves.track_matrices(tracks[index], times) if index in tracks else node.matrix
        )
    return np.array([world[index] for index in nodes]).reshape(len(nodes), len(times), 4, 4)


def morph_weights(scene: Scene, node: int, clip: Clip | None, times: Array) -> Array:
    """The weights (len(times), morphs) of a node's mesh."""
    mesh = scene.nodes[node].mesh
    weights = np.tile([morph.weight for morph in mesh.morphs] if mesh else [], (len(times), 1)).astype(float)
    for track in clip.morphs if clip else ():
        if track.node == node:
            weights[:, track.morph] = curves.sample(track.weight, times)[:, 0]
    return weights


def morphed(mesh: Mesh, weights: Sequence[float] | Array | None = None) -> Mesh:
    """The mesh in one shape, by default that of its morphs' own weights, and without morphs."""
    if not mesh.morphs:
        return mesh
    shares = np.array([morph.weight for morph in mesh.morphs] if weights is None else weights, np.float32)
    rest = 1 - shares.sum()
    positions = mesh.positions * rest
    normals = None if mesh.normals is None else mesh.normals * rest
    for index in np.flatnonzero(shares):
        morph = mesh.morphs[index]
        positions += shares[index] * morph.positions
        if normals is not None:
            own = meshes.smooth_normals(morph.positions, mesh.triangles) if morph.normals is None else morph.normals
            normals += shares[index] * own
    if normals is not None and shares.any():
        normals = transforms.normalized(normals)
    return replace(mesh, positions=positions, normals=normals, morphs=[])


def skinned(mesh: Mesh, skin: Skin, world: Array, own: Array) -> Mesh:
    """The mesh in world space, without weights. `world` has every node's matrix and `own` that of the mesh's node."""
    assert mesh.joints is not None and mesh.weights is not None
    matrices = world[skin.joints] @ skin.inverse_binds
    blend = (mesh.weights.sum(1) <= 0)[:, None, None] * own
    for joints, weights in zip(mesh.joints.T, mesh.weights.T, strict=True):
        blend += matrices[joints] * weights[:, None, None]
    positions = np.einsum("vij,vj->vi", blend[:, :3, :3], mesh.positions) + blend[:, :3, 3]
    normals = mesh.normals
    if normals is not None:
        normals = transforms.normalized(np.einsum("vij,vj->vi", transforms.normal_matrices(blend), normals))
        normals = normals.astype(np.float32)
    return replace(mesh, positions=positions.astype(np.float32), normals=normals, joints=None, weights=None)


def placement(node: Node, index: int, world: Array) -> Array:
    """The matrix that takes a node's mesh to the world; for a skin, that of the joint with the most weight."""
    if node.skin is None or node.mesh is None or node.mesh.joints is None or node.mesh.weights is None:
        return world[index]
    heaviest = np.bincount(node.mesh.joints.ravel(), node.mesh.weights.ravel(), minlength=1).argmax()
    return world[node.skin.joints[heaviest]] @ node.skin.inverse_binds[heaviest]


def bind_placement(node: Node, index: int, world: Array) -> Array:
    """Where in the world a skinned mesh stands in its bind pose.

    Where the joints are in their bind pose they agree on it. Otherwise the mesh's own node tells, as long as that
    leaves the mesh its size and handedness.
    """
    assert node.skin is not None
    posed = placement(node, index, world)
    if transforms.singular(posed):
        return np.eye(4) if transforms.singular(world[index]) else world[index]
    by_joint = world[node.skin.joints] @ node.skin.inverse_binds
    size = float(np.abs(world[node.skin.joints, :3, 3]).max())
    if transforms.close(by_joint, world[index], 1e-4, size).all():
        return world[index]
    if transforms.close(by_joint, posed, 1e-3, size).all():
        return posed
    ratio = np.linalg.det(world[index]) / np.linalg.det(posed)
    return world[index] if 1 / 27 < ratio < 27 else posed


def world_meshes(scene: Scene, clip: Clip | None = None, time: float = 0.0) -> dict[int, Mesh]:
    """What is drawn: by node, its mesh morphed, skinned and in world space, with mirrored ones rewound."""
    at = np.array([time])
    world = worlds_over_time(scene, clip, at, list(range(len(scene.nodes))))[:, 0]
    drawn = {}
    for index, node in enumerate(scene.nodes):
        if node.mesh is None:
            continue
        mesh = morphed(node.mesh, morph_weights(scene, index, clip, at)[0]) if node.mesh.morphs else node.mesh
        if node.skin is None:
            drawn[index] = meshes.transformed(mesh, world[index])
        else:
            mesh = skinned(mesh, node.skin, world, world[index])
            drawn[index] = meshes.rewound(mesh) if transforms.mirrored(placement(node, index, world)) else mesh
    return drawn
