"""Steps for skins. In DGL3 only skins move, each mesh has its own bones, and the default pose is the bind pose.

A slot is a position in a skin's joints.
"""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.mesh import meshes
from ....geometry.steps.skins import bind_loose_vertices_to, has_loose_vertices, skin_rigid_meshes
from ....model.scene import Node, Scene, Skin
from ....model.types import Array


def skin_meshes_on_bones(scene: Scene) -> None:
    """Give a skin of one bone to each rigid mesh that is below a bone and moves."""
    below_bones = set()
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if node.joint or node.parent in below_bones:
            below_bones.add(index)
    skin_rigid_meshes(scene, below_bones & hierarchy.moving_nodes(scene))


def remove_repeated_joints(scene: Scene) -> None:
    """Leave the whole skeleton only in the mesh that needs the most joints, and in the others the joints they need.

    Each mesh stores the frames of its bones again, so this keeps the file small.
    """
    nodes_by_joints: dict[tuple[int, ...], list[Node]] = {}
    for node in scene.nodes:
        if node.skin:
            nodes_by_joints.setdefault(tuple(node.skin.joints), []).append(node)
    for nodes in nodes_by_joints.values():
        if len(nodes) < 2:
            continue
        slots_by_node = {node: _needed_slots(node, scene) for node in nodes}
        main_node = max(nodes, key=lambda node: len(slots_by_node[node]))
        slots_by_node[main_node] = _main_node_slots(main_node, slots_by_node, scene)
        for node, slots in slots_by_node.items():
            if len(slots):
                _keep_slots(node, slots)


def bind_for_default_pose(scene: Scene) -> None:
    """Make each skin's stored vertices show the default pose, wherever that does not change its motion."""
    skinned = [(index, node) for index, node in enumerate(scene.nodes) if node.skin]
    if not skinned:
        return
    world = hierarchy.world_matrices(scene)
    moving = hierarchy.moving_nodes(scene)
    for index, node in skinned:
        assert node.mesh
        bind_matrix = pose.mesh_to_world_at_bind(node, index, world)
        # In the file a vertex without a weight stays at the bind matrix. To follow its node it needs that as a joint.
        leaves_bind_matrix = index in moving or not transforms.is_close(bind_matrix, world[index], tolerance=1e-4)
        if leaves_bind_matrix and has_loose_vertices(node.mesh):
            bind_loose_vertices_to(node, index, inverse_bind=np.eye(4))
        if not is_in_bind_pose(node, bind_matrix, world) and _can_rebind(node, moving, world):
            _rebind_in_default_pose(node, index, bind_matrix, world)


def sort_joints_parents_first(scene: Scene) -> None:
    for node in scene.nodes:
        if node.skin:
            ranks = {joint: rank for rank, joint in enumerate(hierarchy.with_ancestors(scene, node.skin.joints))}
            _keep_slots(node, np.argsort([ranks[joint] for joint in node.skin.joints], kind="stable"))


def is_in_bind_pose(node: Node, bind_matrix: Array, world: Array) -> bool:
    """Whether every joint, in the default pose, puts the mesh at `bind_matrix`: its world matrix in the bind pose."""
    assert node.mesh and node.skin
    size = float(np.abs(node.mesh.positions).max() * np.abs(bind_matrix[:3, :3]).max())
    skin_matrices = world[node.skin.joints] @ node.skin.inverse_binds
    return bool(transforms.is_close(skin_matrices, bind_matrix, tolerance=1e-3, size=size).all())


def _needed_slots(node: Node, scene: Scene) -> Array:
    """The slots of the joints with weight, and of their ancestors, about which they rotate between frames."""
    assert node.mesh and node.skin
    weighted = [node.skin.joints[slot] for slot in np.flatnonzero(pose.slot_weights(node.mesh))]
    return np.flatnonzero(np.isin(node.skin.joints, hierarchy.with_ancestors(scene, weighted)))


def _main_node_slots(main_node: Node, slots_by_node: dict[Node, Array], scene: Scene) -> Array:
    """Every slot except childless root bones that are all that another mesh needs.

    An import gives such bones to props, and they may need a higher frame rate than the rest.
    """
    assert main_node.skin
    joints = main_node.skin.joints
    is_prop_bone = np.zeros(len(joints), bool)
    for slots in slots_by_node.values():
        is_prop_bone[slots] |= len(slots) == 1
    is_prop_bone[slots_by_node[main_node]] = False
    has_children = np.isin(joints, [scene.nodes[joint].parent for joint in joints])
    return np.flatnonzero(has_children | ~is_prop_bone)


def _keep_slots(node: Node, old_slots: Array) -> None:
    """Leave only these slots in the node's skin, in this order. They must include every slot that has weight."""
    mesh = node.mesh
    skin = node.skin
    assert skin and mesh and mesh.joints is not None and mesh.weights is not None
    new_slots = np.zeros(len(skin.joints), np.int32)
    new_slots[old_slots] = np.arange(len(old_slots))
    node.mesh = replace(mesh, joints=np.where(mesh.weights > 0, new_slots[mesh.joints], 0))
    node.skin = Skin([skin.joints[slot] for slot in old_slots], skin.inverse_binds[old_slots])


def _can_rebind(node: Node, moving: set[int], world: Array) -> bool:
    """Whether a new bind pose keeps the motion. It changes the motion only of vertices that blend several bones."""
    assert node.skin and node.mesh and node.mesh.weights is not None
    if moving.isdisjoint(node.skin.joints):
        return True
    blends_bones = (np.count_nonzero(node.mesh.weights, axis=1) > 1).any()
    return not blends_bones and not transforms.is_singular(world[node.skin.joints]).any()


def _rebind_in_default_pose(node: Node, index: int, bind_matrix: Array, world: Array) -> None:
    """Apply the default pose to the mesh and its morphs, and make that the bind pose."""
    skin = node.skin
    assert node.mesh and skin
    mesh = meshes.with_normals(node.mesh)
    world_to_mesh = transforms.inverted(bind_matrix)
    joints_in_mesh = world_to_mesh @ world[skin.joints]
    skin_by_slot = Skin(list(range(len(skin.joints))), skin.inverse_binds)
    posed = pose.skinned_with_morphs(mesh, skin_by_slot, joints_in_mesh, world_to_mesh @ world[index])
    node.mesh = replace(posed, joints=mesh.joints, weights=mesh.weights)
    node.skin = Skin(skin.joints, transforms.inverted(joints_in_mesh))
