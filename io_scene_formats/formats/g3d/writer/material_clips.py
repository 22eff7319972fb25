"""Writing the material tracks of 0.3: one for each material, whose keys hold whole attributes."""

import numpy as np

from ....geometry.animation import curves
from ....model.animation import PROPERTY, Clip, Curve
from ....model.material import Material
from ....model.messages import Report
from ....model.types import Array, Values
from ..codec.types import Json
from ..reader.clips import milliseconds
from .materials import ATTRIBUTES, attribute_value

# By attribute, and then by each of the model's channels that go into it.
AttributeCurves = dict[str, dict[str, Curve]]


def write_material_tracks(clip: Clip, material_ids: dict[Material, str], report: Report) -> list[Values]:
    return [
        {"material": material_ids[material], "keyframes": _keyframes(clip, material, attribute_curves)}
        for material, attribute_curves in _curves_by_material(clip, report).items()
    ]


def _curves_by_material(clip: Clip, report: Report) -> dict[Material, AttributeCurves]:
    curves_by_material: dict[Material, AttributeCurves] = {}
    for track in clip.materials:
        attribute = ATTRIBUTES.get(track.channel, track.channel)
        if attribute in ATTRIBUTES.values() or attribute.startswith(PROPERTY):
            attribute_curves = curves_by_material.setdefault(track.material, {})
            attribute_curves.setdefault(attribute, {})[track.channel] = track.curve
        else:
            report.warn("G3D has no metallic value, so its animation was left out", track.material.name)
    return curves_by_material


def _keyframes(clip: Clip, material: Material, attribute_curves: AttributeCurves) -> list[Values]:
    """The keys of the curves, merged with the steps that the reader kept in the clip."""
    steps = clip.extras.get("g3d", {}).get("steps", {}).get(material.name, [])
    key_by_time = {np.float32(step["keytime"]): dict(step) for step in steps}
    for attribute, channel_curves in attribute_curves.items():
        times = curves.merged_times([curve.times for curve in channel_curves.values()])
        samples = {channel: curves.sample(curve, times) for channel, curve in channel_curves.items()}
        for row, keytime in enumerate(milliseconds(times)):
            key = key_by_time.setdefault(keytime, {"keytime": keytime})
            keyed = {channel: values[row] for channel, values in samples.items()}
            _set_attribute(key, material, attribute, keyed)
    return [key_by_time[keytime] for keytime in sorted(key_by_time)]


def _set_attribute(key: Values, material: Material, attribute: str, keyed: dict[str, Array]) -> None:
    if attribute.startswith(PROPERTY):
        name = attribute.removeprefix(PROPERTY)
        key[name] = _typed_like(keyed[attribute], material.properties.get(name))
    elif attribute == "blended":  # a step may have put blend functions here already
        key[attribute] = attribute_value(material, attribute, keyed) | key.get(attribute, {})
    else:
        key[attribute] = attribute_value(material, attribute, keyed)


def _typed_like(values: Array, rest_value: Json) -> Json:
    """A property's keyed numbers in the type of its value at rest."""
    is_list = isinstance(rest_value, list)
    rest_numbers = rest_value if is_list else [rest_value]
    all_whole = all(isinstance(number, int) for number in rest_numbers)
    numbers = [round(value) if all_whole else np.float32(value) for value in values.tolist()]
    return numbers if is_list or len(numbers) > 1 else numbers[0]
