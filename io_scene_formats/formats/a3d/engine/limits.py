"""Limits on meshes and skins, as observed in Alternativa3D 8.32. The writer meets them, and `check` tests them."""

from collections.abc import Mapping

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.steps.mirrors import flipped_by_clips
from ....model.scene import LightKind, Scene

# The vertex lighting shader shares Stage3D's vertex constants with the joints of one surface and with the lights.
VERTEX_CONSTANTS = 128
RESERVED_CONSTANTS = 5
CONSTANTS_PER_JOINT = 3
CONSTANTS_PER_LIGHT = {LightKind.SUN: 2, LightKind.POINT: 3, LightKind.SPOT: 4}
MAX_PALETTE_SIZE = 33  # leaves room for six spot lights
MIN_PALETTE_SIZE = 12  # a file whose lights leave less room is a whole game level, where not all reach one skin
MAX_WEIGHTS = 8
MAX_WEIGHTS_WITH_LIGHT_MAP = 6  # more would take a ninth vertex input in StandardMaterial
# The vertex lighting shader's length, in instructions, grows with the weights and the lights.
MAX_INSTRUCTIONS = 200  # in Flash
RESERVED_INSTRUCTIONS = 5
INSTRUCTIONS_PER_WEIGHT = 6
INSTRUCTIONS_PER_LIGHT = {LightKind.SUN: 4, LightKind.POINT: 12, LightKind.SPOT: 16}
MIN_WEIGHTS = 4  # for the same reason as MIN_PALETTE_SIZE

# The writer and the checker report these in the same words.
WRONG_LAYOUT = "Alternativa3D will not load the specification's layout"
# The engine's `clip.attach(root, true)` does not reach an LOD's levels.
STILL_IN_LOD = "A skin inside an LOD plays only once the game attaches the clip to the skin itself"
NEEDS_ALPHA_THRESHOLD = "Transparency shows only once the game sets alphaThreshold"
TOO_MANY_JOINTS = "Alternativa3D can crash on lighting a surface with over {} joints"


def palette_size_for_lights(light_counts: Mapping[LightKind, int]) -> int:
    """The number of joints in a surface's palette that leaves enough vertex constants for a file's lights."""
    light_constants = sum(CONSTANTS_PER_LIGHT[kind] * count for kind, count in light_counts.items())
    size = (VERTEX_CONSTANTS - RESERVED_CONSTANTS - light_constants) // CONSTANTS_PER_JOINT
    return min(max(size, MIN_PALETTE_SIZE), MAX_PALETTE_SIZE)


def weights_for_lights(light_counts: Mapping[LightKind, int]) -> int:
    """The number of weights on a vertex that leaves enough instructions for a file's lights. Weights come in pairs."""
    light_instructions = sum(INSTRUCTIONS_PER_LIGHT[kind] * count for kind, count in light_counts.items())
    pairs = (MAX_INSTRUCTIONS - RESERVED_INSTRUCTIONS - light_instructions) // (2 * INSTRUCTIONS_PER_WEIGHT)
    return min(max(2 * pairs, MIN_WEIGHTS), MAX_WEIGHTS)


def ever_mirrored(scene: Scene) -> set[int]:
    """The nodes whose world matrix mirrors, in the default pose or in a clip.

    Their meshes must have no bounding box, as the engine culls a mirrored mesh with a box while it is in view.
    """
    is_mirrored = transforms.is_mirrored(hierarchy.world_matrices(scene))
    return set(np.flatnonzero(is_mirrored).tolist()) | flipped_by_clips(scene)
