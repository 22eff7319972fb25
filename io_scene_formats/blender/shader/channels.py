"""Reading a material's node tree as the model's channels, and finding the channels that cannot be read exactly."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import bpy
import numpy as np

from ...model.material import Role
from ..common import compat
from .bsdf_types import (
    DEFAULTS,
    MAX_SEE_THROUGH,
    TRANSMISSION,
    is_emission,
    is_mirror_like,
    kind_of,
    loses_light,
    specular_gain,
)
from .factors import Factors, multiplied, trace
from .sockets import MAX_STEPS, ROUTING_NODES, SHADER_SOCKETS, SocketRef, linked_inputs, value_of

# An import sets these up, and an export recognises them.
BUMP_DISTANCE = 0.01
LIGHTMAP_GAIN = "Lightmap Gain"  # the label of the node with that factor

UNLIT_CHANNELS = ("base_color", "opacity")
LIT_CHANNELS = (*UNLIT_CHANNELS, "emission", "normal", "roughness", "metallic", "specular", "specular_color")


@dataclass
class ShaderChannels:
    """The value of each of the model's channels in a node tree: the channel's product times its scale."""

    products: dict[str, Factors] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)  # a missing scale is 1
    normal_products: dict[str, Factors] = field(default_factory=dict)  # by role
    tangent_uv_name: str = ""  # of the Normal Map node
    unlit: bool = False
    additive: bool = False
    mixed: bool = False  # several shaders are visible, and the products are those of the main one
    inexact: set[str] = field(default_factory=set)  # the channels whose products are only approximate
    inputs: dict[str, list[SocketRef]] = field(default_factory=dict)  # for each channel, every input that affects it
    losses: list[str] = field(default_factory=list)  # the features that are lost, apart from inputs of the shaders
    shaders: list[SocketRef] = field(default_factory=list)  # the outputs of the shader nodes in use
    transmits: bool = False
    recolored: bool = False  # the visible base colour differs from its product

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that affect the material's appearance."""
        return UNLIT_CHANNELS if self.unlit else LIT_CHANNELS


@dataclass
class _ShaderMix:
    """The shaders that reach the output, and how they are combined."""

    shaders: list[SocketRef] = field(default_factory=list)  # shader outputs, or inputs that are fed a colour
    transparents: list[SocketRef] = field(default_factory=list)
    mix_factors: list[SocketRef] = field(default_factory=list)  # of mixes between two visible shaders
    fades_in: list[SocketRef] = field(default_factory=list)  # the factors of mixes from Transparent to a shader
    fades_out: list[SocketRef] = field(default_factory=list)  # the same, from a shader to Transparent
    bypassed: list[SocketRef] = field(default_factory=list)  # shaders that a mix gives a weight of 0
    additive: bool = False
    mixed: bool = False


def output_node(tree: bpy.types.ShaderNodeTree) -> bpy.types.Node | None:
    """The Material Output node for the scene's render engine, or else for the other engine."""
    if str(compat.current_scene().render.engine) == "CYCLES":
        return tree.get_output_node("CYCLES") or tree.get_output_node("EEVEE")
    return tree.get_output_node("EEVEE") or tree.get_output_node("CYCLES")


def read_channels(material: bpy.types.Material) -> ShaderChannels | None:
    """The material's channels, or None if it has no nodes or nothing feeds its output."""
    tree = compat.node_tree(material)
    output = output_node(tree) if tree else None
    if output is None:
        return None
    surface, volume, displacement = (SocketRef(output.inputs[name]) for name in ("Surface", "Volume", "Displacement"))
    if not surface.source().from_node and not volume.source().from_node:
        return None
    shader_mix = _read_shader_mix(surface)
    result = _read_shaders(shader_mix)
    if volume.source().from_node:
        result.losses.append("Volume")
    if displacement.source().from_node and not result.unlit:
        result.inexact.add("normal")
        result.inputs["normal"].append(displacement)
    if displacement.source().from_node and material.displacement_method != "BUMP":
        result.losses.append("Displacement")
    return result


