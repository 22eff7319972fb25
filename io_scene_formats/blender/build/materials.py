"""Principled materials, laid out so that `shading` reads the same values back."""

import os
from pathlib import Path
from typing import Any

import bpy

from ...formats.source import URL, base_name
from ...geometry.names import clipped
from ...model.material import SPHERE_MAP, Image, Material, Role, Texture
from .. import compat, stored
from ..shading import CHANNELS
from .blocks import Blocks
from .meshes import uv_name

DATA_ROLES = (Role.NORMAL, Role.BUMP, Role.OPACITY, Role.SPECULAR, Role.ROUGHNESS, Role.GLOSSINESS, Role.METALLIC)
COLUMN, ROW = 300, 320  # of the node layout


class MaterialBuilder:
    def __init__(self, blocks: Blocks, folder: Path) -> None:
        """`folder` is where missing images are expected to turn up."""
        self.blocks, self.folder = blocks, folder
        self.images: dict[tuple[Image, bool], Any] = {}

    def build(self, material: Material, animated: set[str], spare: bool) -> Any:
        """The channels in `animated` get a socket of their own even where a texture alone would do."""
        block = self.blocks.new("materials", material.name)
        block.diffuse_color = (*material.base_color, material.opacity if material.blended else 1)
        block.metallic, block.roughness, block.specular_intensity = (
            material.metallic,
            material.roughness,
            material.specular,
        )
        block.use_backface_culling, block.use_fake_user = not material.double_sided, spare
        cut_out = material.opacity == 1 and not material.textures.keys().isdisjoint((Role.BASE_COLOR, Role.OPACITY))
        block.surface_render_method = (
            "BLENDED" if material.additive or (material.blended and not cut_out) else "DITHERED"
        )
        compat.enable_nodes(block)
        _TreeBuilder(block.node_tree, material, animated, self).build()
        unused = {} if material.blended else {"opacity": material.opacity, "alpha_cutoff": material.alpha_cutoff}
        unused = {key: value for key, value in unused.items() if value != getattr(Material, key)}
        stored.describe(block, material.name, material.properties, material.extras, spare=spare, unused=unused)
        return block

    def image(self, image: Image, is_data: bool) -> Any:
        if (image, is_data) not in self.images:
            if image.source and os.access(image.source, os.R_OK):
                block = self.blocks.adopt(bpy.data.images.load(str(image.source)))
            else:
                local = base_name(image.path) if URL.match(image.path) else image.path.replace("\\", "/")
                block = self.blocks.new("images", base_name(image.path), 1, 1)
                if image.data is not None:
                    block.pack(data=image.data, data_len=len(image.data))
                block.source, block.filepath_raw = "FILE", clipped(str(self.folder / local), 1000)
            if is_data:
                block.colorspace_settings.is_data, block.alpha_mode = True, "CHANNEL_PACKED"
            self.images[image, is_data] = block
        return self.images[image, is_data]


