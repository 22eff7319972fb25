"""What a file that was read back draws at each frame of a clip."""

import numpy as np

from io_scene_formats.geometry import pose

from ..motion import FPS
from .features import LAST_FRAME
from .reference import Moment, Piece, has_area


def played(scene, clip, instancers):
    """A moment for each frame. `instancers` is the result of `reference.instancers`."""
    times = np.arange(LAST_FRAME + 1 if clip else 1) / FPS
    worlds = pose.sample_world_matrices(scene, clip, times, list(range(len(scene.nodes))))
    moments = [Moment([], colors_at(clip, time), set()) for time in times]
    for index, node in enumerate(scene.nodes):
        if not (node.mesh and node.visible):
            continue
        # A node has its object's name, with something added if it is a copy or the writer made it.
        names = frozenset().union(*(users for name, users in instancers.items() if name in node.name))
        triangles = node.mesh.triangles
        for moment, points in zip(moments, positions(scene, index, clip, times, worlds), strict=True):
            shown = triangles[has_area(points[triangles])]
            if len(shown):
                moment.pieces.append(Piece(names, points[np.unique(shown)], points[shown].mean(axis=1)[:, None]))
    return moments if clip else moments * (LAST_FRAME + 1)


def positions(scene, index, clip, times, worlds):
    """The world positions (times, vertices, 3) of a node's mesh."""
    node = scene.nodes[index]
    mesh = node.mesh
    points = np.tile(mesh.positions.astype(float), (len(times), 1, 1))
    for morph, weights in zip(mesh.morphs, pose.morph_weights(scene, index, clip, times).T, strict=True):
        points += weights[:, None, None] * (morph.positions - mesh.positions)
    matrices = worlds[index][:, None]
    if node.skin:
        by_joint = worlds[node.skin.joints] @ node.skin.inverse_binds[:, None]
        blended = np.einsum("vw,vwtij->tvij", mesh.weights, by_joint[mesh.joints])
        matrices = np.where(mesh.weights.any(axis=1)[:, None, None], blended, matrices)
    return (matrices[..., :3, :3] @ points[..., None])[..., 0] + matrices[..., :3, 3]


def colors_at(clip, time):
    """The colors of the materials that have a track for it."""
    tracks = [track for track in (clip.materials if clip else ()) if track.channel == "base_color"]
    return {
        track.material.name: [np.interp(time, track.curve.times, channel) for channel in track.curve.values.T]
        for track in tracks
    }
