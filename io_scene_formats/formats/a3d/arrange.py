"""Rearranging the node tree into one that the engine builds as it is meant. The scene changes in place."""

from dataclasses import replace

import numpy as np

from ...geometry import adapt, curves, hierarchy, pose, transforms
from ...geometry.names import UniqueNames
from ...geometry.skeletons import Skeleton, find_skeletons
from ...model.animation import Curve
from ...model.messages import Report
from ...model.scene import ROOT, Scene
from ...model.types import Array
from .special import marks

TINY_SCALE = 1e-5  # stands in for 0
ZERO_SCALE = TINY_SCALE**2  # any less counts as 0
MOST_BAKED_FRAMES = 100_000
LEAST_BAKED_GAP = 1e-3  # seconds between keys


def arrange(scene: Scene, report: Report, *, skins: bool) -> list[Skeleton]:
    """Returns the skeletons, whose bones are then the only joints."""
    _free_sprites(scene, report)
    _make_room_in_lods(scene)
    adapt.bind_loose_vertices(scene)
    adapt.separate_binds(scene)
    if skins:
        _skin_meshes_on_bones(scene)
    skeletons = _skinned_skeletons(scene)
    _settle_skeletons(scene, skeletons)
    _keep_children_visible(scene)
    adapt.remove_shear(scene)
    _avoid_zero_scale(scene, report)
    adapt.rewind_mirrored(scene)
    _name_animated_nodes(scene)
    if not skeletons:
        return []
    return _skinned_skeletons(scene)  # found anew, since nodes have moved


def _skinned_skeletons(scene: Scene) -> list[Skeleton]:
    return [skeleton for skeleton in find_skeletons(scene) if skeleton.skinned]


def _bones_of(skeletons: list[Skeleton]) -> set[int]:
    return {bone for skeleton in skeletons for bone in skeleton.bones}


def _parents(scene: Scene) -> set[int]:
    return {node.parent for node in scene.nodes}


def _split_off(scene: Scene, index: int) -> int:
    """Leave a plain node in the tree, and move its content to a new child, which keeps the name and is returned."""
    child = adapt.move_content_to_child(scene, index, scene.nodes[index].name)
    plain_node = scene.nodes[index]
    plain_node.name += "_node"
    content_marks = marks(scene.nodes[child])
    if "lod_distance" in content_marks:
        plain_node.extras = {"a3d": {"lod_distance": content_marks["lod_distance"]}}
    return child


def _drop_tracks(scene: Scene, nodes: set[int]) -> None:
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in nodes]


def _free_sprites(scene: Scene, report: Report) -> None:
    """The engine's parser gives a sprite no parent and no name, so nothing can move it."""
    sprites = [index for index, node in enumerate(scene.nodes) if marks(node).get("kind") == "SPRITE"]
    if not sprites:
        return
    world = hierarchy.world_matrices(scene)
    parents = _parents(scene)
    moving = hierarchy.moving_nodes(scene)
    for index in sprites:
        if index in moving:
            report.warn("The engine cannot animate sprites, so they stay still", scene.nodes[index].name)
        sprite_index = _split_off(scene, index) if index in parents else index
        sprite = scene.nodes[sprite_index]
        sprite.parent = ROOT
        sprite.matrix = transforms.compose(*transforms.decompose(world[index]))  # without shear
        sprite.skin = None
    _drop_tracks(scene, set(sprites) - parents)


def _make_room_in_lods(scene: Scene) -> None:
    """An LOD record draws nothing itself, so a mesh that is marked as one becomes its first level."""
    for index, original in enumerate(scene.nodes.copy()):
        if marks(original).get("kind") == "LOD" and not original.empty:
            level = adapt.move_content_to_child(scene, index, f"{original.name}_level")
            scene.nodes[level].extras = {"a3d": {"lod_distance": marks(original).get("lod_distance", 0)}}
            scene.nodes[index].extras = original.extras


def _skin_meshes_on_bones(scene: Scene) -> None:
    """Only a joint can be a joint's child: meshes become skins with one full weight, and empties become joints."""
    bones = _bones_of(find_skeletons(scene))
    if not bones:
        return
    parents = _parents(scene)
    animated = hierarchy.animated_nodes(scene)
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        can_join_skeleton = node.parent in bones and not node.light and not node.camera
        if index not in bones and not can_join_skeleton:
            continue
        needs_joint = index in bones or index in parents or index in animated or node.empty
        if needs_joint:
            bones.add(index)
            if not node.empty:
                content = _split_off(scene, index)
                node = scene.nodes[content]
            scene.nodes[index].joint = True
        if node.mesh and not node.skin:
            adapt.skin_to_parent(node)


