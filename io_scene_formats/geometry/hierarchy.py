"""Walks over the node tree. None recurses: real files are thousands of nodes deep."""

from dataclasses import replace

import numpy as np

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
    order, waiting = [], children[top][::-1]
    while waiting:
        order.append(waiting.pop())
        if below := children[order[-1]]:
            waiting += below[::-1]
    return order


def parents_first(scene: Scene) -> list[int]:
    return descendants(children_of(scene))


def local_matrices(scene: Scene) -> Array:
    return np.concatenate([np.empty((0, 4)), *[node.matrix for node in scene.nodes]]).reshape(-1, 4, 4)


def world_matrices(scene: Scene, local: Array | None = None) -> Array:
    """(nodes, ..., 4, 4), from the nodes' own matrices or from `local` of that shape."""
    world = local_matrices(scene) if local is None else local.copy()
    for index in parents_first(scene):
        parent = scene.nodes[index].parent
        if parent != ROOT:
            world[index] = world[parent] @ world[index]
    return world


def with_ancestors(scene: Scene, nodes: list[int]) -> list[int]:
    """`nodes` and all above them, each once, parents first."""
    found: dict[int, None] = {}
    for at in nodes:
        path = []
        while at != ROOT and at not in found:
            path.append(at)
            at = scene.nodes[at].parent
        found.update(dict.fromkeys(reversed(path)))
    return list(found)


def depended_on(scene: Scene) -> set[int]:
    """The nodes whose matrix places something else: parents, and the joints of skins."""
    return {node.parent for node in scene.nodes} | {j for node in scene.nodes if node.skin for j in node.skin.joints}


def animated_nodes(scene: Scene) -> set[int]:
    """The nodes that have a track in some clip."""
    return {track.node for clip in scene.clips for track in clip.nodes}


def moving_nodes(scene: Scene) -> set[int]:
    """The nodes that some clip moves, directly or through an ancestor."""
    moving = animated_nodes(scene)
    for index in parents_first(scene) if moving else ():
        if scene.nodes[index].parent in moving:
            moving.add(index)
    return moving


def top_joint(scene: Scene, joint: int, joints: set[int]) -> int:
    """The highest of the unbroken line of bones above `joint`: nodes marked as joints, or in `joints`."""
    while (parent := scene.nodes[joint].parent) != ROOT and (parent in joints or scene.nodes[parent].joint):
        joint = parent
    return joint


def subscene(scene: Scene, kept: list[int]) -> Scene | None:
    """A scene of just these nodes, with any whose parent is not kept as a root. None if a skin would lose joints."""
    place = {old: new for new, old in enumerate(kept)}
    nodes = [replace(scene.nodes[index], parent=place.get(scene.nodes[index].parent, ROOT)) for index in kept]
    for node in nodes:
        if node.skin:
            if not place.keys() >= set(node.skin.joints):
                return None
            node.skin = Skin([place[joint] for joint in node.skin.joints], node.skin.inverse_binds)
    clips = [
        replace(
            clip,
            nodes=[replace(track, node=place[track.node]) for track in clip.nodes if track.node in place],
            morphs=[replace(track, node=place[track.node]) for track in clip.morphs if track.node in place],
        )
        for clip in scene.clips
    ]
    return replace(scene, nodes=nodes, clips=clips)
