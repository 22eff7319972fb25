"""Between a plant's colours and materials: one material for each colour, or beyond 64 one that shows vertex colours."""

import numpy as np

from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...geometry.rows import group_by, unique_rows
from ...model.material import Material, Role
from ...model.mesh import Mesh, Part
from ...model.scene import Node
from ...model.types import WHITE, Array, as_color
from .values import Rgba

MOST_MATERIALS = 64
PLAIN = Material("")


class Colors:
    def __init__(self, shown: list[Rgba]) -> None:
        """Colours that are the same in 8 bits count as one."""
        values = np.clip(np.array(shown).reshape(-1, 4), 0, 1)
        first, self.numbers = unique_rows([to_bytes(values)])
        self.linear = to_linear(values[first])
        self.painted = len(first) > MOST_MATERIALS
        if self.painted:
            blended = bool((values[:, 3] < 1).any())
            self.materials = [Material("XEG colors", WHITE, blended=blended, double_sided=True, vertex_colors=True)]
            return
        self.materials = []
        for octets, linear in zip(to_bytes(values[first]), self.linear, strict=True):
            name = "XEG " + octets[: 3 + (octets[3] < 255)].tobytes().hex()
            self.materials.append(
                Material(name, as_color(linear), float(linear[3]), blended=bool(linear[3] < 1), double_sided=True)
            )


def parts_by_color(node: Node, mesh: Mesh) -> list[tuple[Rgba, list[Part]]]:
    """A mesh's primitives by the sRGB colour that they show. With vertex colours that is each one's mean."""
    found: dict[bytes, tuple[Rgba, list[Part]]] = {}

    def add(linear: Array, part: Part) -> None:
        red, green, blue, alpha = np.clip(to_srgb(linear), 0, 1).tolist()
        found.setdefault(to_bytes([red, green, blue, alpha]).tobytes(), ((red, green, blue, alpha), []))[1].append(part)

    for part in sorted((part for part in mesh.parts if len(part.indices)), key=lambda part: -part.kind):
        material = node.material(part.slot) or PLAIN
        base = np.array([*material.base_color, material.opacity if material.blended else 1])
        if Role.BASE_COLOR in material.textures and material.base_color == WHITE:
            base[:3] = PLAIN.base_color
        if not material.vertex_colors or mesh.colors is None:
            add(base, part)
            continue
        shown = base * mesh.colors[part.indices].mean(1)
        shown[:, 3] = shown[:, 3] if material.blended else 1
        for _, rows in group_by(unique_rows([to_bytes(to_srgb(shown))])[1]):
            add(shown[rows[0]], Part(part.indices[rows]))
    return list(found.values())


def same_color(a: Rgba, b: Rgba) -> bool:
    return all(abs(min(max(x, 0), 1) - min(max(y, 0), 1)) < 1.01 / 255 for x, y in zip(a, b, strict=True))
