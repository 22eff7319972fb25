"""Reading the attributes that a material and a key of a material track have in common."""

import numpy as np

from ....model.types import Array, Values
from ...parsing.numbers import shortest_float
from ..codec import enums
from ..codec.json_value import JsonValue
from ..engine.materials import COLORS, DEFAULT_BLEND, TEXTURE_TYPES

# The names of attributes, in lower case. Only the interpolated ones change smoothly from key to key.
INTERPOLATED_NAMES = {*COLORS, *(f"{kind}color" for kind in COLORS), "shininess", "alphatest", "opacity"}
DRAFT_TEXTURE_NAMES = {texture_type.draft_name.lower() for texture_type in TEXTURE_TYPES.values()}
BUILT_IN_NAMES = {*INTERPOLATED_NAMES, *DRAFT_TEXTURE_NAMES, "id", "textures", "blended", "depthstencil", "cullface"}


def read_colors(entry: JsonValue) -> dict[str, Array]:
    """The entry's RGBA colours, by their names in 0.1. The entry may use the names of either version."""
    colors = {}
    members = entry.members()
    for kind in COLORS:
        name = kind if members.get(f"{kind}color") is None else f"{kind}Color"
        if members.get(name.lower()) is not None:
            colors[kind] = _rgba(entry.get(name))
    return colors


def _rgba(member: JsonValue) -> Array:
    values = member.numbers()
    if len(values) < 3:
        raise member.error("a colour needs at least 3 numbers")
    return np.array([*values[:4].tolist(), 1.0][:4])


def read_settings(entry: JsonValue) -> Values:
    """The user-defined attributes, and the render settings with their enums as names."""
    settings = {name: entry.get(name).to_python() for name in entry.value if name.lower() not in BUILT_IN_NAMES}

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
            "near": shortest_float(depth.get("near").number(default=0)),
            "far": shortest_float(depth.get("far").number(default=1)),
            "write": depth.get("write").boolean(default=True),
        }

    cull_face = entry.get("cullface")
    if cull_face.present:
        settings["cullface"] = cull_face.enum(enums.CULL_FACES)
    return settings
