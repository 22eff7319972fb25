"""libGDX writes depth for blended faces too, so a face that is drawn first hides the later faces behind it."""

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....model.types import Array

MAX_SAMPLED_TRIANGLES = 256  # of a part; every pair of them is compared
TOLERANCE = 0.01  # relative to the part's size, so that a nearly flat or nearly convex surface passes


def hides_later_faces(positions: Array, triangles: Array) -> bool:
    """Whether, from some viewpoint, a front-facing triangle hides a front-facing triangle that is drawn later."""
    if len(triangles) < 2:
        return False
    sample_size = min(len(triangles), MAX_SAMPLED_TRIANGLES)
    sample = triangles[np.linspace(0, len(triangles) - 1, sample_size).astype(int)]
    corners = take(positions, sample).astype(float)
    normals = transforms.normalized(meshes.face_normals(positions, sample).astype(float))
    plane_offsets = transforms.dots(normals, corners[:, 0])
    heights = corners.swapaxes(0, 1) @ normals.T - plane_offsets  # by corner, triangle, and plane
    margin = TOLERANCE * np.ptp(corners.reshape(-1, 3), axis=0).max()
    reaches_in_front = heights.max(axis=0) > margin
    reaches_behind = heights.min(axis=0) < -margin
    hides = reaches_in_front & reaches_behind.T
    return bool(np.triu(hides, k=1).any())
