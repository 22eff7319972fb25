"""Adds and redraws the graph nodes that are made in Blender. Each is an object, parented to its parent in the graph."""

from dataclasses import replace

import bpy
from bpy.types import Object

from ...formats.xeg.codec.node_types import BUILT_IN, DIAMETER, LENGTH, SEGMENTS, SHAPES
from ...formats.xeg.codec.parameters import PARAMETERS, text_of
from ...formats.xeg.engine import frames, primitives
from ...formats.xeg.engine.colors import material_for, same_color
from ...formats.xeg.engine.frames import Frame
from ...formats.xeg.engine.plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from ...formats.xeg.engine.turtle import GREY, TurtleSettings, TurtleState
from ...formats.xeg.extras.new_nodes import NewNode, new_node_in
from ...formats.xeg.extras.stored_types import shape_extras
from ...geometry import transforms
from ...model.types import Array
from ..common import compat
from . import lookup, placement, series, shapes
from .lookup import PlantIndex
from .placement import WorldMatrices, as_matrix
from .shapes import MeshReplacer

COMMAND_SIZE = 0.1  # of the arrows that show a command


def add_node(kind: str, parent: Object | None) -> Object:
    """Add a node at the cursor, or at the end of `parent`, and make it selected and active."""
    values = {parameter.name: text_of(parameter.default) for parameter in PARAMETERS.get(kind, ())}
    new_node = NewNode(kind, kind, values)
    obj = bpy.data.objects.new(kind, _new_data(new_node))
    if obj.type == "EMPTY":
        obj.empty_display_type = "ARROWS"
        obj.empty_display_size = COMMAND_SIZE
    elif obj.type == "MESH":
        color = new_node.color if kind in SEGMENTS else GREY
        lookup.mesh_of(obj).materials.append(shapes.ensure_material(material_for(color)))
    lookup.store_extras(obj, new_node.stored())
    collection = bpy.context.collection
    if collection is None or collection.library or collection.override_library:
        collection = compat.current_scene().collection
    collection.objects.link(obj)
    if parent is None:
        obj.location = compat.current_scene().cursor.location
    else:
        advance, _ = _end_of(parent)
        obj.parent = parent
        obj.matrix_parent_inverse = as_matrix(advance)
    redraw(obj)

    objects = compat.current_view_layer().objects
    for other in list(objects.selected):
        other.select_set(state=False)
    obj.select_set(state=True)
    objects.active = obj
    return obj


def _new_data(new_node: NewNode) -> bpy.types.ID | None:
    if new_node.kind == "TextLabel":
        return shapes.new_text("Label")
    if new_node.kind == "Mesh":
        return shapes.new_mesh(replace(primitives.box(), name="Mesh"))
    if new_node.kind not in SHAPES:
        return None
    plant = new_node.plant()
    return shapes.new_mesh(plant.shape_mesh(plant.placed[0].shape))


def end_of_shape(plant: Plant, shape_index: int) -> tuple[Array, TurtleSettings]:
    """The matrix from an imported shape's frame to its children's, and the turtle's settings after the shape."""
    placed = plant.placed[shape_index]
    node = plant.graph.nodes[placed.node_id]
    without_transform = replace(node, properties=[prop for prop in node.properties if prop.name != "transform"])
    _, _, after = plant.turtle.step(without_transform, TurtleState(frames.IDENTITY, placed.settings, placed.color))
    return frames.matrix_of(after.frame), after.settings


def _state_after(new_node: NewNode, frame: Frame, settings: TurtleSettings) -> TurtleState:
    _, _, after = new_node.plant().turtle.step(new_node.graph_node(), TurtleState(frame, settings, GREY))
    return after


def _end_of(obj: Object | None) -> tuple[Array, TurtleSettings]:
    """Where an object's children start, in its own space, and the turtle's settings there."""
    chain = []  # the new nodes from the object up to an imported shape or the root
    advance = frames.matrix_of(frames.IDENTITY)
    settings = TurtleSettings()
    ancestor = obj
    while ancestor is not None:
        extras = lookup.extras_of(ancestor)
        shape = shape_extras(extras)
        plant = lookup.plant_of_shape(ancestor, shape) if shape else None
        if shape and plant:
            shape_advance, settings = end_of_shape(plant, shape["shape"])
            advance = shape_advance if ancestor == obj else advance
            break
        new_node = new_node_in(extras)
        if new_node:
            chain.append(new_node)
            advance = frames.matrix_of(new_node.advance) if ancestor == obj else advance
        ancestor = ancestor.parent
    for new_node in reversed(chain):
        settings = _state_after(new_node, frames.IDENTITY, settings).settings
    return advance, settings


