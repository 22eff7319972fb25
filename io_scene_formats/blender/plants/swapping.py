"""Shows a modelled mesh in the place of all organs of a type."""

from typing import cast

import bpy
import numpy as np
from bpy.types import Mesh, Object

from ...formats.xeg.engine import single_mesh
from ...formats.xeg.engine.plant import Plant, tapered
from ...formats.xeg.extras.new_nodes import new_node_in
from ...formats.xeg.prepare.mesh_edits import TOLERANCE
from ...formats.xeg.prepare.point_alignment import TransformFinder
from ...geometry import transforms
from ...geometry.arrays import group_by
from ...model.types import Array
from ..common import compat
from ..common.temporary_changes import TemporaryChanges
from . import instances, lookup, shapes
from .lookup import PlantError, mesh_of
from .organs import ObjectOrgans, VertexOrgans, chosen_organs, require, type_names
from .value_colors.coloring import SLOT_ATTRIBUTE


def swap_type(type_name: str, model_name: str) -> None:
    """The model should have unit size. It keeps any materials that it has, and otherwise takes those of the organs."""
    model = bpy.data.objects.get(model_name)
    if model is None or model.type != "MESH":
        raise PlantError(f'"{model_name}" is no mesh object with faces')
    require(type_name, type_names(), "type")
    all_organs = chosen_organs()
    data = _shown_mesh(model)
    try:
        if not data.polygons:
            raise PlantError(f'"{model_name}" is no mesh object with faces')
        for organs in all_organs:
            is_chosen = organs.of_type(type_name)
            if not is_chosen.any():
                continue
            if isinstance(organs, ObjectOrgans):
                _swap_objects([organs.objects[row] for row in np.flatnonzero(is_chosen)], data)
            elif organs.is_instanced and not organs.data.polygons:
                instances.swap(organs.plant_object, is_chosen, data)
            else:
                _swap_vertices(organs, is_chosen, data)
    finally:
        if not data.users:
            bpy.data.meshes.remove(data)


def _shown_mesh(model: Object) -> Mesh:
    """The model's mesh with its modifiers and the object's materials. If it has neither, its own mesh."""
    if not model.modifiers and not mesh_of(model).shape_keys and all(s.link == "DATA" for s in model.material_slots):
        return mesh_of(model)
    with TemporaryChanges() as changes:
        changes.enable([] if model.visible_get() else [model])
        depsgraph = bpy.context.evaluated_depsgraph_get()
        evaluated = model.evaluated_get(depsgraph)
        data = bpy.data.meshes.new_from_object(evaluated, preserve_all_data_layers=True, depsgraph=depsgraph)
        for number, slot in enumerate(evaluated.material_slots[: len(data.materials)]):
            data.materials[number] = slot.material and slot.material.original
    return data


def _swap_objects(objects: list[Object], model: Mesh) -> None:
    """Objects that shared a mesh share the new one."""
    index = lookup.PlantIndex()
    new_meshes: dict[tuple[object, ...], Mesh] = {}
    old_meshes = {mesh_of(obj) for obj in objects}
    for obj in objects:
        if new_node := new_node_in(index.extras[obj]):
            plant = new_node.plant()
            shape_index = 0
        else:
            plant = lookup.cached_plant(index.plants[index.plant_objects[obj]])
            shape_index = index.shapes[obj]["shape"]
        key = (obj.data, plant.placed[shape_index].shape)
        if key not in new_meshes:
            matrix = shapes.applied_matrix(mesh_of(obj), plant, shape_index) @ plant.size_matrices[shape_index]
            new_meshes[key] = _copies(model, matrix[None])
            shapes.mark_as_organ(new_meshes[key])
            _inherit_attributes(new_meshes[key], mesh_of(obj), np.zeros(1, int))
        shapes.set_mesh(obj, new_meshes[key])
    bpy.data.batch_remove([data for data in old_meshes if not data.users and data != model])


