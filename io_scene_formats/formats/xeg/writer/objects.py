"""Writes the objects that are no part of a plant. Each becomes a group with its transform and Mesh nodes below it."""

import math
from typing import NamedTuple

import numpy as np

from ....geometry import hierarchy, transforms
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ..engine import groalea
from ..extras.stored_types import curve_extras
from ..prepare.steps import PreparedScene
from . import bake_scale
from .graph_builder import GraphBuilder, NodeContent
from .node_properties import mesh_contents, set_data

NEGLIGIBLE_STRETCH = 1e-6
STRETCH_DIGITS = 6


class NodeEnd(NamedTuple):
    """A graph node to attach children to, and the frame in which they start."""

    node_id: int | None  # None is the root
    frame: Array  # in world space


def add_objects(builder: GraphBuilder, prepared: PreparedScene, plant_ends: dict[int, NodeEnd]) -> dict[int, NodeEnd]:
    """Add the scene nodes that no plant has written. Returns `plant_ends` with theirs added, by scene index."""
    scene = prepared.scene
    ends = {ROOT: NodeEnd(None, np.eye(4)), **plant_ends}
    if len(prepared.written_by_plants) == len(scene.nodes):
        return ends
    frames, stretches = _frames_and_stretches(scene, prepared.world, builder)
    end_frames = np.array([end.frame for end in ends.values()])
    inverses = dict(zip(ends, transforms.inverted(end_frames), strict=True))
    frame_inverses = transforms.inverted(frames)
    mesh_adder = _MeshAdder(builder)
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if index in prepared.written_by_plants:
            ends.setdefault(index, ends[node.parent])
            inverses.setdefault(index, inverses[node.parent])
            continue
        group = builder.add_group(inverses[node.parent] @ frames[index], name=node.name)
        builder.attach(group.id, ends[node.parent].node_id)
        set_data(builder, group, node.properties)
        ends[index] = NodeEnd(group.id, frames[index])
        inverses[index] = frame_inverses[index]
        if node.mesh:
            mesh_adder.add(node, stretches.get(index), group.id)
    return ends


def _frames_and_stretches(scene: Scene, world: Array, builder: GraphBuilder) -> tuple[Array, dict[int, Array]]:
    """Each node's frame in the file, and the stretches to bake into the coordinates of the nodes that need one.

    groalea handles a rotation only with a uniform scale, and drops the cylinders of branches below any scale.
    """
    has_branches = any(curve_extras(node.extras) for node in scene.nodes)
    if not builder.dialect.late and not has_branches:
        return world, {}
    keeps_size = groalea.has_uniform_scale(world) & (not has_branches)
    frames, stretches = bake_scale.split_scale(world, size=np.where(keeps_size, np.cbrt(np.linalg.det(world)), 1.0))
    is_stretched = np.abs(stretches - np.eye(4)).max(axis=(1, 2)) > NEGLIGIBLE_STRETCH
    return frames, {index: stretches[index] for index in np.flatnonzero(is_stretched).tolist()}


def _stretch_key(stretch: Array) -> tuple[float, ...]:
    """A key that instances of one scale share, though Blender rounds each one's matrix differently."""
    decimals = STRETCH_DIGITS - math.ceil(math.log10(np.abs(stretch[:3, :3]).max()))
    return tuple(np.round(stretch, decimals).ravel().tolist())


class _MeshAdder:
    """Instances share their Mesh nodes. groalea draws a node only once, so in late files they share only the text."""

    def __init__(self, builder: GraphBuilder) -> None:
        self.builder = builder
        self._contents: dict[tuple[object, ...], list[NodeContent]] = {}
        self._node_ids: dict[tuple[object, ...], list[int]] = {}

    def add(self, node: Node, stretch: Array | None, group_id: int) -> None:
        if stretch is not None and np.linalg.matrix_rank(stretch[:3, :3]) < 2:
            self.builder.report.note("Scaled down to a line or a point, so left out", node)
            return
        key = (node.mesh, *node.materials, None if stretch is None else _stretch_key(stretch))
        if key not in self._contents:
            self._contents[key] = mesh_contents(self.builder, node, stretch)
            if any(material and material.vertex_colors for material in node.materials):
                message = "Each face shows one color, the average of its vertex colors"
                self.builder.report.warn(message, node)
            elif node.mesh and node.mesh.colors is not None:
                self.builder.report.note("Vertex colors that no material shows were left out", node)
        if self.builder.dialect.late or key not in self._node_ids:
            self._node_ids[key] = [self.builder.add(content).id for content in self._contents[key]]
        for node_id in self._node_ids[key]:
            self.builder.link(group_id, node_id)