def set_value(obj: Object, new_node: NewNode, name: str, text: str) -> None:
    """Change a built-in property of the object's new node."""
    _redraw_from(obj, replace(new_node, values=new_node.values | {name: text}))


def set_type(obj: Object, new_node: NewNode, name: str) -> None:
    """Give the object's new node a type name. An empty one means its built-in type."""
    lookup.store_extras(obj, replace(new_node, type=name or new_node.kind).stored())
    obj.pop(TYPE_PROPERTY, None)


def redraw(obj: Object) -> None:
    """Redraw the new nodes from this object downwards, as is needed after parenting or rotating them."""
    _redraw_from(obj, lookup.new_node_of(obj))
    series.show_with_step(obj)


def _redraw_from(top: Object, top_node: NewNode | None) -> None:
    """`top_node` replaces the node that is stored with `top`."""
    children = placement.children_by_parent()
    world_matrices = WorldMatrices()
    replacer = MeshReplacer()
    _, top_settings = _end_of(top.parent)
    waiting = [(top, top_settings)]
    while waiting:
        obj, settings = waiting.pop()
        extras = lookup.extras_of(obj)
        old_node = new_node_in(extras)
        if old_node:
            node = top_node if obj == top and top_node else old_node
            node, settings = _drawn(node, world_matrices[obj], settings)
            _update_object(obj, old_node, node, replacer)
            placement.move_to_new_end(children.get(obj, []), *frames.matrices([old_node.advance, node.advance]))
        elif shape_extras(extras) and any(map(lookup.new_node_of, children.get(obj, ()))):
            _, settings = _end_of(obj)
        waiting += [(child, settings) for child in children.get(obj, ())]
    replacer.remove_unused()


def _drawn(new_node: NewNode, world: Array, settings: TurtleSettings) -> tuple[NewNode, TurtleSettings]:
    """The node as the turtle draws it with this matrix and these settings, and the settings after it."""
    depends_on_gravity = new_node.kind in ("RV", "RG", "AdjustLU")
    frame = frames.frame_of(world) if depends_on_gravity and not transforms.is_singular(world) else frames.IDENTITY
    after = _state_after(new_node, frame, settings)
    advance = transforms.inverted(frames.matrix_of(frame)) @ frames.matrix_of(after.frame)
    drawn_node = replace(
        new_node,
        length=settings.local[LENGTH],
        diameter=settings.local[DIAMETER],
        advance=frames.frame_of(advance),
        color=after.color if new_node.kind in SEGMENTS else new_node.color,
    )
    return drawn_node, after.settings


def _update_object(obj: Object, old_node: NewNode, node: NewNode, replacer: MeshReplacer) -> None:
    lookup.store_extras(obj, node.stored())
    if node.kind not in SHAPES:
        return
    old_plant = old_node.plant()
    plant = node.plant()
    if plant.placed[0].shape != old_plant.placed[0].shape:
        replacer.replace(obj, (old_plant, 0), (plant, 0))
    if not same_color(node.color, old_node.color):
        shapes.set_material(obj, shapes.ensure_material(material_for(node.color)))


def detach_copy(obj: Object, index: PlantIndex, originals: dict[int, Object]) -> None:
    """Make a copy of an imported shape a new node, so that its parameters can differ from the original's."""
    plant_object = index.plant_objects[obj]
    plant = lookup.cached_plant(index.plants[plant_object])
    shape_index = index.shapes[obj]["shape"]
    placed = plant.placed[shape_index]
    node = plant.graph.nodes[placed.node_id]
    kind = plant.turtle.types[node.type].kind
    names = BUILT_IN[kind] - {"transform"}
    values = {prop.name: prop.value for prop in node.properties if prop.name in names and prop.value}
    advance, _ = end_of_shape(plant, shape_index)
    new_node = NewNode(node.type or kind, kind, values, is_branch=True, advance=frames.frame_of(advance))
    new_node.length = placed.settings.local[LENGTH]
    new_node.diameter = placed.settings.local[DIAMETER]
    if kind == "F":  # the turtle may have another diameter at its new parent
        new_node.values["diameter"] = text_of(2 * placed.shape.size[0])
    if kind in SEGMENTS:
        new_node.color = _state_after(new_node, frames.IDENTITY, placed.settings).color
    lookup.store_extras(obj, new_node.stored())
    obj.pop(ID_PROPERTY, None)
    replacer = MeshReplacer()
    replacer.replace(obj, (plant, shape_index), (new_node.plant(), 0))
    replacer.remove_unused()

    parent_shape = plant.grows_from(shape_index, originals)
    if obj.parent == plant_object and parent_shape is not None:
        world_matrices = WorldMatrices()
        world = world_matrices[obj]
        obj.parent = originals[parent_shape]
        placement.set_world(obj, world, world_matrices[originals[parent_shape]])
