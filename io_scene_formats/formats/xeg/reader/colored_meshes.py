"""Gives scene nodes a shared mesh and one of the plant's colours."""

from dataclasses import replace

import numpy as np

from ....model.mesh import Mesh
from ....model.scene import Node
from ....model.types import Array
from ..engine import memory_limits
from ..engine.colors import PlantColors
from ..engine.plant import Plant


class ColoredMeshes:
    """Nodes share a mesh whatever their material. With vertex colours they share one copy of it for each colour."""

    def __init__(self, plant: Plant, colors: PlantColors) -> None:
        self.plant = plant
        self.colors = colors
        self._meshes: dict[tuple[Mesh, int], Mesh] = {}  # by the uncoloured mesh and the index of its vertex colour

    def assign(self, node: Node, mesh: Mesh, color_index: int) -> None:
        uses_vertex_colors = self.colors.uses_vertex_colors
        key = (mesh, color_index if uses_vertex_colors else 0)
        if key not in self._meshes:
            self.plant.budget.spend(memory_limits.mesh_bytes(mesh), "its meshes")
            self._meshes[key] = (
                self._with_vertex_color(mesh, self.colors.linear[color_index]) if uses_vertex_colors else mesh
            )
        node.mesh = self._meshes[key]
        node.materials = [self.colors.materials[0 if uses_vertex_colors else color_index]]

    def _with_vertex_color(self, mesh: Mesh, color: Array) -> Mesh:
        vertex_colors = np.tile(color.astype(np.float32), (len(mesh.positions), 1))
        self.plant.count_geometry(vertex_colors.nbytes)
        return replace(mesh, colors=vertex_colors)
