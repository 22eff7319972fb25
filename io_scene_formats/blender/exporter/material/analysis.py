"""What a material is in the model's terms, whichever mesh it is on, and which of its channels only baking can give."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import cast

import bpy
import numpy as np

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
from .images import ImageReader, Use, can_read

COLOR_ROLES = (Role.BASE_COLOR, Role.EMISSION, Role.SPECULAR_COLOR, Role.LIGHTMAP)


@dataclass(frozen=True)
class TextureUse:
    """How Blender shows one of the material's textures."""

    channel: str  # the one that it has a say in; empty if it does not show
    node: bpy.types.ShaderNodeTexImage
    placement: TextureMapping
    as_imported: bool

    @property
    def repeats(self) -> bool:
        return self.node.extension == "REPEAT"


@dataclass(frozen=True)
class ColorUse:
    """What a material shows of a colour attribute."""

    name: str  # empty for the mesh's default one
    shows_color: bool
    shows_alpha: bool
    blended: bool  # an engine then heeds the alpha
    as_imported: bool


@dataclass(eq=False)
class MaterialAnalysis:
    block: bpy.types.Material
    material: Material  # as near as it gets without baking; the textures' UV sets are still to be chosen
    shading: ShaderChannels
    textures: dict[str, TextureUse] = field(default_factory=dict)  # by role
    colors: ColorUse | None = None
    is_set_to_blend: bool = False  # by its Render Method
    unfit: set[str] = field(default_factory=set)  # the channels that do not arrive unchanged in the format

    @property
    def as_imported(self) -> bool:
        """Whether its images and vertex colours are still wired as an import left them."""
        marks = [use.as_imported for use in self.textures.values() if use.channel]
        if self.colors:
            marks.append(self.colors.as_imported)
        return bool(marks) and all(marks) and not self.shading.inexact

    @property
    def color_channels(self) -> set[str]:
        """Those in which vertex colours have a say."""
        return {channel for channel, product in self.shading.products.items() if product.attributes}


def analyze_material(
    block: bpy.types.Material, images: ImageReader, options: ExportOptions, capabilities: Capabilities
) -> MaterialAnalysis:
    material = Material("", double_sided=not block.use_backface_culling)
    record = read_metadata(material, block, options)
    shading = read_channels(block)
    look = MaterialAnalysis(block, material, shading or ShaderChannels())
    if shading:
        _read_nodes(look, images, capabilities)
    else:
        _read_viewport_display(material, block)
    look.is_set_to_blend = block.surface_render_method == "BLENDED" and not material.additive
    if material.opacity < 1 or look.is_set_to_blend:
        material.blended = True
    if not material.blended:  # these have no effect then, so an import stored them apart from the nodes
        unused = record.get("unused", {})
        material.opacity = unused.get("opacity", Material.opacity)
        material.alpha_cutoff = unused.get("alpha_cutoff", Material.alpha_cutoff)
        material.uses_image_alpha = True
    if shading:
        _read_vertex_colors(look)
        _hold_to_format(look, capabilities)
    return look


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


def _read_nodes(look: MaterialAnalysis, images: ImageReader, capabilities: Capabilities) -> None:
    material = look.material
    shading = look.shading
    material.unlit = shading.unlit
    material.additive = shading.additive
    look.unfit = set(shading.inexact)
    for channel in shading.products:
        _read_constants(material, shading, channel)

    textured = shading.products | shading.normal_products
    if not any(material.emission) and not _is_animated(look.block, capabilities):
        textured.pop("emission", None)
    opacity = textured["opacity"]
    alphas = [factor for factor in opacity.images if factor.channel != "A" or factor.image.alpha_mode != "NONE"]
    material.blended = bool(alphas or opacity.attributes or opacity.cutoff) or opacity.threshold is not None
    if opacity.threshold is not None:
        material.alpha_cutoff = opacity.threshold
    base_color = textured.get("base_color", Factors())
    has_base_alpha = bool(alphas) and _is_alpha_of(opacity, base_color)
    material.uses_image_alpha = has_base_alpha or not base_color.images
    if has_base_alpha or not alphas:  # the model's base colour texture brings its alpha along
        del textured["opacity"]
    if has_base_alpha and opacity.inverted:
        look.unfit.add("opacity")

    for channel, product in textured.items():
        for factor in product.images:
            _add_texture(look, channel, factor, images, capabilities)
    _add_unshown_textures(look, textured, images)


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
    """Whether the opacity's only image is the alpha channel of the base colour's, in the same place."""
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
    look: MaterialAnalysis, product_name: str, factor: ImageFactor, images: ImageReader, capabilities: Capabilities
) -> None:
    """Marks the channel as unfit unless the model has a place for the image, as it is used."""
    product = (look.shading.products | look.shading.normal_products)[product_name]
    node = _image_node(factor)
    record = stored.load(node)
    role = _role_for(look.material, product_name, product, record.get("role", ""))
    channel = "normal" if role == Role.BUMP else product_name
    shows = channel in look.shading.channels
    placement = mapping_of(factor.output)
    is_in_place = placement is not None and _is_as_stored(placement, record) and node.extension == "REPEAT"
    as_imported = record.get("role") == role and is_in_place

    takes_whole_color = role in (*COLOR_ROLES, Role.NORMAL)
    is_understood = placement is not None and can_read(factor.image) and role not in look.textures
    is_understood &= role == Role.GLOSSINESS or not product.inverted
    is_understood &= factor.channel == WHOLE_COLOR or not takes_whole_color or as_imported
    if shows and not is_understood:
        look.unfit.add(channel)
    if role in look.textures:
        return
    placement = placement or TextureMapping()
    is_drawn = role in capabilities.textures  # any other is not worth loading, to see whether it needs converting
    image = images.get(node, _use_for(role, factor.channel) if is_drawn else Use.AS_STORED)
    letter = factor.channel if factor.channel in ("G", "B", "A") else "R"
    look.material.textures[role] = Texture(image, offset=placement.offset, scale=placement.scale, channel=letter)
    look.textures[role] = TextureUse(channel if shows else "", node, placement, as_imported)


