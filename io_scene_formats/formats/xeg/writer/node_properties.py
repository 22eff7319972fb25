"""Colours, meshes and user data as node properties, in the builder's dialect."""

from dataclasses import replace

import numpy as np

from ....geometry.mesh import meshes
from ....model.mesh import LINES, POINTS, TRIANGLES, Mesh, Part
from ....model.scene import Node
from ....model.types import Array, Values
from ...parsing.numbers import format_rows
from ..codec.dialects import Dialect
from ..codec.node_types import BUILT_IN, FLOAT_TYPES, LOWER_CASE, ResolvedType
from ..codec.properties import color_property, data_property, set_property
from ..codec.records import GraphNode, Property
from ..codec.values import Rgba
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY
from ..prepare.color_groups import color_groups
from .graph_builder import GraphBuilder, NodeContent

LOST_UVS = "UVs were left out, since the Late dialect has none"
LOST_OPACITY = "Transparent materials will be opaque, since neither groalea nor the specification has opacity"
RENAMED_DATA = "The simulator gets this data renamed, since GroIMP does not allow the name"
# For each type that `data_property` picks, the declared types that can hold such a value.
COMPATIBLE_TYPES = {
    "boolean": ("boolean",),
    "int": ("int", "long", *FLOAT_TYPES),
    "long": ("long",),
    "double": FLOAT_TYPES,
    "String": ("String",),
}


def dialect_color(builder: GraphBuilder, color: Rgba, subject: Node | str) -> Property:
    """The colour property, without opacity if the dialect has none. That warning names `subject`."""
    if color[3] < 1 and not builder.dialect.alpha:
        builder.report.warn(LOST_OPACITY, subject)
        color = (*color[:3], 1.0)
    return color_property(color)


def list_property(dialect: Dialect, name: str, rows: Array) -> Property:
    if dialect.late:
        text = b"".join(format_rows(rows, b",", b",")).decode()
        return Property(name, value=text)
    text = b"".join(format_rows(rows, b" ", b"\n")).decode()
    tag = "list_of_float" if rows.dtype.kind == "f" else "list_of_int"
    return Property(name, tag=tag, text=text)


def mesh_contents(builder: GraphBuilder, scene_node: Node, matrix: Array | None) -> list[NodeContent]:
    """A Mesh node for each colour of a scene node's mesh, with `matrix` applied to the coordinates.

    Every Mesh gets a colour of its own, since it would otherwise inherit one.
    """
    if not scene_node.mesh:
        return []
    whole_mesh = scene_node.mesh if matrix is None else meshes.transformed(scene_node.mesh, matrix)
    contents = []
    for group in color_groups(scene_node, whole_mesh):
        loose_count = sum(len(part.indices) for part in group.parts if part.kind in (POINTS, LINES))
        builder.report.warn("Loose edges and vertices were left out", scene_node, loose_count)
        triangle_parts = [part for part in group.parts if part.kind == TRIANGLES]
        if triangle_parts:
            mesh = meshes.extract_parts(replace(whole_mesh, colors=None, attributes={}), triangle_parts)
            contents.append(_mesh_content(builder, mesh, group.color, scene_node))
    return contents


def _mesh_content(builder: GraphBuilder, mesh: Mesh, color: Rgba, scene_node: Node) -> NodeContent:
    dialect = builder.dialect
    if mesh.smooth or mesh.normals is not None:
        mesh = meshes.with_normals(mesh)
    if dialect.is_specification:
        corners = mesh.triangles.ravel()
        mesh = meshes.with_vertices(mesh, corners, [Part(np.arange(len(corners), dtype=np.int32).reshape(-1, 3))])
    content = NodeContent("Mesh", [dialect_color(builder, color, scene_node)])
    content.properties.append(list_property(dialect, "indices", mesh.triangles))
    content.properties.append(list_property(dialect, "coords", mesh.positions))
    if mesh.normals is not None:
        content.properties.append(list_property(dialect, "normals", mesh.normals))
    if mesh.uvs and not dialect.uvs:
        builder.report.note(LOST_UVS, scene_node)
    elif mesh.uvs:
        content.properties.append(list_property(dialect, "texcoords", mesh.uvs[0]))
        if dialect.late:  # its Mesh has no such property, so the UVs are declared as data
            content.declared["texcoords"] = "String"
    return content


def set_data(builder: GraphBuilder, node: GraphNode, values: Values) -> None:
    """Set user data. An undeclared property breaks a node in GroIMP, so the node gets a type that declares new ones."""
    resolved = builder.types[node.type]
    to_declare = {}
    for user_name, value in values.items():
        if user_name in (ID_PROPERTY, TYPE_PROPERTY):
            continue
        present_names = {prop.name for prop in node.properties} - BUILT_IN[resolved.kind]
        name = user_name if user_name in present_names else builder.data_name(user_name, resolved.kind)
        is_new = name not in present_names
        typed_property = data_property(name, value)
        if typed_property is None:
            builder.report.warn("Custom properties that are not one number or text were left out", user_name)
            continue
        if name != user_name:
            builder.report.warn(RENAMED_DATA, user_name)
        prop, data_type = typed_property
        if _needs_declaring(resolved, name, data_type, is_new=is_new):
            to_declare[name] = data_type
        set_property(node, prop)
    if to_declare:
        base = resolved.kind
        if node.type and resolved.known and node.type not in LOWER_CASE:
            base = node.type
        node.type = builder.derived_type(base, to_declare)


def _needs_declaring(resolved: ResolvedType, name: str, data_type: str, *, is_new: bool) -> bool:
    if resolved.kind == "MtgVertex":  # which takes any property
        return False
    declared_type = resolved.declared.get(name)
    if declared_type:
        return declared_type not in COMPATIBLE_TYPES[data_type]
    return is_new  # a property that the file left undeclared stays undeclared
