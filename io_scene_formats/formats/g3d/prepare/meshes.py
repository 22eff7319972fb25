"""A step that orders a mesh's triangles to suit its materials."""

from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....geometry.arrays import take
from ....geometry.mesh import meshes
from ....geometry.steps.remap import remap_meshes
from ....model.material import Material
from ....model.mesh import TRIANGLES, Mesh, Part
from ....model.messages import Report
from ....model.scene import Scene
from ..engine.transparency import crossing_nodes, hides_later_faces

HOLES = "Overlapping blended faces will cut holes in each other"
ALPHA_TEST = "Set an alpha test in the game"


def draw_inner_faces_first(scene: Scene, report: Report) -> None:
    """Sort the triangles of blended parts that hide their own later faces. That fails only for faces that cross."""

    def with_sorted_parts(mesh: Mesh, blended_by_part: tuple[bool, ...]) -> Mesh:
        parts = [
            _sorted_inner_first(mesh, part, report) if is_blended and part.kind == TRIANGLES else part
            for part, is_blended in zip(mesh.parts, blended_by_part, strict=True)
        ]
        return mesh if parts == mesh.parts else replace(mesh, parts=parts)

    drawn = replace(scene, nodes=[node for node in scene.nodes if node.visible])
    remap_meshes(drawn, by_material=_is_blended, change=with_sorted_parts)
    for node in crossing_nodes(scene):
        report.warn(HOLES, node, remedy=ALPHA_TEST)


def _is_blended(material: Material | None) -> bool:
    return material is not None and material.blended


def _sorted_inner_first(mesh: Mesh, part: Part, report: Report) -> Part:
    """The part with its triangles sorted by how far each one's plane lies in front of the part's centre."""
    if not hides_later_faces(mesh.positions, part.indices):
        return part
    first_corners = take(mesh.positions, part.indices[:, 0])
    normals = transforms.normalized(meshes.face_normals(mesh.positions, part.indices))
    distances = transforms.dots(normals, first_corners - first_corners.mean(axis=0))
    triangles = take(part.indices, np.argsort(distances, kind="stable"))
    if hides_later_faces(mesh.positions, triangles):
        report.warn(HOLES, mesh, remedy=ALPHA_TEST)
    return replace(part, indices=triangles)
