"""Applies the user's edit of a shape to its graph node, and records what the turtle must then draw for that node."""

from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....model.messages import Subject
from ....model.scene import Node
from ....model.types import Array, Values
from ..codec.node_types import CYLINDERS
from ..codec.properties import data_of, matrix_property, remove_properties, set_property
from ..codec.records import GraphNode, Property
from ..codec.values import NodeValues
from ..engine import frames, groalea
from ..engine.colors import material_for
from ..engine.plant import TYPE_PROPERTY, Plant
from ..engine.turtle import PlacedShape, TurtleState
from ..prepare.edits import ShapeEdit
from . import bake_scale
from .corrections import DrawTarget
from .graph_builder import GraphBuilder, NodeContent
from .node_properties import dialect_color, mesh_contents, set_data
from .type_names import name_types

DATA_TYPES = {bool: "boolean", int: "long", float: "double"}  # all else is declared as String
# The dialect SPECIFICATION would keep the type, but is no remedy: groalea and today's GroIMP do not load it.
STRETCHED = "Too stretched for its type of shape, so the simulator gets a Mesh node"
WITHOUT_DIMENSIONS = "Has another mesh now, so the simulator gets its type and data, but no length, width or radius"
WITHOUT_TYPE = "Has another mesh now, so the simulator gets a Mesh node instead of its type"


