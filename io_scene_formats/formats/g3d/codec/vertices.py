"""Between a G3D mesh, a pool of interleaved vertices with parts that index it, and the model's arrays."""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ....geometry.colors import to_bytes, to_linear, to_srgb
from ....geometry.mesh import meshes
from ....model.mesh import Mesh
from ....model.messages import shortened
from ....model.types import Array, Values
from ....model.validation import within
from ..options import G3dWriteOptions
from . import enums
from .document import Member
from .types import Vector

# The attributes of 0.1, and how many floats each takes.
SIZES = {"POSITION": 3, "NORMAL": 3, "COLOR": 4, "COLORPACKED": 1, "TANGENT": 3, "BINORMAL": 3}
NUMBERED = ("TEXCOORD", "BLENDWEIGHT")  # matched by prefix
NUMBERED_SIZE = 2
TANGENT_NAMES = ("TANGENT", "BINORMAL")
LARGEST_DRAFT_SIZE = 256
# How the floats' bit patterns are read for each type, and what normalising divides by.
STORAGE = {
    "BYTE": ("i1", 127),
    "UNSIGNED_BYTE": ("u1", 255),
    "SHORT": ("<i2", 32767),
    "UNSIGNED_SHORT": ("<u2", 65535),
    "FIXED": ("<i4", 65536),
    "FLOAT": ("<f4", 1),
}
PART_TYPES = {1: "POINTS", 2: "LINES", 3: "TRIANGLES"}  # by the number of corners
CORNER_COUNTS = {name: count for count, name in PART_TYPES.items()}
# Writers clear the lowest bit of a packed colour's alpha, so that the float is never NaN.
PACKED_COLOR_MASK = 0xFEFFFFFF
PACKED_OPAQUE = 254
NEGATIVE_ZERO = 0x80000000


@dataclass(frozen=True)
class MeshPart:
    pool: Mesh  # the vertices, shared with the other parts of its mesh
    indices: Array  # a row for each point, line or triangle


@dataclass(frozen=True)
class Attribute:
    usage: str
    size: int  # in floats
    order: int  # among those of its usage
    type: str = "FLOAT"
    components: int | None = None
    normalize: bool = False

    def decode(self, floats: Array) -> Array:
        """The attribute's values, from its columns of the pool."""
        if self.usage == "COLORPACKED" and self.size == 1:
            return _unpacked_colors(floats)
        if self.type == "FLOAT":
            return floats[:, : self.components]
        dtype, divisor = STORAGE[self.type]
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


def read_attributes(mesh: Member) -> list[Attribute]:
    attributes = []
    next_order: dict[str, int] = {}  # by usage
    for entry in mesh.require("attributes").items():
        attribute = _draft_attribute(entry, next_order) if entry.is_object else _named_attribute(entry, next_order)
        next_order[attribute.usage] = attribute.order + 1
        attributes.append(attribute)
    return attributes


def _named_attribute(entry: Member, next_order: dict[str, int]) -> Attribute:
    name = entry.string().upper()
    if name in SIZES:
        return Attribute(name, SIZES[name], next_order.get(name, 0))
    for usage in NUMBERED:
        if name.startswith(usage):
            return Attribute(usage, NUMBERED_SIZE, next_order.get(usage, 0))
    raise entry.error(f"the vertex attribute {shortened(entry.string())!r} does not exist")


def _draft_attribute(entry: Member, next_order: dict[str, int]) -> Attribute:
    usage = enums.name_in(enums.USAGES, entry.require("usage").string().upper()) or "GENERIC"
    stored_type = entry.get("type").enum(enums.TYPES, default="FLOAT")
    size = entry.require("size").whole()
    components = entry.get("components").whole(default=4 * size)  # as many as there can be: one in each byte
    if not 0 < size <= LARGEST_DRAFT_SIZE or components < 1:
        raise entry.error(f"size must be from 1 to {LARGEST_DRAFT_SIZE}, and components at least 1")
    order = entry.get("index").whole(default=next_order.get(usage, 0))
    normalize = entry.get("normalize").flag(default=stored_type != "FLOAT")
    return Attribute(usage, size, order, stored_type, components, normalize=normalize)


