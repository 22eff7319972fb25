"""One graph from a scene's plants, with the user's edits, copies and new nodes."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy, transforms
from ....model.scene import ROOT, Scene
from ....model.types import Array
from ...parsing.source import Source
from ..codec import topology
from ..codec.node_types import SEGMENTS
from ..codec.properties import data_of, matrix_property
from ..codec.records import GraphNode
from ..engine import frames
from ..engine.plant import ID_PROPERTY, TYPE_PROPERTY
from ..engine.turtle import Turtle
from ..extras import stored_graph
from ..extras.new_nodes import Recipe
from ..options import XegReadOptions
from ..prepare.members import Copy, Members, ScenePlant
from ..prepare.object_edits import Change, ChangeFinder
from . import apply_edits, bake_scale, merge_graphs
from .graph_builder import GraphBuilder, NodeContent
from .objects import Anchor
from .placement import Goal, steer


class Assembly:
    """Adds to the builder's graph, which is that of the first plant if there is one."""

    def __init__(self, scene: Scene, world: Array, members: Members, builder: GraphBuilder) -> None:
        self.scene = scene
        self.world = world
        self.members = members
        self.builder = builder
        self.graph = builder.graph
        self.editor = apply_edits.Editor(builder)
        self.graph_nodes: dict[int, GraphNode] = {}  # by the scene's node that each stands for
        self._new_ids: dict[ScenePlant, dict[int, int]] = {}  # where a later plant's nodes are in the graph
        self._anchors: dict[int, int] = {}  # for each of the scene's nodes, the nearest above it with a graph node

    def build(self, source: Source, reading: XegReadOptions) -> dict[int, Anchor]:
        """Returns what other objects can hang from. The graph is to be read with the options `reading`."""
        self._join_plants()
        copied_nodes = [self._add_copy(copy) for copy in self.members.copies]  # before their originals change
        for scene_node, recipe in self.members.recipes.items():
            self._add_recipe(scene_node, recipe)
        self._find_anchors()
        for copy, node in zip(self.members.copies, copied_nodes, strict=True):
            self._link_copy(copy, node)
        self._link_recipes()
        for scene_plant in self.members.plants:
            self._reparent(scene_plant)
            self._edit(scene_plant)
            self._set_notes(scene_plant)
        if not self.editor.goals:
            return {}
        self.builder.ensure_root()  # nothing could be put before a node that is the root
        turtle = Turtle(self.graph, source, reading)
        handed_frames = steer(turtle, self.builder, self.editor.goals)
        return {
            scene_node: Anchor(node.id, frames.matrix_of(handed_frames[node.id]))
            for scene_node, node in self.graph_nodes.items()
            if node.id in handed_frames
        }

    def _join_plants(self) -> None:
        for scene_plant in self.members.plants:
            plant = scene_plant.plant
            if self.builder.dialect.late and self.builder.dialect.converts_plants:
                is_misread = bake_scale.is_misread(plant.frames, is_cylinder=plant.is_cylinder)
                for index in np.flatnonzero(is_misread).tolist():  # these are to lose their scale
                    scene_plant.changes.setdefault(index, Change())
            is_first = plant.graph is self.graph
            builder = self.builder if is_first else GraphBuilder(plant.graph, self.builder.report, self.builder.dialect)
            if topology.has_shared_nodes(plant.turtle.children) and self._needs_steering(scene_plant):
                apply_edits.unshare(builder)
                scene_plant.plant = plant.walked_again()
            if _is_moved(scene_plant):
                _move_graph(builder, scene_plant.world)
            self._new_ids[scene_plant] = {} if is_first else merge_graphs.merge(self.builder, plant.graph)
        for scene_plant in self.members.plants:
            for index, scene_node in scene_plant.scene_nodes.items():
                self.graph_nodes[scene_node] = self._node(scene_plant, scene_plant.plant.placed[index].node_id)

    def _needs_steering(self, scene_plant: ScenePlant) -> bool:
        """Whether the turtle might not draw it as it is shown, or something may hang from it."""
        if scene_plant.changes or _is_moved(scene_plant) or len(self.members.plants) > 1:
            return True
        if any(copy.origin is scene_plant for copy in self.members.copies):
            return True
        shape_nodes = set(scene_plant.scene_nodes.values())
        parents = {scene_node: node.parent for scene_node, node in enumerate(self.scene.nodes)}
        indices = {scene_node: index for index, scene_node in scene_plant.scene_nodes.items()}
        return any(
            parent in shape_nodes and not _grows_from(scene_plant, indices.get(child), parent)
            for child, parent in parents.items()
        )

    def _node(self, scene_plant: ScenePlant, node_id: int) -> GraphNode:
        return self.graph.nodes[self._new_ids[scene_plant].get(node_id, node_id)]

    def _add_copy(self, copy: Copy) -> GraphNode:
        plant = copy.origin.plant
        node = self.builder.add_copy(self._node(copy.origin, plant.placed[copy.shape_index].node_id))
        if copy.scene_node is not None:
            self.graph_nodes[copy.scene_node] = node
        return node

    def _add_recipe(self, scene_node: int, recipe: Recipe) -> None:
        shown = self.scene.nodes[scene_node]
        properties = [self.builder.dialect.spelt(entry, recipe.kind) for entry in recipe.node().properties]
        node = self.builder.add(NodeContent(recipe.kind, properties), name=shown.name)
        node.type = self.builder.named_type(recipe.type, recipe.kind)
        data = {name: value for name, value in shown.properties.items() if name != TYPE_PROPERTY}
        self.editor.change_data(Change(data=data), [node])
        self.graph_nodes[scene_node] = node
        self.editor.goals[node.id] = self._shape_new_node(node, recipe, scene_node)._replace(is_new=True)

    def _shape_new_node(self, node: GraphNode, recipe: Recipe, scene_node: int) -> Goal:
        """Give it the user's changes, as an imported shape would get them."""
        plant = recipe.plant()
        frame = self.world[scene_node]
        plain_frame, _ = bake_scale.split_scale(frame)
        if not plant.placed:
            return Goal(frames.frame_of(plain_frame))
        change = ChangeFinder(plant, self.scene, self.world, ROOT, self.builder.report).change(0, scene_node)
        if recipe.kind == "Mesh":
            change = Change(remeshed=self.scene.nodes[scene_node])
        elif recipe.kind not in SEGMENTS:  # readers differ on the colour of a shape that states none
            change.color = change.color or plant.placed[0].color
        self.editor.change_shape(node, plant, 0, change, frame)
        if self.builder.types[node.type].kind in SEGMENTS:  # it needs a colour only if the turtle has another
            node.properties = [entry for entry in node.properties if entry.tag not in ("rgb", "rgba")]
        return self.editor.goals.get(node.id, Goal(frames.frame_of(plain_frame)))

    def _find_anchors(self) -> None:
        holders = {scene_plant.holder for scene_plant in self.members.plants}
        for scene_node in hierarchy.parents_first(self.scene):
            parent = self.scene.nodes[scene_node].parent
            if parent in self.graph_nodes:
                self._anchors[scene_node] = parent
            elif parent in self._anchors and parent not in holders:
                self._anchors[scene_node] = self._anchors[parent]

    def _new_parent(self, scene_plant: ScenePlant, index: int, scene_node: int | None) -> GraphNode | None:
        """The node of the organ that the user parented a shape to, unless it grew from that one anyway."""
        anchor = None if scene_node is None else self._anchors.get(scene_node)
        if anchor is None or _grows_from(scene_plant, index, anchor):
            return None
        return self.graph_nodes[anchor]

    def _reparent(self, scene_plant: ScenePlant) -> None:
        for index, scene_node in scene_plant.scene_nodes.items():
            parent = self._new_parent(scene_plant, index, scene_node)
            if parent is None:
                continue
            node = self.graph_nodes[scene_node]
            if node.id in self._ancestors(parent):
                message = "Organs were parented to one that grows from them, so their edges were not changed"
                self.builder.report.warn(message, self.scene.nodes[scene_node].name)
                continue
            places = self.builder.tree_edges_to(node.id)
            for place in places:
                self.graph.edges[place] = self.graph.edges[place]._replace(source=parent.id, type="branch")
            if not places:
                self.builder.link(parent.id, node.id)

    def _ancestors(self, node: GraphNode) -> set[int]:
        """Its id, and those of the nodes above it."""
        ancestors = set()
        waiting = [node.id]
        while waiting:
            node_id = waiting.pop()
            if node_id not in ancestors:
                ancestors.add(node_id)
                waiting += [self.graph.edges[place].source for place in self.builder.tree_edges_to(node_id)]
        return ancestors

    def _link_copy(self, copy: Copy, node: GraphNode) -> None:
        """It branches from the organ that it is parented to, or else from its original's parent."""
        plant = copy.origin.plant
        placed = plant.placed[copy.shape_index]
        parent = self._new_parent(copy.origin, copy.shape_index, copy.scene_node)
        if parent is None and placed.parent_id is not None and not copy.is_abroad:
            parent = self._node(copy.origin, placed.parent_id)
        self.builder.hang(node.id, parent.id if parent else None)
        if parent and not copy.is_abroad:
            self.builder.share_wholes(self._node(copy.origin, placed.node_id).id, node.id)
        self.editor.change_data(copy.change, [node])
        frame = _frame_of(copy.origin, copy.shape_index, copy.change)
        self.editor.change_shape(node, plant, copy.shape_index, copy.change, frame)

    def _link_recipes(self) -> None:
        if not self.members.recipes:
            return
        with_successor = {edge.source for edge in self.graph.edges if edge.type.lower() == "successor"}
        for scene_node, recipe in self.members.recipes.items():
            node = self.graph_nodes[scene_node]
            if scene_node not in self._anchors:
                self.builder.hang(node.id, None)
                continue
            parent = self.graph_nodes[self._anchors[scene_node]]
            is_branch = recipe.is_branch or parent.id in with_successor
            self.builder.link(parent.id, node.id, "branch" if is_branch else "successor")
            if not is_branch:
                with_successor.add(parent.id)

    def _edit(self, scene_plant: ScenePlant) -> None:
        if not self._needs_steering(scene_plant):
            return
        plant = scene_plant.plant
        world_frames = scene_plant.world @ plant.frames
        keeps_scale = bake_scale.same_scale(scene_plant.world, np.eye(4))
        for index in plant.visible:
            placed = plant.placed[index]
            node = self._node(scene_plant, placed.node_id)
            if keeps_scale and index not in scene_plant.changes:
                self.editor.goals[node.id] = Goal(frames.frame_of(world_frames[index]), placed.color, placed.shape.size)
                continue
            change = scene_plant.changes.get(index, Change())
            self.editor.change_data(change, [self._node(scene_plant, owner) for owner in plant.data_owners(placed)])
            self.editor.change_shape(node, plant, index, change, _frame_of(scene_plant, index, change))

    def _set_notes(self, scene_plant: ScenePlant) -> None:
        """The holder's custom properties are the data of a node of their own."""
        holder = self.scene.nodes[scene_plant.holder]
        new_data = {name: value for name, value in holder.properties.items() if name != ID_PROPERTY}
        if ID_PROPERTY in holder.properties and holder.properties[ID_PROPERTY] in scene_plant.plant.graph.nodes:
            notes = self._node(scene_plant, holder.properties[ID_PROPERTY])
        elif new_data:
            notes = self.builder.add(NodeContent("Node"), name=holder.name)
            notes.type = self.builder.named_type(stored_graph.NOTES_TYPE, "Node")
            self.builder.hang(notes.id, None)
        else:
            return
        old_data = data_of(notes, self.builder.types[notes.type])
        changed_data = {name: value for name, value in new_data.items() if old_data.get(name) != value}
        self.editor.change_data(Change(data=changed_data, dropped_data=[*old_data.keys() - new_data.keys()]), [notes])
        self.scene.nodes[scene_plant.holder] = replace(holder, properties={})


