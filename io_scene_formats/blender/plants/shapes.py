"""Meshes, texts and materials for shapes that are made or changed after the import."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import cast

import bmesh
import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.engine.plant import Plant
from ...formats.xeg.prepare.mesh_comparison import position_tolerance, same_in_any_order
from ...formats.xeg.prepare.object_edits import applied_transform
from ...geometry import transforms
from ...geometry.mesh.weld import weld
from ...model.material import Material
from ...model.mesh import Mesh
from ...model.scene import Node, Scene
from ...model.types import Array
from ..common import compat
from ..importer.materials import add_materials
from ..importer.mesh import geometry, normals
from ..importer.new_data import NewData
from .lookup import ORGAN_ATTRIBUTE, mesh_of
from .placement import as_matrix

LETTER_SIZE = 0.1


def new_text(caption: str) -> bpy.types.TextCurve:
    text = cast(bpy.types.TextCurve, bpy.data.curves.new("TextLabel", "FONT"))
    text.body = caption
    text.size = LETTER_SIZE
    return text


def new_mesh(mesh: Mesh) -> bpy.types.Mesh:
    data = bpy.data.meshes.new(mesh.name)
    welded = weld(mesh)
    geometry.add_elements(data, mesh, welded)
    geometry.add_attributes(data, mesh, welded)
    normals.set_shading(data, mesh, welded)
    mark_as_organ(data)
    return data


def mark_as_organ(data: bpy.types.Mesh) -> None:
    if ORGAN_ATTRIBUTE not in data.attributes:
        data.attributes.new(ORGAN_ATTRIBUTE, "BOOLEAN", "FACE")


def ensure_material(material: Material) -> bpy.types.Material:
    """Blender's material of that name, which is made if there is none."""
    existing = bpy.data.materials.get(material.name)
    if existing is not None:
        return existing
    scene = Scene(nodes=[Node("", materials=[material])])
    return add_materials(scene, NewData(), image_folder=Path())[material]


def set_material(obj: Object, material: bpy.types.Material) -> None:
    """Shapes share meshes, so the material is linked to the object."""
    if not isinstance(obj.data, bpy.types.Mesh):
        return
    if not obj.material_slots:
        obj.data.materials.append(None)
    for slot in obj.material_slots:
        slot.link = "OBJECT"
        slot.material = material


def set_mesh(obj: Object, data: bpy.types.Mesh) -> None:
    """Give the object another mesh. It keeps its material if that mesh has none."""
    material = obj.active_material
    obj.data = data
    if any(data.materials):
        for slot in obj.material_slots:
            slot.link = "DATA"
    elif material:
        set_material(obj, material)


def material_slots(data: bpy.types.Mesh, materials: Sequence[bpy.types.Material | None]) -> Array:
    """The slot of each material, which is added if the mesh lacks it."""
    for material in materials:
        if material not in data.materials[:]:
            data.materials.append(material)
    return np.array([data.materials[:].index(material) for material in materials])


@contextmanager
def edited(data: bpy.types.Mesh) -> Iterator[bmesh.types.BMesh]:
    mesh = bmesh.new()
    try:
        mesh.from_mesh(data)
        yield mesh
        mesh.to_mesh(data)
    finally:
        mesh.free()
    data.update()


def replace_vertices(data: bpy.types.Mesh, is_deleted: Array, addition: bpy.types.Mesh | None = None) -> None:
    """Delete these vertices with their faces, and add those of another mesh."""
    with edited(data) as mesh:
        deleted = list(compress(mesh.verts, is_deleted.tolist()))
        if addition:  # first, as new vertices would otherwise fill the gaps, out of order
            mesh.from_mesh(addition)
        bmesh.ops.delete(mesh, geom=deleted)


def triangle_corners(data: bpy.types.Mesh) -> Array:
    positions = compat.read_attribute(data, "position", "FLOAT_VECTOR")
    return positions[compat.read_array(data.loop_triangles, "vertices", np.int32, width=3).ravel()]


def applied_matrix(data: bpy.types.Mesh, plant: Plant, shape_index: int) -> Array:
    """The matrix that Apply Transforms has put into a shape's mesh. A mesh with other edits gives the identity."""
    identity = np.eye(4)
    original = plant.shape_mesh(plant.placed[shape_index].shape)
    applied = applied_transform(triangle_corners(data), original, expected=identity)
    return identity if applied is None else applied


class MeshReplacer:
    """Gives objects new meshes after a change of parameters. Objects that shared a mesh share the new one."""

    def __init__(self) -> None:
        self._new_meshes: dict[tuple[object, ...], bpy.types.Mesh] = {}
        self._old_meshes: set[bpy.types.Mesh] = set()

    def replace(self, obj: Object, old: tuple[Plant, int], new: tuple[Plant, int]) -> None:
        """`old` and `new` are each a plant and a shape index."""
        if obj.type != "MESH":
            return
        new_plant, new_index = new
        data = mesh_of(obj)
        key = (data, new_plant.placed[new_index].shape)
        if key not in self._new_meshes:
            self._new_meshes[key] = _replacement_mesh(data, old, new)
        self._old_meshes.add(data)
        obj.data = self._new_meshes[key]

    def remove_unused(self) -> None:
        bpy.data.batch_remove([data for data in self._old_meshes if not data.users])


def _replacement_mesh(data: bpy.types.Mesh, old: tuple[Plant, int], new: tuple[Plant, int]) -> bpy.types.Mesh:
    """The mesh for the new shape. A mesh that the user has edited is resized instead, so that the edits stay."""
    old_plant, old_index = old
    new_plant, new_index = new
    if not _is_unedited(data, old_plant.shape_mesh(old_plant.placed[old_index].shape)):
        resized = data.copy()
        applied = applied_matrix(data, old_plant, old_index)
        old_matrix = applied @ old_plant.size_matrices[old_index]
        if not transforms.is_singular(old_matrix):
            resized.transform(as_matrix(applied @ new_plant.size_matrices[new_index] @ transforms.inverted(old_matrix)))
        return resized
    new_data = new_mesh(new_plant.shape_mesh(new_plant.placed[new_index].shape))
    for material in data.materials:
        new_data.materials.append(material)
    colors = compat.read_attribute(data, "Color", "FLOAT_COLOR")
    if len(colors):
        geometry.set_colors(new_data, "POINT", np.tile(colors[0], (len(new_data.vertices), 1)))
    return new_data


def _is_unedited(data: bpy.types.Mesh, original: Mesh) -> bool:
    original_corners = original.positions[weld(original).corners.ravel()]
    return same_in_any_order(triangle_corners(data), original_corners, position_tolerance(original))
