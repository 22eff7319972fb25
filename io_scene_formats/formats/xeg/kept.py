"""Bringing an imported plant's own graph back, with the user's edits."""

import base64
import binascii
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np

from ...geometry import hierarchy, transforms
from ...model.messages import Report
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array
from ..output import Output
from ..source import Source
from . import edits, graph, merged, structure
from .builder import GraphBuilder
from .colors import Colors, parts_by_color, same_color
from .graph import Graph
from .options import XegReadOptions
from .plant import Plant


def find_plants(scene: Scene) -> dict[int, dict[int, int]]:
    """For each node that keeps a graph, the nodes that are its shapes, by their position among those drawn.

    A shape belongs to the plant above it, or else to the first from the same file. A duplicate is a new object.
    """
    kept = [node.extras.get("xeg", {}) for node in scene.nodes]
    plants: dict[int, dict[int, int]] = {index: {} for index, entry in enumerate(kept) if "file" in entry}
    by_token = {kept[index]["plant"]: index for index in reversed(plants)}
    above = {ROOT: ROOT}
    for index in hierarchy.parents_first(scene) if plants else ():
        above[index] = index if index in plants else above[scene.nodes[index].parent]
        if "shape" in kept[index] and kept[index]["plant"] in by_token:
            own = above[index] != ROOT and kept[above[index]]["plant"] == kept[index]["plant"]
            plants[above[index] if own else by_token[kept[index]["plant"]]].setdefault(kept[index]["shape"], index)
    return plants


def restored_graph(
    holder: Node, matrix: Array, shapes: dict[int, tuple[Node, Array]], output: Output, late: bool
) -> Graph | None:
    """The plant's graph, for a holder and shapes with these world matrices. None if the scene no longer fits it."""
    kept = holder.extras["xeg"]
    options = XegReadOptions(**kept["options"])
    try:
        source = Source(output.path, zlib.decompress(base64.b64decode(kept["file"])), options, Report())
    except (zlib.error, binascii.Error):
        output.report.warn("The graph kept with a plant is damaged, so its shapes were written as meshes", holder.name)
        return None
    plant = Plant(graph.parse(source), source, options)
    builder = GraphBuilder(plant.graph, late, output.report)
    if kept["one_mesh"]:
        if not _unedited(plant, holder):
            output.report.warn(
                "Plants in one mesh were edited, so they were written as meshes, not as their graph", holder.name
            )
            return None
        shapes = {}
    if not transforms.close(matrix, np.eye(4), 1e-6):
        expected = matrix @ plant.frames
        _wrap(plant, builder, matrix)
        plant = Plant(plant.graph, source, options)
        if (
            kept["one_mesh"]
            and not transforms.close(plant.frames, expected, 1e-4, float(np.abs(expected).max(initial=0))).all()
        ):
            output.report.warn("Turning a plant changes how its tropisms bend it", holder.name)
    changes = {} if kept["one_mesh"] else edits.find_changes(plant, shapes)
    visits = Counter(entry.node for entry in plant.drawn)
    if any(visits[plant.drawn[index].node] > 1 for index in changes):
        edits.unshare(plant, builder)
        plant = Plant(plant.graph, source, options)
    if changes:
        editor = edits.Editor(plant, builder)
        for index, change in changes.items():
            editor.apply(index, change)
    return plant.graph


def _unedited(plant: Plant, holder: Node) -> bool:
    colors = Colors([plant.drawn[index].color for index in plant.shown])
    mesh, _ = merged.merged_mesh(plant, colors, "")
    if holder.mesh is None or not edits.same_mesh(holder.mesh, mesh):
        return holder.mesh is None and not mesh.parts
    now, then = (
        parts_by_color(holder, holder.mesh),
        parts_by_color(replace(holder, materials=[*colors.materials]), mesh),
    )
    sizes = [[sum(len(part.indices) for part in parts) for _, parts in groups] for groups in (now, then)]
    return sizes[0] == sizes[1] and all(same_color(a, b) for (a, _), (b, _) in zip(now, then, strict=True))


def link_to_root(target: Graph, builder: GraphBuilder) -> int:
    """Give the graph a root of its own that its top nodes hang from by edges, and return the root."""
    tops = structure.top_nodes(target, structure.tree_children(target))
    if target.root is None or target.root in target.nodes:
        target.root = next(builder.ids)
    if not structure.hangs_from_root(target):
        for top in tops:
            builder.link(target.root, top)
    return target.root


def _wrap(plant: Plant, builder: GraphBuilder, matrix: Array) -> None:
    """Put one transform between the root and all else."""
    target = plant.graph
    root, group = link_to_root(target, builder), builder.add_group(matrix, None).id
    target.edges = [
        e._replace(source=group) if e.source == root and structure.is_tree_edge(e.type) else e for e in target.edges
    ]
    builder.link(root, group)
