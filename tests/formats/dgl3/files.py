"""Builds the bytes of DGL files from the specification, with none of the product's code."""

import struct
import zlib

CORNERS = [0, 0, 0, 1, 0, 0, 0, 1, 0]
AT_REST = (0, 0, 0, 0, 0, 0, 1, 1, 1, 1)


def linear(*srgb):
    """Convert sRGB values to linear."""
    return tuple(value / 12.92 if value <= 0.04045 else ((value + 0.055) / 1.055) ** 2.4 for value in srgb)


def ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def text(value):
    data = value.encode() if isinstance(value, str) else value
    return ints(len(data)) + data


def mesh(key=0, name="m", indices=(0, 1, 2), lightmap=ints(0), skeleton=ints(0), morphs=ints(0)):  # noqa: B008
    vertices = ints(3) + floats(*CORNERS, *[0, 0, 1] * 3, 0, 1, 1, 1, 0, 0.25)
    return ints(key) + text(name) + ints(0) + vertices + lightmap + ints(1, *indices) + skeleton + morphs


def external_mesh(file, key=0):
    return ints(key) + text("borrowed") + ints(1) + text(file)


def entity(name="e", mesh=0, transform=AT_REST, external=None, properties=(), material="__default__.mat", key=0):
    listed = [*([text("material") + ints(5) + text(material)] if material else []), *properties]
    reference = ints(1) + text(external) if external else ints(0)
    return ints(key) + text(name) + reference + ints(mesh) + floats(*transform) + ints(len(listed)) + b"".join(listed)


def light(kind, rotation=(0, 0, 0, 1), name="l", key=0, alpha=1):
    return ints(key) + text(name) + ints(kind) + floats(1, 2, 3, *rotation, 0.5, 0.25, 1, alpha)


def file(meshes=(), entities=(), lights=(), creator=b"", name=b"", data=b"", declared_lights=None):
    counts = ints(len(meshes), len(entities), len(lights) if declared_lights is None else declared_lights)
    header = b"DGL3" + ints(300, len(name), len(creator), len(data)) + name + creator + data
    return header + counts + b"".join([*meshes, *entities, *lights])


def skeleton(parents=(-1, 0), fps=2):
    """A root, and a child 1 up that has the last vertex. In "bend" it turns 90 degrees about Z by the second frame."""
    bones = ints(1, 2, parents[0]) + floats(0, 0, 0) + ints(parents[1]) + floats(0, 0.5, 0)
    weights = ints(2) + b"".join(ints(bone, -1) + floats(3, 1) for bone in (0, 0, 1))
    turned = ints(2, 1) + floats(0, 0, 0.5**0.5, 0.5**0.5, 0, 0.5, 0, 1, 1, 1) + ints(77) + floats(*[9] * 10)
    return bones + weights + ints(fps, 2) + text("bend") + ints(2, 0) + turned + text("nothing") + ints(0)


def morphs():
    """In "bend", at 4 frames a second, the triangle grows to twice its size."""
    frames = (floats(*(size * value for value in CORNERS), *[0, 0, 1] * 3) for size in (1, 1.5, 2))
    return ints(1, 4, 1) + text("bend") + ints(3) + b"".join(frames)


def chunk(kind, key, name, data):
    return struct.pack("<HiHI", kind, key, len(name), len(data)) + name + data


def dgl2_file(material, entity_text=b"", light_text=b'color="[1.0, 0.5, 0.0, 1.0]";'):
    triangle = ints(7) + floats(*CORNERS, *[0, 0, 1] * 3, *[0, 0.25] * 3, *[0.5, 0.5] * 3)
    upright = floats(1, 2, 3, -(0.5**0.5), 0, 0, 0.5**0.5, 1, 1, 1)
    return b"".join(
        [
            chunk(0, -1, b"scene", b""),
            chunk(2, 4, b"mesh", triangle),
            chunk(9, 0, b"unknown", b"xyz"),
            chunk(4, 0, b"thing", ints(2, -1, 4) + upright + text(entity_text)),
            chunk(4, 1, b"lamp", ints(1, -1, -1) + upright + text(light_text)),
            chunk(3, 7, b"paint", text(material)),
            chunk(1, -1, b"", b""),
        ]
    )


def level():
    """Nothing is in the order of its name or its id, one mesh is unused, and an empty names a material."""
    meshes = [mesh(key, name) for key, name in enumerate(["walls", "spare", "dome", "floor"])]
    entities = [
        entity("sky", 2, key=7),
        entity("ground", 3, key=2),
        entity("spawn", -1, material="marker.mat", key=40),
        entity("house", 0, key=0),
    ]
    lights = [light(0, name="torch", key=5, alpha=0.25), light(0, name="candle", key=1, alpha=0)]
    return file(meshes, entities, lights, name=b"level", creator=b"Me [PRS]")


def png(pixels, color_type, extra_chunks=()):
    """From rows of bytes, 8 bits to a channel."""
    channels = {0: 1, 2: 3, 3: 1, 6: 4}[color_type]
    header = struct.pack(">IIBBBBB", len(pixels[0]) // channels, len(pixels), 8, color_type, 0, 0, 0)
    rows = zlib.compress(b"".join(bytes([0, *row]) for row in pixels))
    data = b"\x89PNG\r\n\x1a\n"
    for tag, body in [(b"IHDR", header), *extra_chunks, (b"IDAT", rows), (b"IEND", b"")]:
        data += len(body).to_bytes(4) + tag + body + zlib.crc32(tag + body).to_bytes(4)
    return data


PALETTE = (b"PLTE", bytes([0, 0, 0, 0, 200, 0]))
# In each of these the first pixel is clear and the second green.
CUT_OUTS = {
    "short table": png([[0, 1]], 3, [PALETTE, (b"tRNS", b"\0")]),
    "colour key": png([[0, 0, 0, 0, 200, 0]], 2, [(b"tRNS", bytes(6))]),
    "whole table": png([[0, 1]], 3, [PALETTE, (b"tRNS", b"\0\xff")]),
    "rgba": png([[0, 0, 0, 0, 0, 200, 0, 255]], 6),
}
SOLID_RGBA = png([[90, 90, 90, 255]], 6)
