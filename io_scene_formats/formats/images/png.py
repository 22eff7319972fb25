"""PNG files to and from pixels: uint8 (height, width, 4), top row first."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .info import GREY, GREY_ALPHA, MOST_PIXELS, PALETTE, PNG_SIGNATURE, RGB, RGBA, ImageError, png_chunks

CHANNELS = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGBA: 4}
UP_FILTER, LAST_FILTER = 2, 4
LONGEST_SIDE = 32768
BAND = 1024  # rows to unfilter at a time


class Pass(NamedTuple):
    """The pixels that one pass of an interlaced image holds."""

    first_column: int
    first_row: int
    column_step: int
    row_step: int


WHOLE = Pass(0, 0, 1, 1)
ADAM7 = (
    Pass(0, 0, 8, 8),
    Pass(4, 0, 8, 8),
    Pass(0, 4, 4, 8),
    Pass(2, 0, 4, 4),
    Pass(0, 2, 2, 4),
    Pass(1, 0, 2, 2),
    Pass(0, 1, 1, 2),
)


def encode(pixels: Array) -> bytes:
    """8 bits to a channel, not interlaced, and with alpha only if some pixel needs it."""
    opaque = bool((pixels[..., 3] == 255).all())
    height, width = pixels.shape[:2]
    rows = (pixels[..., :3] if opaque else pixels).reshape(height, -1)
    filters = np.full((height, 1), UP_FILTER, np.uint8)
    filtered = np.hstack([filters, np.diff(rows, axis=0, prepend=np.uint8(0))])
    header = struct.pack(">IIBBBBB", width, height, 8, RGB if opaque else RGBA, 0, 0, 0)
    packed = zlib.compress(filtered.tobytes(), 3)
    return PNG_SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", packed) + _chunk(b"IEND", b"")


def _chunk(tag: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + tag + body + zlib.crc32(tag + body).to_bytes(4)


def decode(data: bytes) -> Array:
    chunks: dict[bytes, bytearray] = {}
    for tag, body in png_chunks(data):
        chunks.setdefault(tag, bytearray()).extend(body)
    if len(chunks.get(b"IHDR", b"")) != 13 or b"IDAT" not in chunks:
        raise ImageError("it has no header or no pixels")
    width, height, depth, color_type, interlaced = struct.unpack(">IIBB2xB", chunks[b"IHDR"])
    if color_type not in CHANNELS or depth not in (1, 2, 4, 8, 16) or not 0 < width * height <= MOST_PIXELS:
        raise ImageError("its header is damaged, or it is too large")
    if max(width, height) > LONGEST_SIDE:
        raise ImageError("it is too large")
    samples = np.empty((height, width, CHANNELS[color_type]), np.uint16)
    _fill_samples(samples, bytes(chunks[b"IDAT"]), depth, ADAM7 if interlaced else (WHOLE,))
    transparency = bytes(chunks.get(b"tRNS", b""))
    if color_type == PALETTE:
        return _from_palette(samples[..., 0], bytes(chunks.get(b"PLTE", b"")), transparency)
    return _from_channels(samples, depth, color_type, transparency)


def has_all_pixels(data: bytes) -> bool:
    """Whether the packed pixels are sound, and no fewer than the header calls for. Much quicker than decoding."""
    chunks = list(png_chunks(data))
    if not chunks or len(chunks[0][1]) != 13:
        return False
    width, height, depth, color_type = struct.unpack_from(">IIBB", chunks[0][1])
    bytes_left = height * (1 + width * depth * CHANNELS.get(color_type, 1) // 8)  # interlacing only adds to that
    if width * height > MOST_PIXELS:  # too large to try
        return True
    packed = b"".join(body for tag, body in chunks if tag == b"IDAT")
    stream = zlib.decompressobj()
    try:
        while bytes_left > 0 and (piece := stream.decompress(packed, min(bytes_left, 2**24))):
            bytes_left -= len(piece)
            packed = stream.unconsumed_tail
    except zlib.error:
        return False
    return bytes_left <= 0


def _fill_samples(samples: Array, packed: bytes, depth: int, passes: tuple[Pass, ...]) -> None:
    stream = zlib.decompressobj()
    pixel_bytes = max(depth * samples.shape[2] // 8, 1)
    for step in passes:
        target = samples[step.first_row :: step.row_step, step.first_column :: step.column_step]
        if not target.size:
            continue
        row_samples = target[0].size
        row_bytes = 1 + (row_samples * depth + 7) // 8
        try:
            rows = np.frombuffer(stream.decompress(packed, len(target) * row_bytes), np.uint8)
        except zlib.error:
            raise ImageError("its pixels are damaged") from None
        if len(rows) < len(target) * row_bytes:
            raise ImageError("it is cut short")
        packed = stream.unconsumed_tail
        plain_rows = _unfiltered(rows.reshape(len(target), -1), pixel_bytes)
        target[...] = _unpacked(plain_rows, depth)[:, :row_samples].reshape(target.shape)


def _unpacked(rows: Array, depth: int) -> Array:
    """A number for each sample."""
    if depth == 16:
        return rows.view(">u2")
    if depth == 8:
        return rows
    shifts = np.arange(8 - depth, -1, -depth)
    largest = (1 << depth) - 1
    return ((rows[..., None] >> shifts) & largest).reshape(len(rows), -1)


def _from_palette(indices: Array, palette: bytes, transparency: bytes) -> Array:
    table = np.empty((256, 4), np.uint8)
    table[:, :3] = np.frombuffer(palette[:768].ljust(768, b"\0"), np.uint8).reshape(256, 3)
    table[:, 3] = np.frombuffer(transparency[:256].ljust(256, b"\xff"), np.uint8)
    return table.take(indices, 0, mode="clip")


def _from_channels(samples: Array, depth: int, color_type: int, transparency: bytes) -> Array:
    largest = (1 << depth) - 1
    levels = (samples >> 8 if depth == 16 else samples * (255 // largest)).astype(np.uint8)
    pixels = np.full((*samples.shape[:2], 4), 255, np.uint8)
    pixels[..., :3] = levels[..., :3] if color_type in (RGB, RGBA) else levels[..., :1]
    if color_type in (GREY_ALPHA, RGBA):
        pixels[..., 3] = levels[..., -1]
    elif len(transparency) == 2 * samples.shape[2]:
        is_clear = (samples == np.frombuffer(transparency, ">u2")).all(2)
        pixels[is_clear, 3] = 0
    return pixels


def _unfiltered(rows: Array, pixel_bytes: int) -> Array:
    """Undo the filter that each row's first byte names."""
    if rows[:, 0].max() > LAST_FILTER:
        raise ImageError("its pixels are damaged")
    width = (rows.shape[1] - 1) // pixel_bytes
    result = np.zeros((len(rows) + 1, width, pixel_bytes), np.uint8)  # with a row of zeros above the picture
    for top in range(0, len(rows), BAND):
        band = rows[top : top + BAND]
        result[top + 1 : top + 1 + len(band)] = _unfiltered_band(band, result[top])
    return result[1:].reshape(len(rows), -1)


