"""The meshes that Cycles bakes on: copies of evaluated meshes, held as arrays until the bake, and flat squares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import bpy
import numpy as np

from ....model.types import Array
from ...common import compat
from ...common.compat import ATTRIBUTE_TYPES, read_array, read_attribute, write_attribute
from ...common.temporary_changes import TemporaryChanges
from ..mesh.attributes import default_colors_name, default_uv_name, face_slots, read_uvs

# Modifiers that only move vertices. Generated coordinates are those of the mesh without them.
DEFORMING_MODIFIERS = {
    "ARMATURE", "CAST", "CLOTH", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE", "HOOK", "LAPLACIANDEFORM",
    "LAPLACIANSMOOTH", "LATTICE", "MESH_CACHE", "MESH_DEFORM", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH", "SOFT_BODY",
    "SURFACE_DEFORM", "WARP", "WAVE",
}  # fmt: skip
SIMULATIONS = ("CLOTH", "SOFT_BODY", "PARTICLE_SYSTEM", "DYNAMIC_PAINT", "FLUID")
TOPOLOGY = (".edge_verts", ".corner_vert", ".corner_edge")
NOT_COPIED = ("material_index", "custom_normal")
UNIT_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], np.float32)


class Attribute(NamedTuple):
    kind: str
    domain: str
    values: Array


@dataclass(eq=False)
class MeshArrays:
    attributes: dict[str, Attribute]  # with the positions and the topology
    first_corners: Array  # of each face
    default_uv_name: str = ""
    default_colors_name: str = ""
    custom_normals: Array | None = None
    texture_space: tuple[Array, Array] | None = None  # its centre and half its size
    undeformed: Array | None = None  # the positions for generated coordinates, if they differ

    @property
    def positions(self) -> Array:
        return self.attributes["position"].values

    @property
    def corner_vertices(self) -> Array:
        return self.attributes[".corner_vert"].values


@dataclass(eq=False)
class MeshCopy:
    """An evaluated mesh with its triangles, and the model's vertex for each corner."""

    arrays: MeshArrays
    source: bpy.types.Object | None  # the user's object, if the mesh is that object's own
    triangle_corners: Array
    triangle_faces: Array
    triangle_slots: Array
    model_vertices: Array
    uvs: dict[str, Array] = field(default_factory=dict)  # the model's UV sets by name, on the corners

    def corners_of(self, slot: int) -> Array:
        """The corner indices (t, 3) of the triangles with this material slot."""
        return self.triangle_corners[self.triangle_slots == slot]

    def positions_of(self, slot: int) -> Array:
        return self.arrays.positions[self.arrays.corner_vertices[self.corners_of(slot)]]


def copy_mesh(
    data: bpy.types.Mesh,
    source: bpy.types.Object | None,
    slot_count: int,
    model_vertices: Array,
    uv_names: Sequence[str],
) -> MeshCopy:
    faces = read_array(data.loop_triangle_polygons, "value", np.int32)
    return MeshCopy(
        arrays=read_arrays(data),
        source=source,
        triangle_corners=read_array(data.loop_triangles, "loops", np.uint32, 3).astype(np.int64),
        triangle_faces=faces,
        triangle_slots=face_slots(data, slot_count)[faces],
        model_vertices=model_vertices,
        uvs={name: read_uvs(data, name) for name in uv_names},
    )


def read_arrays(data: bpy.types.Mesh) -> MeshArrays:
    attributes = {}
    for layer in data.attributes:
        is_wanted = layer.name in TOPOLOGY or not (layer.name.startswith(".") or layer.name in NOT_COPIED)
        if is_wanted and layer.data_type in ATTRIBUTE_TYPES:
            values = read_attribute(data, layer.name, layer.data_type)
            attributes[layer.name] = Attribute(layer.data_type, layer.domain, values)
    return MeshArrays(
        attributes,
        first_corners=read_array(data.polygons, "loop_start", np.uint32),
        default_uv_name=default_uv_name(data),
        default_colors_name=default_colors_name(data),
        custom_normals=read_array(data.corner_normals, "vector", np.float32, 3) if data.has_custom_normals else None,
        texture_space=(np.array(data.texspace_location), np.array(data.texspace_size)),
    )