def _read_shader_mix(surface: SocketRef) -> _ShaderMix:
    shader_mix = _ShaderMix()
    top = surface.source()
    if top.from_type == "ADD_SHADER":
        sides = [top.input(0), top.input(1)]
        others = [side for side in sides if not _is_fully_transparent(side)]
        if len(others) == 1:
            shader_mix.additive = True
            surface = others[0]
    pending = [surface]
    for _ in range(MAX_STEPS):
        if not pending:
            break
        ref = pending.pop(0)
        source = ref.source()
        if source.from_type == "MIX_SHADER":
            pending += _add_mix_node(shader_mix, source)
        elif source.from_type == "ADD_SHADER":
            shader_mix.mixed = True
            pending += [source.input(0), source.input(1)]
        elif source.from_type in ROUTING_NODES and source.socket.type in SHADER_SOCKETS:
            pending += _add_routing_node(shader_mix, source)
        elif source.from_type == "BSDF_TRANSPARENT":
            shader_mix.transparents.append(source)
        elif not source.from_node:
            shader_mix.mixed |= ref != surface  # an empty side of a mix is black
        else:
            shader_mix.shaders.append(source if source.socket.type == "SHADER" else ref)
    shader_mix.mixed |= len(shader_mix.shaders) + len(shader_mix.transparents) > 1
    return shader_mix


def _add_mix_node(shader_mix: _ShaderMix, mix_node: SocketRef) -> list[SocketRef]:
    """Add a Mix Shader node, and return those of its shader inputs that remain to be read."""
    factor, first, second = (mix_node.input(position) for position in range(3))
    ray = factor.source()
    if ray.from_type == "LIGHT_PATH" and ray.socket.name.startswith("Is "):  # engines have only the camera's rays
        return [second if ray.socket.name == "Is Camera Ray" else first]
    if _is_fully_transparent(first):
        shader_mix.fades_in.append(factor)
        return [second]
    if _is_fully_transparent(second):
        shader_mix.fades_out.append(factor)
        return [first]
    if factor.constant() == 0:
        return [first]
    if factor.constant() == 1:
        shader_mix.bypassed.append(first.source())
        return [second]
    shader_mix.mix_factors.append(factor)
    return [first, second]


def _add_routing_node(shader_mix: _ShaderMix, output: SocketRef) -> list[SocketRef]:
    """Add a switch or zone whose result only baking can tell, and return its shader inputs."""
    inputs = linked_inputs(output)
    shader_mix.mixed = True
    shader_mix.mix_factors += [linked for linked in inputs if linked.socket.type not in SHADER_SOCKETS]
    return [linked for linked in inputs if linked.socket.type in SHADER_SOCKETS]


def _is_fully_transparent(side: SocketRef) -> bool:
    """Whether a white Transparent shader feeds this input."""
    source = side.source()
    return source.from_type == "BSDF_TRANSPARENT" and _is_white(source)


def _is_color(shader: SocketRef) -> bool:
    """Whether this is a shader input that is fed a colour, which Blender treats as emission."""
    return not shader.socket.is_output


def _inputs_of(shader: SocketRef, *, unlit: bool) -> dict[str, list[SocketRef]]:
    """The shader's inputs by channel. An unlit material's emission is its base colour."""
    if _is_color(shader):
        inputs = {"emission": [shader]}
    else:
        inputs = {channel: list(map(shader.input, names)) for channel, names in kind_of(shader.node).inputs.items()}
    return {"base_color": inputs["emission"]} if unlit else inputs


def _read_shaders(shader_mix: _ShaderMix) -> ShaderChannels:
    shaders = shader_mix.shaders
    unlit = bool(shaders) and all(_is_color(shader) or is_emission(shader.node) for shader in shaders)
    result = ShaderChannels(unlit=unlit, additive=shader_mix.additive, mixed=shader_mix.mixed)
    inputs_by_shader = [_inputs_of(shader, unlit=unlit) for shader in shaders]
    result.inputs = _inputs_by_channel(shader_mix, inputs_by_shader)
    result.shaders = [shader for shader in shaders if not _is_color(shader)]
    if any(not _is_grey(shader.input("Color")) for shader in shader_mix.transparents):
        result.losses.append("the color of Transparent BSDF")
    if not shaders:
        result.scales["opacity"] = 0.0
        result.products["opacity"] = Factors(exact=all(map(_is_white, shader_mix.transparents)))
        result.inexact = set() if result.products["opacity"].exact else {"opacity"}
        return result

    main = max(shaders, key=lambda shader: (shader.from_type == "BSDF_PRINCIPLED", "BSDF" in shader.from_type))
    _read_main_shader(result, main, inputs_by_shader[shaders.index(main)], shader_mix)
    if shader_mix.mixed:
        result.inexact |= _channels_that_differ(result, shader_mix)
    if unlit:
        _keep_bypassed_values(result, shader_mix)
    for shader in shaders:
        _mark_changed_colors(result, shader)
    return result


