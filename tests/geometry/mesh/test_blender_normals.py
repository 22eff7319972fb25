"""Encoding custom normals in numpy gives what Blender's own call gives."""

import numpy as np
import pytest

from io_scene_formats.geometry import transforms
from io_scene_formats.geometry.mesh import blender_normals

from .grids import grid_mesh

bpy = pytest.importorskip("bpy")
SIDE = 130  # vertices; its square is more than one block


def read(items, name, dtype, width=1):
    values = np.empty(len(items) * width, dtype)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


@pytest.fixture
def bumpy_grid():
    mesh = grid_mesh(SIDE, SIDE)
    positions = mesh.positions + np.random.default_rng(0).uniform(-0.2, 0.2, mesh.positions.shape)
    data = bpy.data.meshes.new("Grid")
    data.from_pydata(positions.tolist(), [], mesh.triangles.tolist())
    data.shade_smooth()
    yield data
    bpy.data.meshes.remove(data)


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="earlier versions do not expose the encoded normals")
def test_the_codes_are_blenders_at_every_vertex_inside_a_smooth_surface(bumpy_grid):
    corner_vertices = read(bumpy_grid.loops, "vertex_index", np.int32)
    corners = np.arange(len(corner_vertices), dtype=np.int32)
    arrays = blender_normals.MeshArrays(
        positions=read(bumpy_grid.vertices, "co", np.float32, 3),
        vertex_normals=read(bumpy_grid.vertex_normals, "vector", np.float32, 3),
        corner_vertices=corner_vertices,
        corner_edges=read(bumpy_grid.loops, "edge_index", np.int32),
        next_corners=np.roll(corners.reshape(-1, 3), -1, axis=1).ravel(),
        sharp_edges=np.zeros(len(bumpy_grid.edges), bool),
    )
    normals = transforms.normalized(np.random.default_rng(1).normal(size=(SIDE**2, 3))).astype(np.float32)
    _, first_corners = np.unique(corner_vertices, return_index=True)
    codes, is_valid = blender_normals.encode_normals(arrays, first_corners, normals)
    assert is_valid.tolist() == np.pad(np.ones((SIDE - 2, SIDE - 2), bool), 1).ravel().tolist()

    bumpy_grid.normals_split_custom_set_from_vertices(normals.tolist())
    blenders_codes = read(bumpy_grid.attributes["custom_normal"].data, "value", np.int16, 2)[first_corners]
    differences = np.abs(codes.astype(int) - blenders_codes)[is_valid]
    assert np.quantile(differences, 0.98) <= 3  # of 32767; Blender rounds the smallest angles to 0
