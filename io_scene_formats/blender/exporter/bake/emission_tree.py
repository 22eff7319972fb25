"""Changing a copy of a material so that it emits the values of a pass.

Each shader is replaced by an Emission node, while the mixes between shaders stay, so that Cycles itself weights the
values by each shader's share. They are also weighted by the shader's alpha; the COVERAGE pass gives the divisors.
"""

from __future__ import annotations

from enum import Enum, auto

from bpy.types import Node, NodeSocket, ShaderNodeAttribute, ShaderNodeTree

from ...common.compat import present
from ...shader.bsdf_types import (
    DEFAULTS,
    MAX_REFLECTANCE,
    MAX_SEE_THROUGH,
    ROUGH_LOSS,
    TRANSMISSION,
    is_emission,
    is_plain_ggx,
    kind_of,
    loses_light,
)
from ...shader.channels import output_node
from ...shader.dependencies import OBJECT_INFO, ObjectQuery
from ...shader.sockets import ROUTING_NODES, live_link, value_of
from ...shader.tree_builder import NodeTreeBuilder, Source

MIN_WEIGHT = 1e-3  # so that a fully transparent surface keeps its colour
PASS_THROUGH_NODES = ("MIX_SHADER", "ADD_SHADER", "GROUP", "GROUP_INPUT", "REROUTE", *ROUTING_NODES)
COLOR_CHANNELS = ("base_color", "emission", "specular_color")
NUMBER_CHANNELS = ("roughness", "metallic", "specular")


class Pass(Enum):
    BASE_COLOR = auto()
    EMISSION = auto()
    SPECULAR_COLOR = auto()
    NUMBERS = auto()  # NUMBER_CHANNELS, as red, green and blue
    COVERAGE = auto()  # transparency from alpha, transparency with transmission, and the weight of the lit shaders
    NORMAL = auto()  # no emission: the shaders become Diffuse BSDFs, for Cycles' own normal pass


