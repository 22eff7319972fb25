"""Nodes that are made in Blender. Each is an object, whose parent is its parent in the graph."""

from dataclasses import replace

import bpy
from bpy.types import Object

from ...formats.xeg.codec.node_types import BUILT_IN, DIAMETER, LENGTH, SEGMENTS, SHAPES
from ...formats.xeg.codec.parameters import PARAMETERS, text_of
from ...formats.xeg.engine import frames, primitives
from ...formats.xeg.engine.colors import material_for, same_color
from ...formats.xeg.engine.plant import ID_PROPERTY, Plant
from ...formats.xeg.engine.turtle import COLOR, FRAME, GREY, STATE, State
from ...formats.xeg.extras.new_nodes import Recipe
from ...geometry import transforms
from ...model.types import Array
from ..common import compat
from . import lookup, placement, shapes
from .lookup import PlantIndex
from .placement import Worlds
from .shapes import Reshaper, as_matrix

COMMAND_SIZE = 0.1  # of the arrows that show a command


def add_node(kind: str, parent: Object | None) -> Object:
    """A new node at the cursor, or at the end of `parent`. It is selected and active."""
    values = {parameter.name: text_of(parameter.default) for parameter in PARAMETERS.get(kind, ())}
    recipe = Recipe(kind, kind, values)
    obj = bpy.data.objects.new(kind, _new_data(recipe))
    if obj.type == "EMPTY":
        obj.empty_display_type = "ARROWS"
        obj.empty_display_size = COMMAND_SIZE
    elif obj.type == "MESH":
        color = recipe.color if kind in SEGMENTS else GREY
        lookup.mesh_of(obj).materials.append(shapes.material_block(material_for(color)))
    lookup.store_recipe(obj, recipe)
    collection = bpy.context.collection
    if collection is None or collection.library or collection.override_library:
        collection = compat.current_scene().collection
    collection.objects.link(obj)
    if parent is None:
        obj.location = compat.current_scene().cursor.location
    else:
        obj.parent = parent
        obj.matrix_parent_inverse = as_matrix(_end_of(parent)[0])
    redraw(obj)

    objects = compat.current_view_layer().objects
    for other in list(objects.selected):
        other.select_set(state=False)
    obj.select_set(state=True)
    objects.active = obj
    return obj


def _new_data(recipe: Recipe) -> bpy.types.ID | None:
    if recipe.kind == "TextLabel":
        return shapes.new_text("Label")
    if recipe.kind == "Mesh":
        return shapes.new_mesh(replace(primitives.box(), name="Mesh"))
    if recipe.kind not in SHAPES:
        return None
    plant = recipe.plant()
    return shapes.new_mesh(plant.shape_mesh(plant.placed[0].shape))


def advance_of(plant: Plant, index: int) -> tuple[Array, State]:
    """The move from an imported shape's frame to its children's, and the state that it hands them."""
    placed = plant.placed[index]
    node = plant.graph.nodes[placed.node_id]
    without_transform = replace(node, properties=[entry for entry in node.properties if entry.name != "transform"])
    _, _, after = plant.turtle.step(without_transform, (frames.IDENTITY, placed.state, placed.color))
    return frames.matrix_of(after[FRAME]), after[STATE]


def _end_of(obj: Object | None) -> tuple[Array, State]:
    """Where an object's children start, in its own space, and the turtle's state there."""
    line = []  # the new nodes from the object up to an imported shape or the root
    advance = frames.matrix_of(frames.IDENTITY)
    state = State()
    ancestor = obj
    while ancestor is not None:
        entry = lookup.entry_of(ancestor)
        recipe = lookup.recipe_in(entry)
        holder = lookup.holder_of(ancestor, entry) if "shape" in entry else None
        if holder:
            shapes_advance, state = advance_of(lookup.plant_in(lookup.entry_of(holder)), entry["shape"])
            advance = shapes_advance if ancestor == obj else advance
            break
        if recipe:
            line.append(recipe)
            advance = frames.matrix_of(recipe.advance) if ancestor == obj else advance
        ancestor = ancestor.parent
    for recipe in reversed(line):
        _, _, after = recipe.plant().turtle.step(recipe.node(), (frames.IDENTITY, state, GREY))
        state = after[STATE]
    return advance, state


