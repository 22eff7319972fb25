"""Finding what the user changed in a plant that is one mesh. Each vertex has the id of its shape's node."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import group_by
from ....geometry.mesh import meshes
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.messages import Report
from ....model.scene import Node
from ....model.types import Array
from ..codec.values import Rgba
from ..engine import attributes as columns
from ..engine.colors import PlantColors, color_groups, material_for, same_color
from ..engine.plant import ID_PROPERTY, SHAPE_ATTRIBUTE, Plant, tapered
from ..engine.shapes import Form
from ..reader import single_mesh
from .attribute_edits import AttributeTable
from .object_edits import Change, same_in_any_order, same_primitives
from .point_alignment import MoveFinder

NO_SHAPE = -1
TOLERANCE = 5e-6  # as a share of the plant's size


class Piece(NamedTuple):
    """Primitives of one shape, kind and colour."""

    color: Rgba
    indices: Array


@dataclass
class MeshChanges:
    # By shape index. The first is the change to the shape itself, and any further ones are copies of it.
    changes: dict[int, list[Change]] = field(default_factory=dict)
    rest: Node | None = None  # with the faces that belong to no shape


def find_mesh_changes(plant: Plant, holder: Node, world: Array, report: Report) -> MeshChanges | None:
    """None if the mesh was edited and no longer tells its shapes apart."""
    shapes = [index for index in plant.visible if not plant.placed[index].shape.is_label]
    if holder.mesh is None:
        return MeshChanges({index: [Change(deleted=True)] for index in shapes})
    owners = shapes_of_vertices(plant, holder.mesh.attributes)
    looks_unedited = _looks_unedited(plant, holder, holder.mesh)
    if owners is None:
        return MeshChanges() if looks_unedited else None
    table = AttributeTable(plant, holder.mesh.attributes, report)
    with_new_data = _shapes_with_new_data(holder.mesh, owners, table)
    if looks_unedited and not with_new_data:
        return MeshChanges()

    pieces = _pieces_by_shape(holder, holder.mesh, owners)
    comparer = _Comparer(plant, holder.mesh, world)
    result = MeshChanges()
    for index in shapes:
        if index not in pieces:
            result.changes[index] = [Change(deleted=True)]
        elif index in with_new_data or not looks_unedited:
            copies = comparer.copies_of(index, pieces[index])
            if index in with_new_data:
                for change, vertices in copies:
                    change.data = table.changed_data(index, _values_at(holder.mesh, vertices, table, report))
            result.changes[index] = [change for change, _ in copies]
    if NO_SHAPE in pieces:
        result.rest = _node_of(holder.name, holder.mesh, pieces[NO_SHAPE])
    return result


def shapes_of_vertices(plant: Plant, attributes: dict[str, Array]) -> Array | None:
    """The shape index of each vertex, or NO_SHAPE. None if the attributes do not tell."""
    visible = np.array(plant.visible, int)
    if columns.ids_tell_shapes(plant):
        keys = attributes.get(ID_PROPERTY)
        shape_keys = np.array([placed.node_id for placed in plant.visible_shapes], int)
    else:
        keys = attributes.get(SHAPE_ATTRIBUTE)
        shape_keys = visible
    if keys is None or not len(visible):
        return None
    order = np.argsort(shape_keys)
    places = order[np.searchsorted(shape_keys, keys, sorter=order).clip(max=len(order) - 1)]
    return np.where(shape_keys[places] == keys, visible[places], NO_SHAPE)


def _looks_unedited(plant: Plant, holder: Node, mesh: Mesh) -> bool:
    """Whether the mesh has the geometry and the colours that it was imported with. This is the quick test."""
    colors = PlantColors(plant)
    original_mesh, _ = single_mesh.merged_mesh(plant, colors, "")
    if not same_primitives(mesh, original_mesh):
        return False
    groups = color_groups(holder, mesh)
    original_groups = color_groups(replace(holder, materials=[*colors.materials]), original_mesh)
    if len(groups) != len(original_groups):
        return False
    return all(
        group.primitive_count == original.primitive_count and same_color(group.color, original.color)
        for group, original in zip(groups, original_groups, strict=True)
    )


def _shapes_with_new_data(mesh: Mesh, owners: Array, table: AttributeTable) -> set[int]:
    differs = np.zeros(len(owners), bool)
    for name in table.data_names:
        differs |= mesh.attributes[name] != table.column(name)[owners]
    return set(np.unique(owners[differs]).tolist()) - {NO_SHAPE}


def _values_at(mesh: Mesh, vertices: Array, table: AttributeTable, report: Report) -> dict[str, float]:
    values = {}
    for name in table.data_names:
        distinct, counts = np.unique(mesh.attributes[name][np.unique(vertices)], return_counts=True)
        if len(distinct) > 1:
            report.warn("A node has one value, so where an attribute varies over a shape its commonest was taken", name)
        values[name] = distinct[counts.argmax()].item()
    return values


def _pieces_by_shape(holder: Node, mesh: Mesh, owners: Array) -> dict[int, list[Piece]]:
    pieces: dict[int, list[Piece]] = {}
    for group in color_groups(holder, mesh):
        for part in group.parts:
            for index, rows in group_by(owners[part.indices[:, 0]]):
                pieces.setdefault(index, []).append(Piece(group.color, part.indices[rows]))
    return pieces


def _node_of(name: str, mesh: Mesh, pieces: list[Piece]) -> Node:
    parts = [Part(piece.indices, slot) for slot, piece in enumerate(pieces)]
    piece_mesh = meshes.extracted(replace(mesh, colors=None, attributes={}), parts)
    return Node(name, mesh=piece_mesh, materials=[material_for(piece.color) for piece in pieces])


def _listed_vertices(indices: Array, *, by_corner: bool) -> Array:
    return indices.ravel() if by_corner else np.unique(indices)


class _Comparer:
    def __init__(self, plant: Plant, mesh: Mesh, world: Array) -> None:
        self.plant = plant
        self.mesh = mesh
        self.world = world
        self.mirrored = transforms.mirrored(plant.placements).tolist()
        self.tolerance = TOLERANCE * float(np.abs(mesh.positions).max(initial=0))
        self.moves = MoveFinder(self.tolerance)
        self.template = cache(self._template)

    def _template(self, form: Form, *, mirrored: bool) -> Mesh:
        template = single_mesh.template_of(self.plant, form, mirrored=mirrored)
        indices = template.parts[0].indices
        if template.parts[0].kind == TRIANGLES:  # Blender cannot hold one with a vertex twice
            indices = indices[meshes.distinct_corners(indices[..., None])]
        return replace(template, parts=[Part(indices)])

    def copies_of(self, index: int, pieces: list[Piece]) -> list[tuple[Change, Array]]:
        """The change to each copy of a shape, with the copy's vertices. One that has not moved comes first."""
        # Triangles keep their order in Blender. Lines and quads do not, but their vertices do.
        copies = self._match(index, pieces, by_corner=True) or self._match(index, pieces, by_corner=False)
        return sorted(copies, key=lambda copy: copy[0].frame is not None) or [self._remeshed(index, pieces)]

    def _match(self, index: int, pieces: list[Piece], *, by_corner: bool) -> list[tuple[Change, Array]]:
        """Nothing unless all the pieces are whole copies of the shape."""
        shape = self.plant.placed[index].shape
        template = self.template(shape.form, mirrored=self.mirrored[index])
        unit_indices = template.parts[0].indices
        unit_points = template.positions[_listed_vertices(unit_indices, by_corner=by_corner)]
        if shape.taper != 1:
            unit_points = tapered(unit_points, np.array([shape.taper]))[0]
        original = transforms.transform_points(self.plant.placements[index], unit_points.astype(float))
        copies = []
        for piece in pieces:
            count, remainder = divmod(piece.indices.size, unit_indices.size or 1)
            all_vertices = _listed_vertices(piece.indices, by_corner=by_corner)
            if remainder or len(all_vertices) != count * len(original):
                return []
            for vertices in all_vertices.reshape(count, -1):
                change = self._change(index, original, self.mesh.positions[vertices], piece.color)
                if change is None:
                    return []
                copies.append((change, vertices))
        return copies

    def _change(self, index: int, original: Array, points: Array, color: Rgba) -> Change | None:
        """None if the points are not the shape, wherever it be."""
        change = Change()
        if not same_color(color, self.plant.placed[index].color):
            change.color = color
        if np.abs(points - original).max() <= self.tolerance:
            return change
        move = self.moves.find(original, points.astype(float))
        if move is None:
            return change if same_in_any_order(points, original, self.tolerance) else None
        change.frame = self.world @ move @ self.plant.frames[index]
        return change

    def _remeshed(self, index: int, pieces: list[Piece]) -> tuple[Change, Array]:
        node = _node_of(self.plant.shape_name(self.plant.placed[index]), self.mesh, pieces)
        assert node.mesh
        node.mesh = meshes.transformed(node.mesh, transforms.inverted(self.plant.frames[index]))
        return Change(remeshed=node), np.concatenate([piece.indices.ravel() for piece in pieces])
