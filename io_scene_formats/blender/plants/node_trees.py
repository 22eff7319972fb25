"""Putting geometry-node trees together."""

import bpy

from ..common.compat import present

Inputs = dict[str | int, object]  # for each input, by name or number: a socket to link it to, or a value
COLUMN_WIDTH = 220
ROW_HEIGHT = 200


class TreeBuilder:
    """A tree from one geometry to another."""

    def __init__(self, name: str) -> None:
        self.tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
        interface = present(self.tree.interface)
        interface.new_socket("Geometry", in_out="INPUT", socket_type="NodeSocketGeometry")
        interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
        self.geometry = self.add("NodeGroupInput", {}, column=0)

    def add(self, kind: str, inputs: Inputs, *, column: int, row: int = 0, **settings: object) -> bpy.types.NodeSocket:
        """Returns the node's first output."""
        node = self._new_node(kind, inputs, settings)
        node.location = (COLUMN_WIDTH * column, -ROW_HEIGHT * row)
        return node.outputs[0]

    def attribute(self, name: str, kind: str, *, column: int, row: int) -> bpy.types.NodeSocket:
        return self.add("GeometryNodeInputNamedAttribute", {"Name": name}, column=column, row=row, data_type=kind)

    def finish(self, geometry: bpy.types.NodeSocket, *, column: int) -> bpy.types.NodeTree:
        self._new_node("NodeGroupOutput", {0: geometry}, {}).location = (COLUMN_WIDTH * column, 0)
        return self.tree

    def _new_node(self, kind: str, inputs: Inputs, settings: dict[str, object]) -> bpy.types.Node:
        node = self.tree.nodes.new(kind)
        for name, value in settings.items():  # first, as they decide which sockets there are
            setattr(node, name, value)
        for socket, source in inputs.items():
            if isinstance(source, bpy.types.NodeSocket):
                self.tree.links.new(source, node.inputs[socket])
            else:
                node.inputs[socket].default_value = source  # type: ignore[attr-defined]  # each subclass has it
        return node
