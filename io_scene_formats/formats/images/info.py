"""Reading an image file's type, size and properties from its header."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from ...model.material import Image

PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
GREY, RGB, PALETTE, GREY_ALPHA, RGBA = 0, 2, 3, 4, 6  # PNG's colour types
JPEG_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
BMP_UNCOMPRESSED = (0, 3, 6)  # values of its compression field
TGA_PALETTE_TYPES = (1, 9)
TGA_COLOR_TYPES = (2, 10)
TGA_GREY_TYPES = (3, 11)
EXTENSIONS = {
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg"),
    "bmp": (".bmp",),
    "webp": (".webp",),
    "tga": (".tga",),
    "gif": (".gif",),
}
MAX_PIXELS = 8192 * 8192  # larger images are not decoded
SHORTEST_HEADER = 18  # bytes


class ImageError(ValueError):
    """An image cannot be decoded."""


class ImageInfo(NamedTuple):
    kind: str = ""  # a key of EXTENSIONS, or "" for anything else
    width: int = 0
    height: int = 0
    alpha: bool = False
    plain_8_bit: bool = True  # 8 bits to a channel, and not interlaced
    one_channel: bool = False
    has_color_key: bool = False  # a PNG with one transparent colour, or with alpha for only part of its palette
    run_length: bool = False  # a run-length encoded BMP

    @property
    def power_of_two(self) -> bool:
        return self.width.bit_count() == self.height.bit_count() == 1


def file_bytes(image: Image) -> bytes | None:
    """The bytes of the image's file, if it has a readable one."""
    if image.data is not None or image.source is None:
        return image.data
    try:
        return image.source.read_bytes() if image.source.is_file() else None
    except OSError:
        return None


def png_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    for start, end in _png_spans(data):
        yield data[start : start + 4], memoryview(data)[start + 4 : end]


def png_is_whole(data: bytes, *, checksums: bool) -> bool:
    """Whether the file reaches its IEND chunk, optionally with correct checksums. Not every engine checks those."""
    for start, end in _png_spans(data):
        if checksums and zlib.crc32(memoryview(data)[start:end]).to_bytes(4) != data[end : end + 4]:
            return False
        if data.startswith(b"IEND", start):
            return True
    return False


def _png_spans(data: bytes) -> Iterator[tuple[int, int]]:
    """Where each chunk's tag starts, and where its body ends."""
    offset = len(PNG_SIGNATURE)
    while offset + 8 <= len(data):
        size = int.from_bytes(data[offset : offset + 4])
        yield offset + 4, offset + 8 + size
        offset += size + 12


def probe(data: bytes | None) -> ImageInfo:
    if data is None or len(data) < SHORTEST_HEADER:
        return ImageInfo()
    readers = {
        PNG_SIGNATURE: _probe_png,
        b"\xff\xd8": _probe_jpeg,
        b"BM": _probe_bmp,
        b"RIFF": _probe_webp,
        b"GIF8": _probe_gif,
    }
    reader = next((reader for signature, reader in readers.items() if data.startswith(signature)), _probe_tga)
    try:
        return reader(data)
    except struct.error:
        return ImageInfo()


def _probe_png(data: bytes) -> ImageInfo:
    width, height, depth, color_type, interlaced = struct.unpack_from(">IIBB2xB", data, 16)
    sizes = {tag: len(body) for tag, body in png_chunks(data)}
    has_transparency_chunk = b"tRNS" in sizes
    covers_palette = color_type == PALETTE and sizes.get(b"tRNS", 0) >= sizes.get(b"PLTE", 0) // 3
    return ImageInfo(
        "png",
        width,
        height,
        alpha=has_transparency_chunk or color_type in (GREY_ALPHA, RGBA),
        plain_8_bit=depth == 8 and not interlaced,
        one_channel=color_type == GREY and not has_transparency_chunk,
        has_color_key=has_transparency_chunk and not covers_palette,
    )


def _probe_jpeg(data: bytes) -> ImageInfo:
    offset = 2
    while offset + 10 <= len(data) and data[offset] == 0xFF:
        marker = data[offset + 1]
        if marker in JPEG_FRAMES:
            height, width, channels = struct.unpack_from(">HHB", data, offset + 5)
            return ImageInfo("jpeg", width, height, one_channel=channels == 1)
        is_padding = marker == 0xFF
        offset += 1 if is_padding else 2 + int.from_bytes(data[offset + 2 : offset + 4])
    return ImageInfo()


def _probe_bmp(data: bytes) -> ImageInfo:
    (header_size,) = struct.unpack_from("<I", data, 14)
    if header_size == 12:  # the header of OS/2
        width, height = struct.unpack_from("<HH", data, 18)
        return ImageInfo("bmp", width, height)
    width, height, depth, compression = struct.unpack_from("<ii2xHI", data, 18)
    return ImageInfo("bmp", width, abs(height), alpha=depth == 32, run_length=compression not in BMP_UNCOMPRESSED)


def _probe_webp(data: bytes) -> ImageInfo:
    return ImageInfo("webp", alpha=True) if data.startswith(b"WEBP", 8) else ImageInfo()


def _probe_gif(data: bytes) -> ImageInfo:
    width, height = struct.unpack_from("<HH", data, 6)
    return ImageInfo("gif", width, height, alpha=True)


def _probe_tga(data: bytes) -> ImageInfo:
    """TGA has no signature, so it is recognised by a plausible header."""
    has_palette, image_type, palette_depth, width, height, depth = struct.unpack_from("<xBB4xB4xHHB", data)
    types = TGA_PALETTE_TYPES if has_palette else TGA_COLOR_TYPES + TGA_GREY_TYPES
    if has_palette > 1 or image_type not in types or depth not in (8, 15, 16, 24, 32) or not width or not height:
        return ImageInfo()
    color_depth = palette_depth if has_palette else depth
    is_grey = image_type in TGA_GREY_TYPES
    return ImageInfo("tga", width, height, alpha=color_depth in (16, 32), one_channel=is_grey and depth == 8)
