"""Converting lights, cameras and the world colour between the model and Blender."""

import math
from typing import cast

import bpy
import numpy as np

from ...geometry.colors import to_linear
from ...geometry.lighting import REFERENCE_RANGE, REFERENCE_WATTS
from ...model.messages import Report
from ...model.scene import Camera, Light, LightKind
from ...model.types import WHITE, Color, as_color
from . import color_space, compat, pixels

SUN_STRENGTH = math.pi  # with this a white surface that faces the sun renders white
AREA_GAIN = 4.0  # straight ahead, an area light is this many times as bright as a point light of the same power
MAX_ENERGY = 1e30  # well within a 32-bit float
FACTORY_GREY = 0.0509

# `bpy.types.Light` itself has no `energy`, though each of its subclasses does.
PoweredLight = bpy.types.PointLight | bpy.types.SunLight | bpy.types.SpotLight | bpy.types.AreaLight


def _unit_energy(data: bpy.types.Light, light_range: float | None) -> float:
    """Blender's energy for a light of intensity 1."""
    if data.type == "SUN":
        return SUN_STRENGTH
    watts = REFERENCE_WATTS / AREA_GAIN if data.type == "AREA" else REFERENCE_WATTS
    return watts * ((light_range or REFERENCE_RANGE) / REFERENCE_RANGE) ** 2


def set_light(data: bpy.types.Light, light: Light) -> None:
    """Copy the light's values to `data`, which must be of the same type."""
    energy = light.intensity * _unit_energy(data, light.range)
    data.color = color_space.color_from_model(light.color)
    cast(PoweredLight, data).energy = min(energy, MAX_ENERGY)
    if light.kind != LightKind.SUN and light.range is not None:
        data.use_custom_distance = True
        data.cutoff_distance = light.range
    if light.kind == LightKind.SPOT:
        spot = cast(bpy.types.SpotLight, data)
        spot.spot_size = light.spot_angle
        spot.spot_blend = light.spot_blend


def get_light(data: bpy.types.Light) -> Light:
    kind = LightKind.POINT if data.type == "AREA" else LightKind(data.type)
    has_range = kind != LightKind.SUN and data.use_custom_distance
    light_range = data.cutoff_distance if has_range else None
    # Lights have a temperature and an exposure from Blender 4.5 on.
    tint = as_color(data.temperature_color) if getattr(data, "use_temperature", False) else WHITE
    energy = cast(PoweredLight, data).energy * 2 ** getattr(data, "exposure", 0)
    tinted = [value * factor for value, factor in zip(as_color(data.color), tint, strict=True)]
    color = color_space.color_to_model(tinted)
    light = Light(kind, color, intensity=energy / _unit_energy(data, light_range), range=light_range)
    if kind == LightKind.SPOT:
        spot = cast(bpy.types.SpotLight, data)
        light.spot_angle = spot.spot_size
        light.spot_blend = spot.spot_blend
    return light


def _sensor_diagonal(data: bpy.types.Camera, scene: bpy.types.Scene) -> float:
    """The diagonal of the part of the sensor that the rendered image covers."""
    side = data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width
    return side * _diagonal_ratio(data, scene)


def _diagonal_ratio(data: bpy.types.Camera, scene: bpy.types.Scene) -> float:
    """The rendered image's diagonal over the side that the sensor and the Orthographic Scale are fitted to."""
    render = scene.render
    width = render.resolution_x * render.pixel_aspect_x
    height = render.resolution_y * render.pixel_aspect_y
    diagonal = math.hypot(width, height)
    if data.sensor_fit == "VERTICAL":
        return diagonal / height
    if data.sensor_fit == "HORIZONTAL":
        return diagonal / width
    return diagonal / max(width, height)


def set_camera(data: bpy.types.Camera, camera: Camera, scene: bpy.types.Scene) -> None:
    data.type = "ORTHO" if camera.orthographic else "PERSP"
    data.clip_start = camera.near
    data.clip_end = camera.far
    tangent = max(math.tan(camera.fov / 2), 1e-6)
    data.lens = _sensor_diagonal(data, scene) / 2 / tangent
    if camera.orthographic_size is not None:
        data.ortho_scale = camera.orthographic_size / _diagonal_ratio(data, scene)


def get_camera(data: bpy.types.Camera, scene: bpy.types.Scene) -> Camera:
    fov = 2 * math.atan(_sensor_diagonal(data, scene) / 2 / data.lens)
    camera = Camera(fov, near=data.clip_start, far=data.clip_end, orthographic=data.type == "ORTHO")
    if camera.orthographic:
        camera.orthographic_size = data.ortho_scale * _diagonal_ratio(data, scene)
    return camera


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
    """The world's colour, or None unless it is a constant."""
    if world is None:
        return None
    if compat.node_tree(world) is None:
        return color_space.color_to_model(as_color(world.color))
    background = _background(world)
    if background is None or _color_input(background).is_linked:
        return None
    return _emitted(background, as_color(_color_input(background).default_value))


def mean_world_light(world: bpy.types.World | None, report: Report) -> Color | None:
    """Like `get_ambient`, but also for an RGB node or an Environment Texture. Any other light is warned of."""
    ambient = get_ambient(world)
    tree = compat.node_tree(world) if world else None
    output = tree.get_output_node("ALL") if tree else None
    if world is None or ambient is not None or output is None or not output.inputs["Surface"].is_linked:
        return ambient
    background = _background(world)
    links = _color_input(background).links if background else None
    color = _mean_color(links[0].from_node) if links else None
    if background is None or color is None:
        remedy = "Give its Background a color, or an Environment Texture whose image is not missing"
        report.warn("The world's light was left out, so shaded sides will be darker", world.name, remedy=remedy)
        return None
    return _emitted(background, color)


def _emitted(background: bpy.types.Node, color: Color) -> Color:
    """The model's color for a Background node that is given this color."""
    strength = cast(bpy.types.NodeSocketFloat, background.inputs["Strength"]).default_value
    return color_space.color_to_model([value * strength for value in color])


def _mean_color(node: bpy.types.Node | None) -> Color | None:
    if isinstance(node, bpy.types.ShaderNodeRGB):
        return as_color(compat.present(node.outputs)[0].default_value)
    if not isinstance(node, bpy.types.ShaderNodeTexEnvironment) or node.image is None or not node.image.size[0]:
        return None
    colors = pixels.read_floats(node.image)[..., :3]
    if not node.image.is_float and color_space.is_srgb(node.image):
        colors = to_linear(colors[::2, ::2])
    # Rows near the poles cover less of the sky.
    weights = np.sin((np.arange(len(colors)) + 0.5) / len(colors) * np.pi)
    return as_color(np.broadcast_to(np.average(colors.mean(axis=1), axis=0, weights=weights), 3))


def is_factory_world(world: bpy.types.World) -> bool:
    """Whether this is the grey world of Blender's startup file, which an import may replace."""
    color = get_ambient(world)
    if world.name not in compat.with_translation("World") or color is None:
        return False
    return all(abs(value - FACTORY_GREY) < 1e-4 for value in color)


def set_ambient(world: bpy.types.World, color: Color) -> None:
    """Give a new world this colour."""
    compat.enable_nodes(world)
    color = color_space.color_from_model(color)
    world.color = color
    background = compat.present(_background(world))
    _color_input(background).default_value = (*color, 1)
