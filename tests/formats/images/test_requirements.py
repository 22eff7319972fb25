"""What the engines want of image files, against files that Pillow writes."""

import io
import struct
import subprocess
import sys

import numpy as np
import PIL.Image
import pytest

from io_scene_formats import Report
from io_scene_formats.formats.checks import check_image
from io_scene_formats.formats.files.output import WritePolicy, write_model
from io_scene_formats.formats.images import decoding, pixels
from io_scene_formats.formats.images.info import probe
from io_scene_formats.formats.images.requirements import ImageRequirements
from io_scene_formats.formats.images.writer import ImageEdit, ImageWriter
from io_scene_formats.formats.options import ReadOptions
from io_scene_formats.formats.parsing.source import Source
from io_scene_formats.model.material import Image

from ...helpers import EXAMPLES, ROOT, decode_png, file_names, save_file

EVERY_KIND = ("png", "jpeg", "bmp", "tga", "gif")
ORANGE = (255, 102, 0)


def picture(kind, mode="RGB", size=(4, 2), color=ORANGE, **settings):
    file = io.BytesIO()
    PIL.Image.new("RGB", size, color).convert(mode).save(file, kind, **settings)
    return file.getvalue()


def run_length_bmp():
    """Two pixels of palette colour 0."""
    header = struct.pack("<IiiHHIIiiII", 40, 2, 1, 1, 8, 1, 6, 0, 0, 1, 0)
    return b"BM" + struct.pack("<I4xI", 64, 58) + header + bytes([0, 102, 255, 0]) + b"\2\0\0\0\0\1"


def with_bad_checksum(data):
    return data[:-13] + bytes([data[-13] ^ 1]) + data[-12:]


def written(folder, requirements, *uses):
    """Each use is the arguments of `add`. Returns the files, and the warnings."""
    report, names = Report(), []

    def add_all(output):
        writer = ImageWriter(output, requirements, "COPY")
        names.extend(writer.add(image, "base_color", edit, variant=tag) for image, edit, tag in uses)
        return [b"model"]

    write_model(folder / "m.a3d", report, [], WritePolicy(), add_all)
    return [folder / name for name in names], "\n".join(report.messages)


def checked(folder, data, requirements):
    save_file(folder / "a.png", data)
    problems = Report()
    check_image(Source(folder / "m.a3d", b"", ReadOptions(), Report()), "a.png", requirements, problems)
    return problems


@pytest.mark.parametrize("kind", [*EVERY_KIND, "webp", "tiff"])
def test_every_common_kind_is_converted_without_blender(tmp_path, kind):
    source = Image(f"a.{kind}", data=picture(kind, lossless=True, quality=100) if kind == "webp" else picture(kind))
    (file,), warnings = written(tmp_path, ImageRequirements(("png",)), (source, ImageEdit(), ""))
    assert (file.name, warnings) == ("a.png", "")
    np.testing.assert_allclose(decode_png(file.read_bytes()), np.tile([*ORANGE, 255], (2, 4, 1)), atol=2)


@pytest.mark.parametrize("kind", EVERY_KIND)
def test_a_kind_that_the_engine_takes_is_known_and_copied(tmp_path, kind):
    requirements = ImageRequirements(EVERY_KIND, color=True)
    assert probe(picture(kind))[:3] == (kind, 4, 2)
    assert checked(tmp_path, picture(kind), requirements).messages == []
    (file,), _ = written(tmp_path / "out", requirements, (Image("a", data=picture(kind)), ImageEdit(), ""))
    assert file.read_bytes() == picture(kind)


