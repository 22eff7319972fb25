"""Reads the records of lights and cameras."""

import math

import numpy as np

from ....geometry import transforms
from ....geometry.lighting import solve_powers
from ....model.messages import Report
from ....model.scene import Camera, Light, LightKind, Node, Scene
from ....model.types import as_color
from .. import extras
from ..codec.schema import Record
from ..engine.brightness import light_groups
from ..engine.lights import RGB_BITS, ambient_color, is_usable, range_scales, record_numbers, shown_color, unpack_color
from ..extras import AmbientLight, LightExtras

MAX_MATRIX_VALUE = 1e12


def read_light(kind: LightKind, record: Record) -> Light:
    light = Light(kind, unpack_color(record["color"]), record["intensity"])
    if top_byte := record["color"] >> RGB_BITS:
        light.extras = extras.as_extras(LightExtras(alpha=top_byte))
    if kind != LightKind.SUN and record["attenuationEnd"] > 0:
        light.range = record["attenuationEnd"]
        if 0 < record["attenuationBegin"] < math.inf:
            light.properties[extras.ATTENUATION_START] = record["attenuationBegin"] / record["attenuationEnd"]
    if kind == LightKind.SPOT and record["falloff"] > 0:
        light.spot_angle = record["falloff"]
        light.spot_blend = 1 - record["hotspot"] / record["falloff"]
    return light


def scale_light_ranges(scene: Scene) -> None:
    """Give each light the range that it has in the engine, where its node's world matrix scales it."""
    for index, scale in range_scales(scene).items():
        light = scene.nodes[index].light
        if light and light.range is not None:
            light.range *= scale


def match_brightness(scene: Scene) -> None:
    """Give each light the colour and intensity with which Blender lights the scene as the engine does."""
    for group in light_groups(scene):
        lights = [scene.nodes[index].light or light for index, light in group.lights.items()]  # not copies with a range
        powers = solve_powers(np.array([shown_color(light) for light in lights]), group.colors)
        for light, power in zip(lights, powers, strict=True):
            if light.kind != LightKind.SUN and light.range is None:  # it reaches nothing in the engine
                continue
            color, intensity = record_numbers(light)
            originals = LightExtras(color=color, intensity=intensity, shown=power.tolist())
            light.extras = extras.as_extras(extras.light_extras(light) | originals)
            light.intensity = float(power.max())
            light.color = as_color(power / light.intensity)


def read_ambient_lights(scene: Scene, records: list[Record]) -> None:
    """The scene gets their sum as its ambient colour, and keeps each light for an export."""
    if not records:
        return
    scene.ambient = ambient_color(records)
    lights = [
        AmbientLight(name=each["name"], color=each["color"], intensity=each["intensity"], visible=each["visible"])
        for each in records
        if is_usable(each["intensity"])
    ]
    extras.update_scene(scene, ambient=lights)


def read_camera(node: Node, record: Record, report: Report) -> None:
    node.camera = Camera(
        fov=record["fov"],
        near=record["nearClipping"],
        far=record["farClipping"],
        orthographic=record["orthographic"],
    )
    if not 0 < record["fov"] < math.pi:  # an old exporter wrote the focal length here, and shifted the matrix's bytes
        report.note("Malformed cameras were reset", node)
        node.camera.fov = Camera.fov
        in_range = np.abs(node.matrix).max() < MAX_MATRIX_VALUE
        if not in_range or transforms.is_singular(node.matrix) or transforms.is_sheared(node.matrix):
            node.matrix = np.eye(4)
