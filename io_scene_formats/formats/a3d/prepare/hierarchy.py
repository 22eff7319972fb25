"""Small edits of the node tree, from which the writer's rearrangements are made. Nodes are only ever appended."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.animation import curves
from ....geometry.steps.nodes import move_content_to_child
from ....model.animation import Clip, Curve, NodeTrack
from ....model.scene import Node, Scene
from ....model.types import Array
from ..engine.objects import add_marks, marks

LEAST_BAKED_GAP = 1e-3  # seconds between keys
PLACE_MARKS = ("lod_distance", "shows_with_parent")  # those that belong to a place in the tree, not to its content


def parents(scene: Scene) -> set[int]:
    return {node.parent for node in scene.nodes}


def split_off(scene: Scene, index: int) -> int:
    """Leave a plain node in the tree, and move its content to a new child, which keeps the name and is returned."""
    child = move_content_to_child(scene, index, scene.nodes[index].name)
    plain_node = scene.nodes[index]
    plain_node.name += "_node"
    content_marks = marks(scene.nodes[child])
    plain_node.extras = {"a3d": {name: content_marks[name] for name in PLACE_MARKS if name in content_marks}}
    return child


def drop_tracks(scene: Scene, nodes: set[int]) -> None:
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in nodes]


def reparent(scene: Scene, index: int, parent: int) -> None:
    """Hang a node elsewhere, and keep its place and its motion in the world."""
    old_chain = hierarchy.with_ancestors(scene, [index])
    new_chain = hierarchy.with_ancestors(scene, [parent])
    between = set(old_chain) ^ set(new_chain)  # what is above both moves both alike
    still = _relative_matrices(scene, None, np.zeros(1), index, parent)[0]
    baked_tracks = {}
    for clip in scene.clips:
        tracks = [track for track in clip.nodes if track.node in between]
        if not tracks:
            continue
        times = _baking_times(scene, clip, tracks)
        local = _relative_matrices(scene, clip, times, index, parent)
        if transforms.sheared(local).any() or transforms.sheared(still):  # which no track can hold
            way_up = [step for step in reversed(new_chain) if step in between]
            way_down = [step for step in old_chain[:-1] if step in between]
            _hang_by_chain(scene, index, parent, way_up, way_down)
            return
        baked_tracks[clip] = curves.track_from_matrices(index, times, local)
    for clip, baked_track in baked_tracks.items():
        clip.nodes = [*(track for track in clip.nodes if track.node != index), baked_track]
    scene.nodes[index].matrix = still
    scene.nodes[index].parent = parent


def _baking_times(scene: Scene, clip: Clip, tracks: list[NodeTrack]) -> Array:
    key_times = [curve.times for track in tracks for curve in track.curves]
    keys = curves.merged_times([*key_times, np.array([0, clip.duration])])
    return curves.merged_times([keys, curves.frames_between(keys, scene.fps)], gap=LEAST_BAKED_GAP)


def _relative_matrices(scene: Scene, clip: Clip | None, times: Array, index: int, parent: int) -> Array:
    world, parent_world = pose.worlds_over_time(scene, clip, times, [index, parent])
    return transforms.inverted(parent_world) @ world


def _hang_by_chain(scene: Scene, index: int, parent: int, way_up: list[int], way_down: list[int]) -> None:
    """Link a node to `parent` by plain nodes that undo each of `way_up`, and then repeat each of `way_down`."""
    node = scene.nodes[index]
    first_link = len(scene.nodes)
    for step in way_up:
        parent = _add_undoing_links(scene, step, parent, node.name)
    for step in way_down:
        original = scene.nodes[step]
        parent = scene.add(Node(f"{node.name}_follows_{original.name}", parent, original.matrix))
        for clip in scene.clips:
            clip.nodes += [replace(track, node=parent) for track in clip.nodes if track.node == step]
    node.parent = parent
    if "lod_distance" in marks(node) and first_link < len(scene.nodes):
        add_marks(scene.nodes[first_link], lod_distance=marks(node)["lod_distance"])


def _add_undoing_links(scene: Scene, step: int, parent: int, name: str) -> int:
    """The inverse of a turn with uneven scale has shear, so one link undoes the scale and its child the rest."""
    original = scene.nodes[step]
    _, _, scale = transforms.decompose(original.matrix)
    unscale = transforms.inverted(np.diag([*scale, 1]))
    unmove = transforms.inverted(original.matrix @ unscale)
    scale_link = scene.add(Node(f"{name}_unscales_{original.name}", parent, unscale))
    move_link = scene.add(Node(f"{name}_leaves_{original.name}", scale_link, unmove))
    for clip in scene.clips:
        for track in [track for track in clip.nodes if track.node == step]:
            times = _baking_times(scene, clip, [track])
            positions, rotations, scales = curves.sample_track(track, times)
            inverse_scales = Curve(times, 1 / np.where(scales == 0, 1, scales))
            clip.nodes.append(replace(curves.constant_track(scale_link, np.eye(4)), scale=inverse_scales))
            moves = transforms.compose(positions, rotations, np.ones_like(scales))
            clip.nodes.append(curves.track_from_matrices(move_link, times, transforms.inverted(moves)))
    return move_link
