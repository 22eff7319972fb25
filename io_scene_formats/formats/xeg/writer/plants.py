"""Makes one graph of a scene's plants, with the user's edits, copies and new nodes."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....model.types import Array
from ...parsing.source import Source
from ..codec import topology
from ..codec.node_types import SEGMENTS
from ..codec.properties import data_of
from ..codec.records import GraphNode
from ..engine import frames, groalea
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from ..engine.turtle import Turtle
from ..extras.stored_graph import NOTES_TYPE
from ..options import XegReadOptions
from ..prepare.edits import SceneNewNode, ScenePlant, ShapeCopy, ShapeEdit
from ..prepare.pruning import cut_nodes
from ..prepare.steps import PreparedScene
from . import bake_scale, restructure
from .apply_edits import NodeEditor
from .corrections import DrawTarget, insert_corrections
from .graph_builder import GraphBuilder, NodeContent
from .objects import NodeEnd

NewIds = dict[int, int]  # the id that each node of a plant has in the merged graph; empty for the first plant


def add_plants(
    builder: GraphBuilder, prepared: PreparedScene, source: Source, read_options: XegReadOptions
) -> dict[int, NodeEnd]:
    """The builder's graph is that of the first plant, if there is one.

    Returns, by scene index, the nodes to which other objects can be attached.
    """
    for scene_plant in prepared.plants:
        _place_plant(builder, prepared, scene_plant)
    later_ids = restructure.merge_graphs(builder, [scene_plant.plant.graph for scene_plant in prepared.plants[1:]])
    new_ids = dict(zip(prepared.plants, [{}, *later_ids], strict=False))
    writer = _PlantWriter(builder, prepared, new_ids)
    copied_nodes = [writer.add_copy(copy) for copy in prepared.copies]  # before their originals change
    for scene_index, new_node in prepared.new_nodes.items():
        writer.add_new_node(scene_index, new_node)

    parent_organs = _find_parent_organs(prepared, writer.graph_nodes)
    for copy, node in zip(prepared.copies, copied_nodes, strict=True):
        writer.link_and_edit_copy(copy, node, parent_organs)
    writer.link_new_nodes(parent_organs)
    for scene_plant in prepared.plants:
        writer.reparent_shapes(scene_plant, parent_organs)
        writer.edit_shapes(scene_plant)
        writer.write_notes(scene_plant)

    if writer.editor.deleted:
        builder.ensure_root()
        builder.remove_nodes(cut_nodes(builder.graph, writer.editor.deleted, writer.editor.targets))
    writer.editor.finish_types()
    if not writer.editor.targets:
        return {}
    builder.ensure_root()  # no correction could be inserted before a node that is the root
    end_frames = insert_corrections(Turtle(builder.graph, source, read_options), builder, writer.editor.targets)
    return {
        scene_index: NodeEnd(node.id, frames.matrix_of(end_frames[node.id]))
        for scene_index, node in writer.graph_nodes.items()
        if node.id in end_frames
    }


def _place_plant(builder: GraphBuilder, prepared: PreparedScene, scene_plant: ScenePlant) -> None:
    """Move the plant's own graph to where the scene has it, and make its shapes editable one by one."""
    plant = scene_plant.plant
    is_first = plant.graph is builder.graph
    plant_builder = builder if is_first else GraphBuilder(plant.graph, builder.report, builder.dialect)
    if topology.has_shared_nodes(plant.turtle.children) and _needs_targets(prepared, scene_plant):
        restructure.copy_shared_nodes(plant_builder)
        scene_plant.plant = Plant(plant.graph, plant.source, plant.turtle.options)
    if _is_moved(scene_plant):
        restructure.transform_graph(plant_builder, scene_plant.world)


def _needs_targets(prepared: PreparedScene, scene_plant: ScenePlant) -> bool:
    """Whether the turtle might draw the plant differently from the scene, or something is attached to a shape."""
    if scene_plant.edits or _is_moved(scene_plant) or len(prepared.plants) > 1:
        return True
    if any(copy.origin is scene_plant for copy in prepared.copies):
        return True
    shape_indices = {scene_index: shape_index for shape_index, scene_index in scene_plant.shape_nodes.items()}
    return any(
        node.parent in shape_indices and not _grows_from(scene_plant, shape_indices.get(scene_index), node.parent)
        for scene_index, node in enumerate(prepared.scene.nodes)
    )


