"""Steps that remove or add primitives."""

from itertools import compress

from ...model.material import Material
from ...model.mesh import TRIANGLES, Mesh
from ...model.messages import Report
from ...model.scene import Scene
from ..mesh import meshes
from .remap import remap_meshes, replace_meshes


def keep_triangles(scene: Scene, report: Report, label: str) -> None:
    """Drop lines and points. A node left with nothing to draw becomes an empty."""

    def triangles_only(mesh: Mesh) -> Mesh:
        left_out = sum(len(part.indices) for part in mesh.parts if part.kind != TRIANGLES)
        report.warn(f"Loose edges and vertices will not show, as {label} has no lines or points", mesh, left_out)
        parts = [part for part in mesh.parts if part.kind == TRIANGLES and len(part.indices)]
        return mesh if len(parts) == len(mesh.parts) else meshes.extract_parts(mesh, parts)

    replace_meshes(scene.nodes, triangles_only)
    for node in scene.nodes:
        if node.mesh and not node.mesh.parts:
            node.mesh = None
            node.skin = None
    for clip in scene.clips:
        clip.morphs = [track for track in clip.morphs if scene.nodes[track.node].mesh]


def add_back_faces(scene: Scene) -> None:
    """Give faces with a two-sided material a reversed copy."""
    remap_meshes(scene, by_material=_is_two_sided, change=_with_back_faces)


def _is_two_sided(material: Material | None) -> bool:
    return material is not None and material.double_sided


def _with_back_faces(mesh: Mesh, two_sided: tuple[bool, ...]) -> Mesh:
    slots = {part.slot for part in compress(mesh.parts, two_sided)}
    return meshes.with_back_faces(mesh, slots) if slots else mesh
