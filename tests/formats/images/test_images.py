import io
import struct
import zlib

import numpy as np
import pytest

from io_scene_formats.formats.images import decoding, jpeg, png
from io_scene_formats.formats.images.info import ImageError, probe
from io_scene_formats.formats.images.paths import solid_image_rgba
from io_scene_formats.model.material import Image, Material, Role, Texture

from ...helpers import ROOT, check_problems, decode_png, file_names, first_pixel, image, one_node, read, write

DATA = ROOT / "tests" / "data"


def png_file(samples, depth, color_type, **chunks):
    """A PNG of unfiltered samples (height, width, channels)."""
    bits = (samples.reshape(len(samples), -1, 1) >> np.arange(depth)[::-1] & 1).reshape(len(samples), -1)
    rows = b"".join(b"\0" + bytes(row) for row in np.packbits(bits, axis=1))
    header = struct.pack(">IIBBBBB", samples.shape[1], len(samples), depth, color_type, 0, 0, 0)
    bodies = {"IHDR": header, **chunks, "IDAT": zlib.compress(rows), "IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(body).to_bytes(4) + tag.encode() + body + zlib.crc32(tag.encode() + body).to_bytes(4)
        for tag, body in bodies.items()
    )


@pytest.mark.parametrize(("depth", "color_type"), [(8, 6), (8, 2), (16, 6), (8, 4), (16, 0), (2, 0), (1, 0)])
def test_png_of_every_kind(depth, color_type):
    samples = np.random.default_rng(0).integers(0, 2**depth, (11, 3, png.CHANNELS[color_type]))
    levels = samples >> 8 if depth == 16 else samples * 255 // (2**depth - 1)
    data = png_file(samples, depth, color_type)
    got = decoding.decode_file(data)
    np.testing.assert_array_equal(got[..., :3], np.broadcast_to(levels[..., : 3 if color_type & 2 else 1], (11, 3, 3)))
    np.testing.assert_array_equal(got[..., 3], levels[..., -1] if color_type & 4 else 255)
    assert png.has_all_pixels(data)


def test_png_palettes_and_transparent_colours():
    indexed = png_file(np.array([[[0], [1]]]), 4, 3, PLTE=bytes([1, 2, 3, 4, 5, 6]), tRNS=b"\x07")
    assert decoding.decode_file(indexed).tolist() == [[[1, 2, 3, 7], [4, 5, 6, 255]]]
    assert probe(indexed)[:5] == ("png", 2, 1, True, False)
    keyed = png_file(np.array([[[5], [6]]]), 8, 0, tRNS=b"\0\6")
    assert decoding.decode_file(keyed)[0, :, 3].tolist() == [255, 0]


def test_a_png_with_a_wrong_checksum_and_no_closing_chunk_is_decoded():
    data = bytearray(png_file(np.array([[[5]]]), 8, 0)[:-12])
    data[32] ^= 1  # the last byte of the header's checksum
    assert decoding.decode_file(bytes(data)).tolist() == [[[5, 5, 5, 255]]]


@pytest.mark.parametrize(("pixel", "is_solid"), [((1, 2, 3, 255), True), ((9, 2, 3, 255), False)])
def test_a_solid_image_that_was_saved_again_counts_unless_its_colour_changed(pixel, is_solid):
    data = png_file(np.tile(pixel, (4, 4, 1)), 8, 6)
    assert (solid_image_rgba(Image("color_010203ff.png", data=data)) is not None) == is_solid


@pytest.mark.parametrize("name", ["baseline", "progressive", "restarts", "grey"])
def test_jpeg_is_the_picture_that_libjpeg_was_given(name):
    wanted = decode_png((DATA / "ramp.png").read_bytes()).astype(float)
    if name == "grey":
        wanted[..., :3] = wanted[..., :3] @ np.array([[0.299], [0.587], [0.114]])
    error = np.abs(decoding.decode(Image("", DATA / f"{name}.jpg")) - wanted)
    assert error.mean() < 2
    assert error.max() < 14


@pytest.mark.parametrize("name", ["ramp.png", "baseline.jpg", "progressive.jpg", "restarts.jpg"])
def test_damaged_images_give_pixels_or_an_image_error(name):
    data, random, refused = (DATA / name).read_bytes(), np.random.default_rng(1), 0
    for at in [*range(0, 700, 5), *random.integers(0, len(data), 40)]:
        for damaged in (data[:at], data[:at] + bytes([random.integers(256)]) + data[at + 1 :]):
            try:
                assert (
                    probe(damaged).width * probe(damaged).height > 10**5
                    or decoding.decode(Image("", data=damaged)).shape[2] == 4
                )
            except ImageError:
                refused += 1
    assert refused > 20


def with_textures(tmp_path, extension, base=(1.0, 1.0, 1.0), settings=(), **textures):
    material = Material(
        "m",
        base,
        textures={Role(role): t if isinstance(t, Texture) else Texture(t) for role, t in textures.items()},
        **dict(settings),
    )
    warnings = write(one_node(materials=[material]), path := tmp_path / f"m{extension}")
    return {role: texture.image.source for role, texture in read(path).materials()[0].textures.items()}, warnings


