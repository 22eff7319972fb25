"""G3D stores a bind as a translation, a rotation and a scale, so it cannot have shear."""

from ....geometry import hierarchy, pose, transforms
from ....geometry.mesh import meshes
from ....model.scene import Scene, Skin
from ....model.types import Array


def is_unstorable(inverse_binds: Array) -> Array:
    """For each bind, whether it is singular or sheared."""
    return transforms.is_singular(inverse_binds) | transforms.is_sheared(transforms.inverted(inverse_binds))


def apply_scale_of_sheared_skins(scene: Scene) -> None:
    """Non-uniform scale on a skinned node shears all its binds. Applying it to the vertices usually removes that."""
    world = hierarchy.world_matrices(scene)
    depended_on = hierarchy.parents_and_joints(scene)
    for index, node in enumerate(scene.nodes):
        if not (node.skin and node.mesh and is_unstorable(node.skin.inverse_binds).any()):
            continue
        bind_matrix = pose.mesh_to_world_at_bind(node, index, world)
        position, rotation, _ = transforms.decompose(bind_matrix)
        unscaled = transforms.compose(position, rotation, (1, 1, 1))
        scaling = transforms.inverted(unscaled) @ bind_matrix
        if transforms.is_singular(scaling):
            continue
        inverse_scaling = transforms.inverted(scaling)
        node.mesh = meshes.transformed(node.mesh, scaling)
        node.skin = Skin(node.skin.joints, node.skin.inverse_binds @ inverse_scaling)
        if index not in depended_on:
            node.matrix = node.matrix @ inverse_scaling
