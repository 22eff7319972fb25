"""The tree of nodes: one for each object and each bone, as yet without a matrix or content."""

from __future__ import annotations

from typing import NamedTuple

from bpy.types import Object

from ...model.scene import ROOT, Node, Scene
from .. import hooks
from ..common.compat import present
from ..options import ExportOptions
from ..scene_state.snapshot import SceneSnapshot
from .descriptions import describe


class NodeSource(NamedTuple):
    """What a node stands for: an object, or a bone of one."""

    obj: Object
    bone: str | None = None


class NodeMap:
    """Which node of a scene stands for which object or bone. The nodes of instances come later, and are not in it."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.origins: list[NodeSource] = []  # by node
        self.nodes: dict[NodeSource, int] = {}
        self.object_nodes: dict[Object, int] = {}  # the same, without the bones

    def add(self, node: Node, origin: NodeSource) -> None:
        index = self.scene.add(node)
        self.origins.append(origin)
        self.nodes[origin] = index
        if origin.bone is None:
            self.object_nodes[origin.obj] = index

    def parent_of(self, index: int) -> NodeSource | None:
        """What a node's parent stands for."""
        parent = self.scene.nodes[index].parent
        return None if parent == ROOT else self.origins[parent]


def add_nodes(
    scene: Scene, objects: list[Object], bones: set[NodeSource], survey: SceneSnapshot, options: ExportOptions
) -> NodeMap:
    """Give an empty scene its nodes, for the objects and for `bones`."""
    outline = NodeMap(scene)
    for obj in objects:
        node = Node("", visible=survey.visibility.is_shown(obj), layers=survey.layers.get(obj, []))
        record = describe(node, obj, options)
        node.instance_of = record.get("instance_of", "")
        node.extras |= hooks.extras_of(obj)
        outline.add(node, NodeSource(obj))
        if obj.pose:
            _add_joints(outline, obj, bones, options)
    for obj, index in outline.object_nodes.items():
        scene.nodes[index].parent = _parent_node(outline, obj)
    return outline


def all_bones(objects: list[Object]) -> set[NodeSource]:
    return {NodeSource(obj, bone.name) for obj in objects if obj.pose for bone in obj.pose.bones}


def needed_bones(objects: list[Object], skin_armatures: set[Object]) -> set[NodeSource]:
    """The bones that deform a skin or carry an object. With no skins at all, those that are set to deform."""
    armatures = skin_armatures or {obj for obj in objects if obj.pose}
    bones = {
        NodeSource(obj, bone.name) for obj in armatures for bone in present(obj.pose).bones if bone.bone.use_deform
    }
    carriers = {NodeSource(obj.parent, obj.parent_bone) for obj in objects if obj.parent and obj.parent_type == "BONE"}
    return bones | carriers


def _add_joints(outline: NodeMap, armature: Object, bones: set[NodeSource], options: ExportOptions) -> None:
    """A bone whose parent is left out hangs from the nearest ancestor that is not."""
    armature_index = outline.object_nodes[armature]
    armature_node = outline.scene.nodes[armature_index]
    nearest_nodes: dict[str, int] = {}  # at or above each bone
    for bone in present(armature.pose).bones:  # parents come before their children
        parent = nearest_nodes[bone.parent.name] if bone.parent else armature_index
        origin = NodeSource(armature, bone.name)
        if origin in bones:
            joint = Node("", parent, joint=True, visible=armature_node.visible, layers=armature_node.layers)
            describe(joint, bone, options)
            outline.add(joint, origin)
        nearest_nodes[bone.name] = outline.nodes.get(origin, parent)


def _parent_node(outline: NodeMap, obj: Object) -> int:
    """An object whose parent is not exported hangs from the nearest ancestor that is."""
    child = obj
    while child.parent and child.parent not in outline.object_nodes:
        child = child.parent
    if child.parent is None:
        return ROOT
    object_node = outline.object_nodes[child.parent]
    if child.parent_type == "BONE":
        return outline.nodes.get(NodeSource(child.parent, child.parent_bone), object_node)
    return object_node