def keep_one_output(tree: ShaderNodeTree, bake_pass: Pass) -> None:
    """Keep only the Material Output that the export reads, and unlink the inputs that the pass does not use."""
    output = present(output_node(tree))
    for node in [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL" and node != output]:
        tree.nodes.remove(node)
    for name, value in (("target", "ALL"), ("is_active_output", True)):
        setattr(output, name, value)
    unused = ["Volume"] if bake_pass is Pass.NORMAL else ["Volume", "Displacement"]
    for name in unused:
        for link in present(output.inputs[name].links):
            tree.links.remove(link)


def read_object_values_from_attributes(tree: ShaderNodeTree, attribute_names: dict[ObjectQuery, str]) -> None:
    """Make the nodes that read values of the user's object read these attributes of the baked mesh instead."""
    builder = NodeTreeBuilder(tree)
    for node in list(tree.nodes):
        if isinstance(node, ShaderNodeAttribute) and node.attribute_type != "GEOMETRY":
            node.attribute_name = attribute_names.get((node.attribute_type, node.attribute_name), "")
            node.attribute_type = "GEOMETRY"
        elif node.type == OBJECT_INFO:
            for output in node.outputs:
                name = attribute_names.get((OBJECT_INFO, output.name))
                if name and output.name != "Material Index":  # the copied material has the same index
                    attribute = builder.add("Attribute", column=0, attribute_name=name)
                    position = {"RGBA": 0, "VECTOR": 1}.get(output.type, 2)
                    _redirect(builder, output, attribute.outputs[position])


def replace_shaders(tree: ShaderNodeTree, bake_pass: Pass, *, unlit: bool) -> None:
    builder = NodeTreeBuilder(tree)
    for link in [link for link in tree.links if link.is_muted]:
        tree.links.remove(link)
    for node in [node for node in tree.nodes if node.type == "SHADERTORGB"]:
        _replace_shader_to_rgb(builder, node)
    for start, end in [(present(link.from_socket), present(link.to_socket)) for link in tree.links]:
        if end.type == "SHADER" and start.type != "SHADER":  # Blender treats a colour in a shader input as emission
            builder.feed(end, builder.through(builder.add("Emission", column=0), start))
    for node in list(tree.nodes):
        is_shader = len(node.outputs) > 0 and node.outputs[0].type == "SHADER"
        if is_shader and node.type not in PASS_THROUGH_NODES and not node.mute:
            _redirect(builder, node.outputs[0], _replacement(builder, node, bake_pass, unlit=unlit))


def _redirect(builder: NodeTreeBuilder, output: NodeSocket, replacement: Source) -> None:
    for socket in [present(link.to_socket) for link in present(output.links)]:
        builder.feed(socket, replacement)


def _replace_shader_to_rgb(builder: NodeTreeBuilder, node: Node) -> None:
    """Cycles would give black. This gives the shader's colour, as under an even white light."""
    link = live_link(node.inputs[0])
    shader = present(link.from_node) if link else None
    has_color = shader is not None and shader.type not in PASS_THROUGH_NODES
    color = _channel(builder, present(shader), "base_color") if has_color else 1.0
    _redirect(builder, node.outputs["Color"], _scaled(builder, color, 1.0))
    _redirect(builder, node.outputs["Alpha"], _math(builder, "ADD", 1.0, 0.0))


def _replacement(builder: NodeTreeBuilder, shader: Node, bake_pass: Pass, *, unlit: bool) -> NodeSocket:
    if bake_pass is not Pass.NORMAL:
        emission = _pass_value(builder, shader, bake_pass, unlit=unlit)
        return builder.through(builder.add("Emission", column=0), _scaled(builder, emission, 1.0))
    diffuse = builder.add("BsdfDiffuse", column=0)
    has_normal = "normal" in kind_of(shader).inputs
    if not has_normal:  # this shader must not flatten the normals of the shaders that it is mixed with
        builder.feed(diffuse.inputs["Color"], (MIN_WEIGHT,) * 3)
    elif link := live_link(shader.inputs["Normal"]):
        builder.feed(diffuse.inputs["Normal"], present(link.from_socket))
    return diffuse.outputs[0]


def _pass_value(builder: NodeTreeBuilder, shader: Node, bake_pass: Pass, *, unlit: bool) -> Source:
    if shader.type == "BSDF_TRANSPARENT":
        if bake_pass is not Pass.COVERAGE:
            return 0.0
        transparency = _source_of(shader.inputs["Color"])
        brightness = builder.through(builder.add("RGBToBW", column=0), transparency)
        return _combined(builder, [brightness, brightness, 0.0])

    alpha = _math(builder, "MINIMUM", _channel(builder, shader, "opacity"), 1.0)
    weight = _math(builder, "MAXIMUM", alpha, MIN_WEIGHT)
    lit_weight = 0.0 if is_emission(shader) else weight
    if bake_pass is Pass.COVERAGE:
        opacity = _math(builder, "MULTIPLY", alpha, _transmission_opacity(builder, shader))
        transparencies = [_math(builder, "SUBTRACT", 1.0, value, use_clamp=True) for value in (weight, opacity)]
        return _combined(builder, [*transparencies, lit_weight])
    if bake_pass is Pass.NUMBERS:
        numbers = [_adjusted_channel(builder, shader, channel) for channel in NUMBER_CHANNELS]
        return _scaled(builder, _combined(builder, numbers), lit_weight)
    if bake_pass is Pass.SPECULAR_COLOR:
        return _scaled(builder, _channel(builder, shader, "specular_color"), lit_weight)
    channel = "emission" if unlit or bake_pass is Pass.EMISSION else "base_color"
    return _scaled(builder, _adjusted_channel(builder, shader, channel), weight)


def _adjusted_channel(builder: NodeTreeBuilder, shader: Node, channel: str) -> Source:
    """A channel's value, adjusted for the shader's other settings."""
    value = _channel(builder, shader, channel)
    if channel == "base_color" and loses_light(shader):
        return _reflected(builder, shader, value)
    if channel not in ("base_color", "metallic") or shader.type != "BSDF_PRINCIPLED":
        return value
    share = _mirror_share(builder, shader)
    if channel == "metallic":
        return _math(builder, "ADD", value, share)
    mix = builder.add("Mix", column=0, data_type="RGBA")
    return builder.through(mix, share, value, _reflected(builder, shader, _channel(builder, shader, "specular_color")))


def _reflected(builder: NodeTreeBuilder, shader: Node, color: Source) -> Source:
    if not is_plain_ggx(shader):
        return color
    squared = _math(builder, "POWER", _channel(builder, shader, "roughness"), 2.0, use_clamp=True)
    return _scaled(builder, color, _math(builder, "MULTIPLY_ADD", squared, -ROUGH_LOSS, 1.0))


def _mirror_share(builder: NodeTreeBuilder, shader: Node) -> NodeSocket:
    """The share of a Principled surface that is not metallic, but reflects like metal because of a high IOR."""
    ior = _source_of(shader.inputs["IOR"])
    ratio = _math(builder, "DIVIDE", _math(builder, "SUBTRACT", ior, 1.0), _math(builder, "ADD", ior, 1.0))
    doubled_level = _math(builder, "MULTIPLY", _channel(builder, shader, "specular"), 2.0)
    reflectance = _math(builder, "MULTIPLY", _math(builder, "MULTIPLY", ratio, ratio), doubled_level)
    surplus = _math(builder, "SUBTRACT", reflectance, MAX_REFLECTANCE)
    share = _math(builder, "DIVIDE", surplus, 1 - MAX_REFLECTANCE, use_clamp=True)
    not_metal = _math(builder, "SUBTRACT", 1.0, _channel(builder, shader, "metallic"), use_clamp=True)
    return _math(builder, "MULTIPLY", share, not_metal)


def _transmission_opacity(builder: NodeTreeBuilder, shader: Node) -> NodeSocket:
    """The opacity that approximates a shader's transmission."""
    not_metal = _math(builder, "SUBTRACT", 1.0, _channel(builder, shader, "metallic"), use_clamp=True)
    transmission = _math(builder, "MULTIPLY", _channel(builder, shader, TRANSMISSION), not_metal, use_clamp=True)
    return _math(builder, "MULTIPLY_ADD", transmission, -MAX_SEE_THROUGH, 1.0)


def _channel(builder: NodeTreeBuilder, shader: Node, channel: str) -> Source:
    kind = kind_of(shader)
    if channel not in kind.inputs:
        return kind.values.get(channel, DEFAULTS[channel])
    value, *strengths = (_source_of(shader.inputs[name]) for name in kind.inputs[channel])
    return _scaled(builder, value, strengths[0]) if strengths else value


def _source_of(socket: NodeSocket) -> Source:
    link = live_link(socket)
    if link:
        return present(link.from_socket)
    value = present(value_of(socket))
    return value if isinstance(value, float) else tuple(value)[:3]


def _math(builder: NodeTreeBuilder, operation: str, *operands: Source, use_clamp: bool = False) -> NodeSocket:
    return builder.through(builder.add("Math", column=0, operation=operation, use_clamp=use_clamp), *operands)


def _scaled(builder: NodeTreeBuilder, color: Source, factor: Source) -> NodeSocket:
    vector = (color,) * 3 if isinstance(color, float) else color
    return builder.through(builder.add("VectorMath", column=0, operation="SCALE"), vector, factor)


def _combined(builder: NodeTreeBuilder, numbers: list[Source]) -> NodeSocket:
    return builder.through(builder.add("CombineXYZ", column=0), *numbers)