def _is_moved(scene_plant: ScenePlant) -> bool:
    return not transforms.close(scene_plant.world, np.eye(4), tolerance=1e-6)


def _frame_of(scene_plant: ScenePlant, index: int, change: Change) -> Array:
    return scene_plant.world @ scene_plant.plant.frames[index] if change.frame is None else change.frame


def _grows_from(scene_plant: ScenePlant, index: int | None, scene_node: int) -> bool:
    """Whether that node of the scene is the nearest shape, of those that have a node, on the path to this one."""
    if index is None:
        return False
    earlier = scene_plant.plant.grows_from(index, scene_plant.scene_nodes)
    return earlier is not None and scene_plant.scene_nodes[earlier] == scene_node


def _move_graph(builder: GraphBuilder, matrix: Array) -> None:
    """Put a transform before all that is drawn. In the late dialect the shapes themselves take its scale."""
    if builder.dialect.late or transforms.singular(matrix):
        matrix, _ = bake_scale.split_scale(matrix)
    if transforms.close(matrix, np.eye(4), tolerance=1e-6):
        return
    builder.ensure_root()
    children = topology.tree_children(builder.graph)
    for node_id in builder.first_placeable(topology.top_nodes(builder.graph, children), children):
        builder.insert_before(node_id, NodeContent("Node", [matrix_property(matrix)]))
