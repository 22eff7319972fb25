"""Steps that correct the clips that libGDX would play differently from Blender."""

from dataclasses import replace

from ....geometry.animation import curves
from ....geometry.mesh import meshes
from ....geometry.steps.remap import replace_meshes
from ....model.mesh import Mesh
from ....model.messages import Report
from ....model.scene import Scene
from ..engine.clips import has_both_windings, ineffective_tracks, turned_inside_out, with_both_windings


def freeze_ineffective_tracks(scene: Scene, report: Report) -> None:
    """Make the tracks that move nothing in libGDX constant. They stay, since libGDX drops a clip without tracks."""
    for clip, track in ineffective_tracks(scene):
        node = scene.nodes[track.node]
        report.warn(
            "The object's own animation will not play, as a skinned mesh follows only its bones",
            node,
            remedy="Animate the armature instead",
        )
        clip.nodes[clip.nodes.index(track)] = curves.constant_track(track.node, node.matrix)


def wind_flipped_meshes_both_ways(scene: Scene, report: Report) -> None:
    """Give the meshes that a clip mirrors reversed triangles too. These keep the normals, so both are lit correctly."""

    def doubled(mesh: Mesh) -> Mesh:
        if has_both_windings(mesh):
            return mesh
        report.warn("A clip mirrors the mesh, so its faces were doubled to show from both sides", mesh)
        mesh = meshes.with_normals(mesh)
        return replace(mesh, parts=[with_both_windings(part) for part in mesh.parts])

    replace_meshes(turned_inside_out(scene), doubled)
