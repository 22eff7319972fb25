"""Reading a material independently of any mesh, and finding the channels that need baking."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import cast

import bpy
import numpy as np

from ....formats.images.means import AVERAGED_ROLES
from ....formats.options import Capabilities
from ....model.animation import MATERIAL_CHANNELS
from ....model.material import Material, Role, Texture
from ....model.types import Array, as_color
from ...common import color_space, stored
from ...common.attributes import VERTEX_COLORS
from ...common.compat import present
from ...options import ExportOptions
from ...shader.channels import LIGHTMAP_GAIN, ShaderChannels, read_channels
from ...shader.factors import BRIGHTNESS, WHOLE_COLOR, AttributeFactor, Factors, ImageFactor, multiplied
from ...shader.sockets import SocketRef, value_of
from ...shader.texture_mapping import TextureMapping, mapping_of
from ..metadata import read_metadata
from .images import ImageReader, ImageUse, can_read

COLOR_ROLES = (Role.BASE_COLOR, Role.EMISSION, Role.SPECULAR_COLOR, Role.LIGHTMAP)


@dataclass(frozen=True)
class TextureUse:
    """How Blender shows one of the material's textures."""

    channel: str  # the channel that the texture affects; empty if none
    node: bpy.types.ShaderNodeTexImage
    mapping: TextureMapping
    as_imported: bool

    @property
    def repeats(self) -> bool:
        return self.node.extension == "REPEAT"


@dataclass(frozen=True)
class ColorUse:
    """How a material uses a colour attribute."""

    name: str  # empty for the mesh's default one
    shows_color: bool
    shows_alpha: bool
    blended: bool  # engines use the alpha only in a blended material
    as_imported: bool


@dataclass(eq=False)
class MaterialAnalysis:
    block: bpy.types.Material
    material: Material  # the approximation without baking; the textures' UV sets depend on the mesh
    shading: ShaderChannels
    textures: dict[str, TextureUse] = field(default_factory=dict)  # by role
    colors: ColorUse | None = None
    is_set_to_blend: bool = False  # by its Render Method
    unsupported: set[str] = field(default_factory=set)  # the channels that the format cannot reproduce without baking
    loses_bump: bool = False  # its bump is neither written nor baked

    @property
    def as_imported(self) -> bool:
        """Whether its images and vertex colours are still wired as an import left them."""
        flags = [use.as_imported for use in self.textures.values() if use.channel]
        if self.colors:
            flags.append(self.colors.as_imported)
        return bool(flags) and all(flags) and not self.shading.inexact

    @property
    def color_channels(self) -> set[str]:
        """The channels that vertex colours affect."""
        return {channel for channel, product in self.shading.products.items() if product.attributes}


def analyze_material(
    block: bpy.types.Material, images: ImageReader, options: ExportOptions, capabilities: Capabilities
) -> MaterialAnalysis:
    material = Material("", double_sided=not block.use_backface_culling)
    record = read_metadata(material, block, options)
    shading = read_channels(block)
    analysis = MaterialAnalysis(block, material, shading or ShaderChannels())
    if shading:
        _read_nodes(analysis, images, capabilities)
    else:
        _read_viewport_display(material, block)
    analysis.is_set_to_blend = block.surface_render_method == "BLENDED" and not material.additive
    if material.opacity < 1 or analysis.is_set_to_blend:
        material.blended = True
    if not material.blended:  # these have no effect then, so an import stored them apart from the nodes
        unused = record.get("unused", {})
        material.opacity = unused.get("opacity", Material.opacity)
        material.alpha_cutoff = unused.get("alpha_cutoff", Material.alpha_cutoff)
        material.uses_image_alpha = True
    if shading:
        _read_vertex_colors(analysis)
        _mark_format_limits(analysis, capabilities)
    if not capabilities.baked_bump and not options.bakes_light:  # baked light shows bump in any shader
        _leave_out_bump(analysis)
    return analysis


def channel_values(shading: ShaderChannels, channel: str, products: Array) -> Array:
    """The model's values for a channel, from products (..., 1 or 3) of its constants."""
    product = shading.products[channel]
    if product.inverted and not product.varies:
        products = 1 - products
    values = products * shading.scales.get(channel, 1.0)
    return color_space.to_model(values) if MATERIAL_CHANNELS[channel] == 3 else values


def set_channel(material: Material, channel: str, value: Array) -> None:
    is_color = MATERIAL_CHANNELS[channel] == 3
    setattr(material, channel, as_color(value * np.ones(3)) if is_color else float(value.sum()) / len(value))


def _read_viewport_display(material: Material, block: bpy.types.Material) -> None:
    material.base_color = color_space.color_to_model(block.diffuse_color)
    material.opacity = block.diffuse_color[3]
    material.metallic = block.metallic
    material.roughness = block.roughness
    material.specular = block.specular_intensity


