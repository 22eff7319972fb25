"""What a node draws: the mesh with its materials, the light or the camera of an object, as Blender evaluates it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import bpy
from bpy.types import Depsgraph, Object, ShapeKey

from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import Node
from .. import compat, hooks, optics
from ..compat import present
from ..options import GatherOptions
from . import meshes, shape_keys, skins
from .descriptions import describe
from .materials import MaterialGatherer
from .state import Changes
from .target import Target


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
    uv_names: list[str]  # Blender's names for the mesh's UV sets, by which materials choose among them


class ContentGatherer:
    """Fills nodes with what they draw. Each mesh and material is read once, and shared by the nodes that show it."""

    def __init__(self, options: GatherOptions, report: Report, target: Target | None = None) -> None:
        self.options = options
        self.report = report
        self.materials = MaterialGatherer(options, report)
        self._object_meshes: dict[_MeshIdentity, _SharedMesh] = {}
        self._instance_meshes: dict[int, _SharedMesh] = {}  # by the address of the evaluated data

    def fill_from_object(self, node: Node, obj: Object, deformers: Deformers, depsgraph: Depsgraph) -> None:
        """The modifiers of the armatures in `deformers` must be off, so that the mesh is read at rest."""
        if obj.type != "MESH":
            self._set_light_or_camera(node, obj.evaluated_get(depsgraph))
            return
        identity = _mesh_identity(obj, deformers)
        if identity not in self._object_meshes:
            self._object_meshes[identity] = self._read_object_mesh(obj, deformers, depsgraph)
        self._set_mesh(node, obj.evaluated_get(depsgraph), self._object_meshes[identity])

    def fill_from_instance(self, node: Node, evaluated: Object) -> None:
        """An instance is taken as it stands, with no morphs and no skin."""
        if evaluated.type != "MESH":
            self._set_light_or_camera(node, evaluated)
            return
        address = meshes.mesh_data(evaluated).as_pointer()
        if address not in self._instance_meshes:
            self._instance_meshes[address] = self._read_mesh(evaluated, key_shapes=[], armatures=[])
        self._set_mesh(node, evaluated, self._instance_meshes[address])

    def bake_materials(self, progress: Callable[[float], None]) -> None:
        """Call this once all nodes are filled."""

    def _set_light_or_camera(self, node: Node, evaluated: Object) -> None:
        """Any other kind of object leaves the node empty."""
        data = evaluated.data
        if isinstance(data, bpy.types.Light):
            node.light = optics.get_light(data, self.report)
            describe(node.light, present(data.original), self.options)
        elif isinstance(data, bpy.types.Camera):
            node.camera = optics.get_camera(data, compat.current_scene())
            describe(node.camera, present(data.original), self.options)

    def _set_mesh(self, node: Node, evaluated: Object, shared: _SharedMesh) -> None:
        """The materials are the object's own, even where the mesh is shared. A mesh with nothing in it is left out."""
        if shared.mesh.parts:
            node.mesh = shared.mesh
            node.materials = [self.materials.get(slot.material, shared.uv_names) for slot in evaluated.material_slots]

    def _read_object_mesh(self, obj: Object, deformers: Deformers, depsgraph: Depsgraph) -> _SharedMesh:
        if not deformers.shape_keys:
            return self._read_mesh(obj.evaluated_get(depsgraph), key_shapes=[], armatures=deformers.armatures)
        with Changes() as changes:
            # This leaves the keys at 0, so what is read next is the base that the morphs depart from.
            key_shapes = shape_keys.read_key_shapes(obj, deformers.shape_keys, changes, self.report)
            evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
            shared = self._read_mesh(evaluated, key_shapes, deformers.armatures)
        bpy.context.evaluated_depsgraph_get()  # evaluates the restored keys, on which other objects may depend
        return shared

    def _read_mesh(self, evaluated: Object, key_shapes: list[meshes.KeyShape], armatures: list[Object]) -> _SharedMesh:
        """The mesh as it now stands, with a morph for each of `key_shapes` and weights for the bones of `armatures`."""
        data = meshes.mesh_data(evaluated)
        mesh, blender_vertices = meshes.read_mesh(data, len(evaluated.material_slots), key_shapes)

        # The name and properties are those of the user's mesh. Curves and text have none but the evaluated one.
        original = present(evaluated.original)
        named_data = meshes.mesh_data(original) if original.type == "MESH" else data
        describe(mesh, named_data, self.options)
        hooks.finish_mesh(mesh, data, blender_vertices, self.report)

        if skinning := skins.read_weights(evaluated, armatures, self.report):
            joints, weights = skinning
            mesh.joints = joints[blender_vertices]
            mesh.weights = weights[blender_vertices]
        return _SharedMesh(mesh, meshes.uv_names(data))


def _mesh_identity(obj: Object, deformers: Deformers) -> _MeshIdentity:
    has_modifiers = any(modifier.show_viewport for modifier in obj.modifiers)
    source = obj if has_modifiers else meshes.mesh_data(obj)
    return _MeshIdentity(source, tuple(deformers.armatures), obj.show_only_shape_key)
