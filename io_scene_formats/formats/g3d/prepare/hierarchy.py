"""Giving nodes their file's parents back. Games look nodes up by id and walk their children.

In Blender a skinned mesh is a childless child of an armature, and a bone holds no mesh. So an import moves skins, adds
an object to be the armature, and moves meshes to children. A node that may be treated so carries a note of where it
was. The note counts only while the node is where the import put it.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....geometry.armature.skeletons import find_skeletons
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array, Values

ADDED_ARMATURE = "Armature"
EMPTIED_SUFFIX = "_rig"  # on a node with children, whose skin was moved to a node of the old name
IDENTITY_TOLERANCE = 1e-4


def note_places(scene: Scene) -> None:
    """For the reader. A note holds ids: the node's own `id`, its `parent`, the `holder` above a skin's bones, and
    the `host` that is to draw its parts again if they are moved to another node.
    """
    skeletons = find_skeletons(scene)
    if not skeletons:
        return
    parents = {node.parent for node in scene.nodes}
    for skeleton in skeletons:
        bones = set(skeleton.bones)
        for index in (*skeleton.bones, *skeleton.skinned):
            node = scene.nodes[index]
            if node.mesh is None:
                continue
            note = node.extras.setdefault("g3d", {})
            note["id"] = node.name
            note["parent"] = _name(scene, node.parent)
            if index in bones or index in parents:
                note.setdefault("host", node.name)
        for index in skeleton.skinned:
            scene.nodes[index].extras["g3d"]["holder"] = _name(scene, skeleton.parent)


def _name(scene: Scene, index: int) -> str | None:
    return None if index == ROOT else scene.nodes[index].name


def _note(node: Node) -> Values:
    return node.extras.get("g3d", {})


def restore_parents(scene: Scene) -> dict[int, int]:
    """Undo those changes, without moving anything in the world.

    Returns the nodes that are not to be written, each with the node that is to draw its parts.
    """
    noted = [index for index, node in enumerate(scene.nodes) if node.extras and node.mesh and "parent" in _note(node)]
    if not noted:
        return {}
    fixed = hierarchy.animated_nodes(scene) | hierarchy.depended_on(scene)
    movable = [index for index in noted if index not in fixed and _is_where_imported(scene, scene.nodes[index])]
    hosts = dict.fromkeys(_dissolve_added_armatures(scene, noted), ROOT)
    _restore_emptied_names(scene, movable)

    indices_by_name: dict[str | None, list[int]] = defaultdict(list, {None: [ROOT]})
    no_parents = {*hosts, *movable}
    for index, node in enumerate(scene.nodes):
        if index not in no_parents:
            indices_by_name[node.name].append(index)
    world = np.concatenate([hierarchy.world_matrices(scene), [np.eye(4)]])  # the last is ROOT's
    for index in movable:
        node = scene.nodes[index]
        note = _note(node)
        candidates = indices_by_name[note.get("host", note["parent"])]
        if len(candidates) != 1:
            continue
        parent = candidates[0]
        if node.skin and parent != node.parent and not transforms.singular(world[parent]):
            _reparent_skin(node, parent, transforms.inverted(world[parent]) @ world[index])
        is_in_host = "host" in note and node.parent == parent and node.name == note["id"]
        if is_in_host and (node.skin or _is_identity(node)):
            hosts[index] = parent
    return hosts


def _reparent_skin(node: Node, parent: int, matrix: Array) -> None:
    """A skin's own matrix places only its bounding box, so shear in it is not worth a further node."""
    node.parent = parent
    node.matrix = transforms.compose(*transforms.decompose(matrix))


def _is_identity(node: Node) -> bool:
    return bool(np.abs(node.matrix - np.eye(4)).max() < IDENTITY_TOLERANCE)


def _is_where_imported(scene: Scene, node: Node) -> bool:
    """A skin is below its armature, or still below the node that the reader split it from."""
    if node.skin is None:
        return "host" in _note(node)
    top_joint = hierarchy.top_joint(scene, node.skin.joints[0], set(node.skin.joints))
    return node.parent == scene.nodes[top_joint].parent or _name(scene, node.parent) == _note(node).get("host", ROOT)


def _dissolve_added_armatures(scene: Scene, noted: list[int]) -> set[int]:
    """Hand the children of each untouched added armature to its parent, and return those armatures."""
    in_use = hierarchy.animated_nodes(scene)
    in_use.update(joint for node in scene.nodes if node.skin for joint in node.skin.joints)
    added = set()
    for index in noted:
        node = scene.nodes[index]
        if "holder" not in _note(node) or node.parent == ROOT or node.parent in in_use:
            continue
        armature = scene.nodes[node.parent]
        holder = _note(node)["holder"]
        names_above = (holder, f"{holder}{EMPTIED_SUFFIX}")
        was_added = armature.name == ADDED_ARMATURE and _name(scene, armature.parent) in names_above
        if was_added and armature.empty and _is_identity(armature):
            added.add(node.parent)
    for node in scene.nodes:
        if node.parent in added:
            node.parent = scene.nodes[node.parent].parent
    return added


def _restore_emptied_names(scene: Scene, movable: list[int]) -> None:
    skins = [scene.nodes[index] for index in movable if scene.nodes[index].skin]
    old_names = {node.name + EMPTIED_SUFFIX: node.name for node in skins if _note(node).get("host") == node.name}
    for index, node in enumerate(scene.nodes):
        if node.empty and node.name in old_names:
            scene.nodes[index] = replace(node, name=old_names[node.name])
