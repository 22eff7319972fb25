"""Decoding an image file to pixels: uint8 (height, width, 4), top row first.

The pip package uses Pillow. Inside Blender, which lacks Pillow, Blender's own loader does it.
"""

import importlib.util
import io
import warnings
from collections.abc import Callable

import numpy as np

from ...model.material import Image
from ...model.types import Array
from . import png
from .info import MAX_PIXELS, ImageError, file_bytes, png_is_whole, probe

Decoder = Callable[[bytes], Array]  # raises ImageError
# Pillow knows more formats, but runs other programs for some of them.
PILLOW_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "GIF", "TIFF", "DDS", "PSD", "TGA")
CACHE_BYTES = 2**29

_registered_decoders: list[Decoder] = []


def register_decoder(decoder: Decoder) -> None:
    """Add a decoder to try where Pillow is absent or fails. The Blender side adds Blender's loader."""
    if decoder not in _registered_decoders:
        _registered_decoders.append(decoder)


def has_pillow() -> bool:
    try:
        return importlib.util.find_spec("PIL") is not None
    except (ImportError, ValueError):
        return False


def decode(image: Image) -> Array:
    """Raises ImageError."""
    if image.pixels:
        return image.pixels()
    data = file_bytes(image)
    if data is None:
        raise ImageError("it cannot be read")
    return decode_file(data)


def decode_file(data: bytes) -> Array:
    """Raises ImageError, with the reason that the first decoder gave."""
    info = probe(data)
    if info.width * info.height > MAX_PIXELS:
        raise ImageError("it is too large")
    if info.kind == "png" and not png_is_whole(data, checksums=True):
        data = png.with_repaired_chunks(data)
    decoders = [_decode_with_pillow, *_registered_decoders] if has_pillow() else _registered_decoders
    errors = []
    for decoder in decoders:
        try:
            return decoder(data)
        except ImageError as error:
            errors.append(error)
    raise errors[0] if errors else ImageError("it cannot be decoded without Pillow or Blender")


def _decode_with_pillow(data: bytes) -> Array:
    import PIL.Image

    try:
        with warnings.catch_warnings(action="ignore"), PIL.Image.open(io.BytesIO(data), "r", PILLOW_FORMATS) as picture:
            if picture.width * picture.height > MAX_PIXELS:
                raise ImageError("it is too large")
            if picture.mode.startswith("I"):  # Pillow would clip these 16-bit greys at 255, not scale them
                return _from_16_bit_grey(np.asarray(picture))
            if picture.mode == "F":  # and take these for levels from 0 to 255
                return _from_16_bit_grey(np.rint(np.nan_to_num(np.asarray(picture)).clip(0, 1) * 65535).astype(int))
            return np.asarray(picture.convert("RGBA"))
    except (ImageError, MemoryError):
        raise
    except Exception:  # each of Pillow's decoders has its own ways to fail
        raise ImageError("it is damaged or of an unknown kind") from None


def _from_16_bit_grey(levels: Array) -> Array:
    pixels = np.full((*levels.shape, 4), 255, np.uint8)
    pixels[..., :3] = np.clip(levels, 0, 65535)[..., None] >> 8
    return pixels


class DecodedImages:
    """A cache that decodes each image once. Past CACHE_BYTES, the least recently used images are dropped."""

    def __init__(self) -> None:
        self._pixels: dict[Image, Array] = {}

    def pixels(self, image: Image, data: bytes | None = None) -> Array:
        """`data` is the image's file, if that has been read already. Raises ImageError."""
        if image in self._pixels:
            self._pixels[image] = self._pixels.pop(image)
            return self._pixels[image]
        pixels = decode(image) if data is None or image.pixels else decode_file(data)
        while self._pixels and sum(cached.nbytes for cached in self._pixels.values()) + pixels.nbytes > CACHE_BYTES:
            del self._pixels[next(iter(self._pixels))]
        self._pixels[image] = pixels
        return pixels
