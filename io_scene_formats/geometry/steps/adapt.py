"""Whole-scene rewrites with which writers meet an engine's demands. They change the scene's nodes and clips in place.

Writers get a copy of the caller's scene. Nodes are only ever appended, so positions stay valid.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np

from ...model.mesh import TRIANGLES, Mesh
from ...model.messages import Report
from ...model.scene import ROOT, Node, Scene, Skin
from ...model.types import Array
from .. import hierarchy, pose, transforms
from ..mesh import joint_palettes, meshes


def map_meshes(scene: Scene, change: Callable[[Mesh], Mesh]) -> None:
    """Replace each mesh, keeping shared ones shared."""
    changed = {mesh: change(mesh) for mesh in scene.meshes()}
    for node in scene.nodes:
        if node.mesh:
            node.mesh = changed[node.mesh]


def keep_triangles(scene: Scene, report: Report, label: str) -> None:
    """Drop lines and points. A node left with nothing to draw becomes an empty."""

    def triangles_only(mesh: Mesh) -> Mesh:
        left_out = sum(len(part.indices) for part in mesh.parts if part.kind != TRIANGLES)
        report.warn(f"{label} has no lines or points, so loose edges and vertices were left out", mesh.name, left_out)
        parts = [part for part in mesh.parts if part.kind == TRIANGLES and len(part.indices)]
        return mesh if len(parts) == len(mesh.parts) else meshes.extracted(mesh, parts)

    map_meshes(scene, triangles_only)
    for node in scene.nodes:
        if node.mesh and not node.mesh.parts:
            node.mesh = None
            node.skin = None
    for clip in scene.clips:
        clip.morphs = [track for track in clip.morphs if scene.nodes[track.node].mesh]


def bake_morphs(scene: Scene) -> None:
    """Fix each mesh in the shape that it has with no clip playing."""
    map_meshes(scene, pose.morphed)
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


def limit_skins(scene: Scene, *, weights: int, joints: int, report: Report) -> None:
    """Drop a vertex's lightest weights beyond `weights`, and any more that give one triangle over `joints` joints."""

    @cache
    def limited(mesh: Mesh) -> Mesh:
        most = weights
        lighter, vertices_cut = joint_palettes.limit_weights(mesh, most=most)
        while TRIANGLES * most > joints and joint_palettes.most_joints(lighter) > joints:
            most -= 1
            lighter, vertices_cut = joint_palettes.limit_weights(mesh, most=most)
        advice = "max_weights (Max Weights) keeps more" if most == weights else "a part can have no more bones"
        report.warn(f"Vertices with more than {most} weights lost their lightest; {advice}", mesh.name, vertices_cut)
        return lighter

    for node in scene.nodes:
        if node.mesh and node.skin:
            node.mesh = limited(node.mesh)


def add_back_faces(scene: Scene) -> None:
    """Give faces with a two-sided material a reversed copy."""

    @cache  # so that shared meshes stay shared
    def doubled(mesh: Mesh, slots: tuple[int, ...]) -> Mesh:
        return meshes.with_back_faces(mesh, set(slots))

    for node in scene.nodes:
        slots = tuple(slot for slot, material in enumerate(node.materials) if material and material.double_sided)
        if node.mesh and slots:
            node.mesh = doubled(node.mesh, slots)


def _mirrored_nodes(scene: Scene) -> list[Node]:
    """The nodes whose mesh reaches the world through a mirror."""
    local = hierarchy.local_matrices(scene)
    if not transforms.mirrored(local).any() and not any(node.skin for node in scene.nodes):
        return []
    world = hierarchy.world_matrices(scene, local)
    mesh_nodes = [index for index, node in enumerate(scene.nodes) if node.mesh]
    placements = np.array([pose.placement(scene.nodes[index], index, world) for index in mesh_nodes])
    mirrored = transforms.mirrored(placements.reshape(-1, 4, 4))
    return [scene.nodes[index] for index in compress(mesh_nodes, mirrored)]


def rewind_mirrored(scene: Scene) -> None:
    """For writers: the engines do not reverse the winding under a mirroring matrix, so do it for them."""

    @cache
    def rewound(mesh: Mesh) -> Mesh:
        return meshes.rewound(meshes.with_normals(mesh))

    for node in _mirrored_nodes(scene):
        node.mesh = rewound(node.mesh)


def restore_mirrored(scene: Scene) -> None:
    """For readers: undo `rewind_mirrored`, unless the normals show that the file's writer did no such thing."""

    @cache
    def restored(mesh: Mesh) -> Mesh:
        if mesh.normals is None or meshes.normals_oppose_winding(mesh):
            return meshes.rewound(mesh)
        return mesh

    for node in _mirrored_nodes(scene):
        node.mesh = restored(node.mesh)


