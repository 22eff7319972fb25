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

SMALLEST_SCALE = 1e-5


def arrange(scene: Scene, report: Report, skins: bool) -> list[Skeleton]:
    """Returns the skeletons, whose bones are then the only joints."""
    _free_sprites(scene, report)
    _make_room_in_lods(scene)
    adapt.bind_loose_vertices(scene)
    adapt.separate_binds(scene)
    if skins:
        _skin_meshes_on_bones(scene)
    skeletons = _settle_skeletons(scene)
    _keep_children_visible(scene)
    adapt.remove_shear(scene)
    _avoid_zero_scale(scene, report)
    adapt.rewind_mirrored(scene)
    _name_animated_nodes(scene)
    return [skeleton for skeleton in find_skeletons(scene) if skeleton.skinned] if skeletons else []


def _parents(scene: Scene) -> set[int]:
    return {node.parent for node in scene.nodes}


def _split_off(scene: Scene, index: int) -> int:
    """Leave a plain node in the tree, and give its content, which keeps the name, a node of its own."""
    child = adapt.move_content_to_child(scene, index, scene.nodes[index].name)
    node, content = scene.nodes[index], scene.nodes[child]
    node.name += "_node"
    if "lod_distance" in marks(content):
        node.extras = {"a3d": {"lod_distance": marks(content)["lod_distance"]}}
    return child


def _drop_tracks(scene: Scene, nodes: set[int]) -> None:
    for clip in scene.clips:
        clip.nodes = [track for track in clip.nodes if track.node not in nodes]


def _free_sprites(scene: Scene, report: Report) -> None:
    """The engine's parser gives a sprite no parent and no name, so nothing can move it."""
    sprites = [index for index, node in enumerate(scene.nodes) if marks(node).get("kind") == "SPRITE"]
    if not sprites:
        return
    world, parents, moving = hierarchy.world_matrices(scene), _parents(scene), hierarchy.moving_nodes(scene)
    for index in sprites:
        if index in moving:
            report.warn("The engine cannot animate sprites, so they stay still", scene.nodes[index].name)
        sprite = scene.nodes[_split_off(scene, index) if index in parents else index]
        sprite.parent, sprite.matrix, sprite.skin = ROOT, transforms.compose(*transforms.decompose(world[index])), None
    _drop_tracks(scene, set(sprites) - parents)


def _make_room_in_lods(scene: Scene) -> None:
    """An LOD record draws nothing itself, so a mesh that is marked as one becomes its first level."""
    for index, node in enumerate(scene.nodes[:]):
        if marks(node).get("kind") == "LOD" and not node.empty:
            child = scene.nodes[adapt.move_content_to_child(scene, index, f"{node.name}_level")]
            child.extras, scene.nodes[index].extras = (
                {"a3d": {"lod_distance": marks(node).get("lod_distance", 0)}},
                node.extras,
            )


def _skin_meshes_on_bones(scene: Scene) -> None:
    """Only a joint can be a joint's child: meshes become skins with one full weight, and empties become joints."""
    bones = {bone for skeleton in find_skeletons(scene) for bone in skeleton.bones}
    parents, animated = _parents(scene), hierarchy.animated_nodes(scene)
    for index in hierarchy.parents_first(scene) if bones else ():
        node = scene.nodes[index]
        if index not in bones and (node.parent not in bones or node.light or node.camera):
            continue
        if index in bones or index in parents or index in animated or node.empty:
            bones.add(index)
            if not node.empty:
                node = scene.nodes[_split_off(scene, index)]
            scene.nodes[index].joint = True
        if node.mesh and not node.skin:
            adapt.skin_to_parent(node)


def _settle_skeletons(scene: Scene) -> list[Skeleton]:
    """Mark the bones of skins as the only joints, and clear everything else out of them and their holders."""
    skeletons = [skeleton for skeleton in find_skeletons(scene) if skeleton.skinned]
    bones, holders = {b for skeleton in skeletons for b in skeleton.bones}, {s.holder for s in skeletons}
    parents, skins = _parents(scene), set()
    for index, node in enumerate(scene.nodes[:]):
        node.joint = index in bones
        crowded = not node.empty and (index in bones or index in holders or (node.skin and index in parents))
        place = _split_off(scene, index) if crowded else index
        if node.skin:
            skins.add(place)
    _drop_tracks(scene, skins)
    world = hierarchy.world_matrices(scene)
    for skeleton in find_skeletons(scene):
        for index in skeleton.skinned:
            scene.nodes[index].parent, scene.nodes[index].matrix = skeleton.holder, np.eye(4)
    for index, node in enumerate(scene.nodes):
        if node.parent in bones and index not in bones:
            _bake_into_world(scene, index)
            node.parent, node.matrix = ROOT, world[index]
    return skeletons


def _bake_into_world(scene: Scene, index: int) -> None:
    """Give a node tracks that move it as its ancestors did."""
    chain = set(hierarchy.with_ancestors(scene, [index]))
    for clip in scene.clips:
        keys = [curve.times for track in clip.nodes if track.node in chain for curve in track.curves]
        if keys:
            frames = np.linspace(0, clip.duration, min(round(clip.duration * scene.fps), 100_000) + 1)
            times = curves.merged_times([*keys, frames], 1e-3)
            baked = curves.track_from_matrices(index, times, pose.worlds_over_time(scene, clip, times, [index])[0])
            clip.nodes = [*(track for track in clip.nodes if track.node != index), baked]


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

    def raised(scale: Array) -> Array:
        return np.where(np.abs(scale) < SMALLEST_SCALE**2, SMALLEST_SCALE, scale)

    local = hierarchy.local_matrices(scene)
    for index in np.flatnonzero(transforms.lengths(local[:, :3, :3].swapaxes(1, 2)).min(1) < SMALLEST_SCALE**2):
        position, rotation, scale = transforms.decompose(local[index])
        scene.nodes[index].matrix = transforms.compose(position, rotation, raised(scale))
        report.warn(warning, scene.nodes[index].name)
    for clip in scene.clips:
        for place, track in enumerate(clip.nodes):
            if np.abs(track.scale.values).min() < SMALLEST_SCALE**2:
                clip.nodes[place] = replace(track, scale=Curve(track.scale.times, raised(track.scale.values)))
                report.warn(warning, scene.nodes[track.node].name)


def _name_animated_nodes(scene: Scene) -> None:
    """A track drives every node of its name, so no other node may share the name of an animated one."""
    animated, names = hierarchy.animated_nodes(scene), UniqueNames(node.name for node in scene.nodes)
    for index in sorted(animated):
        scene.nodes[index].name = names.claim(scene.nodes[index].name, "node")
    taken = {scene.nodes[index].name for index in animated}
    for index, node in enumerate(scene.nodes):
        if index not in animated and node.name in taken:
            node.name = names.claim(node.name)
