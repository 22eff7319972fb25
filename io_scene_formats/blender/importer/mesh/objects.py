"""Creating objects for the nodes that have a mesh. Nodes with the same mesh share its data where they can."""

from typing import cast

import bpy
import numpy as np

from ....geometry.mesh.quads import with_quads
from ....geometry.mesh.weld import weld
from ....model.material import Material
from ....model.mesh import TRIANGLES, Mesh
from ....model.messages import Report
from ....model.scene import Node, Scene
from ...common import stored
from ...common.attributes import MAX_UV_SETS
from ...options import ImportOptions
from ..armatures import Armatures
from ..new_data import NewData
from . import geometry, normals, weights_and_keys

BoneNames = tuple[str, ...]  # for the joints of a skin, in their order; empty without a skin


class MeshObjectBuilder:
    def __init__(
        self,
        scene: Scene,
        materials: dict[Material, bpy.types.Material],
        armatures: Armatures,
        new_data: NewData,
        *,
        options: ImportOptions,
        report: Report,
    ) -> None:
        self._materials = materials
        self._armatures = armatures
        self._new_data = new_data
        self._options = options
        self._report = report
        # Vertex groups belong to the mesh data, so a mesh needs separate data for each set of bones.
        self._data_by_bones: dict[tuple[Mesh, BoneNames], bpy.types.Mesh] = {}
        # For each mesh, the distinct material lists of the nodes that use it.
        self._material_lists: dict[Mesh, set[tuple[Material | None, ...]]] = {}
        for node in scene.nodes:
            if node.mesh:
                self._material_lists.setdefault(node.mesh, set()).add(tuple(node.materials))

    def new_object(self, node: Node, mesh: Mesh) -> bpy.types.Object:
        """The object for a node whose mesh is `mesh`."""
        bone_names = self._bone_names(node)
        data = self._data_by_bones.get((mesh, bone_names))
        is_first_user = data is None
        if data is None:
            data = self._new_data.new_mesh(mesh.name or node.name)
        obj = self._new_data.new_object(node.name, data)
        if is_first_user:
            self._fill(obj, data, mesh, bone_names)
            self._data_by_bones[mesh, bone_names] = data
            for slot, material in enumerate(self._slot_materials(node, mesh)):
                data.materials.append(material if self._all_users_have_material(mesh, slot) else None)

        if is_first_user or len(self._material_lists[mesh]) > 1:  # otherwise the data has this node's materials
            _assign_materials(obj, data, self._slot_materials(node, mesh))
            if _needs_white_colors(node, mesh) and not data.color_attributes:
                geometry.set_colors(data, "POINT", np.ones((len(data.vertices), 4), np.float32))
        if node.skin:
            modifier = cast(bpy.types.ArmatureModifier, obj.modifiers.new("Armature", "ARMATURE"))
            modifier.object = self._armatures.objects[node.parent]
        return obj

    def _all_users_have_material(self, mesh: Mesh, slot: int) -> bool:
        """If a user has none in this slot, the data must have none either, as Blender falls back to the data's."""
        return all(slot < len(materials) and materials[slot] for materials in self._material_lists[mesh])

    def _bone_names(self, node: Node) -> BoneNames:
        if node.skin is None:
            return ()
        return tuple(self._armatures.bones[joint].pose_bone.name for joint in node.skin.joints)

    def _slot_materials(self, node: Node, mesh: Mesh) -> list[bpy.types.Material | None]:
        """The material for each slot that the node or its mesh uses. A node without any material needs no slots."""
        if not any(node.materials):
            return []
        slots_of_parts = max((part.slot + 1 for part in mesh.parts), default=0)
        slot_count = max(len(node.materials), slots_of_parts)
        materials = [node.material(slot) for slot in range(slot_count)]
        return [self._materials[material] if material else None for material in materials]

    def _fill(self, obj: bpy.types.Object, data: bpy.types.Mesh, mesh: Mesh, bone_names: BoneNames) -> None:
        """Put the mesh into the object's empty `data`."""
        welded = weld(mesh, merge=self._options.weld)
        dropped = len(mesh.slots(TRIANGLES)) - len(welded.slots)
        self._report.note("Triangles with two corners in one place were left out", obj, count=dropped)
        if len(mesh.uvs) > MAX_UV_SETS:
            self._report.warn(f"UV maps after the first {MAX_UV_SETS} were left out, as Blender holds no more", obj)
        if self._options.quads:
            welded = with_quads(mesh, welded)
        geometry.add_elements(data, mesh, welded)
        if bone_names:
            weights_and_keys.add_vertex_groups(obj, data, mesh, welded, bone_names)
        wrong_count = normals.set_shading(data, mesh, welded)  # early, so that the attributes reuse its memory
        self._report.warn("Some corners are shaded differently, as Blender cannot hold their normals", obj, wrong_count)
        geometry.add_attributes(data, mesh, welded)
        if mesh.morphs:
            weights_and_keys.add_shape_keys(obj, mesh, welded)
        stored.describe(data, mesh.name or data.name, mesh.properties, mesh.extras)


def _assign_materials(obj: bpy.types.Object, data: bpy.types.Mesh, materials: list[bpy.types.Material | None]) -> None:
    """Link to the object those materials that differ from the data's, which are those of its first user."""
    for slot in range(max(len(materials), len(data.materials))):
        material = materials[slot] if slot < len(materials) else None
        if slot >= len(data.materials):
            data.materials.append(None)
        if data.materials[slot] != material:
            obj.material_slots[slot].link = "OBJECT"
            obj.material_slots[slot].material = material


def _needs_white_colors(node: Node, mesh: Mesh) -> bool:
    """Whether the mesh lacks the vertex colors that its material multiplies by, which would make it black."""
    return mesh.colors is None and any(material.vertex_colors for material in node.materials if material)
