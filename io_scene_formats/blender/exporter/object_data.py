"""What a node draws: the mesh with its materials, the light or the camera of an object, as Blender evaluates it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import bpy
from bpy.types import Depsgraph, DepsgraphObjectInstance, Object, ShapeKey

from ...model.material import Material
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import Node
from .. import hooks
from ..common import compat, lights_cameras
from ..common.compat import present
from ..common.temporary_changes import TemporaryChanges
from ..options import ExportOptions
from .bake.animated_inputs import KeyedPaths
from .bake.baker import Baker
from .bake.jobs import BakeRequest
from .bake.mesh_plan import Looks, MeshBakePlan, plan_mesh_bake
from .bake.meshes import MeshCopy, copy_mesh
from .bake.object_info import ObjectInfoReader
from .bake.plan import Method
from .context import ExportTarget
from .descriptions import describe
from .material.materials import MaterialReader
from .mesh import attributes, geometry, shape_keys, skins


@dataclass(frozen=True)
class Deformers:
    """What moves an object's vertices and stays movable in the file, instead of being baked into the mesh."""

    shape_keys: list[ShapeKey]  # these become morphs
    armatures: list[Object]  # these become a skin


class _MeshIdentity(NamedTuple):
    """Objects that agree in all of this evaluate to the same mesh."""

    source: bpy.types.ID  # the mesh data; or the object itself, if it has modifiers
    armatures: tuple[Object, ...]
    shows_one_shape_key: bool


class _SharedMesh(NamedTuple):
    mesh: Mesh
    copy: MeshCopy | None  # to bake on


@dataclass(frozen=True)
class _DressedMesh:
    """A mesh as it is read for one list of materials."""

    shared: _SharedMesh
    outfit: MeshBakePlan
    materials: list[Material | None]  # before baking