def _settle_skeletons(scene: Scene, skeletons: list[Skeleton]) -> None:
    """Mark the bones of skins as the only joints, and clear everything else out of them and their holders."""
    bones = _bones_of(skeletons)
    holders = {skeleton.holder for skeleton in skeletons}
    parents = _parents(scene)
    skins = set()
    for index, original in enumerate(scene.nodes.copy()):
        original.joint = index in bones
        is_skin_with_children = original.skin is not None and index in parents
        must_be_empty = index in bones or index in holders or is_skin_with_children
        content = _split_off(scene, index) if must_be_empty and not original.empty else index
        if original.skin:
            skins.add(content)
    _drop_tracks(scene, skins)
    world = hierarchy.world_matrices(scene)
    _move_skins_to_holders(scene)
    _detach_from_bones(scene, bones, world)


def _move_skins_to_holders(scene: Scene) -> None:
    for skeleton in find_skeletons(scene):
        for index in skeleton.skinned:
            scene.nodes[index].parent = skeleton.holder
            scene.nodes[index].matrix = np.eye(4)


def _detach_from_bones(scene: Scene, bones: set[int], world: Array) -> None:
    """Move whatever else hangs from a bone to the root, where it keeps its place and its motion."""
    for index, node in enumerate(scene.nodes):
        if node.parent in bones and index not in bones:
            _bake_into_world(scene, index)
            node.parent = ROOT
            node.matrix = world[index]


def _bake_into_world(scene: Scene, index: int) -> None:
    """Give a node tracks that move it as its ancestors did."""
    chain = set(hierarchy.with_ancestors(scene, [index]))
    for clip in scene.clips:
        chain_tracks = [track for track in clip.nodes if track.node in chain]
        if not chain_tracks:
            continue
        key_times = [curve.times for track in chain_tracks for curve in track.curves]
        frame_count = min(round(clip.duration * scene.fps), MOST_BAKED_FRAMES)
        frame_times = np.linspace(0, clip.duration, frame_count + 1)
        times = curves.merged_times([*key_times, frame_times], gap=LEAST_BAKED_GAP)
        world = pose.worlds_over_time(scene, clip, times, [index])[0]
        other_tracks = [track for track in clip.nodes if track.node != index]
        clip.nodes = [*other_tracks, curves.track_from_matrices(index, times, world)]


def _keep_children_visible(scene: Scene) -> None:
    """An invisible node hides its whole subtree."""
    shown = [index for index, node in enumerate(scene.nodes) if node.visible and not node.empty]
    for index in hierarchy.with_ancestors(scene, shown):
        if not scene.nodes[index].visible:
            if not scene.nodes[index].empty:
                _split_off(scene, index)
            scene.nodes[index].visible = True


def _avoid_zero_scale(scene: Scene, report: Report) -> None:
    warning = "The engine cannot take a scale of 0, so a tiny one stands in"
    local = hierarchy.local_matrices(scene)
    axis_lengths = transforms.lengths(local[:, :3, :3].swapaxes(1, 2))
    for index in np.flatnonzero(axis_lengths.min(axis=1) < ZERO_SCALE):
        position, rotation, scale = transforms.decompose(local[index])
        scene.nodes[index].matrix = transforms.compose(position, rotation, _without_zeros(scale))
        report.warn(warning, scene.nodes[index].name)
    for clip in scene.clips:
        for place, track in enumerate(clip.nodes):
            if np.abs(track.scale.values).min() < ZERO_SCALE:
                scale_curve = Curve(track.scale.times, _without_zeros(track.scale.values))
                clip.nodes[place] = replace(track, scale=scale_curve)
                report.warn(warning, scene.nodes[track.node].name)


def _without_zeros(scale: Array) -> Array:
    return np.where(np.abs(scale) < ZERO_SCALE, TINY_SCALE, scale)


def _name_animated_nodes(scene: Scene) -> None:
    """A track drives every node of its name, so no other node may share the name of an animated one."""
    animated = hierarchy.animated_nodes(scene)
    names = UniqueNames(node.name for node in scene.nodes)
    for index in sorted(animated):
        scene.nodes[index].name = names.claim(scene.nodes[index].name, "node")
    animated_names = {scene.nodes[index].name for index in animated}
    for index, node in enumerate(scene.nodes):
        if index not in animated and node.name in animated_names:
            node.name = names.claim(node.name)
