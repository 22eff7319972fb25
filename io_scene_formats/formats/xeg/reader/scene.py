"""From an XEG file to the scene model: one node for the plant, which stores the graph, and its shapes below it."""

import numpy as np

from ....geometry import transforms
from ....model.scene import Node, Scene
from ....model.types import Array
from ...parsing.source import Source
from ..codec.decode import parse, refuse_too_many_shapes
from ..codec.topology import missing_nodes
from ..engine import memory_limits
from ..engine.attributes import shape_attributes
from ..engine.colors import Painter, PlantColors
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from ..extras import stored_graph
from ..options import MOST_OBJECTS, BlenderReadOptions, XegReadOptions
from . import single_mesh
from .instances import Instances, PointScene

HOLDER = 0  # the index of the scene's node for the whole plant
LARGEST_AUTOMATIC_MESH = 1500 * memory_limits.MEGABYTE  # about 200,000 stems
USUAL_CAPTION = 32  # letters


def read(source: Source, options: XegReadOptions) -> Scene:
    refuse_too_many_shapes(source)
    plant = Plant(parse(source), source, options)
    _warn_of_faults(plant)
    as_objects = _wants_objects(plant, options)
    holder = Node(source.path.stem)
    notes = stored_graph.notes_node(plant.graph)
    if notes:
        holder.properties = {ID_PROPERTY: notes.id, **plant.node_data(notes.id)}
    painter = Painter(plant, PlantColors(plant))
    if as_objects:
        holder.extras = stored_graph.holder_extras(plant, "OBJECTS")
        scene = Scene(nodes=[holder], format="XEG")
        _add_shapes(scene, plant, painter)
        if options.hierarchy:
            _parent_shapes(scene, plant)
    else:
        scene = _mesh_or_instances(holder, plant, painter, options)
    return scene


def _wants_objects(plant: Plant, options: XegReadOptions) -> bool:
    if options.mode == "AUTO":
        return len(plant.visible) <= MOST_OBJECTS or options.hierarchy
    if options.hierarchy and options.mode != "OBJECTS":
        plant.source.report.warn("Only objects can have a hierarchy, so none was made")
    return options.mode == "OBJECTS"


def _wants_instances(plant: Plant, colors: PlantColors, options: XegReadOptions, mesh_memory: int) -> bool:
    if options.mode != "AUTO":
        return options.mode == "INSTANCES"
    is_too_large = mesh_memory > LARGEST_AUTOMATIC_MESH or not plant.budget.allows(mesh_memory)
    return is_too_large and Instances(plant, colors).memory() < mesh_memory


def _mesh_or_instances(holder: Node, plant: Plant, painter: Painter, options: XegReadOptions) -> Scene:
    attributes = shape_attributes(plant)
    mesh_size = single_mesh.merged_size(plant, attribute_count=len(attributes))
    mode = "INSTANCES" if _wants_instances(plant, painter.colors, options, mesh_size.memory) else "MESH"
    holder.extras = stored_graph.holder_extras(plant, mode)

    scene = Scene(nodes=[holder], format="XEG")
    is_for_blender = isinstance(options, BlenderReadOptions)
    if mode == "MESH":
        plant.count_geometry(mesh_size.geometry)
        plant.budget.spend(mesh_size.memory, "all its shapes in one mesh")
        holder.mesh, owners = single_mesh.merged_mesh(plant, painter.colors, holder.name, with_edges=is_for_blender)
        holder.mesh.attributes = {name: values.take(owners) for name, values in attributes.items()}
        holder.materials = [*painter.colors.materials]
    elif is_for_blender:
        scene = _point_scene(holder, plant, painter, attributes)
    else:
        _add_instances(scene, plant, painter, attributes)
    if any(form.kind == "TextLabel" for form in plant.turtle.shape_reader.free_form_values):
        labels = [index for index in plant.visible if plant.placed[index].shape.is_label]
        _spend_on_objects(plant, labels)
        scene.nodes += [_shape_node(plant, index, holder) for index in labels]
    return scene


def _warn_of_faults(plant: Plant) -> None:
    report = plant.source.report
    for name, resolved in plant.turtle.types.items():
        if not resolved.known:
            report.warn("Node types that are not declared were read as Node", name or '""')
    for part in plant.graph.invalid_parts:
        report.warn("Parts of the file that XEG does not allow were left out", part)
    for node_id in missing_nodes(plant.graph):
        report.warn("Edges name nodes that do not exist", node_id)


def _add_shapes(scene: Scene, plant: Plant, painter: Painter) -> None:
    _spend_on_objects(plant, plant.visible)
    for index, color_number in zip(plant.visible, painter.colors.numbers.tolist(), strict=True):
        node = _shape_node(plant, index, scene.nodes[HOLDER])
        scene.add(node)
        shape = plant.placed[index].shape
        if not shape.is_label:
            painter.paint(node, plant.shape_mesh(shape), color_number)


