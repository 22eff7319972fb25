"""Where libGDX plays a clip differently from Blender. `prepare` corrects these cases, and the checker reports them."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....geometry.steps.mirrors import flipped_by_clips, meshes_moved_by
from ....model.animation import Clip, NodeTrack
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.scene import Node, Scene

# libGDX interpolates close rotation keys without normalising, which shrinks the model unless they are this close.
MAX_ROTATION_STEP = np.radians(10)
MOTION_TOLERANCE = 1e-4
CANCEL_TOLERANCE = 1e-6  # relative to the mesh's area


def turned_inside_out(scene: Scene) -> list[Node]:
    """The nodes whose mesh a clip mirrors. libGDX does not reverse the winding then, and so shows the inside."""
    return meshes_moved_by(scene, flipped_by_clips(scene))


def has_both_windings(mesh: Mesh) -> bool:
    """Whether each triangle has a reversed copy. Then the area vectors sum to 0, even when weighted by position."""
    triangles = mesh.triangles
    positions = mesh.positions.astype(float)
    centers = take(positions, triangles).mean(axis=1)
    centers -= centers.mean(axis=0)
    centers /= max(np.abs(centers).max(), 1e-30)
    weights = np.hstack([np.ones((len(centers), 1)), centers, centers**2])
    areas = meshes.face_normals(positions, triangles)
    return bool(np.abs(weights.T @ areas).max() <= CANCEL_TOLERANCE * np.abs(areas).sum())


def with_both_windings(part: Part) -> Part:
    """The part with a reversed copy of its triangles appended."""
    if part.kind != TRIANGLES:
        return part
    return replace(part, indices=np.concatenate([part.indices, part.indices[:, meshes.REVERSED_CORNERS]]))


def ineffective_tracks(scene: Scene) -> list[tuple[Clip, NodeTrack]]:
    """The tracks that move a skinned node in a clip that moves none of its bones. Only bones move a skinned mesh."""
    skinned = {index for index, node in enumerate(scene.nodes) if node.skin}
    skinned &= hierarchy.animated_nodes(scene)
    if not skinned:
        return []
    skinned -= hierarchy.parents_and_joints(scene)
    return [
        (clip, track)
        for clip in scene.clips
        for track in clip.nodes
        if track.node in skinned and _moves(track) and not _moves_bones(scene, clip, scene.nodes[track.node])
    ]


def _moves(track: NodeTrack) -> bool:
    return any(np.ptp(curve.values, axis=0).max() > MOTION_TOLERANCE for curve in track.curves)


def _moves_bones(scene: Scene, clip: Clip, node: Node) -> bool:
    assert node.skin
    bones_and_ancestors = set(hierarchy.with_ancestors(scene, node.skin.joints))
    return any(track.node in bones_and_ancestors and _moves(track) for track in clip.nodes)
