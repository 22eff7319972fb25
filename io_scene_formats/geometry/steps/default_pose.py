"""Steps that replace morphs and skins with the shape that they have while no clip plays."""

from dataclasses import replace

import numpy as np

from ...model.scene import ROOT, Scene
from .. import hierarchy, pose, transforms
from ..mesh import meshes
from .remap import replace_meshes


def bake_morphs(scene: Scene) -> None:
    """Fix each mesh in the shape that it has with no clip playing."""
    replace_meshes(scene.nodes, pose.morphed)
    for clip in scene.clips:
        clip.morphs = []


def bake_skins(scene: Scene) -> None:
    """Fix each skinned mesh in the pose that it has with no clip playing. Morphs are baked too."""
    bake_morphs(scene)
    skinned = [(index, node) for index, node in enumerate(scene.nodes) if node.skin]
    if not skinned:
        return
    world = hierarchy.world_matrices(scene)
    for index, node in skinned:
        assert node.mesh and node.skin
        world_mesh = pose.skinned(node.mesh, node.skin, world, world[index])
        if transforms.mirrored(pose.placement(node, index, world)):
            world_mesh = meshes.rewound(world_mesh)
        if transforms.singular(world[index]):  # the node would flatten any mesh that it held
            scene.add(replace(node, parent=ROOT, matrix=np.eye(4), mesh=world_mesh, skin=None))
            node.mesh = None
        else:
            node.mesh = meshes.transformed(world_mesh, transforms.inverted(world[index]))
        node.skin = None
