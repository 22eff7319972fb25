"""Writing the material tracks of 0.3: one for each material, with keys that hold complete attributes."""

import numpy as np

from ....geometry.animation import curves
from ....model.animation import PROPERTY, Clip, Curve
from ....model.material import Material
from ....model.messages import Report
from ....model.types import Array, Values
from .. import extras
from ..codec.json_value import Json
from ..codec.keys import to_keytimes
from .material_attributes import ATTRIBUTE_BY_CHANNEL, attribute_value

# A material's curves by attribute, and then by each of the model's channels that go into that attribute.
AttributeCurves = dict[str, dict[str, Curve]]


def write_material_tracks(clip: Clip, material_ids: dict[Material, str], report: Report) -> list[Values]:
    return [
        {"material": material_ids[material], "keyframes": _keyframes(clip, material, attribute_curves)}
        for material, attribute_curves in _curves_by_material(clip, report).items()
    ]


def _curves_by_material(clip: Clip, report: Report) -> dict[Material, AttributeCurves]:
    curves_by_material: dict[Material, AttributeCurves] = {}
    for track in clip.materials:
        attribute = ATTRIBUTE_BY_CHANNEL.get(track.channel, track.channel)
        if attribute in ATTRIBUTE_BY_CHANNEL.values() or attribute.startswith(PROPERTY):
            attribute_curves = curves_by_material.setdefault(track.material, {})
            attribute_curves.setdefault(attribute, {})[track.channel] = track.curve
        else:
            report.warn("The material's Metallic animation will not play, as G3D has no such value", track.material)
    return curves_by_material


def _keyframes(clip: Clip, material: Material, attribute_curves: AttributeCurves) -> list[Values]:
    """The keys of the curves, merged with the imported keys that Blender cannot play."""
    unplayed_keys = extras.clip_extras(clip).get("steps", {}).get(material.name, [])
    key_by_time = {np.float32(key["keytime"]): dict(key) for key in unplayed_keys}
    for attribute, channel_curves in attribute_curves.items():
        times = curves.merged_times([curve.times for curve in channel_curves.values()])
        samples = {channel: curves.sample(curve, times) for channel, curve in channel_curves.items()}
        for row, keytime in enumerate(to_keytimes(times)):
            key = key_by_time.setdefault(keytime, {"keytime": keytime})
            key_values = {channel: values[row] for channel, values in samples.items()}
            _set_attribute(key, material, attribute, key_values)
    return [key_by_time[keytime] for keytime in sorted(key_by_time)]


def _set_attribute(key: Values, material: Material, attribute: str, key_values: dict[str, Array]) -> None:
    if attribute.startswith(PROPERTY):
        name = attribute.removeprefix(PROPERTY)
        key[name] = _typed_like(key_values[attribute], material.properties.get(name))
    elif attribute == "blended":  # an imported key may have put blend functions here already
        key[attribute] = attribute_value(material, attribute, key_values) | key.get(attribute, {})
    else:
        key[attribute] = attribute_value(material, attribute, key_values)


def _typed_like(values: Array, default_value: Json) -> Json:
    """A key's numbers in the type of the property's default value: integers or floats, one or a list."""
    is_list = isinstance(default_value, list)
    default_numbers = default_value if is_list else [default_value]
    are_integers = all(isinstance(number, int) for number in default_numbers)
    numbers = [round(value) if are_integers else np.float32(value) for value in values.tolist()]
    return numbers if is_list or len(numbers) > 1 else numbers[0]
