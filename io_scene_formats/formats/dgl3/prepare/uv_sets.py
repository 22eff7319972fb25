"""The engine looks every texture up with a mesh's first UV set."""

from dataclasses import replace
from functools import cache

import numpy as np

from ....geometry.mesh import meshes
from ....model.material import Material, Role
from ....model.mesh import Mesh
from ....model.scene import Scene


def move_used_set_first(scene: Scene) -> None:
    """Swap the two sets wherever a material uses the second. Changes the scene's nodes in place."""
    swapped = {material: _with_sets_swapped(material) for material in scene.materials() if _uses_second_set(material)}
    if not swapped:
        return
    swapped_mesh = cache(_with_parts_swapped)  # so that shared meshes stay shared
    for node in scene.nodes:
        if node.mesh and len(node.mesh.uvs) > 1:
            by_part = tuple(node.material(part.slot) in swapped for part in node.mesh.parts)
            if any(by_part):
                node.mesh = swapped_mesh(node.mesh, by_part)
        node.materials = [swapped.get(material, material) if material else None for material in node.materials]


def _uses_second_set(material: Material) -> bool:
    """Where its textures disagree no order is right for all, so the first set stays in front."""
    textures = (material.textures[role] for role in Role if role in material.textures and role != Role.LIGHTMAP)
    return min((texture.uv_set for texture in textures if texture.uv_set >= 0), default=0) == 1


def _with_sets_swapped(material: Material) -> Material:
    other_set = {0: 1, 1: 0}
    textures = {
        role: replace(texture, uv_set=other_set.get(texture.uv_set, texture.uv_set))
        for role, texture in material.textures.items()
    }
    return replace(material, textures=textures)


def _with_parts_swapped(mesh: Mesh, by_part: tuple[bool, ...]) -> Mesh:
    apart, sizes = meshes.parts_apart(mesh, mesh.parts)
    first, second = apart.uvs
    is_swapped = np.repeat(by_part, sizes)[:, None]
    return replace(apart, uvs=[np.where(is_swapped, second, first), np.where(is_swapped, first, second)])
