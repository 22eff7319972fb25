"""PNG files to and from pixels: uint8 (height, width, 4), top row first."""

import struct
import zlib

import numpy as np

from ...model.types import Array
from .info import MOST_PIXELS, PNG_SIGNATURE, ImageError, png_chunks

CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
# Each pass of an interlaced image: first column, first row, column step, row step.
ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
BAND = 1024  # rows to unfilter at a time


def encode(pixels: Array) -> bytes:
    """8 bits to a channel, not interlaced, and with alpha only if some pixel needs it."""
    opaque = bool((pixels[..., 3] == 255).all())
    height, width = pixels.shape[:2]
    rows = (pixels[..., :3] if opaque else pixels).reshape(height, -1)
    filtered = np.hstack([np.full((height, 1), 2, np.uint8), np.diff(rows, axis=0, prepend=np.uint8(0))])
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2 if opaque else 6, 0, 0, 0),
        b"IDAT" + zlib.compress(filtered.tobytes(), 3),
        b"IEND",
    )
    return PNG_SIGNATURE + b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)


def decode(data: bytes) -> Array:
    chunks: dict[bytes, bytearray] = {}
    for tag, body in png_chunks(data):
        chunks.setdefault(tag, bytearray()).extend(body)
    if len(chunks.get(b"IHDR", b"")) != 13 or b"IDAT" not in chunks:
        raise ImageError("it has no header or no pixels")
    width, height, depth, color, _, _, interlace = struct.unpack(">IIBBBBB", chunks[b"IHDR"])
    if color not in CHANNELS or depth not in (1, 2, 4, 8, 16) or not 0 < width * height <= MOST_PIXELS:
        raise ImageError("its header is damaged, or it is too large")
    if max(width, height) > 32768:
        raise ImageError("it is too large")
    samples = np.empty((height, width, CHANNELS[color]), np.uint16)
    stream, packed = zlib.decompressobj(), bytes(chunks[b"IDAT"])
    for x, y, across, down in ADAM7 if interlace else ((0, 0, 1, 1),):
        target = samples[y::down, x::across]
        if target.size:
            size = len(target) * (1 + -(-target[0].size * depth // 8))
            try:
                rows = np.frombuffer(stream.decompress(packed, size), np.uint8)
            except zlib.error:
                raise ImageError("its pixels are damaged") from None
            if len(rows) < size:
                raise ImageError("it is cut short")
            packed = stream.unconsumed_tail
            plain = _unfiltered(rows.reshape(len(target), -1), max(depth * CHANNELS[color] // 8, 1))
            target[...] = _samples(plain, depth)[:, : target[0].size].reshape(target.shape)
    return _colors(samples, depth, color, bytes(chunks.get(b"PLTE", b"")), bytes(chunks.get(b"tRNS", b"")))


def _samples(rows: Array, depth: int) -> Array:
    if depth >= 8:
        return rows.view(">u2") if depth == 16 else rows
    return (rows[..., None] >> np.arange(8 - depth, -1, -depth) & (1 << depth) - 1).reshape(len(rows), -1)


def _colors(samples: Array, depth: int, color: int, palette: bytes, transparency: bytes) -> Array:
    if color == 3:
        table = np.full((256, 4), 255, np.uint8)
        table[:, :3] = np.frombuffer(palette[:768].ljust(768, b"\0"), np.uint8).reshape(256, 3)
        table[:, 3] = np.frombuffer(transparency[:256].ljust(256, b"\xff"), np.uint8)
        return table.take(samples[..., 0], 0, mode="clip")
    scaled = (samples >> 8 if depth == 16 else samples * (255 // ((1 << depth) - 1))).astype(np.uint8)
    pixels = np.full((*samples.shape[:2], 4), 255, np.uint8)
    pixels[..., :3] = scaled[..., : 3 if color & 2 else 1]
    if color & 4:
        pixels[..., 3] = scaled[..., -1]
    elif len(transparency) == 2 * samples.shape[2]:
        pixels[(samples == np.frombuffer(transparency, ">u2")).all(2), 3] = 0
    return pixels


def _unfiltered(rows: Array, size: int) -> Array:
    """Undo the row filters. A pixel needs those to its left and above, so a whole diagonal can go at once."""
    width = (rows.shape[1] - 1) // size
    if rows[:, 0].max() > 4:
        raise ImageError("its pixels are damaged")
    result = np.zeros((len(rows) + 1, width, size), np.uint8)
    for top in range(0, len(rows), BAND):
        band = rows[top : top + BAND]
        filters = band[:, :1].astype(np.intp)
        # Pixel (x, y) goes to [x + y + 2, y + 1], which makes each diagonal a row, with zeros around the picture.
        skewed = np.zeros((width + len(band) + 2, len(band) + 1, size), np.int16)
        skewed[1 : width + 1, 0] = result[top]
        for y, row in enumerate(band):
            skewed[y + 2 : y + 2 + width, y + 1] = row[1:].reshape(width, size)
        for diagonal in range(2, width + len(band) + 1):
            low, high = max(diagonal - 1 - width, 0), min(diagonal - 1, len(band))
            left, above = skewed[diagonal - 1, low + 1 : high + 1], skewed[diagonal - 1, low:high]
            corner = skewed[diagonal - 2, low:high]
            a, b, c = np.abs(above - corner), np.abs(left - corner), np.abs(left + above - 2 * corner)
            paeth = np.where((a <= b) & (a <= c), left, np.where(b <= c, above, corner))
            here = skewed[diagonal, low + 1 : high + 1]
            here += np.choose(filters[low:high], (left * 0, left, above, (left + above) >> 1, paeth))
            here &= 255
        for y in range(len(band)):
            result[top + y + 1] = skewed[y + 2 : y + 2 + width, y + 1]
    return result[1:].reshape(len(rows), -1)
