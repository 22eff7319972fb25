"""Finding the skeletons in a tree where any node can be a joint."""

import heapq
from typing import NamedTuple

from ..model.scene import ROOT, Scene
from . import hierarchy


class Skeleton(NamedTuple):
    holder: int  # the common parent of its root bones, or ROOT
    bones: list[int]  # parents first
    skinned: list[int]  # the nodes whose skins use it


def find_skeletons(scene: Scene) -> list[Skeleton]:
    """Bones are the nodes marked as joints, those in skins, and whatever lies between the joints of one skin.

    Trees of bones belong together if a skin joins them. One that no skin uses joins a skeleton beside it.
    """
    skinned = [(index, node.skin) for index, node in enumerate(scene.nodes) if node.skin]
    bones = {index for index, node in enumerate(scene.nodes) if node.joint}
    if not bones and not skinned:
        return []
    order = hierarchy.parents_first(scene)
    rank = {index: place for place, index in enumerate(order)}
    for joints in {tuple(skin.joints) for _, skin in skinned}:
        bones |= _spanned(scene, set(joints), rank)
    top: dict[int, int] = {}
    for index in order:
        if index in bones:
            top[index] = top.get(scene.nodes[index].parent, index)
    leader = {root: root for root in top.values()}

    def leader_of(bone: int) -> int:
        root = top[bone]
        while leader[root] != root:
            leader[root] = leader[leader[root]]
            root = leader[root]
        return root

    for _, skin in skinned:
        for root in {top[joint] for joint in skin.joints}:
            leader[leader_of(root)] = leader_of(skin.joints[0])
    used = dict.fromkeys(leader_of(skin.joints[0]) for _, skin in skinned)
    beside = {scene.nodes[root].parent: root for root in reversed(used)}
    for root in leader:
        if leader_of(root) not in used:
            leader[root] = beside.setdefault(scene.nodes[root].parent, root)
    found: dict[int, Skeleton] = {}
    for bone, root in top.items():
        found.setdefault(leader_of(bone), Skeleton(scene.nodes[root].parent, [], [])).bones.append(bone)
    for index, skin in skinned:
        found[leader_of(skin.joints[0])].skinned.append(index)
    return list(found.values())


def _spanned(scene: Scene, joints: set[int], rank: dict[int, int]) -> set[int]:
    """The joints, and the nodes above them up to but not including their lowest common ancestor."""
    spanned, seen = set(joints), set(joints)
    climbing = [(-rank[joint], joint) for joint in joints]
    heapq.heapify(climbing)
    while len(climbing) > 1:
        _, node = heapq.heappop(climbing)
        spanned.add(node)
        parent = scene.nodes[node].parent
        if parent not in seen:
            seen.add(parent)
            heapq.heappush(climbing, (1 if parent == ROOT else -rank[parent], parent))
    return spanned
