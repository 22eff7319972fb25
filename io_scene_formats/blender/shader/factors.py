"""Reading a shader input as a product of constants, images and vertex colours, as far as its nodes allow."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import bpy
import numpy as np
from bpy.types import NodeSocket, ShaderNodeMath, ShaderNodeMix, ShaderNodeMixRGB, ShaderNodeVectorMath

from ...model.types import Array
from .sockets import MAX_STEPS, SocketRef, SocketValue, upstream, value_of

CHANNELS = {"Red": "R", "Green": "G", "Blue": "B"}
# The channels that can be taken from a colour, besides R, G, B and A.
WHOLE_COLOR = "RGB"
BRIGHTNESS = "L"  # as when a colour is linked to a number
THRESHOLD_OPERATIONS = ("GREATER_THAN", "LESS_THAN", "ROUND")


@dataclass(frozen=True)
class ImageFactor:
    output: SocketRef  # of an Image Texture node
    image: bpy.types.Image
    channel: str  # R, G, B, A, WHOLE_COLOR or BRIGHTNESS


@dataclass(frozen=True)
class AttributeFactor:
    node: bpy.types.Node
    name: str  # empty for the mesh's default colours
    channel: str


@dataclass
class Factors:
    """The factors that make up the value of a shader's input."""

    constants: list[NodeSocket] = field(default_factory=list)
    images: list[ImageFactor] = field(default_factory=list)
    attributes: list[AttributeFactor] = field(default_factory=list)
    fallbacks: list[NodeSocket] = field(default_factory=list)  # inputs whose own value replaces unknown nodes
    inverted: bool = False  # the value is one minus the only factor
    cutoff: NodeSocket | None = None  # a product up to this socket's value becomes 0
    threshold: float | None = None  # the product is compared with this and becomes 0 or 1, which is never exact
    exact: bool = True  # every node on the way was understood

    @property
    def varies(self) -> bool:
        return bool(self.images or self.attributes)


@dataclass(frozen=True)
class _Branch:
    """An input that `trace` has yet to follow."""

    input: SocketRef
    root: NodeSocket  # the input at which the trace began
    channel: str = WHOLE_COLOR  # the channel that is taken from a colour that feeds it
    inverted: bool = False
    clamped: bool = False


def trace(*inputs: SocketRef, inverted: tuple[SocketRef, ...] = ()) -> Factors:
    """The product of `inputs`, and of one minus each of `inverted`.

    An unknown node is replaced by the first image that feeds it, or else by the input's own value. That makes the
    result inexact.
    """
    product = Factors()
    if not inverted and all(_is_plain_value(ref.socket) for ref in inputs):  # the usual case
        product.constants = [ref.socket for ref in inputs]
        return product
    branches = [_Branch(ref, ref.socket) for ref in inputs]
    branches += [_Branch(ref, ref.socket, inverted=True) for ref in inverted]
    pending = branches[::-1]
    inverse = Factors()  # the factors x that enter the product as 1 - x
    for _ in range(MAX_STEPS):
        if not pending:
            break
        branch = pending.pop()
        pending += _follow(branch, inverse if branch.inverted else product)[::-1]
    product.exact &= not pending
    return _joined(product, inverse)


def _is_plain_value(socket: NodeSocket) -> bool:
    return not socket.is_linked and socket.type in ("VALUE", "RGBA")


def _joined(product: Factors, inverse: Factors) -> Factors:
    """Combine the plain and the inverted factors. An inverted factor is exact only if there is no other factor."""
    inverse_count = len(inverse.constants + inverse.fallbacks) + len(inverse.images) + len(inverse.attributes)
    if not inverse_count:
        return replace(product, exact=product.exact and inverse.exact)
    values = [value_of(socket) for socket in product.constants]
    if product.varies or (multiplied(values) != 1).any():
        return replace(product, exact=False)
    is_exact = product.exact and inverse.exact and inverse_count == 1 and not inverse.cutoff
    threshold = inverse.threshold if product.threshold is None else product.threshold
    return replace(inverse, inverted=True, threshold=threshold, exact=is_exact)


def _follow(branch: _Branch, product: Factors) -> list[_Branch]:
    """Add the branch's source to the product if it is a factor, and otherwise return the branches that feed it."""
    route = branch.input.route()
    source = route[-1]
    if any(step.socket.type == "VALUE" for step in route):
        branch = replace(branch, channel=BRIGHTNESS)
    if source.is_constant:
        _add_constant(branch, source.socket, product)
        return []
    channel = "A" if source.socket.name == "Alpha" else branch.channel
    if image := image_of(source):
        product.images.append(ImageFactor(source, image, channel))
        return []
    name = attribute_name(source)
    is_mean = source.socket.type == "VALUE" and channel != "A"  # the Factor output
    if name is not None and not is_mean:
        product.attributes.append(AttributeFactor(source.node, name, channel))
        return []
    branches = _inputs_of_known_node(branch, source, product)
    if not branches:
        _approximate(branch, source, product)
    return branches


