"""Writes the fields of lights and cameras."""

import numpy as np

from ....geometry.colors import to_srgb
from ....model.scene import Camera, Light, LightKind, Scene
from .. import extras
from ..codec.schema import Record
from ..engine.lights import RGB_BITS, ambient_color, is_usable, pack_color, unpack_color
from ..extras import AmbientLight


def light_fields(light: Light, *, range_scale: float) -> Record:
    """The fields of a prepared light. `range_scale` is the factor by which the engine will scale its range."""
    color, _ = pack_color(to_srgb(light.color))
    top_byte = extras.light_extras(light).get("alpha", 0) & 0xFF
    fields: Record = {"color": color | top_byte << RGB_BITS, "intensity": light.intensity}
    return fields if light.kind == LightKind.SUN else fields | _range_fields(light, range_scale)


def _range_fields(light: Light, range_scale: float) -> Record:
    light_range = (light.range or 0) / range_scale
    attenuation_start = light.properties.get(extras.ATTENUATION_START, 0)
    if not isinstance(attenuation_start, int | float) or not is_usable(attenuation_start):
        attenuation_start = 0
    return {
        "attenuationBegin": light_range * attenuation_start,
        "attenuationEnd": light_range,
        "falloff": light.spot_angle,
        "hotspot": light.spot_angle * (1 - light.spot_blend),
    }


def ambient_lights(scene: Scene) -> list[AmbientLight]:
    """An imported file's own lights while they still add up to the scene's ambient colour, or else one new light."""
    imported = extras.scene_extras(scene).get("ambient", [])
    if scene.ambient is None:
        return imported
    visible = [light for light in imported if light["visible"]]
    as_1_1_imported = sum(np.multiply(unpack_color(light["color"]), light["intensity"]) for light in visible)
    sums = (ambient_color(imported), as_1_1_imported)
    if imported and any(np.allclose(color, scene.ambient, rtol=1e-4, atol=1e-6) for color in sums):
        return imported
    color, intensity = pack_color(to_srgb(scene.ambient))
    return [AmbientLight(name="ambient", color=color, intensity=intensity, visible=True)]


def camera_fields(camera: Camera) -> Record:
    return {
        "fov": camera.fov,
        "nearClipping": camera.near,
        "farClipping": camera.far,
        "orthographic": camera.orthographic,
    }
