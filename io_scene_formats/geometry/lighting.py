"""The light that Cycles' lamps give a scene's surfaces, leaving shadows aside. Formats fit their lights to it.

A lamp's power is its linear color times its intensity.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model.scene import Light, LightKind
from ..model.types import Array
from . import transforms
from .colors import added_on_screen, to_linear
from .mesh.surface_points import SurfacePoints

# An engine's light does not fall off with the square of distance, so no power is right everywhere. Intensity 1 is this
# power for this range, with which a surface at about a third of the range is as bright as in the engine.
REFERENCE_WATTS = 1000.0
REFERENCE_RANGE = 16.0
FULL_LIGHT_DISTANCE = math.sqrt(REFERENCE_WATTS) / (2 * math.pi) / REFERENCE_RANGE  # as a share of the range
MIN_DISTANCE = 0.005  # as a share of the range; a closer point would outweigh all others
SOLVER_STEPS = 24
SOLVER_EXPONENT = 1.4  # colors grow with power to an exponent between 1 / 2.4 and 1, and this converges for all


class LampRays(NamedTuple):
    """How each lamp lies to each surface point. The arrays are (points, lamps)."""

    distances: Array
    position_cosines: Array  # between the normal and the way to the lamp's position
    cosines: Array  # the same, but for a sun with its direction
    axis_cosines: Array  # between the lamp's axis and the way from it to the point
    strengths: Array  # Cycles' light at a power of 1, on a surface that faces the lamp

    @property
    def on_fronts(self) -> Array:
        return np.maximum(self.cosines, 0) * self.strengths

    @property
    def on_backs(self) -> Array:
        return np.maximum(-self.cosines, 0) * self.strengths


def lamp_rays(lights: Sequence[Light], matrices: Array, points: SurfacePoints, *, unit: float) -> LampRays:
    """`matrices` place the lights in the world, where `unit` is the length of Blender's unit."""
    matrices = np.nan_to_num(matrices, posinf=0, neginf=0)
    positions = matrices[:, :3, 3]
    backwards = transforms.normalized(matrices[:, :3, 2])
    distances = distances_between(points.positions, positions)
    heights = points.normals @ positions.T - transforms.dots(points.normals, points.positions)[:, None]
    position_cosines = heights / distances
    axis_cosines = (transforms.dots(positions, backwards) - points.positions @ backwards.T) / distances

    cosines = position_cosines.copy()
    strengths = np.ones_like(distances)
    for column, light in enumerate(lights):
        if light.kind == LightKind.SUN:
            cosines[:, column] = points.normals @ backwards[column]
        else:
            strengths[:, column] = inverse_square(distances[:, column] / (light.range or REFERENCE_RANGE * unit))
        if light.kind == LightKind.SPOT:
            strengths[:, column] *= _spot_cone(light, axis_cosines[:, column])
    return LampRays(distances, position_cosines, cosines, axis_cosines, strengths)


def power_of(light: Light) -> Array:
    return np.multiply(light.color, light.intensity)


def inverse_square(distances: Array | float) -> Array:
    """Cycles' light from a lamp of intensity 1, at distances that are shares of its range."""
    return (FULL_LIGHT_DISTANCE / np.maximum(distances, MIN_DISTANCE)) ** 2


def screen_gains(light: Array, ambient: Array) -> Array:
    """The sRGB amount that linear light adds to the ambient light, for each unit of that light."""
    return ratio(added_on_screen(light, ambient), light)


def solve_powers(colors: Array, colors_of: Callable[[Array], Array]) -> Array:
    """The lamps' powers (lamps, 3) from which a format's fit, `colors_of`, makes these sRGB colors."""
    powers = to_linear(colors)
    for _ in range(SOLVER_STEPS):
        powers *= ratio(colors, colors_of(powers), default=1) ** SOLVER_EXPONENT
    return powers


def ratio(dividend: Array, divisor: Array, *, default: float = 0) -> Array:
    """The quotient, or `default` where the divisor is not positive."""
    return np.divide(dividend, divisor, out=np.full(np.shape(dividend), float(default)), where=divisor > 0)


def distances_between(points: Array, others: Array) -> Array:
    """(points, others), and never 0."""
    squares = (points**2).sum(axis=1)[:, None] - 2 * points @ others.T + (others**2).sum(axis=1)
    return np.sqrt(np.maximum(squares, 1e-20))


def _spot_cone(light: Light, cosines: Array) -> Array:
    """The share of a spot's light that leaves it at these angles from its axis."""
    edge = np.cos(light.spot_angle / 2)
    inside = np.clip((cosines - edge) / max((1 - edge) * light.spot_blend, 1e-6), 0, 1)
    return inside**2 * (3 - 2 * inside)
