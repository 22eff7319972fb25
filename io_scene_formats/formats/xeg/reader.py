"""From an XEG file to the scene model: one node for the plant, which keeps the graph, and its shapes below it."""

import base64
import zlib
from dataclasses import replace

import numpy as np

from ...model.mesh import Mesh
from ...model.scene import Node, Scene
from .. import deflate
from ..source import Source
from . import graph, merged
from .colors import Colors
from .options import MOST_OBJECTS, XegReadOptions
from .plant import ID_PROPERTY, TYPE_PROPERTY, Plant
from .structure import missing_nodes

KEPT_OPTIONS = (
    "resolution",
    "ru_negative_y",
    "black_default",
    "encoding",
    "max_instances",
    "max_nesting",
    "max_inflated_mb",
)


def read(source: Source, options: XegReadOptions) -> Scene:
    plant = Plant(graph.parse(source), source, options)
    _warn_of_faults(plant)
    one_mesh = options.mode == "MESH" or (options.mode == "AUTO" and len(plant.shown) > MOST_OBJECTS)
    kept = {
        "plant": f"{zlib.crc32(source.data):08x}",
        "file": base64.b64encode(deflate.compress(source.data)).decode(),
        "options": {name: getattr(options, name) for name in KEPT_OPTIONS},
        "one_mesh": one_mesh,
    }
    scene = Scene(nodes=[Node(source.path.stem, extras={"xeg": kept})], format="XEG")
    colors = Colors([plant.drawn[index].color for index in plant.shown])
    if one_mesh:
        mesh, owners = merged.merged_mesh(plant, colors, source.path.stem)
        mesh.attributes = {name: values.take(owners) for name, values in merged.attributes(plant).items()}
        scene.nodes[0].mesh, scene.nodes[0].materials = mesh, [*colors.materials]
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
    for end in missing_nodes(plant.graph):
        report.warn("Edges name nodes that do not exist", end)


def _add_shapes(scene: Scene, plant: Plant, colors: Colors) -> None:
    nodes, (levels, _), token = plant.graph.nodes, plant.scales, scene.nodes[0].extras["xeg"]["plant"]
    painted: dict[tuple[Mesh, int], Mesh] = {}
    for index, number in zip(plant.shown, colors.numbers.tolist(), strict=True):
        entry = plant.drawn[index]
        own = nodes[entry.node]
        node = Node(plant.name(entry), 0, plant.frames[index])
        node.properties = {ID_PROPERTY: own.id, TYPE_PROPERTY: own.type, **plant.data(entry)}
        node.extras = {"xeg": {"plant": token, "shape": index}}
        node.layers = [f"{scene.nodes[0].name} scale {levels.get(entry.node, 0)}"] if levels else []
        scene.add(node)
        if entry.shape.form[0] == "TextLabel":
            node.name = node.properties["caption"] = str(entry.shape.form[1]) or node.name
            continue
        node.mesh, node.materials = plant.mesh(entry.shape), [colors.materials[0 if colors.painted else number]]
        if colors.painted:
            if (node.mesh, number) not in painted:
                values = np.tile(colors.linear[number].astype(np.float32), (len(node.mesh.positions), 1))
                painted[node.mesh, number] = replace(node.mesh, colors=values)
                plant.count_geometry(values.nbytes)
            node.mesh = painted[node.mesh, number]
