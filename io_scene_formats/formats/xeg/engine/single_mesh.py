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

    pieces = [Mesh(name, np.empty((0, 3), np.float32), smooth=True, connected=True)]
    piece_rows = [np.empty(0, np.int32)]
    batches = []
    for _, rows in group_by(_batch_numbers(shapes, slots, mirrored)):
        first = rows[0]
        template = template_of(plant, shapes[first].base, mirrored=bool(mirrored[first]))
        batches.append((template, len(rows)))
        pieces.append(_copies(template, matrices[rows], tapers[rows], int(slots[first])))
        piece_rows.append(np.repeat(rows.astype(np.int32), len(template.positions)))

    mesh = meshes.joined(pieces)
    shape_rows = np.concatenate(piece_rows)
    if colors.uses_vertex_colors:
        shape_colors = colors.linear.astype(np.float32)[colors.indices]
        mesh.colors = shape_colors.take(shape_rows, axis=0)
    if with_edges and all(_has_only_proper_triangles(template) for template, _ in batches):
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


def _copies(template: Mesh, matrices: Array, tapers: Array, slot: int) -> Mesh:
    """One mesh that holds the template once for each matrix."""
    linear = matrices[:, :3, :3].swapaxes(1, 2).astype(np.float32)
    offsets = matrices[:, None, :3, 3].astype(np.float32)
    positions = tapered(template.positions, tapers) @ linear
    positions += offsets
    first_vertices = np.arange(len(matrices), dtype=np.int32)[:, None] * np.int32(len(template.positions))
    parts = [Part((part.indices.ravel() + first_vertices).reshape(-1, part.kind), slot) for part in template.parts]
    mesh = Mesh("", positions.reshape(-1, 3), parts)
    mesh.uvs = [np.tile(uvs, (len(matrices), 1)) for uvs in template.uvs]
    if template.normals is not None and any(part.kind == TRIANGLES for part in template.parts):
        normal_matrices = transforms.normal_matrices(matrices).swapaxes(1, 2).astype(np.float32)
        mesh.normals = transforms.normalized(template.normals @ normal_matrices).reshape(-1, 3)
    return mesh
