"""From Blender's materials and images to the model's."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...formats.images.info import ImageError
from ...geometry.colors import to_bytes, to_srgb
from ...model.animation import MATERIAL_CHANNELS
from ...model.material import SPHERE_MAP, Image, Material, Role, Texture
from ...model.messages import Report
from ...model.types import Array, as_color
from .. import stored
from ..shading import Place, Product, Shading, read_shading, trace


class MaterialGatherer:
    def __init__(self, report: Report, with_properties: bool) -> None:
        self.report, self.with_properties = report, with_properties
        self.materials: dict[Any, Material] = {}
        self.images: dict[Any, Image] = {}

    def get(self, block: Any, uv_names: list[str]) -> Material | None:
        """`uv_names` are those of the mesh that uses it; for a shared material the first mesh decides."""
        if block is None:
            return None
        block = block.original
        if block not in self.materials:
            self.materials[block] = self.material(block, uv_names)
        return self.materials[block]

    def material(self, block: Any, uv_names: list[str]) -> Material:
        kept = stored.load(block)
        material = Material(stored.name_of(block, kept), extras=kept.get("extras", {}))
        material.double_sided = not block.use_backface_culling
        material.properties = stored.properties_of(block, kept) if self.with_properties else {}
        if shading := read_shading(block):
            self.read_nodes(material, shading, block.node_tree, uv_names)
        else:
            material.base_color, material.opacity = as_color(block.diffuse_color), block.diffuse_color[3]
            material.metallic, material.roughness, material.specular = (
                block.metallic,
                block.roughness,
                block.specular_intensity,
            )
        material.blended |= material.opacity < 1 or (block.surface_render_method == "BLENDED" and not material.additive)
        if not material.blended:
            material.opacity, material.alpha_cutoff = (
                kept.get("unused", {}).get(k, getattr(Material, k)) for k in ("opacity", "alpha_cutoff")
            )
        return material

    def read_nodes(self, material: Material, shading: Shading, tree: Any, uv_names: list[str]) -> None:
        material.unlit, material.additive = shading.unlit, shading.additive
        products, exact = dict(shading.products), shading.exact
        for channel, product in products.items():
            gains = [socket for socket in product.constants if socket.node.label == "Lightmap Gain"]
            material.lightmap_gain *= float(Product(gains).value()[0])
            value = Product([socket for socket in product.constants if socket not in gains]).value()
            setattr(material, channel, as_color(value) if MATERIAL_CHANNELS[channel] == 3 else float(value.mean()))
        if "Normal" in shading.shader.node.inputs:
            exact &= _trace_normal(shading.shader.input("Normal"), products)
        if not any(material.emission):
            products.pop("emission", None)
        base = products.get("base_color", Product())
        material.vertex_colors = base.vertex_colors
        if alpha := products.get("opacity"):
            material.blended = bool(alpha.images or alpha.vertex_colors or alpha.cutoff)
            own = [(place.node.image, channel) for place, channel in alpha.images]
            if base.images and own == [(base.images[0][0].node.image, "A")]:
                del products["opacity"]
        used = set()
        for name, product in products.items():
            for place, channel in product.images:
                lightmap = name == Role.BASE_COLOR and (name in material.textures or _role(place.node) == Role.LIGHTMAP)
                role = (
                    Role.LIGHTMAP
                    if lightmap
                    else Role.GLOSSINESS
                    if product.inverted and name == Role.ROUGHNESS
                    else name
                )
                exact &= role not in material.textures and (role == Role.GLOSSINESS or not product.inverted)
                material.textures.setdefault(role, self.texture(place, channel, uv_names, material.name))
                used.add(place.node)
        for node in tree.nodes:
            if node.type == "TEX_IMAGE" and node.image and node not in used and "." in _role(node):
                material.textures[_role(node)] = self.texture(Place(node.outputs[0]), "R", uv_names, material.name)
        if not exact:
            self.report.warn(
                "Procedural textures and other nodes are not baked, so materials were simplified", material.name
            )

    def texture(self, place: Place, channel: str, uv_names: list[str], material: str) -> Texture:
        texture = Texture(self.image(place.node.image), channel=channel)
        source, plain = place.input("Vector").source(), place.node.projection == "FLAT"
        if source.node and source.node.type == "MAPPING":
            shift, turn, scale = (source.input(index).constant() for index in (1, 2, 3))
            kind = source.node.vector_type
            if shift is None or turn is None or scale is None or any(turn) or not all(scale[:2]):
                plain = False
            elif kind == "TEXTURE":
                texture.offset, texture.scale = (
                    (-shift[0] / scale[0], -shift[1] / scale[1]),
                    (1 / scale[0], 1 / scale[1]),
                )
            else:
                texture.offset, texture.scale = (
                    (shift[0], shift[1]) if kind == "POINT" else (0, 0),
                    (scale[0], scale[1]),
                )
            source = source.input(0).source()
        kind = source.node.type if source.node else ""
        if kind == "VECT_TRANSFORM":
            return Texture(texture.image, SPHERE_MAP, channel=channel)
        if kind in ("UVMAP", "ATTRIBUTE"):
            name = source.node.uv_map if kind == "UVMAP" else source.node.attribute_name
            texture.uv_set = uv_names.index(name) if name in uv_names else 0
        elif kind and source.socket.name != "UV":
            plain = False
        if not plain:
            self.report.warn(
                "Textures that are rotated, or placed by anything but UVs, were written with plain UVs", material
            )
        return texture

    def image(self, block: Any) -> Image:
        if block not in self.images:
            image = self.images[block] = Image(block.filepath_raw or block.name, pixels=partial(_pixels, block))
            path = os.path.normpath(bpy.path.abspath(block.filepath_raw, library=block.library).replace("\\", os.sep))
            if block.source == "FILE" and not block.is_dirty and block.packed_file:
                image.data = bytes(block.packed_file.data)
            elif block.source == "FILE" and not block.is_dirty and os.path.isfile(path):
                image.source = Path(path)
            elif not all(block.size):
                image.pixels = None
        return self.images[block]


def _role(node: Any) -> str:
    return stored.load(node).get("role", "")


def _trace_normal(socket: Place, products: dict[str, Product]) -> bool:
    """Add the images behind Bump and Normal Map nodes. Returns whether that is all there is."""
    source = socket.source()
    if source.node and source.node.type == "BUMP":
        products[Role.BUMP], source = trace(source.input("Height")), source.input("Normal").source()
    if source.node and source.node.type == "NORMAL_MAP" and source.node.space == "TANGENT":
        products[Role.NORMAL] = trace(source.input("Color"))
    elif source.node:
        return False
    return all(products[role].exact for role in (Role.BUMP, Role.NORMAL) if role in products)


def _pixels(block: Any) -> Array:
    width, height = block.size
    if not width or not height:
        raise ImageError("Blender cannot read them")
    values = np.empty(width * height * block.channels, np.float32)
    block.pixels.foreach_get(values)
    values = values.reshape(height, width, -1)[::-1]
    rgba = np.ones((height, width, 4), np.float32)
    rgba[..., : max(values.shape[2], 3)] = values
    if block.is_float and not block.colorspace_settings.is_data:  # these are linear, and multiplied by their alpha
        rgba[..., :3] /= np.where(rgba[..., 3:] > 0, rgba[..., 3:], 1)
        return to_bytes(to_srgb(rgba))
    return to_bytes(rgba)
