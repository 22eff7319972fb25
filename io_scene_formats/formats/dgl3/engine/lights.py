"""Converting between a lamp's power and its color in the file. The engine lights a surface, in sRGB numbers, by

    ambient + sum of color * N.L * (1 - distance / 16)

over the five lamps nearest to its entity's origin, and Blender in linear values, by the inverse square of the distance.
No color is right at every distance, so each lamp gets the one that fits the scene's surfaces by least squares.
"""

from collections.abc import Callable

import numpy as np

from ....geometry import axes, hierarchy
from ....geometry.colors import to_linear, to_srgb
from ....geometry.lighting import distances_between, lamp_rays, power_of, ratio, screen_gains, solve_powers
from ....geometry.mesh.surface_points import SurfacePoints
from ....geometry.mesh.visible_backs import back_visibility
from ....model.material import Material
from ....model.scene import Node, Scene
from ....model.types import Array

RANGE = 16.0
LAMPS_PER_ENTITY = 5
MIN_FALLOFF = 0.25  # where the engine's light has faded further, a lamp is losing its reach
MIN_REACH = 0.8  # the share of its light that a lamp must deliver
DIM = 0.02  # less linear light than this does not matter
MIN_KEPT_LIGHT = 0.6  # of a point's light, that its entity's lamps must give
MAX_DARK_SHARE = 0.02  # of an entity's points
UPWARD_BIAS = 0.9  # players see the tops of things far more than their undersides


