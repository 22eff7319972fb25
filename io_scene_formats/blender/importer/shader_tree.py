"""Building a material's Principled node tree, in a form from which `shader.channels` reads the same values back."""

import bpy

from ...geometry.names import truncated
from ...model.material import SPHERE_MAP, Material, Role, Texture
from ...model.types import WHITE
from ..common import compat, stored
from ..common.attributes import VERTEX_COLORS, uv_name
from ..shader.channels import BUMP_DISTANCE, LIGHTMAP_GAIN
from ..shader.factors import CHANNELS
from ..shader.tree_builder import COLUMN_WIDTH, Constant, NodeTreeBuilder, Socket, Source

# The roles whose texture gives one number, from one of its channels.
NUMBER_ROLES = (Role.OPACITY, Role.SPECULAR, Role.ROUGHNESS, Role.GLOSSINESS, Role.METALLIC)
OUTPUT_BY_CHANNEL = {letter: output for output, letter in CHANNELS.items()}


class ShaderBuilder:
    """Fills the tree of a new material, which has a Principled node and an output."""

    def __init__(
        self,
        tree: bpy.types.ShaderNodeTree,
        material: Material,
        animated_channels: set[str],
        images: dict[str, bpy.types.Image],
    ) -> None:
        """`images` has the image for each role. An animated channel gets a constant factor to key, even if it is 1."""
        self._tree = tree
        self._material = material
        self._animated_channels = animated_channels
        self._images = images
        self._builder = NodeTreeBuilder(tree)
        self._principled = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
        self._image_nodes: dict[str, bpy.types.Node] = {}  # by role

    def build(self) -> None:
        material = self._material
        builder = self._builder
        for role, texture in material.textures.items():
            self._image_nodes[role] = self._add_image_node(role, texture)
            builder.row -= 1
        builder.row = 1
        vertex_colors = None
        if material.vertex_colors:
            vertex_colors = builder.add("VertexColor", column=2)
            stored.store(vertex_colors, role=VERTEX_COLORS)

        color = self._base_color(vertex_colors)
        self._set("Base Color", color)
        alpha = self._alpha(vertex_colors) if material.blended else 1.0
        self._set("Alpha", alpha)
        self._set("Roughness", self._roughness())
        self._set("Metallic", self._times_texture(Role.METALLIC, material.metallic))
        self._set("Specular IOR Level", self._times_texture(Role.SPECULAR, material.specular))
        self._set("Specular Tint", self._times_texture(Role.SPECULAR_COLOR, material.specular_color))
        self._set_emission()
        self._set_normal()
        self._set_surface(color, alpha)
        if Role.BASE_COLOR in self._image_nodes:
            self._tree.nodes.active = self._image_nodes[Role.BASE_COLOR]  # Solid shading shows the active image node

    def _set(self, name: str, source: Source) -> None:
        """Feed an input of the Principled node."""
        self._builder.feed(self._principled.inputs[name], source)

    def _add_image_node(self, role: str, texture: Texture) -> bpy.types.Node:
        node = add_image_node(self._builder, role, self._images[role])
        stored.store(node, role=role, mapping=[*map(float, texture.offset), *map(float, texture.scale)])
        self._builder.through(node, self._coordinates(texture))
        return node

    def _coordinates(self, texture: Texture) -> Socket | None:
        """The socket with a texture's coordinates, or None for the first UV map."""
        builder = self._builder
        if texture.uv_set == SPHERE_MAP:
            return sphere_coordinates(builder)
        if texture.uv_set == 0 and not texture.transformed:
            return None
        uv = builder.add("UVMap", column=5, uv_map=uv_name(texture.uv_set)).outputs["UV"]
        return _add_mapping(builder, uv, texture.offset, texture.scale) if texture.transformed else uv

    def _texture(self, role: Role) -> Socket | None:
        """The socket with a texture's color, or with one of its channels for a role that is a number."""
        node = self._image_nodes.get(role)
        if node is None:
            return None
        channel = self._material.textures[role].channel
        if channel == "A":
            return node.outputs["Alpha"]
        if role not in NUMBER_ROLES:
            return node.outputs["Color"]
        separate = self._builder.add("SeparateColor", column=2.3)
        separate.location.y = node.location.y
        self._builder.feed(separate.inputs[0], node.outputs["Color"])
        return separate.outputs[OUTPUT_BY_CHANNEL[channel]]

    def _times_texture(self, role: Role, constant: Constant) -> Source:
        """`constant` times the role's texture, if there is one."""
        return self._product(role, constant, [self._texture(role)])

    def _product(
        self, channel: str, constant: Constant, sockets: list[Socket | None], *, shared: bool = False
    ) -> Source:
        """`constant` times the sockets that are not None. With `shared` the result is a socket, for two inputs."""
        builder = self._builder
        is_color = isinstance(constant, tuple)
        factors: list[Source] = [socket for socket in sockets if socket is not None]
        if not factors and not shared:
            return constant
        if not factors:
            output = builder.add("RGB" if is_color else "Value", column=1).outputs[0]
            builder.feed(output, constant)
            factors.append(output)
        elif constant not in (1, WHITE) or channel in self._animated_channels:
            factors.append(constant)
        product = factors[0]
        for step, factor in enumerate(factors[1:]):
            product = self._multiply(product, factor, column=1.6 - 0.5 * step, is_color=is_color)
        builder.row -= 1
        return product

    def _multiply(self, left: Source, right: Source, *, column: float, is_color: bool) -> Socket:
        builder = self._builder
        if is_color:
            mix = builder.add("Mix", column=column, data_type="RGBA", blend_type="MULTIPLY")
            return builder.through(mix, 1.0, left, right)
        multiply = builder.add("Math", column=column, operation="MULTIPLY")
        return builder.through(multiply, left, right)

    def _base_color(self, vertex_colors: bpy.types.Node | None) -> Source:
        material = self._material
        texture = self._texture(Role.BASE_COLOR)
        vertex_color = vertex_colors.outputs["Color"] if vertex_colors else None
        lightmap = self._texture(Role.LIGHTMAP)
        if lightmap is not None and material.lightmap_gain != 1:
            gain = self._builder.add("VectorMath", column=2, operation="MULTIPLY", label=LIGHTMAP_GAIN)
            lightmap = self._builder.through(gain, lightmap, (material.lightmap_gain,) * 3)
        return self._product(
            "base_color", material.base_color, [texture, vertex_color, lightmap], shared=material.unlit
        )

    def _alpha(self, vertex_colors: bpy.types.Node | None) -> Source:
        material = self._material
        texture = self._texture(Role.OPACITY)
        if texture is None and material.uses_image_alpha and Role.BASE_COLOR in self._image_nodes:
            texture = self._image_nodes[Role.BASE_COLOR].outputs["Alpha"]
        vertex_alpha = vertex_colors.outputs["Alpha"] if vertex_colors else None
        is_used_twice = material.unlit or material.alpha_cutoff is not None
        alpha = self._product("opacity", material.opacity, [texture, vertex_alpha], shared=is_used_twice)
        if material.alpha_cutoff is None:
            return alpha
        comparison = self._builder.add("Math", column=1.2, operation="GREATER_THAN")
        is_drawn = self._builder.through(comparison, alpha, material.alpha_cutoff)
        return self._multiply(alpha, is_drawn, column=0.6, is_color=False)

    def _roughness(self) -> Source:
        if Role.GLOSSINESS in self._image_nodes and Role.ROUGHNESS not in self._image_nodes:
            subtract = self._builder.add("Math", column=1, operation="SUBTRACT")
            return self._builder.through(subtract, 1.0, self._texture(Role.GLOSSINESS))
        return self._times_texture(Role.ROUGHNESS, self._material.roughness)

    def _set_emission(self) -> None:
        """The brightness goes into Emission Strength, unless a clip animates the color."""
        emission = self._material.emission
        strength = 1.0 if "emission" in self._animated_channels else max(emission)
        tint = tuple(value / strength for value in emission) if strength > 0 else WHITE
        self._set("Emission Color", self._times_texture(Role.EMISSION, tint))
        self._set("Emission Strength", strength)

    def _set_normal(self) -> None:
        builder = self._builder
        normal = None
        if Role.NORMAL in self._image_nodes:
            uv_set = self._material.textures[Role.NORMAL].uv_set
            normal_map = builder.add("NormalMap", column=1.6, uv_map=uv_name(uv_set) if uv_set > 0 else "")
            builder.feed(normal_map.inputs["Color"], compat.present(self._texture(Role.NORMAL)))
            normal = normal_map.outputs["Normal"]
        if Role.BUMP in self._image_nodes:
            bump = builder.add("Bump", column=0.9)
            builder.feed(bump.inputs["Distance"], BUMP_DISTANCE)
            builder.feed(bump.inputs["Height"], compat.present(self._texture(Role.BUMP)))
            if normal is not None:
                builder.feed(bump.inputs["Normal"], normal)
            normal = bump.outputs["Normal"]
        if normal is not None:
            self._set("Normal", normal)

    def _set_surface(self, color: Source, alpha: Source) -> None:
        """Add the nodes for an unlit or additive material between the Principled node and the output."""
        material = self._material
        if not material.unlit and not material.additive:
            return
        surface = self._principled.outputs[0]
        if material.unlit:
            surface = self._unlit(surface, color, alpha)
        if material.additive:
            surface = additive(self._builder, surface)
        output = self._tree.get_output_node("ALL")
        output.location.x = 2.9 * COLUMN_WIDTH
        self._builder.feed(output.inputs["Surface"], surface)

    def _unlit(self, principled: Socket, color: Source, alpha: Source) -> Socket:
        """An Emission shader. The Principled node stays in the mix with weight 0, to keep its values for export."""
        builder = self._builder
        builder.row = 2
        emission = builder.through(builder.add("Emission", column=-0.3), color)
        if self._material.blended:
            fade = builder.add("MixShader", column=-1)
            transparent = builder.add("BsdfTransparent", column=0.4)
            emission = builder.through(fade, alpha, transparent.outputs[0], emission)
        mix = builder.add("MixShader", column=-1.6)
        return builder.through(mix, 1.0, principled, emission)


