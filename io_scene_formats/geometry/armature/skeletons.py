"""Finding the skeletons in a tree where any node can be a joint."""

import heapq
from typing import NamedTuple

from ...model.scene import ROOT, Scene, Skin
from .. import hierarchy


class Skeleton(NamedTuple):
    parent: int  # the common parent of its root bones, or ROOT
    bones: list[int]  # parents first
    skinned: list[int]  # the nodes whose skins use it


def find_skeletons(scene: Scene) -> list[Skeleton]:
    """Bones are the nodes marked as joints, those in skins, and whatever lies between the joints of one skin.

    Trees of bones belong together if a skin joins them. One that no skin uses joins a skeleton beside it.
    """
    skins = {index: node.skin for index, node in enumerate(scene.nodes) if node.skin}
    bones = {index for index, node in enumerate(scene.nodes) if node.joint}
    if not bones and not skins:
        return []
    order = hierarchy.parents_first(scene)
    rank = {index: position for position, index in enumerate(order)}
    for joints in {tuple(skin.joints) for skin in skins.values()}:
        bones |= _connecting_nodes(scene, set(joints), rank)
    root_of: dict[int, int] = {}  # for each bone, the top of its tree of bones
    for index in order:
        if index in bones:
            root_of[index] = root_of.get(scene.nodes[index].parent, index)
    representative_of = _group_trees(scene, root_of, list(skins.values()))
    skeletons: dict[int, Skeleton] = {}
    for bone, root in root_of.items():
        representative = representative_of[root]
        if representative not in skeletons:
            skeletons[representative] = Skeleton(parent=scene.nodes[root].parent, bones=[], skinned=[])
        skeletons[representative].bones.append(bone)
    for index, skin in skins.items():
        representative = representative_of[root_of[skin.joints[0]]]
        skeletons[representative].skinned.append(index)
    return list(skeletons.values())


def _group_trees(scene: Scene, root_of: dict[int, int], skins: list[Skin]) -> dict[int, int]:
    """For the root of each tree of bones, the one root that represents its whole skeleton."""
    links = {root: root for root in root_of.values()}  # a union-find: following the links ends at the representative

    def representative_of(bone: int) -> int:
        root = root_of[bone]
        while links[root] != root:
            links[root] = links[links[root]]
            root = links[root]
        return root

    for skin in skins:
        for root in {root_of[joint] for joint in skin.joints}:
            links[representative_of(root)] = representative_of(skin.joints[0])
    skinned_representatives = dict.fromkeys(representative_of(skin.joints[0]) for skin in skins)
    # Reversed, so that the first skeleton below a node is the one that stays.
    representative_by_parent = {
        scene.nodes[representative].parent: representative for representative in reversed(skinned_representatives)
    }
    for root in links:
        if representative_of(root) not in skinned_representatives:
            links[root] = representative_by_parent.setdefault(scene.nodes[root].parent, root)
    return {root: representative_of(root) for root in links}


def _connecting_nodes(scene: Scene, joints: set[int], rank: dict[int, int]) -> set[int]:
    """The joints, and the nodes above them up to but not including their lowest common ancestor.

    `rank` is each node's index in an order with parents first. The highest rank climbs, until all paths have met.
    """
    connecting = set(joints)
    seen = set(joints)
    climbing = [(-rank[joint], joint) for joint in joints]
    heapq.heapify(climbing)
    while len(climbing) > 1:
        _, node = heapq.heappop(climbing)
        connecting.add(node)
        parent = scene.nodes[node].parent
        if parent not in seen:
            seen.add(parent)
            parent_rank = -1 if parent == ROOT else rank[parent]
            heapq.heappush(climbing, (-parent_rank, parent))
    return connecting
