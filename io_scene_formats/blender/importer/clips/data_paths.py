"""The Blender properties that a clip's tracks animate, and the curve for each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import bpy
import numpy as np

from ....geometry import transforms
from ....geometry.animation import curve_batches
from ....model.animation import PROPERTY, Clip, Curve, MaterialTrack, MorphTrack, NodeTrack
from ....model.material import Material
from ...common import color_space, compat
from ...shader.channels import read_channels
from ..armatures import Armatures

COLOR_CHANNELS = ("base_color", "emission", "specular_color")
OBJECT_GROUP = "Object Transforms"  # as Blender calls it
# The material's viewport display settings, by the channel that they follow.
VIEWPORT_SETTINGS = {"base_color": "diffuse_color", "metallic": "metallic", "roughness": "roughness"}

# A data-block that gets an action.
Owner = bpy.types.Object | bpy.types.Key | bpy.types.Material | bpy.types.NodeTree
ObjectOrBone = bpy.types.Object | bpy.types.PoseBone


class Channel(NamedTuple):
    """One animated property."""

    owner: Owner
    path: str
    group: str = ""


@dataclass
class Targets:
    """The objects, bones and materials that were created for the nodes and materials that tracks refer to."""

    objects: dict[int, bpy.types.Object]
    armatures: Armatures
    materials: dict[Material, bpy.types.Material]


def curves_by_channel(clips: list[Clip], targets: Targets) -> list[dict[Channel, Curve]]:
    """For each clip, its curves by Blender property. This widens the ranges of shape keys to the clips' values."""
    tracks = [track for clip in clips for track in clip.nodes]
    target_by_node = {node: _object_or_bone(node, targets) for node in {track.node for track in tracks}}
    channels = {node: transform_channels(target, "rotation_quaternion") for node, target in target_by_node.items()}
    pose_tracks = _pose_tracks(tracks, targets)
    quaternions = _quaternion_curves(pose_tracks, target_by_node)
    transform_curves = zip(pose_tracks, quaternions, strict=True)
    curves_by_clip = []
    for clip in clips:
        curves: dict[Channel, Curve] = {}
        for track, rotation in islice(transform_curves, len(clip.nodes)):
            curves.update(zip(channels[track.node], (track.translation, rotation, track.scale), strict=True))
        curves_by_clip.append(curves | _morph_and_material_curves(clip, targets))
    return curves_by_clip


def transform_channels(target: ObjectOrBone, rotation_property: str) -> list[Channel]:
    """The channels for the target's location, rotation and scale."""
    owner = target.id_data
    assert isinstance(owner, bpy.types.Object)
    group = target.name if isinstance(target, bpy.types.PoseBone) else OBJECT_GROUP
    return [Channel(owner, target.path_from_id(name), group) for name in ("location", rotation_property, "scale")]


def _morph_and_material_curves(clip: Clip, targets: Targets) -> dict[Channel, Curve]:
    curves: dict[Channel, Curve] = {}
    for morph_track in clip.morphs:
        channel = _shape_key_channel(morph_track, targets.objects[morph_track.node])
        curves[channel] = morph_track.weight
    for material_track in clip.materials:
        curve = material_track.curve
        if material_track.channel in COLOR_CHANNELS:
            curve = replace(curve, values=color_space.from_model(curve.values))
        for channel in _material_channels(material_track, targets.materials[material_track.material]):
            curves[channel] = curve
    return curves


def _object_or_bone(node: int, targets: Targets) -> ObjectOrBone:
    bone = targets.armatures.bones.get(node)
    return bone.pose_bone if bone else targets.objects[node]


def _pose_tracks(tracks: list[NodeTrack], targets: Targets) -> list[NodeTrack]:
    """The same tracks, with the bones' tracks made relative to the rest pose."""
    bones = targets.armatures.bones
    to_pose = np.empty((max(bones, default=0) + 1, 2, 4, 4))
    for node, bone in bones.items():
        to_pose[node] = bone.to_pose
    converted = iter(
        curve_batches.change_basis([track for track in tracks if track.node in bones], to_pose[:, 0], to_pose[:, 1])
    )
    return [next(converted) if track.node in bones else track for track in tracks]


def _quaternion_curves(tracks: list[NodeTrack], target_by_node: dict[int, ObjectOrBone]) -> list[Curve]:
    """The rotations in Blender's order, each key with the sign nearer to the previous key or the target's rotation."""
    rotations = curve_batches.from_curves([track.rotation for track in tracks], width=4)
    ranges = rotations.ranges
    quaternions = compat.w_first(curve_batches.with_continuous_signs(rotations.values, ranges))
    default_by_node = {node: target.rotation_quaternion[:] for node, target in target_by_node.items()}
    defaults = np.array([default_by_node[track.node] for track in tracks]).reshape(-1, 4)
    signs = np.where(transforms.dots(quaternions[ranges.firsts], defaults) < 0, -1, 1)
    return replace(rotations, values=quaternions * ranges.repeat(signs)[:, None]).curves()


def _shape_key_channel(track: MorphTrack, obj: bpy.types.Object) -> Channel:
    shape_keys = compat.present(compat.mesh_data(obj).shape_keys)
    key = shape_keys.key_blocks[track.morph + 1]  # the first is the basis
    key.slider_min = min(key.slider_min, track.weight.values.min())
    key.slider_max = max(key.slider_max, track.weight.values.max())
    return Channel(shape_keys, key.path_from_id("value"))


def _material_channels(track: MaterialTrack, material: bpy.types.Material) -> Iterator[Channel]:
    """The channels that a track animates: a custom property, or a node socket and its viewport display setting."""
    if track.channel.startswith(PROPERTY):
        key = track.channel.removeprefix(PROPERTY)
        custom_properties = dict(material.items())
        if np.size(custom_properties.get(key, ())) == track.curve.values.shape[1]:
            yield Channel(material, f'["{bpy.utils.escape_identifier(key)}"]')
        return
    socket = _constant_socket(material, track.channel)
    if socket is not None:
        yield Channel(compat.present(material.node_tree), socket.path_from_id("default_value"))
    if track.channel in VIEWPORT_SETTINGS:
        yield Channel(material, VIEWPORT_SETTINGS[track.channel])


def _constant_socket(material: bpy.types.Material, channel: str) -> bpy.types.NodeSocket | None:
    """The socket that holds a channel's constant factor. Emission has two, of which the color is the one to key."""
    shader_channels = read_channels(material)
    if not shader_channels or channel not in shader_channels.products:
        return None
    sockets = shader_channels.products[channel].constants
    return min(sockets, key=lambda socket: socket.name == "Emission Strength", default=None)
