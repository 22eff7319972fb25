"""Changing a scene's axes and unit. These functions change the scene's nodes and clips in place."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.scene import ROOT, Scene, Skin
from ..model.types import Array
from . import hierarchy, transforms
from .animation import curve_batches
from .mesh import meshes

X, Y, Z = np.eye(3)
DIRECTIONS = {"X": X, "-X": -X, "Y": Y, "-Y": -Y, "Z": Z, "-Z": -Z}


def rotation_to_blender(up: str, forward: str) -> Array:
    """The rotation that takes the file's `up` to +Z and its `forward` to +Y."""
    ahead = DIRECTIONS[forward]
    above = DIRECTIONS[up]
    right = np.cross(ahead, above)
    return transforms.affine(np.array([right, ahead, above]))


class FileAxes(NamedTuple):
    """The keys in DIRECTIONS of the file's axes for Blender's +Z and +Y."""

    up: str
    forward: str

    @staticmethod
    def from_rotation(rotation: Array) -> "FileAxes":
        """The inverse of `to_blender`."""
        names = {tuple(direction): name for name, direction in DIRECTIONS.items()}
        return FileAxes(up=names[tuple(rotation[2])], forward=names[tuple(rotation[1])])

    def to_blender(self) -> Array:
        """A rotation (3, 3)."""
        return rotation_to_blender(self.up, self.forward)[:3, :3]


def default_axes(up: str) -> FileAxes:
    return FileAxes(up, forward={"Y": "-Z", "-Y": "Z"}.get(up, "Y"))


def convert(scene: Scene, rotation: Array, scale: float) -> None:
    """Rotate the scene in steps of 90 degrees and scale it, by changing its data: no node gains a rotation or scale.

    Lights and cameras keep their own axes, since they point along -Z in any world.
    """
    change = transforms.affine(rotation[:3, :3] * scale)
    if np.array_equal(change, np.eye(4)):
        return
    undo_change = transforms.affine(rotation[:3, :3].T / scale)
    undo_scale = transforms.affine(np.eye(3) / scale)
    bases = np.tile(undo_change, (len(scene.nodes) + 1, 1, 1))
    bases[[index for index, node in enumerate(scene.nodes) if node.light or node.camera]] = undo_scale
    change_node_bases(scene, bases, mesh_change=change)
    converted = {mesh: meshes.transformed(mesh, change) for mesh in scene.meshes()}
    for node in scene.nodes:
        if node.mesh:
            node.mesh = converted[node.mesh]
        elif node.camera:
            camera = node.camera
            size = camera.orthographic_size and camera.orthographic_size * scale
            node.camera = replace(camera, near=camera.near * scale, far=camera.far * scale, orthographic_size=size)
        elif node.light and node.light.range is not None:
            node.light = replace(node.light, range=node.light.range * scale)


def convert_at_roots(scene: Scene, rotation: Array, scale: float) -> None:
    """Rotate and scale the scene by moving its root nodes, which leaves meshes and all other nodes as they are."""
    bases = np.tile(np.eye(4), (len(scene.nodes) + 1, 1, 1))
    bases[ROOT, :3, :3] = rotation[:3, :3].T / scale
    if not np.array_equal(bases[ROOT], np.eye(4)):
        change_node_bases(scene, bases)


def change_node_bases(scene: Scene, bases: Array, mesh_change: Array | None = None) -> None:
    """Multiply each node's world matrix on the right by its basis, leaving its children and skins where they are.

    `bases` is (nodes + 1, 4, 4); each scales uniformly and maps axes onto axes. The inverse of the last one, at index
    ROOT, multiplies the whole world on the left. Vertices are not touched: `mesh_change` is the matrix that the caller
    applies to them.
    """
    # Most nodes share the root's basis. Inverting thousands of matrices is slow when BLAS's threads compete for cores.
    inverses = np.tile(np.linalg.inv(bases[ROOT]), (len(bases), 1, 1))
    differs = (bases != bases[ROOT]).any(axis=(1, 2))
    inverses[differs] = np.linalg.inv(bases[differs])
    parents = np.array([node.parent for node in scene.nodes], int)
    local = inverses[parents] @ hierarchy.local_matrices(scene) @ bases[:-1]
    undo_mesh_change = np.eye(4) if mesh_change is None else np.linalg.inv(mesh_change)

    @cache  # so that shared skins stay shared
    def with_new_bases(skin: Skin) -> Skin:
        return Skin(skin.joints, inverses[skin.joints] @ skin.inverse_binds @ undo_mesh_change)

    for node, matrix in zip(scene.nodes, local, strict=True):
        node.matrix = matrix
        if node.skin:
            node.skin = with_new_bases(node.skin)
    if scene.clips:
        changed_tracks = iter(curve_batches.change_basis(scene.node_tracks(), inverses[parents], bases))
        for clip in scene.clips:
            clip.nodes = [next(changed_tracks) for _ in clip.nodes]
