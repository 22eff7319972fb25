"""Adding nodes to a node tree, and linking them."""

from collections.abc import Iterable, Mapping

import bpy

COLUMN_WIDTH = 300
ROW_HEIGHT = 320

Socket = bpy.types.NodeSocket
Constant = float | tuple[float, ...]
Source = Socket | Constant  # for a shader input: an output to link it to, or a value to set it to


def new_node(
    tree: bpy.types.NodeTree, node_type: str, location: tuple[float, float], settings: Mapping[str, object]
) -> bpy.types.Node:
    """`settings` are properties of the node, such as `operation`. They decide which sockets it has."""
    node = tree.nodes.new(node_type)
    node.location = location
    for name, value in settings.items():
        setattr(node, name, value)
    return node


def set_input(tree: bpy.types.NodeTree, socket: Socket, source: object) -> None:
    """Link the input to `source` if that is a socket, and otherwise set its value. An RGB colour gets alpha 1."""
    if isinstance(source, Socket):
        tree.links.new(source, socket)
        return
    if socket.type == "RGBA" and isinstance(source, Iterable):
        source = (*source, 1)
    socket.default_value = source  # type: ignore[attr-defined]  # every socket for a value has it


class NodeTreeBuilder:
    """Adds shader nodes on a grid, whose columns count leftwards from the Principled BSDF and whose rows count up."""

    def __init__(self, tree: bpy.types.ShaderNodeTree) -> None:
        self._tree = tree
        self.row = 1.0  # where the next node goes

    def add(self, kind: str, *, column: float, **settings: object) -> bpy.types.Node:
        """A new node of the type `ShaderNode<kind>`."""
        return new_node(self._tree, f"ShaderNode{kind}", (-COLUMN_WIDTH * column, ROW_HEIGHT * self.row), settings)

    def feed(self, socket: Socket, source: Source) -> None:
        """Link an input to an output, or set its value."""
        set_input(self._tree, socket, source)

    def through(self, node: bpy.types.Node, *sources: Source | None) -> Socket:
        """Feed the node's inputs in order, skipping those for which the source is None, and return its output."""
        inputs = (socket for socket in node.inputs if socket.enabled)
        for socket, source in zip(inputs, sources, strict=False):
            if source is not None:
                self.feed(socket, source)
        return next(socket for socket in node.outputs if socket.enabled)
