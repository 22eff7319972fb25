"""No result depends on where an image is cut into bands."""

import io

import numpy as np
import PIL.Image
import pytest

from io_scene_formats.formats.images import bands, pixels, png

from ...helpers import decode_png

NOISE = np.random.default_rng(0).integers(0, 256, (150, bands.BAND_PIXELS // 20, 4), np.uint8)  # 20 rows to a band


@pytest.mark.parametrize("new_height", [256, 16, 128])
def test_resizing_the_height_gives_what_each_column_alone_gives(new_height):
    columns = [pixels.resized(NOISE[:, column, None], 1, new_height) for column in range(NOISE.shape[1])]
    np.testing.assert_array_equal(pixels.resized(NOISE, NOISE.shape[1], new_height), np.hstack(columns))


@pytest.mark.parametrize("new_width", [512, 8])
def test_resizing_the_width_gives_what_each_row_alone_gives(new_width):
    rows = [pixels.resized(row[None], new_width, 1) for row in NOISE]
    np.testing.assert_array_equal(pixels.resized(NOISE, new_width, len(NOISE)), np.vstack(rows))


def test_encoding_a_png():
    np.testing.assert_array_equal(decode_png(png.encode(NOISE)), NOISE)


def test_a_png_that_is_inflated_in_several_steps_has_all_pixels_unless_it_is_cut_short():
    file = io.BytesIO()
    PIL.Image.new("RGBA", (1024, png.INFLATED_AT_ONCE // 4096 + 500)).save(file, "PNG")
    assert png.has_all_pixels(file.getvalue())
    assert not png.has_all_pixels(file.getvalue()[:-200])


def test_rows_where_a_mask_is_set():
    mask = NOISE[..., 0] < 3
    mask[30:90] = False
    pieces = list(bands.rows_where(NOISE, mask))
    assert all(map(len, pieces))
    np.testing.assert_array_equal(np.concatenate(pieces), NOISE[mask])
