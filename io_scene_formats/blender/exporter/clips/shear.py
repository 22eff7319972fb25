"""Rearranging nodes so that no track needs shear, which translation, rotation and scale cannot give.

A bone that does not inherit its parent's stretch is sheared against that parent, though not against the armature. Its
new parent is the nearest ancestor against which it has no shear. If there is none, two nodes share its motion.
"""

from __future__ import annotations

from functools import cache

from ....geometry import hierarchy, transforms
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from .tracks import SampledClip, has_shear

MIN_SHEAR_TO_SPLIT = 4e-3  # less moves a vertex by under 0.2 % of its distance from the node


def avoid_shear(scene: Scene, clips: list[SampledClip]) -> None:
    """Every node keeps its place in the world, in the default pose and at every frame."""
    animated = {index for clip in clips for index in clip.tracks}
    sheared = {index for clip in clips for index in clip.sheared}
    if animated:  # a writer can give a node with shear a new parent only if it has no tracks
        is_sheared_by_default = transforms.is_sheared(hierarchy.local_matrices(scene))
        sheared |= {
            index for index in animated if is_sheared_by_default[index] and has_shear(scene.nodes[index].matrix)
        }
    if not sheared:
        return
    for index in hierarchy.parents_first(scene):
        if index in sheared and not _move_to_ancestor(scene, clips, index):
            _split(scene, clips, index)


def _move_to_ancestor(scene: Scene, clips: list[SampledClip], index: int) -> bool:
    """Reparent a node to an ancestor against which it has no shear. False if none has. A bone stays in its armature."""
    node = scene.nodes[index]
    chain = [index]  # the nodes whose matrices the node would take over, from itself upwards

    @cache
    def combined(clip: SampledClip, count: int) -> Array:
        """The product for the first `count` nodes of the chain. Shorter products are cached, so this recurses once."""
        top = clip.matrices(chain[count - 1])
        return top if count == 1 else top @ combined(clip, count - 1)

    default_matrix = node.matrix
    parent = node.parent
    while parent != ROOT and (scene.nodes[parent].joint or not node.joint):
        chain.append(parent)
        default_matrix = scene.nodes[parent].matrix @ default_matrix
        parent = scene.nodes[parent].parent
        motions = [combined(clip, len(chain)) for clip in clips]
        if not has_shear(default_matrix) and not any(map(has_shear, motions)):
            node.parent = parent
            node.matrix = default_matrix
            for clip, matrices in zip(clips, motions, strict=True):
                clip.set_motion(index, matrices)
            return True
    return False


def _split(scene: Scene, clips: list[SampledClip], index: int) -> None:
    """Give the node a new parent with its translation, a rotation and its scale. The node keeps the other rotation."""
    node = scene.nodes[index]
    motions = {clip: clip.matrices(index) for clip in clips if index in clip.tracks}
    if not any(has_shear(each, tolerance=MIN_SHEAR_TO_SPLIT) for each in (node.matrix, *motions.values())):
        return
    outer, inner = transforms.split_shear_sequence(node.matrix[None])
    new_parent = Node(f"{node.name}_shear", node.parent, outer[0], joint=node.joint, layers=node.layers)
    node.parent = scene.add(new_parent)
    node.matrix = inner[0]
    for clip, matrices in motions.items():
        outer, inner = transforms.split_shear_sequence(matrices, first_rotation=node.matrix)
        clip.set_motion(node.parent, outer)
        clip.set_motion(index, inner)
