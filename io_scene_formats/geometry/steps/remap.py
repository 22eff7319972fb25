"""The loops that steps share. Each keeps shared meshes and materials shared."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import TypeVar

from ...model.material import Material
from ...model.mesh import Mesh
from ...model.scene import Node, Scene

PartValue = TypeVar("PartValue")


def replace_meshes(nodes: Iterable[Node], change: Callable[[Mesh], Mesh]) -> None:
    """Give each of the nodes a changed mesh. `change` is called once for each mesh."""
    change_once = cache(change)
    for node in nodes:
        if node.mesh:
            node.mesh = change_once(node.mesh)


def remap_meshes(
    scene: Scene,
    *,
    by_material: Callable[[Material | None], PartValue],
    change: Callable[[Mesh, tuple[PartValue, ...]], Mesh],
) -> None:
    """Change each mesh in a way that depends on its node's materials.

    `change` gets a mesh and, for each of its parts, the hashable value that `by_material` gives the part's material.
    """
    value_of = cache(by_material)
    change_once = cache(change)
    for node in scene.nodes:
        if node.mesh:
            values = tuple(value_of(node.material(part.slot)) for part in node.mesh.parts)
            node.mesh = change_once(node.mesh, values)


def replace_materials(scene: Scene, change: Callable[[Material], Material]) -> None:
    """Replace each material in the nodes, the clips and the spare materials."""
    changed = {material: change(material) for material in scene.materials()}
    if all(new is old for old, new in changed.items()):
        return
    for node in scene.nodes:
        node.materials = [material and changed[material] for material in node.materials]
    scene.spare_materials = [changed[material] for material in scene.spare_materials]
    for clip in scene.clips:
        clip.materials = [replace(track, material=changed[track.material]) for track in clip.materials]
