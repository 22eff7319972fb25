"""Reading a material's node tree as values of the form constant * image * vertex colour."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import bpy
import numpy as np
from bpy.types import NodeSocket, ShaderNodeMath, ShaderNodeMix, ShaderNodeMixRGB, ShaderNodeVectorMath

from ..model.types import Array
from . import compat
from .sockets import MOST_STEPS, Place, SocketValue, upstream, value_of

CHANNELS = {"Red": "R", "Green": "G", "Blue": "B"}
# The names that a shader's input may have, for each of the model's channels.
SHADER_INPUTS = {
    "base_color": ("Base Color", "Color"),
    "opacity": ("Alpha",),
    "metallic": ("Metallic",),
    "roughness": ("Roughness",),
    "specular": ("Specular IOR Level",),
    "specular_color": ("Specular Tint",),
}
THRESHOLD_OPERATIONS = ("GREATER_THAN", "LESS_THAN", "ROUND")
BLENDING_SHADERS = ("MIX_SHADER", "ADD_SHADER", "BSDF_TRANSPARENT")
UNLIT_SHADERS = ("EMISSION", "BACKGROUND")
EXACT_SHADERS = ("BSDF_PRINCIPLED", "BSDF_DIFFUSE", "EMISSION")  # those that the model's materials can stand for


@dataclass(frozen=True)
class ImageFactor:
    output: Place  # of an Image Texture node
    image: bpy.types.Image
    channel: str  # R, G, B or A


@dataclass
class Product:
    """The factors that make up the value of a shader's input."""

    constants: list[NodeSocket] = field(default_factory=list)
    images: list[ImageFactor] = field(default_factory=list)
    vertex_colors: bool = False
    inverted: bool = False  # the image counts as one minus itself
    cutoff: NodeSocket | None = None  # the socket with an alpha threshold
    exact: bool = True  # every node on the way was understood


@dataclass
class Shading:
    """A tree's main shader, with a product for each of the model's channels that it has."""

    shader: Place
    products: dict[str, Product]
    unlit: bool
    additive: bool
    exact: bool


@dataclass(frozen=True)
class _Branch:
    """An input that a trace has yet to follow."""

    place: Place
    channel: str  # the one that is taken from an image behind it
    root: NodeSocket  # the input at which the trace began


def read_shading(material: bpy.types.Material) -> Shading | None:
    """None if the material has no nodes, or nothing feeds its surface."""
    surface = _surface(material)
    if surface is None:
        return None
    shaders = [place for place in upstream(surface) if place.socket.type == "SHADER"]
    types = {place.node.type for place in shaders}
    mixes = [place for place in shaders if place.node.type == "MIX_SHADER"]
    leaves = [place for place in shaders if place.node.type not in BLENDING_SHADERS]
    principled = [place for place in leaves if place.node.type == "BSDF_PRINCIPLED"]
    shader = (principled or leaves or [surface])[0]

    # Our own unlit materials keep their Principled values behind a mix that gives them no share.
    bypassed = any(mix.input(0).constant() == 1 and mix.input(1).source() == shader for mix in mixes)
    unlit = shader.node.type in UNLIT_SHADERS or (bypassed and "EMISSION" in types)
    additive = "ADD_SHADER" in types and "BSDF_TRANSPARENT" in types

    products = _trace_channels(shader)
    _add_transparency(products, mixes, unlit=unlit)
    one_known_shader = (len(leaves) == 1 or bypassed) and shader.node.type in EXACT_SHADERS
    exact = one_known_shader and all(product.exact for product in products.values())
    return Shading(shader, products, unlit=unlit, additive=additive, exact=exact)


def _surface(material: bpy.types.Material) -> Place | None:
    tree = compat.node_tree(material)
    if tree is None:
        return None
    output = tree.get_output_node("EEVEE") or tree.get_output_node("CYCLES")
    if output is None:
        return None
    surface = Place(output.inputs["Surface"]).source()
    return surface if surface.feeder else None


def _trace_channels(shader: Place) -> dict[str, Product]:
    input_names = shader.node.inputs.keys()
    products = {}
    for channel, names in SHADER_INPUTS.items():
        for name in names:
            if name in input_names:
                products[channel] = trace(shader.input(name))
    if "Emission Color" in input_names:
        products["emission"] = trace(shader.input("Emission Color"), shader.input("Emission Strength"))
    return products


