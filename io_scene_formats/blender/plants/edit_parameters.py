"""Changes a parameter of a node of an imported plant, and redraws the plant."""

from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Object

from ...formats.xeg.codec import dialects
from ...formats.xeg.codec.parameters import PARAMETERS, Parameter, Value
from ...formats.xeg.codec.properties import set_value
from ...formats.xeg.codec.records import GraphNode, Property
from ...formats.xeg.engine import frames
from ...formats.xeg.engine.colors import material_for, same_color
from ...formats.xeg.engine.plant import Plant
from ...formats.xeg.extras.new_nodes import new_node_in
from ...formats.xeg.extras.stored_types import PlantExtras, is_in_one_object, new_node_extras
from ...geometry import transforms
from ...model.messages import FormatError
from ...model.types import Array
from ..common import compat
from . import instances, lookup, new_nodes, placement, shapes
from .lookup import PlantError, PlantIndex
from .organs import UNCHANGED, VertexOrgans
from .placement import WorldMatrices
from .shapes import MeshReplacer

SNAP_DISTANCE = 1e-5  # a shape that is this near its frame, as a share of the plant's size, was not moved by the user


def set_parameter(obj: Object, node_id: int | None, name: str, value: Value) -> None:
    """Change a parameter of the object's own node, or of the node with that id in its plant."""
    extras = lookup.extras_of(obj)
    new_node = new_node_in(extras)
    if new_node:
        parameter = _parameter(new_node.kind, name)
        property_name = _present_name(new_node.graph_node(), parameter) or name
        new_nodes.set_value(obj, new_node, property_name, _checked_text(parameter, value))
        return
    index = PlantIndex()
    if obj not in index.plant_objects:
        raise PlantError(f"{obj.name} is no part of a plant")
    plant_object = index.plant_objects[obj]
    plant = lookup.cached_plant(index.plants[plant_object])
    copies = index.copies_by_shape(plant_object, plant)
    shape_index = lookup.shown_shape_index(extras)
    if node_id is None and shape_index is not None:
        if obj in index.shapes and copies[shape_index][0] != obj:
            new_nodes.detach_copy(obj, index, _originals(copies))
            set_parameter(obj, None, name, value)
            return
        node_id = plant.placed[shape_index].node_id
    if node_id not in plant.graph.nodes:
        raise PlantError(f"The plant has no node {node_id}")
    _change_plant(index, plant_object, copies, _new_property(plant, plant.graph.nodes[node_id], name, value), node_id)


def _originals(copies: dict[int, list[Object]]) -> dict[int, Object]:
    return {shape_index: objects[0] for shape_index, objects in copies.items()}


def _parameter(kind: str, name: str) -> Parameter:
    parameters = PARAMETERS.get(kind, ())
    for parameter in parameters:
        if name in (parameter.name, *parameter.other_names):
            return parameter
    names = ", ".join(parameter.name for parameter in parameters) or "none"
    raise PlantError(f'{kind} has no parameter "{name}". It has: {names}')


def _checked_text(parameter: Parameter, value: Value) -> str:
    try:
        return parameter.text_for(value)
    except ValueError:
        raise PlantError(f'"{value}" is no value for {parameter.name}') from None


def _present_name(node: GraphNode, parameter: Parameter) -> str | None:
    """The name under which the node has the parameter."""
    present_names = {prop.name for prop in node.properties if not prop.tag}
    return next((name for name in (parameter.name, *parameter.other_names) if name in present_names), None)


def _new_property(plant: Plant, node: GraphNode, name: str, value: Value) -> Property:
    kind = plant.turtle.types[node.type].kind
    parameter = _parameter(kind, name)
    text = _checked_text(parameter, value)
    present_name = _present_name(node, parameter)
    if present_name:
        return Property(present_name, text)
    return dialects.choose("AUTO", [plant.graph]).renamed(Property(parameter.name, text), kind)


def _change_plant(
    index: PlantIndex, plant_object: Object, copies: dict[int, list[Object]], new_property: Property, node_id: int
) -> None:
    stored_plant = index.plants[plant_object]
    old = lookup.cached_plant(stored_plant)
    node = replace(old.graph.nodes[node_id], properties=[*old.graph.nodes[node_id].properties])
    set_value(node, new_property)
    try:
        new = Plant(replace(old.graph, nodes=old.graph.nodes | {node_id: node}), old.source, old.turtle.options)
    except FormatError as error:
        raise PlantError(f"{error.place}: {error.cause}") from None
    in_one_object = is_in_one_object(stored_plant) and plant_object.type == "MESH"
    originals = _originals(copies)
    _refuse_to_lose_shapes(old, new, originals, in_one_object=in_one_object)

    for shape_index, objects in copies.items():
        if old.placed[shape_index].shape != new.placed[shape_index].shape:
            for copy in objects[1:]:  # copies keep the old parameters
                new_nodes.detach_copy(copy, index, originals)
    if in_one_object:
        _redraw_vertices(plant_object, stored_plant, old, new)
    _move_objects(plant_object, originals, old, new)
    _update_meshes_and_materials(originals, old, new)

    assert new_property.value is not None
    node_values = stored_plant.setdefault("values", {}).setdefault(str(node_id), {})
    node_values[new_property.name] = new_property.value
    lookup.store_extras(plant_object, stored_plant)
    lookup.add_to_cache(stored_plant, new)
    if any(new_node_extras(index.extras[organ]) for organ in index.organs[plant_object]):
        new_nodes.redraw(plant_object)


