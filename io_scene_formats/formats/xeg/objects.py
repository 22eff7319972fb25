"""Objects that are no part of a plant. Each becomes a group with its transform, from which hang its Mesh nodes."""

from typing import NamedTuple

import numpy as np

from ...geometry import hierarchy, transforms
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array
from . import stretching
from .builder import GraphBuilder, NodeContent
from .stored_graph import entry_of

SPLINES = "splines"  # in the entry of a curve that is to become branches


class Anchor(NamedTuple):
    """A node that others can hang from."""

    node_id: int | None  # None is the root
    frame: Array  # which it hands down, in the world


def add_objects(
    scene: Scene, world: Array, taken: set[int], anchors: dict[int, Anchor], builder: GraphBuilder
) -> dict[int, Anchor]:
    """Add the scene's nodes that are not `taken`. `anchors` and the result go by the scene's node."""
    anchors = {ROOT: Anchor(None, np.eye(4)), **anchors}
    has_branches = any(SPLINES in entry_of(node) for node in scene.nodes)
    mesh_adder = _MeshAdder(builder)
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        parent = anchors[node.parent]
        if index in taken:
            anchors.setdefault(index, parent)
            continue
        stretch = None
        frame = world[index]
        if builder.dialect.late or has_branches:
            # groalea takes only an even scale beside a turn, and drops cylinders below any.
            keeps_size = stretching.is_even(frame) and not has_branches
            frame, stretch = stretching.split_scale(frame, size=np.cbrt(np.linalg.det(frame)) if keeps_size else 1.0)
        group = builder.add_group(transforms.inverted(parent.frame) @ frame, name=node.name)
        builder.hang(group.id, parent.node_id)
        builder.set_data(group, node.properties)
        anchors[index] = Anchor(group.id, frame)
        if node.mesh:
            mesh_adder.add(node, stretch, group.id)
    return anchors


class _MeshAdder:
    """Instances share their Mesh nodes, but for groalea, which draws a node once, only the text of those."""

    def __init__(self, builder: GraphBuilder) -> None:
        self.builder = builder
        self._contents: dict[tuple[object, ...], list[NodeContent]] = {}
        self._node_ids: dict[tuple[object, ...], list[int]] = {}

    def add(self, node: Node, stretch: Array | None, group_id: int) -> None:
        if stretch is not None and np.allclose(stretch, np.eye(4), rtol=0, atol=1e-6):
            stretch = None
        if stretch is not None and np.linalg.matrix_rank(stretch[:3, :3]) < 2:
            self.builder.report.warn("Meshes that are scaled down to a line or a point were left out", node.name)
            return
        look = (node.mesh, *node.materials, None if stretch is None else stretch.astype(np.float32).tobytes())
        if look not in self._contents:
            self._contents[look] = self.builder.mesh_contents(node, stretch)
            if any(material and material.vertex_colors for material in node.materials):
                message = "XEG has one colour to a mesh, so vertex colours were averaged by face"
                self.builder.report.warn(message, node.name)
            elif node.mesh and node.mesh.colors is not None:
                self.builder.report.warn("Vertex colours that no material shows were left out", node.name)
        if self.builder.dialect.late or look not in self._node_ids:
            self._node_ids[look] = [self.builder.add(content).id for content in self._contents[look]]
        for node_id in self._node_ids[look]:
            self.builder.link(group_id, node_id)
