"""A whole plant as one mesh. All shapes with one base mesh are placed in one step, which keeps the cost linear."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import group_by
from ....geometry.mesh import meshes
from ....geometry.mesh.edges import MeshWithEdges, edges_of_copies
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.types import Array
from . import memory_limits
from .colors import PlantColors
from .plant import Plant, tapered
from .shapes import BaseShape, Shape


def merged_mesh(plant: Plant, colors: PlantColors, name: str, *, with_edges: bool = False) -> tuple[Mesh, Array]:
    """The mesh, and for each vertex its shape's row in `plant.visible`."""
    shapes = [placed.shape for placed in plant.visible_shapes]
    matrices = plant.instance_matrices[plant.visible]
    tapers = np.array([shape.taper for shape in shapes])
    slots = np.zeros(len(shapes), int) if colors.uses_vertex_colors else colors.indices
    mirrored = transforms.is_mirrored(matrices)

    batch_rows = [rows for _, rows in group_by(_batch_numbers(shapes, slots, mirrored))]
    templates = [template_of(plant, shapes[rows[0]].base, mirrored=bool(mirrored[rows[0]])) for rows in batch_rows]
    batches = [(template, len(rows)) for template, rows in zip(templates, batch_rows, strict=True)]
    vertex_count = sum(count * len(template.positions) for template, count in batches)

    mesh = _unfilled_mesh(name, templates, vertex_count)
    shape_rows = np.empty(vertex_count, np.intp)
    start = 0
    for template, rows in zip(templates, batch_rows, strict=True):
        end = start + len(rows) * len(template.positions)
        _add_copies(mesh, start, template, matrices[rows], tapers=tapers[rows], slot=int(slots[rows[0]]))
        shape_rows[start:end] = np.repeat(rows, len(template.positions))
        start = end
    if colors.uses_vertex_colors:
        shape_colors = colors.linear.astype(np.float32)[colors.indices]
        mesh.colors = shape_colors.take(shape_rows, axis=0)
    if with_edges and all(map(_has_only_proper_triangles, templates)):
        mesh = MeshWithEdges(**vars(mesh), edges=edges_of_copies(batches))
    return mesh, shape_rows


def _has_only_proper_triangles(mesh: Mesh) -> bool:
    has_only_triangles = all(part.kind == TRIANGLES for part in mesh.parts)
    return has_only_triangles and bool(meshes.has_distinct_corners(mesh.triangles[..., None]).all())


def merged_size(plant: Plant, *, attribute_count: int) -> tuple[int, int]:
    """The estimated bytes of `merged_mesh`: for the plant's budget, and for `Plant.count_geometry`."""
    memory = 0
    geometry = 0
    for base, count in Counter(placed.shape.base for placed in plant.visible_shapes).items():
        template = template_of(plant, base, mirrored=False)
        attribute_values = attribute_count * len(template.positions)
        memory += count * (memory_limits.mesh_bytes(template) + memory_limits.ATTRIBUTE_VALUE * attribute_values)
        geometry += count * (meshes.byte_size(template) // 2 + 4 * attribute_count * plant.segments)
    return memory, geometry


def template_of(plant: Plant, base: BaseShape, *, mirrored: bool) -> Mesh:
    """The base mesh as it is copied into the single mesh for each of its shapes."""
    template = plant.base_mesh(base)
    if not template.smooth and template.normals is None:
        # The single mesh is smooth, so a flat mesh has to be split at its sharp edges.
        template = replace(meshes.with_normals(template), normals=None)
    return meshes.with_reversed_winding(template) if mirrored else template


def _batch_numbers(shapes: list[Shape], slots: Array, mirrored: Array) -> Array:
    """A batch number for each shape. A batch has one material slot, base shape and handedness."""
    base_numbers: dict[BaseShape, int] = {}
    bases = np.array([base_numbers.setdefault(shape.base, len(base_numbers)) for shape in shapes], int)
    return (slots * len(base_numbers) + bases) * 2 + mirrored


def _unfilled_mesh(name: str, templates: list[Mesh], vertex_count: int) -> Mesh:
    """A mesh with room for the copies. It has UVs or normals if any template does; zero normals mean automatic."""
    mesh = Mesh(name, np.empty((vertex_count, 3), np.float32), smooth=True, connected=True)
    if any(template.uvs for template in templates):
        mesh.uvs = [np.zeros((vertex_count, 2), np.float32)]
    if any(_shading_normals(template) is not None for template in templates):
        mesh.normals = np.zeros((vertex_count, 3), np.float32)
    return mesh


def _shading_normals(template: Mesh) -> Array | None:
    return template.normals if any(part.kind == TRIANGLES for part in template.parts) else None


def _add_copies(mesh: Mesh, start: int, template: Mesh, matrices: Array, *, tapers: Array, slot: int) -> None:
    """Put the template into the mesh once for each matrix, from the vertex `start` on."""
    count = len(matrices)
    size = len(template.positions)

    def by_copy(values: Array) -> Array:
        return values[start : start + count * size].reshape(count, size, values.shape[1])

    linear = matrices[:, :3, :3].swapaxes(1, 2).astype(np.float32)
    positions = np.matmul(tapered(template.positions, tapers), linear, out=by_copy(mesh.positions))
    positions += matrices[:, None, :3, 3].astype(np.float32)
    first_vertices = (start + size * np.arange(count)).astype(np.int32)[:, None]
    mesh.parts += [
        Part((part.indices.ravel() + first_vertices).reshape(-1, part.kind), slot) for part in template.parts
    ]
    if template.uvs:
        by_copy(mesh.uvs[0])[:] = template.uvs[0]
    normals = _shading_normals(template)
    if normals is not None and mesh.normals is not None:
        normal_matrices = transforms.normal_matrices(matrices).swapaxes(1, 2).astype(np.float32)
        by_copy(mesh.normals)[:] = transforms.normalized(normals @ normal_matrices)
