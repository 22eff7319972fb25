"""How the engine aims lights and cameras, and how it takes a light's colour and range."""

from collections.abc import Iterable, Mapping

import numpy as np

from ....geometry import axes, hierarchy, transforms
from ....geometry.colors import to_bytes, to_linear, to_srgb
from ....model.scene import Light, LightKind, Scene
from ....model.types import Array, Color, as_color
from ..codec.schema import FieldValue

LIGHT_ARRAYS = {LightKind.SUN: "directionalLights", LightKind.POINT: "omniLights", LightKind.SPOT: "spotLights"}
RGB_BITS = 24  # the low bits of a record's colour; the engine ignores the byte above them
MAX_LIGHT_VALUE = 1e9
HALF_TURN_ABOUT_X = np.diag([1.0, -1, -1, 1])
SCALE_TOLERANCE = 1e-6


def turn_lights_and_cameras(scene: Scene) -> None:
    """Lights and cameras point along +Z in the engine and along -Z in the model. This converts either way."""
    turned = [index for index, node in enumerate(scene.nodes) if node.light or node.camera]
    if turned:
        frames = np.tile(np.eye(4), (len(scene.nodes) + 1, 1, 1))  # the last frame is the world's
        frames[turned] = HALF_TURN_ABOUT_X
        axes.change_node_bases(scene, frames)


def range_scales(scene: Scene) -> dict[int, float]:
    """By node, the factor by which the engine scales a light's range, unless it is 1. Blender does not scale it."""
    lights = [index for index, node in enumerate(scene.nodes) if node.light and node.light.kind != LightKind.SUN]
    if not lights:
        return {}
    world = hierarchy.world_matrices(scene)
    scales = {index: float(transforms.lengths(world[index, :3, :3].T).mean()) for index in lights}
    return {
        index: scale for index, scale in scales.items() if abs(scale - 1) > SCALE_TOLERANCE and scale > SCALE_TOLERANCE
    }


def is_usable(light_value: float) -> bool:
    """False for huge values, infinity and NaN."""
    return abs(light_value) < MAX_LIGHT_VALUE


def screen_color(packed: int) -> Array:
    """The sRGB values, from 0 to 1, of a record's 0xRRGGBB."""
    return np.frombuffer((packed % 2**RGB_BITS).to_bytes(3), np.uint8) / 255


def unpack_color(packed: int) -> Color:
    """The linear colour of a record's 0xRRGGBB."""
    return as_color(to_linear(screen_color(packed)))


def pack_color(srgb: Array) -> tuple[int, float]:
    """sRGB values as 0xRRGGBB, and the intensity that restores values above 1."""
    intensity = max(float(srgb.max()), 1.0)
    return int.from_bytes(to_bytes(srgb / intensity).tobytes()), intensity


def shown_color(light: Light) -> Array:
    """The sRGB values of a light that has its record's color and intensity."""
    if light.kind == LightKind.SUN:
        return to_srgb(np.multiply(light.color, light.intensity))
    return to_srgb(light.color) * light.intensity


def record_numbers(light: Light) -> tuple[int, float]:
    """The 0xRRGGBB and the intensity with which such a light is written back."""
    if light.kind == LightKind.SUN and light.intensity < 1:  # the engine ignores it, so it goes into the color
        return pack_color(shown_color(light))
    return pack_color(to_srgb(light.color))[0], light.intensity


def ambient_color(records: Iterable[Mapping[str, FieldValue]]) -> Color:
    """The linear colour of the visible ambient lights, which the engine adds as sRGB values."""
    total = np.zeros(3)
    for record in records:
        if record["visible"] and is_usable(record["intensity"]):
            total += screen_color(record["color"]) * record["intensity"]
    return as_color(to_linear(total))