def read_undeformed(copies: list[MeshCopy], changes: TemporaryChanges) -> None:
    """Give the copies the positions that their objects have without shape keys and deforming modifiers."""
    sources = {}
    for copy in dict.fromkeys(copies):
        if copy.source is None or not _deformers(copy.source):
            continue
        kinds = {modifier.type for modifier in copy.source.modifiers if modifier.show_viewport}
        if kinds <= DEFORMING_MODIFIERS:
            _copy_undeformed(copy, copy.source)
        elif kinds.isdisjoint(SIMULATIONS):  # switching modifiers would discard the simulations' caches
            sources[copy] = copy.source
    if not sources:
        return
    with changes.block() as block:
        for source in sources.values():
            for deformer in _deformers(source):
                if isinstance(deformer, bpy.types.ShapeKey):
                    block.set(deformer, "mute", to=True)
                else:
                    block.set(deformer, "show_viewport", to=False)
        depsgraph = bpy.context.evaluated_depsgraph_get()
        for copy, source in sources.items():
            _copy_undeformed(copy, source.evaluated_get(depsgraph))
    bpy.context.evaluated_depsgraph_get()


def _copy_undeformed(copy: MeshCopy, obj: bpy.types.Object) -> None:
    positions = read_attribute(cast(bpy.types.Mesh, obj.data), "position", "FLOAT_VECTOR")
    if len(positions) == len(copy.arrays.positions):
        copy.arrays.undeformed = positions


def _deformers(obj: bpy.types.Object) -> list[bpy.types.Modifier | bpy.types.ShapeKey]:
    keys = cast(bpy.types.Mesh, obj.data).shape_keys
    modifiers = [item for item in obj.modifiers if item.type in DEFORMING_MODIFIERS and item.show_viewport]
    return [*modifiers, *(keys.key_blocks[1:] if keys else ())]


def squares(corners: Array) -> MeshArrays:
    """Separate flat faces, from their corners (n, 4, 2)."""
    return polygons(np.pad(corners, ((0, 0), (0, 0), (0, 1))))


def polygons(corners: Array) -> MeshArrays:
    """Separate faces, from their corners (n, sides, 3)."""
    sides = corners.shape[1]
    points = corners.reshape(-1, 3)
    numbers = np.arange(len(points))
    edges = np.stack([numbers, np.roll(numbers.reshape(-1, sides), -1, axis=1).ravel()], axis=1)
    attributes = {
        "position": Attribute("FLOAT_VECTOR", "POINT", points),
        ".edge_verts": Attribute("INT32_2D", "EDGE", edges),
        ".corner_vert": Attribute("INT", "CORNER", numbers),
        ".corner_edge": Attribute("INT", "CORNER", numbers),
    }
    return MeshArrays(attributes, first_corners=numbers[::sides])


def fill_object(obj: bpy.types.Object, arrays: MeshArrays, more_attributes: dict[str, Attribute]) -> None:
    """Write the arrays into the object's empty mesh."""
    data = cast(bpy.types.Mesh, obj.data)
    data.vertices.add(len(arrays.positions))
    data.edges.add(len(arrays.attributes[".edge_verts"].values))
    data.loops.add(len(arrays.corner_vertices))
    data.polygons.add(len(arrays.first_corners))
    compat.write_array(data.polygons, "loop_start", arrays.first_corners, np.uint32)
    for name, (kind, domain, values) in (arrays.attributes | more_attributes).items():
        write_attribute(data, name, cast(compat.AttributeKind, kind), cast(compat.Domain, domain), values)
    data.update()
    if arrays.default_uv_name:
        data.uv_layers[arrays.default_uv_name].active_render = True
    if arrays.default_colors_name:
        data.color_attributes.render_color_index = data.color_attributes.find(arrays.default_colors_name)
    if arrays.custom_normals is not None:
        data.normals_split_custom_set(arrays.custom_normals.tolist())
    if arrays.texture_space:
        data.use_auto_texspace = False
        data.texspace_location, data.texspace_size = (row.tolist() for row in arrays.texture_space)
    if arrays.undeformed is not None:  # generated coordinates ignore shape keys, so a key holds the deformation
        write_attribute(data, "position", "FLOAT_VECTOR", "POINT", arrays.undeformed)
        obj.shape_key_add(from_mix=False)
        key = obj.shape_key_add(from_mix=False)
        compat.write_array(key.points, "co", arrays.positions, np.float32)
        key.value = 1
