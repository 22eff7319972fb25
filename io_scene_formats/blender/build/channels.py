"""The Blender properties that a clip's tracks animate, and the curve for each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import bpy
import numpy as np

from ...geometry import curves, transforms
from ...model.animation import PROPERTY, Clip, Curve, MaterialTrack, MorphTrack, NodeTrack
from ...model.material import Material
from .. import compat, working_space
from ..shading import read_shading
from .armatures import Armatures

COLOR_CHANNELS = ("base_color", "emission", "specular_color")
OBJECT_GROUP = "Object Transforms"  # as Blender calls it
# The material's settings for the solid view, by the channel that they follow.
VIEWPORT_SETTINGS = {"base_color": "diffuse_color", "metallic": "metallic", "roughness": "roughness"}

# A data-block that gets an action.
Owner = bpy.types.Object | bpy.types.Key | bpy.types.Material | bpy.types.NodeTree


class Channel(NamedTuple):
    """One animated property."""

    owner: Owner
    path: str
    group: str = ""


@dataclass
class Targets:
    """What the nodes and materials that tracks name have become."""

    objects: dict[int, bpy.types.Object]
    armatures: Armatures
    materials: dict[Material, bpy.types.Material]


def curves_by_channel(clip: Clip, targets: Targets) -> dict[Channel, Curve]:
    """The clip in Blender's terms. This widens the sliders of shape keys to take the clip's values."""
    keyed: dict[Channel, Curve] = {}
    for node_track in clip.nodes:
        keyed.update(_transform_curves(node_track, targets))
    for morph_track in clip.morphs:
        channel = _shape_key_channel(morph_track, targets.objects[morph_track.node])
        keyed[channel] = morph_track.weight
    for material_track in clip.materials:
        curve = material_track.curve
        if material_track.channel in COLOR_CHANNELS:
            curve = replace(curve, values=working_space.from_model(curve.values))
        for channel in _material_channels(material_track, targets.materials[material_track.material]):
            keyed[channel] = curve
    return keyed


def _transform_curves(track: NodeTrack, targets: Targets) -> dict[Channel, Curve]:
    target: bpy.types.Object | bpy.types.PoseBone
    bone = targets.armatures.bones.get(track.node)
    if bone is None:
        owner = targets.objects[track.node]
        target = owner
        group = OBJECT_GROUP
    else:
        owner = bone.armature
        target = bone.pose_bone
        group = target.name
        track = curves.carried(track, *bone.to_pose)
    curve_by_property = {
        "location": track.translation,
        "rotation_quaternion": _quaternion_curve(track.rotation, target),
        "scale": track.scale,
    }
    return {Channel(owner, target.path_from_id(name), group): curve for name, curve in curve_by_property.items()}


def _quaternion_curve(rotation: Curve, target: bpy.types.Object | bpy.types.PoseBone) -> Curve:
    """Each key gets the sign that is nearer to the key before it, and the first that nearer to the target's own."""
    quaternions = compat.w_first(transforms.aligned(rotation.values))
    if quaternions[0] @ np.array(target.rotation_quaternion) < 0:
        quaternions = -quaternions
    return replace(rotation, values=quaternions)


def _shape_key_channel(track: MorphTrack, obj: bpy.types.Object) -> Channel:
    shape_keys = compat.present(cast(bpy.types.Mesh, obj.data).shape_keys)
    key = shape_keys.key_blocks[track.morph + 1]  # the first is the basis
    key.slider_min = min(key.slider_min, track.weight.values.min())
    key.slider_max = max(key.slider_max, track.weight.values.max())
    return Channel(shape_keys, key.path_from_id("value"))


def _material_channels(track: MaterialTrack, material: bpy.types.Material) -> Iterator[Channel]:
    """A custom property, or else a socket in the node tree and its counterpart in the solid view."""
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
    """The socket that holds a channel's constant factor. Emission has two, of which the colour is the one to key."""
    shading = read_shading(material)
    if not shading or channel not in shading.products:
        return None
    sockets = shading.products[channel].constants
    return min(sockets, key=lambda socket: socket.name == "Emission Strength", default=None)
