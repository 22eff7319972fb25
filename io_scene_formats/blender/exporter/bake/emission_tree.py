"""Turning a copy of a material into one that glows with the values of a pass.

Each shader is replaced by an Emission node, while the mixes between shaders stay, so that Cycles itself weighs the
values by each shader's share. They are also weighed by the shader's alpha; the pass COVER gives the sums to divide by.
"""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto

import bpy
from bpy.types import Node, NodeSocket, ShaderNodeAttribute, ShaderNodeTexCoord, ShaderNodeTree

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
from ...shader.sockets import live_link, value_of
from ...shader.tree_builder import NodeTreeBuilder, Source

MIN_WEIGHT = 1e-3  # what is fully transparent still keeps its colour
PASSING_ON = ("MIX_SHADER", "ADD_SHADER", "GROUP", "GROUP_INPUT", "REROUTE")
COLOR_CHANNELS = ("base_color", "emission", "specular_color")
NUMBER_CHANNELS = ("roughness", "metallic", "specular")


class Pass(Enum):
    BASE_COLOR = auto()
    EMISSION = auto()
    SPECULAR_COLOR = auto()
    NUMBERS = auto()  # NUMBER_CHANNELS, as red, green and blue
    COVER = auto()  # what alpha lets through, what alpha and transmission do, and the weight of the lit shaders
    NORMAL = auto()  # this one does not glow: the shaders become diffuse ones, for Cycles' own normal pass


def keep_one_output(tree: ShaderNodeTree, bake_pass: Pass) -> None:
    """The one that the export goes by, without what the pass has no use for."""
    output = present(output_node(tree))
    for node in [node for node in tree.nodes if node.type == "OUTPUT_MATERIAL" and node != output]:
        tree.nodes.remove(node)
    for name, value in (("target", "ALL"), ("is_active_output", True)):
        setattr(output, name, value)
    unused = ["Volume"] if bake_pass is Pass.NORMAL else ["Volume", "Displacement"]
    for name in unused:
        for link in present(output.inputs[name].links):
            tree.links.remove(link)


def detach_from_scene(
    tree: ShaderNodeTree,
    attribute_names: dict[ObjectQuery, str],
    stand_in: Callable[[bpy.types.Object], bpy.types.Object],
) -> None:
    """Read the answers about the object from attributes of the mesh, and refer to none of the user's objects."""
    wiring = NodeTreeBuilder(tree)
    for node in list(tree.nodes):
        if isinstance(node, ShaderNodeTexCoord) and node.object:
            node.object = stand_in(node.object)
        elif isinstance(node, ShaderNodeAttribute) and node.attribute_type != "GEOMETRY":
            node.attribute_name = attribute_names.get((node.attribute_type, node.attribute_name), "")
            node.attribute_type = "GEOMETRY"
        elif node.type == OBJECT_INFO:
            for output in node.outputs:
                name = attribute_names.get((OBJECT_INFO, output.name))
                if name and output.name != "Material Index":  # which the copy has itself
                    attribute = wiring.add("Attribute", column=0, attribute_name=name)
                    position = {"RGBA": 0, "VECTOR": 1}.get(output.type, 2)
                    _redirect(wiring, output, attribute.outputs[position])


def rewire(tree: ShaderNodeTree, bake_pass: Pass, *, unlit: bool) -> None:
    wiring = NodeTreeBuilder(tree)
    for link in [link for link in tree.links if link.is_muted]:
        tree.links.remove(link)
    for node in [node for node in tree.nodes if node.type == "SHADERTORGB"]:
        _replace_shader_to_rgb(wiring, node)
    for start, end in [(present(link.from_socket), present(link.to_socket)) for link in tree.links]:
        if end.type == "SHADER" and start.type != "SHADER":  # Blender makes such a colour glow
            wiring.feed(end, wiring.through(wiring.add("Emission", column=0), start))
    for node in list(tree.nodes):
        is_shader = len(node.outputs) > 0 and node.outputs[0].type == "SHADER"
        if is_shader and node.type not in PASSING_ON and not node.mute:
            _redirect(wiring, node.outputs[0], _stand_in(wiring, node, bake_pass, unlit=unlit))


def _redirect(wiring: NodeTreeBuilder, output: NodeSocket, replacement: Source) -> None:
    for socket in [present(link.to_socket) for link in present(output.links)]:
        wiring.feed(socket, replacement)


def _replace_shader_to_rgb(wiring: NodeTreeBuilder, node: Node) -> None:
    """Cycles would give black. This gives the shader's colour, as under an even white light."""
    link = live_link(node.inputs[0])
    shader = present(link.from_node) if link else None
    has_color = shader is not None and shader.type not in PASSING_ON
    color = _channel(wiring, present(shader), "base_color") if has_color else 1.0
    _redirect(wiring, node.outputs["Color"], _scaled(wiring, color, 1.0))
    _redirect(wiring, node.outputs["Alpha"], _math(wiring, "ADD", 1.0, 0.0))


def _stand_in(wiring: NodeTreeBuilder, shader: Node, bake_pass: Pass, *, unlit: bool) -> NodeSocket:
    if bake_pass is not Pass.NORMAL:
        glow = _pass_value(wiring, shader, bake_pass, unlit=unlit)
        return wiring.through(wiring.add("Emission", column=0), _scaled(wiring, glow, 1.0))
    matte = wiring.add("BsdfDiffuse", column=0)
    has_normal = "normal" in kind_of(shader).inputs
    if not has_normal:  # it must not flatten the normals of the shaders that it is mixed with
        wiring.feed(matte.inputs["Color"], (MIN_WEIGHT,) * 3)
    elif link := live_link(shader.inputs["Normal"]):
        wiring.feed(matte.inputs["Normal"], present(link.from_socket))
    return matte.outputs[0]


