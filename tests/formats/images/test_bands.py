"""No result depends on where an image is cut into bands."""

import io

import numpy as np
import pytest

from io_scene_formats.formats.images import bands, pixels, png

NOISE = np.random.default_rng(0).integers(0, 256, (150, 37, 4), np.uint8)


@pytest.mark.parametrize("size", [(64, 256), (8, 16), (37, 128)])
def test_resizing(monkeypatch, size):
    whole = pixels.resized(NOISE, *size)
    monkeypatch.setattr(bands, "BAND_PIXELS", 100)
    np.testing.assert_array_equal(pixels.resized(NOISE, *size), whole)


def test_png_to_and_from_pillow(monkeypatch):
    pillow = pytest.importorskip("PIL.Image")
    monkeypatch.setattr(bands, "BAND_PIXELS", 100)
    monkeypatch.setattr(png, "FEED_BYTES", 33)
    np.testing.assert_array_equal(pillow.open(io.BytesIO(png.encode(NOISE))), NOISE)
    file = io.BytesIO()
    pillow.fromarray(NOISE).save(file, "PNG")
    np.testing.assert_array_equal(png.decode(file.getvalue()), NOISE)
    assert png.has_all_pixels(file.getvalue())
    assert not png.has_all_pixels(file.getvalue()[:-200])


def test_rows_where_a_mask_is_set(monkeypatch):
    monkeypatch.setattr(bands, "BAND_PIXELS", 100)
    mask = NOISE[..., 0] < 3
    pieces = list(bands.rows_where(NOISE, mask))
    assert all(map(len, pieces))
    np.testing.assert_array_equal(np.concatenate(pieces), NOISE[mask])
