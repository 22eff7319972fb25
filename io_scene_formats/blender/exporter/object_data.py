"""Reading one object's data as Blender evaluates it: its mesh with the materials, its light or its camera."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Depsgraph, DepsgraphObjectInstance, Object, ShapeKey

from ...model.material import Material
from ...model.mesh import Mesh
from ...model.scene import Node
from ..common import compat, lights_cameras
from ..common.compat import mesh_data, present
from ..common.temporary_changes import TemporaryChanges
from .bake.jobs import BakeRequest
from .bake.meshes import MeshCopy, copy_mesh
from .bake.object_info import ObjectInfoReader
from .bake.plan import BakeMethod, MeshBakePlan, SlotAnalyses, plan_mesh_bake
from .context import ExportContext
from .material.materials import MaterialReader
from .mesh import attributes, geometry, shape_keys, skins
from .metadata import read_metadata


@dataclass(frozen=True)
class Deformers:
    """The deformations of an object that the file can animate, and that are therefore not applied to its mesh."""

    shape_keys: list[ShapeKey]  # these become morphs
    armatures: list[Object]  # these become a skin


class _SharedMesh(NamedTuple):
    mesh: Mesh
    copy: MeshCopy | None  # to bake on


@dataclass(frozen=True)
class _MeshWithMaterials:
    """A mesh with the UV maps and colours that one list of materials needs."""

    shared: _SharedMesh
    bake_plan: MeshBakePlan
    materials: list[Material | None]  # before baking


class ObjectDataReader:
    """Fills nodes with object data. Each mesh and material is read once, and shared by the nodes that use it."""

    def __init__(self, changes: TemporaryChanges, context: ExportContext) -> None:
        self.report = context.report
        self.materials = MaterialReader(context.options, context.target, context.report)
        self.bake_requests: list[BakeRequest] = []  # one for each material slot of a filled node that needs baking
        self._changes = changes
        self._options = context.options
        self._target = context.target
        self._meshes: dict[Hashable, _SharedMesh] = {}
        self._meshes_with_materials: dict[tuple[Hashable, SlotAnalyses], _MeshWithMaterials] = {}
        self._object_info = ObjectInfoReader(context.report)
        self._deformable: dict[Object, _MeshWithMaterials] = {}  # for the instances of these objects

    def fill_from_object(self, node: Node, obj: Object, deformers: Deformers, depsgraph: Depsgraph) -> None:
        """The mesh as it is evaluated now, with morphs and weights for `deformers`."""
        evaluated = obj.evaluated_get(depsgraph)
        if obj.type != "MESH":
            self._set_light_or_camera(node, evaluated)
            return
        mesh = self._mesh_of_object(obj, deformers, depsgraph)
        if deformers.shape_keys:  # reading the keys has evaluated the object again
            evaluated = obj.evaluated_get(depsgraph)
        self._set_mesh(node, mesh, evaluated, instance=None)

    def read_deformable(self, obj: Object, deformers: Deformers, depsgraph: Depsgraph) -> None:
        """Read a mesh object as `fill_from_object` would, for its `deformable` instances."""
        self._deformable[obj] = self._mesh_of_object(obj, deformers, depsgraph)

    def _mesh_of_object(self, obj: Object, deformers: Deformers, depsgraph: Depsgraph) -> _MeshWithMaterials:
        identity = _mesh_identity(obj, deformers)
        evaluated = obj.evaluated_get(depsgraph)
        return self._mesh_for(identity, evaluated, lambda plan: self._read_object(obj, deformers, plan, depsgraph))

    def fill_from_instance(self, node: Node, instance: DepsgraphObjectInstance, *, deformable: bool = False) -> None:
        """The mesh has all deformation applied, unless it is `deformable` and `read_deformable` has read it."""
        evaluated = present(instance.object)
        if evaluated.type != "MESH":
            self._set_light_or_camera(node, evaluated)
            return
        mesh = self._deformable.get(present(evaluated.original)) if deformable else None
        if mesh is None:
            address = mesh_data(evaluated).as_pointer()
            mesh = self._mesh_for(address, evaluated, lambda plan: self._read_mesh(evaluated, plan, [], armatures=[]))
        self._set_mesh(node, mesh, evaluated, instance)

    def _set_light_or_camera(self, node: Node, evaluated: Object) -> None:
        """Any other type of object leaves the node empty."""
        data = evaluated.data
        if isinstance(data, bpy.types.Light):
            node.light = lights_cameras.get_light(data)
            if data.type == "AREA" and self._target.capabilities.lights:
                self.report.note("Shines as a point light instead of an area light", evaluated)
            read_metadata(node.light, present(data.original), self._options)
            if not self._options.custom_properties:
                node.light.properties = self._target.panel_properties(present(data.original))
        elif isinstance(data, bpy.types.Camera):
            node.camera = lights_cameras.get_camera(data, compat.current_scene())
            read_metadata(node.camera, present(data.original), self._options)

    def _mesh_for(
        self, identity: Hashable, evaluated: Object, read: Callable[[MeshBakePlan], _SharedMesh]
    ) -> _MeshWithMaterials:
        """Objects with different materials still share a mesh if those need the same UV maps and colours."""
        analyses = tuple(self.materials.analyze(slot.material) for slot in evaluated.material_slots)
        if (identity, analyses) not in self._meshes_with_materials:
            data = mesh_data(evaluated)
            plan = plan_mesh_bake(analyses, data, self._options.bake_materials, self._target.capabilities, self.report)
            default_uvs = attributes.default_uv_name(data)
            uv_names = plan.layers.uv_names
            materials = [self.materials.unbaked(each, uv_names, default_uvs) if each else None for each in analyses]
            self.materials.used_unbaked.update(each for slot, each in enumerate(analyses) if slot not in plan.plans)
            key = (identity, plan.layers, plan.bakes_on_mesh)
            if key not in self._meshes:
                self._meshes[key] = read(plan)
            self._meshes_with_materials[identity, analyses] = _MeshWithMaterials(self._meshes[key], plan, materials)
        return self._meshes_with_materials[identity, analyses]

    def _set_mesh(
        self, node: Node, mesh: _MeshWithMaterials, evaluated: Object, instance: DepsgraphObjectInstance | None
    ) -> None:
        """An empty mesh is left out, and so is the line of a curve and the bare points of a vertex instancer."""
        if not mesh.shared.mesh.parts:
            return
        original = present(evaluated.original)
        if (original.type == "CURVE" or original.instance_type == "VERTS") and not mesh_data(evaluated).polygons:
            self.report.note("Its lines or points were left out, as renders do not show them", original)
            return
        node.mesh = mesh.shared.mesh
        node.materials = list(mesh.materials)
        for slot, plan in mesh.bake_plan.plans.items():
            object_info = self._object_info.read(evaluated, instance, plan.dependencies.object_queries)
            uv_set = mesh.bake_plan.layers.uv_names.index(plan.mapping.uv_name) if plan.mapping else 0
            copy = mesh.shared.copy if plan.method is BakeMethod.SURFACE else None
            self.bake_requests.append(BakeRequest(node, slot, plan, object_info, uv_set, copy))

    def _read_object(self, obj: Object, deformers: Deformers, plan: MeshBakePlan, depsgraph: Depsgraph) -> _SharedMesh:
        armatures = deformers.armatures
        if deformers.shape_keys:
            with shape_keys.basis_shown(obj, deformers.shape_keys, self._changes) as key_shapes:
                if key_shapes:
                    return self._read_mesh(obj.evaluated_get(depsgraph), plan, key_shapes, armatures=armatures)
            self.report.warn("Shape keys do not play, as they make modifiers change the number of vertices", obj)
        return self._read_mesh(obj.evaluated_get(depsgraph), plan, [], armatures=armatures)

    def _read_mesh(
        self, evaluated: Object, plan: MeshBakePlan, key_shapes: list[geometry.KeyShape], *, armatures: list[Object]
    ) -> _SharedMesh:
        """The evaluated mesh, with a morph for each of `key_shapes` and weights for the bones of `armatures`."""
        data = mesh_data(evaluated)
        slot_count = len(evaluated.material_slots)
        mesh, split = geometry.read_mesh(data, slot_count, plan.layers, key_shapes)

        # The name and properties come from the original mesh. Curves and text have only an evaluated mesh.
        original = present(evaluated.original)
        named_data = mesh_data(original) if original.type == "MESH" else data
        read_metadata(mesh, named_data, self._options)
        for name, values in self._target.vertex_attributes(data).items():
            mesh.attributes[name] = values[split.vertices]
        if self._target.fits_bones:
            mesh.attributes[geometry.BLENDER_VERTEX] = split.vertices.astype(np.int32)

        if skinning := skins.read_weights(evaluated, armatures, self.report):
            joints, weights = skinning
            mesh.joints = joints[split.vertices]
            mesh.weights = weights[split.vertices]
        if not plan.bakes_on_mesh:
            return _SharedMesh(mesh, copy=None)
        source = original if original.type == "MESH" else None
        return _SharedMesh(mesh, copy_mesh(data, source, slot_count, split.by_corner, plan.layers.uv_names))


def _mesh_identity(obj: Object, deformers: Deformers) -> Hashable:
    """Equal for objects that evaluate to the same mesh."""
    has_modifiers = any(modifier.show_viewport for modifier in obj.modifiers)
    has_deforming_parent = obj.parent is not None and obj.parent_type in ("ARMATURE", "LATTICE")
    source = obj if has_modifiers or has_deforming_parent else mesh_data(obj)
    pinned_key = obj.active_shape_key_index if obj.show_only_shape_key else None
    return source, tuple(deformers.armatures), pinned_key