def remove_shear(scene: Scene, only: set[int] | None = None) -> None:
    """Leave no shear in any node's own matrix, or `only` in some, and everything where it is.

    A still leaf takes it into a copy of its mesh; any other node gets a new parent that holds the scale.
    """
    depended_on = hierarchy.depended_on(scene)
    animated = hierarchy.animated_nodes(scene)
    sheared = transforms.sheared(hierarchy.local_matrices(scene))
    for index in np.flatnonzero(sheared).tolist():
        if only is not None and index not in only:
            continue
        node = scene.nodes[index]
        unsheared = transforms.compose(*transforms.decompose(node.matrix))
        if index in animated:  # a new parent would move its tracks, which have no shear
            node.matrix = unsheared
        elif node.mesh and not node.skin and index not in depended_on and not transforms.singular(unsheared):
            shear = transforms.inverted(unsheared) @ node.matrix
            node.mesh = meshes.transformed(node.mesh, shear)
            node.matrix = unsheared
        else:
            outer, rotation = transforms.split_shear(node.matrix)
            node.parent = scene.add(Node(f"{node.name}_shear", node.parent, outer, joint=node.joint))
            node.matrix = rotation


def bind_loose_vertices(scene: Scene) -> None:
    """Give vertices without a weight a new joint that moves as their node does."""
    loose_meshes = {mesh for mesh in scene.meshes() if _has_loose_vertices(mesh)}
    if not loose_meshes:
        return
    world = hierarchy.world_matrices(scene)
    moving = hierarchy.moving_nodes(scene)
    animated = hierarchy.animated_nodes(scene)
    for index, node in enumerate(scene.nodes.copy()):
        skin = node.skin
        if node.mesh not in loose_meshes or skin is None:
            continue
        assert node.mesh
        # Beside the skeleton's roots the joint is one more bone; only a mesh that moves by itself has to hold it.
        root_joint = hierarchy.top_joint(scene, skin.joints[0], set(skin.joints))
        holder = scene.nodes[root_joint].parent
        holder_world = np.eye(4) if holder == ROOT else world[holder]
        fixed_to_holder = node.parent == holder and index not in animated
        both_still = index not in moving and holder not in moving
        if not (fixed_to_holder or both_still) or transforms.singular(holder_world):
            holder = index
            holder_world = world[index]
        inverse_bind = transforms.inverted(holder_world) @ world[index]
        joint = scene.add(Node(f"{node.name}_static", holder, joint=True))
        node.mesh = _with_loose_vertices_bound(node.mesh, slot=len(skin.joints))
        node.skin = Skin([*skin.joints, joint], np.concatenate([skin.inverse_binds, [inverse_bind]]))


def _has_loose_vertices(mesh: Mesh) -> bool:
    return mesh.weights is not None and bool((mesh.weights.sum(axis=1) <= 0).any())


def _with_loose_vertices_bound(mesh: Mesh, slot: int) -> Mesh:
    assert mesh.joints is not None and mesh.weights is not None
    loose = mesh.weights.sum(axis=1) <= 0
    joints = mesh.joints.copy()
    joints[loose, 0] = slot
    weights = mesh.weights.copy()
    weights[loose, 0] = 1
    return replace(mesh, joints=joints, weights=weights)


def skin_to_parent(node: Node) -> None:
    """Make a node's rigid mesh a skin that has its whole weight on the node's parent."""
    assert node.mesh
    shape = (len(node.mesh.positions), 1)
    node.mesh = replace(node.mesh, joints=np.zeros(shape, np.int32), weights=np.ones(shape, np.float32))
    node.skin = Skin([node.parent], node.matrix[None])


def move_content_to_child(scene: Scene, index: int, name: str) -> int:
    """Move a node's mesh, light or camera to a new child in the same place, and return the child."""
    node = scene.nodes[index]
    child = scene.add(replace(node, name=name, parent=index, matrix=np.eye(4), joint=False, instance_of=""))
    scene.nodes[index] = replace(
        node, mesh=None, materials=[], skin=None, light=None, camera=None, properties={}, extras={}
    )
    for clip in scene.clips:
        clip.morphs = [replace(track, node=child) if track.node == index else track for track in clip.morphs]
    return child


def separate_binds(scene: Scene, unstorable: Callable[[Array], Array] | None = None) -> None:
    """Give a skin's joint a child that takes over its weights, if it is listed twice or its bind is `unstorable`.

    The child holds all of the bind but a rotation.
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
