"""From Blender's materials to the model's."""

from __future__ import annotations

from collections.abc import Sequence

import bpy

from ...model.animation import MATERIAL_CHANNELS, Clip
from ...model.material import Image, Material, Role, Texture
from ...model.messages import Report
from ...model.types import as_color
from .. import stored
from ..compat import present
from ..options import GatherOptions
from ..shading import ImageFactor, Product, Shading, multiplied, read_shading, trace
from ..sockets import Place, value_of
from .descriptions import describe
from .images import read_image
from .textures import place_texture

LIGHTMAP_GAIN = "Lightmap Gain"  # the label that an import gives to the node with that factor


class MaterialGatherer:
    """Converts each material and each image once, however many use it."""

    def __init__(self, options: GatherOptions, report: Report) -> None:
        self.options = options
        self.report = report
        self.by_block: dict[bpy.types.Material, Material] = {}
        self._images: dict[bpy.types.Image, Image] = {}

    def get(self, block: bpy.types.Material | None, uv_names: Sequence[str] = ()) -> Material | None:
        """`uv_names` are those of the mesh that uses it; for a shared material the first mesh decides."""
        if block is None:
            return None
        original = present(block.original)
        if original not in self.by_block:
            self.by_block[original] = self._read_material(original, list(uv_names))
        return self.by_block[original]

    def share_tracks(self, clips: list[Clip]) -> None:
        """Call this once the clips are sampled."""

    def _read_material(self, block: bpy.types.Material, uv_names: list[str]) -> Material:
        material = Material("", double_sided=not block.use_backface_culling)
        record = describe(material, block, self.options)
        shading = read_shading(block)
        if shading:
            self._read_nodes(material, block, shading, uv_names)
        else:
            _read_viewport_display(material, block)
        set_to_blend = block.surface_render_method == "BLENDED" and not material.additive
        if material.opacity < 1 or set_to_blend:
            material.blended = True
        if not material.blended:  # these have no effect then, so an import stored them apart from the nodes
            unused = record.get("unused", {})
            material.opacity = unused.get("opacity", Material.opacity)
            material.alpha_cutoff = unused.get("alpha_cutoff", Material.alpha_cutoff)
        return material

    def _read_nodes(self, material: Material, block: bpy.types.Material, shading: Shading, uv_names: list[str]) -> None:
        material.unlit = shading.unlit
        material.additive = shading.additive
        for channel, product in shading.products.items():
            _read_constants(material, channel, product)
        base_color = shading.products.get("base_color", Product())
        material.vertex_colors = base_color.vertex_colors

        normal_products, normals_exact = _trace_normal(shading.shader)
        textured = shading.products | normal_products
        if not any(material.emission):
            textured.pop("emission", None)
        if opacity := textured.get("opacity"):
            material.blended = bool(opacity.images or opacity.vertex_colors or opacity.cutoff)
            if _is_alpha_of(opacity, base_color):  # which the model's base colour texture brings along
                del textured["opacity"]

        textures_exact = self._add_textures(material, textured, uv_names)
        for role, factor in _unshown_images(block, textured):
            material.textures[role] = self._read_texture(factor, uv_names, material.name)
        if not (shading.exact and normals_exact and textures_exact):
            self.report.warn(
                "Procedural textures and other nodes are not baked, so materials were simplified", material.name
            )

    def _add_textures(self, material: Material, products: dict[str, Product], uv_names: list[str]) -> bool:
        """Returns whether the model has a place for every image, as it is used."""
        exact = True
        for channel, product in products.items():
            for factor in product.images:
                role = _role_for(material, channel, product, factor)
                if role in material.textures or (product.inverted and role != Role.GLOSSINESS):
                    exact = False
                texture = self._read_texture(factor, uv_names, material.name)
                material.textures.setdefault(role, texture)
        return exact

    def _read_texture(self, factor: ImageFactor, uv_names: list[str], material_name: str) -> Texture:
        if factor.image not in self._images:
            self._images[factor.image] = read_image(factor.image)
        texture = Texture(self._images[factor.image], channel=factor.channel)
        exact = place_texture(texture, factor.output, uv_names)
        if not exact:
            self.report.warn(
                "Textures that are rotated, or placed by anything but UVs, were written with plain UVs", material_name
            )
        return texture


def _read_viewport_display(material: Material, block: bpy.types.Material) -> None:
    material.base_color = as_color(block.diffuse_color)
    material.opacity = block.diffuse_color[3]
    material.metallic = block.metallic
    material.roughness = block.roughness
    material.specular = block.specular_intensity


def _read_constants(material: Material, channel: str, product: Product) -> None:
    gains = []
    factors = []
    for socket in product.constants:
        if present(socket.node).label == LIGHTMAP_GAIN:
            gains.append(value_of(socket))
        else:
            factors.append(value_of(socket))
    material.lightmap_gain *= float(multiplied(gains)[0])
    value = multiplied(factors)
    is_color = MATERIAL_CHANNELS[channel] == 3
    setattr(material, channel, as_color(value) if is_color else float(value.mean()))


def _trace_normal(shader: Place) -> tuple[dict[str, Product], bool]:
    """The products behind Bump and Normal Map nodes by role, and whether those are all that feeds the normal."""
    products: dict[str, Product] = {}
    if "Normal" not in shader.node.inputs:
        return products, True
    source = shader.input("Normal").source()
    if source.feeder_type == "BUMP":
        products[Role.BUMP] = trace(source.input("Height"))
        source = source.input("Normal").source()
    node = source.feeder
    if isinstance(node, bpy.types.ShaderNodeNormalMap) and node.space == "TANGENT":
        products[Role.NORMAL] = trace(source.input("Color"))
    elif node is not None:
        return products, False
    return products, all(product.exact for product in products.values())


def _is_alpha_of(opacity: Product, base_color: Product) -> bool:
    """Whether the opacity's only image is the alpha channel of the base colour's."""
    if len(opacity.images) != 1 or not base_color.images:
        return False
    alpha = opacity.images[0]
    return alpha.channel == "A" and alpha.image == base_color.images[0].image


def _role_for(material: Material, channel: str, product: Product, factor: ImageFactor) -> str:
    if channel == Role.BASE_COLOR:
        is_second_image = channel in material.textures
        if is_second_image or _stored_role(factor.output.node) == Role.LIGHTMAP:
            return Role.LIGHTMAP
    if channel == Role.ROUGHNESS and product.inverted:
        return Role.GLOSSINESS
    return channel


def _unshown_images(block: bpy.types.Material, products: dict[str, Product]) -> list[tuple[str, ImageFactor]]:
    """The images that an import left unconnected, each with its role: one of a single format, like "a3d.cube.top"."""
    connected = {factor.output.node for product in products.values() for factor in product.images}
    images = []
    for node in present(block.node_tree).nodes:
        if isinstance(node, bpy.types.ShaderNodeTexImage) and node.image and node not in connected:
            role = _stored_role(node)
            if "." in role:
                images.append((role, ImageFactor(Place(present(node.outputs)[0]), node.image, "R")))
    return images


def _stored_role(node: bpy.types.Node) -> str:
    return stored.load(node).get("role", "")
