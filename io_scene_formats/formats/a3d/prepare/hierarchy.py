"""Queries and edits of the node hierarchy that the steps share. Nodes are only ever appended."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.animation import curves
from ....geometry.armature.skeletons import Skeleton, find_skeletons
from ....geometry.steps.nodes import move_content_to_child
from ....model.animation import Clip, Curve, NodeTrack
from ....model.scene import Node, Scene
from ....model.types import Array
from .. import extras

MIN_BAKED_KEY_GAP = 1e-3  # seconds between keys


def parent_nodes(scene: Scene) -> set[int]:
    return {node.parent for node in scene.nodes}


def skinned_skeletons(scene: Scene) -> list[Skeleton]:
    """The skeletons that deform a mesh. Only their bones are written as joints."""
    return [skeleton for skeleton in find_skeletons(scene) if skeleton.skinned]


def bones_of(skeletons: list[Skeleton]) -> set[int]:
    return {bone for skeleton in skeletons for bone in skeleton.bones}


def wrap_in_empty(scene: Scene, index: int) -> int:
    """Make a node an empty called `name_node`, and move its name and content to a new child, which is returned."""
    child = move_content_to_child(scene, index, scene.nodes[index].name)
    empty = scene.nodes[index]
    empty.name += "_node"
    # These two describe a node's relation to its parent, so they apply to the empty.
    child_extras = extras.node_extras(scene.nodes[child])
    if "lod_distance" in child_extras:
        extras.update_node(empty, lod_distance=child_extras["lod_distance"])
    if "shows_with_parent" in child_extras:
        extras.update_node(empty, shows_with_parent=child_extras["shows_with_parent"])
    return child


def drop_tracks(scene: Scene, nodes: set[int]) -> None:
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in nodes]


def reparent(scene: Scene, index: int, parent: int) -> None:
    """Give a node another parent, and keep its world matrix, in the default pose and in every clip."""
    old_path = hierarchy.with_ancestors(scene, [index])
    new_path = hierarchy.with_ancestors(scene, [parent])
    between = set(old_path) ^ set(new_path)  # common ancestors move both nodes alike
    default_matrix = _relative_matrices(scene, None, np.zeros(1), index, parent)[0]
    baked_tracks = {}
    for clip in scene.clips:
        tracks = [track for track in clip.nodes if track.node in between]
        if not tracks:
            continue
        times = _baking_times(scene, clip, tracks)
        local = _relative_matrices(scene, clip, times, index, parent)
        if transforms.is_sheared(local).any() or transforms.is_sheared(default_matrix):  # no track can hold shear
            way_up = [ancestor for ancestor in reversed(new_path) if ancestor in between]
            way_down = [ancestor for ancestor in old_path[:-1] if ancestor in between]
            _reparent_through_empties(scene, index, parent, way_up, way_down)
            return
        baked_tracks[clip] = curves.track_from_matrices(index, times, local)
    for clip, baked_track in baked_tracks.items():
        clip.nodes = [*(track for track in clip.nodes if track.node != index), baked_track]
    scene.nodes[index].matrix = default_matrix
    scene.nodes[index].parent = parent


def _baking_times(scene: Scene, clip: Clip, tracks: list[NodeTrack]) -> Array:
    key_times = [curve.times for track in tracks for curve in track.curves]
    keys = curves.merged_times([*key_times, np.array([0, clip.duration])])
    return curves.merged_times([keys, curves.frames_between(keys, scene.fps)], gap=MIN_BAKED_KEY_GAP)


def _relative_matrices(scene: Scene, clip: Clip | None, times: Array, index: int, parent: int) -> Array:
    world, parent_world = pose.sample_world_matrices(scene, clip, times, [index, parent])
    return transforms.inverted(parent_world) @ world


def _reparent_through_empties(scene: Scene, index: int, parent: int, way_up: list[int], way_down: list[int]) -> None:
    """Parent a node through a chain of empties, which invert each node of `way_up` and repeat each of `way_down`."""
    node = scene.nodes[index]
    first_empty = len(scene.nodes)
    for ancestor in way_up:
        parent = _add_inverting_empties(scene, ancestor, parent, node.name)
    for ancestor in way_down:
        original = scene.nodes[ancestor]
        parent = scene.add(Node(f"{node.name}_follows_{original.name}", parent, original.matrix))
        for clip in scene.clips:
            clip.nodes += [replace(track, node=parent) for track in clip.nodes if track.node == ancestor]
    node.parent = parent
    if "lod_distance" in extras.node_extras(node) and first_empty < len(scene.nodes):
        extras.update_node(scene.nodes[first_empty], lod_distance=extras.lod_distance(node))


def _add_inverting_empties(scene: Scene, ancestor: int, parent: int, name: str) -> int:
    """Add two empties that invert a node's matrix, and return the lower one.

    The inverse of a rotation with uneven scale has shear, so one empty inverts the scale and its child the rest.
    """
    original = scene.nodes[ancestor]
    _, _, scale = transforms.decompose(original.matrix)
    inverse_scale = transforms.inverted(np.diag([*scale, 1]))
    inverse_rigid = transforms.inverted(original.matrix @ inverse_scale)
    scale_empty = scene.add(Node(f"{name}_unscales_{original.name}", parent, inverse_scale))
    rigid_empty = scene.add(Node(f"{name}_leaves_{original.name}", scale_empty, inverse_rigid))
    for clip in scene.clips:
        for track in [track for track in clip.nodes if track.node == ancestor]:
            times = _baking_times(scene, clip, [track])
            positions, rotations, scales = curves.sample_track(track, times)
            inverse_scales = Curve(times, 1 / np.where(scales == 0, 1, scales))
            clip.nodes.append(replace(curves.constant_track(scale_empty, np.eye(4)), scale=inverse_scales))
            rigid = transforms.compose(positions, rotations, np.ones_like(scales))
            clip.nodes.append(curves.track_from_matrices(rigid_empty, times, transforms.inverted(rigid)))
    return rigid_empty
