"""The steps that an export to XEG adds to the shared ones: choosing a plant's objects, and completing their nodes."""

import bpy
from bpy.types import Object

from ....formats.xeg.engine.plant import SHAPE_ATTRIBUTE
from ....formats.xeg.extras import stored_types
from ....formats.xeg.extras.stored_types import PlantExtras, ShapeExtras
from ....formats.xeg.options import XegWriteOptions
from ....formats.xeg.prepare.joined_shapes import JOINED
from ....geometry import hierarchy
from ....model.messages import Report, SetOption
from ....model.scene import Node, Scene
from ...common.selection import Visibility, by_name
from ...exporter.nodes import NodeMap
from ...exporter.object_data import ObjectDataReader
from ...options import ExportOptions
from .. import lookup
from ..lookup import PlantIndex
from . import curves, stands

OTHER_STEPS = "Left out, since only the step of a series that shows is written"
FILE_FOR_EACH_OBJECT = SetOption("batch_mode", "OBJECT")


def objects_to_export(
    objects: list[Object], options: ExportOptions, write_options: XegWriteOptions, report: Report
) -> list[Object]:
    """A plant's empty brings all its shapes if none is chosen. A shape brings the empty, which stores its graph."""
    # A PlantIndex covers the whole scene, and a batch export calls this function for each file.
    if not any(stored_types.has_xeg_extras(lookup.extras_of(obj)) for obj in objects):
        return by_name(objects)
    index = PlantIndex()
    visibility = Visibility()
    chosen = set(objects)
    plant_objects = {index.plant_objects[obj] for obj in objects if obj in index.plant_objects}
    hidden_steps = _hidden_steps(index, plant_objects)
    for plant_object in by_name(plant_objects):
        organs = index.organs[plant_object]
        shapes = index.shape_objects(plant_object)
        if plant_object in hidden_steps:
            can_have_own_file = plant_object.parent is None  # only top-level objects get one
            report.warn(OTHER_STEPS, plant_object, remedy=FILE_FOR_EACH_OBJECT if can_have_own_file else "")
            chosen -= {plant_object, *organs}
        elif not write_options.keep_graph:
            continue
        elif plant_object in chosen and chosen.isdisjoint(shapes):
            chosen.update(obj for obj in organs if not options.use_visible or visibility.is_shown(obj))
        elif not chosen.isdisjoint(shapes):
            chosen.add(plant_object)
        if plant_object in chosen and write_options.keep_graph:
            left_out = sum(obj not in chosen for obj in shapes)
            report.warn("Shapes that were not exported were cut off, or draw nothing", plant_object, left_out)
    return by_name(chosen)


def _hidden_steps(index: PlantIndex, plant_objects: set[Object]) -> set[Object]:
    """The plant objects that are hidden while another one of the same series shows."""
    series_by_object = {obj: index.plants[obj].get("series") for obj in plant_objects}
    showing = {series for obj, series in series_by_object.items() if series and not obj.hide_render}
    return {obj for obj, series in series_by_object.items() if series in showing and obj.hide_render}


def finish(node_map: NodeMap, reader: ObjectDataReader, options: XegWriteOptions) -> None:
    """Complete the nodes of stands, labels, instanced shapes and curves, and warn of joined organs."""
    nodes = node_map.scene.nodes
    objects = {scene_index: obj for obj, scene_index in node_map.object_nodes.items()}
    if options.keep_graph:
        objects |= stands.add_instanced_plants(node_map, reader.report)
    _show_growth_steps(node_map.scene)
    instances_by_parent: dict[int, list[Node]] = {}
    for scene_index in node_map.instancers:
        if scene_index not in objects:
            instances_by_parent.setdefault(nodes[scene_index].parent, []).append(nodes[scene_index])
    for scene_index, obj in objects.items():
        node = nodes[scene_index]
        stored_plant = stored_types.plant_extras(node.extras)
        is_graph_node = options.keep_graph or stored_types.new_node_extras(node.extras) is not None
        if is_graph_node and stored_types.is_label(node.extras) and isinstance(obj.data, bpy.types.TextCurve):
            node.mesh = None
            node.properties["caption"] = obj.data.body
        elif stored_plant and stored_plant.get("instances") and obj.type == "MESH" and options.keep_graph:
            _identify_instances(obj, node, stored_plant, instances_by_parent.get(scene_index, []), reader.report)
        elif options.keep_graph and not stored_types.has_xeg_extras(node.extras) and _holds_organs(obj):
            reader.report.warn(JOINED, obj)
    if options.curves_as_branches:
        curves.add_splines(node_map, reader)


def _holds_organs(obj: Object) -> bool:
    return obj.type == "MESH" and lookup.ORGAN_ATTRIBUTE in lookup.mesh_of(obj).attributes


def _show_growth_steps(scene: Scene) -> None:
    """A step of a series that gets a file of its own is hidden only because another frame shows."""
    nodes = scene.nodes
    steps = [index for index, node in enumerate(nodes) if stored_types.is_growth_step(node.extras) and not node.visible]
    children = hierarchy.children_of(scene) if steps else []
    for step in steps:
        for index in (step, *hierarchy.descendants(children, step)):
            nodes[index].visible = True


def _identify_instances(
    obj: Object, plant_node: Node, stored_plant: PlantExtras, instances: list[Node], report: Report
) -> None:
    """Give each instance the shape index and the attributes of its point. Instances come in the order of the points."""
    attributes = lookup.attributes_of(lookup.mesh_of(obj))
    shape_indices = attributes.get(SHAPE_ATTRIBUTE, ())
    if len(instances) == len(shape_indices):
        columns = {name: values.tolist() for name, values in attributes.items()}
        for node, *values in zip(instances, *columns.values(), strict=True):
            node.properties = dict(zip(columns, values, strict=True))
            shape = ShapeExtras(plant=stored_plant["plant"], shape=node.properties[SHAPE_ATTRIBUTE], instance=True)
            node.extras = stored_types.as_extras(shape)
    elif instances:
        report.warn("The instances no longer match the plant's points, so the simulator gets only meshes", obj)
        del plant_node.extras[stored_types.KEY]
    if not instances and plant_node.mesh and len(plant_node.mesh.triangles):  # the instances were realized
        stored_plant["one_mesh"] = True
    elif not instances and len(shape_indices):
        message = "Edits to the plant's points were left out, since its geometry nodes are off"
        report.warn(message, obj, remedy="Turn on its modifier and Apply Modifiers")
        stored_plant["as_imported"] = True
        plant_node.mesh = None