def _pass_value(wiring: NodeTreeBuilder, shader: Node, bake_pass: Pass, *, unlit: bool) -> Source:
    if shader.type == "BSDF_TRANSPARENT":
        if bake_pass is not Pass.COVER:
            return 0.0
        clearness = _source_of(shader.inputs["Color"])
        brightness = wiring.through(wiring.add("RGBToBW", column=0), clearness)
        return _combined(wiring, [brightness, brightness, 0.0])

    alpha = _math(wiring, "MINIMUM", _channel(wiring, shader, "opacity"), 1.0)
    weight = _math(wiring, "MAXIMUM", alpha, MIN_WEIGHT)
    lit_weight = 0.0 if is_emission(shader) else weight
    if bake_pass is Pass.COVER:
        opacity = _math(wiring, "MULTIPLY", alpha, _unseen_through(wiring, shader))
        clearnesses = [_math(wiring, "SUBTRACT", 1.0, value, use_clamp=True) for value in (weight, opacity)]
        return _combined(wiring, [*clearnesses, lit_weight])
    if bake_pass is Pass.NUMBERS:
        numbers = [_shown(wiring, shader, channel) for channel in NUMBER_CHANNELS]
        return _scaled(wiring, _combined(wiring, numbers), lit_weight)
    if bake_pass is Pass.SPECULAR_COLOR:
        return _scaled(wiring, _channel(wiring, shader, "specular_color"), lit_weight)
    channel = "emission" if unlit or bake_pass is Pass.EMISSION else "base_color"
    return _scaled(wiring, _shown(wiring, shader, channel), weight)


def _shown(wiring: NodeTreeBuilder, shader: Node, channel: str) -> Source:
    """A channel's value, with what the shader's other settings do to it."""
    value = _channel(wiring, shader, channel)
    if channel == "base_color" and loses_light(shader):
        return _reflected(wiring, shader, value)
    if channel not in ("base_color", "metallic") or shader.type != "BSDF_PRINCIPLED":
        return value
    share = _mirror_share(wiring, shader)
    if channel == "metallic":
        return _math(wiring, "ADD", value, share)
    mix = wiring.add("Mix", column=0, data_type="RGBA")
    return wiring.through(mix, share, value, _reflected(wiring, shader, _channel(wiring, shader, "specular_color")))


def _reflected(wiring: NodeTreeBuilder, shader: Node, color: Source) -> Source:
    if not is_plain_ggx(shader):
        return color
    squared = _math(wiring, "POWER", _channel(wiring, shader, "roughness"), 2.0, use_clamp=True)
    return _scaled(wiring, color, _math(wiring, "MULTIPLY_ADD", squared, -ROUGH_LOSS, 1.0))


def _mirror_share(wiring: NodeTreeBuilder, shader: Node) -> NodeSocket:
    """The share of a Principled surface that is no metal, and that its IOR makes reflect like one."""
    ior = _source_of(shader.inputs["IOR"])
    ratio = _math(wiring, "DIVIDE", _math(wiring, "SUBTRACT", ior, 1.0), _math(wiring, "ADD", ior, 1.0))
    doubled_level = _math(wiring, "MULTIPLY", _channel(wiring, shader, "specular"), 2.0)
    reflectance = _math(wiring, "MULTIPLY", _math(wiring, "MULTIPLY", ratio, ratio), doubled_level)
    surplus = _math(wiring, "SUBTRACT", reflectance, MAX_REFLECTANCE)
    share = _math(wiring, "DIVIDE", surplus, 1 - MAX_REFLECTANCE, use_clamp=True)
    not_metal = _math(wiring, "SUBTRACT", 1.0, _channel(wiring, shader, "metallic"), use_clamp=True)
    return _math(wiring, "MULTIPLY", share, not_metal)


def _unseen_through(wiring: NodeTreeBuilder, shader: Node) -> NodeSocket:
    """The opacity that stands for a shader's transmission."""
    not_metal = _math(wiring, "SUBTRACT", 1.0, _channel(wiring, shader, "metallic"), use_clamp=True)
    transmission = _math(wiring, "MULTIPLY", _channel(wiring, shader, TRANSMISSION), not_metal, use_clamp=True)
    return _math(wiring, "MULTIPLY_ADD", transmission, -MAX_SEE_THROUGH, 1.0)


def _channel(wiring: NodeTreeBuilder, shader: Node, channel: str) -> Source:
    kind = kind_of(shader)
    if channel not in kind.inputs:
        return kind.values.get(channel, DEFAULTS[channel])
    value, *strengths = (_source_of(shader.inputs[name]) for name in kind.inputs[channel])
    return _scaled(wiring, value, strengths[0]) if strengths else value


def _source_of(socket: NodeSocket) -> Source:
    link = live_link(socket)
    if link:
        return present(link.from_socket)
    value = present(value_of(socket))
    return value if isinstance(value, float) else tuple(value)[:3]


def _math(wiring: NodeTreeBuilder, operation: str, *operands: Source, use_clamp: bool = False) -> NodeSocket:
    return wiring.through(wiring.add("Math", column=0, operation=operation, use_clamp=use_clamp), *operands)


def _scaled(wiring: NodeTreeBuilder, color: Source, factor: Source) -> NodeSocket:
    vector = (color,) * 3 if isinstance(color, float) else color
    return wiring.through(wiring.add("VectorMath", column=0, operation="SCALE"), vector, factor)


def _combined(wiring: NodeTreeBuilder, numbers: list[Source]) -> NodeSocket:
    return wiring.through(wiring.add("CombineXYZ", column=0), *numbers)
