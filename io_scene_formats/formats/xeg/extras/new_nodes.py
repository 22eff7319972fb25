"""Graph nodes that were made in Blender. Each is stored in the extras of its object."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from ....model.messages import Report
from ....model.types import Values
from ...parsing.source import Source
from ..codec.records import Edge, Graph, GraphNode, Property
from ..codec.values import Rgba
from ..engine.frames import IDENTITY, Frame
from ..engine.plant import Plant
from ..engine.turtle import DEFAULT_PALETTE_INDEX, PALETTE
from ..options import XegReadOptions
from .stored_types import NewNodeExtras, NewNodeFields, new_node_extras

NODE_ID = 3  # in the graph of `NewNode.plant`


@dataclass
class NewNode:
    """`NewNodeFields` describes the fields. Their names are saved in .blend files."""

    type: str
    kind: str
    values: dict[str, str] = field(default_factory=dict)
    is_branch: bool = False
    length: float = 100.0
    diameter: float = 0.1
    advance: Frame = IDENTITY
    color: Rgba = PALETTE[DEFAULT_PALETTE_INDEX]

    def graph_node(self) -> GraphNode:
        return GraphNode(NODE_ID, self.kind, "", [Property(name, text) for name, text in self.values.items()])

    def plant(self) -> Plant:
        """A plant of only this node at the origin, with the length and diameter with which it was last drawn."""
        nodes = [
            GraphNode(1, "L", "", [Property("length", repr(self.length))]),
            GraphNode(2, "D", "", [Property("diameter", repr(self.diameter))]),
            self.graph_node(),
        ]
        edges = [Edge(node.id - 1, node.id, "successor") for node in nodes]
        options = XegReadOptions()
        source = Source(Path(self.type), b"", options, Report())
        return Plant(Graph(0, nodes={node.id: node for node in nodes}, edges=edges), source, options)

    def stored(self) -> NewNodeExtras:
        return NewNodeExtras(node=cast(NewNodeFields, vars(self)), label=self.kind == "TextLabel")


def new_node_in(extras: Values) -> NewNode | None:
    stored = new_node_extras(extras)
    if stored is None:
        return None
    fields: Values = dict(stored["node"])
    return NewNode(**fields)