def _find_parent_organs(prepared: PreparedScene, graph_nodes: dict[int, GraphNode]) -> dict[int, int]:
    """For each scene node, its nearest ancestor that has a graph node. The search stops at a plant's own node."""
    plant_nodes = {scene_plant.scene_index for scene_plant in prepared.plants}
    parent_organs = {}
    for scene_index in hierarchy.parents_first(prepared.scene):
        parent = prepared.scene.nodes[scene_index].parent
        if parent in graph_nodes:
            parent_organs[scene_index] = parent
        elif parent in parent_organs and parent not in plant_nodes:
            parent_organs[scene_index] = parent_organs[parent]
    return parent_organs


class _PlantWriter:
    """Changes the merged graph. `parent_organs` is the result of `_find_parent_organs`."""

    def __init__(self, builder: GraphBuilder, prepared: PreparedScene, new_ids: dict[ScenePlant, NewIds]) -> None:
        self.builder = builder
        self.graph = builder.graph
        self.prepared = prepared
        self.editor = NodeEditor(builder)
        self._new_ids = new_ids
        self.graph_nodes: dict[int, GraphNode] = {}  # by scene index
        for scene_plant in prepared.plants:
            for shape_index, scene_index in scene_plant.shape_nodes.items():
                self._pair(scene_index, self._node(scene_plant, scene_plant.plant.placed[shape_index].node_id))

    def _pair(self, scene_index: int, node: GraphNode) -> None:
        """Record that the scene node shows the graph node."""
        self.graph_nodes[scene_index] = node
        self.builder.scene_nodes[node.id] = self.prepared.scene.nodes[scene_index]

    def _node(self, scene_plant: ScenePlant, node_id: int) -> GraphNode:
        """The node of the merged graph that had this id in the plant's own graph."""
        return self.graph.nodes[self._new_ids[scene_plant].get(node_id, node_id)]

    def add_copy(self, copy: ShapeCopy) -> GraphNode:
        plant = copy.origin.plant
        node = self.builder.add_copy(self._node(copy.origin, plant.placed[copy.shape_index].node_id))
        if copy.scene_index is not None:
            self._pair(copy.scene_index, node)
        return node

    def add_new_node(self, scene_index: int, new: SceneNewNode) -> None:
        scene_node = self.prepared.scene.nodes[scene_index]
        kind = new.node.kind
        properties = [self.builder.dialect.renamed(prop, kind) for prop in new.node.graph_node().properties]
        node = self.builder.add(NodeContent(kind, properties), name=scene_node.name)
        self.editor.set_type(node, str(scene_node.properties.get(TYPE_PROPERTY) or new.node.type))
        data = {name: value for name, value in scene_node.properties.items() if name != TYPE_PROPERTY}
        self.editor.edit_data(ShapeEdit(data=data), [node])
        self._pair(scene_index, node)

        frame = self.prepared.world[scene_index]
        if new.edit is not None:
            frame = new.plant.frames[0] if new.edit.frame is None else new.edit.frame
            self.editor.edit_shape(node, new.plant, 0, new.edit, frame)
            if self.builder.types[node.type].kind in SEGMENTS:  # it gets a colour only if the turtle's is another
                node.properties = [prop for prop in node.properties if prop.tag not in ("rgb", "rgba")]
        unscaled_frame, _ = bake_scale.split_scale(frame)
        target = self.editor.targets.get(node.id, DrawTarget(frames.frame_of(unscaled_frame)))
        self.editor.targets[node.id] = target._replace(is_new=True)

    def _new_parent(self, scene_plant: ScenePlant, shape_index: int, parent_organ: int | None) -> GraphNode | None:
        """The graph node of the organ that a shape is parented to. None if the shape already grows from that organ."""
        if parent_organ is None or _grows_from(scene_plant, shape_index, parent_organ):
            return None
        return self.graph_nodes[parent_organ]

    def link_and_edit_copy(self, copy: ShapeCopy, node: GraphNode, parent_organs: dict[int, int]) -> None:
        """A copy branches from the organ that it is parented to, or else from its original's parent."""
        plant = copy.origin.plant
        placed = plant.placed[copy.shape_index]
        parent_organ = None if copy.scene_index is None else parent_organs.get(copy.scene_index)
        parent = self._new_parent(copy.origin, copy.shape_index, parent_organ)
        if parent is None and placed.parent_id is not None and not copy.in_other_plant:
            parent = self._node(copy.origin, placed.parent_id)
        self.builder.attach(node.id, parent.id if parent else None)
        if parent and not copy.in_other_plant:
            self.builder.copy_decompositions(self._node(copy.origin, placed.node_id).id, node.id)
        self.editor.edit_data(copy.edit, [node])
        frame = _world_frame(copy.origin, copy.shape_index, copy.edit)
        self.editor.edit_shape(node, plant, copy.shape_index, copy.edit, frame)

    def link_new_nodes(self, parent_organs: dict[int, int]) -> None:
        if not self.prepared.new_nodes:
            return
        with_successor = {edge.source for edge in self.graph.edges if edge.type.lower() == "successor"}
        for scene_index, new in self.prepared.new_nodes.items():
            node = self.graph_nodes[scene_index]
            if scene_index not in parent_organs:
                self.builder.attach(node.id, None)
                continue
            parent = self.graph_nodes[parent_organs[scene_index]]
            is_branch = new.node.is_branch or parent.id in with_successor
            self.builder.link(parent.id, node.id, "branch" if is_branch else "successor")
            if not is_branch:
                with_successor.add(parent.id)

    def reparent_shapes(self, scene_plant: ScenePlant, parent_organs: dict[int, int]) -> None:
        for shape_index, scene_index in scene_plant.shape_nodes.items():
            parent = self._new_parent(scene_plant, shape_index, parent_organs.get(scene_index))
            if parent is None:
                continue
            node = self.graph_nodes[scene_index]
            if node.id in self._ancestor_ids(parent):
                message = "Keeps its old parent in the graph, since the new one grows from it"
                self.builder.report.warn(message, self.prepared.scene.nodes[scene_index])
                continue
            edge_indices = self.builder.tree_edges_to(node.id)
            for index in edge_indices:
                self.graph.edges[index] = replace(self.graph.edges[index], source=parent.id, type="branch")
            if not edge_indices:
                self.builder.link(parent.id, node.id)

    def _ancestor_ids(self, node: GraphNode) -> set[int]:
        """The ids of the node's ancestors, and its own."""
        ancestors = set()
        waiting = [node.id]
        while waiting:
            node_id = waiting.pop()
            if node_id not in ancestors:
                ancestors.add(node_id)
                waiting += [self.graph.edges[index].source for index in self.builder.tree_edges_to(node_id)]
        return ancestors

    def edit_shapes(self, scene_plant: ScenePlant) -> None:
        if not _needs_targets(self.prepared, scene_plant):
            return
        plant = scene_plant.plant
        world_frames = scene_plant.world @ plant.frames
        keeps_scale = groalea.same_scale(scene_plant.world, np.eye(4))
        for shape_index in plant.visible:
            placed = plant.placed[shape_index]
            node = self._node(scene_plant, placed.node_id)
            if keeps_scale and shape_index not in scene_plant.edits:
                frame = frames.frame_of(world_frames[shape_index])
                self.editor.targets[node.id] = DrawTarget(frame, placed.color, placed.shape.size)
                continue
            edit = scene_plant.edits.get(shape_index, ShapeEdit())
            self.editor.edit_data(edit, [self._node(scene_plant, owner) for owner in plant.data_owners(placed)])
            self.editor.edit_shape(node, plant, shape_index, edit, _world_frame(scene_plant, shape_index, edit))

    def write_notes(self, scene_plant: ScenePlant) -> None:
        """Write the custom properties of the plant's node as the data of a graph node of their own."""
        properties = scene_plant.properties
        new_data = {name: value for name, value in properties.items() if name != ID_PROPERTY}
        if ID_PROPERTY in properties and properties[ID_PROPERTY] in scene_plant.plant.graph.nodes:
            notes = self._node(scene_plant, properties[ID_PROPERTY])
        elif new_data:
            plant_name = self.prepared.scene.nodes[scene_plant.scene_index].name
            notes = self.builder.add(NodeContent("Node"), name=plant_name)
            notes.type = self.builder.named_type(NOTES_TYPE, "Node")
            self.builder.attach(notes.id, None)
        else:
            return
        old_data = data_of(notes, self.builder.types[notes.type])
        changed_data = {name: value for name, value in new_data.items() if old_data.get(name) != value}
        removed_data = [name for name in old_data if name not in new_data]
        self.editor.edit_data(ShapeEdit(data=changed_data, removed_data=removed_data), [notes])


def _is_moved(scene_plant: ScenePlant) -> bool:
    return not transforms.is_close(scene_plant.world, np.eye(4), tolerance=1e-6)


def _world_frame(scene_plant: ScenePlant, shape_index: int, edit: ShapeEdit) -> Array:
    return scene_plant.world @ scene_plant.plant.frames[shape_index] if edit.frame is None else edit.frame


def _grows_from(scene_plant: ScenePlant, shape_index: int | None, scene_index: int) -> bool:
    """Whether the scene node shows the nearest shape on the path to this one. Shapes without a node are skipped."""
    if shape_index is None:
        return False
    earlier = scene_plant.plant.grows_from(shape_index, scene_plant.shape_nodes)
    return earlier is not None and scene_plant.shape_nodes[earlier] == scene_index
