"""Preparing the scene's skins for a format in which only skins move, and which rests in the bind pose."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, pose, transforms
from ....geometry.mesh import meshes
from ....geometry.steps.skins import bind_loose_vertices_to, has_loose_vertices, skin_rigid_meshes
from ....model.mesh import Mesh, Morph
from ....model.scene import Node, Scene, Skin
from ....model.types import Array


def prepare(scene: Scene) -> None:
    """Changes the scene's nodes in place."""
    moving = hierarchy.moving_nodes(scene)
    _skin_meshes_on_bones(scene, moving)
    skinned = [index for index, node in enumerate(scene.nodes) if node.skin]
    if not skinned:
        return
    world = hierarchy.world_matrices(scene)
    _share_out_bones(scene, skinned)
    for index in skinned:
        node = scene.nodes[index]
        placement = pose.bind_placement(node, index, world)
        assert node.mesh
        # In the file a vertex without weight stays in place, so one that follows its node needs that as a bone.
        node_differs = index in moving or not transforms.close(placement, world[index], tolerance=1e-4)
        if node_differs and has_loose_vertices(node.mesh):
            bind_loose_vertices_to(node, index, inverse_bind=np.eye(4))
        if not is_in_bind_pose(node, placement, world) and _can_be_bound_anew(node, moving, world):
            _bind_in_current_pose(node, index, placement, world)
        _sort_parents_first(node, scene)


def is_in_bind_pose(node: Node, placement: Array, world: Array) -> bool:
    assert node.mesh and node.skin
    size = float(np.abs(node.mesh.positions).max() * np.abs(placement[:3, :3]).max())
    placed_by_joints = world[node.skin.joints] @ node.skin.inverse_binds
    return bool(transforms.close(placed_by_joints, placement, tolerance=1e-3, size=size).all())


def _skin_meshes_on_bones(scene: Scene, moving: set[int]) -> None:
    """A rigid mesh that moves as a part of a skeleton gets a skin of one bone."""
    if not moving:
        return
    on_bones = set()
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if node.joint or node.parent in on_bones:
            on_bones.add(index)
    skin_rigid_meshes(scene, on_bones & moving)


def _share_out_bones(scene: Scene, skinned: list[int]) -> None:
    """Each mesh stores its bones' frames again. So of those on one skeleton, only the most bound has all the bones."""
    users_by_joints: dict[tuple[int, ...], list[Node]] = {}
    for index in skinned:
        node = scene.nodes[index]
        assert node.skin
        users_by_joints.setdefault(tuple(node.skin.joints), []).append(node)
    for users in users_by_joints.values():
        if len(users) < 2:
            continue
        slots_by_user = {node: _needed_slots(node, scene) for node in users}
        keeper = max(users, key=lambda node: len(slots_by_user[node]))
        slots_by_user[keeper] = _keepers_slots(keeper, slots_by_user, scene)
        for node, slots in slots_by_user.items():
            if len(slots):
                _keep_slots(node, slots)


def _keepers_slots(keeper: Node, slots_by_user: dict[Node, Array], scene: Scene) -> Array:
    """All but the lone root bones of other meshes, as an import gives props. They may need a higher frame rate."""
    assert keeper.skin
    joints = keeper.skin.joints
    is_of_others = np.zeros(len(joints), bool)
    for slots in slots_by_user.values():
        is_of_others[slots] |= len(slots) == 1
    is_of_others[slots_by_user[keeper]] = False
    has_children = np.isin(joints, [scene.nodes[joint].parent for joint in joints])
    return np.flatnonzero(has_children | ~is_of_others)


def _needed_slots(node: Node, scene: Scene) -> Array:
    """Those with weight, and their ancestors, round which they turn between frames."""
    assert node.mesh and node.skin
    weighted = [node.skin.joints[slot] for slot in np.flatnonzero(pose.slot_weights(node.mesh))]
    return np.flatnonzero(np.isin(node.skin.joints, hierarchy.with_ancestors(scene, weighted)))


def _sort_parents_first(node: Node, scene: Scene) -> None:
    assert node.skin
    ranks = {joint: rank for rank, joint in enumerate(hierarchy.with_ancestors(scene, node.skin.joints))}
    _keep_slots(node, np.argsort([ranks[joint] for joint in node.skin.joints], kind="stable"))


def _keep_slots(node: Node, old_slots: Array) -> None:
    """Leave the skin just these slots, in this order. They must include all that have weight."""
    mesh = node.mesh
    skin = node.skin
    assert skin and mesh and mesh.joints is not None and mesh.weights is not None
    new_slots = np.zeros(len(skin.joints), np.int32)
    new_slots[old_slots] = np.arange(len(old_slots))
    node.mesh = replace(mesh, joints=np.where(mesh.weights > 0, new_slots[mesh.joints], 0))
    node.skin = Skin([skin.joints[slot] for slot in old_slots], skin.inverse_binds[old_slots])


def _can_be_bound_anew(node: Node, moving: set[int], world: Array) -> bool:
    """A new bind pose changes the motion of a vertex that blends several bones, and of no other."""
    assert node.skin and node.mesh and node.mesh.weights is not None
    if moving.isdisjoint(node.skin.joints):
        return True
    blends_bones = (np.count_nonzero(node.mesh.weights, axis=1) > 1).any()
    return not blends_bones and not transforms.singular(world[node.skin.joints]).any()


def _bind_in_current_pose(node: Node, index: int, placement: Array, world: Array) -> None:
    """The format shows the stored vertices when no clip plays, so store them as they show now."""
    mesh = node.mesh
    skin = node.skin
    assert mesh and skin
    to_mesh = transforms.inverted(placement)
    joints_in_mesh = to_mesh @ world[skin.joints]
    by_slot = Skin(list(range(len(skin.joints))), skin.inverse_binds)

    def posed(shape: Mesh) -> Mesh:
        return pose.skinned(shape, by_slot, joints_in_mesh, to_mesh @ world[index])

    def posed_morph(morph: Morph) -> Morph:
        shape = posed(replace(shaded, positions=morph.positions, normals=morph.normals))
        return replace(morph, positions=shape.positions, normals=shape.normals)

    shaded = meshes.with_normals(mesh)
    morphs = [posed_morph(morph) for morph in shaded.morphs]
    node.mesh = replace(posed(shaded), joints=shaded.joints, weights=shaded.weights, morphs=morphs)
    node.skin = Skin(skin.joints, transforms.inverted(joints_in_mesh))
