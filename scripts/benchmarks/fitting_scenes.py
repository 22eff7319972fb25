"""The deforming grids that bones are fitted to in the benchmark."""

import math

import bpy
import numpy as np
from bpy.types import Object, WaveModifier
from numpy.typing import NDArray

from io_scene_formats.blender.common.compat import current_scene, mesh_data, present, read_array, read_attribute


def add_grid(*, columns: int, rows: int, frames: int) -> Object:
    """A smooth square of side 2, alone in a new scene."""
    bpy.ops.wm.read_homefile(use_empty=True)
    current_scene().frame_start = 0
    current_scene().frame_end = frames - 1
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=columns - 1, y_subdivisions=rows - 1)
    grid = present(bpy.context.object)
    mesh_data(grid).shade_smooth()
    return grid


def add_wave(grid: Object) -> None:
    wave = grid.modifiers.new("Wave", "WAVE")
    assert isinstance(wave, WaveModifier)
    wave.height = 0.2
    wave.width = 0.6
    wave.narrowness = 2.5
    wave.speed = 0.05


def add_flutter(grid: Object) -> None:
    """Two shape keys, a quarter of a period apart, make a ripple that travels."""
    positions = read_attribute(mesh_data(grid), "position", "FLOAT_VECTOR")
    x, y, _ = positions.T
    last_frame = current_scene().frame_end
    grid.shape_key_add(name="Basis")
    for phase in (0, math.pi / 2):
        key = grid.shape_key_add(name="Ripple", from_mix=False)
        key.slider_min = -1
        positions[:, 2] = 0.25 * (x + 1) * np.sin(4 * x + 1.5 * y + phase)
        key.data.foreach_set("co", positions.ravel())
        for frame in range(last_frame + 1):
            key.value = math.sin(2 * math.pi * frame / last_frame + phase)
            key.keyframe_insert("value", frame=frame)


def evaluated_vertices(grid: Object, frame: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The positions and normals of the grid's vertices at a frame."""
    current_scene().frame_set(frame)
    evaluated = grid.evaluated_get(bpy.context.evaluated_depsgraph_get())
    mesh = mesh_data(evaluated)
    return read_attribute(mesh, "position", "FLOAT_VECTOR"), read_array(mesh.vertex_normals, "vector", np.float32, 3)


SCENES = {"flag": add_flutter, "wave": add_wave}
