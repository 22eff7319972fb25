"""Changing a scene's axes and unit. These functions change the scene's nodes and clips in place."""

from dataclasses import replace

import numpy as np

from ..model.scene import Scene, Skin
from ..model.types import Array
from . import curves, hierarchy, meshes, transforms

DIRECTIONS = {sign + name: np.eye(3)[i] * (-1 if sign else 1) for i, name in enumerate("XYZ") for sign in ("", "-")}


def from_file_axes(up: str, forward: str) -> Array:
    """The rotation that takes the file's `up` to +Z and its `forward` to +Y."""
    ahead, above = DIRECTIONS[forward], DIRECTIONS[up]
    return transforms.affine(np.array([np.cross(ahead, above), ahead, above]))


def convert(scene: Scene, turn: Array, scale: float) -> None:
    """Turn axes onto axes and scale the whole scene, by changing its data: no node gains a rotation or scale.

    Lights and cameras keep their own axes, since they point along -Z in any world.
    """
    whole = transforms.affine(turn[:3, :3] * scale)
    if np.array_equal(whole, np.eye(4)):
        return
    back, shrink = transforms.affine(turn[:3, :3].T / scale), transforms.affine(np.eye(3) / scale)
    frames = [shrink if node.light or node.camera else back for node in scene.nodes]
    reframe(scene, np.array([*frames, back]), whole)
    converted = {mesh: meshes.transformed(mesh, whole) for mesh in scene.meshes()}
    for node in scene.nodes:
        if node.mesh:
            node.mesh = converted[node.mesh]
        elif node.camera:
            node.camera = replace(node.camera, near=node.camera.near * scale, far=node.camera.far * scale)
        elif node.light and node.light.range is not None:
            node.light = replace(node.light, range=node.light.range * scale)


def convert_at_roots(scene: Scene, turn: Array, scale: float) -> None:
    """Turn and scale the scene by moving its root nodes, which leaves meshes and all other nodes as they are."""
    frames = np.tile(np.eye(4), (len(scene.nodes) + 1, 1, 1))
    frames[-1, :3, :3] = turn[:3, :3].T / scale
    if not np.array_equal(frames[-1], np.eye(4)):
        reframe(scene, frames)


def reframe(scene: Scene, frames: Array, mesh_change: Array | None = None) -> None:
    """Multiply each node's world matrix on the right by its frame, leaving its children and skins where they are.

    `frames` is (nodes + 1, 4, 4); each scales evenly and turns axes onto axes. The inverse of the last one multiplies
    the whole world on the left. Vertices are not touched: `mesh_change` is what the caller does to them.
    """
    inverses = np.linalg.inv(frames)
    parents = np.array([node.parent for node in scene.nodes], int)
    local = inverses[parents] @ hierarchy.local_matrices(scene) @ frames[:-1]
    undo = np.eye(4) if mesh_change is None else np.linalg.inv(mesh_change)
    skins = {
        skin: Skin(skin.joints, inverses[skin.joints] @ skin.inverse_binds @ undo)
        for skin in {node.skin for node in scene.nodes}
        if skin
    }
    for node, matrix in zip(scene.nodes, local, strict=True):
        node.matrix = matrix
        node.skin = node.skin and skins[node.skin]
    for clip in scene.clips:
        clip.nodes = [curves.carried(t, inverses[parents[t.node]], frames[t.node]) for t in clip.nodes]
