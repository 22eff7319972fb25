"""Gives a scene that has been read the world color and the lamp powers that light it as the engine does."""

from functools import partial

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.colors import to_linear, to_srgb
from ....geometry.lighting import power_of
from ....geometry.mesh.surface_points import surface_points
from ....model.material import Material
from ....model.scene import Light, LightKind, Scene
from ....model.types import Array, as_color
from ..engine.lights import Lighting
from ..engine.materials import drawn_materials
from ..engine.shading import WORLD_KEY
from ..extras import KEY, ambient_light, light_extras, material_extras


def set_world(scene: Scene) -> None:
    """The world is that of the first material to name one. A material with another keeps its own ambient color."""
    followers = [material for material in drawn_materials(scene) if "ambient" in material_extras(material)]
    if not followers:
        return
    world = _world_color(followers[0])
    if max(world) > 0:
        scene.ambient = as_color(to_linear(world))
    for material in followers:
        if _world_color(material) != world:
            material.properties["ambientColor"] = material_extras(material).pop("ambient")["ambientColor"]


def _world_color(material: Material) -> list[float]:
    return material_extras(material)["ambient"][WORLD_KEY][:3]


def set_lamp_powers(scene: Scene, *, unit: float) -> None:
    """The lamps must have the file's colors, as linear values. `unit` is the length of Blender's unit in the file."""
    lights = {index: node.light for index, node in enumerate(scene.nodes) if node.light}
    if not lights:
        return
    colors = to_srgb([light.color for light in lights.values()])
    powers = to_linear(colors)
    points = surface_points(scene)
    if points and np.isfinite(powers).all():
        lighting = Lighting(scene, points, unit=unit)
        powers = lighting.powers_for(colors, partial(ambient_light, world=scene.ambient))
    world = hierarchy.world_matrices(scene)
    for (index, light), color, power in zip(lights.items(), colors, powers, strict=True):
        if np.isfinite(power).all():
            _set_power(light, color, power, world[index])


def _set_power(light: Light, color: Array, power: Array, matrix: Array) -> None:
    if power.max() > 1 or not np.allclose(power, light.color):
        light.intensity = float(np.abs(power).max())
        light.color = as_color(power / light.intensity)
    extras = light_extras(light) | {"color": color.tolist(), "power": power_of(light).tolist()}
    if light.kind == LightKind.SUN:
        extras["direction"] = transforms.normalized(np.nan_to_num(matrix[:3, 2])).tolist()
    light.extras = {KEY: extras}
