"""Between the `attributes` and interleaved `vertices` of a G3D mesh, and an array for each attribute."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ....geometry.colors import to_bytes
from ....model.messages import shortened
from ....model.types import Array, Values
from . import enums
from .json_value import JsonValue

# The attributes of version 0.1, and how many floats each takes.
ATTRIBUTE_SIZES = {"POSITION": 3, "NORMAL": 3, "COLOR": 4, "COLORPACKED": 1, "TANGENT": 3, "BINORMAL": 3}
NUMBERED_ATTRIBUTES = ("TEXCOORD", "BLENDWEIGHT")  # matched by prefix
NUMBERED_ATTRIBUTE_SIZE = 2
TANGENT_ATTRIBUTES = ("TANGENT", "BINORMAL")
MAX_DRAFT_SIZE = 256
# For each component type of 0.3: the numpy type that the floats' bytes are read as, and the divisor that normalises it.
COMPONENT_TYPES = {
    "BYTE": ("i1", 127),
    "UNSIGNED_BYTE": ("u1", 255),
    "SHORT": ("<i2", 32767),
    "UNSIGNED_SHORT": ("<u2", 65535),
    "FIXED": ("<i4", 65536),
    "FLOAT": ("<f4", 1),
}
# Writers clear the lowest bit of a packed colour's alpha, so that the float is never NaN.
PACKED_COLOR_MASK = 0xFEFFFFFF
PACKED_OPAQUE = 254
NEGATIVE_ZERO = 0x80000000


@dataclass(frozen=True)
class _Attribute:
    usage: str
    size: int  # in floats
    order: int  # among the attributes with the same usage
    type: str = "FLOAT"
    components: int | None = None
    normalize: bool = False

    def decode(self, floats: Array) -> Array:
        """The attribute's values, from its columns of the vertices."""
        if self.usage == "COLORPACKED" and self.size == 1:
            return _unpacked_colors(floats)
        if self.type == "FLOAT":
            return floats[:, : self.components]
        dtype, divisor = COMPONENT_TYPES[self.type]
        integers = np.ascontiguousarray(floats, "<f4").view(dtype)
        values = integers[:, : self.components].astype(np.float32)
        if self.type == "FIXED":
            return values / divisor
        return np.maximum(values / divisor, -1) if self.normalize else values


def _unpacked_colors(floats: Array) -> Array:
    octets = np.ascontiguousarray(floats, "<f4").view(np.uint8)
    rgba = octets.astype(np.float64)
    rgba[octets[:, 3] == PACKED_OPAQUE, 3] = 255
    return rgba / 255


def pack_colors(colors: Array) -> Array:
    """The COLORPACKED float of each sRGB colour."""
    bits = np.ascontiguousarray(to_bytes(colors)).view("<u4") & PACKED_COLOR_MASK
    bits[bits == NEGATIVE_ZERO] = NEGATIVE_ZERO + 1  # text does not keep the sign of zero
    return bits.view("<f4")


def decode_vertices(mesh: JsonValue) -> dict[str, list[Array]]:
    """By usage, the values of each of the mesh's attributes, in order. Packed colours count as COLOR."""
    attributes = _read_attributes(mesh)
    columns = _columns_by_attribute(mesh.require("vertices"), attributes)
    arrays_by_usage: dict[str, list[Array]] = {}
    for attribute, floats in sorted(zip(attributes, columns, strict=True), key=lambda pair: pair[0].order):
        usage = attribute.usage.removesuffix("PACKED")
        arrays_by_usage.setdefault(usage, []).append(attribute.decode(floats))
    return arrays_by_usage


def _read_attributes(mesh: JsonValue) -> list[_Attribute]:
    attributes = []
    next_order: dict[str, int] = {}  # by usage
    for entry in mesh.require("attributes").items():
        attribute = _draft_attribute(entry, next_order) if entry.is_object else _named_attribute(entry, next_order)
        next_order[attribute.usage] = attribute.order + 1
        attributes.append(attribute)
    return attributes


def _named_attribute(entry: JsonValue, next_order: dict[str, int]) -> _Attribute:
    name = entry.string().upper()
    if name in ATTRIBUTE_SIZES:
        return _Attribute(name, ATTRIBUTE_SIZES[name], next_order.get(name, 0))
    for usage in NUMBERED_ATTRIBUTES:
        if name.startswith(usage):
            return _Attribute(usage, NUMBERED_ATTRIBUTE_SIZE, next_order.get(usage, 0))
    raise entry.error(f"the vertex attribute {shortened(entry.string())!r} does not exist")


def _draft_attribute(entry: JsonValue, next_order: dict[str, int]) -> _Attribute:
    usage = enums.enum_name(enums.USAGES, entry.require("usage").string().upper()) or "GENERIC"
    stored_type = entry.get("type").enum(enums.TYPES, default="FLOAT")
    size = entry.require("size").integer()
    components = entry.get("components").integer(default=4 * size)  # the most that fit: one in each byte
    if not 0 < size <= MAX_DRAFT_SIZE or components < 1:
        raise entry.error(f"size must be from 1 to {MAX_DRAFT_SIZE}, and components at least 1")
    order = entry.get("index").integer(default=next_order.get(usage, 0))
    normalize = entry.get("normalize").boolean(default=stored_type != "FLOAT")
    return _Attribute(usage, size, order, stored_type, components, normalize=normalize)


def _columns_by_attribute(vertices: JsonValue, attributes: list[_Attribute]) -> list[Array]:
    """For each attribute, its columns of the interleaved vertices."""
    floats = vertices.numbers(np.float32)
    sizes = [attribute.size for attribute in attributes]
    stride = sum(sizes)
    if not stride or len(floats) % stride:
        raise vertices.error(f"{len(floats)} numbers are not a whole number of vertices of {stride}")
    rows = floats.reshape(-1, stride)
    return [rows[:, start:end] for start, end in pairwise(accumulate(sizes, initial=0))]


def encode_vertices(arrays: dict[str, Array], *, is_draft: bool) -> Values:
    """A mesh's members `attributes` and `vertices`, from the values of each attribute by its name in 0.1."""
    attributes = [_draft_description(name, values) if is_draft else name for name, values in arrays.items()]
    vertices = np.concatenate(list(arrays.values()), axis=1, dtype=np.float32)
    return {"attributes": attributes, "vertices": vertices}


def _draft_description(name: str, values: Array) -> Values:
    description = {"usage": name.rstrip("0123456789"), "size": values.shape[1]}
    if name == "COLORPACKED":
        description |= {"type": "UNSIGNED_BYTE", "components": 4, "normalize": True}
    elif name[-1].isdigit():
        description["index"] = int(name[-1])
    return description