class NodeEditor:
    def __init__(self, builder: GraphBuilder) -> None:
        self.builder = builder
        self.report = builder.report
        self.targets: dict[int, DrawTarget] = {}  # by node id
        self.deleted: set[int] = set()  # node IDs
        self.type_names: dict[int, str] = {}  # by node ID, names that `finish_types` has yet to declare
        self._replaced: set[int] = set()  # the IDs of the shapes that became meshes
        self._new_values: dict[tuple[int, str], object] = {}  # by node id and name

    def edit_data(self, edit: ShapeEdit, owners: list[GraphNode]) -> None:
        """`owners` are the shape's data owners, its own node first. A value is set on the owner that it came from."""
        node = owners[0]
        for name, value in edit.data.items():
            if name == TYPE_PROPERTY:
                self._change_type(node, str(value))
            elif name == "caption" and self.builder.types[node.type].kind == "TextLabel":
                set_property(node, Property(name, str(value)))
            else:
                owner = next((owner for owner in owners if name in self._data_of(owner)), node)
                if self._new_values.setdefault((owner.id, name), value) != value:
                    self.report.warn(
                        "Shapes that share this value were given different ones, so all get the last", name
                    )
                set_data(self.builder, owner, {name: value})
        remove_properties(node, *edit.removed_data)
        if edit.name is not None:
            node.name = edit.name

    def _data_of(self, node: GraphNode) -> Values:
        return data_of(node, self.builder.types[node.type])

    def _change_type(self, node: GraphNode, type_name: str) -> None:
        old_type = self.builder.types[node.type]
        new_type = self.builder.types[type_name]
        if not new_type.known or new_type.kind != old_type.kind:
            self.report.warn("The plant has no such type for this kind of shape, so the old type stays", type_name)
            return
        data = self._data_of(node)
        undeclared = {name: value for name, value in data.items() if name not in new_type.declared}
        remove_properties(node, *undeclared)
        node.type = type_name
        set_data(self.builder, node, undeclared)

    def set_type(self, node: GraphNode, name: str) -> None:
        """Give a new node the type of this name, or have it declared."""
        kind = self.builder.types[node.type].kind
        if name in self.builder.graph.types and self.builder.types[name].kind == kind:
            node.type = name
        elif name != kind:
            self.type_names[node.id] = name

    def finish_types(self) -> None:
        """Declare the names of new types, and of types whose shapes have all become meshes."""
        nodes = self.builder.graph.nodes
        names = {node_id: name for node_id, name in self.type_names.items() if node_id in nodes}
        if names:
            name_types(self.builder, names)
        for node_id, name in names.items():
            has_name = nodes[node_id].type == name
            if node_id in self._replaced and has_name:
                self.report.warn(WITHOUT_DIMENSIONS, name)
            elif node_id in self._replaced:
                self.report.warn(WITHOUT_TYPE, self.builder.scene_nodes.get(node_id, name))
            elif not has_name:
                text = f'The simulator does not get the type "{name}", as that name is taken or not allowed'
                self.report.warn(text, self.builder.subject(nodes[node_id]))

    def edit_shape(self, node: GraphNode, plant: Plant, shape_index: int, edit: ShapeEdit, frame: Array) -> None:
        """`frame` is the shape's world matrix after the edit."""
        placed = plant.placed[shape_index]
        if edit.deleted:
            self._delete(node, plant, placed)
            self.deleted.add(node.id)
            return
        if edit.frame is not None:
            remove_properties(node, "transform")
        if edit.color and not edit.replacement:
            set_property(node, dialect_color(self.builder, edit.color, self.builder.subject(node)))
        target = DrawTarget(frames.frame_of(frame), edit.color or placed.color, placed.shape.size)

        stretch = None
        size = self._scale_to_keep(plant, shape_index, frame)
        if size is not None:
            unstretched_frame, stretch = bake_scale.split_scale(frame, size=size)
            target = target._replace(frame=frames.frame_of(unstretched_frame))

        if edit.replacement:
            old_type = node.type or ""
            target = self._replace_with_meshes(node, edit.replacement, stretch, target)
            if placed.shape.base.kind != "Mesh":
                self._replaced.add(node.id)
            if node.id in self._replaced or old_type not in (node.type, "Mesh", "mesh"):
                self.type_names.setdefault(node.id, old_type)
        elif stretch is not None:
            target = self._bake_stretch(node, plant, placed, stretch, target)
        self.targets[node.id] = target

    def _scale_to_keep(self, plant: Plant, shape_index: int, frame: Array) -> float | None:
        """The uniform scale to leave in a frame when the rest is baked into the shape. None means no baking."""
        dialect = self.builder.dialect
        original = plant.frames[shape_index]
        if not dialect.late and not transforms.is_singular(frame):
            return None
        is_misread = groalea.is_misread(original, is_cylinder=plant.is_cylinder[shape_index])
        if groalea.same_scale(frame, original) and not (is_misread and dialect.converts_plants):
            return None
        return 1.0 if is_misread or not groalea.has_uniform_scale(original) else float(np.cbrt(np.linalg.det(original)))

    def _delete(self, node: GraphNode, plant: Plant, placed: PlacedShape) -> None:
        """Turn the node into a plain one that moves its children as the shape did."""
        before = TurtleState(frames.IDENTITY, placed.settings, placed.color)
        _, _, after = plant.turtle.step(plant.graph.nodes[placed.node_id], before)
        self._replace_content(node, NodeContent("Node"))
        if placed.node_id in plant.turtle.children and after.frame != frames.IDENTITY:
            set_property(node, matrix_property(frames.matrix_of(after.frame)))

    def _bake_stretch(
        self, node: GraphNode, plant: Plant, placed: PlacedShape, stretch: Array, target: DrawTarget
    ) -> DrawTarget:
        kind = self.builder.types[node.type].kind
        size = bake_scale.stretched_size(placed.shape, stretch)
        if size is not None:
            bake_scale.set_size(node, placed.shape.size, size, self.builder)
            return target._replace(size=size)
        if kind in bake_scale.POINT_LISTS:
            bake_scale.stretch_points(NodeValues(node, self.builder.types[node.type], plant.source), kind, stretch)
            return target
        if placed.shape.is_label:
            return target
        stretched_frame = frames.matrix_of(target.frame) @ stretch
        is_misread = groalea.is_misread(stretched_frame, is_cylinder=kind in CYLINDERS)
        if not is_misread and not transforms.is_singular(stretched_frame):
            return target._replace(frame=frames.frame_of(stretched_frame))
        if kind != "Mesh":
            self.report.warn(STRETCHED, self.builder.subject(node), remedy="Scale it equally on all axes")
        material = material_for(target.color or placed.color)
        scene_node = Node(
            Subject.of(self.builder.subject(node)).name, mesh=plant.shape_mesh(placed.shape), materials=[material]
        )
        return self._replace_with_meshes(node, scene_node, stretch, target)

    def _replace_with_meshes(
        self, node: GraphNode, scene_node: Node, stretch: Array | None, target: DrawTarget
    ) -> DrawTarget:
        first, *others = mesh_contents(self.builder, scene_node, stretch) or [NodeContent("Node")]
        self._replace_content(node, first)
        for content in others:
            other = self.builder.add(content)
            self.builder.link(node.id, other.id)
            self.builder.copy_decompositions(node.id, other.id)
        return DrawTarget(target.frame)

    def _replace_content(self, node: GraphNode, content: NodeContent) -> None:
        """Give the node new content, and keep its id, edges, transform and data."""
        old_type = self.builder.types[node.type]
        data = self._data_of(node)
        transform_properties = [prop for prop in node.properties if prop.name == "transform"]
        declared = dict(content.declared)
        data_properties = []
        for prop in node.properties:
            if prop.name in data:
                name = self.builder.data_name(prop.name, content.kind)
                declared[name] = old_type.declared.get(prop.name) or DATA_TYPES.get(type(data[prop.name]), "String")
                data_properties.append(replace(prop, name=name))
        keeps_type = old_type.kind == content.kind and declared.items() <= old_type.declared.items()
        if not keeps_type:
            node.type = self.builder.type_for(content.kind, declared)
        node.properties = [*transform_properties, *content.properties, *data_properties]
