"""What each kind of shader node means in the terms of the Principled BSDF, and what of it no format can hold."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache

from bpy.types import Node

from .sockets import SocketRef

TRANSMISSION = "transmission"  # a channel that only shaders have: it ends up in the opacity
MOST_SEE_THROUGH = 0.75  # clear glass keeps some opacity, which stands in for its reflections
USUAL_IORS = (1.4, 1.6)  # the default has been 1.45 and 1.5
USUAL_REFLECTANCE = 0.04
MOST_REFLECTANCE = 0.08  # at a specular level of 1. What a high IOR reflects beyond this counts as metal
NOTABLE_REFLECTANCE = 0.18  # above a diamond's
ROUGH_LOSS = 0.6  # plain GGX loses about this share of the light, times the square of its roughness


@dataclass(frozen=True)
class ShaderKind:
    inputs: dict[str, tuple[str, ...]]  # by channel, the names of the inputs whose product it is
    values: dict[str, float] = field(default_factory=dict)  # of channels without an input, where not as in DEFAULTS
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
_MATTE: dict[str, tuple[str, ...]] = {"base_color": ("Color",), "normal": ("Normal",)}
_SHINY = {**_MATTE, "roughness": ("Roughness",)}
_GLOWING = ShaderKind({"emission": ("Color", "Strength")})
_GLASS = ShaderKind(_SHINY, {"specular": 0.5, TRANSMISSION: 1.0})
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
    "BSDF_DIFFUSE": ShaderKind(_MATTE),
    "BSDF_GLOSSY": ShaderKind(_SHINY, _METAL),
    "BSDF_METALLIC": ShaderKind({**_SHINY, "base_color": ("Base Color",)}, _METAL, exact=False),
    "BSDF_GLASS": _GLASS,
    "BSDF_REFRACTION": _GLASS,
    "EMISSION": _GLOWING,
    "BACKGROUND": _GLOWING,
}
# Inputs that add a layer or an effect unless they are 0, with the names of the inputs that count only then.
EFFECTS = {
    "Subsurface Weight": ("Subsurface ",),
    "Coat Weight": ("Coat ",),
    "Sheen Weight": ("Sheen ",),
    "Thin Film Thickness": ("Thin Film ",),
    "Anisotropic": ("Anisotropic ", "Tangent"),
    "Anisotropy": ("Rotation", "Tangent"),
}


def kind_of(node: Node) -> ShaderKind:
    """Of a shader that is not known, the colour and the normal count."""
    if node.type in KINDS:
        return KINDS[node.type]
    names = node.inputs.keys()
    inputs: dict[str, tuple[str, ...]] = {"base_color": ("Base Color",)} if "Base Color" in names else {}
    inputs |= {channel: wanted for channel, wanted in _MATTE.items() if wanted[0] in names}
    return ShaderKind(inputs, exact=False)


def glows(node: Node) -> bool:
    return KINDS.get(node.type) is _GLOWING


def specular_gain(shader: SocketRef) -> float:
    """What a Principled node's specular level is multiplied by because of its IOR."""
    return min(_reflectance(shader), MOST_REFLECTANCE) / USUAL_REFLECTANCE


def is_mirror_like(shader: SocketRef) -> bool:
    """Whether a Principled node's IOR makes it reflect like a metal."""
    return _reflectance(shader) > NOTABLE_REFLECTANCE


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
    """The names of a shader's inputs that are in use and have no channel; or its own, if all of it is a guess."""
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
        is_set = isinstance(value, float | int) and value != 0 and name != "IOR"
        if value is None or is_set:
            lost.append(name)
    return lost


@cache
def _other_inputs(node_type: str, names: tuple[str, ...]) -> list[str]:
    """Those of a shader's inputs that have no channel, and are not details of an effect."""
    carried = {name for channel_names in KINDS[node_type].inputs.values() for name in channel_names}
    details = tuple(start for name in names for start in EFFECTS.get(name, ()))
    return [name for name in names if name in EFFECTS or not (name in carried or name.startswith(details))]
