"""For formats whose textures have no transform."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..model.material import Material, Role, Texture
from ..model.mesh import Mesh
from ..model.messages import Report
from ..model.scene import Scene
from . import meshes

Mapping = tuple[tuple[float, ...], tuple[float, ...]]  # offset, scale
PLAIN: Mapping = ((0.0, 0.0), (1.0, 1.0))


def _mapping(texture: Texture) -> Mapping:
    return tuple(texture.offset), tuple(texture.scale)


def bake_uv_transforms(scene: Scene, report: Report, names_sets: bool = False) -> None:
    """Apply the transform of each material's main texture to its parts' first UV set. Changes nodes in place.

    With `names_sets` the format can say which UV set a texture uses.
    """
    mappings: dict[Material | None, Mapping] = {None: PLAIN}
    for material in scene.materials():
        shown = [material.textures[role] for role in Role if role in material.textures and role != Role.LIGHTMAP]
        mappings[material] = next((_mapping(texture) for texture in shown if texture.uv_set <= 0), PLAIN)
        if any(_mapping(texture) != (PLAIN if texture.uv_set > 0 else mappings[material]) for texture in shown):
            report.warn("Textures with a mapping of their own follow that of the material's first", material.name)
        if not names_sets and any(texture.uv_set > 0 for texture in shown):
            report.warn("The engine looks textures up with the first UV set, not the one they name", material.name)
    baked = cache(_baked)
    for node in scene.nodes:
        if node.mesh and node.mesh.uvs:
            wanted = tuple(mappings[node.material(part.slot)] for part in node.mesh.parts)
            if any(mapping != PLAIN for mapping in wanted):
                node.mesh = baked(node.mesh, wanted)


def _baked(mesh: Mesh, mappings: tuple[Mapping, ...]) -> Mesh:
    apart, sizes = meshes.parts_apart(mesh, mesh.parts)
    offsets, scales = np.repeat(np.array(mappings, np.float32), sizes, 0).swapaxes(0, 1)
    return replace(apart, uvs=[apart.uvs[0] * scales + offsets, *apart.uvs[1:]])
