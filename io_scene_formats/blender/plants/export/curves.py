"""Reads the centre lines and radii of curves, for writing them as branches."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import bpy
import numpy as np
from bpy.types import Object

from ....formats.xeg.extras.stored_types import Spline, with_splines
from ....geometry import transforms
from ....model.messages import Report
from ....model.types import Array
from ...common import compat
from ...common.compat import present
from ...exporter.nodes import NodeMap
from ...exporter.object_data import ObjectDataReader
from ..node_trees import Inputs, TreeBuilder

DEFAULT_RADIUS = 0.005  # of a curve without thickness, as in Blender's geometry nodes
WITHOUT_THICKNESS = f"Branches without a bevel or a radius get a radius of {DEFAULT_RADIUS}"
RADIUS_ATTRIBUTE = "branch_radius"


def add_splines(node_map: NodeMap, reader: ObjectDataReader) -> None:
    generators = _objects_that_generate_curves()
    for obj, index in node_map.object_nodes.items():
        node = node_map.scene.nodes[index]
        has_nodes = any(modifier.type == "NODES" and modifier.show_viewport for modifier in obj.modifiers)
        splines = []
        if obj in generators or obj.type == "CURVES" or (obj.type == "CURVE" and has_nodes):
            splines = _generated_splines(obj, reader.report)
        elif obj.type == "CURVE" and not _is_filled(obj):
            splines = _legacy_curve_splines(obj, reader.report)
            node.mesh = None if splines else node.mesh
        if splines:
            node.extras = with_splines(node.extras, splines)
            if not node.mesh:
                node.materials = [reader.materials.get(slot.material) for slot in obj.material_slots]
        elif obj.type == "CURVE" and node.mesh:
            reader.report.warn("Written as a mesh and not as branches, since a fill or a modifier makes its faces", obj)


def _is_filled(obj: Object) -> bool:
    curve = obj.data
    assert isinstance(curve, bpy.types.Curve)
    is_flat = curve.dimensions == "2D" and str(curve.fill_mode) != "NONE"
    return is_flat and any(spline.use_cyclic_u for spline in curve.splines)


def _objects_that_generate_curves() -> set[Object]:
    """Blender shows the curves that an object's geometry nodes put out as an instance of that object."""
    generators = set()
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        evaluated = present(instance.object)
        if instance.is_instance and evaluated.type in ("CURVE", "CURVES"):
            instancer = present(present(instance.parent).original)
            if evaluated.original == instancer:
                generators.add(instancer)
    return generators


@contextmanager
def _temporary_copy(obj: Object, *temporary_data: bpy.types.ID) -> Iterator[Object]:
    """A copy of the object in the scene. Afterwards it is removed, together with `temporary_data`."""
    copy = obj.copy()
    try:
        compat.current_scene().collection.objects.link(copy)
        yield copy
    finally:
        bpy.data.batch_remove([copy, *temporary_data])


def _generated_splines(obj: Object, report: Report) -> list[Spline]:
    """Python cannot reach the curves of geometry nodes, so an added modifier converts them to mesh edges."""
    nodes = TreeBuilder("Centre lines")
    realized = nodes.add("GeometryNodeRealizeInstances", {0: nodes.geometry}, column=1)
    radius = nodes.attribute("radius", "FLOAT", column=1, row=1)
    store_inputs: Inputs = {0: realized, "Name": RADIUS_ATTRIBUTE, "Value": radius}
    with_radii = nodes.add("GeometryNodeStoreNamedAttribute", store_inputs, column=2)
    components = present(nodes.add("GeometryNodeSeparateComponents", {0: with_radii}, column=3).node)
    lines = nodes.add("GeometryNodeCurveToMesh", {0: components.outputs["Curve"]}, column=4)
    tree = nodes.finish(lines, column=5)
    with _temporary_copy(obj, tree) as copy:
        cast(bpy.types.NodesModifier, copy.modifiers.new(tree.name, "NODES")).node_group = tree
        for instance in bpy.context.evaluated_depsgraph_get().object_instances:
            data = present(instance.object).data
            if present(instance.object).original == copy and isinstance(data, bpy.types.Mesh) and len(data.edges):
                return _line_splines(data, obj, report)
    return []


