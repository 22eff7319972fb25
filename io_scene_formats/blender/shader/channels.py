"""Reading a material's node tree as the model's channels, and telling which of those it cannot be read as."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import bpy
import numpy as np

from ...model.material import Role
from ..common import attributes, compat
from .bsdf_types import (
    DEFAULTS,
    MOST_SEE_THROUGH,
    TRANSMISSION,
    glows,
    is_mirror_like,
    kind_of,
    loses_light,
    lost_inputs,
    specular_gain,
)
from .factors import Factors, multiplied, trace
from .sockets import MOST_STEPS, SocketRef, value_of

# What an import and an export agree on.
BUMP_DISTANCE = 0.01
LIGHTMAP_GAIN = "Lightmap Gain"  # the label of the node with that factor
VERTEX_COLORS = attributes.VERTEX_COLORS

UNLIT_CHANNELS = ("base_color", "opacity")
LIT_CHANNELS = (*UNLIT_CHANNELS, "emission", "normal", "roughness", "metallic", "specular", "specular_color")


@dataclass
class ShaderChannels:
    """What a tree gives for each of the model's channels: its product, times its scale."""

    products: dict[str, Factors] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)  # 1 where there is none
    normal_products: dict[str, Factors] = field(default_factory=dict)  # by role
    tangent_uv_name: str = ""  # of the Normal Map node
    unlit: bool = False
    additive: bool = False
    mixed: bool = False  # several shaders show, and the products are those of the main one
    inexact: set[str] = field(default_factory=set)  # the channels for which the products are only a likeness
    inputs: dict[str, list[SocketRef]] = field(default_factory=dict)  # by channel, every input that has a say in it
    losses: list[str] = field(default_factory=list)  # the names of what not even baking can hold
    transmits: bool = False
    recolored: bool = False  # the base colour that shows is not simply its product

    @property
    def channels(self) -> tuple[str, ...]:
        """Those that show."""
        return UNLIT_CHANNELS if self.unlit else LIT_CHANNELS


@dataclass
class _Layers:
    """The shaders that reach the output, and how they are combined."""

    leaves: list[SocketRef] = field(default_factory=list)  # outputs of shaders, or of colours that stand for one
    transparents: list[SocketRef] = field(default_factory=list)
    shares: list[SocketRef] = field(default_factory=list)  # the factors of mixes between two shaders that show
    fades_in: list[SocketRef] = field(default_factory=list)  # the factors of mixes from Transparent to a shader
    fades_out: list[SocketRef] = field(default_factory=list)
    bypassed: list[SocketRef] = field(default_factory=list)  # shaders to which a mix gives no share
    additive: bool = False
    mixed: bool = False


def output_node(tree: bpy.types.ShaderNodeTree) -> bpy.types.Node | None:
    """A tree can have an output for each render engine."""
    if str(compat.current_scene().render.engine) == "CYCLES":
        return tree.get_output_node("CYCLES") or tree.get_output_node("EEVEE")
    return tree.get_output_node("EEVEE") or tree.get_output_node("CYCLES")


def read_channels(material: bpy.types.Material) -> ShaderChannels | None:
    """None if the material has no nodes, or nothing feeds its output."""
    tree = compat.node_tree(material)
    output = output_node(tree) if tree else None
    if output is None:
        return None
    surface, volume, displacement = (SocketRef(output.inputs[name]) for name in ("Surface", "Volume", "Displacement"))
    if not surface.source().feeder and not volume.source().feeder:
        return None
    layers = _read_layers(surface)
    shading = _read_shaders(layers)
    if volume.source().feeder:
        shading.losses.append("Volume")
    if displacement.source().feeder and not shading.unlit:
        shading.inexact.add("normal")
        shading.inputs["normal"].append(displacement)
    if displacement.source().feeder and material.displacement_method != "BUMP":
        shading.losses.append("Displacement")
    return shading


