"""Writes the fields of lights and cameras."""

import math

import numpy as np

from ....model.messages import Report
from ....model.scene import Camera, Light, LightKind, Node, Scene
from ....model.types import as_color
from .. import extras
from ..codec.schema import Record
from ..engine.lights import RGB_BITS, ambient_color, is_usable, pack_color
from ..extras import AmbientLight

DEFAULT_RANGE = 16.0  # for a light of intensity 1 that has no range
MAX_SUN_INTENSITY = 1 + 1e-3  # 1, with room for rounding


def light_fields(light: Light, node: Node, report: Report, *, range_scale: float) -> Record:
    """`range_scale` is the factor by which the engine will scale the light's range."""
    fields = _sun_fields(light, node, report) if light.kind == LightKind.SUN else _ranged_fields(light, range_scale)
    top_byte = extras.light_extras(light).get("alpha", 0) & 0xFF
    fields["color"] |= top_byte << RGB_BITS
    return fields


def _sun_fields(light: Light, node: Node, report: Report) -> Record:
    """The engine's parser ignores the intensity, so it goes into the colour. An unedited import keeps its intensity."""
    color, intensity = pack_color(as_color(np.multiply(light.color, light.intensity)))
    if intensity > MAX_SUN_INTENSITY:
        report.note("Will be dimmer, as Alternativa3D's directional lights are at most of strength 1", node)
    is_as_imported = math.isclose(intensity, extras.light_extras(light).get("intensity", 1), rel_tol=1e-5)
    return {"color": color, "intensity": intensity if is_as_imported else 1.0}


def _ranged_fields(light: Light, range_scale: float) -> Record:
    """The engine's point and spot lights need a range. One without gets intensity 1, and a range from its power."""
    if light.range is None:
        light_range = DEFAULT_RANGE * math.sqrt(max(light.intensity, 0))
        intensity = 1.0 if light_range else light.intensity
    else:
        light_range = light.range
        intensity = light.intensity
    attenuation_start = light.properties.get(extras.ATTENUATION_START, 0)
    if not isinstance(attenuation_start, int | float) or not is_usable(attenuation_start):
        attenuation_start = 0
    color, color_intensity = pack_color(light.color)
    return {
        "color": color,
        "intensity": intensity * color_intensity,
        "attenuationBegin": light_range * attenuation_start / range_scale,
        "attenuationEnd": light_range / range_scale,
        "falloff": light.spot_angle,
        "hotspot": light.spot_angle * (1 - light.spot_blend),
    }


def ambient_lights(scene: Scene) -> list[AmbientLight]:
    """An imported file's own lights while they still add up to the scene's ambient colour, or else one new light."""
    imported = extras.scene_extras(scene).get("ambient", [])
    if scene.ambient is None:
        return imported
    if imported and np.allclose(ambient_color(imported), scene.ambient, rtol=1e-4, atol=1e-6):
        return imported
    color, intensity = pack_color(scene.ambient)
    return [AmbientLight(name="ambient", color=color, intensity=intensity, visible=True)]


def camera_fields(camera: Camera) -> Record:
    return {
        "fov": camera.fov,
        "nearClipping": camera.near,
        "farClipping": camera.far,
        "orthographic": camera.orthographic,
    }