def _spend_on_objects(plant: Plant, indices: list[int]) -> None:
    """Labels take far more than the size of a file accounts for, so each may show a usual caption once for nothing."""
    plant.budget.spend(memory_limits.OBJECT * len(indices), f"an object for each of {len(indices)} shapes")
    labels = [plant.placed[index] for index in indices if plant.placed[index].shape.is_label]
    free_letters = {label.node_id: min(len(label.shape.caption), USUAL_CAPTION) for label in labels}
    letters = sum(len(label.shape.caption) for label in labels) - sum(free_letters.values())
    plant.budget.spend(memory_limits.LETTER * letters, "the letters of its labels")


def _shape_node(plant: Plant, index: int, holder: Node) -> Node:
    """The scene's node for a shape, as yet without its mesh."""
    placed = plant.placed[index]
    graph_node = plant.graph.nodes[placed.node_id]
    node = Node(plant.shape_name(placed), HOLDER, plant.frames[index])
    node.properties = {ID_PROPERTY: graph_node.id, TYPE_PROPERTY: graph_node.type, **plant.shape_data(placed)}
    node.extras = stored_graph.shape_extras(stored_graph.entry_of(holder)["plant"], index)
    levels = plant.scales.levels
    if levels:
        node.layers = [f"{holder.name} scale {levels.get(placed.node_id, 0)}"]
    if placed.shape.is_label:
        node.name = placed.shape.caption or node.name
        node.properties["caption"] = placed.shape.caption
        stored_graph.entry_of(node)["label"] = True
    data_size = memory_limits.of_properties(node.properties) + memory_limits.CHARACTER * len(node.name)
    plant.budget.spend(data_size, "the data of its shapes")
    return node


def _parent_shapes(scene: Scene, plant: Plant) -> None:
    """Hang each shape from the one that it grows from. One that is flattened cannot carry another."""
    scene_nodes = {index: place for place, index in enumerate(plant.visible, HOLDER + 1)}
    carriers = scene_nodes.keys() - set(np.flatnonzero(transforms.singular(plant.frames)).tolist())
    inverses = transforms.inverted(plant.frames)
    for index, place in scene_nodes.items():
        earlier = plant.grows_from(index, carriers)
        if earlier is not None:
            scene.nodes[place].parent = scene_nodes[earlier]
            scene.nodes[place].matrix = inverses[earlier] @ plant.frames[index]


def _add_instances(scene: Scene, plant: Plant, painter: Painter, attributes: dict[str, Array]) -> None:
    """A node for each shape, with a mesh of unit size, the type for a name, and the attributes as properties."""
    token = stored_graph.entry_of(scene.nodes[HOLDER])["plant"]
    instances = Instances(plant, painter.colors)
    node_size = memory_limits.NODE + memory_limits.PROPERTY * len(attributes)
    plant.budget.spend(node_size * len(instances.places), f"a node for each of {len(instances.places)} shapes")
    prototypes = _prototypes(instances, painter)
    columns = [values[instances.places].tolist() for values in attributes.values()]
    rows = zip(instances.shape_indices.tolist(), instances.prototype_numbers.tolist(), *columns, strict=True)
    for index, number, *values in rows:
        prototype = prototypes[number]
        node = Node(prototype.name, HOLDER, plant.placements[index], prototype.mesh, [*prototype.materials])
        node.properties = dict(zip(attributes, values, strict=True))
        node.extras = stored_graph.shape_extras(token, index, is_instance=True)
        scene.add(node)


def _point_scene(holder: Node, plant: Plant, painter: Painter, attributes: dict[str, Array]) -> PointScene:
    scene = PointScene(nodes=[holder], format="XEG")
    instances = Instances(plant, painter.colors)
    if instances.examples:
        plant.budget.spend(instances.memory(), f"its {len(instances.examples)} kinds of instance")
        scene.prototypes = [scene.add(prototype) for prototype in _prototypes(instances, painter)]
        scene.prototype_numbers = instances.prototype_numbers
        holder.mesh, scene.axes = instances.points(holder.name, attributes)
    return scene


def _prototypes(instances: Instances, painter: Painter) -> list[Node]:
    """They hang from the holder, so that a change of axes leaves them as they are."""
    plant = instances.plant
    prototypes = []
    for place in instances.examples:
        node = Node(instances.type_name(place), HOLDER)
        shape = plant.visible_shapes[place].shape
        painter.paint(node, plant.shape_mesh(shape.at_unit_size()), int(painter.colors.numbers[place]))
        prototypes.append(node)
    return prototypes
