"""Selects and colours a plant's organs by their type or data, whether they are objects, faces or instances."""

from collections import Counter

import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.codec.node_types import CYLINDERS, LEAF_KINDS
from ...formats.xeg.engine.plant import TYPE_PROPERTY
from ...formats.xeg.extras.new_nodes import new_node_in
from ...formats.xeg.extras.stored_types import PlantExtras, is_in_one_object, plant_extras
from ...formats.xeg.prepare.pruning import branch_shapes
from ...model.material import Material
from ...model.types import Array, Color, as_color
from ..common import compat
from . import instances, lookup, shapes
from .lookup import PlantError, PlantIndex, mesh_of

UNCHANGED = -1  # in place of a material index
STEM_KINDS = (*CYLINDERS, "Frustum", "Cone")
LEAF_COLOR = (0.07, 0.25, 0.03)
STEM_COLOR = (0.16, 0.08, 0.03)
OTHER_COLOR = (0.5, 0.1, 0.04)
SHADES = (1.0, 1.5, 0.6, 2.0)  # for several types of one colour


class ObjectOrgans:
    """The organs of a plant that are objects. Arrays have a row for each."""

    def __init__(self, index: PlantIndex, plant_object: Object) -> None:
        """`plant_object` may also be the top object of an authored plant."""
        plant = lookup.cached_plant(index.plants[plant_object]) if plant_object in index.plants else None
        self.objects = []
        self.kinds: dict[str, str] = {}  # the built-in type for each type name
        type_names = []
        for obj in index.organs[plant_object] if plant else index.authored[plant_object]:
            new_node = new_node_in(index.extras[obj])
            if obj.type == "MESH" and new_node:
                type_name = lookup.type_of(obj, new_node)
                self.kinds[type_name] = new_node.kind
            elif obj.type == "MESH" and plant and obj in index.shapes:
                placed = plant.placed[index.shapes[obj]["shape"]]
                type_name = plant.graph.nodes[placed.node_id].type or ""
                self.kinds[type_name] = plant.turtle.types[type_name].kind
            else:
                continue
            self.objects.append(obj)
            type_names.append(type_name)
        self.types = np.array(type_names, str)

    def of_type(self, type_name: str) -> Array:
        return self.types == type_name

    def assign_materials(self, material_indices: Array, materials: list[bpy.types.Material]) -> None:
        for obj, material_index in zip(self.objects, material_indices.tolist(), strict=True):
            if material_index != UNCHANGED:
                shapes.set_material(obj, materials[material_index])

    def select(self, is_chosen: Array) -> None:
        for obj, state in zip(self.objects, is_chosen.tolist(), strict=True):
            if obj.visible_get():
                obj.select_set(state=state)


class VertexOrgans:
    """The organs of a plant that is one mesh, or instances. Arrays have a row for each vertex."""

    def __init__(self, plant_object: Object, stored_plant: PlantExtras) -> None:
        self.plant_object = plant_object
        self.stored_plant = stored_plant
        self.is_instanced = stored_plant.get("instances", False)
        self.plant = lookup.cached_plant(stored_plant)
        self.data = mesh_of(plant_object)
        self.vertex_shapes = lookup.vertex_shapes_of(plant_object, self.plant)
        self.kinds = {name: self.plant.turtle.types[name].kind for name in self.plant.type_names}

    def of_type(self, type_name: str) -> Array:
        if type_name not in self.kinds:
            return np.zeros(len(self.vertex_shapes), bool)
        if TYPE_PROPERTY in self.data.attributes:
            has_type = compat.read_attribute(self.data, TYPE_PROPERTY, "INT") == self.plant.type_names.index(type_name)
        else:
            nodes = self.plant.graph.nodes
            shape_has_type = np.array([nodes[placed.node_id].type == type_name for placed in self.plant.placed])
            has_type = shape_has_type[self.vertex_shapes]
        return has_type & (self.vertex_shapes >= 0)

    def assign_materials(self, material_indices: Array, materials: list[bpy.types.Material]) -> None:
        if self.is_instanced and not len(self.data.polygons):
            instances.assign_materials(self.plant_object, material_indices, materials)
            return
        slots = shapes.material_slots(self.data, materials)
        face_materials = material_indices[self._face_vertices()]
        face_slots = compat.read_attribute(self.data, "material_index", "INT")
        face_slots = np.where(face_materials == UNCHANGED, face_slots if len(face_slots) else 0, slots[face_materials])
        compat.write_attribute(self.data, "material_index", "INT", "FACE", face_slots)
        self.data.update()

    def _face_vertices(self) -> Array:
        """One vertex of each face."""
        first_corners = compat.read_array(self.data.polygons, "loop_start", np.uint32)
        return compat.read_attribute(self.data, ".corner_vert", "INT")[first_corners]

    def selected_shapes(self) -> Array:
        """The indices of the shapes that have a selected vertex."""
        is_selected = compat.read_array(self.data.vertices, "select", np.bool_)
        return np.unique(self.vertex_shapes[is_selected & (self.vertex_shapes >= 0)])

    def select(self, is_chosen: Array) -> None:
        edge_vertices = compat.read_attribute(self.data, ".edge_verts", "INT32_2D")[:, 0]
        compat.write_array(self.data.vertices, "select", is_chosen, np.bool_)
        compat.write_array(self.data.edges, "select", is_chosen[edge_vertices], np.bool_)
        compat.write_array(self.data.polygons, "select", is_chosen[self._face_vertices()], np.bool_)
        self.data.update()


