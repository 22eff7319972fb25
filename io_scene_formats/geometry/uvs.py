"""For formats whose textures have no transform and no choice of UV set."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..model.material import Material, Role, Texture
from ..model.mesh import Mesh
from ..model.messages import Report
from ..model.scene import Scene
from . import meshes

Lookup = tuple[int, tuple[float, ...], tuple[float, ...]]  # UV set, offset, scale
PLAIN: Lookup = (0, (0.0, 0.0), (1.0, 1.0))


def _lookup(texture: Texture, keep_set: bool) -> Lookup:
    return (0 if keep_set else max(texture.uv_set, 0), tuple(texture.offset), tuple(texture.scale))


def bake_texture_lookups(scene: Scene, report: Report, keep_sets: bool = False) -> None:
    """Make each part's first UV set what its material's main texture is looked up with. Changes nodes in place.

    With `keep_sets` the format can name a UV set, so only transforms on the first set are baked.
    """
    lookups: dict[Material | None, Lookup] = {None: PLAIN}
    for material in scene.materials():
        shown = [material.textures[role] for role in Role if role in material.textures and role != Role.LIGHTMAP]
        first = [texture for texture in shown if not keep_sets or texture.uv_set <= 0]
        lookups[material] = _lookup(first[0], keep_sets) if first else PLAIN
        if any(_lookup(t, keep_sets) != lookups[material] if t in first else t.transformed for t in shown):
            report.warn("Textures with a UV set or mapping of their own follow the material's first", material.name)
    baked = cache(_baked)
    for node in scene.nodes:
        if node.mesh and node.mesh.uvs:
            wanted = tuple(lookups[node.material(part.slot)] for part in node.mesh.parts)
            if any(lookup != PLAIN for lookup in wanted):
                node.mesh = baked(node.mesh, wanted)


def _baked(mesh: Mesh, lookups: tuple[Lookup, ...]) -> Mesh:
    vertices, parts, uvs, start = [], [], [], 0
    for part, (uv_set, offset, scale) in zip(mesh.parts, lookups, strict=True):
        used, indices = meshes.renumbered(part.indices, len(mesh.positions))
        vertices.append(used)
        parts.append(replace(part, indices=indices + np.int32(start)))
        uvs.append(mesh.uvs[uv_set if uv_set < len(mesh.uvs) else 0][used] * scale + offset)
        start += len(used)
    apart = meshes.with_vertices(mesh, np.concatenate(vertices), parts)
    return replace(apart, uvs=[np.concatenate(uvs).astype(np.float32), *apart.uvs[1:]])
