"""Nodes that were made in Blender. Each is described by a recipe, which is stored with its object."""

from dataclasses import dataclass, field
from pathlib import Path

from ....model.messages import Report
from ...parsing.source import Source
from ..codec.records import Edge, Graph, GraphNode, Property
from ..codec.values import Rgba
from ..engine.frames import IDENTITY, Frame
from ..engine.plant import Plant
from ..engine.turtle import DEFAULT_PEN, PALETTE
from ..options import XegReadOptions

KEY = "node"  # in an object's entry
NODE_ID = 3  # in the graph of `Recipe.plant`


@dataclass
class Recipe:
    """The names of the fields are saved in .blend files, so they must stay."""

    type: str
    kind: str  # the built-in type that `type` is, or extends
    values: dict[str, str] = field(default_factory=dict)  # the texts of its built-in properties
    is_branch: bool = False  # otherwise it is its parent's successor, if that has none yet
    # These say how it was last drawn: the turtle's length and diameter before it, and the move to its children.
    length: float = 100.0
    diameter: float = 0.1
    advance: Frame = IDENTITY
    color: Rgba = PALETTE[DEFAULT_PEN]  # which the turtle last gave an F or F0

    def node(self) -> GraphNode:
        return GraphNode(NODE_ID, self.kind, "", [Property(name, text) for name, text in self.values.items()])

    def plant(self) -> Plant:
        """The node alone at the origin, with the turtle's state as it was last drawn."""
        nodes = [
            GraphNode(1, "L", "", [Property("length", repr(self.length))]),
            GraphNode(2, "D", "", [Property("diameter", repr(self.diameter))]),
            self.node(),
        ]
        edges = [Edge(node.id - 1, node.id, "successor") for node in nodes]
        options = XegReadOptions()
        source = Source(Path(self.type), b"", options, Report())
        return Plant(Graph(0, nodes={node.id: node for node in nodes}, edges=edges), source, options)
