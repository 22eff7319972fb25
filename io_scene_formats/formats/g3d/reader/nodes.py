"""Reading the node hierarchy."""

from dataclasses import dataclass

from ....geometry import hierarchy
from ....geometry.armature.skeletons import find_skeletons
from ....model.scene import IDENTITY, ROOT, Node, Scene
from .. import extras
from ..codec.json_value import JsonValue
from ..codec.transforms import Transforms, read_transforms


@dataclass(frozen=True)
class FileNodes:
    """A file's nodes, in the order of the scene's nodes."""

    entries: list[JsonValue]
    ids: list[str]
    index_by_id: dict[str, int]
    default_pose: Transforms


def add_nodes(scene: Scene, root: JsonValue) -> FileNodes:
    """Give the scene its nodes, each with a name, a parent and a matrix, but no mesh yet."""
    entries = _add_hierarchy(scene, root)
    default_pose = read_transforms(entries, strict=True)
    for node, matrix in zip(scene.nodes, default_pose.matrices(), strict=True):
        node.matrix = matrix

    index_by_id: dict[str, int] = {}
    for index, node in enumerate(scene.nodes):
        index_by_id.setdefault(node.name, index)
    return FileNodes(entries, [node.name for node in scene.nodes], index_by_id, default_pose)


def _add_hierarchy(scene: Scene, root: JsonValue) -> list[JsonValue]:
    """Add a node for each entry in the hierarchy, and return the entries.

    They come in the order in which libGDX looks for an id: all siblings, then each one's subtree. So where an id is
    repeated, the first node with it is the one that libGDX finds.
    """
    entries: list[JsonValue] = []
    stack = [(root.get("nodes"), ROOT)]  # lists of siblings still to read, each with the index of their parent
    while stack:
        siblings, parent = stack.pop()
        child_lists = []
        for entry in siblings.items():
            index = scene.add(Node(entry.require("id").string(), parent, IDENTITY))  # `add_nodes` sets the matrix
            entries.append(entry)
            if entry.has("children"):
                child_lists.append((entry.get("children"), index))
        stack.extend(reversed(child_lists))
        root.source.check_limit("max_instances", len(entries), "the number of nodes")
    return entries


def mark_joints(scene: Scene) -> None:
    """G3D does not mark bones, so the joints are the nodes that skins use, and the empty nodes below those."""
    skin_joints = {joint for node in scene.nodes if node.skin for joint in node.skin.joints}
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        below_joint = node.parent != ROOT and scene.nodes[node.parent].joint
        node.joint = index in skin_joints or (below_joint and node.empty)


def remember_hierarchy(scene: Scene) -> None:
    """Store the place of each node whose mesh an import into Blender may move: skinned nodes, and bones with a mesh."""
    parents = {node.parent for node in scene.nodes}
    for skeleton in find_skeletons(scene):
        bones = set(skeleton.bones)
        for index in (*skeleton.bones, *skeleton.skinned):
            node = scene.nodes[index]
            if node.mesh is None:
                continue
            extras.remember_parent(node, extras.node_id(scene, node.parent))
            if index in bones or index in parents:
                extras.remember_part_owner(node, node.name)
        for index in skeleton.skinned:
            extras.remember_skeleton_parent(scene.nodes[index], extras.node_id(scene, skeleton.parent))
