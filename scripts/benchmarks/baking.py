"""Measure the memory of baking, its longest step, and an export that reuses its bakes. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import io_scene_formats

from .against_gltf import Json, in_child, peak_megabytes
from .measurements import Measurement, run_benchmarks

MAX_BYTES_PER_TEXEL = 100
MAX_SECOND_EXPORT = 0.3  # of the time of the first
MAX_STEP_SECONDS = 2  # Esc takes effect between steps
DEFAULT_SIZE = 1024
LARGE_SIZE = 2048


def add_prop() -> None:
    """A mesh that needs new UVs, with a pattern in its colour, alpha, roughness and bump."""
    import bpy

    bpy.ops.mesh.primitive_monkey_add(calc_uvs=False)
    material: Any = bpy.data.materials.new("Rock")
    material.use_nodes = True
    obj: Any = bpy.context.object
    obj.active_material = material
    tree = material.node_tree
    shader = tree.nodes["Principled BSDF"]
    noise = tree.nodes.new("ShaderNodeTexNoise")
    noise.inputs["Scale"].default_value = 40
    bump = tree.nodes.new("ShaderNodeBump")
    for socket in (shader.inputs["Alpha"], shader.inputs["Roughness"], bump.inputs["Height"]):
        tree.links.new(noise.outputs[0], socket)
    tree.links.new(noise.outputs["Color"], shader.inputs["Base Color"])
    tree.links.new(bump.outputs[0], shader.inputs["Normal"])


def export_twice(folder: str, size: int) -> Json:
    """In the child: the figures of two exports, after a small one has loaded the modules and Cycles."""
    import bpy

    from io_scene_formats.blender.transfer import export_steps
    from io_scene_formats.formats import WRITERS

    def step_times(name: str, bake_size: int) -> list[float]:
        path = Path(folder, f"{name}{size}", "prop.a3d")
        steps = export_steps(WRITERS[".a3d"], path, {"bake_size": bake_size}, io_scene_formats.Report())
        times = [time.perf_counter(), *(time.perf_counter() for _ in steps), time.perf_counter()]
        return [end - start for start, end in itertools.pairwise(times)]

    io_scene_formats.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    add_prop()
    step_times("small", 16)
    megabytes_before = peak_megabytes()
    first = step_times("first", size)
    return {
        "bytes_per_texel": (peak_megabytes() - megabytes_before) * 2**20 / size**2,
        "longest_step": max(first),
        "second_export": sum(step_times("second", size)) / sum(first),
    }


def at_default_size(folder: Path) -> Iterator[Measurement]:
    result = in_child(__spec__.name, folder=str(folder), size=DEFAULT_SIZE)
    yield Measurement(f"Bake Size {DEFAULT_SIZE}: bytes a texel", result["bytes_per_texel"], MAX_BYTES_PER_TEXEL)
    yield Measurement("The longest step: seconds", result["longest_step"], MAX_STEP_SECONDS)
    yield Measurement("A second export: time against the first", result["second_export"], MAX_SECOND_EXPORT)


def at_large_size(folder: Path) -> Iterator[Measurement]:
    result = in_child(__spec__.name, folder=str(folder), size=LARGE_SIZE)
    yield Measurement(f"Bake Size {LARGE_SIZE}: bytes a texel", result["bytes_per_texel"], MAX_BYTES_PER_TEXEL)


if __name__ == "__main__":
    sys.exit(run_benchmarks(__doc__, {"default": at_default_size, "large": at_large_size}, export_twice))
