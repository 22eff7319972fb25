"""Games pick objects and clips by their position, and Blender sorts by name, so the scene's extras keep the order."""

from collections import Counter, defaultdict, deque

import numpy as np

from ...geometry import hierarchy
from ...geometry.armature.skeletons import Skeleton
from ...model.scene import ROOT, Scene


def remember(scene: Scene) -> None:
    order = {"node_order": [node.name for node in scene.nodes], "clip_order": [clip.name for clip in scene.clips]}
    scene.extras["a3d"] = scene.extras.get("a3d", {}) | order


def node_order(scene: Scene) -> list[int]:
    """The nodes' positions: first those of an imported file in its order, then new and renamed ones."""
    return _as_remembered([node.name for node in scene.nodes], scene.extras.get("a3d", {}).get("node_order", []))


def clip_order(scene: Scene) -> list[int]:
    return _as_remembered([clip.name for clip in scene.clips], scene.extras.get("a3d", {}).get("clip_order", []))


def repeated_names(scene: Scene) -> set[str]:
    """The names that several nodes of an imported file had."""
    counts = Counter(scene.extras.get("a3d", {}).get("node_order", []))
    return {name for name, count in counts.items() if count > 1}


def added_armatures(scene: Scene, skeletons: list[Skeleton]) -> set[int]:
    """The holders that Blender needed for an imported file's root joints, as long as they do nothing."""
    names_in_file = set(scene.extras.get("a3d", {}).get("node_order", []))
    if not names_in_file or "Armature" in names_in_file:
        return set()
    animated = hierarchy.animated_nodes(scene)
    holders = set()
    for skeleton in skeletons:
        if skeleton.parent == ROOT or scene.nodes[skeleton.bones[0]].name not in names_in_file:
            continue
        holder = scene.nodes[skeleton.parent]
        is_idle = holder.visible and skeleton.parent not in animated and np.array_equal(holder.matrix, np.eye(4))
        if holder.name == "Armature" and holder.parent == ROOT and is_idle:
            holders.add(skeleton.parent)
    return holders


def _as_remembered(names: list[str], remembered_names: list[str]) -> list[int]:
    if not remembered_names or names == remembered_names:
        return list(range(len(names)))
    ranks_of_name: dict[str, deque[int]] = defaultdict(deque)
    for rank, name in enumerate(remembered_names):
        ranks_of_name[name].append(rank)
    last = len(remembered_names)
    ranks = [ranks_of_name[name].popleft() if ranks_of_name[name] else last for name in names]
    return sorted(range(len(names)), key=ranks.__getitem__)
