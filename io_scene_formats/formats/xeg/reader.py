"""From an XEG file to the scene model: one node for the plant, which stores the graph, and its shapes below it."""

from dataclasses import replace

import numpy as np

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
    one_mesh = options.mode == "MESH" or (options.mode == "AUTO" and len(plant.visible) > MOST_OBJECTS)
    holder = Node(source.path.stem, extras=stored_graph.holder_extras(source, options, one_mesh=one_mesh))
    scene = Scene(nodes=[holder], format="XEG")
    colors = PlantColors(plant)
    if one_mesh:
        mesh, owners = merged.merged_mesh(plant, colors, holder.name)
        mesh.attributes = {name: values.take(owners) for name, values in merged.shape_attributes(plant).items()}
        holder.mesh = mesh
        holder.materials = [*colors.materials]
    else:
        _add_shapes(scene, plant, colors)
    return scene


def _warn_of_faults(plant: Plant) -> None:
    report = plant.source.report
    for name, resolved in plant.turtle.types.items():
        if not resolved.known:
            report.warn("Node types that are not declared were read as Node", name or '""')
    for oddity in plant.graph.oddities:
        report.warn("Parts of the file that XEG does not allow were left out", oddity)
    for node_id in missing_nodes(plant.graph):
        report.warn("Edges name nodes that do not exist", node_id)


def _add_shapes(scene: Scene, plant: Plant, colors: PlantColors) -> None:
    painted_meshes: dict[tuple[Mesh, int], Mesh] = {}
    for index, color_number in zip(plant.visible, colors.numbers.tolist(), strict=True):
        node = _shape_node(plant, index, scene.nodes[HOLDER])
        scene.add(node)
        shape = plant.placed[index].shape
        if shape.is_label:
            node.name = shape.caption or node.name
            node.properties["caption"] = node.name
            continue
        mesh = plant.shape_mesh(shape)
        if colors.on_vertices:
            if (mesh, color_number) not in painted_meshes:
                painted_meshes[mesh, color_number] = _painted(plant, mesh, colors.linear[color_number])
            node.mesh = painted_meshes[mesh, color_number]
            node.materials = [colors.materials[0]]
        else:
            node.mesh = mesh
            node.materials = [colors.materials[color_number]]


def _shape_node(plant: Plant, index: int, holder: Node) -> Node:
    """The scene's node for a shape, as yet without its mesh."""
    placed = plant.placed[index]
    graph_node = plant.graph.nodes[placed.node_id]
    node = Node(plant.shape_name(placed), HOLDER, plant.frames[index])
    node.properties = {ID_PROPERTY: graph_node.id, TYPE_PROPERTY: graph_node.type, **plant.shape_data(placed)}
    node.extras = stored_graph.shape_extras(holder, index)
    levels = plant.scales.levels
    if levels:
        node.layers = [f"{holder.name} scale {levels.get(placed.node_id, 0)}"]
    return node


def _painted(plant: Plant, mesh: Mesh, color: Array) -> Mesh:
    """A copy of the mesh with this colour on every vertex."""
    vertex_colors = np.tile(color.astype(np.float32), (len(mesh.positions), 1))
    plant.count_geometry(vertex_colors.nbytes)
    return replace(mesh, colors=vertex_colors)
