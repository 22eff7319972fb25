"""The model's hierarchy: a node for each object and each bone, without matrices, meshes, lights or cameras."""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

from bpy.types import Key, Object

from ...model.messages import Report
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array
from ..animation.dependencies import has_drivers, is_active_body
from ..animation.find_takes import ModelAnimation
from ..common import a3d_settings, compat, file_headers, lights_cameras, stored
from ..common.compat import present
from ..options import ExportOptions
from .context import ExportContext
from .metadata import read_metadata

Skins = dict[Object, list[Object]]  # the armatures of each object that gets a skin


class NodeSource(NamedTuple):
    """The object, or the bone of an object, that a node was made from."""

    obj: Object
    bone: str | None = None


class InstanceSource(NamedTuple):
    """What places the node of an instance, or of a bone in an instance."""

    path: tuple[Object, ...]  # the exported instancer, then an object of each nested collection that leads to it
    persistent_id: tuple[int, ...] = ()  # Blender's, for one that geometry nodes, particles or vertices place
    scatter_source: Object | None = None  # the object that such an instance shows
    offset: Array | None = None  # the matrix from such an instance to the last object of the path
    bone: str | None = None  # of the last object of the path


class SkinCopy(NamedTuple):
    """A skinned mesh and one of its armatures, by their nodes."""

    mesh_node: int
    armature_node: int
    binds: dict[int, Array]  # by the node of each bone, the matrix from armature space to the joint's rest space


class NodeMap:
    """A scene, and the object or bone behind each of its nodes. Nodes for instances come last, and have no source."""

    def __init__(self, scene: Scene, skins: Skins) -> None:
        self.scene = scene
        self.skins = skins
        self.sources: list[NodeSource] = []  # by node index
        self.indices: dict[NodeSource, int] = {}
        self.object_nodes: dict[Object, int] = {}  # `indices` without the bones
        self.instancers: dict[int, Object] = {}  # by the node of each instance
        self.instance_sources: dict[int, InstanceSource] = {}  # likewise
        self.instanced_rigs: NodeMap | None = None  # the originals of the skins and bones in instances
        self.instanced_skins: list[SkinCopy] = []

    def add(self, node: Node, source: NodeSource) -> None:
        index = self.scene.add(node)
        self.sources.append(source)
        self.indices[source] = index
        if source.bone is None:
            self.object_nodes[source.obj] = index

    def add_instance(self, node: Node, source: InstanceSource) -> int:
        node.message_name = self.scene.nodes[self.object_nodes[source.path[0]]].name
        index = self.scene.add(node)
        self.instancers[index] = source.path[0]
        self.instance_sources[index] = source
        return index

    def source_of(self, index: int) -> NodeSource:
        """For an instance, the last object of its path."""
        instance = self.instance_sources.get(index)
        return NodeSource(instance.path[-1], instance.bone) if instance else self.sources[index]

    def parent_of(self, index: int) -> NodeSource | None:
        """The source of a node's parent."""
        parent = self.scene.nodes[index].parent
        return None if parent == ROOT else self.sources[parent]


def read_nodes(objects: list[Object], skins: Skins, context: ExportContext) -> NodeMap:
    """A new scene with a node for each of the objects, and for each of their bones that is exported."""
    snapshot = context.snapshot
    world = snapshot.scene.world if context.target.capabilities.lights else None
    world_report = Report() if context.options.bakes_light else context.report  # the bake warns if anything lacks it
    scene = Scene(
        name=file_headers.default_name(snapshot.scene),
        fps=compat.frame_rate(snapshot.scene),
        ambient=lights_cameras.mean_world_light(world, world_report),
        extras=file_headers.extras_for(snapshot.scene, objects),
    )
    properties = stored.properties_of(snapshot.scene, {}) if context.options.custom_properties else {}
    if not all(isinstance(value, dict) for value in properties.values()):  # groups are other add-ons' settings
        context.report.note("Custom properties of the scene were left out", snapshot.scene.name)
    nodes = NodeMap(scene, skins)
    bones = _exported_bones(objects, skins, context)
    for obj in objects:
        node = Node("", visible=snapshot.visibility.is_shown(obj), layers=snapshot.collection_names.get(obj, []))
        record = read_metadata(node, obj, context.options)
        node.instance_of = record.get("instance_of", "")
        node.extras |= a3d_settings.extras_of(obj)
        nodes.add(node, NodeSource(obj))
        if obj.pose:
            _add_joints(nodes, obj, bones, context.options)
    for obj, index in nodes.object_nodes.items():
        scene.nodes[index].parent = _parent_node(nodes, obj)
    return nodes


def mark_dynamic_nodes(nodes: NodeMap, animation: ModelAnimation) -> None:
    """Mark the objects that an action or a driver may move or hide, whether or not the file gets a clip of that.

    Instances are parts of their instancer, so its custom properties count for them.
    """
    owners = [owner for owner in animation.owners if isinstance(owner, Object | Key)]
    animated = [owner for owner in owners if animation.keyed_paths(owner) or has_drivers(owner)]
    moving = animation.dependencies.downstream(animated) if animated else set()
    for obj, index in nodes.object_nodes.items():
        nodes.scene.nodes[index].dynamic = obj in moving or is_active_body(obj)
    for index, instancer in nodes.instancers.items():
        has_properties = bool(nodes.scene.nodes[nodes.object_nodes[instancer]].properties)
        nodes.scene.nodes[index].dynamic = has_properties or not moving.isdisjoint(nodes.instance_sources[index].path)


def _exported_bones(objects: list[Object], skins: Skins, context: ExportContext) -> set[NodeSource]:
    """Deform Bones Only keeps the deforming bones of the skins' armatures, or with no skins those of all armatures."""
    if not context.target.capabilities.skins:
        return set()
    all_armatures = {obj for obj in objects if obj.pose}
    if not context.options.deform_bones_only:
        return {NodeSource(obj, bone.name) for obj in all_armatures for bone in present(obj.pose).bones}
    armatures = set(chain(*skins.values())) or all_armatures
    deforming = {
        NodeSource(obj, bone.name) for obj in armatures for bone in present(obj.pose).bones if bone.bone.use_deform
    }
    parents = {NodeSource(obj.parent, obj.parent_bone) for obj in objects if obj.parent and obj.parent_type == "BONE"}
    return deforming | parents


def _add_joints(nodes: NodeMap, armature: Object, bones: set[NodeSource], options: ExportOptions) -> None:
    """A bone whose parent is left out becomes a child of its nearest exported ancestor."""
    armature_index = nodes.object_nodes[armature]
    armature_node = nodes.scene.nodes[armature_index]
    nearest_nodes: dict[str, int] = {}  # at or above each bone
    for bone in present(armature.pose).bones:  # parents come before their children
        parent = nearest_nodes[bone.parent.name] if bone.parent else armature_index
        source = NodeSource(armature, bone.name)
        if source in bones:
            joint = Node("", parent, joint=True, visible=armature_node.visible, layers=armature_node.layers)
            read_metadata(joint, bone, options)
            nodes.add(joint, source)
        nearest_nodes[bone.name] = nodes.indices.get(source, parent)


def _parent_node(nodes: NodeMap, obj: Object) -> int:
    """An object whose parent is left out becomes a child of its nearest exported ancestor."""
    child = obj
    while child.parent and child.parent not in nodes.object_nodes:
        child = child.parent
    if child.parent is None:
        return ROOT
    object_node = nodes.object_nodes[child.parent]
    if child.parent_type == "BONE":
        return nodes.indices.get(NodeSource(child.parent, child.parent_bone), object_node)
    return object_node
