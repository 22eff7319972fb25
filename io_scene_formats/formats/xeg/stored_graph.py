"""Storing an imported plant's file with the scene, and bringing its graph back with the user's edits.

The holder is the scene's node for the whole plant. The keys in `extras` are saved in .blend files, so they must stay.
"""

import base64
import binascii
import zlib
from collections import Counter
from dataclasses import replace

import numpy as np

from ...geometry import hierarchy, transforms
from ...model.messages import Report
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array, Values
from .. import deflate
from ..output import Output
from ..source import Source
from . import edits, merged, structure
from .builder import GraphBuilder
from .changes import SceneShape, find_changes, same_mesh
from .colors import PlantColors, color_groups, same_color
from .graph import Graph
from .options import XegReadOptions
from .parser import parse
from .plant import Plant

STORED_OPTIONS = (
    "resolution",
    "ru_negative_y",
    "black_default",
    "encoding",
    "max_instances",
    "max_nesting",
    "max_inflated_mb",
)


def holder_extras(source: Source, options: XegReadOptions, *, one_mesh: bool) -> Values:
    stored = {
        "plant": f"{zlib.crc32(source.data):08x}",  # a token by which the shapes find their holder
        "file": base64.b64encode(deflate.compress(source.data)).decode(),
        "options": {name: getattr(options, name) for name in STORED_OPTIONS},
        "one_mesh": one_mesh,
    }
    return {"xeg": stored}


def shape_extras(holder: Node, shape_index: int) -> Values:
    return {"xeg": {"plant": holder.extras["xeg"]["plant"], "shape": shape_index}}


def is_one_mesh(holder: Node) -> bool:
    return holder.extras["xeg"]["one_mesh"]


def find_plants(scene: Scene) -> dict[int, dict[int, int]]:
    """For the index of each holder, the indices of the nodes that are its shapes, by shape index.

    A shape belongs to the plant above it, or else to the first from the same file. A duplicate is a new object.
    """
    stored = [node.extras.get("xeg", {}) for node in scene.nodes]
    plants: dict[int, dict[int, int]] = {index: {} for index, entry in enumerate(stored) if "file" in entry}
    if not plants:
        return plants
    first_holders: dict[str, int] = {}
    for holder in plants:
        first_holders.setdefault(stored[holder]["plant"], holder)

    holders_above = {ROOT: ROOT}
    for index in hierarchy.parents_first(scene):
        holder = index if index in plants else holders_above[scene.nodes[index].parent]
        holders_above[index] = holder
        if "shape" not in stored[index]:
            continue
        token = stored[index]["plant"]
        if token not in first_holders:
            continue
        if holder == ROOT or stored[holder]["plant"] != token:
            holder = first_holders[token]
        plants[holder].setdefault(stored[index]["shape"], index)
    return plants


def restored_graph(
    holder: Node, matrix: Array, shapes: dict[int, SceneShape], output: Output, *, late: bool
) -> Graph | None:
    """The plant's graph, for a holder with this world matrix. None if the scene no longer fits it."""
    report = output.report
    plant = _stored_plant(holder, output)
    if plant is None:
        report.warn("The graph kept with a plant is damaged, so its shapes were written as meshes", holder.name)
        return None
    builder = GraphBuilder(plant.graph, report, late=late)
    one_mesh = is_one_mesh(holder)
    if one_mesh and not _is_mesh_unedited(plant, holder):
        report.warn("Plants in one mesh were edited, so they were written as meshes, not as their graph", holder.name)
        return None

    if not transforms.close(matrix, np.eye(4), tolerance=1e-6):
        expected_frames = matrix @ plant.frames
        _transform_graph(builder, matrix)
        plant = plant.walked_again()
        if one_mesh and not _has_frames(plant, expected_frames):
            report.warn("Turning a plant changes how its tropisms bend it", holder.name)
    if not one_mesh:
        _apply_edits(plant, shapes, builder)
    return plant.graph


def _stored_plant(holder: Node, output: Output) -> Plant | None:
    """The plant as it was imported. None if the stored file is damaged."""
    stored = holder.extras["xeg"]
    options = XegReadOptions(**stored["options"])
    try:
        data = zlib.decompress(base64.b64decode(stored["file"]))
    except (zlib.error, binascii.Error):
        return None
    source = Source(output.path, data, options, Report())  # the import has already given this file's warnings
    return Plant(parse(source), source, options)


def _is_mesh_unedited(plant: Plant, holder: Node) -> bool:
    """Whether a plant in one mesh still has the geometry and the colours that it was imported with."""
    colors = PlantColors(plant)
    original_mesh, _ = merged.merged_mesh(plant, colors, "")
    if holder.mesh is None:
        return not original_mesh.parts
    if not same_mesh(holder.mesh, original_mesh):
        return False
    groups = color_groups(holder, holder.mesh)
    original_groups = color_groups(replace(holder, materials=[*colors.materials]), original_mesh)
    if len(groups) != len(original_groups):
        return False
    return all(
        group.primitive_count == original.primitive_count and same_color(group.color, original.color)
        for group, original in zip(groups, original_groups, strict=True)
    )


def _transform_graph(builder: GraphBuilder, matrix: Array) -> None:
    """Put one transform between the root and all else."""
    root = builder.ensure_root()
    group = builder.add_group(matrix)
    edges = builder.graph.edges
    for place, edge in enumerate(edges):
        if edge.source == root and structure.is_tree_edge(edge.type):
            edges[place] = edge._replace(source=group.id)
    builder.link(root, group.id)


def _has_frames(plant: Plant, expected: Array) -> bool:
    size = float(np.abs(expected).max(initial=0))
    return bool(transforms.close(plant.frames, expected, tolerance=1e-4, size=size).all())


def _apply_edits(plant: Plant, shapes: dict[int, SceneShape], builder: GraphBuilder) -> None:
    changes = find_changes(plant, shapes)
    if not changes:
        return
    visits = Counter(placed.node_id for placed in plant.placed)
    if any(visits[plant.placed[index].node_id] > 1 for index in changes):
        edits.unshare(plant, builder)
        plant = plant.walked_again()
    editor = edits.Editor(plant, builder)
    for index, change in changes.items():
        editor.apply(plant.placed[index], change)
