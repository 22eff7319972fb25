"""Clips that libGDX plays otherwise than they read. The writer makes up for them, and the checker reports them."""

from dataclasses import replace
from functools import cache

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches, curves
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....model.animation import Clip, Curve, NodeTrack
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array

SHORTEST_FLIP = 1e-4  # seconds; axes that pass 0 together do so only nearly
STILL_TOLERANCE = 1e-4
CANCEL_TOLERANCE = 1e-6  # of the mesh's area


def turned_inside_out(scene: Scene) -> list[int]:
    """The nodes with triangles that some clip mirrors, or takes out of the mirror that they have at rest."""
    if not scene.clips:
        return []
    mirrored_at_rest = transforms.mirrored(hierarchy.local_matrices(scene))
    flipped: set[int] = set()
    for clip in scene.clips:
        scales = curve_batches.of_curves([track.scale for track in clip.nodes], width=3)
        if not mirrored_at_rest.any() and not (scales.values < 0).any():
            continue
        tracks = [track for track in clip.nodes if mirrored_at_rest[track.node] or track.scale.values.min() < 0]
        if tracks:
            flipped |= _flipped_nodes(scene, tracks, mirrored_at_rest)
    if not flipped:
        return []
    return [
        index
        for index, node in enumerate(scene.nodes)
        if node.mesh and len(node.mesh.triangles) and flipped.intersection(node.skin.joints if node.skin else [index])
    ]


def _flipped_nodes(scene: Scene, tracks: list[NodeTrack], mirrored_at_rest: Array) -> set[int]:
    """Those whose world matrix changes its handedness. Two mirrors above a node undo each other."""
    events = curves.merged_times([_keys_and_zeros(track.scale) for track in tracks], gap=SHORTEST_FLIP)
    times = np.concatenate([events[[0, -1]] + (-1, 1), (events[1:] + events[:-1]) / 2])
    changes = {}  # by node, for each time: -1 where it has changed, and 0 where it is flat
    for track in tracks:
        signs = np.sign(curves.sample(track.scale, times)).prod(axis=1)
        changes[track.node] = -signs if mirrored_at_rest[track.node] else signs
    for index in hierarchy.parents_first(scene):
        parent = scene.nodes[index].parent
        if parent != ROOT and parent in changes:
            changes[index] = changes[parent] * changes.get(index, 1)
    return {index for index, signs in changes.items() if signs.min() < 0}


def _keys_and_zeros(scale: Curve) -> Array:
    """The times of the keys, and those between them at which an axis passes 0."""
    before = scale.values[:-1]
    after = scale.values[1:]
    steps, axes = np.nonzero(before * after < 0)
    shares = before[steps, axes] / (before - after)[steps, axes]
    return np.concatenate([scale.times, scale.times[steps] + shares * np.diff(scale.times)[steps]])


def has_both_windings(mesh: Mesh) -> bool:
    """Whether each triangle has a reversed twin, so that their areas cancel out however they are weighted by place."""
    triangles = mesh.triangles
    positions = mesh.positions.astype(float)
    middles = take(positions, triangles).mean(axis=1)
    middles -= middles.mean(axis=0)
    middles /= max(np.abs(middles).max(), 1e-30)
    weights = np.hstack([np.ones((len(middles), 1)), middles, middles**2])
    areas = meshes.face_normals(positions, triangles)
    return bool(np.abs(weights.T @ areas).max() <= CANCEL_TOLERANCE * np.abs(areas).sum())


def wind_flipped_meshes_both_ways(scene: Scene, report: Report) -> None:
    """The engine does not rewind under a mirror. The twins keep their normals, so whichever shows is lit right."""

    @cache  # so that shared meshes stay shared
    def doubled(mesh: Mesh) -> Mesh:
        if has_both_windings(mesh):
            return mesh
        report.warn("A clip mirrors meshes, so their faces were written in both windings", mesh.name)
        mesh = meshes.with_normals(mesh)
        return replace(mesh, parts=[_with_twins(part) for part in mesh.parts])

    for index in turned_inside_out(scene):
        scene.nodes[index].mesh = doubled(scene.nodes[index].mesh)


def _with_twins(part: Part) -> Part:
    if part.kind != TRIANGLES:
        return part
    return replace(part, indices=np.concatenate([part.indices, part.indices[:, meshes.REVERSED_CORNERS]]))


def remove_twins(scene: Scene) -> None:
    """For the reader: undo `wind_flipped_meshes_both_ways`, since Blender rewinds by itself."""

    @cache
    def halved(mesh: Mesh) -> Mesh:
        halves = [_first_half(part) for part in mesh.parts]
        pairs = zip(halves, mesh.parts, strict=True)
        is_doubled = all(np.array_equal(_with_twins(half).indices, part.indices) for half, part in pairs)
        return replace(mesh, parts=halves) if is_doubled else mesh

    for index in turned_inside_out(scene):
        scene.nodes[index].mesh = halved(scene.nodes[index].mesh)


def _first_half(part: Part) -> Part:
    if part.kind != TRIANGLES:
        return part
    return replace(part, indices=part.indices[: len(part.indices) // 2])


def idle_tracks(scene: Scene) -> list[tuple[Clip, NodeTrack]]:
    """The tracks that move a skin's node in a clip that moves none of its bones, which alone place it."""
    skinned = {index for index, node in enumerate(scene.nodes) if node.skin}
    skinned &= hierarchy.animated_nodes(scene)
    if not skinned:
        return []
    skinned -= hierarchy.depended_on(scene)
    return [
        (clip, track)
        for clip in scene.clips
        for track in clip.nodes
        if track.node in skinned and _moves(track) and not _moves_bones(scene, clip, scene.nodes[track.node])
    ]


def _moves(track: NodeTrack) -> bool:
    return any(np.ptp(curve.values, axis=0).max() > STILL_TOLERANCE for curve in track.curves)


def _moves_bones(scene: Scene, clip: Clip, node: Node) -> bool:
    assert node.skin
    bones_and_above = set(hierarchy.with_ancestors(scene, node.skin.joints))
    return any(track.node in bones_and_above and _moves(track) for track in clip.nodes)


def still_idle_tracks(scene: Scene, report: Report) -> None:
    """Such a track stays, holding still, since libGDX drops a clip that has none."""
    for clip, track in idle_tracks(scene):
        node = scene.nodes[track.node]
        report.warn("Skinned meshes follow only their bones, so the animation of their nodes was left out", node.name)
        clip.nodes[clip.nodes.index(track)] = curves.constant_track(track.node, node.matrix)