class Lighting:
    """How a scene's lamps light its surfaces. Matrices are (points, lamps), and colors and powers (lamps, 3).

    The scene is in the file's units, of which `unit` make one of Blender's.
    """

    def __init__(self, scene: Scene, points: SurfacePoints, *, unit: float) -> None:
        self.scene = scene
        self.points = points
        lights = {index: node.light for index, node in enumerate(scene.nodes) if node.light}
        self.lamps = [scene.nodes[index] for index in lights]
        self.powers = np.array([power_of(light) for light in lights.values()])
        matrices = np.nan_to_num(hierarchy.world_matrices(scene)[list(lights)], posinf=0, neginf=0)
        rays = lamp_rays(list(lights.values()), matrices, points, unit=unit)
        self._in_blender = rays.on_fronts
        self._on_backs = rays.on_backs
        falloffs = np.maximum(1 - rays.distances / RANGE, 0)
        shading = np.maximum(rays.position_cosines, 0) * falloffs
        self._in_range = falloffs > 0
        self._is_used = self._in_range & _are_nearest(points.origins, matrices[:, :3, 3])
        self._in_engine = shading * self._is_used

        # Squaring weights the surfaces that a lamp lights most, and not the wide faint rim.
        importance = points.areas[:, None] * self._in_blender**2
        delivered = np.minimum(ratio(shading, MIN_FALLOFF * rays.cosines), 1)
        self._reach = ratio((importance * delivered).sum(axis=0), importance.sum(axis=0), default=1)
        self._falls_short = self._reach < MIN_REACH
        self._counted = self._in_blender * (self._is_used | self._falls_short)

    def colors(self, powers: Array, ambient_of: Callable[[Material | None], Array]) -> Array:
        """The lamps' colors in the file. `ambient_of` gives a material's ambient light in sRGB."""
        return self._color_fit(ambient_of)(powers)

    def powers_for(self, colors: Array, ambient_of: Callable[[Material | None], Array]) -> Array:
        """The inverse of `colors`."""
        return solve_powers(colors, self._color_fit(ambient_of))

    def fills(self, colors: Array, ambient_of: Callable[[Material | None], Array]) -> dict[Material | None, Array]:
        """For each material, the sRGB ambient light that makes up for the lamps that fall short."""
        short = self._falls_short
        powers = np.maximum(self.powers, 0)
        gains = screen_gains(self._counted @ powers, self._ambients(ambient_of))
        wanted = self._counted[:, short] @ powers[short] * gains
        missing = wanted - self._in_engine[:, short] @ colors[short]
        weights = self.points.areas * (1 + UPWARD_BIAS * self.points.normals[:, 1])
        sums = np.zeros((len(self.points.materials), 3))
        np.add.at(sums, self.points.material_indices, missing * weights[:, None])
        totals = np.bincount(self.points.material_indices, weights, len(sums))
        return dict(zip(self.points.materials, np.maximum(ratio(sums, totals[:, None]), 0), strict=True))

    def lamps_out_of_reach(self) -> list[Node]:
        """The lamps that light much in Blender which they cannot light in the engine."""
        matters = self._in_blender.max(axis=0) * self.powers.max(axis=1) > DIM
        return [self.lamps[column] for column in np.flatnonzero(self._falls_short & matters)]

    def nodes_short_of_lamps(self) -> list[int]:
        """The nodes that lose much light, since the lamps that give it are not among the nearest to their origin."""
        strengths = np.maximum(self.powers.max(axis=1), 0)
        kept = (self._in_blender * self._is_used) @ strengths + DIM
        wanted = (self._in_blender * self._in_range) @ strengths + DIM
        return self._nodes_with(kept < MIN_KEPT_LIGHT * wanted)

    def nodes_with_dark_backs(self) -> list[Node]:
        """The nodes with two-sided faces whose lit backs can be seen. The engine lights them by the front's normal."""
        strengths = self.powers.max(axis=1)
        two_sided = np.array([bool(material and material.double_sided) for material in self.points.materials])
        is_back_lit = self._on_backs @ strengths > 2 * (self._in_blender @ strengths) + DIM
        back_lit = self._nodes_with(is_back_lit & two_sided[self.points.material_indices])
        if not back_lit:
            return []
        upright = self.scene.copy()
        axes.convert_at_roots(upright, axes.rotation_to_blender("Y", "-Z"), 1)
        is_seen = back_visibility(upright)
        return [self.scene.nodes[index] for index in back_lit if is_seen.get(upright.nodes[index])]

    def _nodes_with(self, is_dark: Array) -> list[int]:
        nodes = self.points.nodes
        return np.flatnonzero(np.bincount(nodes, is_dark) > MAX_DARK_SHARE * np.bincount(nodes)).tolist()

    def _ambients(self, ambient_of: Callable[[Material | None], Array]) -> Array:
        by_material = np.maximum([ambient_of(material) for material in self.points.materials], 0)
        return to_linear(by_material)[self.points.material_indices]

    def _color_fit(self, ambient_of: Callable[[Material | None], Array]) -> Callable[[Array], Array]:
        """The function from the lamps' powers to their colors."""
        areas = self.points.areas
        is_lit = self._in_engine.any(axis=1)  # other points add nothing to a color
        counted = self._counted[is_lit]
        ambients = self._ambients(ambient_of)[is_lit]
        weights = (self._in_blender * self._in_engine * areas[:, None])[is_lit]
        # A lamp that falls short leaves the rest of its light to `fills`.
        shares = np.where(self._falls_short, self._reach, 1)
        scales = ratio(shares, areas @ self._in_engine**2)[:, None]

        def colors_of(powers: Array) -> Array:
            gains = screen_gains(counted @ np.maximum(powers, 0), ambients)
            fitted = powers * (weights.T @ gains) * scales
            return np.where(fitted > 0, fitted, to_srgb(powers))

        return colors_of


def _are_nearest(origins: Array, lamp_positions: Array) -> Array:
    """Which lamps the engine chooses for an entity at each origin."""
    chosen = np.ones((len(origins), len(lamp_positions)), bool)
    if len(lamp_positions) > LAMPS_PER_ENTITY:
        order = np.argsort(distances_between(origins, lamp_positions), axis=1, kind="stable")
        np.put_along_axis(chosen, order[:, LAMPS_PER_ENTITY:], values=False, axis=1)
    return chosen
