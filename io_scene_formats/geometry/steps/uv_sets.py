"""For formats whose textures have no transform."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...model.material import Material, Role, Texture
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import Scene
from ..mesh import meshes


class _UvTransform(NamedTuple):
    offset: tuple[float, ...]
    scale: tuple[float, ...]


IDENTITY = _UvTransform(offset=(0.0, 0.0), scale=(1.0, 1.0))


def bake_uv_transforms(scene: Scene, report: Report, *, names_sets: bool = False) -> None:
    """Apply the transform of each material's main texture to its parts' first UV set. Changes nodes in place.

    With `names_sets` the format can say which UV set a texture uses.
    """
    by_material: dict[Material | None, _UvTransform] = {None: IDENTITY}
    for material in scene.materials():
        by_material[material] = _main_transform(material, report, names_sets=names_sets)
    baked = cache(_baked)  # so that shared meshes stay shared
    for node in scene.nodes:
        if node.mesh and node.mesh.uvs:
            by_part = tuple(by_material[node.material(part.slot)] for part in node.mesh.parts)
            if any(transform != IDENTITY for transform in by_part):
                node.mesh = baked(node.mesh, by_part)


def _transform_of(texture: Texture) -> _UvTransform:
    return _UvTransform(tuple(texture.offset), tuple(texture.scale))


def _main_transform(material: Material, report: Report, *, names_sets: bool) -> _UvTransform:
    """The transform of the material's first texture on the first UV set. Warns of textures that it does not suit."""
    textures = [material.textures[role] for role in Role if role in material.textures and role != Role.LIGHTMAP]
    on_first_set = [_transform_of(texture) for texture in textures if texture.uv_set <= 0]
    on_other_sets = [_transform_of(texture) for texture in textures if texture.uv_set > 0]
    main = on_first_set[0] if on_first_set else IDENTITY
    first_set_fits = all(transform == main for transform in on_first_set)
    other_sets_fit = all(transform == IDENTITY for transform in on_other_sets)
    if not (first_set_fits and other_sets_fit):
        report.warn("Textures with a mapping of their own follow that of the material's first", material.name)
    if on_other_sets and not names_sets:
        report.warn("The engine looks textures up with the first UV set, not the one they name", material.name)
    return main


def _baked(mesh: Mesh, by_part: tuple[_UvTransform, ...]) -> Mesh:
    apart, sizes = meshes.parts_apart(mesh, mesh.parts)
    offsets = np.array([transform.offset for transform in by_part], np.float32)
    scales = np.array([transform.scale for transform in by_part], np.float32)
    first_set = apart.uvs[0] * np.repeat(scales, sizes, axis=0) + np.repeat(offsets, sizes, axis=0)
    return replace(apart, uvs=[first_set, *apart.uvs[1:]])
