"""Sampling takes into clips.

A take is sampled at every frame and every key, so that constraints, drivers and easing all count. The samples are then
reduced to the take's own keys wherever those are enough.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from bpy.types import Key, Object

from ....model.animation import Clip, Curve, MorphTrack
from ....model.progress import between, of_step
from ....model.types import Array
from ...animation.player import TakePlayer
from ...animation.takes import DataPath, Take
from ...common.compat import pose_bones, present
from ..context import ExportContext
from ..mesh.skins import skinning_disabled
from ..nodes import NodeMap, NodeSource
from ..objects import ObjectData
from .animated_nodes import AnimatedNodes, Samples, find_animated_nodes, find_followers
from .instance_motion import MovableInstances
from .moving_skins import add_joints_for_moving_skins
from .properties.surfaces import SurfaceWatch
from .properties.watch import PropertyWatch
from .sample_fcurves import ROTATION_PROPERTIES, sample_fcurves
from .sample_frames import TOLERANCE, check_frame_count
from .sample_scene import sample_scene
from .shear import avoid_shear
from .tracks import Motion, SampledClip, add_tracks, empty_clip

TRANSFORM_PROPERTIES = ("location", *ROTATION_PROPERTIES, "scale")
# A row each for a track's translation, rotation and scale: which of the TRANSFORM_PROPERTIES set it.
PROPERTIES_OF_CURVES = np.array([[1, 0, 0, 0, 0], [0, 1, 1, 1, 0], [0, 0, 0, 0, 1]], bool)


def sample_clips(nodes: NodeMap, data: ObjectData, player: TakePlayer, context: ExportContext) -> dict[Take, Clip]:
    """Give the scene a clip for each take that concerns it, and rearrange nodes whose motion no track could hold."""
    if not context.target.capabilities.node_clips or (context.target.animated and not context.plays_drivers):
        PropertyWatch(nodes, data.materials, player.animation, context).warn_of_frame_drivers()
    surfaces = SurfaceWatch(player, context)
    if not player.takes:
        surfaces.warn({}, context)
        return {}
    followers = find_followers(nodes, player.animation)
    instances = MovableInstances(nodes)
    max_frames = context.options.max_frames
    all_animated = find_animated_nodes(nodes, data.morph_keys, followers, instances, player, max_frames=max_frames)
    clips = {each.take: SampledClip(nodes.scene, each.timing, empty_clip(each.take)) for each in all_animated}
    unfollowed_skins = _unfollowed_skins(nodes, followers, instances.scatterers, player)
    with player.motion_enabled():
        properties = PropertyWatch(nodes, data.materials, player.animation, context)
        with skinning_disabled(unfollowed_skins, player.changes):
            from_fcurves = sample_fcurves(all_animated, nodes, followers, player)
            add_tracks(_node_motions(_sample_takes(from_fcurves, nodes, player, context), clips, nodes))
            properties.add_tracks(clips, player)
        surfaces.warn({take: clip.timing for take, clip in clips.items()}, context)
    for animated in all_animated:
        _hold_shape(animated, clips[animated.take], nodes)

    kept = [clip for take, clip in clips.items() if clip.has_tracks or _is_pose_clip(take, nodes, data)]
    add_joints_for_moving_skins(nodes, kept)
    avoid_shear(nodes.scene, kept)
    finished = {clip.timing.take: clip.finished() for clip in kept}
    nodes.scene.clips += finished.values()
    for take in filter(player.ignores_current_frame, finished):
        text = "In this clip, what other actions animate is held at their first frame"
        context.report.warn(text, take.name)
    return finished


def _unfollowed_skins(
    nodes: NodeMap, followers: set[Object], scatterers: set[Object], player: TakePlayer
) -> list[Object]:
    """The skinned meshes whose deformation moves no node. Sampling is many times faster without deforming them.

    A node can follow a mesh as a child of its vertices, as an instance on it, through a constraint, or in a simulation.
    """
    if player.has_simulations:
        return []
    skins = []
    for obj in nodes.skins:
        others = (followers - {obj}) | scatterers
        if not others or others.isdisjoint(player.animation.dependencies.downstream([obj])):
            skins.append(obj)
    return skins


def _sample_takes(
    from_fcurves: Iterable[tuple[AnimatedNodes, Samples | None]],
    nodes: NodeMap,
    player: TakePlayer,
    context: ExportContext,
) -> Iterator[Samples]:
    """First the takes that their F-curves alone decide, then those that Blender must play."""
    to_play = {}
    done = 0
    for animated, samples in from_fcurves:
        if samples:
            yield samples
            done += 1
            context.progress(done / len(player.takes))
        elif animated.nodes or animated.morph_keys or animated.instances:
            check_frame_count(animated.take, context.options.max_frames)
            to_play[animated.take] = animated

    progress = between(context.progress, done / len(player.takes), 1)
    groups = player.simultaneous_groups(to_play, lambda take: to_play[take].reach)
    for number, takes in enumerate(groups):
        group = [to_play[take] for take in takes]
        yield from sample_scene(group, nodes, player, of_step(progress, number, len(groups)))


def _node_motions(all_samples: Iterable[Samples], clips: dict[Take, SampledClip], nodes: NodeMap) -> Iterator[Motion]:
    """Give each clip its morph tracks, and yield the motions of its nodes."""
    paths_by_node: dict[int, list[DataPath]] = {}
    for samples in all_samples:
        timing = samples.animated.timing
        sampled = clips[timing.take]
        sampled.clip.morphs += _morph_tracks(samples, nodes)
        for index, matrices in samples.matrices:
            if index not in paths_by_node:
                paths_by_node[index] = _transform_paths(nodes.source_of(index))
            keyed: Array = PROPERTIES_OF_CURVES @ timing.key_masks(paths_by_node[index])
            yield Motion(sampled, index, matrices, keyed.T)


def _morph_tracks(samples: Samples, nodes: NodeMap) -> Iterator[MorphTrack]:
    """A track for each morph that leaves its default weight."""
    timing = samples.animated.timing
    for index, keys in samples.animated.morph_keys.items():
        morphs = present(nodes.scene.nodes[index].mesh).morphs
        for morph_index, key in enumerate(keys):
            weights = samples.weights[key]
            if np.abs(weights - morphs[morph_index].weight).max() > TOLERANCE:
                data_path = DataPath(present(key.id_data), key.path_from_id("value"))
                yield MorphTrack(index, morph_index, timing.curve(weights, timing.key_mask([data_path])))


def _hold_shape(animated: AnimatedNodes, sampled: SampledClip, nodes: NodeMap) -> None:
    """Give a constant morph track to a take of shape keys that has no other, such as one that holds the basis."""
    if sampled.has_tracks or animated.take.is_scene or animated.nodes:
        return
    for index, keys in animated.morph_keys.items():
        if keys[0].id_data in animated.take.actions:
            weight = present(nodes.scene.nodes[index].mesh).morphs[0].weight
            sampled.clip.morphs.append(MorphTrack(index, 0, Curve.constant(weight)))


def _is_pose_clip(take: Take, nodes: NodeMap, data: ObjectData) -> bool:
    """An action of exported objects is a clip even without tracks, unless it animates shape keys that were lost."""
    if take.is_scene or not any(owner in nodes.object_nodes for owner in take.actions):
        return False
    shape_key_frames = [frames for (owner, _), frames in take.key_frames.items() if isinstance(owner, Key)]
    return bool(data.morph_keys) or all(len(frames) <= 1 for frames in shape_key_frames)


def _transform_paths(source: NodeSource) -> list[DataPath]:
    """The data paths of the TRANSFORM_PROPERTIES of an object or a bone."""
    prefix = "" if source.bone is None else f"{pose_bones(source.obj)[source.bone].path_from_id()}."
    return [DataPath(source.obj, prefix + name) for name in TRANSFORM_PROPERTIES]