Organs = ObjectOrgans | VertexOrgans


def organs_of(index: PlantIndex, plant_object: Object) -> list[Organs]:
    organs: list[Organs] = [ObjectOrgans(index, plant_object)]
    stored_plant = index.plants.get(plant_object)
    if stored_plant and is_in_one_object(stored_plant) and plant_object.type == "MESH":
        organs.append(VertexOrgans(plant_object, stored_plant))
    return organs


def chosen_organs() -> list[Organs]:
    """The organs of the selected or active plants and the rest of their series. With no such plant, of all plants."""
    index = PlantIndex()
    if not index.plants and not index.authored:
        raise PlantError("There is no plant in this scene")
    objects = compat.current_view_layer().objects
    selected = {*objects.selected, objects.active}
    imported = {index.plant_objects[obj] for obj in selected if obj in index.plant_objects}
    authored = [top for top, nodes in index.authored.items() if not selected.isdisjoint([top, *nodes])]
    tops = [*index.with_series(imported), *authored] or [*index.plants, *index.authored]
    return [organs for obj in tops for organs in organs_of(index, obj)]


def type_names() -> list[str]:
    return sorted({name for organs in chosen_organs() for name in organs.kinds})


def require(name: str, names: list[str], what: str) -> None:
    if name not in names:
        raise PlantError(f'The plant has no {what} "{name}". It has: {", ".join(names) or "none"}')


def select_type(type_name: str) -> None:
    require(type_name, type_names(), "type")
    for organs in chosen_organs():
        organs.select(organs.of_type(type_name))


def color_by_type() -> list[str]:
    """Give each type a material of its name, which starts green for leaves and brown for stems. Returns the types."""
    chosen = chosen_organs()
    kinds = dict(sorted(item for organs in chosen for item in organs.kinds.items()))
    uses: Counter[Color] = Counter()
    materials = []
    for type_name, kind in kinds.items():
        color = _natural_color(kind)
        shade = as_color(np.multiply(color, SHADES[uses[color] % len(SHADES)]))
        uses[color] += 1
        materials.append(shapes.ensure_material(Material(f"XEG {type_name}", shade, double_sided=True)))
    for organs in chosen:
        if organs.kinds:
            is_of_type = [organs.of_type(type_name) for type_name in kinds]
            organs.assign_materials(np.select(is_of_type, list(range(len(kinds))), UNCHANGED), materials)
    return list(kinds)


def _natural_color(kind: str) -> Color:
    if kind in LEAF_KINDS:
        return LEAF_COLOR
    return STEM_COLOR if kind in STEM_KINDS else OTHER_COLOR


def _selected_shapes(plant_object: Object | None) -> tuple[VertexOrgans, Array]:
    """The organs of a plant in one object, and the indices of the shapes that have a selected vertex."""
    stored_plant = plant_extras(lookup.extras_of(plant_object)) if plant_object else None
    if plant_object is None or plant_object.type != "MESH" or not stored_plant or not is_in_one_object(stored_plant):
        raise PlantError("The active object is no plant in one mesh or of instances")
    organs = VertexOrgans(plant_object, stored_plant)
    shape_indices = organs.selected_shapes()
    if not len(shape_indices):
        raise PlantError("Select a vertex of a shape in Edit Mode first")
    return organs, shape_indices


def show_selected_shape(plant_object: Object | None) -> None:
    """Make the panel show the first shape that has a selected vertex."""
    organs, shape_indices = _selected_shapes(plant_object)
    organs.stored_plant["shown_shape"] = int(shape_indices[0])
    lookup.store_extras(organs.plant_object, organs.stored_plant)


def select_whole_shapes(plant_object: Object | None, *, with_branches: bool) -> None:
    """Extend the selection to whole shapes, and `with_branches` to all that grows from them."""
    organs, shape_indices = _selected_shapes(plant_object)
    chosen = set(shape_indices.tolist())
    if with_branches:
        chosen = branch_shapes(organs.plant, chosen)
    organs.select(np.isin(organs.vertex_shapes, list(chosen)))