def _is_as_stored(placement: TextureMapping, record: dict[str, list[float]]) -> bool:
    mapping = [*placement.offset, *placement.scale]
    return placement.on_sphere or np.allclose(record.get("mapping", np.nan), mapping, atol=1e-6)


def _use_for(role: str, channel: str) -> Use:
    if channel == "A" or role == Role.NORMAL:
        return Use.AS_STORED
    if role in COLOR_ROLES:
        return Use.COLOR
    return Use.BRIGHTNESS if channel == BRIGHTNESS else Use.NUMBERS


def _role_for(material: Material, channel: str, product: Factors, stored_role: str) -> str:
    if channel == Role.BASE_COLOR:
        is_second_image = channel in material.textures
        if is_second_image or stored_role == Role.LIGHTMAP:
            return Role.LIGHTMAP
    if channel == Role.ROUGHNESS and product.inverted:
        return Role.GLOSSINESS
    return channel


def _add_unshown_textures(look: MaterialAnalysis, products: dict[str, Factors], images: ImageReader) -> None:
    """The images that an import left unconnected, each with a role of a single format, like "a3d.cube.top"."""
    connected = {factor.output.node for product in products.values() for factor in product.images}
    for node in present(look.block.node_tree).nodes:
        if not isinstance(node, bpy.types.ShaderNodeTexImage) or not node.image or node in connected:
            continue
        role = stored.load(node).get("role", "")
        if "." in role:
            placement = mapping_of(SocketRef(present(node.outputs)[0])) or TextureMapping()
            image = images.get(node, Use.AS_STORED)
            look.material.textures[role] = Texture(image, offset=placement.offset, scale=placement.scale)
            look.textures[role] = TextureUse("", node, placement, as_imported=True)


def _read_vertex_colors(look: MaterialAnalysis) -> None:
    """The model's vertex colours are one attribute, whose colour tints the base colour and whose alpha the opacity."""
    fitting: dict[str, AttributeFactor] = {}
    for channel in look.shading.channels:
        product = look.shading.products.get(channel, Factors())
        if not product.attributes:
            continue
        factor = product.attributes[0]
        is_in_place = (channel, factor.channel) in (("base_color", WHOLE_COLOR), ("opacity", "A"))
        is_same_attribute = all(other.name == factor.name for other in fitting.values())
        if is_in_place and is_same_attribute:
            fitting[channel] = factor
        if channel not in fitting or len(product.attributes) > 1 or product.inverted:
            look.unfit.add(channel)
    if fitting:
        factor = next(iter(fitting.values()))
        look.material.vertex_colors = True
        look.colors = ColorUse(
            factor.name,
            shows_color="base_color" in fitting,
            shows_alpha="opacity" in fitting,
            blended=look.material.blended,
            as_imported=not factor.name and stored.load(factor.node).get("role") == VERTEX_COLORS,
        )


def _hold_to_format(look: MaterialAnalysis, capabilities: Capabilities) -> None:
    """Marks what the model can hold and this format cannot. What came from a file is left to the writer."""
    if look.as_imported:
        return
    is_glowing = look.shading.unlit and bool(capabilities.textures)  # libGDX does not tint emission by vertex colours
    if look.colors and (is_glowing or not capabilities.vertex_colors):
        look.unfit |= look.color_channels
    light_map = look.textures.get(Role.LIGHTMAP)
    # An engine's light map takes the place of its lights, which is more than a second image in Blender does.
    if light_map and not (light_map.as_imported and Role.LIGHTMAP in capabilities.textures):
        look.unfit.add("base_color")
    opacity = look.shading.products["opacity"]
    if opacity.cutoff and opacity.varies and not capabilities.alpha_cutoff:
        look.unfit.add("opacity")
    bump = look.textures.get(Role.BUMP)
    normal = look.textures.get(Role.NORMAL)
    is_mirrored = normal is not None and min(normal.placement.scale) < 0  # Blender's tangents ignore the mapping
    if (bump or is_mirrored) and not look.shading.unlit:
        look.unfit.add("normal")