def test_dgl3_gets_a_plain_png_with_tint_and_opacity_folded_in(tmp_path):
    textures = {
        "base_color": Image("x.jpg", data=jpeg.solid(255, 255, 0)),
        "opacity": image("mask.png", color=(100, 0, 0, 255)),
    }
    files, _ = with_textures(tmp_path, ".dgl3", (0.214041, 1.0, 1.0), {"blended": True}, **textures)
    assert files[Role.BASE_COLOR].name == "x.png"
    np.testing.assert_allclose(first_pixel(files[Role.BASE_COLOR]), [128, 255, 0, 100], atol=1)


def test_dgl3_gets_grey_maps_of_one_size_and_a_normal_map_without_alpha(tmp_path):
    textures = {
        "glossiness": image("g.png", (4, 4)),
        "metallic": Texture(image("m.png"), channel="B"),
        "normal": image("n.png", color=(9, 9, 9, 9)),
    }
    files, _ = with_textures(tmp_path, ".dgl3", settings={"metallic": 0.5}, **textures)
    assert [first_pixel(files[role]) for role in (Role.ROUGHNESS, Role.METALLIC, Role.NORMAL)] == [
        [55, 55, 55, 255],
        [25, 25, 25, 255],
        [9, 9, 9, 255],
    ]
    assert check_problems(tmp_path / "m.dgl3") == ""


def test_a3d_gets_powers_of_two_and_glossiness(tmp_path):
    textures = {
        "base_color": image(size=(5, 13)),
        "roughness": image("r.png"),
        "specular": image("s.png"),
        "opacity": image("o.png"),
    }
    files, warnings = with_textures(
        tmp_path, ".a3d", settings={"roughness": 1.0, "blended": True, "opacity": 0.5}, **textures
    )
    assert probe(files[Role.BASE_COLOR].read_bytes())[1:3] == (4, 16)
    assert [first_pixel(files[role])[0] for role in (Role.GLOSSINESS, Role.SPECULAR_COLOR, Role.OPACITY)] == [
        55,
        5,  # a faint highlight, as the surface is rough
        100,
    ]
    assert "powers of two" in warnings


def test_an_image_that_fits_is_copied_byte_for_byte(tmp_path):
    files, _ = with_textures(tmp_path, ".g3db", base_color=Image("photo.001", DATA / "baseline.jpg"))
    assert files[Role.BASE_COLOR].read_bytes() == (DATA / "baseline.jpg").read_bytes()


def test_an_image_that_cannot_be_decoded_is_copied_with_a_warning(tmp_path):
    files, warnings = with_textures(tmp_path, ".dgl3", base_color=Image("x.bmp", data=b"BM" + bytes(40)))
    assert "x.bmp: A texture could not be converted for the engine, as it is damaged or of an unknown kind" in warnings
    assert files[Role.BASE_COLOR].name == "x.bmp"
    assert "is not PNG" in check_problems(tmp_path / "m.dgl3")


def test_missing_images_get_a_placeholder_under_their_name(tmp_path):
    files, warnings = with_textures(tmp_path, ".g3db", base_color=Image("lost.jpg"), normal=Image("bumps.psd"))
    assert "Missing textures will show blank" in warnings
    assert (decoding.decode(Image("", files[Role.BASE_COLOR])) == 255).all()
    assert (files[Role.BASE_COLOR].name, first_pixel(tmp_path / "bumps.png")) == ("lost.jpg", [128, 128, 255, 255])


@pytest.mark.parametrize(("mode", "written"), [("EXISTING", ["m.g3dj", "picture.png"]), ("NAMES", ["m.g3dj"])])
def test_texture_modes(tmp_path, mode, written):
    material = Material("m", textures={Role.BASE_COLOR: Texture(image()), Role.NORMAL: Texture(Image("lost.png"))})
    write(one_node(materials=[material]), tmp_path / "m.g3dj", textures=mode)
    assert file_names(tmp_path) == written
    assert [picture.path for picture in read(tmp_path / "m.g3dj").images()] == ["picture.png", "lost.png"]


def test_a_mask_that_is_larger_than_its_color_image_keeps_its_detail(tmp_path):
    stripes = np.zeros((8, 8, 4), np.uint8)
    stripes[:, ::2] = 255
    red = np.tile(np.uint8([255, 0, 0, 255]), (2, 2, 1))
    textures = {
        Role.BASE_COLOR: Texture(Image("red.png", pixels=lambda: red)),
        Role.OPACITY: Texture(Image("stripes.png", pixels=lambda: stripes)),
    }
    write(one_node(materials=[Material("m", blended=True, textures=textures)]), tmp_path / "m.g3dj")
    assert decode_png((tmp_path / "red.png").read_bytes())[0, :, 3].tolist() == [255, 0] * 4


def test_a_grey_float_tiff_runs_from_0_to_1():
    picture = pytest.importorskip("PIL.Image").fromarray(np.array([[0, 0.5, 1, 7]], np.float32))
    picture.save(file := io.BytesIO(), "TIFF")
    assert decoding.decode_file(file.getvalue())[0, :, 0].tolist() == [0, 128, 255, 255]
