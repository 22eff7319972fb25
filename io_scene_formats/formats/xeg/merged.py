"""A whole plant as one mesh. All shapes of one form are placed in one step, which keeps the cost linear."""

from dataclasses import replace

import numpy as np

from ...geometry import meshes, transforms
from ...geometry.rows import group_by
from ...model.mesh import TRIANGLES, Mesh, Part
from ...model.types import Array
from .colors import Colors
from .plant import ID_PROPERTY, Plant, tapered


def merged_mesh(plant: Plant, colors: Colors, name: str) -> tuple[Mesh, Array]:
    """The mesh, and for each vertex the place in `plant.shown` of its shape."""
    shapes = [plant.drawn[index].shape for index in plant.shown]
    placements, tapers = plant.placements[plant.shown], np.array([shape.taper for shape in shapes])
    numbers: dict[object, int] = {}
    forms = np.array([numbers.setdefault(shape.form, len(numbers)) for shape in shapes], int)
    slots = np.zeros(len(shapes), int) if colors.painted else colors.numbers
    pieces, owners = [Mesh(name, np.empty((0, 3), np.float32), smooth=True, connected=True)], [np.empty(0, np.int32)]
    for _, rows in group_by((slots * len(numbers) + forms) * 2 + transforms.mirrored(placements)):
        form = plant.form(shapes[rows[0]].form)
        if not form.smooth and form.normals is None:
            form = replace(meshes.with_normals(form), normals=None)  # apart at its creases, it shades flat by itself
        if transforms.mirrored(placements[rows[0]]):
            form = meshes.rewound(form)
        plant.count_geometry(len(rows) * meshes.byte_size(form) / 2)
        pieces.append(_copies(form, placements[rows], tapers[rows], int(slots[rows[0]])))
        owners.append(np.repeat(rows.astype(np.int32), len(form.positions)))
    mesh, owner = meshes.joined(pieces), np.concatenate(owners)
    if colors.painted:
        mesh.colors = colors.linear.astype(np.float32)[colors.numbers].take(owner, 0)
    return mesh, owner


def _copies(form: Mesh, placements: Array, tapers: Array, slot: int) -> Mesh:
    linear = placements[:, :3, :3].swapaxes(1, 2).astype(np.float32)
    positions = tapered(form.positions, tapers) @ linear + placements[:, None, :3, 3].astype(np.float32)
    starts = np.arange(len(placements), dtype=np.int32)[:, None, None] * np.int32(len(form.positions))
    mesh = Mesh(
        "", positions.reshape(-1, 3), [Part((p.indices + starts).reshape(-1, p.kind), slot) for p in form.parts]
    )
    mesh.uvs = [np.tile(uvs, (len(placements), 1)) for uvs in form.uvs]
    if form.normals is not None and any(part.kind == TRIANGLES for part in form.parts):
        turned = form.normals @ transforms.normal_matrices(placements).swapaxes(1, 2).astype(np.float32)
        mesh.normals = transforms.normalized(turned).reshape(-1, 3)
    return mesh


def attributes(plant: Plant) -> dict[str, Array]:
    """For each shape that shows: its node's id, its scale if there are several, and its numeric data."""
    entries = [plant.drawn[index] for index in plant.shown]
    columns: dict[str, dict[int, float]] = {ID_PROPERTY: {place: entry.node for place, entry in enumerate(entries)}}
    if levels := plant.scales[0]:
        columns["xeg_scale"] = {place: levels.get(entry.node, 0) for place, entry in enumerate(entries)}
    for place, entry in enumerate(entries):
        for name, value in plant.data(entry).items():
            if isinstance(value, int | float):
                columns.setdefault(name, {})[place] = value
    found = {}
    for name, column in columns.items():
        plant.count_geometry(len(entries) * 4 * plant.segments)
        whole = all(isinstance(value, int) for value in column.values())
        fits = whole and all(-(2**31) <= value < 2**31 for value in column.values())
        if whole and not fits:
            plant.source.report.warn("Whole numbers beyond 32 bits are rounded in mesh attributes", name)
        found[name] = np.zeros(len(entries), np.int32 if fits else np.float32)
        found[name][list(column)] = np.array(list(column.values()), float)
    return found
