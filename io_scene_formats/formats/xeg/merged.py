"""A whole plant as one mesh. All shapes of one form are placed in one step, which keeps the cost linear."""

from dataclasses import replace

import numpy as np

from ...geometry import meshes, transforms
from ...geometry.rows import group_by
from ...model.mesh import TRIANGLES, Mesh, Part
from ...model.types import Array
from .colors import PlantColors
from .plant import ID_PROPERTY, SCALE_ATTRIBUTE, SHAPE_ATTRIBUTE, TYPE_PROPERTY, Plant, tapered
from .properties import fits_32_bits
from .shapes import Form, Shape

Column = dict[int, float]  # an attribute's values, by their shape's place in `plant.visible`


def merged_mesh(plant: Plant, colors: PlantColors, name: str) -> tuple[Mesh, Array]:
    """The mesh, and for each vertex the place in `plant.visible` of its shape."""
    shapes = [placed.shape for placed in plant.visible_shapes()]
    placements = plant.placements[plant.visible]
    tapers = np.array([shape.taper for shape in shapes])
    slots = np.zeros(len(shapes), int) if colors.on_vertices else colors.numbers
    mirrored = transforms.mirrored(placements)

    pieces = [Mesh(name, np.empty((0, 3), np.float32), smooth=True, connected=True)]
    piece_owners = [np.empty(0, np.int32)]
    for _, rows in group_by(_batch_numbers(shapes, slots, mirrored)):
        first = rows[0]
        template = template_of(plant, shapes[first].form, mirrored=bool(mirrored[first]))
        plant.count_geometry(len(rows) * meshes.byte_size(template) / 2)
        pieces.append(_copies(template, placements[rows], tapers[rows], int(slots[first])))
        piece_owners.append(np.repeat(rows.astype(np.int32), len(template.positions)))

    mesh = meshes.joined(pieces)
    owners = np.concatenate(piece_owners)
    if colors.on_vertices:
        shape_colors = colors.linear.astype(np.float32)[colors.numbers]
        mesh.colors = shape_colors.take(owners, axis=0)
    return mesh, owners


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
    positions = tapered(template.positions, tapers) @ linear + offsets
    first_vertices = np.arange(len(placements), dtype=np.int32)[:, None, None] * np.int32(len(template.positions))
    parts = [Part((part.indices + first_vertices).reshape(-1, part.kind), slot) for part in template.parts]
    mesh = Mesh("", positions.reshape(-1, 3), parts)
    mesh.uvs = [np.tile(uvs, (len(placements), 1)) for uvs in template.uvs]
    if template.normals is not None and any(part.kind == TRIANGLES for part in template.parts):
        normal_matrices = transforms.normal_matrices(placements).swapaxes(1, 2).astype(np.float32)
        mesh.normals = transforms.normalized(template.normals @ normal_matrices).reshape(-1, 3)
    return mesh


def shape_attributes(plant: Plant) -> dict[str, Array]:
    """For each visible shape: its node's id and type, its scale if there are several, and its numeric data."""
    shape_count = len(plant.visible)
    attributes = {}
    for name, column in _columns(plant).items():
        plant.count_geometry(shape_count * 4 * plant.segments)
        is_whole = all(isinstance(value, int) for value in column.values())
        fits_integers = is_whole and all(map(fits_32_bits, column.values()))
        if is_whole and not fits_integers:
            plant.source.report.warn("Whole numbers beyond 32 bits are rounded in mesh attributes", name)
        values = np.zeros(shape_count, np.int32 if fits_integers else np.float32)
        values[list(column)] = np.array(list(column.values()), float)
        attributes[name] = values
    return attributes


def ids_tell_shapes(plant: Plant) -> bool:
    """Whether a shape can be known by its node's id in a mesh attribute."""
    ids = {placed.node_id for placed in plant.placed}
    return len(ids) == len(plant.placed) and fits_32_bits(min(ids, default=0)) and fits_32_bits(max(ids, default=0))


def _columns(plant: Plant) -> dict[str, Column]:
    shapes = plant.visible_shapes()
    columns: dict[str, Column] = {}
    columns[ID_PROPERTY] = {place: placed.node_id for place, placed in enumerate(shapes)}
    type_numbers = {name: number for number, name in enumerate(plant.type_names)}
    nodes = plant.graph.nodes
    columns[TYPE_PROPERTY] = {
        place: type_numbers[nodes[placed.node_id].type or ""] for place, placed in enumerate(shapes)
    }
    if not ids_tell_shapes(plant):
        columns[SHAPE_ATTRIBUTE] = dict(enumerate(plant.visible))
    levels = plant.scales.levels
    if levels:
        columns[SCALE_ATTRIBUTE] = {place: levels.get(placed.node_id, 0) for place, placed in enumerate(shapes)}
    for place, placed in enumerate(shapes):
        for name, value in plant.shape_data(placed).items():
            if isinstance(value, int | float):
                columns.setdefault(name, {})[place] = value
    return columns
