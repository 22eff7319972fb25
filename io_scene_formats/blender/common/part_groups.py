"""A face attribute that says which of a file's parts each face is in, since Blender divides a mesh only by material."""

from dataclasses import replace

import bpy
import numpy as np

from ...geometry.arrays import group_by, take
from ...geometry.mesh.meshes import parts_by_slot
from ...geometry.mesh.weld import WeldedMesh
from ...model.mesh import TRIANGLES, Mesh, Part
from ...model.types import Array
from .attributes import PART_GROUPS
from .compat import read_array, read_attribute, write_attribute


def store_groups(data: bpy.types.Mesh, mesh: Mesh, welded: WeldedMesh) -> None:
    """Write the attribute to `data`, which has the welded faces. Parts of different groups must share no vertices."""
    grouped_parts = [part for part in mesh.parts if part.kind == TRIANGLES and part.group]
    if not grouped_parts:
        return
    group_of_vertex = np.zeros(len(mesh.positions), np.int32)
    for part in grouped_parts:
        group_of_vertex[part.indices] = part.group
    write_attribute(data, PART_GROUPS, "INT", "FACE", group_of_vertex[welded.first_corners()])


def has_groups(data: bpy.types.Mesh) -> bool:
    attribute = data.attributes.get(PART_GROUPS)
    return attribute is not None and attribute.domain == "FACE" and attribute.data_type == "INT"


def grouped_parts(data: bpy.types.Mesh, triangles: Array, slot_count: int) -> list[Part]:
    """A part for each pair of group and material slot. `triangles` has a row for each loop triangle of `data`."""
    faces = read_array(data.loop_triangle_polygons, "value", np.int32)
    groups = read_attribute(data, PART_GROUPS, "INT").take(faces)
    face_slots = read_attribute(data, "material_index", "INT")
    slots = face_slots.take(faces) if len(face_slots) else np.zeros(len(faces), np.int32)
    slots = np.clip(slots, 0, max(slot_count - 1, 0))
    parts = []
    for group, rows in group_by(groups):
        parts += [replace(part, group=group) for part in parts_by_slot(take(triangles, rows), slots[rows])]
    return parts
