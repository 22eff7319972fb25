"""A whole plant as one mesh. All shapes of one form are placed in one step, which keeps the cost linear."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import group_by
from ....geometry.mesh import meshes
from ....geometry.mesh.edges import EdgedMesh, edges_of_copies
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.types import Array
from ..engine import memory_limits
from ..engine.colors import PlantColors
from ..engine.plant import Plant, tapered
from ..engine.shapes import Form, Shape


@dataclass
class MergedSize:
    memory: int = 0  # for the plant's budget
    geometry: int = 0  # for `Plant.count_geometry`


def merged_mesh(plant: Plant, colors: PlantColors, name: str, *, with_edges: bool = False) -> tuple[Mesh, Array]:
    """The mesh, and for each vertex the place in `plant.visible` of its shape."""
    shapes = [placed.shape for placed in plant.visible_shapes]
    placements = plant.placements[plant.visible]
    tapers = np.array([shape.taper for shape in shapes])
    slots = np.zeros(len(shapes), int) if colors.on_vertices else colors.numbers
    mirrored = transforms.mirrored(placements)

    pieces = [Mesh(name, np.empty((0, 3), np.float32), smooth=True, connected=True)]
    piece_owners = [np.empty(0, np.int32)]
    batches = []
    for _, rows in group_by(_batch_numbers(shapes, slots, mirrored)):
        first = rows[0]
        template = template_of(plant, shapes[first].form, mirrored=bool(mirrored[first]))
        batches.append((template, len(rows)))
        pieces.append(_copies(template, placements[rows], tapers[rows], int(slots[first])))
        piece_owners.append(np.repeat(rows.astype(np.int32), len(template.positions)))

    mesh = meshes.joined(pieces)
    owners = np.concatenate(piece_owners)
    if colors.on_vertices:
        shape_colors = colors.linear.astype(np.float32)[colors.numbers]
        mesh.colors = shape_colors.take(owners, axis=0)
    if with_edges and all(_has_only_proper_triangles(template) for template, _ in batches):
        mesh = EdgedMesh(**vars(mesh), edges=edges_of_copies(batches))
    return mesh, owners


def _has_only_proper_triangles(mesh: Mesh) -> bool:
    has_only_triangles = all(part.kind == TRIANGLES for part in mesh.parts)
    return has_only_triangles and bool(meshes.distinct_corners(mesh.triangles[..., None]).all())


def merged_size(plant: Plant, *, attribute_count: int) -> MergedSize:
    """What `merged_mesh` would come to, without making it."""
    size = MergedSize()
    for form, count in Counter(placed.shape.form for placed in plant.visible_shapes).items():
        template = template_of(plant, form, mirrored=False)
        attribute_values = attribute_count * len(template.positions)
        size.memory += count * (memory_limits.of_mesh(template) + memory_limits.ATTRIBUTE_VALUE * attribute_values)
        size.geometry += count * (meshes.byte_size(template) // 2 + 4 * attribute_count * plant.segments)
    return size


def template_of(plant: Plant, form: Form, *, mirrored: bool) -> Mesh:
    """The mesh of unit size of which the whole has a copy for each such shape."""
    template = plant.form_mesh(form)
    if not template.smooth and template.normals is None:
        # Once it is apart at its creases, it shades flat by itself.
        template = replace(meshes.with_normals(template), normals=None)
    return meshes.rewound(template) if mirrored else template


def _batch_numbers(shapes: list[Shape], slots: Array, mirrored: Array) -> Array:
    """A number for each shape, which it shares with those of the same material slot, form and handedness."""
    form_numbers: dict[Form, int] = {}
    forms = np.array([form_numbers.setdefault(shape.form, len(form_numbers)) for shape in shapes], int)
    return (slots * len(form_numbers) + forms) * 2 + mirrored


def _copies(template: Mesh, placements: Array, tapers: Array, slot: int) -> Mesh:
    """One mesh that holds the template once for each placement."""
    linear = placements[:, :3, :3].swapaxes(1, 2).astype(np.float32)
    offsets = placements[:, None, :3, 3].astype(np.float32)
    positions = tapered(template.positions, tapers) @ linear
    positions += offsets
    first_vertices = np.arange(len(placements), dtype=np.int32)[:, None] * np.int32(len(template.positions))
    parts = [Part((part.indices.ravel() + first_vertices).reshape(-1, part.kind), slot) for part in template.parts]
    mesh = Mesh("", positions.reshape(-1, 3), parts)
    mesh.uvs = [np.tile(uvs, (len(placements), 1)) for uvs in template.uvs]
    if template.normals is not None and any(part.kind == TRIANGLES for part in template.parts):
        normal_matrices = transforms.normal_matrices(placements).swapaxes(1, 2).astype(np.float32)
        mesh.normals = transforms.normalized(template.normals @ normal_matrices).reshape(-1, 3)
    return mesh
