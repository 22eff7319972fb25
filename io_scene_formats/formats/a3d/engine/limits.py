"""What Alternativa3D 8.32 was seen to demand, for the writer to meet and the checker to report."""

from collections.abc import Mapping

import numpy as np

from ....geometry import transforms
from ....model.scene import LightKind, Scene
from ....model.types import Array
from ...images.requirements import ImageRequirements

# The application loads the images, so the model opens without them.
IMAGE_DEMANDS = ImageRequirements(("png", "jpeg", "gif"), power_of_two=True, largest_side=2048, required=False)

# Vertex lighting shares Stage3D's constants among itself, the joints of one surface, and the lights.
VERTEX_CONSTANTS = 128
RESERVED_CONSTANTS = 5
CONSTANTS_OF_JOINT = 3
CONSTANTS_OF_LIGHT = {LightKind.SUN: 2, LightKind.POINT: 3, LightKind.SPOT: 4}
MOST_JOINTS = 33  # leaves room for six spot lights
FEWEST_JOINTS = 12  # so many lights that fewer would fit are a level's, and do not all reach one skin

POSE_TOLERANCE = 1e-5


def most_joints(light_counts: Mapping[LightKind, int]) -> int:
    """The size of palette that leaves room for a file's lights."""
    for_lights = sum(CONSTANTS_OF_LIGHT[kind] * count for kind, count in light_counts.items())
    room = (VERTEX_CONSTANTS - RESERVED_CONSTANTS - for_lights) // CONSTANTS_OF_JOINT
    return min(max(room, FEWEST_JOINTS), MOST_JOINTS)


def same_pose(matrices: Array, others: Array, *, tolerance: float = POSE_TOLERANCE) -> bool:
    return bool(transforms.close(matrices, others, tolerance=tolerance).all())


def are_copies(scene: Scene, indices: list[int], *, tolerance: float = POSE_TOLERANCE) -> bool:
    """Whether nodes stand alike below different parents, as a joint does in copies of a skeleton.

    A track drives every node of its name, and for these that is meant.
    """
    nodes = [scene.nodes[index] for index in indices]
    parents = {node.parent for node in nodes}
    are_apart = len(parents) == len(nodes) and parents.isdisjoint(indices)
    return are_apart and same_pose(np.array([node.matrix for node in nodes]), nodes[0].matrix, tolerance=tolerance)


def axis_scales(matrix: Array) -> Array:
    return transforms.lengths(matrix[:3, :3].T)


def sprite_stretch(world: Array) -> Array:
    """By axis, how much larger Blender shows a sprite than the engine, which scales both sides by the mean."""
    scales = axis_scales(world)
    return scales / scales.mean() if scales.min() > 0 else np.ones(3)
