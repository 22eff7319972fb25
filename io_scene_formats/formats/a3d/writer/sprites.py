"""Writes a sprite's size, origin and rotation from its mesh."""

import math
from typing import NamedTuple

import numpy as np

from ....geometry import transforms
from ....model.mesh import Mesh
from ....model.scene import Node
from ....model.types import Array
from .. import extras
from ..codec.schema import Record
from ..engine.sprites import QUAD_UVS, sprite_stretch

PLANE_TOLERANCE = 1e-4  # the share of its size by which a sprite may leave the XY plane


class _ImageRectangle(NamedTuple):
    """Where a sprite's image lies in its node's space."""

    bottom_edge: Array
    left_edge: Array
    corner: Array  # where the two edges start


def sprite_fields(node: Node, world: Array) -> Record:
    """The size includes any uneven scale of the node's world matrix, which the engine would average."""
    assert node.mesh
    bottom_edge, left_edge, corner = np.array(_image_rectangle(node.mesh)) * sprite_stretch(world)
    width = float(transforms.lengths(bottom_edge))
    height = float(transforms.lengths(left_edge))
    in_xy_plane = abs(bottom_edge[2]) + abs(left_edge[2]) <= PLANE_TOLERANCE * (width + height)
    settings = extras.node_extras(node)
    return {
        "width": width,
        "height": height,
        "originX": -float(corner @ bottom_edge) / width**2 if width else 0.5,
        "originY": 1 + float(corner @ left_edge) / height**2 if height else 0.5,
        "rotation": -math.atan2(bottom_edge[1], bottom_edge[0]) if in_xy_plane else 0.0,
        "alwaysOnTop": settings.get("always_on_top", False),
        "perspectiveScale": settings.get("perspective_scale", True),
    }


def _image_rectangle(mesh: Mesh) -> _ImageRectangle:
    """Where a quad's UVs put the image, or else the two longest sides of the mesh's bounds."""
    positions = mesh.positions.astype(float)
    if _is_quad_with_whole_image(mesh):
        # Solve position = u * bottom_edge + v * left_edge + corner.
        factors = np.column_stack([mesh.uvs[0], np.ones(len(positions))])
        bottom_edge, left_edge, corner = np.linalg.lstsq(factors, positions, rcond=None)[0]
        return _ImageRectangle(bottom_edge, left_edge, corner)
    size = np.ptp(positions, axis=0)
    shortest_axis = 2 - size[::-1].argmin()  # the last one, where several are equally short
    bottom_edge, left_edge = np.delete(np.diag(size), shortest_axis, axis=0)
    return _ImageRectangle(bottom_edge, left_edge, corner=positions.min(axis=0))


def _is_quad_with_whole_image(mesh: Mesh) -> bool:
    if not mesh.uvs or len(mesh.triangles) != 2:
        return False
    return np.array_equal(np.unique(mesh.uvs[0], axis=0), np.unique(QUAD_UVS, axis=0))
