"""A step for the formats whose materials cannot say whether they use a mesh's vertex colours."""

from dataclasses import replace

import numpy as np

from ...model.material import Material
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import Scene
from ..mesh import meshes
from .remap import remap_meshes


def remove_unused_vertex_colors(scene: Scene, report: Report) -> None:
    """Remove vertex colours, or make them white, where no material uses them."""

    def without_unused_colors(mesh: Mesh, used_by_part: tuple[bool, ...]) -> Mesh:
        if mesh.colors is None or all(used_by_part):
            return mesh
        if (mesh.colors != 1).any():
            report.note("Vertex colors that the material does not show were left out", mesh)
        if not any(used_by_part):
            return replace(mesh, colors=None)
        separated, vertex_counts = meshes.separate_parts(mesh, mesh.parts)
        assert separated.colors is not None
        is_used = np.repeat(used_by_part, vertex_counts)[:, None]
        return replace(separated, colors=np.where(is_used, separated.colors, np.float32(1)))

    remap_meshes(scene, by_material=_uses_vertex_colors, change=without_unused_colors)


def _uses_vertex_colors(material: Material | None) -> bool:
    return material is None or material.vertex_colors
