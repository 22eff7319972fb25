"""Putting UVs where the engine looks: a light map's in the second set, and those of all other maps in the first."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ....geometry.mesh import meshes
from ....model.material import SPHERE_MAP, Material, Role, Texture
from ....model.mesh import Mesh
from ....model.messages import Report
from ....model.scene import Scene
from ....model.types import Array


@dataclass(frozen=True)
class Lookup:
    """Where a texture takes its coordinates from."""

    uv_set: int = 0
    offset: tuple[float, ...] = (0, 0)
    scale: tuple[float, ...] = (1, 1)


Lookups = tuple[Lookup, Lookup | None]  # for the main maps, and for the light map if there is one
FIRST_SET = Lookup()
SECOND_SET = Lookup(uv_set=1)


def arrange_uv_sets(scene: Scene, roles: tuple[str, ...], report: Report) -> None:
    """`roles` are those of the textures that will be written, the most important first."""
    lookups_of_material = cache(lambda material: _lookups(material, roles, report))
    all_lookups = [lookups_of_material(material) for material in scene.materials()]
    if all(lookups == (FIRST_SET, None) for lookups in all_lookups):
        return
    arranged = cache(_arranged)  # so that shared meshes stay shared
    for node in scene.nodes:
        if node.mesh and node.mesh.uvs:
            by_part = tuple(lookups_of_material(node.material(part.slot)) for part in node.mesh.parts)
            node.mesh = arranged(node.mesh, by_part)


def _lookup(texture: Texture) -> Lookup:
    return Lookup(max(texture.uv_set, 0), tuple(texture.offset), tuple(texture.scale))


def _lookups(material: Material | None, roles: tuple[str, ...], report: Report) -> Lookups:
    if material is None:
        return (FIRST_SET, None)
    textures = {role: material.textures[role] for role in roles if role in material.textures}
    if any(texture.uv_set == SPHERE_MAP for texture in textures.values()):
        report.warn("A3D has no sphere maps, so they follow the first UV set", material.name)
    lightmap = textures.pop(Role.LIGHTMAP, None)
    main_lookups = [_lookup(texture) for texture in textures.values()]
    if len(set(main_lookups)) > 1:
        report.warn("Textures with a UV set or mapping of their own follow the material's others", material.name)
    # Where they disagree no choice is right for all, so the lowest set stays in front, as in the file they came from.
    main = min(main_lookups, key=lambda lookup: lookup.uv_set, default=FIRST_SET)
    return (main, _lookup(lightmap) if lightmap else None)


def _arranged(mesh: Mesh, by_part: tuple[Lookups, ...]) -> Mesh:
    usual_for_lightmap = SECOND_SET if len(mesh.uvs) > 1 else FIRST_SET
    if all(main == FIRST_SET and light in (None, usual_for_lightmap) for main, light in by_part):
        return mesh
    apart, sizes = meshes.parts_apart(mesh, mesh.parts)
    ends = np.cumsum(sizes)
    set_count = max(len(mesh.uvs), 2 if any(light for _, light in by_part) else 1)
    runs_by_part = []
    for (main, light), size, end in zip(by_part, sizes, ends, strict=True):
        run = [uvs[end - size : end] for uvs in apart.uvs]
        runs_by_part.append(_sets_of_part(run, [main, light] if light else [main], set_count))
    return replace(apart, uvs=[np.concatenate(runs) for runs in zip(*runs_by_part, strict=True)])


def _sets_of_part(uv_sets: list[Array], lookups: list[Lookup], set_count: int) -> list[Array]:
    """The sets that are looked up, then as many of the others as there is room for."""
    used = [lookup.uv_set if lookup.uv_set < len(uv_sets) else 0 for lookup in lookups]
    result = [
        (uv_sets[number] * lookup.scale + lookup.offset).astype(np.float32)
        for number, lookup in zip(used, lookups, strict=True)
    ]
    result += [uvs for number, uvs in enumerate(uv_sets) if number not in used]
    result += [uv_sets[0]] * set_count
    return result[:set_count]