def _read_layers(surface: SocketRef) -> _Layers:
    layers = _Layers()
    top = surface.source()
    if top.feeder_type == "ADD_SHADER":
        sides = [top.input(0), top.input(1)]
        others = [side for side in sides if not _is_clear(side)]
        if len(others) == 1:
            layers.additive = True
            surface = others[0]
    waiting = [surface]
    for _ in range(MOST_STEPS):
        if not waiting:
            break
        place = waiting.pop(0)
        source = place.source()
        if source.feeder_type == "MIX_SHADER":
            waiting += _add_mix(layers, source)
        elif source.feeder_type == "ADD_SHADER":
            layers.mixed = True
            waiting += [source.input(0), source.input(1)]
        elif source.feeder_type == "BSDF_TRANSPARENT":
            layers.transparents.append(source)
        elif not source.feeder:
            layers.mixed |= place != surface  # an empty side of a mix is black
        else:
            layers.leaves.append(source if source.socket.type == "SHADER" else place)
    layers.mixed |= len(layers.leaves) + len(layers.transparents) > 1
    return layers


def _add_mix(layers: _Layers, mix: SocketRef) -> list[SocketRef]:
    """Returns the sides that are still to be read."""
    share, first, second = (mix.input(position) for position in range(3))
    ray = share.source()
    if ray.feeder_type == "LIGHT_PATH" and ray.socket.name.startswith("Is "):  # engines have only the camera's rays
        return [second if ray.socket.name == "Is Camera Ray" else first]
    if _is_clear(first):
        layers.fades_in.append(share)
        return [second]
    if _is_clear(second):
        layers.fades_out.append(share)
        return [first]
    if share.constant() == 0:
        return [first]
    if share.constant() == 1:
        layers.bypassed.append(first.source())
        return [second]
    layers.shares.append(share)
    return [first, second]


def _is_clear(side: SocketRef) -> bool:
    """Whether a white Transparent shader feeds this input."""
    source = side.source()
    return source.feeder_type == "BSDF_TRANSPARENT" and _is_white(source)


def _is_color(leaf: SocketRef) -> bool:
    """Whether this is an input for a shader that is fed a colour, which then glows."""
    return not leaf.socket.is_output


def _inputs_of(leaf: SocketRef, *, unlit: bool) -> dict[str, list[SocketRef]]:
    """By channel. What an unlit material emits is its base colour."""
    if _is_color(leaf):
        inputs = {"emission": [leaf]}
    else:
        inputs = {channel: list(map(leaf.input, names)) for channel, names in kind_of(leaf.node).inputs.items()}
    return {"base_color": inputs["emission"]} if unlit else inputs


def _read_shaders(layers: _Layers) -> ShaderChannels:
    leaves = layers.leaves
    unlit = bool(leaves) and all(_is_color(leaf) or glows(leaf.node) for leaf in leaves)
    shading = ShaderChannels(unlit=unlit, additive=layers.additive, mixed=layers.mixed)
    inputs_by_leaf = [_inputs_of(leaf, unlit=unlit) for leaf in leaves]
    shading.inputs = _gather_inputs(layers, inputs_by_leaf)
    shading.losses = [name for leaf in leaves if not _is_color(leaf) for name in lost_inputs(leaf)]
    if any(not _is_grey(leaf.input("Color")) for leaf in layers.transparents):
        shading.losses.append("the colour of Transparent BSDF")
    if not leaves:
        shading.scales["opacity"] = 0.0
        shading.products["opacity"] = Factors(exact=all(map(_is_white, layers.transparents)))
        shading.inexact = set() if shading.products["opacity"].exact else {"opacity"}
        return shading

    main = max(leaves, key=lambda leaf: (leaf.feeder_type == "BSDF_PRINCIPLED", "BSDF" in leaf.feeder_type))
    _read_main_shader(shading, main, inputs_by_leaf[leaves.index(main)], layers)
    if layers.mixed:
        shading.inexact |= _channels_that_differ(shading, layers)
    if unlit:
        _keep_bypassed_values(shading, layers)
    for leaf in leaves:
        _note_changes_of_color(shading, leaf)
    return shading