def _swap_vertices(organs: VertexOrgans, is_chosen: Array, model: Mesh) -> None:
    data = organs.data
    positions = compat.read_attribute(data, "position", "FLOAT_VECTOR").astype(float)
    finder = TransformFinder(TOLERANCE * float(np.abs(positions).max()))
    chosen = np.flatnonzero(is_chosen)
    matrices = []
    sources = []  # a vertex of the shape that each copy of the model replaces
    for shape_index, rows in group_by(organs.vertex_shapes[chosen]):
        placements = _placements(organs.plant, shape_index, positions[chosen[rows]], finder)
        matrices += placements
        sources += chosen[rows][:: len(rows) // len(placements)].tolist()

    copies = _copies(model, np.array(matrices))
    _inherit_attributes(copies, data, np.array(sources))
    source_faces = np.repeat(_vertex_faces(data)[sources], len(model.polygons))
    if any(model.materials):
        slots = shapes.material_slots(data, list(model.materials))
        face_slots = slots[_face_slots(copies).clip(max=len(slots) - 1)]
    else:
        face_slots = _face_slots(data)[source_faces]
    compat.write_attribute(copies, "material_index", "INT", "FACE", face_slots)
    if SLOT_ATTRIBUTE in data.attributes:
        own_slots = compat.read_attribute(data, SLOT_ATTRIBUTE, "INT")
        compat.write_attribute(copies, SLOT_ATTRIBUTE, "INT", "FACE", own_slots[source_faces])
    if copies.uv_layers and data.uv_layers:
        copies.uv_layers[0].name = data.uv_layers[0].name
    shapes.replace_vertices(data, is_chosen, copies)
    bpy.data.meshes.remove(copies)


def _vertex_faces(data: Mesh) -> Array:
    """One face of each vertex."""
    corner_counts = compat.read_array(data.polygons, "loop_total", np.uint32)
    faces = np.zeros(len(data.vertices), int)
    faces[compat.read_attribute(data, ".corner_vert", "INT")] = np.repeat(np.arange(len(corner_counts)), corner_counts)
    return faces


def _face_slots(data: Mesh) -> Array:
    return compat.read_array(data.polygons, "material_index", np.int32)


def _placements(plant: Plant, shape_index: int, points: Array, finder: TransformFinder) -> list[Array]:
    """The matrix from unit size to each copy of a shape in the mesh. A reshaped one is taken to be where it was."""
    shape = plant.placed[shape_index].shape
    matrix = plant.instance_matrices[shape_index]
    template = single_mesh.template_of(plant, shape.base, mirrored=False)
    original = transforms.transform_points(matrix, tapered(template.positions, np.array([shape.taper]))[0])
    if len(points) % len(original):
        return [matrix]
    moves = [finder.find(original, copy) for copy in points.reshape(-1, len(original), 3)]
    return [move @ matrix for move in moves if move is not None] if all(m is not None for m in moves) else [matrix]


def _copies(model: Mesh, matrices: Array) -> Mesh:
    """A mesh that holds the model once for each matrix."""
    data = bpy.data.meshes.new(model.name)
    flipped = model.copy()
    flipped.flip_normals()
    with shapes.edited(data) as mesh:
        for is_mirrored in transforms.is_mirrored(matrices).tolist():
            mesh.from_mesh(flipped if is_mirrored else model)
    bpy.data.meshes.remove(flipped)
    positions = compat.read_attribute(model, "position", "FLOAT_VECTOR")
    placed = positions @ matrices[:, :3, :3].swapaxes(1, 2) + matrices[:, None, :3, 3]
    compat.write_attribute(data, "position", "FLOAT_VECTOR", "POINT", placed)
    data.update()
    for material in model.materials:
        data.materials.append(material)
    return data


def _inherit_attributes(copies: Mesh, old: Mesh, sources: Array) -> None:
    """Give each copy the IDs, data and color of one vertex of the old mesh."""
    vertices = np.repeat(sources, len(copies.vertices) // len(sources))
    for name, values in lookup.attributes_of(old).items():
        kind = old.attributes[name].data_type
        if old.attributes[name].domain == "POINT":
            compat.write_attribute(copies, name, cast(compat.AttributeKind, kind), "POINT", values[vertices])
    layer = old.color_attributes.get("Color")
    if layer and layer.domain == "POINT" and "Color" not in copies.attributes:
        colors = compat.read_attribute(old, "Color", "FLOAT_COLOR")
        compat.write_attribute(copies, "Color", "FLOAT_COLOR", "POINT", colors[vertices])
