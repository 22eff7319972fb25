"""Bake the light of a level of 125 objects, and compare each engine's picture with Cycles'. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import importlib
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import bpy
import numpy as np

import io_scene_formats

from .against_gltf import peak_megabytes
from .exports import export, load_scene
from .measurements import Measurement, run_benchmarks, seconds
from .meshes import link

OBJECT_COUNT = 125
MAX_SECONDS = 120
MAX_MEGABYTES = 2000
MAX_SECOND_EXPORT = 0.3  # of the first's time
MAX_DIFFERENCE = 8  # of 255
PICTURE_SIZE = (320, 180)
PICTURE_SAMPLES = 128
# The name of a reference shader in the tests, and the mode.
VARIANTS = (("libgdx", "IMAGE"), ("libgdx", "VERTICES"), ("alternativa", "IMAGE"), ("dgl", "IMAGE"))
Color = tuple[float, float, float]


def pattern(name: str, kind: str, scale: float, colors: tuple[Color, Color], *, bump: float = 0) -> bpy.types.Material:
    """A matte material with a procedural texture that mixes two colours."""
    material: Any = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        material.use_nodes = True
    material.use_backface_culling = True
    nodes = material.node_tree.nodes
    links = material.node_tree.links
    shader = nodes["Principled BSDF"]
    shader.inputs["Roughness"].default_value = 0.9
    texture = nodes.new(f"ShaderNodeTex{kind}")
    texture.inputs["Scale"].default_value = scale
    links.new(nodes.new("ShaderNodeTexCoord").outputs["Object"], texture.inputs["Vector"])
    share = next(output for output in texture.outputs if output.type == "VALUE")
    ramp = nodes.new("ShaderNodeValToRGB")
    for element, color in zip(ramp.color_ramp.elements, colors, strict=True):
        element.color = (*color, 1)
    links.new(share, ramp.inputs[0])
    links.new(ramp.outputs[0], shader.inputs["Base Color"])
    if bump:
        relief = nodes.new("ShaderNodeBump")
        relief.inputs["Distance"].default_value = bump
        links.new(share, relief.inputs["Height"])
        links.new(relief.outputs[0], shader.inputs["Normal"])
    return material


def shape(kind: str, material: bpy.types.Material, size: tuple[float, float, float], **options: int) -> bpy.types.Mesh:
    """A primitive of this size that stands on its origin."""
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**options)
    obj: Any = bpy.context.object
    mesh = obj.data
    bpy.data.objects.remove(obj)
    bottom = min(vertex.co.z for vertex in mesh.vertices)
    for vertex in mesh.vertices:
        vertex.co = (np.array(vertex.co) - (0, 0, bottom)) * size / 2
    if kind != "cube":
        mesh.shade_smooth()
        mesh.set_sharp_from_angle(angle=0.8)
    mesh.materials.append(material)
    return mesh


def place(data: bpy.types.ID, x: float, y: float, z: float = 0, *, turn: float = 0) -> bpy.types.Object:
    obj = link(data.name, data)
    obj.location = (x, y, z)
    obj.rotation_euler.z = turn
    return obj


def lamp(kind: str, energy: float, color: Color) -> bpy.types.ID:
    data: Any = bpy.data.lights.new(kind.title(), kind)  # type: ignore[arg-type]  # the stubs want a literal
    data.energy = energy
    data.color = color
    return data


def level() -> None:
    """A walled court of 24 by 16 m with a roofed arcade, under a sun, a sky and two coloured lamps."""
    paving = pattern("Paving", "Checker", 1, ((0.45, 0.42, 0.38), (0.3, 0.29, 0.28)))
    plaster = pattern("Plaster", "Noise", 1.5, ((0.75, 0.6, 0.45), (0.45, 0.2, 0.12)), bump=0.05)
    stone = pattern("Stone", "Voronoi", 2, ((0.35, 0.35, 0.38), (0.6, 0.6, 0.58)))
    wood = pattern("Wood", "Wave", 0.7, ((0.25, 0.12, 0.05), (0.45, 0.27, 0.12)))
    place(shape("plane", paving, (24, 16, 1)), 0, 0)
    wall = shape("cube", plaster, (4, 0.4, 4))
    for x, y in product(np.arange(-10.0, 11, 4), (-8.2, 8.2)):
        place(wall, x, y)
    for x, y in product((-12.2, 12.2), np.arange(-6.0, 7, 4)):
        place(wall, x, y, turn=np.pi / 2)
    roof = shape("cube", stone, (4, 4, 0.3))
    column = shape("cylinder", stone, (0.6, 0.6, 3.5), vertices=16)
    for x in np.arange(-10.0, 11, 4):
        place(roof, x, 6, 3.5)
        place(column, x - 1, 4.4)
        place(column, x + 1, 4.4)

    props = [
        shape("cube", wood, (0.9, 0.9, 0.9)),
        shape("cylinder", wood, (0.7, 0.7, 1), vertices=12),
        shape("uv_sphere", stone, (0.8, 0.8, 0.8), segments=16, ring_count=8),
    ]
    random = np.random.default_rng(1)
    spots = random.permutation(list(product(np.arange(-11, 11.5, 1.5), (-7, -5.5, -4, -1, 0.5, 2, 5.6, 7.1))))
    for number, (x, y) in enumerate(spots[: OBJECT_COUNT - len(bpy.data.objects)]):
        place(props[number % len(props)], x, y, turn=random.uniform(0, np.pi))

    place(lamp("SUN", 3, (1, 0.93, 0.82)), 0, 0, 10).rotation_euler = (0.6, -0.65, 0)
    place(lamp("POINT", 150, (1, 0.45, 0.15)), -5, 6.3, 2.6)
    place(lamp("POINT", 150, (0.2, 0.5, 1)), 5, 6.3, 2.6)
    scene: Any = bpy.context.scene
    scene.world = bpy.data.worlds.new("Sky")
    if bpy.app.version < (5, 0):
        scene.world.use_nodes = True
    scene.world.node_tree.nodes["Background"].inputs[0].default_value = (0.2, 0.28, 0.42, 1)
    camera: Any = bpy.data.cameras.new("Camera")
    camera.lens = 24
    scene.camera = place(camera, -8.5, -7, 3.6)
    scene.camera.rotation_euler = (1.33, 0, -0.55)
    scene.render.resolution_x, scene.render.resolution_y = PICTURE_SIZE


def baked_level(folder: Path) -> Iterator[Measurement]:
    io_scene_formats.register()
    load_scene(level)
    processor_start = time.process_time()
    first = seconds(lambda: export(folder / "first" / "level.g3db", bake_lighting="IMAGE", join_static=True))
    processor_seconds = time.process_time() - processor_start
    yield Measurement("Baking the materials and the light, to G3DB: seconds", first, MAX_SECONDS)
    yield Measurement("The same: processor seconds, on two cores", processor_seconds, 2 * MAX_SECONDS)
    yield Measurement("The same: peak MB", peak_megabytes(), MAX_MEGABYTES)
    second = seconds(lambda: export(folder / "second" / "level.g3db", bake_lighting="IMAGE", join_static=True))
    yield Measurement("A second export, as a share of the first's time", second / first, MAX_SECOND_EXPORT)

    renderer = importlib.import_module("tests.engines.renderer")  # mypy skips the tests
    cycles = renderer.cycles_picture(folder, samples=PICTURE_SAMPLES)
    for name, mode in VARIANTS:
        engine = importlib.import_module(f"tests.engines.{name}")
        path = folder / f"{name}_{mode}" / f"level{engine.EXTENSION}"
        export(path, bake_lighting=mode, join_static=True)
        picture = renderer.engine_picture(path, engine.shader(path))
        difference = 255 * renderer.mean_difference(picture, cycles)
        yield Measurement(f"{path.suffix} with {mode}: mean difference from Cycles, of 255", difference, MAX_DIFFERENCE)


if __name__ == "__main__":
    exit_code = run_benchmarks(__doc__, {"level": baked_level})
    io_scene_formats.unregister()
    sys.exit(exit_code)
