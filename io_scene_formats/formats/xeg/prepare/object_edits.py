"""Finds the user's edits to shapes that have scene nodes of their own: objects, instances and new nodes."""

from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....geometry.mesh import meshes
from ....model.mesh import Mesh
from ....model.messages import Report
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ..codec.node_types import SEGMENTS
from ..codec.values import Rgba
from ..engine.colors import same_color
from ..engine.frames import AXIS_TOLERANCE
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from ..engine.shapes import Shape
from ..engine.turtle import PlacedShape
from ..extras.new_nodes import new_node_in
from ..extras.stored_types import shape_extras
from .attribute_edits import ImportedAttributes
from .color_groups import color_groups
from .edits import SceneNewNode, ShapeEdit
from .mesh_comparison import is_unedited, same_uvs
from .mesh_edits import TOLERANCE
from .point_alignment import TransformFinder

POSITION_TOLERANCE = 1e-6  # as a share of the plant's size
HIERARCHY_TOLERANCE = 2e-5  # the same, where Blender's rounding adds up along chains of parents


class EditFinder:
    """Compares scene nodes with the shapes of one plant."""

    def __init__(self, plant: Plant, scene: Scene, world: Array, plant_node: int, report: Report) -> None:
        """`world` holds the world matrices of the scene's nodes. `plant_node` is a scene index, or ROOT."""
        self.plant = plant
        self.scene = scene
        self.world = world
        self.report = report
        self.frames = plant.frames if plant_node == ROOT else world[plant_node] @ plant.frames
        tolerance = HIERARCHY_TOLERANCE if plant.turtle.options.hierarchy else POSITION_TOLERANCE
        self._distance = tolerance * float(np.abs(self.frames[:, :3]).max(initial=0))
        self._mesh_colors: dict[tuple[object, ...], Rgba | None] = {}  # many shapes share a mesh and its materials
        self._attributes: ImportedAttributes | None = None

    def find(self, shape_index: int, scene_index: int) -> ShapeEdit:
        """How a scene node differs from the shape that it was made from."""
        node = self.scene.nodes[scene_index]
        placed = self.plant.placed[shape_index]
        has_geometry = node.mesh is not None and bool(node.mesh.parts)
        if not has_geometry and not placed.shape.is_label:
            return ShapeEdit(deleted=True)
        stored = shape_extras(node.extras)
        if stored and stored.get("instance"):
            return self._instance_edit(shape_index, node, self.world[scene_index])
        edit = _name_and_data_edit(self.plant, placed, node)
        if not _same_frame(self.world[scene_index], self.frames[shape_index], self._distance):
            edit.frame = self.world[scene_index]
        if not placed.shape.is_label:
            self._compare_mesh_and_color(edit, node, placed.shape, placed.color)
        if edit.replacement and placed.shape.base.kind != "Mesh":
            self._undo_applied_transform(edit, shape_index, node, self.world[scene_index])
        return edit

    def _undo_applied_transform(self, edit: ShapeEdit, shape_index: int, node: Node, world: Array) -> None:
        """A mesh that was only transformed as a whole, as by Apply Transforms, is still the shape, in another frame."""
        assert node.mesh
        placed = self.plant.placed[shape_index]
        original = self.plant.shape_mesh(placed.shape)
        unmoved = transforms.inverted(world) @ self.frames[shape_index]
        applied = applied_transform(node.mesh.positions[node.mesh.triangles], original, expected=unmoved)
        if applied is None or not same_uvs(node.mesh, original):
            return
        groups = color_groups(node, node.mesh)
        if len(groups) != 1:
            return
        edit.replacement = None
        edit.frame = None if applied is unmoved else world @ applied
        if not same_color(groups[0].color, placed.color):
            edit.color = groups[0].color

    def _instance_edit(self, shape_index: int, node: Node, matrix: Array) -> ShapeEdit:
        placed = self.plant.placed[shape_index]
        if self._attributes is None:
            self._attributes = ImportedAttributes(self.plant, node.properties, self.report)
        edit = ShapeEdit(data=self._attributes.changed_data(shape_index, node.properties))
        size_matrix = self.plant.size_matrices[shape_index]
        if not _same_frame(matrix, self.frames[shape_index] @ size_matrix, self._distance):
            edit.frame = matrix @ np.linalg.pinv(size_matrix)
        self._compare_mesh_and_color(edit, node, placed.shape.at_unit_size(), placed.color)
        if edit.replacement and node.mesh:
            edit.replacement = replace(node, mesh=meshes.transformed(node.mesh, size_matrix))
        return edit

    def _compare_mesh_and_color(self, edit: ShapeEdit, node: Node, shape: Shape, original_color: Rgba) -> None:
        assert node.mesh
        key = (node.mesh, shape, *node.materials)
        if key not in self._mesh_colors:
            self._mesh_colors[key] = _color_if_unedited(node, node.mesh, self.plant.shape_mesh(shape))
        color = self._mesh_colors[key]
        if color is None:
            edit.replacement = node
        elif not same_color(color, original_color):
            edit.color = color


