"""Steps for the engine's handling of any node: the records that it drops, visibility, shear and zero scale."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.steps.nodes import remove_shear
from ....model.animation import Curve
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import Array
from .. import extras
from .hierarchy import parent_nodes, wrap_in_empty
from .lods import lod_nodes

TINY_SCALE = 1e-5  # written instead of 0
ZERO_SCALE = TINY_SCALE**2  # a smaller scale counts as 0


def wrap_cameras_and_decals(scene: Scene) -> None:
    """The parser drops cameras and decals, which would orphan their children or leave an LOD without its level."""
    parents = parent_nodes(scene)
    lods = set(lod_nodes(scene))
    for index, node in enumerate(scene.nodes.copy()):
        is_dropped = node.camera or (node.mesh and extras.kind_of(node) == "DECAL")
        if is_dropped and (index in parents or node.parent in lods):
            wrap_in_empty(scene, index)


def keep_children_visible(scene: Scene) -> None:
    """An invisible node hides its whole subtree, so a hidden ancestor of visible content becomes a visible empty."""
    shown = [index for index, node in enumerate(scene.nodes) if node.visible and not node.empty]
    for index in hierarchy.with_ancestors(scene, shown):
        if not scene.nodes[index].visible:
            if not scene.nodes[index].empty:
                wrap_in_empty(scene, index)
            scene.nodes[index].visible = True


def remove_shear_keeping_lod_distances(scene: Scene) -> None:
    """A parent that is added to hold an LOD level's shear becomes the level, and so gets its distance."""
    old_count = len(scene.nodes)
    remove_shear(scene)
    for node in scene.nodes[:old_count]:
        if node.parent >= old_count:
            extras.update_node(scene.nodes[node.parent], lod_distance=extras.lod_distance(node))


def restore_own_visibility(scene: Scene) -> None:
    """A game shows a hidden group by setting one flag, so nodes that only the group hides are written as visible."""
    hidden = set()
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if node.parent in hidden and extras.node_extras(node).get("shows_with_parent"):
            node.visible = True
        if node.parent in hidden or not node.visible:
            hidden.add(index)


def avoid_zero_scale(scene: Scene, report: Report) -> None:
    message = "A scale of 0 became a tiny one, as Alternativa3D needs"
    local = hierarchy.local_matrices(scene)
    axis_lengths = transforms.lengths(local[:, :3, :3].swapaxes(1, 2))
    for index in np.flatnonzero(axis_lengths.min(axis=1) < ZERO_SCALE):
        position, rotation, scale = transforms.decompose(local[index])
        scene.nodes[index].matrix = transforms.compose(position, rotation, _without_zeros(scale[None])[0])
        report.note(message, scene.nodes[index])
    for clip in scene.clips:
        for track_index, track in enumerate(clip.nodes):
            if np.abs(track.scale.values).min() < ZERO_SCALE:
                scale_curve = Curve(track.scale.times, _without_zeros(track.scale.values))
                clip.nodes[track_index] = replace(track, scale=scale_curve)
                report.note(message, scene.nodes[track.node])


def _without_zeros(scales: Array) -> Array:
    """For a row of scales for each key. A 0 takes the sign of the nearest other key, or it would undo a mirror."""
    result = scales.copy()
    for axis in result.T:
        is_zero = np.abs(axis) < ZERO_SCALE
        others = np.flatnonzero(~is_zero)
        signs = np.interp(np.flatnonzero(is_zero), others, np.sign(axis[others])) if len(others) else 1
        axis[is_zero] = np.copysign(TINY_SCALE, signs)
    return result