def _note_changes_of_color(shading: ShaderChannels, leaf: SocketRef) -> None:
    """Some shaders do not show their colour as it is set. Baking works out what they show."""
    if _is_color(leaf):
        return
    if loses_light(leaf.node):
        shading.inexact.add("base_color")
        shading.inputs["base_color"].append(leaf.input("Roughness"))
    if is_mirror_like(leaf):
        shading.recolored = True
        for channel in ("base_color", "metallic"):
            shading.inexact.add(channel)
            shading.inputs[channel] += map(leaf.input, ("Metallic", "Roughness", "Specular IOR Level", "Specular Tint"))


def _is_grey(color: SocketRef) -> bool:
    source = color.source()
    return source.socket.type == "VALUE" or (source.is_constant and np.ptp(multiplied([color.constant()])) == 0)


def _is_white(transparent: SocketRef) -> bool:
    color = transparent.input("Color").constant()
    return color is not None and bool((multiplied([color]) == 1).all())


def _gather_inputs(layers: _Layers, inputs_by_leaf: list[dict[str, list[SocketRef]]]) -> dict[str, list[SocketRef]]:
    by_channel = {}
    for channel in (*LIT_CHANNELS, TRANSMISSION):
        by_channel[channel] = [place for inputs in inputs_by_leaf for place in inputs.get(channel, ())]
    opacity = by_channel["opacity"]
    opacity += [*layers.fades_in, *layers.fades_out, *(leaf.input("Color") for leaf in layers.transparents)]
    if layers.mixed:  # each shader counts by its share, and by how opaque it is
        weights = [*layers.shares, *opacity]
        for inputs in by_channel.values():
            inputs.extend(weights)
    transmissions = by_channel.pop(TRANSMISSION)
    if any(place.constant() != 0 for place in transmissions):
        opacity += [*transmissions, *by_channel["metallic"]]
    return by_channel


def _read_main_shader(
    shading: ShaderChannels, shader: SocketRef, inputs: dict[str, list[SocketRef]], layers: _Layers
) -> None:
    values = DEFAULTS if _is_color(shader) else DEFAULTS | kind_of(shader.node).values
    for channel in shading.channels:
        if channel == "opacity":
            alphas = [*layers.fades_in, *inputs.get(channel, ())]
            shading.products[channel] = trace(*alphas, inverted=tuple(layers.fades_out))
        elif channel in inputs and channel != "normal":
            shading.products[channel] = trace(*inputs[channel])
        elif channel != "normal":
            shading.products[channel] = Factors()
            shading.scales[channel] = values[channel]
    for channel, product in shading.products.items():
        if not product.exact or (product.cutoff and channel != "opacity"):
            shading.inexact.add(channel)
    if cutoff := shading.products["opacity"].cutoff:
        shading.products["alpha_cutoff"] = Factors([cutoff])
    if not shading.unlit:
        _read_lit_channels(shading, shader, inputs)


def _read_lit_channels(shading: ShaderChannels, shader: SocketRef, inputs: dict[str, list[SocketRef]]) -> None:
    if "normal" in inputs:
        _read_normal(shading, inputs["normal"][0])
    if "specular" in inputs:
        shading.scales["specular"] = specular_gain(shader)
    if any(place.constant() == 0 for place in inputs.get("emission", ())):  # the strength, whatever the colour is
        shading.inexact.discard("emission")
    _read_transmission(shading, shader)


def _constant(shader: SocketRef, channel: str) -> tuple[float, ...] | None:
    """The colour or the number, three times over, that a lit shader has for a channel. None if it may vary."""
    if _is_color(shader):
        values = [shader.constant() if channel == "emission" else DEFAULTS[channel]]
    elif names := kind_of(shader.node).inputs.get(channel):
        values = [shader.input(name).constant() for name in names]
    else:
        values = [kind_of(shader.node).values.get(channel, DEFAULTS[channel])]
    return None if any(value is None for value in values) else tuple(multiplied(values))


