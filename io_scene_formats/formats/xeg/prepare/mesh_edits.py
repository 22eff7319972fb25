"""Finds the user's edits to a plant that is one mesh. An attribute gives each vertex the id of its shape's node."""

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
from ..engine import single_mesh
from ..engine.attributes import NO_SHAPE, shapes_of_vertices
from ..engine.colors import PlantColors, material_for, same_color
from ..engine.plant import Plant, tapered
from ..engine.shapes import BaseShape
from .attribute_edits import ImportedAttributes
from .color_groups import color_groups
from .edits import ShapeEdit
from .mesh_comparison import same_in_any_order, same_primitives
from .point_alignment import TransformFinder

TOLERANCE = 5e-6  # as a share of the plant's size


class ColoredPart(NamedTuple):
    """A shape's primitives of one kind and colour."""

    color: Rgba
    indices: Array


@dataclass
class MeshEdits:
    # By shape index. The first edit is that of the shape itself, and any further ones are those of its copies.
    edits: dict[int, list[ShapeEdit]] = field(default_factory=dict)
    remainder: Node | None = None  # holds the faces that belong to no shape


def find_mesh_edits(plant: Plant, plant_node: Node, world: Array, report: Report) -> MeshEdits | None:
    """None if the mesh was edited and lacks the attribute that identifies its shapes."""
    shape_indices = [index for index in plant.visible if not plant.placed[index].shape.is_label]
    mesh = plant_node.mesh
    if mesh is None:
        return MeshEdits({index: [ShapeEdit(deleted=True)] for index in shape_indices})
    vertex_shapes = shapes_of_vertices(plant, mesh.attributes)
    is_as_imported = _has_imported_geometry_and_colors(plant, plant_node, mesh)
    if vertex_shapes is None:
        return MeshEdits() if is_as_imported else None
    imported = ImportedAttributes(plant, mesh.attributes, report)
    with_new_data = _shapes_with_new_data(mesh, vertex_shapes, imported)
    if is_as_imported and not with_new_data:
        return MeshEdits()

    parts = _parts_by_shape(plant_node, mesh, vertex_shapes)
    matcher = _ShapeMatcher(plant, mesh, world)
    result = MeshEdits()
    for index in shape_indices:
        if index not in parts:
            result.edits[index] = [ShapeEdit(deleted=True)]
        elif index in with_new_data or not is_as_imported:
            copies = matcher.copies_of(index, parts[index])
            if index in with_new_data:
                for edit, vertices in copies:
                    edit.data = imported.changed_data(index, _most_common_values(mesh, vertices, imported, report))
            result.edits[index] = [edit for edit, _ in copies]
    if NO_SHAPE in parts:
        result.remainder = _node_of(plant_node.name, mesh, parts[NO_SHAPE])
    return result


def _has_imported_geometry_and_colors(plant: Plant, plant_node: Node, mesh: Mesh) -> bool:
    """Compares the mesh as a whole, which needs no attributes."""
    colors = PlantColors(plant)
    original_mesh, _ = single_mesh.merged_mesh(plant, colors, "")
    if not same_primitives(mesh, original_mesh):
        return False
    groups = color_groups(plant_node, mesh)
    original_groups = color_groups(replace(plant_node, materials=[*colors.materials]), original_mesh)
    if len(groups) != len(original_groups):
        return False
    return all(
        group.primitive_count == original.primitive_count and same_color(group.color, original.color)
        for group, original in zip(groups, original_groups, strict=True)
    )


def _shapes_with_new_data(mesh: Mesh, vertex_shapes: Array, imported: ImportedAttributes) -> set[int]:
    differs = np.zeros(len(vertex_shapes), bool)
    for name in imported.data_names:
        differs |= mesh.attributes[name] != imported.column(name)[vertex_shapes]
    return set(np.unique(vertex_shapes[differs]).tolist()) - {NO_SHAPE}


def _most_common_values(mesh: Mesh, vertices: Array, imported: ImportedAttributes, report: Report) -> dict[str, float]:
    values = {}
    for name in imported.data_names:
        distinct, counts = np.unique(mesh.attributes[name][np.unique(vertices)], return_counts=True)
        if len(distinct) > 1:
            report.warn("The attribute varies within one organ, so the simulator gets its most common value", name)
        values[name] = distinct[counts.argmax()].item()
    return values