def _refuse_to_lose_shapes(old: Plant, new: Plant, originals: dict[int, Object], *, in_one_object: bool) -> None:
    """Flattened geometry cannot be restored, and a shape that was not imported has no object or vertices to show it."""
    flattens = transforms.is_singular(new.frames) != transforms.is_singular(old.frames)
    if in_one_object:
        is_resized = (old.size_matrices != new.size_matrices).any(axis=(1, 2))
        flattens |= is_resized & (transforms.is_singular(old.size_matrices) | transforms.is_singular(new.size_matrices))
    if flattens.any():
        raise PlantError("Shapes cannot be flattened to a size of 0 here, or be brought back from it")
    if not set(new.visible) <= {*old.visible, *originals}:
        raise PlantError("That would give a size to shapes that had none at the import, and so have no object")
    if in_one_object and any(
        before.shape.at_unit_size() != after.shape.at_unit_size()
        for before, after in zip(old.placed, new.placed, strict=True)
    ):
        raise PlantError("Tapers and open ends can only be changed in a plant that was imported as Objects")


def _moves(old_matrices: Array, new_matrices: Array) -> Array:
    """For each shape, the matrix from where it was to where it is now."""
    moves = new_matrices @ transforms.inverted(old_matrices)
    moves[(old_matrices == new_matrices).all(axis=(1, 2))] = np.eye(4)
    return moves


def _new_materials(old: Plant, new: Plant) -> dict[int, str]:
    """The names of the materials of the shapes whose colour has changed, by shape index."""
    names = {}
    for shape_index, (before, after) in enumerate(zip(old.placed, new.placed, strict=True)):
        if before.color != after.color and not same_color(before.color, after.color):
            names[shape_index] = shapes.ensure_material(material_for(after.color)).name
    return names


def _redraw_vertices(plant_object: Object, stored_plant: PlantExtras, old: Plant, new: Plant) -> None:
    if plant_object.mode != "OBJECT":
        raise PlantError("Leave Edit Mode first")
    organs = VertexOrgans(plant_object, stored_plant)
    data = organs.data
    # Resizing is kept apart from moving, since the whole matrix of a flat shape has no inverse.
    size_changes = _moves(old.size_matrices, new.size_matrices)
    moves = _moves(old.frames, new.frames @ size_changes)
    moves = np.concatenate([moves, np.eye(4)[None]])  # the last is for vertices of no shape
    positions = compat.read_attribute(data, "position", "FLOAT_VECTOR")
    has_moved = (moves != np.eye(4)).any(axis=(1, 2))
    vertices = np.flatnonzero(has_moved[organs.vertex_shapes])
    vertex_moves = moves[organs.vertex_shapes[vertices], :3]
    positions[vertices] = np.einsum("vij,vj->vi", vertex_moves[..., :3], positions[vertices]) + vertex_moves[..., 3]
    compat.write_attribute(data, "position", "FLOAT_VECTOR", "POINT", positions)
    if lookup.AXES_ATTRIBUTE in data.attributes and not len(data.polygons):
        instances.write_axes(data, moves[organs.vertex_shapes] @ instances.read_axes(data))
    data.update()

    new_materials = _new_materials(old, new)
    if new_materials:
        names = sorted(set(new_materials.values()))
        material_indices = np.full(len(moves), UNCHANGED)
        material_indices[list(new_materials)] = [names.index(name) for name in new_materials.values()]
        organs.assign_materials(material_indices[organs.vertex_shapes], [bpy.data.materials[name] for name in names])


def _move_objects(plant_object: Object, originals: dict[int, Object], old: Plant, new: Plant) -> None:
    """Move each object as its shape has moved. An offset that the user gave it is kept."""
    old_worlds = WorldMatrices()
    old_frames = old_worlds[plant_object] @ old.frames
    new_frames = old_worlds[plant_object] @ new.frames
    moves = _moves(old_frames, new_frames)
    distance = SNAP_DISTANCE * float(np.abs(old_frames[:, :3]).max(initial=0))
    new_worlds: dict[Object, Array] = {}
    for shape_index in np.flatnonzero((moves != np.eye(4)).any(axis=(1, 2))).tolist():
        if shape_index in originals:
            world = old_worlds[originals[shape_index]]
            old_frame = frames.frame_of(old_frames[shape_index])
            is_at_frame = frames.close(frames.frame_of(world), old_frame, distance=distance)
            new_worlds[originals[shape_index]] = new_frames[shape_index] if is_at_frame else moves[shape_index] @ world
    children = [obj for obj in originals.values() if obj.parent in new_worlds]
    unmoved_children = {obj: old_worlds[obj] for obj in children if obj not in new_worlds}
    for obj, world in (unmoved_children | new_worlds).items():
        parent_world = new_worlds[obj.parent] if obj.parent in new_worlds else old_worlds[obj.parent]
        placement.set_world(obj, world, parent_world)


def _update_meshes_and_materials(originals: dict[int, Object], old: Plant, new: Plant) -> None:
    children = placement.children_by_parent()
    shape_objects = set(originals.values())
    replacer = MeshReplacer()
    for shape_index, obj in originals.items():
        if old.placed[shape_index].shape != new.placed[shape_index].shape:
            replacer.replace(obj, (old, shape_index), (new, shape_index))
            added_children = [child for child in children.get(obj, ()) if child not in shape_objects]
            old_advance, _ = new_nodes.end_of_shape(old, shape_index)
            new_advance, _ = new_nodes.end_of_shape(new, shape_index)
            placement.move_to_new_end(added_children, old_advance, new_advance)
    replacer.remove_unused()
    for shape_index, name in _new_materials(old, new).items():
        if shape_index in originals:
            shapes.set_material(originals[shape_index], bpy.data.materials[name])
