"""Writes the records of LODs. An LOD's children are its levels."""

import numpy as np

from ....geometry import hierarchy
from ....model.messages import Report
from ....model.scene import ROOT, Scene
from ..codec.records import FIRST_NODE_ID
from ..codec.schema import Record
from ..extras import kind_of, lod_distance
from ..prepare.lods import lod_nodes

DEFAULT_DISTANCE_STEP = 1000.0  # between levels that were given no distance


def lod_fields(scene: Scene, children: list[int], report: Report) -> Record:
    """The ids and distances of an LOD's levels, nearest first."""
    levels = [scene.nodes[child] for child in children]
    distances = [lod_distance(level) for level in levels]
    for number, level in enumerate(levels):
        if not distances[number] > 0:
            report.warn("Levels of an LOD had no distance, and got one beyond the others", level)
            distances[number] = max(distances) + DEFAULT_DISTANCE_STEP
    level_ids = np.add(children, FIRST_NODE_ID)
    order = np.argsort(distances, kind="stable")
    return {"objects": level_ids[order], "distances": np.array(distances)[order]}


def inner_lods_first(scene: Scene, records: list[Record]) -> list[Record]:
    """The parser makes LODs in the file's order, and throws if a level does not exist yet."""
    depths = {ROOT: 0}
    for index in hierarchy.with_ancestors(scene, lod_nodes(scene)):
        node = scene.nodes[index]
        is_level = node.parent != ROOT and kind_of(scene.nodes[node.parent]) == "LOD"
        depths[index] = depths[node.parent] + is_level
    return sorted(records, key=lambda record: -depths[record["id"] - FIRST_NODE_ID])
