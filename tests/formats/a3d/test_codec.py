"""The bytes of Alternativa's and Tanki's files, decoded and encoded."""

import gzip
import struct
import zlib

import numpy as np
import pytest

from io_scene_formats import FormatError
from io_scene_formats.formats.a3d.codec import framing, schema, tanki
from io_scene_formats.formats.a3d.codec.decode import decode
from io_scene_formats.formats.a3d.codec.encode import encode, encode_record
from io_scene_formats.formats.parsing.binary import ByteReader
from io_scene_formats.model.material import Material, Role, Texture
from io_scene_formats.model.scene import Node, Scene

from ...helpers import (
    CORPUS,
    check_problems,
    corpus_expectations,
    f32,
    image,
    needs_corpus,
    node_named,
    one_node,
    read,
    read_error,
    round_trip,
    save_file,
    triangle,
    world_triangles,
    write,
)
from . import files as a3d

TRIANGLE = [[[0, 0, 0], [1, 0, 0], [0, 1, 0]]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.A3D"


def reader(path, data):
    return ByteReader(a3d.source_of(save_file(path, data)), ">")


@pytest.mark.parametrize(
    ("length", "prefix"),
    [(0, "00"), (127, "7f"), (128, "8080"), (16383, "bfff"), (16384, "c04000"), (4194303, "ffffff")],
)
def test_length_prefixes(path, length, prefix):
    assert framing.write_length(length).hex() == prefix
    assert framing.read_length(reader(path, bytes.fromhex(prefix))) == length


@pytest.mark.parametrize(
    ("count", "start", "size"),
    [
        (0, "00", 1),
        (5, "1f", 1),
        (6, "3f80", 2),
        (13, "3fff", 2),
        (14, "5fff80", 3),
        (21, "5fffff", 3),
        (22, "7fffff80", 4),
        (29, "7fffffff", 4),
        (30, "84fffffffc", 5),
        (504, "bfff", 64),
        (505, "c00040ff", 67),
        (33554424, "ffffffff", 4194306),
    ],
)
def test_null_masks(path, count, start, size):
    mask = framing.write_mask(b"\1" * count)
    assert (mask[: len(start) // 2].hex(), len(mask)) == (start, size)
    data = reader(path, mask)
    assert (framing.read_mask(data).rstrip(b"\0"), data.left) == (b"\1" * count, 0)


def test_what_cannot_be_counted_is_refused(path):
    with pytest.raises(framing.TooLongError):
        framing.write_mask(bytes(33554425))
    with pytest.raises(FormatError, match="longer than A3D's limit"):
        write(Scene(nodes=[Node("x" * 4194304)]), path)


@pytest.mark.parametrize(("size", "header"), [(16383, "7fff"), (16384, "80004000")])
def test_packet_headers(path, size, header):
    assert framing.packet_header(size).hex() == header
    stored = zlib.compress(a3d.BODY.ljust(size - 11, b"\0"), 0)
    assert len(stored) == size
    assert world_triangles(read(save_file(path, bytes.fromhex(header) + stored + b"more"))).tolist() == TRIANGLE


def test_raw_packets(path):
    for size in (len(a3d.BODY), 16383):
        assert (
            world_triangles(read(save_file(path, size.to_bytes(2) + a3d.BODY.ljust(size, b"\0")))).tolist() == TRIANGLE
        )
        assert ("version 1" in check_problems(path)) == (size < 256)


def test_a_known_body_reads_and_is_written_back(path):
    (node,) = read(save_file(path, a3d.packed(a3d.BODY))).nodes
    assert (node.name, node.mesh.uvs[0].tolist()) == ("m", [[0, 1], [1, 1], [0, 0.75]])
    assert zlib.decompress(encode(decode(a3d.source_of(path)))[2:]) == a3d.BODY


@pytest.mark.parametrize(("minor", "dtype"), [(0, "<f4"), (6, ">f2")])
def test_the_specifications_three_vertices(path, minor, dtype):
    numbers = [10, 20, 30, 0, 0, 1, 0, 0, 15, 20, 30, 0, 0, 1, 0, 1, 30, 0, 20, 0, 0, 1, 1, 1]
    a3d.saved_records(
        path,
        minor,
        meshes=[a3d.drawn()],
        vertexBuffers=[a3d.buffer([0, 1, 4], np.reshape(numbers, (3, 8)), dtype=dtype)],
    )
    (mesh,) = read(path).meshes()
    assert mesh.positions.tolist() == [[10, 20, 30], [15, 20, 30], [30, 0, 20]]
    assert (mesh.normals.tolist(), mesh.uvs[0].tolist()) == ([[0, 0, 1]] * 3, [[0, 1], [0, 0], [1, 0]])


def test_skins_come_before_spot_lights_and_sprites():
    assert [field.name for field in schema.root(0)][-4:] == ["skins", "spotLights", "sprites", "vertexBuffers"]
    assert [field.name for field in schema.root(5)][-3:] == ["layers", "cameras", "lods"]


def test_version_1(path):
    geometry = b"\1" + bytes(4) + b"\6\0\0\1\0\2\0" + bytes(4) + b"\1\2\0\5\x3c" + a3d.VERTICES + b"\0\3"
    matrix = struct.pack(">12f", *a3d.moved(z=2).ravel())
    objects = b"\1" + bytes(4) + b"\0\0\0\7\4box\0" + b"\1" + bytes(4) + b"\0\0\0\1" + matrix
    # No boxes; a whole geometry; no images, maps or materials; an object without box, parent or visibility.
    bits = "1" + "0" + "000000" + "111" + "0" + "100010" + "1" + "00" + "1"
    scene = read(save_file(path, b"\0\1\0\0" + framing.write_mask(bytes(map(int, bits))) + geometry + objects))
    assert (scene.version, scene.nodes[0].name, scene.nodes[0].visible) == ("1.0", "box", True)
    assert world_triangles(scene).tolist() == np.add(TRIANGLE, (0, 0, 2)).tolist()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (b"3dmodel 1.0\nVertex\n" * 999, "not an Alternativa file"),
        (b"Assembly of parts" * 999, "not an Alternativa file"),
        (bytes(64), "not an Alternativa file"),
        (b"\x80\0\1\0" + gzip.compress(a3d.BODY)[:-8] + bytes(8), "not an Alternativa file"),
        (a3d.packed(a3d.BODY)[:-9], "ends early, inside the packet"),
        (a3d.packed(a3d.BODY[:-1]), f"unpacked byte {len(a3d.BODY) - 2}: the data ends early"),
        (a3d.packed(b"\x1f\0\2\0\0"), "the null mask ends"),
        (a3d.packed(b"\0\0\3\0\0"), "version 3.0 is unknown"),
        (a3d.packed(b"\0\0\2\0\0\xff\xff\xff"), "records needed here: 4194303"),
        (b"A3D\0\1\0\0\0", "Tanki version 1 is unknown"),
    ],
    ids=range(11),
)
def test_refusals(path, data, message):
    assert message in read_error(save_file(path, data))


def tanki_bytes(version):
    """One triangle under an attachment point, packed field by field."""

    def ints(*values):
        return struct.pack(f"<{len(values)}i", *values)

    def name(text):
        return text + b"\0" if version == 2 else ints(len(text)) + text + bytes(-len(text) % 4)

    def block(tag, payload):
        return ints(tag, len(payload)) + payload

    new = version == 3
    streams = ints(3, 2, 1) + struct.pack("<9f", *np.ravel(TRIANGLE)) + ints(2) + struct.pack("<6f", *[0.25] * 6)
    submesh = ints(1, 3) + b"\0\0\1\0\2\0\0\0" if new else ints(1, 1) + b"\0\0\1\0\2\0" + ints(1) + b"\0\0"
    places = b"".join(
        name(text) * new + struct.pack("<10f", 0, 0, z, *[0] * 7) for text, z in ((b"mount", 2), (b"gun", 3))
    )
    blocks = [
        block(4, ints(1) + name(b"tracks") + struct.pack("<3f", 1, 0.5, 0) + name(b"")),
        block(2, ints(1) + (name(b"mesh") + bytes(28)) * new + streams + submesh),
        block(3, ints(2) + places + (ints(-1, 0) if new else ints(0, 1))),
        block(5, ints(1) + (ints(0, 1, 1, 0) if new else name(b"gun") + ints(0, 1))),
    ]
    return b"A3D\0" + ints(version) + block(1, b"".join(blocks))


@pytest.mark.parametrize("version", [2, 3])
def test_tanki(path, version):
    scene = read(save_file(path, tanki_bytes(version)))
    assert tanki.encode(tanki.decode(a3d.source_of(path))) == tanki_bytes(version)
    for got in (scene, round_trip(scene, path, version=f"TANKI{version}")):
        assert world_triangles(got).tolist() == np.add(TRIANGLE, (0, 0, 5)).tolist()
        assert (got.version, node_named(got, "gun").mesh.uvs[0][0].tolist()) == (str(version), [0.25, 0.75])
        np.testing.assert_allclose(got.materials()[0].base_color, (1, 0.214041, 0), atol=1e-6)
    save_file(path.with_name("tracks.webp"), b"RIFF\0\0\0\0WEBP" + bytes(30))
    assert read(path).images()[0].path == "tracks.webp"
    assert check_problems(path) == ""


def test_tanki_keeps_colours_second_uvs_and_second_normals(path):
    mesh = triangle(
        uvs=[f32([[0, 0]] * 3), f32([[1, 0.5]] * 3)],
        colors=f32([[1, 0, 0, 0.5]] * 3),
        extras={"a3d": {"second_normals": True}},
    )
    material = Material("m", vertex_colors=True, textures={Role.BASE_COLOR: Texture(image())})
    scene = one_node(mesh, materials=[material], extras={"a3d": {"kind": "DECAL"}})
    assert "became plain objects" in write(scene, path, version="TANKI3")
    (record,) = tanki.decode(a3d.source_of(path)).meshes
    assert {kind: values[0].tolist() for kind, values in record.streams.items() if kind > 3} == {
        4: [1, 0.5],
        5: [1, 0, 0, 0.5],
        6: [0, 0, 1],
    }
    assert record.bounds == (0, 0, 0, 1, 1, 0, 1)
    assert read(path).materials()[0].vertex_colors and read(path).meshes()[0].extras == mesh.extras


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"\1\0\2\0\0\0\3", b"\1\0\7\0\0\0\3", "within 3 vertices"),
        (b"\xff" * 4, b"\1\0\0\0", "own descendant"),
        (b"\5\0\0\0\x14", b"\6\0\0\0\x14", "expected block 5"),
    ],
)
def test_damaged_tanki_files(path, old, new, message):
    assert message in read_error(save_file(path, tanki_bytes(3).replace(old, new)))


@needs_corpus
def test_real_files_are_encoded_to_their_own_bytes():
    compared = 0
    for name, entry in corpus_expectations("a3d").items():
        source = a3d.source_of(CORPUS / "a3d" / name)
        if (
            "error" in entry
            or "v1.0" in entry["features"]
            or any("unread bytes" in n or "block" in n for n in entry.get("notes", ()))
        ):
            continue
        compared += 1
        if source.data.startswith(tanki.MAGIC):
            assert tanki.encode(tanki.decode(source)) == source.data, name
            continue
        document, data = decode(source), ByteReader(source, ">", framing.read_packet(source))
        bits, encoded = encode_record(schema.root(document.minor), document.root)
        assert framing.read_mask(data).startswith(bits), name
        assert data.data[data.offset + 4 :] == encoded, name
    assert compared > 45