def _read_nodes(analysis: MaterialAnalysis, images: ImageReader, capabilities: Capabilities) -> None:
    material = analysis.material
    shading = analysis.shading
    material.unlit = shading.unlit
    material.additive = shading.additive
    analysis.unsupported = set(shading.inexact)
    for channel in shading.products:
        _read_constants(material, shading, channel)

    textured = shading.products | shading.normal_products
    if not any(material.emission) and not _is_animated(analysis.block, capabilities):
        textured.pop("emission", None)
    opacity = textured["opacity"]
    alphas = [factor for factor in opacity.images if factor.channel != "A" or factor.image.alpha_mode != "NONE"]
    material.blended = bool(alphas or opacity.attributes or opacity.cutoff) or opacity.threshold is not None
    if opacity.threshold is not None:
        material.alpha_cutoff = opacity.threshold
    base_color = textured.get("base_color", Factors())
    has_base_alpha = bool(alphas) and _is_alpha_of(opacity, base_color)
    material.uses_image_alpha = has_base_alpha or not base_color.images
    if has_base_alpha or not alphas:  # the model's base colour texture includes its alpha
        del textured["opacity"]
    if has_base_alpha and opacity.inverted:
        analysis.unsupported.add("opacity")

    for channel, product in textured.items():
        for factor in sorted(product.images, key=_light_map_rank):
            _add_texture(analysis, channel, factor, images, capabilities)
    _add_unconnected_textures(analysis, textured, images)


def _light_map_rank(factor: ImageFactor) -> tuple[bool, ...]:
    """A key that sorts the likely light map last among the images that are multiplied."""
    if role := stored.load(_image_node(factor)).get("role"):
        return (role == Role.LIGHTMAP,)
    mapping = mapping_of(factor.output) or TextureMapping()
    return False, not mapping.transformed, bool(mapping.uv_name), "light" in mapping.uv_name.lower()


def _is_animated(block: bpy.types.Material, capabilities: Capabilities) -> bool:
    return capabilities.material_clips and present(block.node_tree).animation_data is not None


def _read_constants(material: Material, shading: ShaderChannels, channel: str) -> None:
    gains = []
    factors = []
    product = shading.products[channel]
    for socket in product.constants + product.fallbacks:
        if present(socket.node).label == LIGHTMAP_GAIN:
            gains.append(value_of(socket))
        else:
            factors.append(value_of(socket))
    if gains:
        material.lightmap_gain *= float(multiplied(gains)[0])
    set_channel(material, channel, channel_values(shading, channel, multiplied(factors)))


def _is_alpha_of(opacity: Factors, base_color: Factors) -> bool:
    """Whether the opacity's only image is the alpha channel of the base colour's, with the same mapping."""
    if len(opacity.images) != 1 or not base_color.images:
        return False
    alpha = opacity.images[0]
    color = base_color.images[0]
    if alpha.channel != "A" or alpha.image != color.image:
        return False
    extensions = {_image_node(factor).extension for factor in (alpha, color)}
    return len(extensions) == 1 and mapping_of(alpha.output) == mapping_of(color.output)


def _image_node(factor: ImageFactor) -> bpy.types.ShaderNodeTexImage:
    return cast(bpy.types.ShaderNodeTexImage, factor.output.node)


def _add_texture(
    analysis: MaterialAnalysis, product_name: str, factor: ImageFactor, images: ImageReader, capabilities: Capabilities
) -> None:
    """Add the image to the material, and mark its channel as unsupported if the model cannot use it as Blender does."""
    product = (analysis.shading.products | analysis.shading.normal_products)[product_name]
    node = _image_node(factor)
    record = stored.load(node)
    role = _role_for(analysis.material, product_name, product, record.get("role", ""))
    channel = "normal" if role == Role.BUMP else product_name
    shows = channel in analysis.shading.channels
    mapping = mapping_of(factor.output)
    is_expected = mapping is not None and _is_as_stored(mapping, record) and node.extension == "REPEAT"
    as_imported = record.get("role") == role and is_expected

    takes_whole_color = role in (*COLOR_ROLES, Role.NORMAL)
    is_understood = mapping is not None and can_read(factor.image) and role not in analysis.textures
    is_understood &= role == Role.GLOSSINESS or not product.inverted
    is_understood &= factor.channel == WHOLE_COLOR or not takes_whole_color or as_imported
    if shows and not is_understood:
        analysis.unsupported.add(channel)
    if role in analysis.textures:
        return
    mapping = mapping or TextureMapping()
    is_used = role in (*capabilities.textures, *AVERAGED_ROLES)  # no other is worth loading to check for conversion
    image = images.get(node, _use_for(role, factor.channel) if is_used else ImageUse.AS_STORED)
    letter = factor.channel if factor.channel in ("G", "B", "A") else "R"
    analysis.material.textures[role] = Texture(image, offset=mapping.offset, scale=mapping.scale, channel=letter)
    analysis.textures[role] = TextureUse(channel if shows else "", node, mapping, as_imported)


