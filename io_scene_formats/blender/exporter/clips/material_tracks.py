"""A material's tracks in a take, from its F-curves: Blender does not always evaluate materials with the scene."""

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


def material_tracks(block: bpy.types.Material, material: Material, timing: SampleFrames) -> list[MaterialTrack]:
    """`material` is the model's material for `block`."""
    curves = _shader_curves(block, timing) | _property_curves(block, timing)
    tracks = [MaterialTrack(material, channel, curve) for channel, curve in curves.items()]
    effective = [track for track in tracks if _has_effect(track)]
    if not effective and timing.take.extras:  # an imported clip keeps one track, or it would be dropped with its extras
        return tracks[:1]
    return effective


def _shader_curves(block: bpy.types.Material, timing: SampleFrames) -> dict[str, Curve]:
    """A curve for each of the model's channels in which a constant is animated."""
    channels = read_channels(block)
    if channels is None:
        return {}
    curves = {}
    for channel, product in channels.products.items():
        factors = [
            DataPath(present(socket.id_data), socket.path_from_id("default_value")) for socket in product.constants
        ]
        if any(factor in timing.take.fcurves for factor in factors):
            samples = multiplied([_evaluate(factor, timing) for factor in factors])
            width = MATERIAL_CHANNELS[channel]
            curves[channel] = timing.curve(samples[:, :width], timing.key_mask(factors))
    return curves


def _property_curves(block: bpy.types.Material, timing: SampleFrames) -> dict[str, Curve]:
    """A curve for each of the material's animated custom properties, by its channel."""
    curves = {}
    for data_path, fcurves in timing.take.fcurves.items():
        if data_path.owner != block or not data_path.path.startswith('["'):
            continue
        channel = PROPERTY + AnimatedProperty(block, data_path.path).name
        samples = _evaluate(data_path, timing)
        keyed = timing.key_mask([data_path])
        if keyed.any() and all(key.interpolation == "CONSTANT" for fcurve in fcurves for key in fcurve.keyframe_points):
            curves[channel] = Curve(timing.times[keyed], samples[keyed], step=True)
        else:
            curves[channel] = timing.curve(samples, keyed)
    return curves


def _evaluate(data_path: DataPath, timing: SampleFrames) -> Array:
    """A property's values (frames, components). Components without an F-curve keep their current value."""
    current = np.array(value_at(data_path.owner, data_path.path), float)
    samples = np.tile(current, (len(timing.frames), 1))
    fcurves = timing.take.fcurves.get(data_path, [])
    for fcurve in dict.fromkeys(reversed(fcurves)):  # the first strip also holds before it starts
        if fcurve.array_index < samples.shape[1]:
            first_strip = timing.take.strips.get(fcurve, [None])[0]
            samples[:, fcurve.array_index] = _fcurve_values(fcurve, first_strip, timing.frames)
    strips = [(fcurve, strip) for fcurve in dict.fromkeys(fcurves) for strip in timing.take.strips.get(fcurve, ())]
    for fcurve, strip in sorted(strips, key=lambda pair: pair[1].frame_start):  # each holds until the next starts
        has_started = timing.frames >= strip.frame_start
        if fcurve.array_index < samples.shape[1]:
            samples[has_started, fcurve.array_index] = _fcurve_values(fcurve, strip, timing.frames[has_started])
    return samples


def _fcurve_values(fcurve: bpy.types.FCurve, strip: bpy.types.NlaStrip | None, frames: Array) -> list[float]:
    frames_in_action = frames if strip is None else action_frames(strip, frames)
    return [fcurve.evaluate(frame) for frame in frames_in_action.tolist()]


def _has_effect(track: MaterialTrack) -> bool:
    """False if the track only repeats its material's default value."""
    if len(track.curve.times) > 1:
        return True
    if track.channel.startswith(PROPERTY):
        default_value = track.material.properties.get(track.channel.removeprefix(PROPERTY))
    else:
        default_value = getattr(track.material, track.channel)
    return default_value is None or not np.allclose(track.curve.values[0], default_value, atol=SAME_VALUE)
