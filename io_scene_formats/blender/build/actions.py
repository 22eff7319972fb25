"""Clips as actions, each on a muted NLA track of its name."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import bpy
import numpy as np

from ...geometry import curves, transforms
from ...geometry.names import UniqueNames, clipped
from ...geometry.rigging import Rig
from ...model.animation import PROPERTY, Clip, Curve
from ...model.material import Material
from ...model.scene import Scene
from ...model.types import Array
from .. import compat, stored
from ..shading import read_shading
from .blocks import Blocks

CONSTANT, LINEAR, BEZIER = 0, 1, 2
# Blender mixes quaternions number by number. Where keys are further apart than this cosine, that strays visibly
# from the engines' slerp, so those keys get handles that follow the arc.
CLOSE_ROTATIONS = np.cos(np.radians(18) / 2)
MOST_STRIPS = 1000  # past this, an owner gets only the clips that move it, or the number would grow as a square
VIEWPORT = {"base_color": "diffuse_color", "metallic": "metallic", "roughness": "roughness"}


class Channel(NamedTuple):
    owner: Any  # the data-block that gets the action
    path: str
    group: str = ""


class Targets(NamedTuple):
    objects: dict[int, Any]
    pose_bones: dict[int, Any]
    rigs: list[Rig]
    materials: dict[Material, Any]


def add_actions(scene: Scene, targets: Targets, active: Clip, blocks: Blocks) -> None:
    """Every clip keys all that any clip keys, so that switching leaves no pose over from the last."""
    fps = compat.frame_rate(compat.current_scene())
    sides = {index: rig.to_pose(scene, index) for rig in targets.rigs for index in rig.bones}
    keyed = [dict(_channels(clip, targets, sides)) for clip in scene.clips]
    rest: dict[Channel, Array] = {}
    owners: dict[Any, dict[Channel, None]] = {}
    for channels in keyed:
        for number, (channel, curve) in enumerate(channels.items()):
            if channel not in rest:
                rest[channel] = np.array(channel.owner.path_resolve(channel.path), float).reshape(-1)[
                    : curve.values.shape[1]
                ]
            if len(curve.times) > 1 or not number or not np.allclose(curve.values[0], rest[channel], 1e-6, 1e-7):
                owners.setdefault(channel.owner, {})[channel] = None
    for owner, own in owners.items():
        stored.keep(owner, rest={channel.path: rest[channel].tolist() for channel in own})
        owner.animation_data_create()
    names = UniqueNames(clip.name for clip in scene.clips)
    for clip, channels in zip(scene.clips, keyed, strict=True):
        name, action = names.claim(clip.name, "Clip"), None
        everyone = len(owners) * len(scene.clips) <= MOST_STRIPS
        for owner in owners if everyone else dict.fromkeys(c.owner for c in channels if c.owner in owners):
            if action is None or not compat.SLOTTED_ACTIONS:
                action = _new_action(clip, name, fps, blocks)
            fcurves, slot = compat.new_channels(action, owner)
            for channel in owners[owner]:
                _add_curve(fcurves, channel, channels.get(channel) or Curve.constant(rest[channel]), fps)
            track = owner.animation_data.nla_tracks.new()
            track.name, track.mute = clipped(name, compat.LONGEST_NAME), True
            compat.assign_action(track.strips.new(track.name, 0, action), action, slot)
            if clip is active:
                compat.assign_action(owner.animation_data, action, slot)


def _new_action(clip: Clip, name: str, fps: float, blocks: Blocks) -> Any:
    action = blocks.new("actions", name)
    action.use_frame_range, action.use_cyclic = True, clip.loop
    action.frame_start, action.frame_end = 0, float(_frames(np.array(clip.duration), fps))
    stored.describe(action, clip.name, {}, clip.extras, clip=name)
    return action


def _channels(clip: Clip, targets: Targets, sides: dict[int, tuple[Array, Array]]) -> Iterator[tuple[Channel, Curve]]:
    for track in clip.nodes:
        bone = targets.pose_bones.get(track.node)
        target = bone or targets.objects[track.node]
        location, rotation, scale = (curves.carried(track, *sides[track.node]) if bone else track).curves
        values = np.roll(transforms.aligned(rotation.values), 1, 1)
        values *= -1 if values[0] @ np.array(target.rotation_quaternion) < 0 else 1
        for name, curve in (
            ("location", location),
            ("rotation_quaternion", replace(rotation, values=values)),
            ("scale", scale),
        ):
            yield Channel(target.id_data, target.path_from_id(name), bone.name if bone else "Object Transforms"), curve
    for morph_track in clip.morphs:
        keys = targets.objects[morph_track.node].data.shape_keys
        key, values = keys.key_blocks[morph_track.morph + 1], morph_track.weight.values
        key.slider_min, key.slider_max = min(key.slider_min, values.min()), max(key.slider_max, values.max())
        yield Channel(keys, key.path_from_id("value")), morph_track.weight
    for material_track in clip.materials:
        block, name, curve = targets.materials[material_track.material], material_track.channel, material_track.curve
        if name.startswith(PROPERTY):
            key = name.removeprefix(PROPERTY)
            if np.size(dict(block.items()).get(key, ())) == curve.values.shape[1]:
                yield Channel(block, f'["{bpy.utils.escape_identifier(key)}"]'), curve
            continue
        shading = read_shading(block)
        if shading and name in shading.products and shading.products[name].constants:
            socket = min(shading.products[name].constants, key=lambda socket: socket.name == "Emission Strength")
            yield Channel(block.node_tree, socket.path_from_id("default_value")), curve
        if name in VIEWPORT:
            yield Channel(block, VIEWPORT[name]), curve


def _frames(times: Array, fps: float) -> Array:
    """Times in a file are rounded, so one that is all but on a frame goes there."""
    frames = times * fps
    return np.where(np.abs(frames - np.rint(frames)) < 1e-3, np.rint(frames), frames)


def _add_curve(fcurves: Any, channel: Channel, curve: Curve, fps: float) -> None:
    frames, count = _frames(curve.times, fps), len(curve.times)
    modes = np.full(count, CONSTANT if curve.step else LINEAR, np.int32)
    handles = None
    if channel.path.endswith("rotation_quaternion") and count > 1:
        cosines = np.einsum("ij,ij->i", curve.values[1:], curve.values[:-1])
        if (wide := cosines < CLOSE_ROTATIONS).any():
            modes[:-1][wide] = BEZIER
            handles = _arc_handles(frames, curve.values, cosines)
    points = np.empty((count, 2), np.float32)
    points[:, 0] = frames
    for index, values in enumerate(curve.values.T):
        fcurve = compat.new_fcurve(fcurves, channel.path, index, channel.group)
        keys, points[:, 1] = fcurve.keyframe_points, values
        keys.add(count)
        keys.foreach_set("co", points.ravel())
        keys.foreach_set("interpolation", modes)
        for side, (times, rows) in handles.items() if handles else ():
            keys.foreach_set(f"handle_{side}_type", np.zeros(count, np.int32))  # free
            compat.write_array(keys, f"handle_{side}", np.column_stack([times, rows[:, index]]), np.float32)
        fcurve.update()


def _arc_handles(frames: Array, rotations: Array, cosines: Array) -> dict[str, tuple[Array, Array]]:
    """The handles' frames and values, a third of the way along slerp's tangent at each end of each stretch."""
    angles = np.maximum(np.arccos(np.clip(cosines, -1, 1)), 1e-6)[:, None]
    a, b, pull, third = rotations[:-1], rotations[1:], angles / np.sin(angles) / 3, np.diff(frames) / 3
    leaving, arriving = a + (b - a * cosines[:, None]) * pull, b + (a - b * cosines[:, None]) * pull
    return {
        "left": (np.append(frames[0] - 1, frames[1:] - third), np.vstack([rotations[:1], arriving])),
        "right": (np.append(frames[:-1] + third, frames[-1] + 1), np.vstack([leaving, rotations[-1:]])),
    }
