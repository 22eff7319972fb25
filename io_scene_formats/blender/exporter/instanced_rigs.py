"""Animated skins and shape keys inside collection instances. Each copy of an armature gets bones of its own."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain

import bpy
from bpy.types import Object

from ...model.scene import Node, Skin
from ..animation.find_takes import ModelAnimation
from ..common.selection import instanced_objects
from ..common.temporary_changes import TemporaryChanges
from .context import ExportContext
from .instance_paths import InstancePath, path_matrix
from .mesh import shape_keys, skins
from .nodes import InstanceSource, NodeMap, SkinCopy, read_nodes
from .object_data import Deformers, ObjectDataReader
from .transforms import read_transforms


def read_deformable_meshes(
    animation: ModelAnimation, reader: ObjectDataReader, changes: TemporaryChanges, context: ExportContext
) -> dict[Object, Deformers]:
    """Read the instanced meshes that clips may deform, with their weights and morphs. Returns their deformers."""
    target = context.target
    if not (target.animated and animation.takes and animation.owners):
        return {}
    meshes = [obj for obj in instanced_objects(animation.objects) if obj.type == "MESH"]
    moving = animation.dependencies.downstream(animation.owners) if meshes else set()
    deformers = {}
    for obj in meshes:
        keys = shape_keys.animated_keys(obj, animation) if target.capabilities.morphs else []
        armatures = skins.armatures_of(obj) if target.capabilities.skins and obj in moving else []
        if (keys or armatures) and not obj.hide_viewport:
            deformers[obj] = Deformers(keys, armatures)
    with_keys = [obj for obj in deformers if deformers[obj].shape_keys]
    with skins.skinning_disabled(deformers, changes), shape_keys.actions_stopped(with_keys, changes):
        for obj, own_deformers in deformers.items():
            reader.read_deformable(obj, own_deformers, bpy.context.evaluated_depsgraph_get())
    return deformers


def add_instanced_skins(nodes: NodeMap, deformers: dict[Object, Deformers], context: ExportContext) -> None:
    """Give a skin to each instance whose mesh has weights."""
    if not deformers:
        return
    copies = {
        index: source.path
        for index, source in nodes.instance_sources.items()
        if (mesh := nodes.scene.nodes[index].mesh) and mesh.joints is not None
    }
    if not copies:
        return
    rig_skins = {path[-1]: deformers[path[-1]].armatures for path in copies.values()}
    rigs = read_nodes(list(dict.fromkeys(chain(rig_skins, *rig_skins.values()))), rig_skins, context)
    nodes.instanced_rigs = rigs
    world_matrices = read_transforms(rigs)
    skeletons: dict[InstancePath, dict[int, int]] = {}
    for index, path in copies.items():
        obj = path[-1]
        node = nodes.scene.nodes[index]
        original = rigs.scene.nodes[rigs.object_nodes[obj]]
        if original.skin is None:
            original.mesh = node.mesh
            skins.add_skin(obj, rigs, world_matrices)
        copied: dict[int, int] = {}
        for armature in rig_skins[obj]:
            armature_path = (*path[:-1], armature)
            if armature_path not in skeletons:
                skeletons[armature_path] = _add_skeleton(nodes, rigs, armature_path, node)
            copied |= skeletons[armature_path]
            binds = {copied[joint]: bind for joint, bind in skins.joint_binds(armature, rigs).items()}
            nodes.instanced_skins.append(SkinCopy(index, copied[rigs.object_nodes[armature]], binds))
        assert original.skin is not None
        node.mesh = original.mesh
        node.skin = Skin([copied[joint] for joint in original.skin.joints], original.skin.inverse_binds)
        node.instance_of = ""  # its bones are outside of any file that would stand for the collection


def _add_skeleton(nodes: NodeMap, rigs: NodeMap, path: InstancePath, mesh_node: Node) -> dict[int, int]:
    """Copy the nodes of an armature and its bones, beside a mesh's. Returns the copy of each node of `rigs`."""
    armature = path[-1]
    copied: dict[int, int] = {}
    for index, source in enumerate(rigs.sources):  # an armature comes before its bones, and parents first
        if source.obj != armature:
            continue
        node = replace(rigs.scene.nodes[index], visible=mesh_node.visible, layers=mesh_node.layers, extras={})
        if source.bone is None:
            node.parent = mesh_node.parent
            node.matrix = path_matrix(path)
        else:
            node.parent = copied[node.parent]
        copied[index] = nodes.add_instance(node, InstanceSource(path, bone=source.bone))
    return copied
