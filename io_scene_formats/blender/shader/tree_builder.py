"""Adding shader nodes to a tree, and connecting them."""

from collections.abc import Iterable

import bpy

COLUMN_WIDTH = 300
ROW_HEIGHT = 320

Socket = bpy.types.NodeSocket
Constant = float | tuple[float, ...]
# What an input can be fed with: another node's output, or a value to set it to.
Source = Socket | Constant


class NodeTreeBuilder:
    """Lays nodes out on a grid, whose columns count leftwards from the Principled node and whose rows count up."""

    def __init__(self, tree: bpy.types.ShaderNodeTree) -> None:
        self._tree = tree
        self.row = 1.0  # where the next node goes

    def add(self, kind: str, *, column: float, **settings: object) -> bpy.types.Node:
        """A new node of the type `ShaderNode<kind>`."""
        node = self._tree.nodes.new(f"ShaderNode{kind}")
        node.location = (-COLUMN_WIDTH * column, ROW_HEIGHT * self.row)
        for name, value in settings.items():
            setattr(node, name, value)
        return node

    def feed(self, socket: Socket, source: Source) -> None:
        """Link an input to an output, or set its value."""
        if isinstance(source, Socket):
            self._tree.links.new(source, socket)
            return
        if socket.type == "RGBA" and isinstance(source, Iterable):
            source = (*source, 1)
        socket.default_value = source  # type: ignore[attr-defined]  # every socket for a value has it

    def through(self, node: bpy.types.Node, *sources: Source | None) -> Socket:
        """Feed the node's inputs in order, passing over None, and return its output."""
        inputs = (socket for socket in node.inputs if socket.enabled)
        for socket, source in zip(inputs, sources, strict=False):
            if source is not None:
                self.feed(socket, source)
        return next(socket for socket in node.outputs if socket.enabled)
