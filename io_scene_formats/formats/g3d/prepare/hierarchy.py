"""Restoring the hierarchy of an imported file, since games look nodes up by id and walk their children.

In Blender a skinned mesh is a childless child of an armature, and a bone holds no mesh. So an import moves skinned
nodes, adds a node to be the armature, and moves meshes to new children. The reader stores where each such node was.
That is restored only while the node is still where the import put it.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.armature.rigging import ADDED_ARMATURE_NAME, EMPTIED_NODE_SUFFIX
from ....geometry.steps.skins import skeleton_root
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ..extras import FilePlace, file_place, node_id

IDENTITY_TOLERANCE = 1e-4

# The nodes that are not written, each with the node that gets its parts, or with ROOT if it has no mesh.
MergedNodes = dict[int, int]


def restore_hierarchy(scene: Scene) -> MergedNodes:
    """Undo the import's changes to the hierarchy, without moving anything in the world."""
    places = _file_places(scene)
    if not places:
        return {}
    fixed = hierarchy.animated_nodes(scene) | hierarchy.parents_and_joints(scene)
    movable = {
        index: place
        for index, place in places.items()
        if index not in fixed and _is_where_imported(scene, scene.nodes[index], place)
    }
    merged_nodes = dict.fromkeys(_dissolve_added_armatures(scene, places), ROOT)
    _restore_emptied_names(scene, movable)

    indices_by_id: dict[str | None, list[int]] = defaultdict(list, {None: [ROOT]})  # of the possible parents
    for index, node in enumerate(scene.nodes):
        if index not in merged_nodes and index not in movable:
            indices_by_id[node.name].append(index)
    world = np.concatenate([hierarchy.world_matrices(scene), [np.eye(4)]])  # the last is ROOT's
    for index, place in movable.items():
        node = scene.nodes[index]
        has_owner = place.part_owner_id is not None
        candidates = indices_by_id[place.part_owner_id if has_owner else place.parent_id]
        if len(candidates) != 1:
            continue
        parent = candidates[0]
        if node.skin and parent != node.parent and not transforms.is_singular(world[parent]):
            _reparent_skin(node, parent, transforms.inverted(world[parent]) @ world[index])
        is_below_owner = has_owner and node.parent == parent and node.name == place.id
        if is_below_owner and (node.skin or _is_identity(node)):
            merged_nodes[index] = parent
    return merged_nodes


def _file_places(scene: Scene) -> dict[int, FilePlace]:
    places = {index: file_place(node) for index, node in enumerate(scene.nodes) if node.mesh}
    return {index: place for index, place in places.items() if place}


def _reparent_skin(node: Node, parent: int, matrix: Array) -> None:
    """A skinned node's matrix places only its bounding box, so shear is dropped and gets no extra node."""
    node.parent = parent
    node.matrix = transforms.compose(*transforms.decompose(matrix))


def _is_identity(node: Node) -> bool:
    return bool(np.abs(node.matrix - np.eye(4)).max() < IDENTITY_TOLERANCE)


def _is_where_imported(scene: Scene, node: Node, place: FilePlace) -> bool:
    """An import leaves a skinned node below its armature, or below the node that the reader split it from."""
    has_owner = place.part_owner_id is not None
    if node.skin is None:
        return has_owner
    is_below_armature = node.parent == skeleton_root(scene, node.skin.joints)
    return is_below_armature or (has_owner and node_id(scene, node.parent) == place.part_owner_id)


def _dissolve_added_armatures(scene: Scene, places: dict[int, FilePlace]) -> set[int]:
    """Move the children of each unedited armature that the import added to its parent, and return those armatures."""
    in_use = hierarchy.animated_nodes(scene)
    in_use.update(joint for node in scene.nodes if node.skin for joint in node.skin.joints)
    added = set()
    for index, place in places.items():
        parent = scene.nodes[index].parent
        if not place.was_skinned or parent == ROOT or parent in in_use:
            continue
        armature = scene.nodes[parent]
        expected_parents = (place.skeleton_parent_id, f"{place.skeleton_parent_id}{EMPTIED_NODE_SUFFIX}")
        was_added = armature.name == ADDED_ARMATURE_NAME and node_id(scene, armature.parent) in expected_parents
        if was_added and armature.empty and not armature.properties and _is_identity(armature):
            added.add(parent)
    for node in scene.nodes:
        if node.parent in added:
            node.parent = scene.nodes[node.parent].parent
    return added


def _restore_emptied_names(scene: Scene, movable: dict[int, FilePlace]) -> None:
    """Give its id back to each node that the import renamed when it moved the node's skinned mesh away."""
    old_names = {}
    for index, place in movable.items():
        node = scene.nodes[index]
        if node.skin and place.part_owner_id == node.name:
            old_names[node.name + EMPTIED_NODE_SUFFIX] = node.name
    for index, node in enumerate(scene.nodes):
        if node.empty and node.name in old_names:
            scene.nodes[index] = replace(node, name=old_names[node.name])
