"""What `info` says about a scene."""

from ..formats.cost import cost_of
from ..geometry import hierarchy
from ..model.mesh import TRIANGLES
from ..model.scene import ROOT, Node, Scene
from ..model.types import Values


def describe(scene: Scene) -> Values:
    """The nodes are listed depth first, each with its depth: nested JSON would be too deep for most readers."""
    depths = {ROOT: -1}
    nodes = []
    for index in hierarchy.parents_first(scene):
        node = scene.nodes[index]
        depths[index] = depths[node.parent] + 1
        nodes.append({"name": node.name, "kind": _kind(node), "depth": depths[index], "visible": node.visible})
    instances = [node.mesh for node in scene.nodes if node.mesh]
    counts = {
        "nodes": len(scene.nodes),
        "meshes": len(scene.meshes()),
        "vertices": sum(len(mesh.positions) for mesh in instances),
        "triangles": sum(len(part.indices) for mesh in instances for part in mesh.parts if part.kind == TRIANGLES),
        "materials": len(scene.materials()),
        "textures": len(scene.images()),
        "joints": sum(node.joint for node in scene.nodes),
        "lights": sum(node.light is not None for node in scene.nodes),
        "cameras": sum(node.camera is not None for node in scene.nodes),
    }
    return {
        "format": scene.format,
        "version": scene.version,
        "counts": counts,
        "cost": cost_of(scene)._asdict(),
        "nodes": nodes,
        "clips": [{"name": clip.name, "seconds": round(clip.duration, 6)} for clip in scene.clips],
        "missing_textures": [image.path for image in scene.images() if image.missing],
    }


def _kind(node: Node) -> str:
    kinds = {"skin": node.skin, "mesh": node.mesh, "light": node.light, "camera": node.camera, "joint": node.joint}
    return next((kind for kind, present in kinds.items() if present), "empty")
