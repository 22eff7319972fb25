"""Mirrored meshes. Blender reverses the winding under a mirroring matrix, and the engines do not."""

from itertools import compress

import numpy as np

from ...model.animation import Curve, NodeTrack
from ...model.mesh import Mesh
from ...model.scene import Node, Scene
from ...model.types import Array
from .. import hierarchy, pose, transforms
from ..animation import curve_batches, curves
from ..mesh import meshes
from .remap import replace_meshes

MIN_FLIP_DURATION = 1e-4  # seconds; axes that pass 0 together do so only nearly


def reverse_mirrored_winding(scene: Scene) -> None:
    """Reverse the triangles of mirrored meshes, so that the engine shows their outside."""
    replace_meshes(_mirrored_nodes(scene), lambda mesh: meshes.with_reversed_winding(meshes.with_normals(mesh)))


def restore_mirrored_winding(scene: Scene) -> None:
    """For readers: undo `reverse_mirrored_winding`, unless the normals show that the writer did no such thing."""

    def restored(mesh: Mesh) -> Mesh:
        was_rewound = mesh.normals is None or meshes.normals_oppose_winding(mesh)
        return meshes.with_reversed_winding(mesh) if was_rewound else mesh

    replace_meshes(_mirrored_nodes(scene), restored)


def _mirrored_nodes(scene: Scene) -> list[Node]:
    """The nodes whose mesh has a mirroring world matrix."""
    local = hierarchy.local_matrices(scene)
    if not transforms.is_mirrored(local).any() and not any(node.skin for node in scene.nodes):
        return []
    world = hierarchy.world_matrices(scene, local)
    mesh_nodes = [index for index, node in enumerate(scene.nodes) if node.mesh]
    to_world = np.array([pose.mesh_to_world(scene.nodes[index], index, world) for index in mesh_nodes])
    mirrored = transforms.is_mirrored(to_world.reshape(-1, 4, 4))
    return [scene.nodes[index] for index in compress(mesh_nodes, mirrored)]


def flipped_by_clips(scene: Scene) -> set[int]:
    """The nodes whose world matrix some clip mirrors, or takes out of the mirror that it has in the default pose."""
    if not scene.clips:
        return set()
    mirrored_by_default = transforms.is_mirrored(hierarchy.local_matrices(scene))
    children = hierarchy.children_of(scene)
    ranks = {index: rank for rank, index in enumerate(hierarchy.descendants(children))}
    has_mirrors = mirrored_by_default.any()
    flipped: set[int] = set()
    for clip in scene.clips:
        scales = curve_batches.from_curves([track.scale for track in clip.nodes], width=3)
        if not has_mirrors and not (scales.values < 0).any():
            continue
        tracks = [track for track in clip.nodes if mirrored_by_default[track.node] or track.scale.values.min() < 0]
        if not tracks:
            continue
        changes = _handedness_changes(tracks, mirrored_by_default)
        _pass_down(changes, children, ranks)
        flipped.update(index for index, signs in changes.items() if signs.min() < 0)
    return flipped


def meshes_moved_by(scene: Scene, movers: set[int]) -> list[Node]:
    """The nodes with triangles that are among `movers` or, if they have a skin, have a joint among them."""
    return [
        node
        for index, node in enumerate(scene.nodes)
        if node.mesh and not movers.isdisjoint(node.skin.joints if node.skin else [index]) and len(node.mesh.triangles)
    ]


def _handedness_changes(tracks: list[NodeTrack], mirrored_by_default: Array) -> dict[int, Array]:
    """By node, a sign for each sampled time: -1 where its handedness is not the default, and 0 where it is flat.

    A node whose signs are all 1 is left out.
    """
    events = curves.merged_times([_keys_and_zeros(track.scale) for track in tracks], gap=MIN_FLIP_DURATION)
    times = np.concatenate([events[[0, -1]] + (-1, 1), (events[1:] + events[:-1]) / 2])
    changes = {}
    for track in tracks:
        signs = np.sign(curves.sample(track.scale, times)).prod(axis=1)
        changes[track.node] = -signs if mirrored_by_default[track.node] else signs
    return {index: signs for index, signs in changes.items() if signs.min() < 1}


def _pass_down(changes: dict[int, Array], children: list[list[int]], ranks: dict[int, int]) -> None:
    """Multiply each node's signs into those of its descendants, so that two mirrors undo each other.

    `ranks` orders the nodes parents first. No other node is visited, since a scene may have a clip for each object.
    """
    visited: set[int] = set()
    for top in sorted(changes.keys() & ranks.keys(), key=ranks.__getitem__):
        if top in visited:
            continue
        for parent in (top, *hierarchy.descendants(children, top)):
            visited.add(parent)
            for child in children[parent]:
                changes[child] = changes[parent] * changes.get(child, 1)


def _keys_and_zeros(scale: Curve) -> Array:
    """The times of the keys, and those between them at which an axis passes 0."""
    before = scale.values[:-1]
    after = scale.values[1:]
    steps, axes = np.nonzero(before * after < 0)
    fractions = before[steps, axes] / (before - after)[steps, axes]
    return np.concatenate([scale.times, scale.times[steps] + fractions * np.diff(scale.times)[steps]])
