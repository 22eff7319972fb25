"""A mesh for the tests."""

import numpy as np

from io_scene_formats.formats.xeg.engine.primitives import grid
from io_scene_formats.model.mesh import Mesh, Part

from ...helpers import f32


def grid_mesh(rows, columns, shuffled=False):
    positions = np.column_stack([*np.indices((rows, columns)).reshape(2, -1), np.zeros(rows * columns)])
    triangles = grid(rows, columns).astype(np.int32)
    return Mesh(
        "sheet", f32(positions), [Part(np.random.default_rng(0).permutation(triangles) if shuffled else triangles)]
    )