def read_pool(mesh: Member, *, flip_v: bool) -> Mesh:
    """The vertices, without parts. Joints are still places in the bone list of whichever node part draws them."""
    attributes = read_attributes(mesh)
    blocks = _split_vertices(mesh.require("vertices"), attributes)
    streams = _decoded_by_usage(attributes, blocks)
    if "POSITION" not in streams and mesh.get("parts").items():
        raise mesh.error("a mesh with parts needs a POSITION attribute")
    if "GENERIC" in streams or any(len(streams.get(usage, ())) > 1 for usage in ("POSITION", "NORMAL", "COLOR")):
        mesh.source.report.note("Vertex attributes of unknown use, and repeated ones other than UVs, were left out")

    # Without positions nothing draws the pool, so any block will do to give the number of vertices.
    positions = streams["POSITION"][0] if "POSITION" in streams else blocks[0]
    pool = Mesh("", _fitted(positions, fill=(0, 0, 0)))
    pool.uvs = [_fitted(uvs, fill=(0, 0)) for uvs in streams.get("TEXCOORD", ())]
    if flip_v:
        pool.uvs = [meshes.flipped_v(uvs) for uvs in pool.uvs]
    if "NORMAL" in streams:
        pool.normals = _fitted(streams["NORMAL"][0], fill=(0, 0, 0))
    if "COLOR" in streams:
        colors = _fitted(streams["COLOR"][0], fill=(0, 0, 0, 1))
        pool.colors = to_linear(colors).astype(np.float32)
    if "BLENDWEIGHT" in streams:
        pairs = np.hstack([_whole_groups(block, 2) for block in streams["BLENDWEIGHT"]])
        pool.joints = pairs[:, ::2].astype(np.int32)
        pool.weights = pairs[:, 1::2]
    tangent_names = [name for name in TANGENT_NAMES if name in streams]
    if tangent_names:
        pool.extras = {"g3d": {"tangents": tangent_names}}
    return pool


def had_tangents(mesh: Mesh) -> list[str]:
    """Which of TANGENT and BINORMAL the mesh had in its file. They follow from the UVs, so only that is kept."""
    return mesh.extras.get("g3d", {}).get("tangents", [])


def _split_vertices(vertices: Member, attributes: list[Attribute]) -> list[Array]:
    """The block of columns that belongs to each attribute."""
    floats = vertices.numbers(np.float32)
    sizes = [attribute.size for attribute in attributes]
    stride = sum(sizes)
    if not stride or len(floats) % stride:
        raise vertices.error(f"{len(floats)} numbers are not a whole number of vertices of {stride}")
    rows = floats.reshape(-1, stride)
    return [rows[:, start:end] for start, end in pairwise(accumulate(sizes, initial=0))]


def _decoded_by_usage(attributes: list[Attribute], blocks: list[Array]) -> dict[str, list[Array]]:
    """The values of each usage's attributes, in their order. Packed colours count as COLOR."""
    streams: dict[str, list[Array]] = {}
    for attribute, block in sorted(zip(attributes, blocks, strict=True), key=lambda pair: pair[0].order):
        usage = attribute.usage.removesuffix("PACKED")
        streams.setdefault(usage, []).append(attribute.decode(block))
    return streams


def _fitted(values: Array, fill: Vector) -> Array:
    """Cut off or filled up to as many columns as `fill` has."""
    stored_width = values.shape[1]
    result = np.empty((len(values), len(fill)), np.float32)
    result[:, :stored_width] = values[:, : len(fill)]
    if stored_width < len(fill):
        result[:, stored_width:] = fill[stored_width:]
    return result


def _whole_groups(values: Array, group_size: int) -> Array:
    """Without what is left over when the last axis is divided into groups."""
    group_count = values.shape[-1] // group_size
    return values[..., : group_count * group_size]


def read_primitives(part: Member, vertex_count: int, *, only_part: bool) -> Array:
    """Rows of 1, 2 or 3 indices. The only part of a mesh draws all vertices if it lists none."""
    kind = part.require("type").enum(enums.PRIMITIVES)
    indices = _read_indices(part.require("indices"), vertex_count)
    if only_part and len(indices) == 0:
        indices = np.arange(vertex_count, dtype=np.int32)

    if kind in CORNER_COUNTS:
        corner_count = CORNER_COUNTS[kind]
        return _whole_groups(indices, corner_count).reshape(-1, corner_count)
    if kind == "LINE_LOOP" and len(indices) > 2:
        indices = np.append(indices, indices[:1])
    if kind in ("LINE_STRIP", "LINE_LOOP"):
        return np.stack([indices[:-1], indices[1:]], axis=1)
    return _triangles(indices, fan=kind == "TRIANGLE_FAN")