class ObjectDataReader:
    """Fills nodes with what they draw. Each mesh and material is read once, and shared by the nodes that show it."""

    def __init__(self, options: ExportOptions, report: Report, target: ExportTarget) -> None:
        self.options = options
        self.report = report
        self.materials = MaterialReader(options, target, report)
        self._target = target
        self._carries = target.capabilities
        self._meshes: dict[Hashable, _SharedMesh] = {}
        self._dressed_meshes: dict[tuple[Hashable, Looks], _DressedMesh] = {}
        self._wearers = ObjectInfoReader(report)
        self._orders: list[BakeRequest] = []

    def fill_from_object(self, node: Node, obj: Object, deformers: Deformers, depsgraph: Depsgraph) -> None:
        """The modifiers of the armatures in `deformers` must be off, and the actions of its shape keys stopped."""
        evaluated = obj.evaluated_get(depsgraph)
        if obj.type != "MESH":
            self._set_light_or_camera(node, evaluated)
            return
        identity = _mesh_identity(obj, deformers)
        dressed = self._dress(identity, evaluated, lambda outfit: self._read_object(obj, deformers, outfit, depsgraph))
        if deformers.shape_keys:  # reading those evaluates the object again
            evaluated = obj.evaluated_get(depsgraph)
        self._set_mesh(node, dressed, evaluated, instance=None)

    def fill_from_instance(self, node: Node, instance: DepsgraphObjectInstance) -> None:
        """An instance is taken as it stands, with no morphs and no skin."""
        evaluated = present(instance.object)
        if evaluated.type != "MESH":
            self._set_light_or_camera(node, evaluated)
            return
        address = geometry.mesh_data(evaluated).as_pointer()
        dressed = self._dress(address, evaluated, lambda outfit: self._read_mesh(evaluated, outfit, [], armatures=[]))
        self._set_mesh(node, dressed, evaluated, instance)

    def bake_materials(self, progress: Callable[[float], None], keyed_paths: KeyedPaths) -> None:
        """Call this once all nodes are filled. It changes their materials, and may give them copies of their meshes."""
        if self._orders:
            Baker(self.materials, self.options.bake_size, keyed_paths).bake(self._orders, progress)

    def _set_light_or_camera(self, node: Node, evaluated: Object) -> None:
        """Any other kind of object leaves the node empty."""
        data = evaluated.data
        if isinstance(data, bpy.types.Light):
            node.light = lights_cameras.get_light(data, self.report)
            describe(node.light, present(data.original), self.options)
            if not self.options.custom_properties:
                node.light.properties = hooks.shown_properties(present(data.original), self._target)
        elif isinstance(data, bpy.types.Camera):
            node.camera = lights_cameras.get_camera(data, compat.current_scene())
            describe(node.camera, present(data.original), self.options)

    def _dress(
        self, identity: Hashable, evaluated: Object, read: Callable[[MeshBakePlan], _SharedMesh]
    ) -> _DressedMesh:
        """The materials are the object's own. The mesh is shared by all that ask for the same layers of it."""
        looks = tuple(self.materials.look_of(slot.material) for slot in evaluated.material_slots)
        if (identity, looks) not in self._dressed_meshes:
            data = geometry.mesh_data(evaluated)
            outfit = plan_mesh_bake(looks, data, self.options.bake_materials, self._carries, self.report)
            default_uvs = attributes.default_uv_name(data)
            uv_names = outfit.layers.uv_names
            materials = [self.materials.unbaked(look, uv_names, default_uvs) if look else None for look in looks]
            self.materials.worn_unbaked.update(look for slot, look in enumerate(looks) if slot not in outfit.plans)
            key = (identity, outfit.layers, outfit.bakes_on_mesh)
            if key not in self._meshes:
                self._meshes[key] = read(outfit)
            self._dressed_meshes[identity, looks] = _DressedMesh(self._meshes[key], outfit, materials)
        return self._dressed_meshes[identity, looks]

    def _set_mesh(
        self, node: Node, dressed: _DressedMesh, evaluated: Object, instance: DepsgraphObjectInstance | None
    ) -> None:
        """A mesh with nothing in it is left out."""
        if not dressed.shared.mesh.parts:
            return
        node.mesh = dressed.shared.mesh
        node.materials = list(dressed.materials)
        for slot, plan in dressed.outfit.plans.items():
            wearer = self._wearers.read(evaluated, instance, plan.needs.questions)
            uv_set = dressed.outfit.layers.uv_names.index(plan.placement.uv_name) if plan.placement else 0
            copy = dressed.shared.copy if plan.method is Method.SURFACE else None
            self._orders.append(BakeRequest(node, slot, plan, wearer, uv_set, copy))

    def _read_object(
        self, obj: Object, deformers: Deformers, outfit: MeshBakePlan, depsgraph: Depsgraph
    ) -> _SharedMesh:
        if not deformers.shape_keys:
            return self._read_mesh(obj.evaluated_get(depsgraph), outfit, [], armatures=deformers.armatures)
        with TemporaryChanges() as changes:
            # This leaves the keys at 0, so what is read next is the base that the morphs depart from.
            key_shapes = shape_keys.read_key_shapes(obj, deformers.shape_keys, changes, self.report)
            evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
            shared = self._read_mesh(evaluated, outfit, key_shapes, armatures=deformers.armatures)
        bpy.context.evaluated_depsgraph_get()  # evaluates the restored keys, on which other objects may depend
        return shared

    def _read_mesh(
        self, evaluated: Object, outfit: MeshBakePlan, key_shapes: list[geometry.KeyShape], *, armatures: list[Object]
    ) -> _SharedMesh:
        """The mesh as it now stands, with a morph for each of `key_shapes` and weights for the bones of `armatures`."""
        data = geometry.mesh_data(evaluated)
        slot_count = len(evaluated.material_slots)
        mesh, split = geometry.read_mesh(data, slot_count, outfit.layers, key_shapes)

        # The name and properties are those of the user's mesh. Curves and text have none but the evaluated one.
        original = present(evaluated.original)
        named_data = geometry.mesh_data(original) if original.type == "MESH" else data
        describe(mesh, named_data, self.options)
        hooks.finish_mesh(mesh, data, split.vertices, self.report)

        if skinning := skins.read_weights(evaluated, armatures, self.report):
            joints, weights = skinning
            mesh.joints = joints[split.vertices]
            mesh.weights = weights[split.vertices]
        if not outfit.bakes_on_mesh:
            return _SharedMesh(mesh, copy=None)
        source = original if original.type == "MESH" else None
        return _SharedMesh(mesh, copy_mesh(data, source, slot_count, split.by_corner, outfit.layers.uv_names))


def _mesh_identity(obj: Object, deformers: Deformers) -> _MeshIdentity:
    has_modifiers = any(modifier.show_viewport for modifier in obj.modifiers)
    source = obj if has_modifiers else geometry.mesh_data(obj)
    return _MeshIdentity(source, tuple(deformers.armatures), obj.show_only_shape_key)
