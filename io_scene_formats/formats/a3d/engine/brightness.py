"""Converting the colours of lights between Blender, which adds linear values, and the engine, which adds sRGB values.

The engine's lamps also fade in a straight line, so no colour is right everywhere. The two are made to agree on average
over the surfaces that each light reaches. Lights point along +Z here, as in the file.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.colors import to_srgb
from ....geometry.mesh.surface_samples import SurfaceSamples, sample_surfaces
from ....model.scene import Light, LightKind, Scene
from ....model.types import BLACK, Array
from .lights import is_usable

DEFAULT_RANGE = 16.0  # of a lamp of intensity 1 that has no range
# Such a lamp has 1000 W in Blender. This is its light on a facing surface at the end of its range.
LIGHT_AT_RANGE = 1000 / (4 * math.pi**2 * DEFAULT_RANGE**2)
SAMPLE_COUNT = 2048
# Each light is also matched on a surface that faces it, which decides where it reaches few samples or none.
FACING_WEIGHT = 4  # in samples
FACING_DISTANCE = (
    1 / 3
)  # of a lamp's range. A lamp without a range reaches this much further than to its nearest surface
NEAREST_DISTANCE = 0.02  # of a lamp's range; a closer sample would outweigh all others
# Limits on the multiple of its own sRGB colour that a light gets, so that grazing light does not burn out other models.
MAX_SUN_GAIN = 1.25
MAX_LAMP_GAIN = 3.5
INVERSE_STEPS = 16
INVERSE_EXPONENT = 1.4  # sRGB grows with a power between 0.42 and 1, and this converges for all of those
TINY = 1e-12


class LightGroup(NamedTuple):
    """Lights that shine together, and the share of each one's colour that arrives at each surface sample."""

    lights: dict[int, Light]  # by node; every lamp has a range
    in_blender: Array  # (lights, samples)
    in_engine: Array  # (lights,), summed over the samples
    ambient: Array

    def screen_colors(self, colors: Array) -> Array:
        """The engine's colours (lights, 3), for the products of the lights' linear colours and intensities."""
        is_sun = np.array([[light.kind == LightKind.SUN] for light in self.lights.values()])
        totals = self.in_blender.T @ colors
        gains = self._added_on_screen(totals) / np.maximum(totals, TINY)
        wanted = colors * (self.in_blender @ gains)
        wanted += FACING_WEIGHT * self._added_on_screen(
            colors * np.where(is_sun, 1, LIGHT_AT_RANGE / FACING_DISTANCE**2)
        )
        arriving = self.in_engine[:, None] + FACING_WEIGHT * np.where(is_sun, 1, 1 - FACING_DISTANCE)
        return np.minimum(wanted / arriving, to_srgb(colors) * np.where(is_sun, MAX_SUN_GAIN, MAX_LAMP_GAIN))

    def linear_colors(self, screen_colors: Array) -> Array:
        """The inverse of `screen_colors`."""
        colors = screen_colors
        for _ in range(INVERSE_STEPS):
            colors = colors * (screen_colors / np.maximum(self.screen_colors(colors), TINY)) ** INVERSE_EXPONENT
        return colors

    def _added_on_screen(self, light: Array) -> Array:
        return to_srgb(self.ambient + light) - to_srgb(self.ambient)


def light_groups(scene: Scene, *, scale: float = 1.0) -> list[LightGroup]:
    """The visible lights and the hidden ones, without any that give no light. `scale` is the export's option."""
    lights = {index: node.light for index, node in enumerate(scene.nodes) if node.light and _gives_light(node.light)}
    if not lights:
        return []
    world = hierarchy.world_matrices(scene)
    samples = sample_surfaces(scene, world, count=SAMPLE_COUNT)
    ambient = np.maximum(scene.ambient or BLACK, 0)
    groups = []
    for visible in {scene.nodes[index].visible for index in lights}:
        members = [index for index in lights if scene.nodes[index].visible == visible]
        ranged, in_blender, in_engine = zip(
            *(_arriving_light(lights[index], world[index], samples, scale) for index in members), strict=True
        )
        groups.append(
            LightGroup(dict(zip(members, ranged, strict=True)), np.array(in_blender), np.array(in_engine), ambient)
        )
    return groups


def _gives_light(light: Light) -> bool:
    values = (*light.color, light.intensity, light.range or 0)
    is_valid = all(value >= 0 and is_usable(value) for value in values)
    return is_valid and light.intensity * max(light.color) > TINY and light.range != 0


def _arriving_light(light: Light, matrix: Array, samples: SurfaceSamples, scale: float) -> tuple[Light, Array, float]:
    """The light with a range, its share at each sample in Blender, and the sum of its shares in the engine."""
    axis = transforms.normalized(matrix[:3, 2])
    if light.kind == LightKind.SUN:
        shares = np.maximum(samples.normals @ -axis, 0)
        return light, shares, shares.sum()

    offsets = samples.positions - matrix[:3, 3]
    distances = transforms.lengths(offsets)
    directions = transforms.normalized(offsets)
    shares = np.maximum(-transforms.dots(samples.normals, directions), 0)
    if light.kind == LightKind.SPOT:
        edge, core = np.cos(np.array([1, 1 - light.spot_blend]) * light.spot_angle / 2)
        shares *= np.clip((directions @ axis - edge) / max(core - edge, TINY), 0, 1)
    if light.range is None:
        nearest = distances[shares > 0].min() - samples.spacing if shares.any() else 0
        light = _with_range(light, nearest / FACING_DISTANCE, scale)
    assert light.range
    relative = np.maximum(distances / light.range, NEAREST_DISTANCE)
    shares[relative > 1] = 0
    return light, shares * LIGHT_AT_RANGE / relative**2, shares @ (1 - relative)


def _with_range(light: Light, min_range: float, scale: float) -> Light:
    """A lamp of the same power with a range, which the engine needs."""
    full_range = DEFAULT_RANGE * math.sqrt(light.intensity) * scale
    light_range = max(full_range, min_range)
    return replace(light, range=light_range, intensity=(full_range / light_range) ** 2)
