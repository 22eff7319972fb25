"""A material's tracks in a take. Materials are not always evaluated with the scene, so their F-curves are read."""

from __future__ import annotations

import bpy
import numpy as np

from ....model.animation import MATERIAL_CHANNELS, PROPERTY, Curve, MaterialTrack
from ....model.material import Material
from ....model.types import Array
from ...animation.keyframes import action_frames
from ...animation.properties import AnimatedProperty, value_at
from ...animation.takes import DataPath
from ...common.compat import present
from ...shader.channels import read_channels
from ...shader.factors import multiplied
from .sample_frames import SampleFrames

SAME_VALUE = 1e-5


def material_tracks(block: bpy.types.Material, material: Material, timeline: SampleFrames) -> list[MaterialTrack]:
    """`material` is what `block` became in the model."""
    take = timeline.take
    curves = _shader_curves(block, timeline) | _property_curves(block, timeline)
    tracks = [MaterialTrack(material, channel, curve) for channel, curve in curves.items()]
    effective = [track for track in tracks if _has_effect(track)]
    if not effective and take.extras:  # an imported clip keeps one track, or it would be dropped with its extras
        return tracks[:1]
    return effective


def _shader_curves(block: bpy.types.Material, timeline: SampleFrames) -> dict[str, Curve]:
    """A curve for each of the model's channels in which a constant is animated."""
    shading = read_channels(block)
    if shading is None:
        return {}
    curves = {}
    for channel, product in shading.products.items():
        factors = [_address_of(socket) for socket in product.constants]
        if any(factor in timeline.take.fcurves for factor in factors):
            samples = multiplied([_evaluate(factor, timeline) for factor in factors])
            width = MATERIAL_CHANNELS[channel]
            curves[channel] = timeline.curve(samples[:, :width], timeline.keyed(factors))
    return curves


def _property_curves(block: bpy.types.Material, timeline: SampleFrames) -> dict[str, Curve]:
    """A curve for each of the material's animated custom properties, by its channel."""
    curves = {}
    for address, fcurves in timeline.take.fcurves.items():
        if address.owner != block or not address.path.startswith('["'):
            continue
        channel = PROPERTY + AnimatedProperty(block, address.path).name
        samples = _evaluate(address, timeline)
        keyed = timeline.keyed([address])
        if keyed.any() and all(_only_jumps(fcurve) for fcurve in fcurves):
            curves[channel] = Curve(timeline.times[keyed], samples[keyed], step=True)
        else:
            curves[channel] = timeline.curve(samples, keyed)
    return curves


def _address_of(socket: bpy.types.NodeSocket) -> DataPath:
    return DataPath(present(socket.id_data), socket.path_from_id("default_value"))


def _only_jumps(fcurve: bpy.types.FCurve) -> bool:
    return all(key.interpolation == "CONSTANT" for key in fcurve.keyframe_points)


def _evaluate(address: DataPath, timeline: SampleFrames) -> Array:
    """A property's values (frames, components). Components without an F-curve stay as they are now."""
    current = np.array(value_at(address.owner, address.path), float)
    samples = np.tile(current, (len(timeline.frames), 1))
    fcurves = timeline.take.fcurves.get(address, [])
    for fcurve in dict.fromkeys(reversed(fcurves)):  # the first strip also holds before it starts
        if fcurve.array_index < samples.shape[1]:
            first_strip = timeline.take.strips.get(fcurve, [None])[0]
            samples[:, fcurve.array_index] = _played(fcurve, first_strip, timeline.frames)
    strips = [(fcurve, strip) for fcurve in dict.fromkeys(fcurves) for strip in timeline.take.strips.get(fcurve, ())]
    for fcurve, strip in sorted(strips, key=lambda pair: pair[1].frame_start):  # each holds until the next starts
        has_started = timeline.frames >= strip.frame_start
        if fcurve.array_index < samples.shape[1]:
            samples[has_started, fcurve.array_index] = _played(fcurve, strip, timeline.frames[has_started])
    return samples


def _played(fcurve: bpy.types.FCurve, strip: bpy.types.NlaStrip | None, frames: Array) -> list[float]:
    own_frames = frames if strip is None else action_frames(strip, frames)
    return [fcurve.evaluate(frame) for frame in own_frames.tolist()]


def _has_effect(track: MaterialTrack) -> bool:
    """False if the track only holds the value that its material has anyway."""
    if len(track.curve.times) > 1:
        return True
    if track.channel.startswith(PROPERTY):
        still_value = track.material.properties.get(track.channel.removeprefix(PROPERTY))
    else:
        still_value = getattr(track.material, track.channel)
    return still_value is None or not np.allclose(track.curve.values[0], still_value, atol=SAME_VALUE)
