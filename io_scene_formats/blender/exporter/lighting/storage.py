"""The three ways in which a file holds light. Each gives the surfaces of one page back to their nodes."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ....formats.images import png
from ....formats.images.bands import in_bands
from ....formats.images.emission import with_emission_in_color
from ....geometry.colors import to_bytes
from ....model.material import Image, Material, Role, Texture
from ....model.mesh import Mesh
from ....model.progress import Steps
from ....model.types import WHITE, Array
from ..bake.images import srgb_bytes
from . import texels
from .surfaces import Page, Surface, has_emission, put_back
from .texels import AtlasPainter
from .vertex_light import smoothed, with_vertex_light

LIGHT_MAP_UV_SET = 1
MAX_LIGHT = 5.0  # about what A3D holds
BUMP_ROLES = (Role.NORMAL, Role.BUMP)  # their effect is in the light


@dataclass(frozen=True)
class LitPage:
    name: str  # for its image and its materials
    surfaces: Page
    light: Array
    painter: AtlasPainter


def as_unlit_image(page: LitPage) -> Steps[None]:
    """Colour times light, plus emission, in one image that replaces all textures."""
    yield from _apply_own_light_maps(page)
    colors = yield from page.painter.paint(page.surfaces, texels.reflected_color, channels=4)
    colors[..., :3] *= page.light
    if has_emission(page.surfaces):
        colors[..., :3] += yield from page.painter.paint(page.surfaces, texels.emission)
    image = _image(page, in_bands(srgb_bytes, colors[..., :3]), alpha=to_bytes(colors[..., 3]))
    materials: dict[Hashable, Material] = {}

    def material_of(surface: Surface) -> Material:
        old = surface.material
        new = Material(
            old.name if old.properties else page.name,
            WHITE,
            blended=old.blended,
            alpha_cutoff=old.alpha_cutoff,
            double_sided=surface.two_sided,
            unlit=True,
            textures={Role.BASE_COLOR: Texture(image)},
            properties=old.properties,
        )
        key = (old if old.properties else None, new.blended, new.alpha_cutoff, new.double_sided)
        return materials.setdefault(key, new)

    yield from put_back(page.surfaces, material_of, lambda mesh, _: replace(mesh, uvs=mesh.uvs[-1:], colors=None))


def as_light_map(page: LitPage) -> Steps[None]:
    """A3D's light map, on the second UV set. The other textures stay."""
    yield from _apply_own_light_maps(page)
    light = page.light
    if has_emission(page.surfaces):
        colors = yield from page.painter.paint(page.surfaces, texels.color, channels=4)
        emission = yield from page.painter.paint(page.surfaces, texels.emission)
        light = in_bands(_light_with_glow, light, colors[..., :3], emission)
    gain = float(np.clip(light.max(), 1, MAX_LIGHT))
    image = _image(page, in_bands(lambda band: srgb_bytes(band / gain), light))

    def with_light_map(material: Material) -> Material:
        textures = {
            role: replace(texture, uv_set=texture.uv_set + (texture.uv_set >= LIGHT_MAP_UV_SET))
            for role, texture in material.textures.items()
            if role not in BUMP_ROLES
        }
        textures[Role.LIGHTMAP] = Texture(image, LIGHT_MAP_UV_SET)
        return with_emission_in_color(replace(material, textures=textures, lightmap_gain=gain))

    def with_atlas_second(mesh: Mesh, matrix: Array) -> Mesh:
        first, *others, atlas = mesh.uvs
        return replace(mesh, uvs=[first, atlas, *others])

    yield from put_back(page.surfaces, _once_each(with_light_map), with_atlas_second)


def as_vertex_colors(page: LitPage) -> Steps[None]:
    """The light multiplies the vertex colours. The textures stay."""

    def matte(material: Material) -> Material:
        dropped = (*BUMP_ROLES, Role.SPECULAR_COLOR)
        textures = {role: texture for role, texture in material.textures.items() if role not in dropped}
        return replace(material, vertex_colors=True, specular=0.0, metallic=0.0, textures=textures)

    yield from put_back(page.surfaces, _once_each(matte), partial(with_vertex_light, light=smoothed(page.light)))


def _once_each(change: Callable[[Material], Material]) -> Callable[[Surface], Material]:
    """A function that gives surfaces their changed materials, so that those which shared one still do."""

    @cache
    def changed(material: Material, *, two_sided: bool) -> Material:
        return replace(change(material), double_sided=two_sided)

    return lambda surface: changed(surface.material, two_sided=surface.two_sided)


def _apply_own_light_maps(page: LitPage) -> Steps[None]:
    if any(Role.LIGHTMAP in surface.material.textures for surface in page.surfaces):
        page.light[:] *= yield from page.painter.paint(page.surfaces, texels.own_light_map)


def _light_with_glow(light: Array, color: Array, emission: Array) -> Array:
    """The light under which a surface looks right if its emission is added to its colour, as A3D needs."""
    summed_color = np.clip(color + emission, 1e-9, 1)
    return np.where(emission > 0, (color * light + emission) / summed_color, light)


def _image(page: LitPage, rgb: Array, alpha: Array | int = 255) -> Image:
    pixels = np.empty((*rgb.shape[:2], 4), np.uint8)
    pixels[..., :3] = rgb
    pixels[..., 3] = alpha
    return Image(f"{page.name}.png", data=png.encode(pixels[::-1]))
