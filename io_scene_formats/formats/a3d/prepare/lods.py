"""Steps that arrange LODs so that the engine's parser can build them. An LOD's children are its levels."""

from dataclasses import replace

from ....geometry import hierarchy
from ....geometry.armature.skeletons import Skeleton, find_skeletons
from ....geometry.steps.nodes import move_content_to_child
from ....model.messages import Report, SetOption
from ....model.scene import ROOT, Node, Scene, Skin
from ..engine.limits import STILL_IN_LOD
from ..extras import kind_of, lod_distance, update_node
from .hierarchy import bones_of, reparent, skinned_skeletons, wrap_in_empty

ANY_DISTANCE = 1e9


def lod_nodes(scene: Scene) -> list[int]:
    return [index for index, node in enumerate(scene.nodes) if kind_of(node) == "LOD"]


def enclosing_levels(scene: Scene) -> dict[int, int]:
    """For each node inside an LOD, the nearest level at or above it."""
    lods = set(lod_nodes(scene))
    level_of: dict[int, int] = {}
    for index in hierarchy.parents_first(scene):
        parent = scene.nodes[index].parent
        if parent in lods:
            level_of[index] = index
        elif parent in level_of:
            level_of[index] = level_of[parent]
    return level_of


def note_animated_levels(scene: Scene, report: Report) -> None:
    """The engine's `clip.attach(root, true)` does not reach an LOD's levels, and no file can change that."""
    levels = enclosing_levels(scene)
    animated = hierarchy.animated_nodes(scene)
    for index in levels:
        node = scene.nodes[index]
        if node.skin and not animated.isdisjoint(node.skin.joints):
            report.note(STILL_IN_LOD, node)


def make_lods_ordinary(scene: Scene, report: Report) -> None:
    """Turn each LOD into an ordinary node, for the versions that have no LODs."""
    for index in lod_nodes(scene):
        report.warn(
            "All levels of the LOD will show at once, as this version of A3D has no LODs",
            scene.nodes[index],
            remedy=SetOption("version", "2.5"),
        )
        update_node(scene.nodes[index], kind="")


def move_lod_content_to_level(scene: Scene) -> None:
    """An LOD record draws nothing itself, so an LOD's own mesh, light or camera becomes one of its levels."""
    for index in lod_nodes(scene):
        original = scene.nodes[index]
        if not original.empty:
            level = scene.nodes[move_content_to_child(scene, index, f"{original.name}_level")]
            level.extras = {}
            update_node(level, lod_distance=lod_distance(original))
            scene.nodes[index].extras = original.extras


def separate_lods_from_bones(scene: Scene, report: Report) -> None:
    """A joint can be neither an LOD nor a level, so a new LOD below the node takes its children that are no bones."""
    lods = lod_nodes(scene)
    if not lods:
        return
    bones = bones_of(find_skeletons(scene))
    children = hierarchy.children_of(scene)
    for index in lods:
        if index not in bones and bones.isdisjoint(children[index]):
            continue
        node = scene.nodes[index]
        new_lod = scene.add(Node(f"{node.name}_lod", index, visible=node.visible, layers=node.layers))
        update_node(scene.nodes[new_lod], kind="LOD", shows_with_parent=True)
        update_node(node, kind="")
        for child in children[index]:
            if child not in bones:
                scene.nodes[child].parent = new_lod
            elif scene.nodes[child].skin:  # a skinned mesh does not need the bone's matrix
                level = wrap_in_empty(scene, child)
                scene.nodes[level].parent = new_lod
            elif lod_distance(scene.nodes[child]) > 0:
                report.warn("Levels of an LOD that are also bones will show at any distance", scene.nodes[child])


def give_levels_own_skeletons(scene: Scene) -> None:
    """The engine puts a skin beside its topmost joints, so the skeleton is moved or copied into the skin's level."""
    level_of = enclosing_levels(scene)
    if not level_of:
        return
    for skeleton in skinned_skeletons(scene):
        skins_by_level: dict[int | None, list[int]] = {}
        for index in skeleton.skinned:
            skins_by_level.setdefault(level_of.get(index), []).append(index)
        skins_in_skeletons_level = skins_by_level.pop(level_of.get(skeleton.parent), [])
        can_move = not skins_in_skeletons_level and _has_only_bone_children(scene, skeleton)
        for number, (level, skins) in enumerate(skins_by_level.items(), start=1):
            new_root = _add_skeleton_root(scene, skeleton, skins[0], level)
            if can_move and number == len(skins_by_level):
                _move_bones(scene, skeleton, new_root)
            else:
                _copy_bones(scene, skeleton, new_root, skins)


def _has_only_bone_children(scene: Scene, skeleton: Skeleton) -> bool:
    bones = set(skeleton.bones)
    return all(index in bones for index, node in enumerate(scene.nodes) if node.parent in bones)


def _add_skeleton_root(scene: Scene, skeleton: Skeleton, skin: int, level: int | None) -> int:
    """Add a node that moves as the skeleton's parent does, in the skin's level or outside all LODs."""
    skin_node = scene.nodes[skin]
    root_node = Node(f"{skin_node.name}_rig", skeleton.parent, visible=skin_node.visible, layers=skin_node.layers)
    update_node(root_node, shows_with_parent=True)
    new_root = scene.add(root_node)
    if level == skin:
        update_node(root_node, lod_distance=lod_distance(skin_node))
        reparent(scene, new_root, skin_node.parent)
    else:
        reparent(scene, new_root, ROOT if level is None else level)
    return new_root


def _move_bones(scene: Scene, skeleton: Skeleton, new_root: int) -> None:
    for bone in skeleton.bones:
        if scene.nodes[bone].parent == skeleton.parent:
            scene.nodes[bone].parent = new_root


def _copy_bones(scene: Scene, skeleton: Skeleton, new_root: int, skins: list[int]) -> None:
    """Bind `skins` to a copy of the bones. The copies keep their names, so that one track drives all levels."""
    copy_of = {skeleton.parent: new_root}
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


def wrap_in_lod(scene: Scene, index: int) -> int:
    """Make a node an LOD whose one level shows the node's content at any distance, and return the level."""
    level = wrap_in_empty(scene, index)
    update_node(scene.nodes[index], kind="LOD")
    update_node(scene.nodes[level], lod_distance=ANY_DISTANCE)
    return level
