"""Writing and checking PNG files. Pixels are uint8 (height, width, 4), top row first."""

import struct
import zlib
from itertools import chain

import numpy as np

from ...model.types import Array
from .bands import bands
from .info import GREY, GREY_ALPHA, MAX_PIXELS, PALETTE, PNG_SIGNATURE, RGB, RGBA, png_chunks

CHANNELS = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGBA: 4}
UP_FILTER = 2
INFLATED_AT_ONCE = 2**23  # bytes


def encode(pixels: Array) -> bytes:
    """8 bits to a channel, not interlaced, and with alpha only if some pixel needs it."""
    opaque = bool(pixels[..., 3].min(initial=255) == 255)
    height, width = pixels.shape[:2]
    header = struct.pack(">IIBBBBB", width, height, 8, RGB if opaque else RGBA, 0, 0, 0)
    compressed = _compressed_rows(pixels[..., :3] if opaque else pixels)
    return b"".join([PNG_SIGNATURE, *_chunk(b"IHDR", [header]), *_chunk(b"IDAT", compressed), *_chunk(b"IEND", [])])


def solid(rgba: Array) -> bytes:
    """A 4 by 4 PNG of one colour, from its four bytes."""
    return encode(np.tile(rgba.astype(np.uint8), (4, 4, 1)))


def _compressed_rows(pixels: Array) -> list[bytes]:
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


def with_repaired_chunks(data: bytes) -> bytes:
    """The file with correct checksums and a closing chunk. Decoders insist on both, even if the pixels are intact."""
    chunks = [_chunk(tag, [bytes(body)]) for tag, body in png_chunks(data) if tag != b"IEND"]
    return b"".join(chain([PNG_SIGNATURE], *chunks, _chunk(b"IEND", [])))


def has_all_pixels(data: bytes) -> bool:
    """Whether the pixel data inflates to at least the size that the header calls for. Needs no decoder."""
    chunks = list(png_chunks(data))
    if not chunks or len(chunks[0][1]) != 13:
        return False
    width, height, depth, color_type = struct.unpack_from(">IIBB", chunks[0][1])
    if width * height > MAX_PIXELS:  # too large to try
        return True
    bytes_left = height * (1 + width * depth * CHANNELS.get(color_type, 1) // 8)  # interlacing only adds to that
    compressed = b"".join(body for tag, body in chunks if tag == b"IDAT")
    stream = zlib.decompressobj()
    while bytes_left > 0:
        try:
            inflated = stream.decompress(compressed, min(bytes_left, INFLATED_AT_ONCE))
        except zlib.error:
            return False
        if not inflated:
            return False
        bytes_left -= len(inflated)
        compressed = stream.unconsumed_tail
    return True
