"""Lights, cameras and the world colour, between the model and Blender."""

import math
from typing import Any

from ..model.messages import Report
from ..model.scene import Camera, Light, LightKind
from ..model.types import Color, as_color
from . import compat

# An engine's light does not fall off with the square of distance, so no power is right everywhere. This one lights a
# surface as fully as the engine does at about a third of the light's range.
WATTS, AT_RANGE = 1000.0, 16.0
FACTORY_GREY = 0.0509


def _unit_power(kind: LightKind, reach: float | None) -> float:
    return 1.0 if kind == LightKind.SUN else WATTS * ((reach or AT_RANGE) / AT_RANGE) ** 2


def set_light(data: Any, light: Light) -> None:
    data.color, data.energy = light.color, min(light.intensity * _unit_power(light.kind, light.range), 1e30)
    if light.kind != LightKind.SUN and light.range is not None:
        data.use_custom_distance, data.cutoff_distance = True, light.range
    if light.kind == LightKind.SPOT:
        data.spot_size, data.spot_blend = light.spot_angle, light.spot_blend


def get_light(data: Any, report: Report) -> Light:
    if data.type == "AREA":
        report.warn("Area lights became point lights", data.name)
    kind = LightKind.POINT if data.type == "AREA" else LightKind(data.type)
    reach = data.cutoff_distance if kind != LightKind.SUN and data.use_custom_distance else None
    tint = data.temperature_color if getattr(data, "use_temperature", False) else (1, 1, 1)
    light = Light(kind, as_color([a * b for a, b in zip(data.color, tint, strict=True)]), range=reach)
    light.intensity = data.energy * 2 ** getattr(data, "exposure", 0) / _unit_power(kind, reach)
    if kind == LightKind.SPOT:
        light.spot_angle, light.spot_blend = data.spot_size, data.spot_blend
    return light


def _sensor_diagonal(data: Any, scene: Any) -> float:
    """Of the part of the sensor that the scene's picture covers."""
    render = scene.render
    width, height = render.resolution_x * render.pixel_aspect_x, render.resolution_y * render.pixel_aspect_y
    fitted = {"VERTICAL": height, "HORIZONTAL": width}.get(data.sensor_fit, max(width, height))
    return (
        (data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width)
        * math.hypot(width, height)
        / fitted
    )


def set_camera(data: Any, camera: Camera, scene: Any) -> None:
    data.type, data.clip_start, data.clip_end = "ORTHO" if camera.orthographic else "PERSP", camera.near, camera.far
    data.lens = _sensor_diagonal(data, scene) / 2 / max(math.tan(camera.fov / 2), 1e-6)


def get_camera(data: Any, scene: Any) -> Camera:
    fov = 2 * math.atan(_sensor_diagonal(data, scene) / 2 / data.lens)
    return Camera(fov, data.clip_start, data.clip_end, data.type == "ORTHO")


def _background(world: Any) -> Any:
    tree = compat.node_tree(world)
    output = tree and tree.get_output_node("ALL")
    links = output.inputs["Surface"].links if output else ()
    return links[0].from_node if links and links[0].from_node.type == "BACKGROUND" else None


def get_ambient(world: Any) -> Color | None:
    """The world's colour, if it is a plain one."""
    if world is None or compat.node_tree(world) is None:
        return world and as_color(world.color)
    background = _background(world)
    if background is None or background.inputs["Color"].is_linked:
        return None
    return as_color(
        [value * background.inputs["Strength"].default_value for value in background.inputs["Color"].default_value]
    )


def is_factory_world(world: Any) -> bool:
    color = get_ambient(world)
    return world.name == "World" and color is not None and all(abs(value - FACTORY_GREY) < 1e-4 for value in color)


def set_ambient(world: Any, color: Color) -> None:
    compat.enable_nodes(world)
    world.color = color
    _background(world).inputs["Color"].default_value = (*color, 1)
