"""Reads sprites as quads."""

from dataclasses import replace

import numpy as np

from ....geometry import hierarchy
from ....model.scene import Node, Scene
from .. import extras
from ..codec.schema import Record
from ..engine.sprites import QUAD_UVS, quad, sprite_stretch


def read_sprite(node: Node, record: Record) -> None:
    """The quad lies in the XY plane and faces +Z, which is how a camera with the node's rotation sees the sprite."""
    origin = (record["originX"], 1 - record["originY"])
    size = (record["width"], record["height"])
    corners = (QUAD_UVS - origin) * size
    cos = np.cos(record["rotation"])
    sin = np.sin(record["rotation"])
    node.mesh = quad(node.name, corners @ np.array([[cos, -sin, 0], [sin, cos, 0]]))
    extras.update_node(
        node, kind="SPRITE", always_on_top=record["alwaysOnTop"], perspective_scale=record["perspectiveScale"]
    )


def undo_sprite_stretch(scene: Scene) -> None:
    """Resize each sprite's quad, so that its world matrix gives it the size that the engine draws."""
    sprites = {index: node for index, node in enumerate(scene.nodes) if extras.kind_of(node) == "SPRITE"}
    if not sprites:
        return
    world = hierarchy.world_matrices(scene)
    for index, node in sprites.items():
        assert node.mesh
        positions = node.mesh.positions / sprite_stretch(world[index])
        node.mesh = replace(node.mesh, positions=positions.astype(np.float32))
