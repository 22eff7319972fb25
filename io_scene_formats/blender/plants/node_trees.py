"""Building geometry node trees."""

import bpy

from ..common.compat import present
from ..shader.tree_builder import new_node, set_input

Inputs = dict[str | int, object]  # for each input, by name or position: an output to link it to, or a value
COLUMN_WIDTH = 220
ROW_HEIGHT = 200


class TreeBuilder:
    """Builds a new tree with one geometry input and one geometry output. Columns count rightwards, and rows down."""

    def __init__(self, name: str) -> None:
        self.tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
        interface = present(self.tree.interface)
        interface.new_socket("Geometry", in_out="INPUT", socket_type="NodeSocketGeometry")
        interface.new_socket("Geometry", in_out="OUTPUT", socket_type="NodeSocketGeometry")
        self.geometry = self.add("NodeGroupInput", {}, column=0)

    def add(self, kind: str, inputs: Inputs, *, column: int, row: int = 0, **settings: object) -> bpy.types.NodeSocket:
        """Add a node, and return its first output."""
        node = new_node(self.tree, kind, (COLUMN_WIDTH * column, -ROW_HEIGHT * row), settings)
        for key, source in inputs.items():
            set_input(self.tree, node.inputs[key], source)
        return node.outputs[0]

    def attribute(self, name: str, kind: str, *, column: int, row: int) -> bpy.types.NodeSocket:
        return self.add("GeometryNodeInputNamedAttribute", {"Name": name}, column=column, row=row, data_type=kind)

    def finish(self, geometry: bpy.types.NodeSocket, *, column: int) -> bpy.types.NodeTree:
        """Link `geometry` to the tree's output, and return the tree."""
        output = new_node(self.tree, "NodeGroupOutput", (COLUMN_WIDTH * column, 0), settings={})
        set_input(self.tree, output.inputs[0], geometry)
        return self.tree
