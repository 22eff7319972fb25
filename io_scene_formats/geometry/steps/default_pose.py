"""Steps that replace morphs and skins with the shape that they give in the default pose."""

from dataclasses import replace

import numpy as np

from ...model.scene import ROOT, Scene
from .. import hierarchy, pose, transforms
from ..mesh import meshes
from .remap import replace_meshes


def bake_morphs(scene: Scene) -> None:
    """Apply each mesh's default morph weights, and remove its morphs."""
    replace_meshes(scene.nodes, pose.morphed)
    for clip in scene.clips:
        clip.morphs = []


def bake_skins(scene: Scene) -> None:
    """Apply the default pose to each skinned mesh, and remove its skin. Morphs and their clips stay."""
    skinned = [(index, node) for index, node in enumerate(scene.nodes) if node.skin]
    if not skinned:
        return
    world = hierarchy.world_matrices(scene)
    for index, node in skinned:
        assert node.mesh and node.skin
        world_mesh = pose.skinned_with_morphs(node.mesh, node.skin, world, world[index])
        if transforms.is_mirrored(pose.mesh_to_world(node, index, world)):
            world_mesh = meshes.with_reversed_winding(world_mesh)
        if transforms.is_singular(world[index]):  # the node would flatten any mesh that it held
            moved = scene.add(replace(node, parent=ROOT, matrix=np.eye(4), mesh=world_mesh, skin=None))
            for clip in scene.clips:
                clip.morphs = [replace(track, node=moved) if track.node == index else track for track in clip.morphs]
            node.mesh = None
        else:
            node.mesh = meshes.transformed(world_mesh, transforms.inverted(world[index]))
        node.skin = None