def _read_transmission(shading: ShaderChannels, shader: SocketRef) -> None:
    transmission = _constant(shader, TRANSMISSION)
    if transmission and not any(transmission):
        return
    metallic = _constant(shader, "metallic")
    shading.transmits = True
    if transmission and metallic:
        see_through = np.clip(transmission[0], 0, 1) * (1 - np.clip(metallic[0], 0, 1))
        shading.scales["opacity"] = float(1 - MOST_SEE_THROUGH * see_through)
    else:
        shading.inexact.add("opacity")


def _read_normal(shading: ShaderChannels, normal: SocketRef) -> None:
    """A Normal Map node, and after it perhaps a Bump node as an import sets it up."""
    source = normal.source()
    is_exact = True
    if source.feeder_type == "BUMP":
        shading.normal_products[Role.BUMP] = trace(source.input("Height"))
        distance = source.input("Distance").constant()
        is_exact = isinstance(distance, float) and abs(distance - BUMP_DISTANCE) < 1e-6
        is_exact &= source.input("Strength").constant() == 1 and not getattr(source.node, "invert", False)
        source = source.input("Normal").source()
    node = source.feeder
    if isinstance(node, bpy.types.ShaderNodeNormalMap) and node.space == "TANGENT":
        shading.normal_products[Role.NORMAL] = trace(source.input("Color"))
        shading.tangent_uv_name = node.uv_map
        is_exact &= source.input("Strength").constant() == 1 and getattr(node, "convention", "OPENGL") == "OPENGL"
    elif node is not None:
        is_exact = False
    if not (is_exact and all(map(_is_one_image, shading.normal_products.values()))):
        shading.inexact.add("normal")


def _is_one_image(product: Factors) -> bool:
    has_more = product.attributes or product.cutoff or product.inverted
    is_scaled = (multiplied([value_of(socket) for socket in product.constants]) != 1).any()
    return product.exact and len(product.images) == 1 and not has_more and not is_scaled


def _channels_that_differ(shading: ShaderChannels, layers: _Layers) -> set[str]:
    """Those in which a mix of the shaders is not simply like the main one."""
    leaves = layers.leaves
    channels = {"base_color"}
    shading.transmits = any(_constant(leaf, TRANSMISSION) != (0, 0, 0) for leaf in leaves)
    is_faded = layers.transparents or layers.fades_in or layers.fades_out
    if is_faded or shading.transmits or any(_constant(leaf, "opacity") != (1, 1, 1) for leaf in leaves):
        channels.add("opacity")
    if shading.unlit:
        return channels
    if any(_constant(leaf, "emission") != (0, 0, 0) for leaf in leaves):
        channels.add("emission")
    lit_leaves = [leaf for leaf in leaves if not _is_color(leaf) and not glows(leaf.node)]
    for channel in ("roughness", "metallic", "specular", "specular_color"):
        values = {_constant(leaf, channel) for leaf in lit_leaves}
        if len(values) > 1 or None in values:
            channels.add(channel)
    normals = [place for leaf in lit_leaves for place in _inputs_of(leaf, unlit=False).get("normal", ())]
    if any(normal.source().feeder for normal in normals):
        channels.add("normal")
    return channels


def _keep_bypassed_values(shading: ShaderChannels, layers: _Layers) -> None:
    """An imported unlit material keeps its other values in a Principled node that has no share in the mix."""
    shader = next((place for place in layers.bypassed if place.feeder_type == "BSDF_PRINCIPLED"), None)
    if shader is None or layers.mixed:
        return
    hidden = ShaderChannels()
    _read_main_shader(hidden, shader, _inputs_of(shader, unlit=False), replace(layers, fades_in=[], fades_out=[]))
    is_opaque = not shading.inputs["opacity"]
    is_animated = getattr(shader.node.id_data, "animation_data", None) is not None
    if is_opaque and (is_animated or shader.input("Alpha").constant() == 1):  # a clip's keys need a socket
        shading.products["opacity"] = hidden.products["opacity"]
    for channel, product in hidden.products.items():
        if channel in LIT_CHANNELS and channel not in hidden.inexact:
            shading.products.setdefault(channel, product)
    if "normal" not in hidden.inexact:
        shading.normal_products = hidden.normal_products
        shading.tangent_uv_name = hidden.tangent_uv_name