def _line_splines(data: bpy.types.Mesh, obj: Object, report: Report) -> list[Spline]:
    radii = compat.read_attribute(data, RADIUS_ATTRIBUTE, "FLOAT")
    if not radii.any():
        report.warn(WITHOUT_THICKNESS, obj, remedy="Give the curve a radius")
        radii = np.full(len(data.vertices), DEFAULT_RADIUS)
    rows = np.column_stack([compat.read_attribute(data, "position", "FLOAT_VECTOR"), radii])
    segments = np.sort(compat.read_attribute(data, ".edge_verts", "INT32_2D"), axis=1)
    return _split_into_splines(rows, segments, slots=np.zeros(len(segments), int))


def _legacy_curve_splines(obj: Object, report: Report) -> list[Spline]:
    """Blender does not give a curve's evaluated radii, so they are measured on a copy that is a flat ribbon."""
    assert isinstance(obj.data, bpy.types.Curve)
    radius = _profile_radius(obj.data)
    if not radius:
        report.warn(WITHOUT_THICKNESS, obj, remedy="Give the curve a bevel")
    radius = radius or DEFAULT_RADIUS
    ribbon = obj.data.copy()
    ribbon.dimensions = "3D"
    ribbon.bevel_mode = "ROUND"
    ribbon.bevel_object = None
    ribbon.bevel_depth = 0
    ribbon.offset = 0
    ribbon.use_fill_caps = False
    ribbon.extrude = radius
    with _temporary_copy(obj, ribbon) as copy:
        copy.data = ribbon
        data = copy.evaluated_get(bpy.context.evaluated_depsgraph_get()).to_mesh()
        return _ribbon_splines(data) if data else []


def _profile_radius(curve: bpy.types.Curve) -> float:
    if curve.bevel_mode != "OBJECT":
        return curve.bevel_depth
    if curve.bevel_object is None:
        return 0.0
    size = curve.bevel_object.dimensions
    return (size.x + size.y) / 4


def _ribbon_splines(data: bpy.types.Mesh) -> list[Spline]:
    """A ribbon has two consecutive vertices for each point and a quad for each segment. Any other mesh gives none."""
    positions = compat.read_attribute(data, "position", "FLOAT_VECTOR").astype(float)
    corners = compat.read_attribute(data, ".corner_vert", "INT")
    if len(positions) % 2 or not len(corners) or len(corners) != 4 * len(data.polygons):
        return []
    ends: Array = np.sort(corners.reshape(-1, 4) // 2, axis=1)
    if (ends[:, 0] != ends[:, 1]).any() or (ends[:, 2] != ends[:, 3]).any():
        return []
    left, right = positions.reshape(-1, 2, 3).swapaxes(0, 1)
    rows = np.column_stack([(left + right) / 2, transforms.lengths(right - left) / 2])
    return _split_into_splines(rows, ends[:, 1:3], compat.read_array(data.polygons, "material_index", np.int32))


def _split_into_splines(rows: Array, segments: Array, slots: Array) -> list[Spline]:
    """A spline's points are consecutive rows. Each segment has two row indices, the lower first, and a slot."""
    firsts, lasts = segments.T
    point_slots = np.zeros(len(rows), int)
    point_slots[firsts] = slots
    continues = np.zeros(len(rows), bool)
    continues[lasts[lasts == firsts + 1]] = True
    starts_of_loops = set(firsts[lasts > firsts + 1].tolist())
    splines = []
    for points in np.split(np.arange(len(rows)), np.flatnonzero(~continues)[1:]):
        path = [*points, points[0]] if points[0] in starts_of_loops else points
        splines.append((int(point_slots[points[0]]), rows[path].tolist()))
    return splines