@pytest.mark.parametrize(
    ("data", "rule", "text", "fatal"),
    [
        (picture("png", "L"), {"color": True}, "one channel", False),
        (picture("jpeg", "L"), {"color": True}, "one channel", False),
        (picture("tga", "L"), {"color": True}, "one channel", False),
        (picture("png", transparency=ORANGE), {"true_alpha": True}, "color key", False),
        (picture("png", "P", transparency=0), {"true_alpha": True}, "short alpha table", False),
        (picture("png", size=(8, 2)), {"largest_side": 4}, "over 4 pixels", True),
        (with_bad_checksum(picture("png")), {"checksums": True}, "damaged", True),
        (run_length_bmp(), {}, "run-length", True),
        (picture("png")[:-20], {}, "cut short", True),
    ],
)
def test_check_reports_a_fault_and_the_writer_mends_it(tmp_path, data, rule, text, fatal):
    requirements = ImageRequirements(EVERY_KIND, **rule)
    problems = checked(tmp_path, data, requirements)
    assert len(problems.messages) == 1 and text in problems.messages[0]
    assert bool(problems.failures) == fatal
    if rule:
        assert checked(tmp_path, data, ImageRequirements(EVERY_KIND)).messages == []
    (file,), _ = written(tmp_path / "out", requirements, (Image("a", data=data), ImageEdit(), ""))
    assert checked(tmp_path, file.read_bytes(), requirements).messages == []


def test_a_png_with_too_few_pixels_fails_the_check(tmp_path):
    taller = bytearray(picture("png"))
    taller[23] += 1
    assert "damaged" in checked(tmp_path, bytes(taller), ImageRequirements(("png",))).failures[0]


def test_uses_that_must_stay_apart_get_a_file_each(tmp_path):
    image = Image("a.png", data=picture("png"))
    files, _ = written(
        tmp_path,
        ImageRequirements(("png",)),
        (image, ImageEdit(), ""),
        (image, ImageEdit(), "map"),
        (image, ImageEdit(), ""),
    )
    assert [file.name for file in files] == ["a.png", "a_map.png", "a.png"]
    assert file_names(tmp_path) == ["a.png", "a_map.png", "m.a3d"]


def test_an_image_is_decoded_once_however_often_it_is_edited(tmp_path):
    calls = []
    image = Image("a.png", pixels=lambda: calls.append(1) or np.full((2, 2, 4), 200, np.uint8))
    edits = [ImageEdit(channel="G"), ImageEdit(invert=True), ImageEdit(tint=(1, 0, 0), alpha=(image, "R"))]
    files, _ = written(tmp_path, ImageRequirements(("png",)), *((image, edit, "") for edit in edits))
    assert (len(set(files)), len(calls)) == (3, 1)


def test_sixteen_bit_greys_are_scaled_and_not_clipped():
    file = io.BytesIO()
    PIL.Image.fromarray(np.array([[0x8000, 0x0100]], np.uint16)).save(file, "png")
    assert decoding.decode_file(file.getvalue()).tolist() == [[[128, 128, 128, 255], [1, 1, 1, 255]]]


def test_with_neither_pillow_nor_blender_images_are_copied_and_solid_ones_are_recognised(tmp_path):
    script = """if True:
        import sys
        sys.modules["PIL"] = None
        import io_scene_formats as formats
        scene = formats.read("examples/robot.a3d")
        print(*(image.path for image in scene.images()))
        next(material for material in scene.materials() if material.textures).base_color = (1, 0, 0)
        formats.write(scene, sys.argv[1])
    """
    command = [sys.executable, "-c", script, tmp_path / "a.dgl3"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["robot.png"]
    assert (
        "robot.png: A texture could not be converted for the engine, as it cannot be decoded without Pillow"
        in done.stderr
    )
    assert (tmp_path / "robot.png").read_bytes() == (EXAMPLES / "robot.png").read_bytes()


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("levels", "wanted"),
    [
        ([0, 200], [0, 50, 150, 200]),  # the new centres lie at -0.25, 0.25, 0.75 and 1.25
        ([0, 100, 200, 250], [50, 225]),
        ([0, 90, 180], [22.5, 157.5]),
        ([255, 0, 0, 0, 0, 0, 0, 0], [32]),  # a lone pixel is not missed
    ],
)
def test_resizing_samples_between_the_pixels_centres(axis, levels, wanted):
    line = np.repeat(np.array(levels, np.uint8)[:, None], 4, 1)
    size = (len(wanted), 1) if axis == 0 else (1, len(wanted))
    result = pixels.resized(np.expand_dims(line, axis), *size)
    np.testing.assert_allclose(result[..., 0].ravel(), wanted, atol=0.5)
