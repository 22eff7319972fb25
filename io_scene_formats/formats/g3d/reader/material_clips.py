"""Reading the material tracks of 0.3. A key has a time and any of a material's attributes."""

import numpy as np

from ....geometry.animation import curves
from ....geometry.colors import to_linear
from ....geometry.steps.repair import MAX_MAGNITUDE
from ....model.animation import PROPERTY, Clip, Curve, MaterialTrack
from ....model.material import Material
from ....model.types import Values
from .. import extras
from ..codec.json_value import Json, JsonValue
from ..codec.keys import MILLISECONDS_PER_SECOND
from ..engine.materials import TEXTURE_TYPES, split_specular, to_roughness
from .material_attributes import INTERPOLATED_NAMES, read_colors, read_settings

MAX_PROPERTY_LENGTH = 16  # the most numbers in a property that a curve can drive
MAX_PROPERTY_VALUE = 2**24  # a float32 holds every integer up to this


def add_material_tracks(clip: Clip, entry: JsonValue, materials: dict[str, Material]) -> None:
    """Numeric attributes become tracks. The clip's extras keep what Blender cannot animate, such as a texture."""
    material = materials.get(entry.require("material").string())
    keys = entry.require("keyframes").items()
    if material is None:
        entry.source.report.note("Tracks for materials that do not exist were left out", clip.name)
        return
    if not keys:
        return

    keys_by_channel: dict[str, list[tuple[float, Json]]] = {}
    unplayed_keys = []
    for key in keys:
        keytime = key.get("keytime").number()
        if not abs(keytime) < MAX_MAGNITUDE:  # written so that NaN fails too
            raise key.error("keytime is not a finite number")
        seconds = keytime / MILLISECONDS_PER_SECOND
        channel_values, other_attributes = _read_key(key, material)
        for channel, value in channel_values.items():
            keys_by_channel.setdefault(channel, []).append((seconds, value))
        if other_attributes:
            unplayed_keys.append({"keytime": keytime, **other_attributes})
        clip.duration = max(clip.duration, seconds)

    curve_by_channel = {channel: _curve(channel, pairs) for channel, pairs in keys_by_channel.items()}
    if unplayed_keys:
        entry.source.report.warn("Keys of textures, blend modes and the like are kept but do not play", clip.name)
        extras.clip_extras(clip).setdefault("steps", {})[material.name] = unplayed_keys
    _multiply_alpha_into_opacity(curve_by_channel, material)
    if not curve_by_channel:  # unplayed keys are written only for a material that has a track
        curve_by_channel["base_color"] = Curve.constant(material.base_color)
    clip.materials += [MaterialTrack(material, channel, curve) for channel, curve in curve_by_channel.items()]


def _curve(channel: str, keys: list[tuple[float, Json]]) -> Curve:
    times = [time for time, _ in keys]
    values = [value for _, value in keys]
    user_defined = channel.startswith(PROPERTY) and channel.removeprefix(PROPERTY).lower() not in INTERPOLATED_NAMES
    return curves.from_keys(times, values, step=user_defined)


def _read_key(key: JsonValue, material: Material) -> tuple[Values, Values]:
    """A key's numbers by channel, and its other attributes by name.

    The material gets the properties and settings that those channels need to have an effect.
    """
    attributes = read_settings(key)
    for texture_type in TEXTURE_TYPES.values():
        member = key.get(texture_type.draft_name)
        if member.present:
            attributes[texture_type.draft_name] = member.string()

    channel_values = _color_values(key, material) | _scalar_values(key, material)
    other_attributes = {}
    for name, value in attributes.items():
        if name.lower() == "keytime":
            continue
        default_value = material.properties.get(name, value)
        if _can_drive(value, default_value):
            channel_values[PROPERTY + name] = value
            are_integers = all(isinstance(number, int) for number in np.ravel(value).tolist())
            material.properties[name] = default_value if are_integers else np.array(default_value, float).tolist()
        else:
            other_attributes[name] = value
    return channel_values, other_attributes


def _color_values(key: JsonValue, material: Material) -> Values:
    """The colors become linear, so between keys they blend differently from the file's sRGB."""
    values: Values = {}
    for kind, color in read_colors(key).items():
        rgb = color[:3]
        if kind == "diffuse":
            values["base_color"] = to_linear(rgb)
            values["alpha"] = color[3]
        elif kind == "emissive":
            values["emission"] = to_linear(rgb)
        elif kind == "specular":
            values["specular"], values["specular_color"] = split_specular(rgb)
        else:
            values[f"{PROPERTY}{kind}Color"] = rgb
            material.properties.setdefault(f"{kind}Color", rgb.tolist())
    return values


def _scalar_values(key: JsonValue, material: Material) -> Values:
    values: Values = {}
    if key.get("shininess").present:
        values["roughness"] = to_roughness(key.get("shininess").number())
    if key.get("alphaTest").present:
        values["alpha_cutoff"] = key.get("alphaTest").number()
        material.alpha_cutoff = material.alpha_cutoff or 0.0
    blended = key.get("blended")
    if blended.is_object:
        is_blended = blended.get("blended").boolean(default=True)
        values["opacity"] = blended.get("opacity").number(default=1) if is_blended else 1.0
        if not material.blended:
            material.opacity = 1.0
            material.blended = True
    return values


def _can_drive(value: Json, default_value: Json) -> bool:
    """Whether a curve through this key's value can drive a property whose value is otherwise `default_value`."""
    count = _number_count(value)
    same_form = isinstance(value, list) == isinstance(default_value, list)
    return count > 0 and count == _number_count(default_value) and same_form


def _number_count(value: Json) -> int:
    """How many numbers a value has, if a curve can hold it; otherwise 0."""
    items = value if isinstance(value, list) else [value]
    if len(items) <= MAX_PROPERTY_LENGTH and all(_is_small_number(item) for item in items):
        return len(items)
    return 0


def _is_small_number(value: Json) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < MAX_PROPERTY_VALUE


def _multiply_alpha_into_opacity(curve_by_channel: dict[str, Curve], material: Material) -> None:
    """The model has one opacity, which is the diffuse colour's alpha times the opacity in `blended`."""
    default_alpha = extras.color_alpha(material, "diffuse")
    if default_alpha is None:
        default_alpha = 1.0
    alpha = curve_by_channel.pop("alpha", Curve.constant(default_alpha))
    alpha_changes = bool((alpha.values != default_alpha).any())
    if material.blended and ("opacity" in curve_by_channel or alpha_changes):
        default_opacity = material.opacity / default_alpha if default_alpha else 1
        opacity = curve_by_channel.get("opacity", Curve.constant(default_opacity))
        times = curves.merged_times([alpha.times, opacity.times]) if alpha_changes else opacity.times
        curve_by_channel["opacity"] = Curve(times, curves.sample(alpha, times) * curves.sample(opacity, times))
