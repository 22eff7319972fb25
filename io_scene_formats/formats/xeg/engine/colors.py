"""Between a plant's colours and materials: one material for each colour, or beyond 64 one that shows vertex colours."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ....geometry.arrays import group_by, unique_rows
from ....geometry.colors import to_bytes, to_linear, to_srgb
from ....model.material import Material, Role
from ....model.mesh import Mesh, Part
from ....model.scene import Node
from ....model.types import WHITE, Array, as_color
from ..codec.values import Rgba
from . import memory_limits
from .plant import Plant

MOST_MATERIALS = 64
DEFAULT_MATERIAL = Material("")
COLOR_TOLERANCE = 1.01 / 255  # one step in 8 bits


class PlantColors:
    """The distinct colours of a plant's visible shapes. Those that are the same in 8 bits count as one."""

    def __init__(self, plant: Plant) -> None:
        places: dict[Rgba, int] = {}
        color_places = [places.setdefault(placed.color, len(places)) for placed in plant.visible_shapes]
        shape_colors = np.clip(np.array(list(places)).reshape(-1, 4), 0, 1)
        first_rows, color_numbers = unique_rows([to_bytes(shape_colors)])
        srgb = shape_colors[first_rows]
        self.linear = to_linear(srgb)
        self.numbers = color_numbers[color_places]  # for each visible shape, its row of `linear`
        self.on_vertices = len(srgb) > MOST_MATERIALS
        if self.on_vertices:
            blended = bool((shape_colors[:, 3] < 1).any())
            self.materials = [Material("XEG colors", WHITE, blended=blended, double_sided=True, vertex_colors=True)]
        else:
            self.materials = [material_for(color) for color in srgb]


class Painter:
    """Gives nodes a mesh in one of the plant's colours."""

    def __init__(self, plant: Plant, colors: PlantColors) -> None:
        self.plant = plant
        self.colors = colors
        self._meshes: dict[tuple[Mesh, int], Mesh] = {}  # by the plain mesh and the number of its vertices' colour

    def paint(self, node: Node, mesh: Mesh, color_number: int) -> None:
        on_vertices = self.colors.on_vertices
        key = (mesh, color_number if on_vertices else 0)
        if key not in self._meshes:
            self.plant.budget.spend(memory_limits.of_mesh(mesh), "its meshes")
            self._meshes[key] = self._painted(mesh, self.colors.linear[color_number]) if on_vertices else mesh
        node.mesh = self._meshes[key]
        node.materials = [self.colors.materials[0 if on_vertices else color_number]]

    def _painted(self, mesh: Mesh, color: Array) -> Mesh:
        """A copy of the mesh with this colour on every vertex."""
        vertex_colors = np.tile(color.astype(np.float32), (len(mesh.positions), 1))
        self.plant.count_geometry(vertex_colors.nbytes)
        return replace(mesh, colors=vertex_colors)


def material_for(color: Rgba | Array) -> Material:
    """The material that shows one sRGB colour."""
    srgb = np.clip(color, 0, 1)
    octets = to_bytes(srgb)
    linear = to_linear(srgb)
    named_octets = octets if octets[3] < 255 else octets[:3]
    name = f"XEG {named_octets.tobytes().hex()}"
    opacity = float(linear[3])
    return Material(name, as_color(linear), opacity, blended=opacity < 1, double_sided=True)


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
            octets = to_bytes([red, green, blue, alpha]).tobytes()
            group = groups.setdefault(octets, ColorGroup((red, green, blue, alpha)))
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
    _, color_numbers = unique_rows([to_bytes(to_srgb(colors))])
    for _, rows in group_by(color_numbers):
        yield colors[rows[0]], Part(part.indices[rows])


def same_color(first: Rgba, second: Rgba) -> bool:
    return all(abs(_clamped(a) - _clamped(b)) < COLOR_TOLERANCE for a, b in zip(first, second, strict=True))


def _clamped(channel: float) -> float:
    return min(max(channel, 0), 1)
