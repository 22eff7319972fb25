"""Steps that adapt skins to what engines require."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from ...model.mesh import TRIANGLES, Mesh
from ...model.messages import Remedy, Report, SetOption
from ...model.scene import ROOT, Node, Scene, Skin
from ...model.types import Array
from .. import hierarchy, transforms
from ..mesh import joint_palettes
from .remap import replace_meshes


def lost_weights_text(max_weights: int) -> str:
    return f"Will bend differently, as vertices with more than {max_weights} weights lost their lightest"


def limit_skins(scene: Scene, *, weights: int, joints: int, report: Report, engine_weights: int = 0) -> None:
    """Drop a vertex's lightest weights beyond `weights`, and any more that give one triangle over `joints` joints.

    `engine_weights` is the most that the engine is known to draw, and so the most that a warning may advise.
    """
    skinned = [node for node in scene.nodes if node.skin]
    meshes = {node.mesh for node in skinned if node.mesh}

    @cache
    def remedy(max_weights: int) -> Remedy:
        needed = max(
            int(np.count_nonzero(mesh.weights, axis=1).max(initial=0)) for mesh in meshes if mesh.weights is not None
        )
        if needed <= engine_weights and all(joint_palettes.max_joints_per_primitive(mesh) <= joints for mesh in meshes):
            return SetOption("max_weights", needed)
        return f"In Weight Paint mode, use Weights > Limit Total with a limit of {max_weights}, and check the poses"

    def limited(mesh: Mesh) -> Mesh:
        max_weights = weights
        reduced, vertices_cut = joint_palettes.limit_weights(mesh, max_weights=max_weights)
        while TRIANGLES * max_weights > joints and joint_palettes.max_joints_per_primitive(reduced) > joints:
            max_weights -= 1
            reduced, vertices_cut = joint_palettes.limit_weights(mesh, max_weights=max_weights)
        if vertices_cut:
            report.warn(lost_weights_text(max_weights), mesh, vertices_cut, remedy=remedy(max_weights))
        return reduced

    replace_meshes(skinned, limited)


def bind_loose_vertices(scene: Scene) -> None:
    """Give vertices without a weight a new joint that moves as their node does."""
    loose_meshes = {mesh for mesh in scene.meshes() if has_loose_vertices(mesh)}
    if not loose_meshes:
        return
    world = hierarchy.world_matrices(scene)
    moving = hierarchy.moving_nodes(scene)
    animated = hierarchy.animated_nodes(scene)
    for index, node in enumerate(scene.nodes.copy()):
        if node.mesh not in loose_meshes or node.skin is None:
            continue
        # Beside the skeleton's roots the joint is one more bone; only a mesh that moves by itself has to be its parent.
        parent = skeleton_root(scene, node.skin.joints)
        parent_world = np.eye(4) if parent == ROOT else world[parent]
        is_fixed_to_parent = node.parent == parent and index not in animated
        both_are_static = index not in moving and parent not in moving
        if not (is_fixed_to_parent or both_are_static) or transforms.is_singular(parent_world):
            parent = index
            parent_world = world[index]
        joint = scene.add(Node(f"{node.name}_static", parent, joint=True))
        bind_loose_vertices_to(node, joint, inverse_bind=transforms.inverted(parent_world) @ world[index])


def skeleton_root(scene: Scene, joints: list[int]) -> int:
    """The parent of the topmost bone above a skin's first joint. It may be ROOT."""
    return scene.nodes[hierarchy.top_joint(scene, joints[0], set(joints))].parent


def has_loose_vertices(mesh: Mesh) -> bool:
    """Whether the mesh has weights, and some vertex has none."""
    return mesh.weights is not None and bool((mesh.weights.sum(axis=1) <= 0).any())


def bind_loose_vertices_to(node: Node, joint: int, *, inverse_bind: Array) -> None:
    """Add `joint` to the node's skin, with the whole weight of the vertices that had none."""
    mesh = node.mesh
    skin = node.skin
    assert skin and mesh and mesh.joints is not None and mesh.weights is not None
    is_loose = mesh.weights.sum(axis=1) <= 0
    joints = mesh.joints.copy()
    joints[is_loose, 0] = len(skin.joints)
    weights = mesh.weights.copy()
    weights[is_loose, 0] = 1
    node.mesh = replace(mesh, joints=joints, weights=weights)
    node.skin = Skin([*skin.joints, joint], np.concatenate([skin.inverse_binds, [inverse_bind]]))


def skin_rigid_meshes(scene: Scene, indices: Iterable[int]) -> None:
    """Give each rigid mesh among these nodes a skin of one joint: the bone that it is fixed to, or else its node."""
    animated = hierarchy.animated_nodes(scene)
    for index in indices:
        node = scene.nodes[index]
        if node.mesh is None or node.skin:
            continue
        shape = (len(node.mesh.positions), 1)
        node.mesh = replace(node.mesh, joints=np.zeros(shape, np.int32), weights=np.ones(shape, np.float32))
        is_fixed_to_bone = index not in animated and node.parent != ROOT and scene.nodes[node.parent].joint
        node.skin = Skin([node.parent], node.matrix[None]) if is_fixed_to_bone else Skin([index], np.eye(4)[None])


def separate_binds(scene: Scene, unstorable: Callable[[Array], Array] | None = None) -> None:
    """Give a joint a child that takes over its weights, if a skin lists it twice or its bind is `unstorable`.

    The child's matrix takes up the inverse bind, apart from a rotation.
    """
    for node in scene.nodes.copy():
        if node.skin is None:
            continue
        joints = list(node.skin.joints)
        inverse_binds = node.skin.inverse_binds.copy()
        is_unstorable = unstorable(inverse_binds) if unstorable else np.zeros(len(joints), bool)
        seen: set[int] = set()
        for slot, joint in enumerate(node.skin.joints):
            if is_unstorable[slot] or joint in seen:
                outer, rotation = transforms.split_shear(inverse_binds[slot])
                joints[slot] = scene.add(Node(f"{scene.nodes[joint].name}_bind", joint, outer, joint=True))
                inverse_binds[slot] = rotation
            seen.add(joints[slot])
        node.skin = Skin(joints, inverse_binds)
