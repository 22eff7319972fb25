"""Splits a mesh by colour, since an XEG node has only one."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ....geometry.arrays import group_by, unique_rows
from ....geometry.colors import to_bytes, to_srgb
from ....model.material import Material, Role
from ....model.mesh import Mesh, Part
from ....model.scene import Node
from ....model.types import WHITE, Array
from ..codec.values import Rgba

DEFAULT_MATERIAL = Material("")


@dataclass
class ColorGroup:
    color: Rgba
    parts: list[Part] = field(default_factory=list)

    @property
    def primitive_count(self) -> int:
        return sum(len(part.indices) for part in self.parts)


def color_groups(node: Node, mesh: Mesh) -> list[ColorGroup]:
    """A mesh's primitives by the sRGB colour that they show. Triangles come first."""
    parts = [part for part in mesh.parts if len(part.indices)]
    parts.sort(key=lambda part: -part.kind)
    groups: dict[bytes, ColorGroup] = {}
    for part in parts:
        material = node.material(part.slot) or DEFAULT_MATERIAL
        for linear, piece in _split_by_color(mesh, part, material):
            red, green, blue, alpha = np.clip(to_srgb(linear), 0, 1).tolist()
            key = to_bytes([red, green, blue, alpha]).tobytes()
            group = groups.setdefault(key, ColorGroup((red, green, blue, alpha)))
            group.parts.append(piece)
    return list(groups.values())


def _split_by_color(mesh: Mesh, part: Part, material: Material) -> Iterator[tuple[Array, Part]]:
    """Each linear colour in a part, with its primitives. With vertex colours a primitive shows their mean."""
    opacity = material.opacity if material.blended else 1
    base_color = np.array([*material.base_color, opacity])
    if Role.BASE_COLOR in material.textures and material.base_color == WHITE:
        base_color[:3] = DEFAULT_MATERIAL.base_color
    if not material.vertex_colors or mesh.colors is None:
        yield base_color, part
        return
    colors = base_color * mesh.colors[part.indices].mean(axis=1)
    if not material.blended:
        colors[:, 3] = 1
    _, color_indices = unique_rows([to_bytes(to_srgb(colors))])
    for _, rows in group_by(color_indices):
        yield colors[rows[0]], Part(part.indices[rows])
