"""libGDX writes depth for blended faces too, so a face that is drawn first hides the later faces behind it."""

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....geometry.mesh.crossing import crossing_surfaces
from ....geometry.steps.repair import all_in_range
from ....model.material import Material, Role
from ....model.mesh import TRIANGLES
from ....model.scene import Node, Scene
from ....model.types import Array
from .materials import NEARLY_OPAQUE

MAX_SAMPLED_TRIANGLES = 256  # of a part; every pair of them is compared
MAX_CROSSING_TRIANGLES = 200_000  # of the scene; of more, an even sample is tested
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


def crossing_nodes(scene: Scene) -> list[Node]:
    """The drawn nodes with a see-through part that crosses another in the default pose. No order draws both whole."""
    parts = [
        (index, part)
        for index, node in enumerate(scene.nodes)
        if node.mesh and node.visible
        for part in node.mesh.parts
        if part.kind == TRIANGLES and len(part.indices) and _is_see_through(node.material(part.slot))
    ]
    if len(parts) < 2:
        return []
    step = sum(len(part.indices) for _, part in parts) // MAX_CROSSING_TRIANGLES + 1
    world = hierarchy.world_matrices(scene)
    corners_by_part = [_world_corners(scene.nodes[index], part.indices[::step], index, world) for index, part in parts]
    corners = np.concatenate(corners_by_part, dtype=float)
    if not all_in_range(corners):
        return []
    part_numbers = np.repeat(np.arange(len(parts)), [len(part_corners) for part_corners in corners_by_part])
    indices = {parts[number][0] for number in crossing_surfaces(corners, part_numbers)}
    return [scene.nodes[index] for index in sorted(indices)]


def _is_see_through(material: Material | None) -> bool:
    if material is None or not material.blended:
        return False
    has_image_alpha = material.uses_image_alpha and Role.BASE_COLOR in material.textures
    has_mask = has_image_alpha or Role.OPACITY in material.textures or material.vertex_colors
    return has_mask or material.opacity < NEARLY_OPAQUE


def _world_corners(node: Node, triangles: Array, index: int, world: Array) -> Array:
    """The corners (t, 3, 3) of some triangles of the node with this index."""
    assert node.mesh
    if node.skin:
        vertices = meshes.with_vertices(node.mesh, triangles.ravel(), parts=[])
        points = pose.skinned(vertices, node.skin, world, world[index]).positions
    else:
        points = transforms.transform_points(world[index], take(node.mesh.positions, triangles.ravel()))
    return points.reshape(-1, 3, 3)
