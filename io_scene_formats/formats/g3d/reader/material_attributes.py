"""Reading the attributes that a material and a key of a material track have in common."""

import numpy as np

from ....model.types import Array, Values
from ...parsing.numbers import shortest
from ..codec import enums
from ..codec.document import Member
from ..engine.materials import COLORS, DEFAULT_BLEND, TEXTURE_TYPES

# The names of attributes, in lower case. Only the blendable ones change smoothly from key to key.
BLENDABLE = {*COLORS, *(f"{kind}color" for kind in COLORS), "shininess", "alphatest", "opacity"}
DRAFT_TEXTURES = {texture_type.draft_name.lower() for texture_type in TEXTURE_TYPES.values()}
BUILT_IN = {*BLENDABLE, *DRAFT_TEXTURES, "id", "textures", "blended", "depthstencil", "cullface"}


def read_colors(entry: Member) -> dict[str, Array]:
    """The RGBA colours that the entry has under either version's name, by their names in 0.1."""
    colors = {}
    members = entry.members()
    for kind in COLORS:
        name = kind if members.get(f"{kind}color") is None else f"{kind}Color"
        if members.get(name.lower()) is not None:
            colors[kind] = _rgba(entry.get(name))
    return colors


def _rgba(member: Member) -> Array:
    values = member.numbers()
    if len(values) < 3:
        raise member.error("a colour needs at least 3 numbers")
    return np.array([*values[:4].tolist(), 1.0][:4])


def read_settings(entry: Member) -> Values:
    """The user-defined attributes, and the render settings with their enums as names."""
    settings = {name: entry.get(name).plain() for name in entry.value if name.lower() not in BUILT_IN}

    blended = entry.get("blended")
    if blended.is_object:
        functions = {
            side: blended.get(side).enum(enums.BLEND_FUNCTIONS, default) for side, default in DEFAULT_BLEND.items()
        }
        if functions != DEFAULT_BLEND:
            settings["blended"] = functions

    depth = entry.get("depthStencil")
    if depth.present:
        settings["depthStencil"] = {
            "function": depth.get("function").enum(enums.DEPTH_FUNCTIONS, default="LEQUAL"),
            "near": shortest(depth.get("near").number(default=0)),
            "far": shortest(depth.get("far").number(default=1)),
            "write": depth.get("write").flag(default=True),
        }

    cull_face = entry.get("cullface")
    if cull_face.present:
        settings["cullface"] = cull_face.enum(enums.CULL_FACES)
    return settings
