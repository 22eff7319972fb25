"""Between a G3D mesh, a pool of interleaved vertices with parts that index it, and the model's arrays."""

from typing import Any, NamedTuple

import numpy as np

from ...geometry import meshes
from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...model.mesh import Mesh
from ...model.messages import shortened
from ...model.types import Array
from ...model.validation import within
from . import enums
from .options import G3dWriteOptions
from .tree import Member

SIZES = {"POSITION": 3, "NORMAL": 3, "COLOR": 4, "COLORPACKED": 1, "TANGENT": 3, "BINORMAL": 3}
NUMBERED = ("TEXCOORD", "BLENDWEIGHT")  # matched by prefix, two floats each
# How the floats' bit patterns are read for each type, and what normalising divides by.
STORAGE = {
    "BYTE": ("i1", 127),
    "UNSIGNED_BYTE": ("u1", 255),
    "SHORT": ("<i2", 32767),
    "UNSIGNED_SHORT": ("<u2", 65535),
    "FIXED": ("<i4", 65536),
    "FLOAT": ("<f4", 1),
}
PART_TYPES = {1: "POINTS", 2: "LINES", 3: "TRIANGLES"}


class Attribute(NamedTuple):
    usage: str
    size: int  # in floats
    order: int  # among those of its usage
    type: str = "FLOAT"
    components: int | None = None
    normalize: bool = False

    def decode(self, floats: Array) -> Array:
        if self.usage == "COLORPACKED" and self.size == 1:
            octets = np.ascontiguousarray(floats, "<f4").view(np.uint8)
            # Writers clear alpha's lowest bit so that the float is never NaN.
            return (octets + (octets == 254) * np.array([0, 0, 0, 1])) / np.float32(255)
        if self.type == "FLOAT":
            return floats[:, : self.components]
        dtype, divisor = STORAGE[self.type]
        values = np.ascontiguousarray(floats, "<f4").view(dtype)[:, : self.components].astype(np.float32)
        if self.type == "FIXED":
            return values / divisor
        return np.maximum(values / divisor, -1) if self.normalize else values


def read_attributes(mesh: Member) -> list[Attribute]:
    found: list[Attribute] = []
    following: dict[str, int] = {}
    for entry in mesh.require("attributes").items():
        if isinstance(entry.value, dict):
            attribute = _draft_attribute(entry, following)
        else:
            name = entry.string().upper()
            usage = next((prefix for prefix in NUMBERED if name.startswith(prefix)), name)
            if usage not in (*SIZES, *NUMBERED):
                raise entry.error(f"the vertex attribute {shortened(entry.string())!r} does not exist")
            attribute = Attribute(usage, SIZES.get(usage, 2), following.get(usage, 0))
        following[attribute.usage] = attribute.order + 1
        found.append(attribute)
    return found


def _draft_attribute(entry: Member, following: dict[str, int]) -> Attribute:
    usage = enums.name_in(enums.USAGES, entry.require("usage").string().upper()) or "GENERIC"
    kind, size = entry.get("type").enum(enums.TYPES, "FLOAT"), entry.require("size").whole()
    components = entry.get("components").whole(4 * size)
    if not 0 < size <= 256 or components < 1:
        raise entry.error("size must be from 1 to 256, and components at least 1")
    order = entry.get("index").whole(following.get(usage, 0))
    return Attribute(usage, size, order, kind, components, entry.get("normalize").flag(kind != "FLOAT"))


def _fitted(values: Array, *fill: float) -> Array:
    """Cut off or filled up to as many columns as `fill` has."""
    result = np.empty((len(values), len(fill)), np.float32)
    result[:, values.shape[1] :] = fill[values.shape[1] :]
    result[:, : values.shape[1]] = values[:, : len(fill)]
    return result