def applied_transform(corners: Array, original: Mesh, *, expected: Array | None = None) -> Array | None:
    """The matrix that takes a mesh's triangles to these corners, if one does. `expected` is tried first."""
    original_corners = original.positions[original.triangles].astype(float)
    original_corners = original_corners[meshes.has_distinct_corners(original_corners)].reshape(-1, 3)
    corners = corners.reshape(-1, 3).astype(float)
    if not len(corners) or corners.shape != original_corners.shape:
        return None
    finder = TransformFinder(TOLERANCE * float(np.abs(corners).max()), [] if expected is None else [expected])
    transform = finder.find(original_corners, corners)
    return None if transform is None or transforms.is_singular(transform) else transform


def find_new_nodes(scene: Scene, world: Array, report: Report) -> dict[int, SceneNewNode]:
    """The graph nodes that were made in Blender, by scene index. Their shapes can be edited like imported ones."""
    found = {}
    for scene_index, node in enumerate(scene.nodes):
        new_node = new_node_in(node.extras)
        if new_node is None:
            continue
        plant = new_node.plant()
        if not plant.placed:
            edit = None
        elif new_node.kind == "Mesh":
            edit = ShapeEdit(frame=world[scene_index], replacement=node)
        else:
            edit = EditFinder(plant, scene, world, ROOT, report).find(0, scene_index)
            if new_node.kind not in SEGMENTS:  # programs differ on the colour of a shape that has none of its own
                edit.color = edit.color or plant.placed[0].color
        found[scene_index] = SceneNewNode(new_node, plant, edit)
    return found


def _name_and_data_edit(plant: Plant, placed: PlacedShape, node: Node) -> ShapeEdit:
    edit = ShapeEdit()
    old_data = plant.shape_data(placed)
    old_data[TYPE_PROPERTY] = plant.graph.nodes[placed.node_id].type
    if placed.shape.is_label:
        old_data["caption"] = placed.shape.caption
    elif node.name != plant.shape_name(placed):
        edit.name = node.name
    new_data = {name: value for name, value in node.properties.items() if name != ID_PROPERTY}
    edit.data = {name: value for name, value in new_data.items() if name not in old_data or old_data[name] != value}
    if ID_PROPERTY in node.properties:  # if even the id is missing, custom properties were not exported
        edit.removed_data = [name for name in plant.node_data(placed.node_id) if name not in new_data]
    return edit


def _same_frame(matrix: Array, original: Array, distance: float) -> bool:
    """Blender keeps matrices in single precision, and drops the trace of shear that rounded matrices have."""
    difference = np.abs(matrix - original)
    axis_lengths = np.maximum(transforms.lengths(original[:3, :3].T), 1e-30)
    same_axes = (difference[:3, :3] <= AXIS_TOLERANCE * axis_lengths).all()
    return bool(same_axes and difference[:3, 3].max() <= distance)


def _color_if_unedited(node: Node, mesh: Mesh, original: Mesh) -> Rgba | None:
    """The mesh's only colour. None if the mesh was edited or has several colours, so that it needs Mesh nodes."""
    if not is_unedited(mesh, original):
        return None
    groups = color_groups(node, mesh)
    return groups[0].color if len(groups) == 1 else None
