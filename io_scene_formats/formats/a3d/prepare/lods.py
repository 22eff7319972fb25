"""LODs as the engine's parser can build them. An LOD's children are its levels."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy
from ....geometry.armature.skeletons import Skeleton, find_skeletons
from ....geometry.steps.nodes import move_content_to_child
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene, Skin
from ..codec.records import FIRST_NODE_ID
from ..codec.schema import Record
from ..engine.objects import add_marks, kind_of, marks
from . import hierarchy as nodes

LOD_STEP = 1000.0  # between levels that were given no distance
ANY_DISTANCE = 1e9


def lod_nodes(scene: Scene) -> list[int]:
    return [index for index, node in enumerate(scene.nodes) if kind_of(node) == "LOD"]


def distance_of(level: Node) -> float:
    return marks(level).get("lod_distance", 0)


def unmark(scene: Scene, report: Report) -> None:
    """For the versions without LODs."""
    for index in lod_nodes(scene):
        report.warn("LODs need version (Version) 2.5 or later, so all their levels will show", scene.nodes[index].name)
        add_marks(scene.nodes[index], kind="")


def make_room(scene: Scene) -> None:
    """An LOD record draws nothing itself, so a mesh that is marked as one becomes its first level."""
    for index in lod_nodes(scene):
        original = scene.nodes[index]
        if not original.empty:
            level = move_content_to_child(scene, index, f"{original.name}_level")
            scene.nodes[level].extras = {"a3d": {"lod_distance": distance_of(original)}}
            scene.nodes[index].extras = original.extras


def levels_above(scene: Scene) -> dict[int, int]:
    """For each node inside an LOD, the nearest level at or above it."""
    lods = set(lod_nodes(scene))
    level_of: dict[int, int] = {}
    if not lods:
        return level_of
    for index in hierarchy.parents_first(scene):
        parent = scene.nodes[index].parent
        if parent in lods:
            level_of[index] = index
        elif parent in level_of:
            level_of[index] = level_of[parent]
    return level_of


def part_from_skeletons(scene: Scene, report: Report) -> None:
    """A joint can be neither an LOD nor a level, so the bones keep the node, and a new LOD below it gets the rest."""
    lods = lod_nodes(scene)
    if not lods:
        return
    bones = {bone for skeleton in find_skeletons(scene) for bone in skeleton.bones}
    children = hierarchy.children_of(scene)
    for index in lods:
        if index not in bones and bones.isdisjoint(children[index]):
            continue
        node = scene.nodes[index]
        extras = {"a3d": {"kind": "LOD", "shows_with_parent": True}}
        lod = scene.add(Node(f"{node.name}_lod", index, visible=node.visible, layers=node.layers, extras=extras))
        add_marks(node, kind="")
        for child in children[index]:
            if child not in bones:
                scene.nodes[child].parent = lod
            elif scene.nodes[child].skin:  # which does not need the bone's matrix
                level = nodes.split_off(scene, child)
                scene.nodes[level].parent = lod
            elif distance_of(scene.nodes[child]) > 0:
                report.warn("Levels of an LOD that deform a mesh will show at any distance", scene.nodes[child].name)


def give_levels_skeletons(scene: Scene, skeletons: list[Skeleton]) -> None:
    """The engine hangs a skin beside its root joints, so those must be in its level."""
    level_of = levels_above(scene)
    for skeleton in skeletons:
        skins_by_level: dict[int | None, list[int]] = {}
        for index in skeleton.skinned:
            skins_by_level.setdefault(level_of.get(index), []).append(index)
        home_skins = skins_by_level.pop(level_of.get(skeleton.parent), [])
        can_move = not home_skins and _carries_nothing(scene, skeleton)
        for number, (level, skins) in enumerate(skins_by_level.items(), start=1):
            holder = _add_holder(scene, skeleton, skins[0], level)
            if can_move and number == len(skins_by_level):
                _move_bones(scene, skeleton, holder)
            else:
                _copy_bones(scene, skeleton, holder, skins)


def _carries_nothing(scene: Scene, skeleton: Skeleton) -> bool:
    bones = set(skeleton.bones)
    return all(index in bones for index, node in enumerate(scene.nodes) if node.parent in bones)


def _add_holder(scene: Scene, skeleton: Skeleton, skin: int, level: int | None) -> int:
    """A node that moves as the skeleton's holder does, in the skin's level or outside all LODs."""
    skin_node = scene.nodes[skin]
    holder_node = Node(f"{skin_node.name}_rig", skeleton.parent, visible=skin_node.visible, layers=skin_node.layers)
    add_marks(holder_node, shows_with_parent=True)
    holder = scene.add(holder_node)
    if level == skin:
        add_marks(holder_node, lod_distance=distance_of(skin_node))
        nodes.reparent(scene, holder, skin_node.parent)
    else:
        nodes.reparent(scene, holder, ROOT if level is None else level)
    return holder


def _move_bones(scene: Scene, skeleton: Skeleton, holder: int) -> None:
    for bone in skeleton.bones:
        if scene.nodes[bone].parent == skeleton.parent:
            scene.nodes[bone].parent = holder


def _copy_bones(scene: Scene, skeleton: Skeleton, holder: int, skins: list[int]) -> None:
    """The copies keep their names, so that one track drives a joint in all levels."""
    copy_of = {skeleton.parent: holder}
    for bone in skeleton.bones:
        node = scene.nodes[bone]
        copy_of[bone] = scene.add(replace(node, parent=copy_of[node.parent]))
    del copy_of[skeleton.parent]
    for clip in scene.clips:
        clip.nodes += [replace(track, node=copy_of[track.node]) for track in clip.nodes if track.node in copy_of]
    for index in skins:
        skin = scene.nodes[index].skin
        assert skin
        scene.nodes[index].skin = Skin([copy_of[joint] for joint in skin.joints], skin.inverse_binds)


def wrap_as_only_level(scene: Scene, index: int) -> int:
    """Make a node an LOD that always shows the node's content, and return that content's node."""
    level = nodes.split_off(scene, index)
    add_marks(scene.nodes[index], kind="LOD")
    add_marks(scene.nodes[level], lod_distance=ANY_DISTANCE)
    return level


def lod_fields(scene: Scene, children: list[int], report: Report) -> Record:
    """An LOD's children as its levels, nearest first."""
    levels = [scene.nodes[child] for child in children]
    distances = [distance_of(level) for level in levels]
    for place, level in enumerate(levels):
        if not distances[place] > 0:
            report.warn("Levels of an LOD had no distance, and got one beyond the others", level.name)
            distances[place] = max(distances) + LOD_STEP
    level_ids = np.add(children, FIRST_NODE_ID)
    order = np.argsort(distances, kind="stable")
    return {"objects": level_ids[order], "distances": np.array(distances)[order]}


def inner_first(scene: Scene, records: list[Record]) -> list[Record]:
    """The parser makes LODs in the file's order, and throws if a level does not exist yet."""
    depths = {ROOT: 0}
    for index in hierarchy.with_ancestors(scene, lod_nodes(scene)):
        node = scene.nodes[index]
        is_level = node.parent != ROOT and kind_of(scene.nodes[node.parent]) == "LOD"
        depths[index] = depths[node.parent] + is_level
    return sorted(records, key=lambda record: -depths[record["id"] - FIRST_NODE_ID])
