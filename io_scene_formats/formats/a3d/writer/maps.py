"""Writes a material's images. A3D's materials are only texture slots, so colours and numbers go into the images."""

import os
from collections.abc import Hashable
from functools import partial

import numpy as np

from ....geometry.colors import to_bytes, to_linear, to_srgb
from ....model.material import Image, Material, Role, Texture
from ....model.types import BLACK, Array, as_color
from ...files.names import base_name
from ...images import pixels
from ...images.alpha import with_cutoff_applied
from ...images.bands import in_bands
from ...images.emission import with_emission_in_color
from ...images.paths import solid_image_rgba
from ...images.writer import UNCHANGED, ImageEdit, ImageWriter, solid_image_color
from .. import extras
from ..engine import highlights
from ..engine.materials import (
    CUBE_FACES,
    FROM_ROUGHNESS,
    LIGHTMAP_GAIN,
    NEUTRAL_LIGHTMAP,
    UNSHOWN_SPECULAR,
    is_self_lit,
)

Files = dict[str, str]  # by role


class MapWriter:
    def __init__(self, images: ImageWriter) -> None:
        self.images = images
        self.specular_images: dict[Hashable, Image] = {}  # by all that they are made from

    def write(self, material: Material) -> Files:
        files = self.color_and_opacity(with_cutoff_applied(with_emission_in_color(material)))
        for role in (Role.NORMAL, *CUBE_FACES.values()):
            if role in material.textures:
                files[role] = self.add(material, role, ImageEdit(opaque=True))
        return files | self.light_map(material) | self.highlight(material)

    def add(self, material: Material, role: str, edit: ImageEdit) -> str:
        """Write a texture. Flash multiplies a bitmap by its alpha, so most edits drop that, but not an import's own."""
        if extras.has_imported_map(material, role):
            edit = edit._replace(opaque=False, grey=False)
        return self.images.add(material.textures[role].image, role, edit)

    def solid_grey_image(self, level: float) -> str:
        """`level` is the value that the image file stores, from 0 to 1."""
        return self.images.solid_image(as_color(to_linear([level] * 3)))

    def light_map(self, material: Material) -> Files:
        """The engine doubles a light map's sRGB values."""
        if Role.LIGHTMAP not in material.textures:
            return {Role.LIGHTMAP: self.solid_grey_image(NEUTRAL_LIGHTMAP[0] / 255)} if is_self_lit(material) else {}
        edit = ImageEdit(opaque=True)
        if not np.isclose(material.lightmap_gain, LIGHTMAP_GAIN):
            light = to_linear(pixels.LEVELS[:, None]) * material.lightmap_gain
            edit = edit._replace(levels=to_bytes(to_srgb(light) / 2).tobytes())
        return {Role.LIGHTMAP: self.add(material, Role.LIGHTMAP, edit)}

    def color_and_opacity(self, material: Material) -> Files:
        """Alpha in a diffuse map counts twice, so all opacity goes into an opacity map."""
        opacity = material.opacity if material.blended else 1.0
        diffuse = material.textures.get(Role.BASE_COLOR)
        mask = material.textures.get(Role.OPACITY) if material.blended else None
        if not diffuse and not mask and _is_imported_solid(material, opacity):
            return {Role.BASE_COLOR: self.images.solid_image(material.base_color, opacity)}

        if diffuse:
            shows_alpha = material.blended and material.uses_image_alpha and not mask
            is_imported = extras.has_imported_map(material, Role.BASE_COLOR) and material.blended
            keeps_alpha = (
                is_imported and opacity == 1 and material.alpha_cutoff is None and (shows_alpha or mask is not None)
            )
            if shows_alpha and not keeps_alpha and self.images.has_alpha(diffuse.image):
                mask = Texture(diffuse.image, channel="A")
            edit = ImageEdit(tint=material.base_color, opaque=not keeps_alpha and (not shows_alpha or bool(mask)))
            files: Files = {Role.BASE_COLOR: self.images.add(diffuse.image, Role.BASE_COLOR, edit)}
        else:
            files = {Role.BASE_COLOR: self.images.solid_image(material.base_color)}

        if mask:
            edit = ImageEdit(
                channel=mask.channel, factor=opacity, grey=not extras.has_imported_map(material, Role.OPACITY)
            )
            files[Role.OPACITY] = self.scalar_image(mask.image, Role.OPACITY, edit)
        elif opacity < 1:
            files[Role.OPACITY] = self.solid_grey_image(opacity)
        return files

    def scalar_image(self, image: Image, role: str, edit: ImageEdit) -> str:
        """Where one image gives several maps, the later ones get their role's name."""
        return self.images.add(image, role, edit, variant="" if edit == UNCHANGED else role)

    def highlight(self, material: Material) -> Files:
        """The glossiness and specular maps. The engine takes a missing one for white."""
        if extras.has_imported_highlight(material):
            return self.imported_highlight(material)
        if is_self_lit(material):
            return {Role.SPECULAR_COLOR: self.images.solid_image(BLACK)}
        return {Role.GLOSSINESS: self.glossiness(material), Role.SPECULAR_COLOR: self.specular(material)}

    def imported_highlight(self, material: Material) -> Files:
        files: Files = {}
        for role in (Role.GLOSSINESS, Role.SPECULAR_COLOR):
            if role in material.textures:
                files[role] = self.images.add(material.textures[role].image, role)
            elif solid := solid_image_color(extras.imported_map(material, role)):
                files[role] = self.images.solid_image(*solid)
        if unshown := material.textures.get(UNSHOWN_SPECULAR):
            files[Role.SPECULAR_COLOR] = self.images.add(unshown.image, Role.SPECULAR_COLOR)
        return files

    def glossiness(self, material: Material) -> str:
        if texture := material.textures.get(Role.GLOSSINESS):
            edit = ImageEdit(channel=texture.channel, grey=not extras.has_imported_map(material, Role.GLOSSINESS))
        elif texture := material.textures.get(Role.ROUGHNESS):
            edit = ImageEdit(channel=texture.channel, factor=material.roughness, invert=True)
        else:
            return self.solid_grey_image(1 - material.roughness)
        return self.scalar_image(texture.image, Role.GLOSSINESS, edit)

    def specular(self, material: Material) -> str:
        """One image from the roughness, the specular level and the tint, any of which may be a texture."""
        textures = {role: material.textures[role] for role in extras.HIGHLIGHT_ROLES if role in material.textures}
        readable = {role: texture for role, texture in textures.items() if self.images.can_edit(texture.image)}
        for role in (Role.SPECULAR_COLOR, Role.SPECULAR):
            if role in textures and not readable:  # the game may have an image of this name
                return self.images.add(textures[role].image, role)
        base = highlights.typical_color(material)
        if not readable:
            roughness = Material.roughness if textures else material.roughness
            level = np.multiply(material.specular_color, material.specular)
            color = highlights.specular_color(base, roughness, level, material.metallic)
            return self.images.solid_image(as_color(to_linear(color)))

        grey_base = base.mean(keepdims=True)  # so that only a tint colours the map
        sources = [(role, texture.image, texture.channel) for role, texture in readable.items()]
        key = (*sources, *grey_base, material.roughness, material.specular, *material.specular_color, material.metallic)
        stem = os.path.splitext(base_name(sources[0][1].path))[0]
        has_default_level = np.allclose(np.multiply(material.specular_color, material.specular), Material.specular)
        has_level_texture = Role.SPECULAR in readable or Role.SPECULAR_COLOR in readable
        suffix = f"_specular{FROM_ROUGHNESS}" if has_default_level and not has_level_texture else "_specular"
        image = Image(f"{stem}{suffix}.png", pixels=partial(self.specular_pixels, material, grey_base, readable))
        return self.images.add(self.specular_images.setdefault(key, image), Role.SPECULAR_COLOR)

    def specular_pixels(self, material: Material, base: Array, textures: dict[Role, Texture]) -> Array:
        layers = pixels.at_common_size(*(self.images.pixels(texture.image) for texture in textures.values()))
        tint = np.array(material.specular_color)
        constant_level = material.specular * (tint if np.ptp(tint) else tint[:1])
        linear_levels = to_linear(pixels.LEVELS[:, None])[:, 0]

        def shade(*bands: Array) -> Array:
            roughness = np.array(material.roughness)
            level = constant_level
            for (role, texture), band in zip(textures.items(), bands, strict=True):
                values = band[..., pixels.CHANNELS.index(texture.channel), None] / 255
                if role == Role.SPECULAR_COLOR:
                    level = level * linear_levels[band[..., :3]]
                elif role == Role.SPECULAR:
                    level = level * values
                else:
                    roughness = 1 - values if role == Role.GLOSSINESS else material.roughness * values
            result = np.full(bands[0].shape, 255, np.uint8)
            result[..., :3] = to_bytes(highlights.specular_color(base, roughness, level, material.metallic))
            return result

        return in_bands(shade, *layers)


def _is_imported_solid(material: Material, opacity: float) -> bool:
    """Whether the colour and the opacity are still those of an imported one-colour diffuse map."""
    rgba = solid_image_rgba(extras.imported_map(material, Role.BASE_COLOR))
    return rgba is not None and np.array_equal(rgba, to_bytes(to_srgb([*material.base_color, opacity])))