def read_pool(mesh: Member, flip_v: bool) -> Mesh:
    """The vertices, without parts. Joints are still places in the bone list of whichever node part draws them."""
    attributes, member = read_attributes(mesh), mesh.require("vertices")
    floats, stride = member.numbers(np.float32), sum(attribute.size for attribute in attributes)
    if not stride or len(floats) % stride:
        raise member.error(f"{len(floats)} numbers are not a whole number of vertices of {stride}")
    columns = np.split(floats.reshape(-1, stride), np.cumsum([attribute.size for attribute in attributes])[:-1], axis=1)
    streams: dict[str, list[Array]] = {}
    for attribute, block in sorted(zip(attributes, columns, strict=True), key=lambda pair: pair[0].order):
        streams.setdefault(attribute.usage.removesuffix("PACKED"), []).append(attribute.decode(block))
    if "POSITION" not in streams and mesh.get("parts").items():
        raise mesh.error("a mesh with parts needs a POSITION attribute")
    if "GENERIC" in streams or len(streams.get("COLOR", ())) > 1:
        mesh.source.report.warn("Vertex attributes of unknown use, and colour sets after the first, were left out")
    pool = Mesh("", _fitted(streams.get("POSITION", columns)[0], 0, 0, 0))
    pool.uvs = [_fitted(uvs, 0, 0) for uvs in streams.get("TEXCOORD", ())]
    pool.uvs = [meshes.flipped_v(uvs) for uvs in pool.uvs] if flip_v else pool.uvs
    if "NORMAL" in streams:
        pool.normals = _fitted(streams["NORMAL"][0], 0, 0, 0)
    if "COLOR" in streams:
        pool.colors = to_linear(_fitted(streams["COLOR"][0], 0, 0, 0, 1)).astype(np.float32)
    if "BLENDWEIGHT" in streams:
        pairs = np.hstack([block[:, : block.shape[1] // 2 * 2] for block in streams["BLENDWEIGHT"]])
        pool.joints, pool.weights = pairs[:, ::2].astype(np.int32), pairs[:, 1::2]
    return pool


def read_primitives(part: Member, count: int, alone: bool) -> Array:
    """Rows of 1, 2 or 3 indices. The only part of a mesh draws all `count` vertices if it lists none."""
    kind, member = part.require("type").enum(enums.PRIMITIVES), part.require("indices")
    stored = member.numbers()
    if not (np.abs(stored) < 2**31).all():
        raise member.error("an index is not a whole number")
    flat = stored.astype(np.int32) if len(stored) or not alone else np.arange(count, dtype=np.int32)
    if not within(flat, count):
        flat = np.where((flat < 0) | (flat >= count), flat & 0xFFFF, flat)  # libGDX keeps them as signed shorts
    if not within(flat, count):
        raise member.error(f"index {int(stored[(flat >= count).argmax()])} is outside the mesh's {count} vertices")
    if kind in PART_TYPES.values():
        width = next(width for width, name in PART_TYPES.items() if name == kind)
        return flat[: len(flat) // width * width].reshape(-1, width)
    if kind.startswith("LINE"):
        flat = np.append(flat, flat[:1]) if kind == "LINE_LOOP" and len(flat) > 2 else flat
        return np.stack([flat[:-1], flat[1:]], 1)
    a, b, c = flat[:-2], flat[1:-1], flat[2:]
    odd = np.arange(len(a)) % 2 == 1
    a, b = (np.repeat(flat[:1], len(a)), b) if kind == "TRIANGLE_FAN" else (np.where(odd, b, a), np.where(odd, a, b))
    return np.stack([a, b, c], 1)[(a != b) & (b != c) & (a != c)]


def _packed(colors: Array) -> Array:
    bits = np.ascontiguousarray(to_bytes(colors)).view("<u4") & 0xFEFFFFFF
    bits[bits == 0x80000000] = 0x80000001  # this one would be -0, which text does not keep
    return bits.view("<f4")


def write_pool(mesh: Mesh, options: G3dWriteOptions) -> dict[str, Any]:
    """The `attributes` and `vertices` members, in fbx-conv's order. Tangents come in the mesh's attributes."""
    streams = [("POSITION", mesh.positions)]
    if mesh.normals is not None:
        streams.append(("NORMAL", mesh.normals))
    if mesh.colors is not None:
        colors = to_srgb(mesh.colors)
        streams.append(("COLORPACKED", _packed(colors)) if options.packed_colors else ("COLOR", colors))
    if "tangent" in mesh.attributes and mesh.normals is not None:
        along, sign = np.split(mesh.attributes["tangent"], [3], axis=1)
        streams += [("TANGENT", along), ("BINORMAL", np.cross(mesh.normals, along) * sign)]
    streams += [(f"TEXCOORD{i}", meshes.flipped_v(uvs) if options.flip_v else uvs) for i, uvs in enumerate(mesh.uvs)]
    if mesh.joints is not None and mesh.weights is not None:
        pairs = np.stack([mesh.joints.T, mesh.weights.T], -1)
        streams += [(f"BLENDWEIGHT{i}", pair) for i, pair in enumerate(pairs)]
    names = [_described(name, values) if options.version == "0.3" else name for name, values in streams]
    return {"attributes": names, "vertices": np.concatenate([values for _, values in streams], 1, dtype=np.float32)}


def _described(name: str, values: Array) -> dict[str, Any]:
    described = {"usage": name.rstrip("0123456789"), "size": values.shape[1]}
    if name == "COLORPACKED":
        return {**described, "type": "UNSIGNED_BYTE", "components": 4, "normalize": True}
    return {**described, "index": int(name[-1])} if name[-1].isdigit() else described
