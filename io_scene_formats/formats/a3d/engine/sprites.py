"""The quad that the engine draws for a sprite."""

import numpy as np

from ....geometry import transforms
from ....model.mesh import Mesh, Part
from ....model.types import Array

QUAD_UVS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)
QUAD_TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]], np.int32)


def quad(name: str, corners: Array) -> Mesh:
    """A quad that shows a whole image. `corners` (4, 3) are in the order of QUAD_UVS."""
    return Mesh(name, corners.astype(np.float32), [Part(QUAD_TRIANGLES)], uvs=[QUAD_UVS])


def sprite_stretch(world: Array) -> Array:
    """By axis, how much larger Blender shows a sprite than the engine, which scales both sides by the mean scale."""
    scales = transforms.lengths(world[:3, :3].T)
    return scales / scales.mean() if scales.min() > 0 else np.ones(3)