def _parts_by_shape(plant_node: Node, mesh: Mesh, vertex_shapes: Array) -> dict[int, list[ColoredPart]]:
    parts: dict[int, list[ColoredPart]] = {}
    for group in color_groups(plant_node, mesh):
        for part in group.parts:
            for shape_index, rows in group_by(vertex_shapes[part.indices[:, 0]]):
                parts.setdefault(shape_index, []).append(ColoredPart(group.color, part.indices[rows]))
    return parts


def _node_of(name: str, mesh: Mesh, parts: list[ColoredPart]) -> Node:
    mesh_parts = [Part(part.indices, slot) for slot, part in enumerate(parts)]
    extracted = meshes.extract_parts(replace(mesh, colors=None, attributes={}), mesh_parts)
    return Node(name, mesh=extracted, materials=[material_for(part.color) for part in parts])


def _listed_vertices(indices: Array, *, by_corner: bool) -> Array:
    return indices.ravel() if by_corner else np.unique(indices)


class _ShapeMatcher:
    """Matches the primitives that have a shape's id with the shape as it was imported."""

    def __init__(self, plant: Plant, mesh: Mesh, world: Array) -> None:
        self.plant = plant
        self.mesh = mesh
        self.world = world
        self.mirrored = transforms.is_mirrored(plant.instance_matrices).tolist()
        self.tolerance = TOLERANCE * float(np.abs(mesh.positions).max(initial=0))
        self.transform_finder = TransformFinder(self.tolerance)
        self.template = cache(self._template)

    def _template(self, base: BaseShape, *, mirrored: bool) -> Mesh:
        template = single_mesh.template_of(self.plant, base, mirrored=mirrored)
        indices = template.parts[0].indices
        if template.parts[0].kind == TRIANGLES:  # Blender cannot hold a triangle that has a vertex twice
            indices = indices[meshes.has_distinct_corners(indices[..., None])]
        return replace(template, parts=[Part(indices)])

    def copies_of(self, shape_index: int, parts: list[ColoredPart]) -> list[tuple[ShapeEdit, Array]]:
        """The edit and the vertices of each copy of a shape. A copy that has not moved comes first."""
        # Triangles keep their order in Blender. Lines and quads do not, but their vertices do.
        copies = self._match(shape_index, parts, by_corner=True) or self._match(shape_index, parts, by_corner=False)
        return sorted(copies, key=lambda copy: copy[0].frame is not None) or [self._replacement(shape_index, parts)]

    def _match(self, shape_index: int, parts: list[ColoredPart], *, by_corner: bool) -> list[tuple[ShapeEdit, Array]]:
        """Empty unless every part consists of complete copies of the shape."""
        shape = self.plant.placed[shape_index].shape
        template = self.template(shape.base, mirrored=self.mirrored[shape_index])
        unit_indices = template.parts[0].indices
        unit_points = template.positions[_listed_vertices(unit_indices, by_corner=by_corner)]
        if shape.taper != 1:
            unit_points = tapered(unit_points, np.array([shape.taper]))[0]
        original = transforms.transform_points(self.plant.instance_matrices[shape_index], unit_points.astype(float))
        copies = []
        for part in parts:
            count, left_over = divmod(part.indices.size, unit_indices.size or 1)
            all_vertices = _listed_vertices(part.indices, by_corner=by_corner)
            if left_over or len(all_vertices) != count * len(original):
                return []
            for vertices in all_vertices.reshape(count, -1):
                edit = self._edit(shape_index, original, self.mesh.positions[vertices], part.color)
                if edit is None:
                    return []
                copies.append((edit, vertices))
        return copies

    def _edit(self, shape_index: int, original: Array, points: Array, color: Rgba) -> ShapeEdit | None:
        """None if no matrix takes the shape's original points to these."""
        edit = ShapeEdit()
        if not same_color(color, self.plant.placed[shape_index].color):
            edit.color = color
        if np.abs(points - original).max() <= self.tolerance:
            return edit
        transform = self.transform_finder.find(original, points.astype(float))
        if transform is None:
            return edit if same_in_any_order(points, original, self.tolerance) else None
        edit.frame = self.world @ transform @ self.plant.frames[shape_index]
        return edit

    def _replacement(self, shape_index: int, parts: list[ColoredPart]) -> tuple[ShapeEdit, Array]:
        node = _node_of(self.plant.shape_name(self.plant.placed[shape_index]), self.mesh, parts)
        assert node.mesh
        node.mesh = meshes.transformed(node.mesh, transforms.inverted(self.plant.frames[shape_index]))
        return ShapeEdit(replacement=node), np.concatenate([part.indices.ravel() for part in parts])