def _unfiltered_band(band: Array, row_above: Array) -> list[Array]:
    """A pixel needs those to its left and above, so a whole diagonal can go at once."""
    width, pixel_bytes = row_above.shape
    filters = band[:, :1].astype(np.intp)
    # Pixel (x, y) goes to [x + y + 2, y + 1], which makes each diagonal a row, with zeros around the picture.
    skewed = np.zeros((width + len(band) + 2, len(band) + 1, pixel_bytes), np.int16)
    skewed[1 : width + 1, 0] = row_above
    for y, row in enumerate(band):
        skewed[y + 2 : y + 2 + width, y + 1] = row[1:].reshape(width, pixel_bytes)
    for diagonal in range(2, width + len(band) + 1):
        first = max(diagonal - 1 - width, 0)
        end = min(diagonal - 1, len(band))
        left = skewed[diagonal - 1, first + 1 : end + 1]
        above = skewed[diagonal - 1, first:end]
        corner = skewed[diagonal - 2, first:end]
        predictions = (left * 0, left, above, (left + above) >> 1, _paeth(left, above, corner))
        here = skewed[diagonal, first + 1 : end + 1]
        here += np.choose(filters[first:end], predictions)
        here &= 255
    return [skewed[y + 2 : y + 2 + width, y + 1] for y in range(len(band))]


def _paeth(left: Array, above: Array, corner: Array) -> Array:
    """The neighbour that is nearest to left + above - corner. Ties go to the left one, then to the one above."""
    to_left = np.abs(above - corner)
    to_above = np.abs(left - corner)
    to_corner = np.abs(left + above - 2 * corner)
    above_or_corner = np.where(to_above <= to_corner, above, corner)
    return np.where((to_left <= to_above) & (to_left <= to_corner), left, above_or_corner)
