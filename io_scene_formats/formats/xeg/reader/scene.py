"""Reads an XEG file as a scene: a node for the plant, which stores the graph, and the shapes below that node."""

from ....model.messages import SetOption
from ....model.scene import Node, Scene
from ...parsing.source import Source
from ..codec.decode import parse, refuse_too_many_shapes
from ..codec.topology import missing_nodes
from ..engine import memory_limits, single_mesh
from ..engine.attributes import shape_attributes
from ..engine.colors import PlantColors
from ..engine.plant import ID_PROPERTY, Plant
from ..extras.stored_graph import notes_node, store_plant
from ..extras.stored_types import as_extras
from ..options import MAX_OBJECTS, BlenderReadOptions, XegReadOptions
from . import objects
from .instances import Instances, instance_nodes, point_scene

MAX_AUTOMATIC_MESH_BYTES = 1500 * memory_limits.MEGABYTE  # about 200,000 stems


def read(source: Source, options: XegReadOptions) -> Scene:
    plant = read_plant(source, options)
    as_objects = _wants_objects(plant, options)
    plant_node = Node(source.path.stem)
    notes = notes_node(plant.graph)
    if notes:
        plant_node.properties = {ID_PROPERTY: notes.id, **plant.node_data(notes.id)}
    colors = PlantColors(plant)
    if as_objects:
        return _object_scene(plant_node, plant, colors, options)
    return _mesh_or_instance_scene(plant_node, plant, colors, options)


def read_plant(source: Source, options: XegReadOptions) -> Plant:
    refuse_too_many_shapes(source)
    plant = Plant(parse(source), source, options)
    _warn_of_faults(plant)
    return plant


def _warn_of_faults(plant: Plant) -> None:
    report = plant.source.report
    for name, resolved in plant.turtle.types.items():
        if not resolved.known:
            report.warn("Nodes of a type that is not declared draw nothing", name or '""')
    for part in plant.graph.invalid_parts:
        report.warn("Left out, since XEG does not allow this", part)
    for node_id in missing_nodes(plant.graph):
        report.warn("An edge names this node, but it does not exist", f"node {node_id}")


def _wants_objects(plant: Plant, options: XegReadOptions) -> bool:
    if options.mode == "AUTO":
        return len(plant.visible) <= MAX_OBJECTS or options.hierarchy
    if options.hierarchy and options.mode != "OBJECTS":
        plant.source.report.warn(
            "The plant has no hierarchy, since its shapes are not objects", remedy=SetOption("mode", "OBJECTS")
        )
    return options.mode == "OBJECTS"


def _wants_instances(plant: Plant, colors: PlantColors, options: XegReadOptions, mesh_memory: int) -> bool:
    if options.mode != "AUTO":
        return options.mode == "INSTANCES"
    is_too_large = mesh_memory > MAX_AUTOMATIC_MESH_BYTES or not plant.budget.allows(mesh_memory)
    return is_too_large and Instances(plant, colors).prototype_memory() < mesh_memory


def _object_scene(plant_node: Node, plant: Plant, colors: PlantColors, options: XegReadOptions) -> Scene:
    stored = store_plant(plant, "OBJECTS")
    plant_node.extras = as_extras(stored)
    scene = Scene(nodes=[plant_node], format="XEG")
    objects.add_shapes(scene, plant, stored, colors)
    if options.hierarchy:
        objects.parent_shapes(scene, plant)
    return scene


def _mesh_or_instance_scene(plant_node: Node, plant: Plant, colors: PlantColors, options: XegReadOptions) -> Scene:
    attributes = shape_attributes(plant)
    mesh_memory, mesh_geometry = single_mesh.merged_size(plant, attribute_count=len(attributes))
    mode = "INSTANCES" if _wants_instances(plant, colors, options, mesh_memory) else "MESH"
    stored = store_plant(plant, mode)
    plant_node.extras = as_extras(stored)

    scene = Scene(nodes=[plant_node], format="XEG")
    is_for_blender = isinstance(options, BlenderReadOptions)
    if mode == "MESH":
        plant.count_geometry(mesh_geometry)
        plant.budget.spend(mesh_memory, "all its shapes in one mesh")
        plant_node.mesh, shape_rows = single_mesh.merged_mesh(plant, colors, plant_node.name, with_edges=is_for_blender)
        plant_node.mesh.attributes = {name: values.take(shape_rows) for name, values in attributes.items()}
        plant_node.materials = [*colors.materials]
    elif is_for_blender:
        scene = point_scene(plant_node, Instances(plant, colors), attributes)
    else:
        scene.nodes += instance_nodes(Instances(plant, colors), stored, attributes)
    objects.add_labels(scene, plant, stored)
    return scene