class _TreeBuilder:
    def __init__(self, tree: Any, material: Material, animated: set[str], builder: MaterialBuilder) -> None:
        self.tree, self.material, self.animated, self.builder = tree, material, animated, builder
        self.shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
        self.row = 1.0
        self.nodes: dict[str, Any] = {}

    def node(self, kind: str, column: float, **settings: Any) -> Any:
        node = self.tree.nodes.new(f"ShaderNode{kind}")
        node.location = (-COLUMN * column, ROW * self.row)
        for name, value in settings.items():
            setattr(node, name, value)
        return node

    def feed(self, socket: Any, value: Any) -> None:
        if isinstance(value, bpy.types.NodeSocket):
            self.tree.links.new(value, socket)
        elif socket.type == "RGBA":
            socket.default_value = (*value, 1)
        else:
            socket.default_value = value

    def through(self, node: Any, *values: Any) -> Any:
        """Feed the node's inputs in order, passing over None, and return its output."""
        for socket, value in zip((socket for socket in node.inputs if socket.enabled), values, strict=False):
            if value is not None:
                self.feed(socket, value)
        return next(socket for socket in node.outputs if socket.enabled)

    def build(self) -> None:
        material, inputs = self.material, self.shader.inputs
        for key, texture in material.textures.items():
            self.nodes[key] = self.image_node(key, texture)
            self.row -= 1
        self.row = 1
        painted = self.node("VertexColor", 2) if material.vertex_colors else None
        factors = [self.output(Role.BASE_COLOR), painted and painted.outputs["Color"], self.output(Role.LIGHTMAP)]
        if Role.LIGHTMAP in self.nodes and material.lightmap_gain != 1:
            gain = self.node("VectorMath", 2, operation="MULTIPLY", label="Lightmap Gain")
            factors[2] = self.through(gain, factors[2], (material.lightmap_gain,) * 3)
        color = self.product("base_color", material.base_color, factors, shared=material.unlit)
        self.feed(inputs["Base Color"], color)
        alpha = self.alpha(painted) if material.blended else 1.0
        self.feed(inputs["Alpha"], alpha)
        rough = self.output(Role.ROUGHNESS)
        if rough is None and Role.GLOSSINESS in self.nodes:
            rough = self.through(self.node("Math", 1, operation="SUBTRACT"), 1.0, self.output(Role.GLOSSINESS))
            self.feed(inputs["Roughness"], rough)
        else:
            self.feed(inputs["Roughness"], self.product("roughness", material.roughness, [rough]))
        for name, role in (
            ("Metallic", Role.METALLIC),
            ("Specular IOR Level", Role.SPECULAR),
            ("Specular Tint", Role.SPECULAR_COLOR),
        ):
            self.feed(inputs[name], self.product(role, getattr(material, role), [self.output(role)]))
        self.emission()
        self.normal()
        self.surface(color, alpha)
        if Role.BASE_COLOR in self.nodes:
            self.tree.nodes.active = self.nodes[Role.BASE_COLOR]  # which the solid view shows

    def image_node(self, key: str, texture: Texture) -> Any:
        node = self.node("TexImage", 3.4, label=clipped(key.replace("_", " "), compat.LONGEST_NAME))
        node.image = self.builder.image(texture.image, key in DATA_ROLES)
        stored.keep(node, role=key)
        vector = None
        if texture.uv_set == SPHERE_MAP:
            seen = self.node("VectorTransform", 5, vector_type="NORMAL", convert_from="WORLD", convert_to="CAMERA")
            vector = self.through(seen, self.node("NewGeometry", 5.7).outputs["Normal"])
            texture = Texture(texture.image, offset=(0.5, 0.5), scale=(0.5, 0.5))
        elif texture.uv_set or texture.transformed:
            vector = self.node("UVMap", 5, uv_map=uv_name(texture.uv_set)).outputs["UV"]
        if texture.transformed:
            vector = self.through(self.node("Mapping", 4.2), vector, (*texture.offset, 0), None, (*texture.scale, 1))
        self.through(node, vector)
        return node

    def output(self, role: Role) -> Any:
        """The socket that gives a texture's colour, or for a role that is one number, its channel."""
        if role not in self.nodes:
            return None
        outputs, channel = self.nodes[role].outputs, self.material.textures[role].channel
        if role not in DATA_ROLES or role in (Role.NORMAL, Role.BUMP) or channel == "A":
            return outputs["Alpha" if channel == "A" else "Color"]
        parts = self.node("SeparateColor", 2.3)
        parts.location.y = self.nodes[role].location.y
        self.feed(parts.inputs[0], outputs["Color"])
        return parts.outputs[next(name for name, letter in CHANNELS.items() if letter == channel)]

    def product(self, channel: str, value: Any, factors: list[Any], shared: bool = False) -> Any:
        """`value` times the sockets among `factors`. A `shared` constant gets a node, to feed two inputs from."""
        factors, is_color = [factor for factor in factors if factor is not None], isinstance(value, tuple)
        if not factors and shared:
            socket = self.node("RGB" if is_color else "Value", 1).outputs[0]
            self.feed(socket, value)
            factors = [socket]
        elif not factors or value not in (1, (1, 1, 1)) or channel in self.animated:
            factors.append(value)
        result = factors[0]
        for step, factor in enumerate(factors[1:]):
            column = 1.6 - 0.5 * step
            if is_color:
                result = self.through(
                    self.node("Mix", column, data_type="RGBA", blend_type="MULTIPLY"), 1.0, result, factor
                )
            else:
                result = self.through(self.node("Math", column, operation="MULTIPLY"), result, factor)
        self.row -= isinstance(result, bpy.types.NodeSocket)
        return result

    def alpha(self, painted: Any) -> Any:
        material, base = self.material, self.nodes.get(Role.BASE_COLOR)
        factors = [self.output(Role.OPACITY) or (base and base.outputs["Alpha"]), painted and painted.outputs["Alpha"]]
        alpha = self.product(
            "opacity", material.opacity, factors, shared=material.unlit or material.alpha_cutoff is not None
        )
        if material.alpha_cutoff is None:
            return alpha
        passes = self.through(self.node("Math", 1.2, operation="GREATER_THAN"), alpha, material.alpha_cutoff)
        return self.through(self.node("Math", 0.6, operation="MULTIPLY"), alpha, passes)

    def emission(self) -> None:
        color, inputs = self.material.emission, self.shader.inputs
        strength = 1.0 if "emission" in self.animated else max(color)
        tint = tuple(value / strength for value in color) if strength > 0 else (1.0, 1.0, 1.0)
        self.feed(inputs["Emission Color"], self.product("emission", tint, [self.output(Role.EMISSION)]))
        self.feed(inputs["Emission Strength"], strength)

    def normal(self) -> None:
        normal = None
        if Role.NORMAL in self.nodes:
            uv_set = self.material.textures[Role.NORMAL].uv_set
            node = self.node("NormalMap", 1.6, uv_map=uv_name(uv_set) if uv_set > 0 else "")
            normal = self.through(node, None, self.output(Role.NORMAL))
        if Role.BUMP in self.nodes:
            node = self.node("Bump", 0.9)
            node.inputs["Distance"].default_value = 0.01
            self.feed(node.inputs["Height"], self.output(Role.BUMP))
            if normal:
                self.feed(node.inputs["Normal"], normal)
            normal = node.outputs["Normal"]
        if normal:
            self.feed(self.shader.inputs["Normal"], normal)

    def surface(self, color: Any, alpha: Any) -> None:
        """An unlit material keeps its Principled node, with no share in the mix, so that its other values last."""
        surface, output = self.shader.outputs[0], self.tree.get_output_node("ALL")
        self.row = 2
        if self.material.unlit:
            glow = self.through(self.node("Emission", -0.3), color)
            if self.material.blended:
                glow = self.through(
                    self.node("MixShader", -1), alpha, self.node("BsdfTransparent", 0.4).outputs[0], glow
                )
            surface = self.through(self.node("MixShader", -1.6), 1.0, surface, glow)
        if self.material.additive:
            self.row = 1.5
            surface = self.through(self.node("AddShader", -2.2), self.node("BsdfTransparent", -1.6).outputs[0], surface)
        if surface != self.shader.outputs[0]:
            output.location.x = 2.9 * COLUMN
            self.feed(output.inputs["Surface"], surface)