def additive(builder: NodeTreeBuilder, surface: Socket) -> Socket:
    """A shader that adds the light of `surface` to what is behind it."""
    builder.row = 1.5
    addition = builder.add("AddShader", column=-2.2)
    transparent = builder.add("BsdfTransparent", column=-1.6)
    return builder.through(addition, transparent.outputs[0], surface)


def sphere_coordinates(builder: NodeTreeBuilder) -> Socket:
    """The texture coordinates for a sphere map: the normal in camera space."""
    to_camera = builder.add(
        "VectorTransform", column=5, vector_type="NORMAL", convert_from="WORLD", convert_to="CAMERA"
    )
    geometry = builder.add("NewGeometry", column=5.7)
    normal = builder.through(to_camera, geometry.outputs["Normal"])
    return _add_mapping(builder, normal, offset=(0.5, 0.5), scale=(0.5, 0.5))


def _add_mapping(
    builder: NodeTreeBuilder, vector: Socket, offset: tuple[float, float], scale: tuple[float, float]
) -> Socket:
    mapping = builder.add("Mapping", column=4.2)
    no_rotation = None
    return builder.through(mapping, vector, (*offset, 0), no_rotation, (*scale, 1))


def add_image_node(builder: NodeTreeBuilder, role: str, image: bpy.types.Image | None) -> bpy.types.Node:
    """An unlinked Image Texture node, labelled with its role."""
    label = truncated(role.replace("_", " "), max_bytes=compat.MAX_NAME_BYTES)
    return builder.add("TexImage", column=3.4, label=label, image=image)