def _mark_changed_colors(result: ShaderChannels, shader: SocketRef) -> None:
    """Mark channels as inexact for shaders that do not show their colour as it is set, so that those are baked."""
    if _is_color(shader):
        return
    if loses_light(shader.node):
        result.inexact.add("base_color")
        result.inputs["base_color"].append(shader.input("Roughness"))
    if is_mirror_like(shader):
        result.recolored = True
        for channel in ("base_color", "metallic"):
            result.inexact.add(channel)
            result.inputs[channel] += map(
                shader.input, ("Metallic", "Roughness", "Specular IOR Level", "Specular Tint")
            )


def _is_grey(color: SocketRef) -> bool:
    source = color.source()
    return source.socket.type == "VALUE" or (source.is_constant and np.ptp(multiplied([color.constant()])) == 0)


def _is_white(transparent: SocketRef) -> bool:
    color = transparent.input("Color").constant()
    return color is not None and bool((multiplied([color]) == 1).all())


def _inputs_by_channel(
    shader_mix: _ShaderMix, inputs_by_shader: list[dict[str, list[SocketRef]]]
) -> dict[str, list[SocketRef]]:
    by_channel = {}
    for channel in (*LIT_CHANNELS, TRANSMISSION):
        by_channel[channel] = [ref for inputs in inputs_by_shader for ref in inputs.get(channel, ())]
    opacity = by_channel["opacity"]
    opacity += [
        *shader_mix.fades_in,
        *shader_mix.fades_out,
        *(shader.input("Color") for shader in shader_mix.transparents),
    ]
    if shader_mix.mixed:  # each shader is weighted by its mix factor and its opacity
        weights = [*shader_mix.mix_factors, *opacity]
        for inputs in by_channel.values():
            inputs.extend(weights)
    transmissions = by_channel.pop(TRANSMISSION)
    if any(ref.constant() != 0 for ref in transmissions):
        opacity += [*transmissions, *by_channel["metallic"]]
    return by_channel


def _read_main_shader(
    result: ShaderChannels, shader: SocketRef, inputs: dict[str, list[SocketRef]], shader_mix: _ShaderMix
) -> None:
    values = DEFAULTS if _is_color(shader) else DEFAULTS | kind_of(shader.node).values
    for channel in result.channels:
        if channel == "opacity":
            alphas = [*shader_mix.fades_in, *inputs.get(channel, ())]
            result.products[channel] = trace(*alphas, inverted=tuple(shader_mix.fades_out))
        elif channel in inputs and channel != "normal":
            result.products[channel] = trace(*inputs[channel])
        elif channel != "normal":
            result.products[channel] = Factors()
            result.scales[channel] = values[channel]
    for channel, product in result.products.items():
        if not product.exact or (product.cutoff and channel != "opacity"):
            result.inexact.add(channel)
    if cutoff := result.products["opacity"].cutoff:
        result.products["alpha_cutoff"] = Factors([cutoff])
    if not result.unlit:
        _read_lit_channels(result, shader, inputs)


def _read_lit_channels(result: ShaderChannels, shader: SocketRef, inputs: dict[str, list[SocketRef]]) -> None:
    if "normal" in inputs:
        _read_normal(result, inputs["normal"][0])
    if "specular" in inputs:
        result.scales["specular"] = specular_gain(shader)
    if any(ref.constant() == 0 for ref in inputs.get("emission", ())):  # a strength of 0, whatever the colour is
        result.inexact.discard("emission")
    _read_transmission(result, shader)


def _constant(shader: SocketRef, channel: str) -> tuple[float, ...] | None:
    """A lit shader's value for a channel as three numbers, or None if it may vary."""
    if _is_color(shader):
        values = [shader.constant() if channel == "emission" else DEFAULTS[channel]]
    elif names := kind_of(shader.node).inputs.get(channel):
        values = [shader.input(name).constant() for name in names]
    else:
        values = [kind_of(shader.node).values.get(channel, DEFAULTS[channel])]
    return None if any(value is None for value in values) else tuple(multiplied(values))