def set_value(obj: Object, name: str, text: str) -> None:
    """Change a built-in property of a new node."""
    recipe = compat.present(lookup.recipe_in(lookup.entry_of(obj)))
    _redraw_from(obj, replace(recipe, values=recipe.values | {name: text}))


def redraw(obj: Object) -> None:
    """Draw the new nodes from this object on as the turtle now would, as after parenting or turning them."""
    _redraw_from(obj, lookup.recipe_in(lookup.entry_of(obj)))


def _redraw_from(top: Object, top_recipe: Recipe | None) -> None:
    children = placement.children_by_parent()
    worlds = Worlds()
    reshaper = Reshaper()
    waiting = [(top, _end_of(top.parent)[1])]
    while waiting:
        obj, state = waiting.pop()
        entry = lookup.entry_of(obj)
        old_recipe = lookup.recipe_in(entry)
        if old_recipe:
            recipe = top_recipe if obj == top and top_recipe else old_recipe
            recipe, state = _stepped(recipe, worlds[obj], state)
            _show(obj, old_recipe, recipe, reshaper)
            placement.carry(children.get(obj, []), *frames.matrices([old_recipe.advance, recipe.advance]))
        elif "shape" in entry and any("node" in lookup.entry_of(child) for child in children.get(obj, ())):
            _, state = _end_of(obj)
        waiting += [(child, state) for child in children.get(obj, ())]
    reshaper.remove_unused()


def _stepped(recipe: Recipe, world: Array, state: State) -> tuple[Recipe, State]:
    """The recipe as it is drawn there, and the state after it. Gravity makes the move depend on the world."""
    is_gravity = recipe.kind in ("RV", "RG", "AdjustLU")
    frame = frames.frame_of(world) if is_gravity and not transforms.singular(world) else frames.IDENTITY
    _, _, after = recipe.plant().turtle.step(recipe.node(), (frame, state, GREY))
    advance = transforms.inverted(frames.matrix_of(frame)) @ frames.matrix_of(after[FRAME])
    drawn_recipe = replace(
        recipe,
        length=state.local[LENGTH],
        diameter=state.local[DIAMETER],
        advance=frames.frame_of(advance),
        color=after[COLOR] if recipe.kind in SEGMENTS else recipe.color,
    )
    return drawn_recipe, after[STATE]


def _show(obj: Object, old_recipe: Recipe, recipe: Recipe, reshaper: Reshaper) -> None:
    lookup.store_recipe(obj, recipe)
    if recipe.kind not in SHAPES:
        return
    old_plant = old_recipe.plant()
    plant = recipe.plant()
    if plant.placed[0].shape != old_plant.placed[0].shape:
        reshaper.reshape(obj, (old_plant, 0), (plant, 0))
    if not same_color(recipe.color, old_recipe.color):
        shapes.set_material(obj, shapes.material_block(material_for(recipe.color)))


def detach_copy(obj: Object, census: PlantIndex, originals: dict[int, Object]) -> None:
    """Make a copy of an imported shape a node of its own, so that its parameters can differ from the original's."""
    holder = census.holders[obj]
    plant = lookup.plant_in(census.entries[holder])
    index = census.entries[obj]["shape"]
    placed = plant.placed[index]
    node = plant.graph.nodes[placed.node_id]
    kind = plant.turtle.types[node.type].kind
    names = BUILT_IN[kind] - {"transform"}
    values = {entry.name: entry.value for entry in node.properties if entry.name in names and entry.value}
    advance, _ = advance_of(plant, index)
    recipe = Recipe(node.type or kind, kind, values, is_branch=True, advance=frames.frame_of(advance))
    recipe.length = placed.state.local[LENGTH]
    recipe.diameter = placed.state.local[DIAMETER]
    if kind == "F":  # it may come to hang where the turtle has another
        recipe.values["diameter"] = text_of(2 * placed.shape.size[0])
    recipe.color = _stepped(recipe, advance, placed.state)[0].color
    lookup.store_recipe(obj, recipe)
    obj.pop(ID_PROPERTY, None)
    reshaper = Reshaper()
    reshaper.reshape(obj, (plant, index), (recipe.plant(), 0))
    reshaper.remove_unused()

    earlier = plant.grows_from(index, originals)
    if obj.parent == holder and earlier is not None:
        worlds = Worlds()
        world = worlds[obj]
        obj.parent = originals[earlier]
        placement.set_world(obj, world, worlds[originals[earlier]])
