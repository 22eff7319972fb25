"""Keyed and driven visibility. No format animates it, so a mesh jumps to a tiny scale for as long as it is hidden."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Object

from .....geometry import hierarchy, transforms
from .....geometry.animation import curves
from .....geometry.animation.curve_batches import SAME_TIME
from .....geometry.steps.nodes import move_content_to_child
from .....geometry.verify.deviation import ClipTime
from .....model.animation import Clip, Curve
from .....model.scene import ROOT, Node, Scene, Skin
from .....model.types import Array
from ....animation.find_takes import VISIBILITY_PATHS
from ....animation.keyframes import JUMP_FRAMES
from ....animation.player import TakePlayer
from ....animation.takes import DataPath, Take
from ....common.compat import present
from ....common.selection import by_name
from ...context import ExportContext
from ...nodes import NodeMap
from ...shown_instances import copy_visibility, instancing_parents, scattered_members
from ...verify.reference import Reference
from ..instance_motion import HIDDEN_SCALE, HIDING_MATRIX
from ..sample_frames import SampleFrames, is_too_long
from ..tracks import empty_clip
from .sampling import PropertySamples, readers_by_take, readers_for, sample_properties

STAYS_SHOWN = "Stays shown or hidden, though its visibility is animated"
JUMP_MARGIN = 0.1  # of the time that a jump may take


@dataclass(frozen=True)
class SampledVisibility:
    """The animated settings that hide objects."""

    defaults: dict[DataPath, bool]
    samples: dict[Take, PropertySamples]
    timings: dict[Take, SampleFrames]


@dataclass(frozen=True)
class _Switch:
    """When one node is shown."""

    by_default: bool
    in_clips: dict[Clip, Curve]  # step curves of 0 and 1, for the clips that differ from the default

    def is_on(self, at: ClipTime) -> bool:
        curve = self.in_clips.get(at.clip) if at.clip else None
        return bool(curves.sample(curve, [at.time + SAME_TIME])[0, 0]) if curve else self.by_default


def sample_visibility(
    defaults: dict[DataPath, bool], fps: float, player: TakePlayer, context: ExportContext
) -> SampledVisibility:
    """`defaults` are the animation's `visibility_flags` as the user left them."""
    readers = readers_by_take(readers_for(defaults), player)
    max_frames = context.options.max_frames
    timings = {take: SampleFrames(take, fps, sparse=is_too_long(take, max_frames)) for take in readers if readers[take]}
    if not timings:
        return SampledVisibility(defaults, {}, {})
    with player.motion_enabled(), player.visibility_animated(defaults):
        samples = sample_properties(readers, lambda take: timings[take].frames, player)
    return SampledVisibility(defaults, samples, timings)


def hide_by_scale(visibility: SampledVisibility, nodes: NodeMap, reference: Reference, context: ExportContext) -> None:
    """Scale each mesh away while it is hidden, and leave those moments out of the measurement."""
    if not (visibility.defaults and context.target.animated):
        return
    _warn_of_scattered(visibility, nodes, context)
    scene = nodes.scene
    clips = {take: reference.clips.get(take) or empty_clip(take) for take in visibility.samples}
    switches = _find_switches(visibility, clips, nodes, context)
    in_use = set(scene.clips).union(*(switch.in_clips for switch in switches.values()))
    scene.clips += [clip for clip in clips.values() if clip in in_use and clip not in scene.clips]
    needed_by_others = hierarchy.parents_and_joints(scene)
    scaled = {}
    for index, switch in switches.items():
        scene.nodes[index].visible = True
        _skip_in_measurement(scene.nodes[index].tag, switch, reference)
        scaled[_node_to_scale(scene, index, is_needed=index in needed_by_others)] = switch
    for clip in scene.clips:
        _scale_tracks(scene, clip, scaled)
    for index, switch in scaled.items():
        if not switch.by_default:
            scene.nodes[index].matrix = scene.nodes[index].matrix @ HIDING_MATRIX


def _warn_of_scattered(visibility: SampledVisibility, nodes: NodeMap, context: ExportContext) -> None:
    """Name the objects that a take shows or hides in a scattered collection. Their copies get no switch."""
    samples = (each for by_flag in visibility.samples.values() for each in by_flag.items())
    switched = {flag.owner for flag, values in samples if (not visibility.defaults[flag]) in values}
    paths = {source.path for source in nodes.instance_sources.values() if switched and source.scatter_source}
    is_shown = context.snapshot.visibility.is_shown
    scatterers = {path[-1] for path in paths if is_shown(path[0], ignoring=VISIBILITY_PATHS)}
    for scatterer in by_name(scatterers):
        for obj, is_rendered in scattered_members(scatterer, context.snapshot.animation.dependencies).items():
            if is_rendered and obj in switched and (obj.data or obj.instance_collection):
                context.report.warn(STAYS_SHOWN, obj)


def _find_switches(
    visibility: SampledVisibility, clips: dict[Take, Clip], nodes: NodeMap, context: ExportContext
) -> dict[int, _Switch]:
    """A switch for each mesh node that needs one. A light cannot have one, and is named."""
    shows_copy = copy_visibility(context, ignored=visibility.defaults)
    switches: dict[int, _Switch] = {}
    for index, objects in _hiding_objects(nodes).items():
        flags = [DataPath(obj, path) for obj in objects for path in VISIBILITY_PATHS]
        animated = [flag for flag in flags if flag in visibility.defaults]
        if not animated:
            continue
        ignored = [path for owner, path in animated if owner == objects[0]]
        is_exported_shown = context.snapshot.visibility.is_shown(objects[0], ignoring=ignored)
        if not (is_exported_shown and shows_copy(objects)):  # hidden in another way too
            continue
        node = nodes.scene.nodes[index]
        switch = _switch(animated, visibility, clips, nodes.scene.fps)
        if switch.in_clips and node.light and context.target.capabilities.lights:
            context.report.warn("Stays on or off, though its visibility is animated", objects[0])
        is_hidden_instance = index in nodes.instancers and not switch.by_default  # Blender would not have listed it
        if node.mesh and (switch.in_clips or is_hidden_instance):
            switches[index] = switch
    return switches


