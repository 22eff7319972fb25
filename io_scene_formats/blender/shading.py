"""Reading a material's node tree as values of the form constant * image * vertex colour."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..model.types import Array
from . import compat

MOST_STEPS = 2000  # a tree may have cycles, or fan out without bound
CHANNELS = {"Red": "R", "Green": "G", "Blue": "B"}
SHADER_INPUTS = {
    "base_color": ("Base Color", "Color"),
    "opacity": ("Alpha",),
    "metallic": ("Metallic",),
    "roughness": ("Roughness",),
    "specular": ("Specular IOR Level",),
    "specular_color": ("Specular Tint",),
}


class Place(NamedTuple):
    """A socket, and the group nodes that were entered to get to it."""

    socket: Any
    groups: tuple[Any, ...] = ()

    @property
    def node(self) -> Any:
        """The node whose output this is; None for an input that nothing feeds."""
        return self.socket.node if self.socket.is_output else None

    def input(self, key: str | int) -> "Place":
        """Another input of the socket's node, by identifier, name or position."""
        inputs = self.socket.node.inputs
        return Place(next((socket for socket in inputs if socket.identifier == key), None) or inputs[key], self.groups)

    def source(self) -> "Place":
        """What feeds this input, seen through reroutes, muted nodes and groups."""
        socket, groups = self
        for _ in range(MOST_STEPS):
            link = next((link for link in socket.links if not link.is_muted), None) if socket.is_linked else None
            if link is None:
                break
            node, output, onward = link.from_node, link.from_socket, list[Any]()
            if node.mute or node.type == "REROUTE":
                onward = (
                    [inner.from_socket for inner in node.internal_links if inner.to_socket == output]
                    if node.mute
                    else node.inputs
                )
            elif node.type == "GROUP" and node.node_tree:
                ends = [end for end in node.node_tree.nodes if end.type == "GROUP_OUTPUT" and end.is_active_output]
                onward, groups = (
                    [s for end in ends for s in end.inputs if s.identifier == output.identifier],
                    (*groups, node),
                )
            elif node.type == "GROUP_INPUT" and groups:
                onward, groups = [s for s in groups[-1].inputs if s.identifier == output.identifier], groups[:-1]
            else:
                return Place(output, groups)
            if not onward:
                break
            socket = onward[0]
        return Place(socket, groups)

    def constant(self) -> Any:
        """The number that this input is set to, or None if something else feeds it."""
        found = self.source()
        return (
            getattr(found.socket, "default_value", None)
            if found.node is None or found.node.type in ("RGB", "VALUE")
            else None
        )


@dataclass
class Product:
    constants: list[Any] = field(default_factory=list)  # sockets
    images: list[tuple[Place, str]] = field(default_factory=list)  # an image node's output, and the channel taken
    vertex_colors: bool = False
    inverted: bool = False  # the image counts as one minus itself
    cutoff: Any = None  # the socket with an alpha threshold
    exact: bool = True

    def value(self) -> Array:
        return multiplied([socket.default_value for socket in self.constants])


def multiplied(values: list[Any]) -> Array:
    """The product (..., 3) of numbers and colours."""
    result = np.ones(3)
    for value in values:
        result = result * np.atleast_1d(np.array(value, float))[..., :3]
    return result


def _factors(place: Place) -> list[Place] | None:
    """The inputs whose product a node gives, if that is what it does."""
    node = place.node
    if node.type in ("MATH", "VECT_MATH") and node.operation == "MULTIPLY":
        return [place.input(0), place.input(1)]
    if node.type == "MIX_RGB" or (node.type == "MIX" and node.data_type == "RGBA"):
        share, a, b = (
            place.input(key) for key in (("Factor_Float", "A_Color", "B_Color") if node.type == "MIX" else range(3))
        )
        if share.constant() == 0:
            return [a]
        if share.constant() == 1:
            return {"MULTIPLY": [a, b], "MIX": [b]}.get(node.blend_type)
    return None


