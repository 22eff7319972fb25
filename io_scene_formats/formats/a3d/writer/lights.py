"""Writes the fields of lights and cameras."""

import math

import numpy as np

from ....geometry.colors import to_srgb
from ....model.messages import Report
from ....model.scene import Camera, Light, LightKind, Node, Scene
from ....model.types import Array
from .. import extras
from ..codec.schema import Record
from ..engine.brightness import light_groups
from ..engine.lights import RGB_BITS, ambient_color, is_usable, pack_color, range_scales, unpack_color
from ..extras import AmbientLight

MAX_SUN_INTENSITY = 1 + 1e-3  # 1, with room for rounding


def light_fields(scene: Scene, report: Report, *, scale: float) -> dict[int, Record]:
    """The fields of each light, by node. `scale` is the export's option."""
    fitted: dict[int, tuple[Light, Array]] = {}
    for group in light_groups(scene, scale=scale):
        colors = np.array([np.multiply(light.color, light.intensity) for light in group.lights.values()])
        for (index, light), screen_color in zip(group.lights.items(), group.screen_colors(colors), strict=True):
            fitted[index] = light, screen_color

    scales = range_scales(scene)
    fields = {}
    for index, node in enumerate(scene.nodes):
        if node.light:
            light, screen_color = fitted.get(index) or (node.light, to_srgb(node.light.color) * node.light.intensity)
            color, intensity = _imported_numbers(node.light) or _new_numbers(light, screen_color, node, report)
            top_byte = extras.light_extras(light).get("alpha", 0) & 0xFF
            fields[index] = {"color": color | top_byte << RGB_BITS, "intensity": intensity}
            if light.kind != LightKind.SUN:
                fields[index] |= _range_fields(light, scales.get(index, 1))
    return fields


def _imported_numbers(light: Light) -> tuple[int, float] | None:
    """The colour and intensity in an imported light's file, unless the light was edited."""
    imported = extras.light_extras(light)
    if "shown" in imported:
        is_unedited = np.allclose(np.multiply(light.color, light.intensity), imported["shown"], rtol=1e-4, atol=1e-6)
        return (imported["color"], imported.get("intensity", 1.0)) if is_unedited else None
    if math.isclose(light.intensity, imported.get("intensity", math.nan), rel_tol=1e-5):  # a sun that 1.1 imported
        return pack_color(to_srgb(light.color))[0], imported["intensity"]
    return None


def _new_numbers(light: Light, screen_color: Array, node: Node, report: Report) -> tuple[int, float]:
    if light.kind == LightKind.SUN:  # the engine's parser ignores its intensity
        color, excess = pack_color(screen_color)
        if min(excess, light.intensity * max(light.color)) > MAX_SUN_INTENSITY:
            report.note("Will be dimmer, as Alternativa3D's directional lights are at most of strength 1", node)
        return color, 1.0
    intensity = float(max(screen_color, key=abs))
    return pack_color(screen_color / intensity if intensity else to_srgb(light.color))[0], intensity


def _range_fields(light: Light, range_scale: float) -> Record:
    """`range_scale` is the factor by which the engine will scale the light's range."""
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
