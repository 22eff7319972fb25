"""Lights, cameras and the world colour, between the model and Blender."""

import math
from typing import cast

import bpy

from ...model.messages import Report
from ...model.scene import Camera, Light, LightKind
from ...model.types import WHITE, Color, as_color
from . import color_space, compat

# An engine's light does not fall off with the square of distance, so no power is right everywhere. This one lights a
# surface as fully as the engine does at about a third of the light's range.
WATTS = 1000.0
AT_RANGE = 16.0
SUN_STRENGTH = math.pi  # with this a white surface that faces the sun renders white
MOST_ENERGY = 1e30  # well within a 32-bit float
FACTORY_GREY = 0.0509

# `bpy.types.Light` itself has no `energy`, though each of its subclasses does.
PoweredLight = bpy.types.PointLight | bpy.types.SunLight | bpy.types.SpotLight | bpy.types.AreaLight


def _unit_power(data: bpy.types.Light, reach: float | None) -> float:
    """Blender's energy for a light of intensity 1."""
    if data.type == "SUN":
        return SUN_STRENGTH
    return WATTS * ((reach or AT_RANGE) / AT_RANGE) ** 2


def set_light(data: bpy.types.Light, light: Light) -> None:
    """`data` must be of the light's kind."""
    energy = light.intensity * _unit_power(data, light.range)
    data.color = color_space.color_from_model(light.color)
    cast(PoweredLight, data).energy = min(energy, MOST_ENERGY)
    if light.kind != LightKind.SUN and light.range is not None:
        data.use_custom_distance = True
        data.cutoff_distance = light.range
    if light.kind == LightKind.SPOT:
        spot = cast(bpy.types.SpotLight, data)
        spot.spot_size = light.spot_angle
        spot.spot_blend = light.spot_blend


def get_light(data: bpy.types.Light, report: Report) -> Light:
    if data.type == "AREA":
        report.note("Area lights became point lights", data.name)
        kind = LightKind.POINT
    else:
        kind = LightKind(data.type)
    has_range = kind != LightKind.SUN and data.use_custom_distance
    reach = data.cutoff_distance if has_range else None
    # Lights have a temperature and an exposure from Blender 4.5 on.
    tint = as_color(data.temperature_color) if getattr(data, "use_temperature", False) else WHITE
    energy = cast(PoweredLight, data).energy * 2 ** getattr(data, "exposure", 0)
    tinted = [value * share for value, share in zip(as_color(data.color), tint, strict=True)]
    color = color_space.color_to_model(tinted)
    light = Light(kind, color, intensity=energy / _unit_power(data, reach), range=reach)
    if kind == LightKind.SPOT:
        spot = cast(bpy.types.SpotLight, data)
        light.spot_angle = spot.spot_size
        light.spot_blend = spot.spot_blend
    return light


def _sensor_diagonal(data: bpy.types.Camera, scene: bpy.types.Scene) -> float:
    """Of the part of the sensor that the scene's picture covers."""
    render = scene.render
    width = render.resolution_x * render.pixel_aspect_x
    height = render.resolution_y * render.pixel_aspect_y
    diagonal = math.hypot(width, height)
    if data.sensor_fit == "VERTICAL":
        return data.sensor_height * diagonal / height
    if data.sensor_fit == "HORIZONTAL":
        return data.sensor_width * diagonal / width
    return data.sensor_width * diagonal / max(width, height)


def set_camera(data: bpy.types.Camera, camera: Camera, scene: bpy.types.Scene) -> None:
    data.type = "ORTHO" if camera.orthographic else "PERSP"
    data.clip_start = camera.near
    data.clip_end = camera.far
    tangent = max(math.tan(camera.fov / 2), 1e-6)
    data.lens = _sensor_diagonal(data, scene) / 2 / tangent


def get_camera(data: bpy.types.Camera, scene: bpy.types.Scene) -> Camera:
    fov = 2 * math.atan(_sensor_diagonal(data, scene) / 2 / data.lens)
    return Camera(fov, near=data.clip_start, far=data.clip_end, orthographic=data.type == "ORTHO")


def _background(world: bpy.types.World) -> bpy.types.Node | None:
    """The Background node that feeds the world's output directly, if one does."""
    tree = compat.node_tree(world)
    output = tree.get_output_node("ALL") if tree else None
    links = output.inputs["Surface"].links if output else None
    source = links[0].from_node if links else None
    return source if isinstance(source, bpy.types.ShaderNodeBackground) else None


def _color_input(background: bpy.types.Node) -> bpy.types.NodeSocketColor:
    return cast(bpy.types.NodeSocketColor, background.inputs["Color"])


def get_ambient(world: bpy.types.World | None) -> Color | None:
    """The world's colour, if it is a plain one."""
    if world is None:
        return None
    if compat.node_tree(world) is None:
        return color_space.color_to_model(as_color(world.color))
    background = _background(world)
    if background is None or _color_input(background).is_linked:
        return None
    color = as_color(_color_input(background).default_value)
    strength = cast(bpy.types.NodeSocketFloat, background.inputs["Strength"]).default_value
    return color_space.color_to_model([value * strength for value in color])


def is_factory_world(world: bpy.types.World) -> bool:
    """Whether this is the grey world of Blender's start scene, which nobody will miss."""
    color = get_ambient(world)
    if world.name != "World" or color is None:
        return False
    return all(abs(value - FACTORY_GREY) < 1e-4 for value in color)


def set_ambient(world: bpy.types.World, color: Color) -> None:
    """Colour a new world."""
    compat.enable_nodes(world)
    color = color_space.color_from_model(color)
    world.color = color
    background = compat.present(_background(world))
    _color_input(background).default_value = (*color, 1)
