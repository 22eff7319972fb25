"""Reading a shader's input as a product of constants, images and vertex colours, where that is what it is."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import bpy
import numpy as np
from bpy.types import NodeSocket, ShaderNodeMath, ShaderNodeMix, ShaderNodeMixRGB, ShaderNodeVectorMath

from ...model.types import Array
from .sockets import MOST_STEPS, SocketRef, SocketValue, upstream, value_of

CHANNELS = {"Red": "R", "Green": "G", "Blue": "B"}
# What is taken from a colour, besides one of R, G, B and A.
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
    stand_ins: list[NodeSocket] = field(default_factory=list)  # inputs whose value counts for what feeds them
    inverted: bool = False  # its only factor counts as one minus itself
    cutoff: NodeSocket | None = None  # up to this socket's value the product counts as 0
    threshold: float | None = None  # the product is tested against this, and gives 0 or 1; that is never exact
    exact: bool = True  # every node on the way was understood

    @property
    def varies(self) -> bool:
        return bool(self.images or self.attributes)


@dataclass(frozen=True)
class _Branch:
    """An input that a trace has yet to follow."""

    place: SocketRef
    root: NodeSocket  # the input at which the trace began
    channel: str = WHOLE_COLOR  # what is taken from a colour behind it
    inverted: bool = False
    clamped: bool = False


def trace(*inputs: SocketRef, inverted: tuple[SocketRef, ...] = ()) -> Factors:
    """The product of `inputs`, and of one minus each of `inverted`.

    What cannot be followed counts as the first image behind it, or as the input's value, and makes it inexact.
    """
    product = Factors()
    if not inverted and all(_is_plain_value(place.socket) for place in inputs):  # as most are
        product.constants = [place.socket for place in inputs]
        return product
    branches = [_Branch(place, place.socket) for place in inputs]
    branches += [_Branch(place, place.socket, inverted=True) for place in inverted]
    waiting = branches[::-1]
    inverse = Factors()  # the factors that count as one minus themselves
    for _ in range(MOST_STEPS):
        if not waiting:
            break
        branch = waiting.pop()
        waiting += _follow(branch, inverse if branch.inverted else product)[::-1]
    product.exact &= not waiting
    return _joined(product, inverse)


def _is_plain_value(socket: NodeSocket) -> bool:
    return not socket.is_linked and socket.type in ("VALUE", "RGBA")


def _joined(product: Factors, inverse: Factors) -> Factors:
    """An inverted factor can only be held if it is the only one that counts."""
    inverse_count = len(inverse.constants + inverse.stand_ins) + len(inverse.images) + len(inverse.attributes)
    if not inverse_count:
        return replace(product, exact=product.exact and inverse.exact)
    values = [value_of(socket) for socket in product.constants]
    if product.varies or (multiplied(values) != 1).any():
        return replace(product, exact=False)
    is_exact = product.exact and inverse.exact and inverse_count == 1 and not inverse.cutoff
    threshold = inverse.threshold if product.threshold is None else product.threshold
    return replace(inverse, inverted=True, threshold=threshold, exact=is_exact)


def _follow(branch: _Branch, product: Factors) -> list[_Branch]:
    """Add what a branch's source contributes to the product, and return the branches that lead on from it."""
    route = branch.place.route()
    source = route[-1]
    if any(place.socket.type == "VALUE" for place in route):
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
    branches = _through(branch, source, product)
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


def _through(branch: _Branch, source: SocketRef, product: Factors) -> list[_Branch]:
    """The branches behind a node that is understood; none for any other."""
    node = source.node
    clamps = getattr(node, "use_clamp", False) or getattr(node, "clamp_result", False)
    branch = replace(branch, clamped=branch.clamped or clamps)
    if node.type in ("SEPARATE_COLOR", "SEPRGB") and getattr(node, "mode", "RGB") == "RGB":
        return [replace(branch, place=source.input(0), channel=source.socket.identifier[0])]
    if _inverts(source):
        return [replace(branch, place=source.input(1), inverted=not branch.inverted)]
    if node.type == "INVERT" and source.input(0).constant() == 0:
        return [replace(branch, place=source.input(1))]
    operation = _math_operation(source)
    if operation in THRESHOLD_OPERATIONS:
        product.exact = False
        threshold = 0.5 if operation == "ROUND" else source.input(1).constant()
        product.threshold = threshold if isinstance(threshold, float) else None
        return [replace(branch, place=source.input(0), inverted=branch.inverted != (operation == "LESS_THAN"))]
    if cutoff := _cutoff(source):
        product.cutoff = cutoff
        product.exact &= branch.place.socket == branch.root
        return [replace(branch, place=source.input(0))]
    factors = _factors(source)
    if len(factors) > 1 and branch.channel == BRIGHTNESS and source.socket.type != "VALUE":
        product.exact = False  # the brightness of a product is not the product of the brightnesses
    return [replace(branch, place=factor) for factor in factors]


def _approximate(branch: _Branch, source: SocketRef, product: Factors) -> None:
    product.exact = False
    for place in upstream(source):
        if image := image_of(place):
            channel = "A" if place.socket.name == "Alpha" else branch.channel
            product.images.append(ImageFactor(place, image, channel))
            return
    if branch.root not in product.stand_ins and value_of(branch.root) is not None:
        product.stand_ins.append(branch.root)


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
    """Empty for anything but a Math node."""
    node = source.feeder
    return node.operation if isinstance(node, ShaderNodeMath) else ""


def _inverts(source: SocketRef) -> bool:
    """Whether a node gives one minus its second input."""
    may_invert = source.feeder_type == "INVERT" or _math_operation(source) == "SUBTRACT"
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


def _factors(source: SocketRef) -> list[SocketRef]:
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


def _mix_factors(blend_type: str, share: SocketRef, first: SocketRef, second: SocketRef) -> list[SocketRef]:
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
        if isinstance(value, float):
            product = product * value
            continue
        components = np.atleast_1d(np.array(value, float))
        product = product * components[..., :3]
    return product