def trace(*inputs: Place) -> Product:
    """The inputs' product. What cannot be followed counts as the first image behind it, or as the input's value."""
    product, tested = Product(), []
    waiting = [(place, "R", place) for place in inputs]
    for _ in range(MOST_STEPS):
        if not waiting:
            break
        start, channel, origin = waiting.pop(0)
        place = start.source()
        node = place.node
        operation = node.operation if node and node.type == "MATH" else ""
        if node is None or node.type in ("RGB", "VALUE"):
            product.constants += [place.socket] * hasattr(place.socket, "default_value")
        elif node.type == "TEX_IMAGE":
            product.images += [(place, "A" if place.socket.name == "Alpha" else channel)] * (node.image is not None)
        elif node.type in ("VERTEX_COLOR", "ATTRIBUTE"):
            product.vertex_colors = True
        elif node.type == "SEPARATE_COLOR":
            waiting.append((place.input(0), CHANNELS[place.socket.identifier], origin))
        elif node.type == "INVERT" or (operation == "SUBTRACT" and place.input(0).constant() == 1):
            product.inverted ^= True
            waiting.append((place.input(1), channel, origin))
        elif operation in ("GREATER_THAN", "LESS_THAN", "ROUND"):
            product.cutoff, product.inverted = place.input(1).socket, product.inverted ^ (operation == "LESS_THAN")
            tested.append((place.input(0), channel, origin))
        elif factors := _factors(place):
            waiting += [(factor, channel, origin) for factor in factors]
        else:
            product.exact = False
            if image := _first_image(place):
                product.images.append((image, channel))
            elif origin.socket not in product.constants:
                product.constants.append(origin.socket)
        if not waiting and not product.images and not product.constants:  # a threshold alone stands for what it tests
            waiting, tested = tested, []
    return product


def _upstream(start: Place) -> list[Place]:
    """`start` and the outputs that feed its node, nearest first."""
    found, seen = [start], {start}
    for place in found:
        sources = [Place(socket, place.groups).source() for socket in place.node.inputs if socket.is_linked]
        found += [
            source
            for source in dict.fromkeys(sources)
            if source.node and source not in seen and len(found) < MOST_STEPS
        ]
        seen.update(sources)
    return found


def _first_image(start: Place) -> Place | None:
    return next((place for place in _upstream(start) if place.node.type == "TEX_IMAGE" and place.node.image), None)


@dataclass
class Shading:
    """A tree's main shader, with a product for each of the model's channels that it has."""

    shader: Place
    products: dict[str, Product]
    unlit: bool
    additive: bool
    exact: bool


def read_shading(material: Any) -> Shading | None:
    tree = compat.node_tree(material)
    output = tree and (tree.get_output_node("EEVEE") or tree.get_output_node("CYCLES"))
    surface = Place(output.inputs["Surface"]).source() if output else None
    if surface is None or surface.node is None:
        return None
    nodes = [place for place in _upstream(surface) if place.socket.type == "SHADER"]
    kinds = [place.node.type for place in nodes]
    leaves = [place for place in nodes if place.node.type not in ("MIX_SHADER", "ADD_SHADER", "BSDF_TRANSPARENT")]
    shader = next((place for place in leaves if place.node.type == "BSDF_PRINCIPLED"), leaves[0] if leaves else surface)
    # Our own unlit materials keep their Principled values behind a mix that gives them no share.
    bypassed = any(
        p.node.type == "MIX_SHADER" and p.input(0).constant() == 1 and p.input(1).source() == shader for p in nodes
    )
    unlit = shader.node.type in ("EMISSION", "BACKGROUND") or (bypassed and "EMISSION" in kinds)
    names = shader.node.inputs.keys()
    products = {
        channel: trace(shader.input(name))
        for channel, options in SHADER_INPUTS.items()
        for name in options
        if name in names
    }
    if "Emission Color" in names:
        products["emission"] = trace(shader.input("Emission Color"), shader.input("Emission Strength"))
    for place in nodes if "opacity" not in products or not unlit else ():
        if (
            place.node.type == "MIX_SHADER"
            and (clear := place.input(1).source().node)
            and clear.type == "BSDF_TRANSPARENT"
        ):
            products["opacity"] = trace(place.input(0))
    if "opacity" in products and products["opacity"].cutoff:
        products["alpha_cutoff"] = Product([products["opacity"].cutoff])
    exact = (len(leaves) == 1 or bypassed) and shader.node.type in ("BSDF_PRINCIPLED", "BSDF_DIFFUSE", "EMISSION")
    additive = "ADD_SHADER" in kinds and "BSDF_TRANSPARENT" in kinds
    return Shading(shader, products, unlit, additive, exact and all(product.exact for product in products.values()))
