"""PNG files to and from pixels: uint8 (height, width, 4), top row first."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...model.types import Array
from .bands import bands, in_bands
from .info import GREY, GREY_ALPHA, MOST_PIXELS, PALETTE, PNG_SIGNATURE, RGB, RGBA, ImageError, png_chunks

CHANNELS = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGBA: 4}
UP_FILTER, LAST_FILTER = 2, 4
LONGEST_SIDE = 32768
# The rows to unfilter at a time. More are quicker, but take several times their memory.
BAND = 1024
LEAST_BAND = 64
LEAST_BANDS = 4
FEED_BYTES = 2**16
DESCRIBING_TAGS = (b"IHDR", b"PLTE", b"tRNS")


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
    opaque = bool(pixels[..., 3].min(initial=255) == 255)
    height, width = pixels.shape[:2]
    header = struct.pack(">IIBBBBB", width, height, 8, RGB if opaque else RGBA, 0, 0, 0)
    packed = _packed(pixels[..., :3] if opaque else pixels)
    return b"".join([PNG_SIGNATURE, *_chunk(b"IHDR", [header]), *_chunk(b"IDAT", packed), *_chunk(b"IEND", [])])


def _packed(pixels: Array) -> list[bytes]:
    """Each row as its difference from the one above, compressed."""
    stream = zlib.compressobj(3)
    pieces = []
    row_above = np.zeros((1, pixels[0].size), np.uint8)
    for band in bands(*pixels.shape[:2]):
        rows = pixels[band].reshape(-1, row_above.size)
        filters = np.full((len(rows), 1), UP_FILTER, np.uint8)
        filtered = np.hstack([filters, np.diff(rows, axis=0, prepend=row_above)])
        pieces.append(stream.compress(filtered.tobytes()))
        row_above = rows[-1:]
    return [*pieces, stream.flush()]


def _chunk(tag: bytes, pieces: list[bytes]) -> list[bytes]:
    checksum = zlib.crc32(tag)
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return [sum(map(len, pieces)).to_bytes(4), tag, *pieces, checksum.to_bytes(4)]


class _Inflater:
    """A file's unpacked pixel data, a piece at a time."""

    def __init__(self, data: bytes) -> None:
        bodies = (body for tag, body in png_chunks(data) if tag == b"IDAT")
        self._feed = (body[at : at + FEED_BYTES] for body in bodies for at in range(0, len(body), FEED_BYTES))
        self._stream = zlib.decompressobj()

    def read(self, size: int) -> bytearray:
        """Raises ImageError."""
        result = bytearray()
        while len(result) < size:
            packed = self._stream.unconsumed_tail or next(self._feed, b"")
            try:
                piece = self._stream.decompress(packed, size - len(result))
            except zlib.error:
                raise ImageError("its pixels are damaged") from None
            if not piece and (not packed or self._stream.eof):
                raise ImageError("it is cut short")
            result += piece
        return result


def decode(data: bytes) -> Array:
    chunks: dict[bytes, bytearray] = {}
    for tag, body in png_chunks(data):
        chunks.setdefault(tag, bytearray()).extend(body if tag in DESCRIBING_TAGS else b"")
    if len(chunks.get(b"IHDR", b"")) != 13 or b"IDAT" not in chunks:
        raise ImageError("it has no header or no pixels")
    width, height, depth, color_type, interlaced = struct.unpack(">IIBB2xB", chunks[b"IHDR"])
    if color_type not in CHANNELS or depth not in (1, 2, 4, 8, 16) or not 0 < width * height <= MOST_PIXELS:
        raise ImageError("its header is damaged, or it is too large")
    if max(width, height) > LONGEST_SIDE:
        raise ImageError("it is too large")
    transparency = bytes(chunks.get(b"tRNS", b""))
    if color_type == PALETTE:
        to_pixels = partial(_from_palette, _palette(bytes(chunks.get(b"PLTE", b"")), transparency))
    else:
        to_pixels = partial(_from_channels, depth=depth, color_type=color_type, transparency=transparency)

    pixels = np.empty((height, width, 4), np.uint8)
    stream = _Inflater(data)
    for step in ADAM7 if interlaced else (WHOLE,):
        target = pixels[step.first_row :: step.row_step, step.first_column :: step.column_step]
        if target.size:
            for rows, samples in _samples(stream, (*target.shape[:2], CHANNELS[color_type]), depth):
                target[rows] = in_bands(to_pixels, samples)
    return pixels


def has_all_pixels(data: bytes) -> bool:
    """Whether the packed pixels are sound, and no fewer than the header calls for. Much quicker than decoding."""
    chunks = list(png_chunks(data))
    if not chunks or len(chunks[0][1]) != 13:
        return False
    width, height, depth, color_type = struct.unpack_from(">IIBB", chunks[0][1])
    bytes_left = height * (1 + width * depth * CHANNELS.get(color_type, 1) // 8)  # interlacing only adds to that
    if width * height > MOST_PIXELS:  # too large to try
        return True
    stream = _Inflater(data)
    try:
        while bytes_left > 0:
            bytes_left -= len(stream.read(min(bytes_left, FEED_BYTES)))
    except ImageError:
        return False
    return True


def _samples(stream: _Inflater, shape: tuple[int, ...], depth: int) -> Iterator[tuple[slice, Array]]:
    """One pass of this height, width and number of channels, band by band."""
    height, width, channel_count = shape
    pixel_bytes = max(depth * channel_count // 8, 1)
    row_bytes = (width * channel_count * depth + 7) // 8
    row_above = np.zeros((row_bytes // pixel_bytes, pixel_bytes), np.uint8)
    band_height = min(max(height // LEAST_BANDS, LEAST_BAND), BAND)
    for top in range(0, height, band_height):
        row_count = min(band_height, height - top)
        band = np.frombuffer(stream.read(row_count * (1 + row_bytes)), np.uint8).reshape(row_count, -1)
        if band[:, 0].max() > LAST_FILTER:
            raise ImageError("its pixels are damaged")
        rows = np.array(_unfiltered(band, row_above), np.uint8)
        row_above = rows[-1]
        samples = _unpacked(rows.reshape(row_count, -1), depth)[:, : width * channel_count]
        yield slice(top, top + row_count), samples.reshape(row_count, width, channel_count)


def _unpacked(rows: Array, depth: int) -> Array:
    """A number for each sample."""
    if depth == 16:
        return rows.view(">u2")
    if depth == 8:
        return rows
    shifts = np.arange(8 - depth, -1, -depth).astype(np.uint8)
    largest = (1 << depth) - 1
    return ((rows[..., None] >> shifts) & largest).reshape(len(rows), -1)


def _palette(palette: bytes, transparency: bytes) -> Array:
    table = np.empty((256, 4), np.uint8)
    table[:, :3] = np.frombuffer(palette[:768].ljust(768, b"\0"), np.uint8).reshape(256, 3)
    table[:, 3] = np.frombuffer(transparency[:256].ljust(256, b"\xff"), np.uint8)
    return table


def _from_palette(palette: Array, samples: Array) -> Array:
    return palette.take(samples[..., 0], 0, mode="clip")


def _from_channels(samples: Array, *, depth: int, color_type: int, transparency: bytes) -> Array:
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


def _unfiltered(band: Array, row_above: Array) -> list[Array]:
    """Undo the filter that each row's first byte names.

    A pixel needs those to its left and above, so a whole diagonal can go at once.
    """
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
