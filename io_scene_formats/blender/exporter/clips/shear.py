"""Rearranging nodes so that no track needs shear, which translation, rotation and scale cannot give.

A bone that does not inherit its parent's stretch is sheared against that parent, though not against the armature. It
gets the nearest ancestor against which it is not. Where there is none, two nodes share its motion.
"""

from __future__ import annotations

from functools import cache

from ....geometry import hierarchy, transforms
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from .tracks import SampledClip, has_shear

LEAST_SHEAR_TO_SPLIT = 4e-3  # less moves a vertex by under 0.2 % of its distance from the node


def avoid_shear(scene: Scene, drafts: list[SampledClip]) -> None:
    """Every node keeps its place in the world, in the still pose and at every frame."""
    animated = {index for draft in drafts for index in draft.tracks}
    sheared = {index for draft in drafts for index in draft.sheared}
    if animated:  # a writer can give a node with shear a new parent only if it has no tracks
        is_sheared_still = transforms.sheared(hierarchy.local_matrices(scene))
        sheared |= {index for index in animated if is_sheared_still[index] and has_shear(scene.nodes[index].matrix)}
    if not sheared:
        return
    for index in hierarchy.parents_first(scene):
        if index in sheared and not _move_to_ancestor(scene, drafts, index):
            _split(scene, drafts, index)


def _move_to_ancestor(scene: Scene, drafts: list[SampledClip], index: int) -> bool:
    """False if there is shear against every ancestor. A bone stays in its armature."""
    node = scene.nodes[index]
    left_behind = [index]  # the nodes whose matrices the node would take over, from itself upwards

    @cache
    def combined(draft: SampledClip, count: int) -> Array:
        """The product of the first `count` of them. Shorter ones are cached by then, so this does not go deep."""
        top = draft.matrices(left_behind[count - 1])
        return top if count == 1 else top @ combined(draft, count - 1)

    still_matrix = node.matrix
    parent = node.parent
    while parent != ROOT and (scene.nodes[parent].joint or not node.joint):
        left_behind.append(parent)
        still_matrix = scene.nodes[parent].matrix @ still_matrix
        parent = scene.nodes[parent].parent
        motions = [combined(draft, len(left_behind)) for draft in drafts]
        if not has_shear(still_matrix) and not any(map(has_shear, motions)):
            node.parent = parent
            node.matrix = still_matrix
            for draft, matrices in zip(drafts, motions, strict=True):
                draft.set_motion(index, matrices)
            return True
    return False


def _split(scene: Scene, drafts: list[SampledClip], index: int) -> None:
    """Give the node a new parent that moves, turns and stretches, and leave it the turn that follows the stretch."""
    node = scene.nodes[index]
    motions = {draft: draft.matrices(index) for draft in drafts if index in draft.tracks}
    if not any(has_shear(each, tolerance=LEAST_SHEAR_TO_SPLIT) for each in (node.matrix, *motions.values())):
        return
    outer, inner = transforms.split_shear_sequence(node.matrix[None])
    stretcher = Node(f"{node.name}_shear", node.parent, outer[0], joint=node.joint, layers=node.layers)
    node.parent = scene.add(stretcher)
    node.matrix = inner[0]
    for draft, matrices in motions.items():
        outer, inner = transforms.split_shear_sequence(matrices, first_turn=node.matrix)
        draft.set_motion(node.parent, outer)
        draft.set_motion(index, inner)
