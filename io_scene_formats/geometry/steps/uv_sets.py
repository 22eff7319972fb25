"""Putting UVs in the sets that an engine reads, with a texture's offset and scale applied if the engine has none."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.material import Material, Role, Texture
from ...model.mesh import Mesh
from ...model.messages import Report
from ...model.scene import Scene
from ...model.types import Array
from ..mesh import meshes
from .remap import remap_meshes, replace_materials


class UvSource(NamedTuple):
    """A UV set of a mesh, times a scale, plus an offset."""

    uv_set: int = 0
    offset: tuple[float, ...] = (0.0, 0.0)
    scale: tuple[float, ...] = (1.0, 1.0)


UvSources = tuple[UvSource, ...]  # what is to become a part's first, second, ... UV set


def uv_source(texture: Texture) -> UvSource:
    """A sphere map counts as using the first set."""
    return UvSource(max(texture.uv_set, 0), tuple(texture.offset), tuple(texture.scale))


def main_uv_source(material: Material, roles: Iterable[str], report: Report) -> UvSource:
    """The UVs for an engine that draws all of a material's textures, apart from a light map, with the same ones.

    Where they disagree `report` is warned, and the lowest set wins, since an imported file's engine drew with that.
    Within one set, the first of `roles` wins.
    """
    used_roles = [role for role in roles if role in material.textures and role != Role.LIGHTMAP]
    sources = [uv_source(material.textures[role]) for role in used_roles]
    if len(set(sources)) > 1:
        report.warn(
            "Textures with a UV map or mapping of their own will follow the material's others",
            material,
            remedy="Give all its textures the same UV map and mapping",
        )
    return min(sources, key=lambda source: source.uv_set, default=UvSource())


def arrange_uv_sets(scene: Scene, sources_of: Callable[[Material], UvSources]) -> None:
    """Make the UVs that `sources_of` names for a material the first sets of its parts. The other sets follow in order.

    The textures stay as they are.
    """
    sources = {material: sources_of(material) for material in scene.materials()}
    if any(part_sources != (UvSource(),) for part_sources in sources.values()):
        remap_meshes(scene, by_material=lambda material: sources[material] if material else (), change=_arranged)


def move_used_uv_sets_within(scene: Scene, set_count: int) -> None:
    """For a material with a texture beyond the first `set_count` UV sets, move the sets that it uses to the front."""

    def sets_to_move(material: Material) -> list[int]:
        used = sorted({texture.uv_set for texture in material.textures.values() if texture.uv_set >= 0})
        return used if used and used[-1] >= set_count else []

    def renumbered(material: Material) -> Material:
        positions = {uv_set: position for position, uv_set in enumerate(sets_to_move(material))}
        textures = {
            role: replace(texture, uv_set=positions.get(texture.uv_set, texture.uv_set))
            for role, texture in material.textures.items()
        }
        return replace(material, textures=textures) if positions else material

    arrange_uv_sets(scene, lambda material: tuple(map(UvSource, sets_to_move(material) or [0])))
    replace_materials(scene, renumbered)


def arranged_position(uv_set: int, *, first_set: int) -> int:
    """Where a UV set is after `first_set` has been moved to the front."""
    if uv_set == first_set:
        return 0
    return uv_set + 1 if uv_set < first_set else uv_set


def _arranged(mesh: Mesh, sources_by_part: tuple[UvSources, ...]) -> Mesh:
    if not mesh.uvs or all(_are_in_place(sources, len(mesh.uvs)) for sources in sources_by_part):
        return mesh
    separated, sizes = meshes.separate_parts(mesh, mesh.parts)
    set_count = max(len(mesh.uvs), *map(len, sources_by_part))
    sets_by_part = []
    for sources, size, end in zip(sources_by_part, sizes, np.cumsum(sizes), strict=True):
        own_sets = [uvs[end - size : end] for uvs in separated.uvs]
        sets_by_part.append(_sets_of_part(own_sets, sources, set_count))
    return replace(separated, uvs=[np.concatenate(pieces) for pieces in zip(*sets_by_part, strict=True)])


def _are_in_place(sources: UvSources, set_count: int) -> bool:
    """Whether `sources` asks for no change. A set that the mesh lacks counts as the first set."""
    return all(source == UvSource(position if position < set_count else 0) for position, source in enumerate(sources))


def _sets_of_part(uv_sets: list[Array], sources: UvSources, set_count: int) -> list[Array]:
    """The sets that `sources` names, then as many of the others as there is room for."""
    used = [source.uv_set if source.uv_set < len(uv_sets) else 0 for source in sources]
    result = [
        (uv_sets[number] * source.scale + source.offset).astype(np.float32)
        for number, source in zip(used, sources, strict=True)
    ]
    result += [uvs for number, uvs in enumerate(uv_sets) if number not in used]
    result += [uv_sets[0]] * set_count
    return result[:set_count]
