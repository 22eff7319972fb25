"""Count what exported G3D files cost a game. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np

import io_scene_formats
from io_scene_formats.blender.common.compat import assign_action, mesh_data, new_channels, present
from io_scene_formats.formats.cost import Cost, cost_of

from .character import SKINNED_CHAINS, add_keys, add_part, add_skeleton, painted_material, sway
from .exports import export, load_scene
from .fitting_scenes import add_flutter, add_grid
from .measurements import Measurement, run_benchmarks
from .meshes import link

PROPS = 4
COPIES = 20
CAPTURED_FRAMES = 600


def cost(path: Path) -> Cost:
    return cost_of(io_scene_formats.read(path, report=io_scene_formats.Report()))


def new_cube() -> bpy.types.Mesh:
    bpy.ops.mesh.primitive_cube_add()
    return mesh_data(present(bpy.context.object))


def add_copy(mesh: bpy.types.Mesh, number: int) -> bpy.types.Object:
    """An object with a mesh of its own, as Shift+D makes it."""
    obj = link("Copy", mesh.copy())
    obj.location = (3 * number, 0, 0)
    return obj


def level(folder: Path) -> Iterator[Measurement]:
    def add_blocks() -> None:
        cube = new_cube()
        for number in range(1, 1000):
            mesh_data(add_copy(cube, number)).vertices[0].co.z -= number / 1000

    load_scene(add_blocks)
    export(path := folder / "level.g3dj")
    yield Measurement("1,000 small objects: meshes in the file", len(json.loads(path.read_bytes())["meshes"]), limit=10)
    export(path, join_static=True)
    yield Measurement("The same with `join_static`: draw calls", cost(path).draw_calls, limit=1)


def add_captured_character() -> None:
    """Every channel of every bone has a key on every frame, and only the rotations change."""
    armature = add_skeleton()
    material = painted_material()
    for name, _, count, _ in SKINNED_CHAINS:
        add_part(name, armature, material, [f"{name}{index}" for index in range(min(count, 4))])
    action = bpy.data.actions.new("Captured")
    channels, slot = new_channels(action, armature)
    frames = np.arange(CAPTURED_FRAMES)
    random = np.random.default_rng(4)
    for bone in present(armature.pose).bones:
        quaternions = np.column_stack([np.ones(len(frames)), 0.3 * sway(len(frames), random)])
        add_keys(channels, bone.name, "rotation_quaternion", frames, quaternions)
        add_keys(channels, bone.name, "location", frames, np.zeros((len(frames), 3)))
        add_keys(channels, bone.name, "scale", frames, np.ones((len(frames), 3)))
    assign_action(present(armature.animation_data_create()), action, slot)


def clips(folder: Path) -> Iterator[Measurement]:
    load_scene(add_captured_character)
    export(path := folder / "character.g3db")
    yield Measurement(
        "A captured clip of 73,800 keys: thousands of keys in the file", cost(path).keys / 1000, limit=6.5
    )
    yield Measurement("The same: MB", path.stat().st_size / 1e6, limit=0.5)


def flag(folder: Path) -> Iterator[Measurement]:
    add_flutter(add_grid(columns=25, rows=15, frames=37))
    export(path := folder / "flag.g3db", fit_bones=32)
    yield Measurement("A flag of 672 triangles with 32 fitted bones: draw calls", cost(path).draw_calls, limit=16)


def add_procedural_props() -> None:
    for prop in range(PROPS):
        material = bpy.data.materials.new("Noise")
        material.use_nodes = True
        tree = present(material.node_tree)
        noise = tree.nodes.new("ShaderNodeTexNoise")
        noise.inputs["Scale"].default_value = 2 + prop  # type: ignore[attr-defined]
        tree.links.new(noise.outputs["Color"], tree.nodes["Principled BSDF"].inputs["Base Color"])
        cube = new_cube()
        cube.materials.append(material)
        for number in range(1, COPIES):
            add_copy(cube, prop * COPIES + number)


def copies(folder: Path) -> Iterator[Measurement]:
    load_scene(add_procedural_props)
    export(folder / "props.g3db", bake_size=64)
    label = f"{COPIES} Shift+D copies each of {PROPS} procedural props: images"
    yield Measurement(label, len(list(folder.glob("*.png"))), limit=PROPS)


if __name__ == "__main__":
    io_scene_formats.register()
    exit_code = run_benchmarks(__doc__, {"level": level, "clips": clips, "flag": flag, "copies": copies})
    sys.stdout.flush()
    os._exit(exit_code)  # bpy can hang in an orderly exit
