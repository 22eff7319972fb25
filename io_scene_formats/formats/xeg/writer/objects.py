"""Objects that are no part of a plant. Each becomes a group with its transform, from which hang its Mesh nodes."""

import math
from typing import NamedTuple

import numpy as np

from ....geometry import hierarchy, transforms
from ....model.scene import ROOT, Node, Scene
from ....model.types import Array
from ..extras.stored_graph import entry_of
from . import bake_scale
from .graph_builder import GraphBuilder, NodeContent

SPLINES = "splines"  # in the entry of a curve that is to become branches
NEGLIGIBLE_STRETCH = 1e-6
STRETCH_DIGITS = 6


class Anchor(NamedTuple):
    """A node that others can hang from."""

    node_id: int | None  # None is the root
    frame: Array  # which it hands down, in the world


def add_objects(
    scene: Scene, world: Array, taken: set[int], anchors: dict[int, Anchor], builder: GraphBuilder
) -> dict[int, Anchor]:
    """Add the scene's nodes that are not `taken`. `anchors` and the result go by the scene's node."""
    anchors = {ROOT: Anchor(None, np.eye(4)), **anchors}
    if len(taken) == len(scene.nodes):
        return anchors
    frames, stretches = _frames_and_stretches(scene, world, builder)
    anchor_frames = np.array([anchor.frame for anchor in anchors.values()])
    inverses = dict(zip(anchors, transforms.inverted(anchor_frames), strict=True))
    frame_inverses = transforms.inverted(frames)
    mesh_adder = _MeshAdder(builder)
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        if index in taken:
            anchors.setdefault(index, anchors[node.parent])
            inverses.setdefault(index, inverses[node.parent])
            continue
        group = builder.add_group(inverses[node.parent] @ frames[index], name=node.name)
        builder.hang(group.id, anchors[node.parent].node_id)
        builder.set_data(group, node.properties)
        anchors[index] = Anchor(group.id, frames[index])
        inverses[index] = frame_inverses[index]
        if node.mesh:
            mesh_adder.add(node, stretches.get(index), group.id)
    return anchors


def _frames_and_stretches(scene: Scene, world: Array, builder: GraphBuilder) -> tuple[Array, dict[int, Array]]:
    """Each node's frame in the file, and for those that need one, the stretch that goes into its coordinates.

    groalea takes only an even scale beside a turn, and drops the cylinders of branches below any.
    """
    has_branches = any(SPLINES in entry_of(node) for node in scene.nodes)
    if not builder.dialect.late and not has_branches:
        return world, {}
    keeps_size = bake_scale.is_even(world) & (not has_branches)
    frames, stretches = bake_scale.split_scale(world, size=np.where(keeps_size, np.cbrt(np.linalg.det(world)), 1.0))
    is_stretched = np.abs(stretches - np.eye(4)).max(axis=(1, 2)) > NEGLIGIBLE_STRETCH
    return frames, {index: stretches[index] for index in np.flatnonzero(is_stretched).tolist()}


def _rounded(stretch: Array) -> tuple[float, ...]:
    """A key that instances of one scale share, though Blender rounds each one's matrix differently."""
    decimals = STRETCH_DIGITS - math.ceil(math.log10(np.abs(stretch[:3, :3]).max()))
    return tuple(np.round(stretch, decimals).ravel().tolist())


class _MeshAdder:
    """Instances share their Mesh nodes, but for groalea, which draws a node once, only the text of those."""

    def __init__(self, builder: GraphBuilder) -> None:
        self.builder = builder
        self._contents: dict[tuple[object, ...], list[NodeContent]] = {}
        self._node_ids: dict[tuple[object, ...], list[int]] = {}

    def add(self, node: Node, stretch: Array | None, group_id: int) -> None:
        if stretch is not None and np.linalg.matrix_rank(stretch[:3, :3]) < 2:
            self.builder.report.note("Meshes that are scaled down to a line or a point were left out", node.name)
            return
        look = (node.mesh, *node.materials, None if stretch is None else _rounded(stretch))
        if look not in self._contents:
            self._contents[look] = self.builder.mesh_contents(node, stretch)
            if any(material and material.vertex_colors for material in node.materials):
                message = "XEG has one colour to a mesh, so vertex colours were averaged by face"
                self.builder.report.warn(message, node.name)
            elif node.mesh and node.mesh.colors is not None:
                self.builder.report.note("Vertex colours that no material shows were left out", node.name)
        if self.builder.dialect.late or look not in self._node_ids:
            self._node_ids[look] = [self.builder.add(content).id for content in self._contents[look]]
        for node_id in self._node_ids[look]:
            self.builder.link(group_id, node_id)
