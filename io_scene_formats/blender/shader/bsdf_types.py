"""How the inputs of each type of shader node map to the Principled BSDF, and which inputs no format can hold."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache

import bpy
from bpy.types import Node

from .sockets import SocketRef, value_of

TRANSMISSION = "transmission"  # a channel that the model lacks; it lowers the opacity
MAX_SEE_THROUGH = 0.75  # clear glass keeps some opacity, to make up for its reflections
USUAL_IORS = (1.4, 1.6)  # the default has been 1.45 and 1.5
USUAL_REFLECTANCE = 0.04
MAX_REFLECTANCE = 0.08  # at a specular level of 1; any more from a high IOR counts as metal
MIRROR_REFLECTANCE = 0.18  # above a diamond's
ROUGH_LOSS = 0.6  # plain GGX loses about this share of the light, times the square of its roughness


@dataclass(frozen=True)
class ShaderKind:
    inputs: dict[str, tuple[str, ...]]  # for each channel, the names of the inputs whose product it is
    values: dict[str, float] = field(default_factory=dict)  # for channels without an input, if not as in DEFAULTS
    exact: bool = True


DEFAULTS = {
    "base_color": 0.0,
    "opacity": 1.0,
    "emission": 0.0,
    "roughness": 1.0,
    "metallic": 0.0,
    "specular": 0.0,
    "specular_color": 1.0,
    TRANSMISSION: 0.0,
}
_DIFFUSE: dict[str, tuple[str, ...]] = {"base_color": ("Color",), "normal": ("Normal",)}
_GLOSSY = {**_DIFFUSE, "roughness": ("Roughness",)}
_EMISSIVE = ShaderKind({"emission": ("Color", "Strength")})
_GLASS = ShaderKind(_GLOSSY, {"specular": 0.5, TRANSMISSION: 1.0})
_METAL = {"specular": 0.5, "metallic": 1.0}
KINDS = {
    "BSDF_PRINCIPLED": ShaderKind(
        {
            "base_color": ("Base Color",),
            "opacity": ("Alpha",),
            "metallic": ("Metallic",),
            "roughness": ("Roughness",),
            "specular": ("Specular IOR Level",),
            "specular_color": ("Specular Tint",),
            "emission": ("Emission Color", "Emission Strength"),
            "normal": ("Normal",),
            TRANSMISSION: ("Transmission Weight",),
        }
    ),
    "BSDF_DIFFUSE": ShaderKind(_DIFFUSE),
    "BSDF_GLOSSY": ShaderKind(_GLOSSY, _METAL),
    "BSDF_METALLIC": ShaderKind({**_GLOSSY, "base_color": ("Base Color",)}, _METAL, exact=False),
    "BSDF_GLASS": _GLASS,
    "BSDF_REFRACTION": _GLASS,
    "EMISSION": _EMISSIVE,
    "BACKGROUND": _EMISSIVE,
}
# Inputs that add a layer or an effect unless they are 0, with the name prefixes of the inputs that tune that effect.
EFFECTS = {
    "Subsurface Weight": ("Subsurface ",),
    "Coat Weight": ("Coat ",),
    "Sheen Weight": ("Sheen ",),
    "Thin Film Thickness": ("Thin Film ",),
    "Transmission Dispersion Scale": ("Transmission Dispersion ",),
    "Anisotropic": ("Anisotropic ", "Tangent"),
    "Anisotropy": ("Rotation", "Tangent"),
}


def kind_of(node: Node) -> ShaderKind:
    """How the node's inputs map to channels. An unknown shader gives only its colour and its normal."""
    if node.type in KINDS:
        return KINDS[node.type]
    names = node.inputs.keys()
    inputs: dict[str, tuple[str, ...]] = {"base_color": ("Base Color",)} if "Base Color" in names else {}
    inputs |= {channel: input_names for channel, input_names in _DIFFUSE.items() if input_names[0] in names}
    return ShaderKind(inputs, exact=False)


def is_emission(node: Node) -> bool:
    return KINDS.get(node.type) is _EMISSIVE


def specular_gain(shader: SocketRef) -> float:
    """The factor by which a Principled node's IOR changes its specular level."""
    return min(_reflectance(shader), MAX_REFLECTANCE) / USUAL_REFLECTANCE


def is_mirror_like(shader: SocketRef) -> bool:
    """Whether a Principled node's IOR makes it reflect like a metal."""
    return _reflectance(shader) > MIRROR_REFLECTANCE


def is_plain_ggx(node: Node) -> bool:
    return getattr(node, "distribution", "") == "GGX"


def loses_light(node: Node) -> bool:
    return node.type == "BSDF_GLOSSY" and is_plain_ggx(node)


def _reflectance(shader: SocketRef) -> float:
    ior = shader.input("IOR").constant() if shader.node.type == "BSDF_PRINCIPLED" else None
    if not isinstance(ior, float) or USUAL_IORS[0] <= ior <= USUAL_IORS[1]:
        return USUAL_REFLECTANCE
    return ((ior - 1) / (max(ior, 0) + 1)) ** 2


def lost_inputs(shader: SocketRef) -> list[str]:
    """The names of the shader's inputs that are in use and have no channel, or the shader's name if it is inexact."""
    kind = kind_of(shader.node)
    if not kind.exact:
        return [shader.node.bl_label]
    sockets = shader.node.inputs
    lost: list[str] = []
    for name in _other_inputs(shader.node.type, tuple(sockets.keys())):
        socket = sockets.get(name)
        if socket is None or not socket.enabled:
            continue
        value = SocketRef(socket, shader.groups).constant()
        is_number = isinstance(value, float | int) and name != "IOR"
        is_set = is_number and value != _default_values(shader.node.bl_idname)[name]
        if value is None or is_set:
            lost.append(name)
    return lost


@cache
def _default_values(node_type: str) -> dict[str, object]:
    """The numbers in the inputs of a new node, by name. Only a new node tells them, so a panel must not call this."""
    tree = bpy.data.node_groups.new("Defaults", "ShaderNodeTree")
    try:
        values = {socket.name: value_of(socket) for socket in tree.nodes.new(node_type).inputs}
        return {name: value for name, value in values.items() if isinstance(value, float | int)}
    finally:
        bpy.data.node_groups.remove(tree)


@cache
def _other_inputs(node_type: str, names: tuple[str, ...]) -> list[str]:
    """The names of the inputs that have no channel, without those that only tune an effect."""
    with_channel = {name for channel_names in KINDS[node_type].inputs.values() for name in channel_names}
    effect_prefixes = tuple(prefix for name in names for prefix in EFFECTS.get(name, ()))
    return [name for name in names if name in EFFECTS or not (name in with_channel or name.startswith(effect_prefixes))]
