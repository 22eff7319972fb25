"""Clips that libGDX plays otherwise than they read. The writer makes up for them, and the checker reports them."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy
from ....geometry.animation import curves
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....geometry.steps.mirrors import flipped_by_clips, meshes_moved_by
from ....geometry.steps.remap import replace_meshes
from ....model.animation import Clip, NodeTrack
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.messages import Report
from ....model.scene import Node, Scene

STILL_TOLERANCE = 1e-4
CANCEL_TOLERANCE = 1e-6  # of the mesh's area


def turned_inside_out(scene: Scene) -> list[Node]:
    return meshes_moved_by(scene, flipped_by_clips(scene))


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

    def doubled(mesh: Mesh) -> Mesh:
        if has_both_windings(mesh):
            return mesh
        report.warn("A clip mirrors meshes, so their faces were written in both windings", mesh.name)
        mesh = meshes.with_normals(mesh)
        return replace(mesh, parts=[_with_twins(part) for part in mesh.parts])

    replace_meshes(turned_inside_out(scene), doubled)


def _with_twins(part: Part) -> Part:
    if part.kind != TRIANGLES:
        return part
    return replace(part, indices=np.concatenate([part.indices, part.indices[:, meshes.REVERSED_CORNERS]]))


def remove_twins(scene: Scene) -> None:
    """For the reader: undo `wind_flipped_meshes_both_ways`, since Blender rewinds by itself."""

    def halved(mesh: Mesh) -> Mesh:
        halves = [_first_half(part) for part in mesh.parts]
        pairs = zip(halves, mesh.parts, strict=True)
        is_doubled = all(np.array_equal(_with_twins(half).indices, part.indices) for half, part in pairs)
        return replace(mesh, parts=halves) if is_doubled else mesh

    replace_meshes(turned_inside_out(scene), halved)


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
