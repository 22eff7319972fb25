"""Rearranging the node tree into one that the engine builds as it is meant. The scene changes in place."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.animation import curve_batches
from ....geometry.armature.skeletons import Skeleton, find_skeletons
from ....geometry.steps.mirrors import rewind_mirrored
from ....geometry.steps.nodes import remove_shear
from ....geometry.steps.skins import bind_loose_vertices, separate_binds, skin_rigid_meshes
from ....model.animation import Curve
from ....model.messages import Report
from ....model.scene import ROOT, Scene
from ....model.types import Array
from ..engine.objects import add_marks, kind_of, marks
from . import hierarchy as nodes
from . import lods
from .sprites import free_sprites

TINY_SCALE = 1e-5  # stands in for 0
ZERO_SCALE = TINY_SCALE**2  # any less counts as 0


def arrange(scene: Scene, report: Report, *, skins: bool) -> list[Skeleton]:
    """Returns the skeletons, whose bones are then the only joints."""
    lods.make_room(scene)
    free_sprites(scene, report)
    bind_loose_vertices(scene)
    separate_binds(scene)
    lods.part_from_skeletons(scene, report)
    if skins:
        _skin_meshes_on_bones(scene)
    skeletons = _skinned_skeletons(scene)
    _settle_skeletons(scene, skeletons)
    _take_cameras_and_decals_out_of_the_way(scene)
    _keep_children_visible(scene)
    _remove_shear(scene)
    _restore_own_visibility(scene)
    _avoid_zero_scale(scene, report)
    rewind_mirrored(scene)
    if not skeletons:
        return []
    return _skinned_skeletons(scene)  # found anew, since nodes have moved


def _skinned_skeletons(scene: Scene) -> list[Skeleton]:
    return [skeleton for skeleton in find_skeletons(scene) if skeleton.skinned]


def _bones_of(skeletons: list[Skeleton]) -> set[int]:
    return {bone for skeleton in skeletons for bone in skeleton.bones}


def _skin_meshes_on_bones(scene: Scene) -> None:
    """Only a joint can be a joint's child: meshes become skins with one full weight, and empties become joints."""
    bones = _bones_of(find_skeletons(scene))
    if not bones:
        return
    parents = nodes.parents(scene)
    animated = hierarchy.animated_nodes(scene)
    on_bones = []
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        can_join_skeleton = node.parent in bones and not node.light and not node.camera and kind_of(node) != "LOD"
        if index not in bones and not can_join_skeleton:
            continue
        needs_joint = index in bones or index in parents or index in animated or node.empty
        if needs_joint:
            bones.add(index)
            if not node.empty:
                on_bones.append(nodes.split_off(scene, index))
            scene.nodes[index].joint = True
        else:
            on_bones.append(index)
    skin_rigid_meshes(scene, on_bones)


def _settle_skeletons(scene: Scene, skeletons: list[Skeleton]) -> None:
    """Mark the bones of skins as the only joints, and clear everything else out of them and their holders."""
    bones = _bones_of(skeletons)
    holders = {skeleton.parent for skeleton in skeletons}
    parents = nodes.parents(scene)
    skins = set()
    for index, original in enumerate(scene.nodes.copy()):
        original.joint = index in bones
        is_skin_with_children = original.skin is not None and index in parents
        must_be_empty = index in bones or index in holders or is_skin_with_children
        content = nodes.split_off(scene, index) if must_be_empty and not original.empty else index
        if original.skin:
            skins.add(content)
    nodes.drop_tracks(scene, skins)
    if lods.lod_nodes(scene):
        lods.give_levels_skeletons(scene, _skinned_skeletons(scene))
    _move_skins_to_holders(scene)
    _detach_from_bones(scene)


def _move_skins_to_holders(scene: Scene) -> None:
    for skeleton in find_skeletons(scene):
        for index in skeleton.skinned:
            scene.nodes[index].parent = skeleton.parent
            scene.nodes[index].matrix = np.eye(4)


def _detach_from_bones(scene: Scene) -> None:
    """Move whatever else hangs from a bone to the root, or to its level of an LOD, with its place and motion."""
    level_of = lods.levels_above(scene)
    for index, node in enumerate(scene.nodes):
        if node.parent != ROOT and scene.nodes[node.parent].joint and not node.joint:
            nodes.reparent(scene, index, level_of.get(index, ROOT))


def _take_cameras_and_decals_out_of_the_way(scene: Scene) -> None:
    """The parser drops them, which would orphan their children and leave an LOD without its level."""
    parents = nodes.parents(scene)
    lod_nodes = set(lods.lod_nodes(scene))
    for index, node in enumerate(scene.nodes.copy()):
        is_dropped = node.camera or (node.mesh and kind_of(node) == "DECAL")
        if is_dropped and (index in parents or node.parent in lod_nodes):
            nodes.split_off(scene, index)


def _remove_shear(scene: Scene) -> None:
    """A node that gets a new parent for its shear passes its place in an LOD on to that."""
    old_count = len(scene.nodes)
    remove_shear(scene)
    if len(scene.nodes) == old_count:
        return
    for node in scene.nodes[:old_count]:
        if node.parent >= old_count:
            add_marks(scene.nodes[node.parent], lod_distance=lods.distance_of(node))


def _restore_own_visibility(scene: Scene) -> None:
    """A game shows a hidden group by its one flag, so what is hidden only by the group keeps a flag that is set."""
    if all(node.visible for node in scene.nodes):
        return
    hidden = set()
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if node.parent in hidden and marks(node).get("shows_with_parent"):
            node.visible = True
        if node.parent in hidden or not node.visible:
            hidden.add(index)


def _keep_children_visible(scene: Scene) -> None:
    """An invisible node hides its whole subtree."""
    shown = [index for index, node in enumerate(scene.nodes) if node.visible and not node.empty]
    for index in hierarchy.with_ancestors(scene, shown):
        if not scene.nodes[index].visible:
            if not scene.nodes[index].empty:
                nodes.split_off(scene, index)
            scene.nodes[index].visible = True


def _avoid_zero_scale(scene: Scene, report: Report) -> None:
    warning = "The engine cannot take a scale of 0, so a tiny one stands in"
    local = hierarchy.local_matrices(scene)
    axis_lengths = transforms.lengths(local[:, :3, :3].swapaxes(1, 2))
    for index in np.flatnonzero(axis_lengths.min(axis=1) < ZERO_SCALE):
        position, rotation, scale = transforms.decompose(local[index])
        scene.nodes[index].matrix = transforms.compose(position, rotation, _without_zeros(scale))
        report.note(warning, scene.nodes[index].name)
    for clip in scene.clips:
        scales = curve_batches.of_curves([track.scale for track in clip.nodes], width=3)
        if not (np.abs(scales.values) < ZERO_SCALE).any():
            continue
        for place, track in enumerate(clip.nodes):
            if np.abs(track.scale.values).min() < ZERO_SCALE:
                scale_curve = Curve(track.scale.times, _without_zeros(track.scale.values))
                clip.nodes[place] = replace(track, scale=scale_curve)
                report.note(warning, scene.nodes[track.node].name)


def _without_zeros(scale: Array) -> Array:
    return np.where(np.abs(scale) < ZERO_SCALE, TINY_SCALE, scale)
