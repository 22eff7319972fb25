"""From an XEG file to the scene model: one node for the plant, which stores the graph, and its shapes below it."""

from dataclasses import replace

import numpy as np

from ...geometry import transforms
from ...model.mesh import Mesh
from ...model.scene import Node, Scene
from ...model.types import Array
from ..source import Source
from . import merged, stored_graph
from .colors import PlantColors
from .options import MOST_OBJECTS, XegReadOptions
from .parser import parse
from .plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from .structure import missing_nodes

HOLDER = 0  # the index of the scene's node for the whole plant


def read(source: Source, options: XegReadOptions) -> Scene:
    plant = Plant(parse(source), source, options)
    _warn_of_faults(plant)
    mode = _mode(plant, options)
    holder = Node(source.path.stem, extras=stored_graph.holder_extras(plant, mode))
    notes = stored_graph.notes_node(plant.graph)
    if notes:
        holder.properties = {ID_PROPERTY: notes.id, **plant.node_data(notes.id)}
    scene = Scene(nodes=[holder], format="XEG")
    colors = PlantColors(plant)
    if mode == "OBJECTS":
        _add_shapes(scene, plant, colors)
        if options.hierarchy:
            _parent_shapes(scene, plant)
        return scene

    if mode == "MESH":
        mesh, owners = merged.merged_mesh(plant, colors, holder.name)
        mesh.attributes = {name: values.take(owners) for name, values in merged.shape_attributes(plant).items()}
        holder.mesh = mesh
        holder.materials = [*colors.materials]
    else:
        _add_instances(scene, plant, colors)
    if any(form.kind == "TextLabel" for form in plant.turtle.shape_reader.free_form_values):
        labels = [index for index in plant.visible if plant.placed[index].shape.is_label]
        scene.nodes += [_shape_node(plant, index, holder) for index in labels]
    return scene


def _mode(plant: Plant, options: XegReadOptions) -> str:
    if options.mode == "AUTO":
        return "MESH" if len(plant.visible) > MOST_OBJECTS and not options.hierarchy else "OBJECTS"
    if options.hierarchy and options.mode != "OBJECTS":
        plant.source.report.warn("Only objects can have a hierarchy, so none was made")
    return options.mode


def _warn_of_faults(plant: Plant) -> None:
    report = plant.source.report
    for name, resolved in plant.turtle.types.items():
        if not resolved.known:
            report.warn("Node types that are not declared were read as Node", name or '""')
    for oddity in plant.graph.oddities:
        report.warn("Parts of the file that XEG does not allow were left out", oddity)
    for node_id in missing_nodes(plant.graph):
        report.warn("Edges name nodes that do not exist", node_id)


class _Painter:
    """Gives nodes a mesh in one of the plant's colours."""

    def __init__(self, plant: Plant, colors: PlantColors) -> None:
        self.plant = plant
        self.colors = colors
        self._painted_meshes: dict[tuple[Mesh, int], Mesh] = {}

    def paint(self, node: Node, mesh: Mesh, color_number: int) -> None:
        if not self.colors.on_vertices:
            node.mesh = mesh
            node.materials = [self.colors.materials[color_number]]
            return
        if (mesh, color_number) not in self._painted_meshes:
            self._painted_meshes[mesh, color_number] = self._painted(mesh, self.colors.linear[color_number])
        node.mesh = self._painted_meshes[mesh, color_number]
        node.materials = [self.colors.materials[0]]

    def _painted(self, mesh: Mesh, color: Array) -> Mesh:
        """A copy of the mesh with this colour on every vertex."""
        vertex_colors = np.tile(color.astype(np.float32), (len(mesh.positions), 1))
        self.plant.count_geometry(vertex_colors.nbytes)
        return replace(mesh, colors=vertex_colors)


def _add_shapes(scene: Scene, plant: Plant, colors: PlantColors) -> None:
    painter = _Painter(plant, colors)
    for index, color_number in zip(plant.visible, colors.numbers.tolist(), strict=True):
        node = _shape_node(plant, index, scene.nodes[HOLDER])
        scene.add(node)
        shape = plant.placed[index].shape
        if not shape.is_label:
            painter.paint(node, plant.shape_mesh(shape), color_number)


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


def _add_instances(scene: Scene, plant: Plant, colors: PlantColors) -> None:
    """A node for each shape, with a mesh of unit size, the type for a name, and the attributes as properties."""
    token = stored_graph.entry_of(scene.nodes[HOLDER])["plant"]
    painter = _Painter(plant, colors)
    columns = {name: values.tolist() for name, values in merged.shape_attributes(plant).items()}
    rows = zip(plant.visible, colors.numbers.tolist(), *columns.values(), strict=True)
    for index, color_number, *values in rows:
        placed = plant.placed[index]
        if placed.shape.is_label:
            continue
        node = Node(plant.graph.nodes[placed.node_id].type or "", HOLDER, plant.placements[index])
        node.properties = dict(zip(columns, values, strict=True))
        node.extras = stored_graph.shape_extras(token, index, is_instance=True)
        painter.paint(node, plant.shape_mesh(placed.shape.at_unit_size()), color_number)
        scene.add(node)