def _hiding_objects(nodes: NodeMap) -> dict[int, list[Object]]:
    """For each node that shows something, the objects that hide it when they are hidden. The exported one is first."""
    objects = {index: [obj] for obj, index in nodes.object_nodes.items()}
    for index, source in nodes.instance_sources.items():
        objects[index] = list(source.path)
        if source.scatter_source and source.path[-1] in instancing_parents(source.scatter_source):
            objects[index].append(source.scatter_source)
    return {index: each for index, each in objects.items() if not nodes.scene.nodes[index].empty}


def _switch(flags: list[DataPath], visibility: SampledVisibility, clips: dict[Take, Clip], fps: float) -> _Switch:
    by_default = not any(visibility.defaults[flag] for flag in flags)
    in_clips = {}
    for take, samples in visibility.samples.items():
        if samples.keys().isdisjoint(flags):
            continue
        times = visibility.timings[take].times
        is_shown = np.ones(len(times), bool)
        for flag in flags:
            is_shown &= ~np.array(samples.get(flag, visibility.defaults[flag]), bool)
        if (is_shown != by_default).any():
            in_clips[clips[take]] = _jumping_curve(times, is_shown, JUMP_FRAMES / fps)
    return _Switch(by_default, in_clips)


def _jumping_curve(times: Array, is_shown: Array, jump_time: float) -> Curve:
    """A step curve with two keys just before each change. Neither is on a frame, since files round their times."""
    changes = np.flatnonzero(is_shown[1:] != is_shown[:-1]) + 1
    starts = np.maximum(times[changes] - (1 - JUMP_MARGIN) * jump_time, times[changes - 1])
    ends = times[changes] - JUMP_MARGIN * jump_time
    key_times = np.append(times[0], np.column_stack([starts, ends]))
    values = np.append(is_shown[0], np.column_stack([is_shown[changes - 1], is_shown[changes]]))
    is_distinct = np.diff(key_times, prepend=-np.inf) > SAME_TIME
    return Curve(key_times[is_distinct], values[is_distinct, None].astype(float), step=True)


def _skip_in_measurement(tag: int | None, switch: _Switch, reference: Reference) -> None:
    """The reference was recorded with all objects shown."""
    measured = reference.objects.get(tag) if tag is not None else None
    if tag is not None and measured:
        measured.samples = [sample for sample in measured.samples if switch.is_on(sample.clip_time)]
        if not measured.samples:
            del reference.objects[tag]


def _node_to_scale(scene: Scene, index: int, *, is_needed: bool) -> int:
    """A node whose scale hides this node's mesh and nothing else. `is_needed` is for a parent or a joint."""
    node = scene.nodes[index]
    if node.skin:
        return _give_own_joints(scene, node)
    if not is_needed and not transforms.is_sheared(node.matrix):  # a track cannot hold shear
        return index
    child = move_content_to_child(scene, index, f"{node.name}_mesh")
    scene.nodes[index].properties = node.properties
    scene.nodes[index].visible = True
    scene.nodes[child].properties = {}
    return child


def _give_own_joints(scene: Scene, node: Node) -> int:
    """The engines ignore a skin's own node. So give it a copy of its joints and their tracks, under a new parent."""
    skin = present(node.skin)
    originals = hierarchy.with_ancestors(scene, skin.joints)
    parent = ROOT
    while len(tops := [index for index in originals if scene.nodes[index].parent == parent]) == 1:
        if scene.nodes[tops[0]].joint or tops[0] in skin.joints:
            break
        parent = tops[0]
        originals.remove(parent)
    copies = {parent: scene.add(Node(f"{node.name}_visibility", parent, joint=True, layers=node.layers))}
    for index in originals:
        old = scene.nodes[index]
        copy = Node(f"{old.name}_{node.name}", copies[old.parent], old.matrix, joint=True, layers=old.layers)
        copies[index] = scene.add(copy)
    for clip in scene.clips:
        moving = [track for track in clip.nodes if track.node in copies and track.node != parent]
        clip.nodes += [replace(track, node=copies[track.node]) for track in moving]
    node.skin = Skin([copies[joint] for joint in skin.joints], skin.inverse_binds)
    return copies[parent]


def _scale_tracks(scene: Scene, clip: Clip, switches: dict[int, _Switch]) -> None:
    tracks = {track.node: track for track in clip.nodes}
    for index, switch in switches.items():
        shown = switch.in_clips.get(clip)
        if shown is None and (switch.by_default or index not in tracks):
            continue
        shown = shown or Curve.constant(0)
        track = tracks.get(index) or curves.constant_track(index, scene.nodes[index].matrix)
        times = curves.merged_times([track.scale.times, shown.times])
        factors = np.where(curves.sample(shown, times + SAME_TIME), 1, HIDDEN_SCALE)
        tracks[index] = replace(track, scale=Curve(times, curves.sample(track.scale, times) * factors))
    clip.nodes = list(tracks.values())
