"""Traversing the node tree. Nothing here recurses: real files are thousands of nodes deep."""

from dataclasses import replace

import numpy as np

from ..model.animation import Clip
from ..model.scene import ROOT, Scene, Skin
from ..model.types import Array


def children_of(scene: Scene) -> list[list[int]]:
    """Each node's children. The extra last entry, at index ROOT, lists the roots."""
    children: list[list[int]] = [[] for _ in range(len(scene.nodes) + 1)]
    for index, node in enumerate(scene.nodes):
        children[node.parent].append(index)
    return children


def descendants(children: list[list[int]], top: int = ROOT) -> list[int]:
    """Everything below `top`, depth first, each parent before its children."""
    order = []
    stack = children[top][::-1]
    while stack:
        index = stack.pop()
        order.append(index)
        if children[index]:
            stack += children[index][::-1]
    return order


def parents_first(scene: Scene) -> list[int]:
    return descendants(children_of(scene))


def local_matrices(scene: Scene) -> Array:
    """The nodes' own matrices (nodes, 4, 4)."""
    matrices = [node.matrix for node in scene.nodes]
    return np.concatenate([np.empty((0, 4)), *matrices]).reshape(-1, 4, 4)


def world_matrices(scene: Scene, local: Array | None = None) -> Array:
    """(nodes, ..., 4, 4), from the nodes' own matrices or from `local` of that shape."""
    world = local_matrices(scene) if local is None else local.copy()
    for index in parents_first(scene):
        parent = scene.nodes[index].parent
        if parent != ROOT:
            world[index] = world[parent] @ world[index]
    return world


def with_ancestors(scene: Scene, nodes: list[int]) -> list[int]:
    """`nodes` and their ancestors, each once, parents first."""
    order: list[int] = []
    listed = {ROOT}
    for start in nodes:
        path_upwards = []
        index = start
        while index not in listed:
            listed.add(index)
            path_upwards.append(index)
            index = scene.nodes[index].parent
        order += reversed(path_upwards)
    return order


def parents_and_joints(scene: Scene) -> set[int]:
    """The nodes whose matrix affects something else: parents, and the joints of skins."""
    parents = {node.parent for node in scene.nodes}
    joints = {joint for node in scene.nodes if node.skin for joint in node.skin.joints}
    return parents | joints


def animated_nodes(scene: Scene) -> set[int]:
    """The nodes that have a track in some clip."""
    return {track.node for clip in scene.clips for track in clip.nodes}


def moving_nodes(scene: Scene) -> set[int]:
    """The nodes that some clip moves, directly or through an ancestor."""
    moving = animated_nodes(scene)
    if not moving:
        return moving
    for index in parents_first(scene):
        if scene.nodes[index].parent in moving:
            moving.add(index)
    return moving


def top_joint(scene: Scene, joint: int, joints: set[int]) -> int:
    """The top of the unbroken chain of bones above `joint`. Bones are the joint nodes and those in `joints`."""
    parent = scene.nodes[joint].parent
    while parent != ROOT and (parent in joints or scene.nodes[parent].joint):
        joint = parent
        parent = scene.nodes[joint].parent
    return joint


def subscene(scene: Scene, indices: list[int]) -> Scene | None:
    """A scene of just these nodes, with any whose parent is left out as a root. None if a skin would lose joints."""
    new_index = {old: new for new, old in enumerate(indices)}
    nodes = []
    for index in indices:
        original = scene.nodes[index]
        node = replace(original, parent=new_index.get(original.parent, ROOT))
        if node.skin:
            if any(joint not in new_index for joint in node.skin.joints):
                return None
            node.skin = Skin([new_index[joint] for joint in node.skin.joints], node.skin.inverse_binds)
        nodes.append(node)
    clips = [_renumbered_clip(clip, new_index) for clip in scene.clips]
    return replace(scene, nodes=nodes, clips=clips)


def _renumbered_clip(clip: Clip, new_index: dict[int, int]) -> Clip:
    """The clip for renumbered nodes, without the tracks of those that have no new index."""
    nodes = [replace(track, node=new_index[track.node]) for track in clip.nodes if track.node in new_index]
    morphs = [replace(track, node=new_index[track.node]) for track in clip.morphs if track.node in new_index]
    return replace(clip, nodes=nodes, morphs=morphs)
