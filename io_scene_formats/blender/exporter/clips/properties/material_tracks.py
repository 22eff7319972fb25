"""A material's tracks in a take, from the sampled values of its properties."""

from __future__ import annotations

from itertools import chain

import bpy
import numpy as np

from .....model.animation import MATERIAL_CHANNELS, PROPERTY, Curve, MaterialTrack
from .....model.material import Material
from .....model.types import Array
from ....animation.find_takes import ModelAnimation
from ....animation.properties import AnimatedProperty, AnimatedValue
from ....animation.takes import DataPath
from ....common.compat import present
from ....shader.channels import read_channels
from ....shader.factors import multiplied
from ..sample_frames import SampleFrames
from .sampling import PropertySamples

SAME_VALUE = 1e-5


def track_paths(block: bpy.types.Material, animation: ModelAnimation) -> list[DataPath]:
    """The properties that a material's tracks can hold: the constants of its channels, and its custom properties."""
    custom = [DataPath(block, path) for path in sorted(animation.animated_paths(block)) if path.startswith('["')]
    return [*chain(*_channel_factors(block).values()), *custom]


def material_tracks(
    block: bpy.types.Material,
    material: Material,
    timing: SampleFrames,
    samples: PropertySamples,
    defaults: dict[DataPath, AnimatedValue],
) -> list[MaterialTrack]:
    """`material` is the model's material for `block`. `defaults` has the values of its `track_paths`."""
    curves = {}
    for channel, factors in _channel_factors(block).items():
        if any(factor in samples for factor in factors):
            values = [_table(samples.get(factor) or [defaults[factor]] * len(timing.frames)) for factor in factors]
            width = MATERIAL_CHANNELS[channel]
            curves[channel] = timing.curve(multiplied(values)[:, :width], timing.key_mask(factors))
    for data_path in defaults:
        if data_path.owner == block and data_path in samples and not isinstance(defaults[data_path], str):
            channel = PROPERTY + AnimatedProperty(*data_path).name
            curves[channel] = _property_curve(data_path, _table(samples[data_path]), timing)
    tracks = [MaterialTrack(material, channel, curve) for channel, curve in curves.items()]
    effective = [track for track in tracks if _has_effect(track)]
    if not effective and timing.take.extras:  # an imported clip keeps one track, or it would be dropped with its extras
        return tracks[:1]
    return effective


def _channel_factors(block: bpy.types.Material) -> dict[str, list[DataPath]]:
    """For each of the model's channels, the constants whose product it is."""
    channels = read_channels(block)
    return {
        channel: [DataPath(present(each.id_data), each.path_from_id("default_value")) for each in product.constants]
        for channel, product in (channels.products.items() if channels else ())
    }


def _table(values: list[AnimatedValue]) -> Array:
    """The values as (frames, components)."""
    return np.array(values, float).reshape(len(values), -1)


def _property_curve(data_path: DataPath, values: Array, timing: SampleFrames) -> Curve:
    keyed = timing.key_mask([data_path])
    keys = [key for fcurve in timing.take.fcurves.get(data_path, ()) for key in fcurve.keyframe_points]
    if keyed.any() and all(key.interpolation == "CONSTANT" for key in keys):
        keyed[1:] |= (values[1:] != values[:-1]).any(axis=1)  # as where a strip starts or blends in
        return Curve(timing.times[keyed], values[keyed], step=True)
    return timing.curve(values, keyed)


def _has_effect(track: MaterialTrack) -> bool:
    """False if the track only repeats its material's default value."""
    if len(track.curve.times) > 1:
        return True
    if track.channel.startswith(PROPERTY):
        default_value = track.material.properties.get(track.channel.removeprefix(PROPERTY))
    else:
        default_value = getattr(track.material, track.channel)
    return default_value is None or not np.allclose(track.curve.values[0], default_value, atol=SAME_VALUE)