def _add_transparency(products: dict[str, Product], mixes: list[Place], *, unlit: bool) -> None:
    """Take the opacity from a mix with a Transparent shader, and make its threshold a channel of its own."""
    keeps_own_alpha = unlit and "opacity" in products
    if not keeps_own_alpha:
        for mix in mixes:
            if mix.input(1).source().feeder_type == "BSDF_TRANSPARENT":
                products["opacity"] = trace(mix.input(0))
    opacity = products.get("opacity")
    if opacity and opacity.cutoff:
        products["alpha_cutoff"] = Product([opacity.cutoff])


def trace(*inputs: Place) -> Product:
    """The inputs' product. What cannot be followed counts as the first image behind it, or as the input's value."""
    product = Product()
    waiting = [_Branch(place, "R", place.socket) for place in inputs]
    behind_thresholds = []
    for _ in range(MOST_STEPS):
        if not waiting:
            break
        branch = waiting.pop(0)
        source = branch.place.source()
        operation = _math_operation(source)
        if operation in THRESHOLD_OPERATIONS:
            product.cutoff = source.input(1).socket
            product.inverted ^= operation == "LESS_THAN"
            behind_thresholds.append(replace(branch, place=source.input(0)))
        else:
            waiting += _follow(branch, source, product)
        if not waiting and not product.images and not product.constants:  # a threshold alone stands for what it tests
            waiting = behind_thresholds
            behind_thresholds = []
    return product


def _follow(branch: _Branch, source: Place, product: Product) -> list[_Branch]:
    """Add what a branch's source contributes to the product, and return the branches that lead on from it."""
    kind = source.feeder_type
    if source.is_constant:
        if value_of(source.socket) is not None:
            product.constants.append(source.socket)
    elif kind == "TEX_IMAGE":
        if image := _image_of(source):
            channel = "A" if source.socket.name == "Alpha" else branch.channel
            product.images.append(ImageFactor(source, image, channel))
    elif kind in ("VERTEX_COLOR", "ATTRIBUTE"):
        product.vertex_colors = True
    elif kind == "SEPARATE_COLOR":
        return [replace(branch, place=source.input(0), channel=CHANNELS[source.socket.identifier])]
    elif _inverts(source):
        product.inverted = not product.inverted
        return [replace(branch, place=source.input(1))]
    elif factors := _factors(source):
        return [replace(branch, place=factor) for factor in factors]
    else:
        _approximate(branch, source, product)
    return []


def _approximate(branch: _Branch, source: Place, product: Product) -> None:
    product.exact = False
    for place in upstream(source):
        if image := _image_of(place):
            product.images.append(ImageFactor(place, image, branch.channel))
            return
    if branch.root not in product.constants:
        product.constants.append(branch.root)


def _image_of(output: Place) -> bpy.types.Image | None:
    node = output.node
    return node.image if isinstance(node, bpy.types.ShaderNodeTexImage) else None


def _math_operation(source: Place) -> str:
    """Empty for anything but a Math node."""
    node = source.feeder
    return node.operation if isinstance(node, ShaderNodeMath) else ""


def _inverts(source: Place) -> bool:
    """Whether a node gives one minus its second input."""
    if source.feeder_type == "INVERT":
        return True
    return _math_operation(source) == "SUBTRACT" and source.input(0).constant() == 1


def _factors(source: Place) -> list[Place]:
    """The inputs whose product a node gives; none if it does something else."""
    node = source.node
    if isinstance(node, ShaderNodeMath | ShaderNodeVectorMath) and node.operation == "MULTIPLY":
        return [source.input(0), source.input(1)]
    if isinstance(node, ShaderNodeMixRGB):
        return _mix_factors(node.blend_type, source.input(0), source.input(1), source.input(2))
    if isinstance(node, ShaderNodeMix) and node.data_type == "RGBA":
        share = source.input("Factor_Float")
        return _mix_factors(node.blend_type, share, source.input("A_Color"), source.input("B_Color"))
    return []


def _mix_factors(blend_type: str, share: Place, first: Place, second: Place) -> list[Place]:
    amount = share.constant()
    if amount == 0:
        return [first]
    if amount == 1 and blend_type == "MULTIPLY":
        return [first, second]
    if amount == 1 and blend_type == "MIX":
        return [second]
    return []


def multiplied(values: list[SocketValue]) -> Array:
    """The product (..., 3) of numbers and colours."""
    product = np.ones(3)
    for value in values:
        components = np.atleast_1d(np.array(value, float))
        product = product * components[..., :3]
    return product
