"""Scenes of balls with many materials, under one light or several."""

import itertools
import math

from ..blender.tools import bpy, link, material
from .renderer import look_at

COLORS = [(0.02, 0.02, 0.02), (0.2, 0.2, 0.2), (0.8, 0.8, 0.8), (0.6, 0.05, 0.02), (0.02, 0.2, 0.5)]
COLUMNS = 10
PIXELS_PER_BALL = 10


def paints():
    """Inputs of the Principled BSDF: each color at each roughness, with and without emission."""
    return [
        {"Base Color": (*color, 1), "Roughness": roughness, "Emission Strength": glow}
        for glow, roughness, color in itertools.product((0, 0.1), (0.3, 0.5, 0.7, 1.0), COLORS)
    ]


def balls(inputs, spacing=0.4):
    """A ball for each material, seen from above. They cast no light or shadow on each other."""
    rows = math.ceil(len(inputs) / COLUMNS)
    bpy.ops.mesh.primitive_uv_sphere_add(segments=24, ring_count=12, radius=0.45 * spacing)
    bpy.ops.object.shade_smooth()
    mesh = bpy.context.object.data
    bpy.data.objects.remove(bpy.context.object)
    for number, values in enumerate(inputs):
        row, column = divmod(number, COLUMNS)
        location = ((column - (COLUMNS - 1) / 2) * spacing, (row - (rows - 1) / 2) * spacing, 0)
        ball = link("Ball", mesh.copy(), location=location)
        ball.visible_diffuse = ball.visible_glossy = ball.visible_shadow = False
        material(ball, str(number), **values)
    look_at((0, 0, 0), (0, 0, 1), COLUMNS * spacing, pixels=(COLUMNS * PIXELS_PER_BALL, rows * PIXELS_PER_BALL))


def lamp(kind, energy, color=(1, 1, 1), **placing):
    obj = link(kind.title(), bpy.data.lights.new(kind.title(), kind), **placing)
    obj.data.energy = energy
    obj.data.color = color
    return obj


def sky(color):
    world = bpy.context.scene.world = bpy.data.worlds.new("Sky")
    if bpy.app.version < (5, 0):
        world.use_nodes = True
    world.node_tree.nodes["Background"].inputs[0].default_value = (*color, 1)


def sun_alone():
    lamp("SUN", 3, rotation_euler=(0.5, 0.3, 0))


def sun_and_sky():
    lamp("SUN", 2, (1, 0.9, 0.8), rotation_euler=(0.5, 0.3, 0))
    sky((0.15, 0.2, 0.3))


def sky_alone():
    sky((0.5, 0.5, 0.5))


def startup_lamp():
    lamp("POINT", 1000, location=(4, 1, 6))
    sky((0.05, 0.05, 0.05))


def two_weak_lamps():
    lamp("POINT", 100, (1, 0.6, 0.3), location=(-2, 0, 3))
    lamp("POINT", 60, (0.4, 0.6, 1), location=(2, 1, 3))
    sky((0.02, 0.02, 0.02))


LIGHTINGS = [sun_alone, sun_and_sky, sky_alone, startup_lamp, two_weak_lamps]
