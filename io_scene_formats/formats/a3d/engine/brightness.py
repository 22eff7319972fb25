"""Converting between a light's power and its color in the file. Blender adds linear values, and the engine sRGB ones.

The engine's lamps also fade in a straight line, so no color is right everywhere. The two are made to agree on average
over the surfaces that each light reaches. The scene has the model's light directions and winding, not the file's.
"""

import math
from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, lighting
from ....geometry.colors import added_on_screen, to_srgb
from ....geometry.mesh.surface_points import SurfacePoints, surface_points
from ....model.scene import Light, LightKind, Scene
from ....model.types import BLACK, Array
from .lights import is_usable

# Each light is also matched on a surface that faces it, which decides where it reaches little or nothing.
FACING_AREA = 0.002  # as a share of the scene's surfaces
FACING_DISTANCE = 1 / 3  # as a share of a lamp's range
# Limits on the multiple of its own sRGB color that a light gets, so that grazing light does not burn out other models.
MAX_SUN_GAIN = 1.25
MAX_LAMP_GAIN = 3.5
TINY = 1e-12


class LightGroup:
    """Lights that shine together. Colors and powers are (lights, 3)."""

    def __init__(self, scene: Scene, lights: dict[int, Light], points: SurfacePoints, *, unit: float) -> None:
        matrices = hierarchy.world_matrices(scene)[list(lights)]
        self.lights = _with_ranges(lights, matrices, points, unit)  # by node
        self._ambient = np.maximum(scene.ambient or BLACK, 0)
        self._is_sun = np.array([[light.kind == LightKind.SUN] for light in lights.values()])
        areas = points.areas / points.areas.sum()
        rays = lighting.lamp_rays(list(self.lights.values()), matrices, points, unit=unit)
        in_engine = np.maximum(rays.cosines, 0)
        for column, light in enumerate(self.lights.values()):
            in_engine[:, column] *= _engine_falloff(light, rays.distances[:, column], rays.axis_cosines[:, column])
        self._arriving = (areas @ in_engine)[:, None]
        is_lit = in_engine.any(axis=1)  # other points add nothing to a color
        self._in_blender = np.where(in_engine > 0, rays.on_fronts, 0)[is_lit]
        self._areas = areas[is_lit]

    def colors(self, powers: Array) -> Array:
        """The lights' sRGB colors in the engine."""
        gains = lighting.screen_gains(self._in_blender @ powers, self._ambient)
        wanted = powers * (self._in_blender.T @ (gains * self._areas[:, None]))
        facing_light = powers * np.where(self._is_sun, 1, lighting.inverse_square(FACING_DISTANCE))
        wanted += FACING_AREA * added_on_screen(facing_light, self._ambient)
        arriving = self._arriving + FACING_AREA * np.where(self._is_sun, 1, 1 - FACING_DISTANCE)
        return np.minimum(wanted / arriving, to_srgb(powers) * np.where(self._is_sun, MAX_SUN_GAIN, MAX_LAMP_GAIN))


def light_groups(scene: Scene, *, unit: float = 1.0) -> list[LightGroup]:
    """The visible lights and the hidden ones, without any that give no light. `unit` is Blender's, in the scene."""
    by_visibility: dict[bool, dict[int, Light]] = {}
    for index, node in enumerate(scene.nodes):
        if node.light and _gives_light(node.light):
            by_visibility.setdefault(node.visible, {})[index] = node.light
    points = surface_points(scene)
    return [LightGroup(scene, lights, points, unit=unit) for lights in by_visibility.values()]


def _gives_light(light: Light) -> bool:
    values = (*light.color, light.intensity, light.range or 0)
    is_valid = all(value >= 0 and is_usable(value) for value in values)
    return is_valid and light.intensity * max(light.color) > TINY and light.range != 0


def _with_ranges(lights: dict[int, Light], matrices: Array, points: SurfacePoints, unit: float) -> dict[int, Light]:
    """Lights of the same brightness, with the range that the engine needs. It goes well past the nearest surface."""
    rays = lighting.lamp_rays(list(lights.values()), matrices, points, unit=unit)
    gaps = rays.distances - np.sqrt(points.areas)[:, None]  # the surface may be that much nearer than its point
    nearest = np.min(gaps, axis=0, where=rays.on_fronts > 0, initial=math.inf)
    result = dict(lights)
    for (index, light), gap in zip(lights.items(), np.nan_to_num(nearest, posinf=0).tolist(), strict=True):
        if light.kind != LightKind.SUN and light.range is None:
            full_range = lighting.REFERENCE_RANGE * math.sqrt(light.intensity) * unit
            light_range = max(full_range, gap / FACING_DISTANCE)
            result[index] = replace(light, range=light_range, intensity=(full_range / light_range) ** 2)
    return result


def _engine_falloff(light: Light, distances: Array, axis_cosines: Array) -> Array | float:
    """The share of a light's color that the engine gives a surface that faces it."""
    if light.kind == LightKind.SUN or light.range is None:
        return 1.0
    shares = np.maximum(1 - distances / light.range, 0)
    if light.kind == LightKind.SPOT:
        edge, core = np.cos(np.array([1, 1 - light.spot_blend]) * light.spot_angle / 2)
        shares *= np.clip((axis_cosines - edge) / max(core - edge, TINY), 0, 1)
    return shares