def _read_indices(member: Member, vertex_count: int) -> Array:
    stored = member.numbers()
    if not (np.abs(stored) < 2**31).all():
        raise member.error("an index is not a whole number")
    indices = stored.astype(np.int32)
    if within(indices, vertex_count):
        return indices
    outside = (indices < 0) | (indices >= vertex_count)
    indices = np.where(outside, indices & 0xFFFF, indices)  # libGDX keeps them as signed shorts
    if not within(indices, vertex_count):
        first_outside = (indices >= vertex_count).argmax()
        raise member.error(f"index {int(stored[first_outside])} is outside the mesh's {vertex_count} vertices")
    return indices


def _triangles(indices: Array, *, fan: bool) -> Array:
    """The triangles of a fan or a strip, without those that use a vertex twice."""
    first = indices[:-2]
    second = indices[1:-1]
    third = indices[2:]
    if fan:
        first = np.repeat(indices[:1], len(third))
    else:  # every other triangle of a strip is wound the other way
        odd = np.arange(len(third)) % 2 == 1
        first, second = np.where(odd, second, first), np.where(odd, first, second)
    distinct = (first != second) & (second != third) & (first != third)
    return np.stack([first, second, third], axis=1)[distinct]


def write_pool(mesh: Mesh, options: G3dWriteOptions) -> Values:
    """The `attributes` and `vertices` members."""
    streams = _streams(mesh, options)
    attributes: list[str] | list[Values]
    if options.version == "0.3":
        attributes = [_draft_description(name, values) for name, values in streams.items()]
    else:
        attributes = list(streams)
    vertices = np.concatenate(list(streams.values()), axis=1, dtype=np.float32)
    return {"attributes": attributes, "vertices": vertices}


def _streams(mesh: Mesh, options: G3dWriteOptions) -> dict[str, Array]:
    """The values of each attribute by its name in 0.1, in fbx-conv's order. Tangents come in the mesh's attributes."""
    streams = {"POSITION": mesh.positions}
    if mesh.normals is not None:
        streams["NORMAL"] = mesh.normals
    if mesh.colors is not None:
        colors = to_srgb(mesh.colors)
        if options.packed_colors:
            streams["COLORPACKED"] = _packed_colors(colors)
        else:
            streams["COLOR"] = colors
    if "tangent" in mesh.attributes and mesh.normals is not None:
        tangents, signs = np.split(mesh.attributes["tangent"], [3], axis=1)
        wanted = TANGENT_NAMES if options.tangents else had_tangents(mesh)
        if "TANGENT" in wanted:
            streams["TANGENT"] = tangents
        if "BINORMAL" in wanted:
            streams["BINORMAL"] = np.cross(mesh.normals, tangents) * signs
    for number, uvs in enumerate(mesh.uvs):
        streams[f"TEXCOORD{number}"] = meshes.flipped_v(uvs) if options.flip_v else uvs
    if mesh.joints is not None and mesh.weights is not None:
        for number, pairs in enumerate(np.stack([mesh.joints.T, mesh.weights.T], axis=-1)):
            streams[f"BLENDWEIGHT{number}"] = pairs
    return streams


def _packed_colors(colors: Array) -> Array:
    bits = np.ascontiguousarray(to_bytes(colors)).view("<u4") & PACKED_COLOR_MASK
    bits[bits == NEGATIVE_ZERO] = NEGATIVE_ZERO + 1  # text does not keep the sign of zero
    return bits.view("<f4")


def _draft_description(name: str, values: Array) -> Values:
    description = {"usage": name.rstrip("0123456789"), "size": values.shape[1]}
    if name == "COLORPACKED":
        description |= {"type": "UNSIGNED_BYTE", "components": 4, "normalize": True}
    elif name[-1].isdigit():
        description["index"] = int(name[-1])
    return description