def _read_transmission(result: ShaderChannels, shader: SocketRef) -> None:
    transmission = _constant(shader, TRANSMISSION)
    if transmission and not any(transmission):
        return
    metallic = _constant(shader, "metallic")
    result.transmits = True
    if transmission and metallic:
        see_through = np.clip(transmission[0], 0, 1) * (1 - np.clip(metallic[0], 0, 1))
        result.scales["opacity"] = float(1 - MAX_SEE_THROUGH * see_through)
    else:
        result.inexact.add("opacity")


def _read_normal(result: ShaderChannels, normal: SocketRef) -> None:
    """Read a Normal Map node, a Bump node as an import sets it up, or the first feeding the second."""
    source = normal.source()
    is_exact = True
    if source.from_type == "BUMP":
        result.normal_products[Role.BUMP] = trace(source.input("Height"))
        distance = source.input("Distance").constant()
        is_exact = isinstance(distance, float) and abs(distance - BUMP_DISTANCE) < 1e-6
        is_exact &= source.input("Strength").constant() == 1 and not getattr(source.node, "invert", False)
        source = source.input("Normal").source()
    node = source.from_node
    if isinstance(node, bpy.types.ShaderNodeNormalMap) and node.space == "TANGENT":
        if not _is_flat(source.input("Color")):  # an FBX import gives every material an empty Normal Map node
            result.normal_products[Role.NORMAL] = trace(source.input("Color"))
            result.tangent_uv_name = node.uv_map
            is_exact &= source.input("Strength").constant() == 1 and getattr(node, "convention", "OPENGL") == "OPENGL"
    elif node is not None:
        is_exact = False
    if not (is_exact and all(map(_is_one_image, result.normal_products.values()))):
        result.inexact.add("normal")


def _is_flat(normal_color: SocketRef) -> bool:
    color = normal_color.constant()
    return color is not None and np.array(color).tolist() == [0.5, 0.5, 1, 1]


def _is_one_image(product: Factors) -> bool:
    has_more = product.attributes or product.cutoff or product.inverted
    is_scaled = (multiplied([value_of(socket) for socket in product.constants]) != 1).any()
    return product.exact and len(product.images) == 1 and not has_more and not is_scaled


def _channels_that_differ(result: ShaderChannels, shader_mix: _ShaderMix) -> set[str]:
    """The channels in which the mix of all shaders differs from the main shader."""
    shaders = shader_mix.shaders
    channels = {"base_color"}
    result.transmits = any(_constant(shader, TRANSMISSION) != (0, 0, 0) for shader in shaders)
    is_faded = shader_mix.transparents or shader_mix.fades_in or shader_mix.fades_out
    if is_faded or result.transmits or any(_constant(shader, "opacity") != (1, 1, 1) for shader in shaders):
        channels.add("opacity")
    if result.unlit:
        return channels
    if any(_constant(shader, "emission") != (0, 0, 0) for shader in shaders):
        channels.add("emission")
    lit_shaders = [shader for shader in shaders if not _is_color(shader) and not is_emission(shader.node)]
    for channel in ("roughness", "metallic", "specular", "specular_color"):
        values = {_constant(shader, channel) for shader in lit_shaders}
        if len(values) > 1 or None in values:
            channels.add(channel)
    normals = [ref for shader in lit_shaders for ref in _inputs_of(shader, unlit=False).get("normal", ())]
    if any(normal.source().from_node for normal in normals):
        channels.add("normal")
    return channels


def _keep_bypassed_values(result: ShaderChannels, shader_mix: _ShaderMix) -> None:
    """Read the other values of an imported unlit material from its Principled node, which has a weight of 0."""
    shader = next((ref for ref in shader_mix.bypassed if ref.from_type == "BSDF_PRINCIPLED"), None)
    if shader is None or shader_mix.mixed:
        return
    bypassed_channels = ShaderChannels()
    _read_main_shader(
        bypassed_channels, shader, _inputs_of(shader, unlit=False), replace(shader_mix, fades_in=[], fades_out=[])
    )
    is_opaque = not result.inputs["opacity"]
    is_animated = getattr(shader.node.id_data, "animation_data", None) is not None
    if is_opaque and (is_animated or shader.input("Alpha").constant() == 1):  # a clip's keys need a socket
        result.products["opacity"] = bypassed_channels.products["opacity"]
    for channel, product in bypassed_channels.products.items():
        if channel in LIT_CHANNELS and channel not in bypassed_channels.inexact:
            result.products.setdefault(channel, product)
    if "normal" not in bypassed_channels.inexact:
        result.normal_products = bypassed_channels.normal_products
        result.tangent_uv_name = bypassed_channels.tangent_uv_name
