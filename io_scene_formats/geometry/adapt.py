"""Whole-scene rewrites with which writers meet an engine's demands. They change the scene's nodes and clips in place.

Writers get a copy of the caller's scene. Nodes are only ever appended, so positions stay valid.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ..model.mesh import TRIANGLES, Mesh
from ..model.messages import Report
from ..model.scene import ROOT, Node, Scene, Skin
from ..model.types import Array
from . import hierarchy, meshes, pose, transforms


def map_meshes(scene: Scene, change: Callable[[Mesh], Mesh]) -> None:
    """Replace each mesh, keeping shared ones shared."""
    changed = {mesh: change(mesh) for mesh in scene.meshes()}
    for node in scene.nodes:
        node.mesh = node.mesh and changed[node.mesh]


def keep_triangles(scene: Scene, report: Report, label: str) -> None:
    """Drop lines and points. A node left with nothing to draw becomes an empty."""

    def triangles_only(mesh: Mesh) -> Mesh:
        others = sum(len(part.indices) for part in mesh.parts if part.kind != TRIANGLES)
        report.warn(f"{label} has no lines or points, so loose edges and vertices were left out", mesh.name, others)
        parts = [part for part in mesh.parts if part.kind == TRIANGLES and len(part.indices)]
        return mesh if len(parts) == len(mesh.parts) else meshes.extracted(mesh, parts)

    map_meshes(scene, triangles_only)
    for node in scene.nodes:
        if node.mesh and not node.mesh.parts:
            node.mesh = node.skin = None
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
    world = hierarchy.world_matrices(scene) if skinned else np.empty(0)
    for index, node in skinned:
        assert node.mesh and node.skin
        mesh = pose.skinned(node.mesh, node.skin, world, world[index])
        if transforms.mirrored(pose.placement(node, index, world)):
            mesh = meshes.rewound(mesh)
        if transforms.singular(world[index]):
            scene.add(replace(node, parent=ROOT, matrix=np.eye(4), mesh=mesh, skin=None))
            node.mesh = None
        else:
            node.mesh = meshes.transformed(mesh, transforms.inverted(world[index]))
        node.skin = None


def add_back_faces(scene: Scene) -> None:
    """Give faces with a two-sided material a reversed copy."""
    doubled = cache(lambda mesh, slots: meshes.with_back_faces(mesh, set(slots)))
    for node in scene.nodes:
        slots = tuple(slot for slot, material in enumerate(node.materials) if material and material.double_sided)
        if node.mesh and slots:
            node.mesh = doubled(node.mesh, slots)


def _mirrored_nodes(scene: Scene) -> list[Node]:
    local = hierarchy.local_matrices(scene)
    if not transforms.mirrored(local).any() and not any(node.skin for node in scene.nodes):
        return []
    world = hierarchy.world_matrices(scene, local)
    drawn = [(index, node) for index, node in enumerate(scene.nodes) if node.mesh]
    placed = np.array([pose.placement(node, index, world) for index, node in drawn]).reshape(-1, 4, 4)
    return [node for (_, node), flipped in zip(drawn, transforms.mirrored(placed), strict=True) if flipped]


def rewind_mirrored(scene: Scene) -> None:
    """For writers: the engines do not reverse the winding under a mirroring matrix, so do it for them."""
    rewound = cache(lambda mesh: meshes.rewound(meshes.with_normals(mesh)))
    for node in _mirrored_nodes(scene):
        node.mesh = rewound(node.mesh)


def restore_mirrored(scene: Scene) -> None:
    """For readers: undo `rewind_mirrored`, unless the normals show that the file's writer did no such thing."""
    restored = cache(lambda m: meshes.rewound(m) if m.normals is None or meshes.normals_oppose_winding(m) else m)
    for node in _mirrored_nodes(scene):
        node.mesh = restored(node.mesh)


def remove_shear(scene: Scene, only: set[int] | None = None) -> None:
    """Leave no shear in any node's own matrix, or `only` in some, and everything where it is.

    A still leaf takes it into a copy of its mesh; any other node gets a new parent that holds the scale.
    """
    needed = hierarchy.depended_on(scene)
    animated = hierarchy.animated_nodes(scene)
    sheared = np.flatnonzero(transforms.sheared(hierarchy.local_matrices(scene))).tolist()
    for index in (index for index in sheared if only is None or index in only):
        node = scene.nodes[index]
        plain = transforms.compose(*transforms.decompose(node.matrix))
        if index in animated:  # a new parent would move its tracks, which have no shear
            node.matrix = plain
        elif node.mesh and not node.skin and index not in needed and not transforms.singular(plain):
            node.mesh = meshes.transformed(node.mesh, transforms.inverted(plain) @ node.matrix)
            node.matrix = plain
        else:
            outer, node.matrix = transforms.split_shear(node.matrix)
            node.parent = scene.add(Node(f"{node.name}_shear", node.parent, outer, joint=node.joint))


def bind_loose_vertices(scene: Scene) -> None:
    """Give vertices without a weight a new joint that moves as their node does."""
    loose_meshes = {m for m in scene.meshes() if m.weights is not None and (m.weights.sum(1) <= 0).any()}
    if not loose_meshes:
        return
    world, moving = hierarchy.world_matrices(scene), hierarchy.moving_nodes(scene)
    animated = hierarchy.animated_nodes(scene)
    for index, node in enumerate(scene.nodes[:]):
        mesh, skin = node.mesh, node.skin
        if mesh not in loose_meshes or skin is None:
            continue
        assert mesh is not None and mesh.joints is not None and mesh.weights is not None
        # Beside the skeleton's roots the joint is one more bone; only a mesh that moves by itself has to hold it.
        holder = scene.nodes[hierarchy.top_joint(scene, skin.joints[0], set(skin.joints))].parent
        held = np.eye(4) if holder == ROOT else world[holder]
        in_step = (node.parent == holder and index not in animated) or not {index, holder} & moving
        if not in_step or transforms.singular(held):
            holder, held = index, world[index]
        relative = transforms.inverted(held) @ world[index]
        joint = scene.add(Node(f"{node.name}_static", holder, joint=True))
        loose = mesh.weights.sum(1) <= 0
        joints, weights = mesh.joints.copy(), mesh.weights.copy()
        joints[loose, 0], weights[loose, 0] = len(skin.joints), 1
        node.mesh = replace(mesh, joints=joints, weights=weights)
        node.skin = Skin([*skin.joints, joint], np.concatenate([skin.inverse_binds, [relative]]))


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
    for node in scene.nodes[:]:
        if node.skin:
            joints, binds, seen = list(node.skin.joints), node.skin.inverse_binds.copy(), set()
            for slot, bad in enumerate(unstorable(binds) if unstorable else [False] * len(joints)):
                if bad or joints[slot] in seen:
                    outer, binds[slot] = transforms.split_shear(binds[slot])
                    joints[slot] = scene.add(
                        Node(f"{scene.nodes[joints[slot]].name}_bind", joints[slot], outer, joint=True)
                    )
                seen.add(joints[slot])
            node.skin = Skin(joints, binds)