def _is_as_stored(mapping: TextureMapping, record: dict[str, list[float]]) -> bool:
    numbers = [*mapping.offset, *mapping.scale]
    return mapping.on_sphere or np.allclose(record.get("mapping", np.nan), numbers, atol=1e-6)


def _use_for(role: str, channel: str) -> ImageUse:
    if channel == "A" or role == Role.NORMAL:
        return ImageUse.AS_STORED
    if role in COLOR_ROLES:
        return ImageUse.COLOR
    return ImageUse.BRIGHTNESS if channel == BRIGHTNESS else ImageUse.NUMBERS


def _role_for(material: Material, channel: str, product: Factors, stored_role: str) -> str:
    if channel == Role.BASE_COLOR:
        is_second_image = channel in material.textures
        if is_second_image or stored_role == Role.LIGHTMAP:
            return Role.LIGHTMAP
    if channel == Role.ROUGHNESS and product.inverted:
        return Role.GLOSSINESS
    return channel


def _add_unconnected_textures(analysis: MaterialAnalysis, products: dict[str, Factors], images: ImageReader) -> None:
    """The images that an import left unconnected, each with a role of a single format, like "a3d.cube.top"."""
    connected = {factor.output.node for product in products.values() for factor in product.images}
    for node in present(analysis.block.node_tree).nodes:
        if not isinstance(node, bpy.types.ShaderNodeTexImage) or not node.image or node in connected:
            continue
        role = stored.load(node).get("role", "")
        if "." in role:
            mapping = mapping_of(SocketRef(present(node.outputs)[0])) or TextureMapping()
            image = images.get(node, ImageUse.AS_STORED)
            analysis.material.textures[role] = Texture(image, offset=mapping.offset, scale=mapping.scale)
            analysis.textures[role] = TextureUse("", node, mapping, as_imported=True)


def _read_vertex_colors(analysis: MaterialAnalysis) -> None:
    """The model's vertex colours are one attribute, whose colour tints the base colour and whose alpha the opacity."""
    supported: dict[str, AttributeFactor] = {}
    for channel in analysis.shading.channels:
        product = analysis.shading.products.get(channel, Factors())
        if not product.attributes:
            continue
        factor = product.attributes[0]
        is_expected = (channel, factor.channel) in (("base_color", WHOLE_COLOR), ("opacity", "A"))
        is_same_attribute = all(other.name == factor.name for other in supported.values())
        if is_expected and is_same_attribute:
            supported[channel] = factor
        if channel not in supported or len(product.attributes) > 1 or product.inverted:
            analysis.unsupported.add(channel)
    if supported:
        factor = next(iter(supported.values()))
        analysis.material.vertex_colors = True
        analysis.colors = ColorUse(
            factor.name,
            shows_color="base_color" in supported,
            shows_alpha="opacity" in supported,
            blended=analysis.material.blended,
            as_imported=not factor.name and stored.load(factor.node).get("role") == VERTEX_COLORS,
        )


def _mark_format_limits(analysis: MaterialAnalysis, capabilities: Capabilities) -> None:
    """Mark the channels that the model can hold and the format cannot. Imported materials are left to the writer."""
    if analysis.as_imported:
        return
    is_emissive = analysis.shading.unlit and bool(
        capabilities.textures
    )  # libGDX does not tint emission by vertex colours
    if analysis.colors and (is_emissive or not capabilities.vertex_colors):
        analysis.unsupported |= analysis.color_channels
    if Role.LIGHTMAP in analysis.textures and Role.LIGHTMAP not in capabilities.textures:
        analysis.unsupported.add("base_color")
    opacity = analysis.shading.products["opacity"]
    if opacity.cutoff and opacity.varies and not capabilities.alpha_cutoff:
        analysis.unsupported.add("opacity")
    bump = analysis.textures.get(Role.BUMP)
    normal = analysis.textures.get(Role.NORMAL)
    is_mirrored = normal is not None and min(normal.mapping.scale) < 0  # Blender's tangents ignore the mapping
    if (bump or is_mirrored) and not analysis.shading.unlit:
        analysis.unsupported.add("normal")


def _leave_out_bump(analysis: MaterialAnalysis) -> None:
    """Keep the normal channel from being baked for bump. A normal map of the material's own stays."""
    is_only_normal_map = Role.NORMAL in analysis.textures and Role.BUMP not in analysis.shading.normal_products
    if "normal" not in analysis.unsupported or is_only_normal_map:
        return
    analysis.unsupported.remove("normal")
    analysis.loses_bump = True
    analysis.textures.pop(Role.BUMP, None)  # it would only take up the game's memory
    analysis.material.textures.pop(Role.BUMP, None)