def _add_constant(branch: _Branch, socket: NodeSocket, product: Factors) -> None:
    value = value_of(socket)
    if value is None:
        return
    product.constants.append(socket)
    if isinstance(value, float) and not branch.clamped:
        return
    color = multiplied([value])
    if branch.channel != WHOLE_COLOR and color.min() != color.max():
        product.exact = False
    if branch.clamped and not 0 <= color.min() <= color.max() <= 1:
        product.exact = False


def _inputs_of_known_node(branch: _Branch, source: SocketRef, product: Factors) -> list[_Branch]:
    """The branches that feed a known node, or none for an unknown one."""
    node = source.node
    clamps = getattr(node, "use_clamp", False) or getattr(node, "clamp_result", False)
    branch = replace(branch, clamped=branch.clamped or clamps)
    if node.type in ("SEPARATE_COLOR", "SEPRGB") and getattr(node, "mode", "RGB") == "RGB":
        return [replace(branch, input=source.input(0), channel=source.socket.identifier[0])]
    if _inverts(source):
        return [replace(branch, input=source.input(1), inverted=not branch.inverted)]
    if node.type == "INVERT" and source.input(0).constant() == 0:
        return [replace(branch, input=source.input(1))]
    operation = _math_operation(source)
    if operation in THRESHOLD_OPERATIONS:
        product.exact = False
        threshold = 0.5 if operation == "ROUND" else source.input(1).constant()
        product.threshold = threshold if isinstance(threshold, float) else None
        return [replace(branch, input=source.input(0), inverted=branch.inverted != (operation == "LESS_THAN"))]
    if cutoff := _cutoff(source):
        product.cutoff = cutoff
        product.exact &= branch.input.socket == branch.root
        return [replace(branch, input=source.input(0))]
    factors = _multiplied_inputs(source)
    if len(factors) > 1 and branch.channel == BRIGHTNESS and source.socket.type != "VALUE":
        product.exact = False  # the brightness of a product is not the product of the brightnesses
    return [replace(branch, input=factor) for factor in factors]


def _approximate(branch: _Branch, source: SocketRef, product: Factors) -> None:
    """Replace an unknown node by the first image that feeds it, or else by the traced input's own value."""
    product.exact = False
    for output in upstream(source):
        if image := image_of(output):
            channel = "A" if output.socket.name == "Alpha" else branch.channel
            product.images.append(ImageFactor(output, image, channel))
            return
    if branch.root not in product.fallbacks and value_of(branch.root) is not None:
        product.fallbacks.append(branch.root)


def image_of(output: SocketRef) -> bpy.types.Image | None:
    node = output.node
    return node.image if isinstance(node, bpy.types.ShaderNodeTexImage) else None


def attribute_name(output: SocketRef) -> str | None:
    """The name of the mesh attribute that a node reads, if it reads one. Empty for the default colours."""
    node = output.node
    if isinstance(node, bpy.types.ShaderNodeVertexColor):
        return node.layer_name
    if isinstance(node, bpy.types.ShaderNodeAttribute) and node.attribute_type == "GEOMETRY":
        return node.attribute_name or None
    return None


def _math_operation(source: SocketRef) -> str:
    """The operation of a Math node, or an empty string for any other source."""
    node = source.from_node
    return node.operation if isinstance(node, ShaderNodeMath) else ""


def _inverts(source: SocketRef) -> bool:
    """Whether a node gives one minus its second input."""
    may_invert = source.from_type == "INVERT" or _math_operation(source) == "SUBTRACT"
    return may_invert and source.input(0).constant() == 1


def _cutoff(source: SocketRef) -> NodeSocket | None:
    """The socket that holds c, if a node gives x * (x > c)."""
    if _math_operation(source) != "MULTIPLY":
        return None
    test = source.input(1).source()
    if _math_operation(test) != "GREATER_THAN" or test.input(0).source() != source.input(0).source():
        return None
    cutoff = test.input(1).source()
    return cutoff.socket if cutoff.is_constant else None


def _multiplied_inputs(source: SocketRef) -> list[SocketRef]:
    """The inputs that a node multiplies, or none if it does something else."""
    node = source.node
    if isinstance(node, ShaderNodeMath | ShaderNodeVectorMath) and node.operation == "MULTIPLY":
        return [source.input(0), source.input(1)]
    if isinstance(node, ShaderNodeMixRGB):
        return _multiplied_mix_inputs(node.blend_type, source.input(0), source.input(1), source.input(2))
    if isinstance(node, ShaderNodeMix) and node.data_type == "RGBA":
        mix_factor = source.input("Factor_Float")
        return _multiplied_mix_inputs(node.blend_type, mix_factor, source.input("A_Color"), source.input("B_Color"))
    return []


def _multiplied_mix_inputs(
    blend_type: str, mix_factor: SocketRef, first: SocketRef, second: SocketRef
) -> list[SocketRef]:
    amount = mix_factor.constant()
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
        if isinstance(value, float):
            product = product * value
            continue
        components = np.atleast_1d(np.array(value, float))
        product = product * components[..., :3]
    return product
