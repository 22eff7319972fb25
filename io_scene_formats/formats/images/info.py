"""What an image file is, from its header."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from ...model.material import Image

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
JPEG_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
EXTENSIONS = {"png": (".png",), "jpeg": (".jpg", ".jpeg"), "bmp": (".bmp",), "webp": (".webp",)}
MOST_PIXELS = 8192 * 8192  # to decode


class ImageError(ValueError):
    """An image cannot be decoded."""


class ImageInfo(NamedTuple):
    kind: str = ""  # a key of EXTENSIONS, or "" for anything else
    width: int = 0
    height: int = 0
    alpha: bool = False
    plain: bool = True  # 8 bits to a channel, and not interlaced

    @property
    def power_of_two(self) -> bool:
        return self.width.bit_count() == self.height.bit_count() == 1


def content(image: Image) -> bytes | None:
    """The bytes of the image's file, if it has a readable one."""
    if image.data is not None or image.source is None:
        return image.data
    try:
        return image.source.read_bytes() if image.source.is_file() else None
    except OSError:
        return None


def png_chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    at = len(PNG_SIGNATURE)
    while at + 8 <= len(data):
        size, tag = struct.unpack_from(">I4s", data, at)
        yield tag, data[at + 8 : at + 8 + size]
        at += size + 12


def probe(data: bytes | None) -> ImageInfo:
    if data is None or len(data) < 30:
        return ImageInfo()
    if data.startswith(PNG_SIGNATURE):
        width, height, depth, color, interlace = struct.unpack_from(">IIBB2xB", data, 16)
        alpha = color in (4, 6) or any(tag == b"tRNS" for tag, _ in png_chunks(data))
        return ImageInfo("png", width, height, alpha, depth == 8 and not interlace)
    if data.startswith(b"BM"):
        width, height = struct.unpack_from("<ii", data, 18)
        return ImageInfo("bmp", width, abs(height))
    if data.startswith(b"WEBP", 8):
        return ImageInfo("webp", alpha=True)
    at = 2
    while data.startswith(b"\xff\xd8") and at + 9 <= len(data) and data[at] == 0xFF:
        if data[at + 1] in JPEG_FRAMES:
            height, width = struct.unpack_from(">HH", data, at + 5)
            return ImageInfo("jpeg", width, height)
        at += 1 if data[at + 1] == 0xFF else 2 + int.from_bytes(data[at + 2 : at + 4])
    return ImageInfo()
