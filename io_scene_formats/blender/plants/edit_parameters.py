"""Changing a parameter or a command of an imported plant, and drawing the plant again."""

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
from ...geometry import transforms
from ...model.messages import FormatError
from ...model.types import Array
from ..common import compat
from . import instances, lookup, new_nodes, placement, shapes
from .lookup import PlantError, PlantIndex
from .organs import UNCHANGED, PointOrgans
from .placement import Worlds
from .shapes import Reshaper

SNAP_DISTANCE = 1e-5  # a shape that is this near its frame, as a share of the plant's size, was not moved by the user


def set_parameter(obj: Object, node_id: int | None, name: str, value: Value) -> None:
    """Change a parameter of the object's own node, or of the node with that id in its plant."""
    entry = lookup.entry_of(obj)
    recipe = lookup.recipe_in(entry)
    if recipe:
        parameter = _parameter(recipe.kind, name)
        new_nodes.set_value(obj, _spelling(recipe.node(), parameter) or name, _checked_text(parameter, value))
        return
    census = PlantIndex()
    if obj not in census.holders:
        raise PlantError(f"{obj.name} is no part of a plant")
    holder = census.holders[obj]
    plant = lookup.plant_in(census.entries[holder])
    copies = census.copies_by_shape(holder, plant)
    index = entry.get("shape", entry.get("shown_shape"))
    if node_id is None and "shape" in entry and copies[entry["shape"]][0] != obj:
        new_nodes.detach_copy(obj, census, {index: objects[0] for index, objects in copies.items()})
        set_parameter(obj, None, name, value)
        return
    if node_id is None and index is not None:
        node_id = plant.placed[index].node_id
    if node_id not in plant.graph.nodes:
        raise PlantError(f"The plant has no node {node_id}")
    _change_plant(census, holder, copies, _new_property(plant, plant.graph.nodes[node_id], name, value), node_id)


def _parameter(kind: str, name: str) -> Parameter:
    parameters = PARAMETERS.get(kind, ())
    for parameter in parameters:
        if name in (parameter.name, *parameter.other_names):
            return parameter
    names = ", ".join(parameter.name for parameter in parameters) or "none"
    raise PlantError(f'{kind} has no parameter "{name}". It has: {names}')


def _checked_text(parameter: Parameter, value: Value) -> str:
    """Any value may come as text."""
    try:
        return parameter.text_for(value)
    except ValueError:
        raise PlantError(f'"{value}" is no value for {parameter.name}') from None


def _spelling(node: GraphNode, parameter: Parameter) -> str | None:
    """The name under which the node has the parameter."""
    present_names = {entry.name for entry in node.properties if not entry.tag}
    return next((name for name in (parameter.name, *parameter.other_names) if name in present_names), None)


def _new_property(plant: Plant, node: GraphNode, name: str, value: Value) -> Property:
    kind = plant.turtle.types[node.type].kind
    parameter = _parameter(kind, name)
    text = _checked_text(parameter, value)
    spelling = _spelling(node, parameter)
    if spelling:
        return Property(spelling, text)
    return dialects.choose("AUTO", [plant.graph]).spelt(Property(parameter.name, text), kind)


def _change_plant(
    census: PlantIndex, holder: Object, copies: dict[int, list[Object]], new_property: Property, node_id: int
) -> None:
    entry = census.entries[holder]
    old = lookup.plant_in(entry)
    node = replace(old.graph.nodes[node_id], properties=[*old.graph.nodes[node_id].properties])
    set_value(node, new_property)
    try:
        new = Plant(replace(old.graph, nodes=old.graph.nodes | {node_id: node}), old.source, old.turtle.options)
    except FormatError as error:
        raise PlantError(f"{error.place}: {error.cause}") from None
    is_in_one_object = lookup.is_in_one_object(entry) and holder.type == "MESH"
    originals = {index: objects[0] for index, objects in copies.items()}
    _refuse_to_lose_shapes(old, new, originals, is_in_one_object=is_in_one_object)

    for index, objects in copies.items():
        if old.placed[index].shape != new.placed[index].shape:
            for copy in objects[1:]:  # they are to stay as they are
                new_nodes.detach_copy(copy, census, originals)
    if is_in_one_object:
        _redraw_points(holder, old, new)
    _redraw_objects(holder, originals, old, new)

    entry.setdefault("values", {}).setdefault(str(node_id), {})[new_property.name] = new_property.value
    lookup.store_entry(holder, entry)
    lookup.remember_plant(entry, new)
    if any(lookup.recipe_in(member.entry) for member in census.members[holder]):
        new_nodes.redraw(holder)


