"""What an export to XEG needs from Blender beyond the shared steps."""

import bpy
from bpy.types import Object

from ...formats.xeg.engine.plant import SHAPE_ATTRIBUTE
from ...formats.xeg.extras import stored_graph
from ...formats.xeg.options import XegWriteOptions
from ...model.messages import Report
from ...model.scene import Node
from ..common.selection import Visibility, by_name
from ..exporter.nodes import NodeMap
from ..exporter.object_data import ObjectDataReader
from ..options import ExportOptions
from . import export_curves, lookup
from .lookup import PlantIndex


def objects_to_export(
    objects: list[Object], options: ExportOptions, write_options: XegWriteOptions, report: Report
) -> list[Object]:
    """A plant's empty stands for all its shapes if none is chosen, and shapes need the empty, which has their graph."""
    if not any(map(lookup.entry_of, objects)):  # a census is of the whole scene, and a batch asks for each file
        return by_name(objects)
    census = PlantIndex()
    visibility = Visibility()
    chosen = set(objects)
    holders = {census.holders[obj] for obj in objects if obj in census.holders}
    other_steps = _other_steps(census, holders)
    for holder in by_name(holders):
        members = [member.obj for member in census.members[holder]]
        shapes = census.shapes(holder)
        if holder in other_steps:
            report.warn(
                "Only the step of a series that shows was written; batch_mode (Files) OBJECT writes all", holder.name
            )
            chosen -= {holder, *members}
        elif not write_options.keep_graph:
            continue
        elif holder in chosen and chosen.isdisjoint(shapes):
            chosen.update(obj for obj in members if not options.use_visible or visibility.is_shown(obj))
        elif not chosen.isdisjoint(shapes):
            chosen.add(holder)
        if holder in chosen and write_options.keep_graph:
            left_out = sum(obj not in chosen for obj in shapes)
            report.warn("Shapes that were not exported became nodes that draw nothing", holder.name, left_out)
    return by_name(chosen)


def _other_steps(census: PlantIndex, holders: set[Object]) -> set[Object]:
    """Those of the holders that are hidden because another of them, in the same series, shows."""
    series_by_holder = {holder: census.entries[holder].get("series") for holder in holders}
    showing = {series for holder, series in series_by_holder.items() if series and not holder.hide_render}
    return {holder for holder, series in series_by_holder.items() if series in showing and holder.hide_render}


def finish(outline: NodeMap, content: ObjectDataReader, options: XegWriteOptions) -> None:
    nodes = outline.scene.nodes
    instances_by_parent: dict[int, list[Node]] = {}
    for node in nodes[len(outline.origins) :]:
        instances_by_parent.setdefault(node.parent, []).append(node)
    for obj, index in outline.object_nodes.items():
        node = nodes[index]
        entry = stored_graph.entry_of(node)
        is_written_as_label = entry.get("label") and (options.keep_graph or "shape" not in entry)
        if is_written_as_label and isinstance(obj.data, bpy.types.TextCurve):
            node.mesh = None
            node.properties["caption"] = obj.data.body
        elif entry.get("instances") and obj.type == "MESH" and options.keep_graph:
            _mark_instances(obj, node, instances_by_parent.get(index, []), content.report)
    if options.curves_as_branches:
        export_curves.add_splines(outline, content)


def _mark_instances(obj: Object, holder: Node, instances: list[Node], report: Report) -> None:
    """Say which shape each instance is. They come in the order of the points."""
    entry = stored_graph.entry_of(holder)
    attributes = lookup.attributes_of(lookup.mesh_of(obj))
    shape_indices = attributes.get(SHAPE_ATTRIBUTE, ())
    if len(instances) == len(shape_indices):
        columns = {name: values.tolist() for name, values in attributes.items()}
        for node, *values in zip(instances, *columns.values(), strict=True):
            node.properties = dict(zip(columns, values, strict=True))
            node.extras = stored_graph.shape_extras(entry["plant"], node.properties[SHAPE_ATTRIBUTE], is_instance=True)
    elif instances:
        report.warn("Instances no longer match their plant's points, so they were written as meshes", obj.name)
        del holder.extras[stored_graph.KEY]
    if not instances and holder.mesh and len(holder.mesh.triangles):  # they were realized
        entry["one_mesh"] = True
    elif not instances and len(shape_indices):
        report.warn("Plants whose geometry nodes are off were written without the edits to their points", obj.name)
        entry["as_imported"] = True
        holder.mesh = None
