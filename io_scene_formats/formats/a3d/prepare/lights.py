"""The step that gives lights the numbers of their records."""

from dataclasses import replace

import numpy as np

from ....geometry.colors import to_srgb
from ....geometry.lighting import power_of
from ....model.messages import Report
from ....model.scene import Light, LightKind, Node, Scene
from ....model.types import Array
from ..engine.brightness import light_groups
from ..engine.lights import pack_color, unpack_color
from ..extras import light_extras

MAX_SUN_INTENSITY = 1 + 1e-3  # 1, with room for rounding


def fit_lights(scene: Scene, report: Report, *, unit: float) -> None:
    """Give each light the color, intensity and range that it needs in the engine. `unit` is the export's scale."""
    fitted: dict[int, tuple[Light, Array]] = {}
    for group in light_groups(scene, unit=unit):
        colors = group.colors(np.array([power_of(light) for light in group.lights.values()]))
        for (index, light), screen_color in zip(group.lights.items(), colors, strict=True):
            fitted[index] = light, screen_color

    for index, node in enumerate(scene.nodes):
        if node.light:
            light, screen_color = fitted.get(index) or (node.light, to_srgb(node.light.color) * node.light.intensity)
            color, intensity = _imported_numbers(node.light) or _new_numbers(light, screen_color, node, report)
            node.light = replace(light, color=unpack_color(color), intensity=intensity)


def _imported_numbers(light: Light) -> tuple[int, float] | None:
    """The color and intensity in an imported light's file, unless the light was edited."""
    imported = light_extras(light)
    if "shown" in imported and np.allclose(power_of(light), imported["shown"], rtol=1e-4, atol=1e-6):
        return imported["color"], imported["intensity"]
    return None


def _new_numbers(light: Light, screen_color: Array, node: Node, report: Report) -> tuple[int, float]:
    if light.kind == LightKind.SUN:  # the engine's parser ignores its intensity
        color, excess = pack_color(screen_color)
        if min(excess, power_of(light).max()) > MAX_SUN_INTENSITY:
            report.note("Will be dimmer, as Alternativa3D's directional lights are at most of strength 1", node)
        return color, 1.0
    intensity = float(max(screen_color, key=abs))
    return pack_color(screen_color / intensity if intensity else to_srgb(light.color))[0], intensity