def _refuse_to_lose_shapes(old: Plant, new: Plant, originals: dict[int, Object], *, is_in_one_object: bool) -> None:
    """What has been flattened cannot be moved back, and a shape that was not imported has nothing to show it."""
    flattens = transforms.singular(new.frames) != transforms.singular(old.frames)
    if is_in_one_object:
        is_resized = (old.sizings != new.sizings).any(axis=(1, 2))
        flattens |= is_resized & (transforms.singular(old.sizings) | transforms.singular(new.sizings))
    if flattens.any():
        raise PlantError("Shapes cannot be flattened to a size of 0 here, or be brought back from it")
    if not set(new.visible) <= {*old.visible, *originals}:
        raise PlantError("That would give a size to shapes that had none at the import, and so have no object")
    if is_in_one_object and any(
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
    for index, (before, after) in enumerate(zip(old.placed, new.placed, strict=True)):
        if before.color != after.color and not same_color(before.color, after.color):
            names[index] = shapes.material_block(material_for(after.color)).name
    return names


def _redraw_points(holder: Object, old: Plant, new: Plant) -> None:
    if holder.mode != "OBJECT":
        raise PlantError("Leave Edit Mode first")
    organs = PointOrgans(holder)
    data = organs.data
    # Resizing is kept apart from moving, as a shape that is flat has no inverse placement.
    resizings = _moves(old.sizings, new.sizings)
    moves = _moves(old.frames, new.frames @ resizings)
    moves = np.concatenate([moves, np.eye(4)[None]])  # the last is for vertices of no shape
    positions = compat.read_attribute(data, "position", "FLOAT_VECTOR")
    has_moved = (moves != np.eye(4)).any(axis=(1, 2))
    vertices = np.flatnonzero(has_moved[organs.owners])
    vertex_moves = moves[organs.owners[vertices], :3]
    positions[vertices] = np.einsum("vij,vj->vi", vertex_moves[..., :3], positions[vertices]) + vertex_moves[..., 3]
    compat.write_attribute(data, "position", "FLOAT_VECTOR", "POINT", positions)
    if lookup.AXES_ATTRIBUTE in data.attributes and not len(data.polygons):
        instances.write_axes(data, moves[organs.owners] @ instances.read_axes(data))
    data.update()

    new_materials = _new_materials(old, new)
    if new_materials:
        names = sorted(set(new_materials.values()))
        numbers = np.full(len(moves), UNCHANGED)
        numbers[list(new_materials)] = [names.index(name) for name in new_materials.values()]
        organs.paint(numbers[organs.owners], [bpy.data.materials[name] for name in names])


def _redraw_objects(holder: Object, originals: dict[int, Object], old: Plant, new: Plant) -> None:
    worlds = Worlds()
    old_frames = worlds[holder] @ old.frames
    new_frames = worlds[holder] @ new.frames
    moves = _moves(old_frames, new_frames)
    distance = SNAP_DISTANCE * float(np.abs(old_frames[:, :3]).max(initial=0))
    new_worlds: dict[Object | None, Array] = {}
    for index in np.flatnonzero((moves != np.eye(4)).any(axis=(1, 2))).tolist():
        if index in originals:
            world = worlds[originals[index]]
            is_unmoved = frames.alike(frames.frame_of(world), frames.frame_of(old_frames[index]), distance=distance)
            new_worlds[originals[index]] = new_frames[index] if is_unmoved else moves[index] @ world
    staying = {obj: worlds[obj] for obj in originals.values() if obj.parent in new_worlds and obj not in new_worlds}
    for obj, world in (staying | new_worlds).items():
        assert obj is not None
        placement.set_world(obj, world, new_worlds[obj.parent] if obj.parent in new_worlds else worlds[obj.parent])

    children = placement.children_by_parent()
    shape_objects = set(originals.values())
    reshaper = Reshaper()
    for index, obj in originals.items():
        if old.placed[index].shape != new.placed[index].shape:
            reshaper.reshape(obj, (old, index), (new, index))
            additions = [child for child in children.get(obj, ()) if child not in shape_objects]
            placement.carry(additions, new_nodes.advance_of(old, index)[0], new_nodes.advance_of(new, index)[0])
    reshaper.remove_unused()
    for index, name in _new_materials(old, new).items():
        if index in originals:
            shapes.set_material(originals[index], bpy.data.materials[name])
