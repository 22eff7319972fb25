"""Puts a scene's images beside the model: as they are where the engine reads them, and otherwise as PNG."""

import math
import os
import re
from typing import NamedTuple

import numpy as np

from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...model.material import Image, Material, Role
from ...model.types import WHITE, Array, Color, as_color
from ..output import Output, safe_name
from ..source import base_name
from . import jpeg, pixels, png
from .info import EXTENSIONS, ImageError, ImageInfo, content, probe

BLANKS: dict[str, tuple[int, int, int]] = {Role.NORMAL: (128, 128, 255), Role.EMISSION: (0, 0, 0)}
SWATCH_NAME = re.compile(r"color_([0-9a-f]{8})\.png")


class Demands(NamedTuple):
    """What an engine wants of an image file."""

    kinds: tuple[str, ...]
    plain: bool = False  # 8 bits to a channel, and not interlaced
    power_of_two: bool = False

    def faults(self, info: ImageInfo) -> list[str]:
        found = {
            f"is not {' or '.join(kind.upper() for kind in self.kinds)}": info.kind not in self.kinds,
            "is interlaced or does not have 8 bits to a channel": self.plain and not info.plain,
            "has sides that are not powers of two": self.power_of_two and bool(info.kind) and not info.power_of_two,
        }
        return [fault for fault, present in found.items() if present]


class Edit(NamedTuple):
    """What to fold into an image because the format has no other place for it."""

    tint: Color = WHITE
    opacity: float = 1.0
    opaque: bool = False  # drop the image's own alpha
    alpha: tuple[Image, str] | None = None  # the image and channel to take alpha from instead
    white: bool = False  # drop the image's own colours
    channel: str = "R"  # these three make a grey image, for a role that is one number
    factor: float = 1.0
    invert: bool = False
    size: tuple[int, int] | None = None

    def apply(self, values: Array) -> Array:
        if (self.channel, self.factor, self.invert) != ("R", 1, False):
            values = pixels.grey(values, self.channel, self.factor, self.invert)
        values = values | np.array([self.white] * 3 + [self.opaque], np.uint8) * np.uint8(255)
        if self.alpha:
            mask = pixels.resized(pixels.decode(self.alpha[0]), values.shape[1], values.shape[0])
            values[..., 3] = mask[..., "RGBA".index(self.alpha[1])]
        if (self.tint, self.opacity) != (WHITE, 1):
            values = pixels.tinted(values, self.tint, self.opacity)
        return pixels.resized(values, *self.size) if self.size else values


UNCHANGED = Edit()


def swatch_color(image: Image) -> tuple[Color, float] | None:
    """The linear colour and the opacity, if the image is one that `ImageWriter.swatch` made."""
    match = SWATCH_NAME.fullmatch(base_name(image.path))
    if match is None:
        return None
    octets = np.frombuffer(bytes.fromhex(match[1]), np.uint8)
    try:
        if not image.missing and (pixels.decode(image) != octets).any():
            return None
    except ImageError:
        return None
    values = to_linear(octets / 255)
    return as_color(values), float(values[3])


def _solid_png(octets: Array) -> bytes:
    return png.encode(np.tile(octets.astype(np.uint8), (4, 4, 1)))


class ImageWriter:
    def __init__(self, output: Output, demands: Demands, mode: str) -> None:
        """`mode` is a key of TEXTURE_MODES."""
        self._output, self._demands, self._mode = output, demands, mode
        self._written: dict[tuple[Image, Edit], str] = {}

    def add(self, image: Image, role: str, edit: Edit = UNCHANGED) -> str:
        """The file name for the model to refer to."""
        if (image, edit) not in self._written:
            self._written[image, edit] = self._write(image, role, edit)
        return self._written[image, edit]

    def base_color(self, material: Material, edit: Edit = UNCHANGED) -> str | None:
        """For an engine with no opacity texture: the base colour's image, with the opacity texture as its alpha."""
        base, mask = material.textures.get(Role.BASE_COLOR), material.textures.get(Role.OPACITY)
        if mask and material.blended and not mask.image.missing:
            edit = edit._replace(alpha=(mask.image, mask.channel), white=base is None)
            base = base or mask
        return self.add(base.image, Role.BASE_COLOR, edit) if base else None

    def swatch(self, color: Color, opacity: float = 1.0) -> str:
        """A small image of one colour."""
        octets = to_bytes(to_srgb([*color, opacity]))
        name = f"color_{octets.tobytes().hex()}.png"
        return name if self._mode == "NAMES" else self._output.add(name, _solid_png(octets))

    def _write(self, image: Image, role: str, edit: Edit) -> str:
        name = safe_name(image.source.name if image.source else base_name(image.path), "texture")
        if self._mode == "NAMES":
            return name
        data = content(image)
        if data is None and image.pixels is None:
            return self._missing(name, role)
        info = probe(data)
        if edit.size == (info.width, info.height):
            edit = edit._replace(size=None)
        if info.kind and not info.alpha:
            edit = edit._replace(opaque=False)
        fits = not self._demands.faults(info)
        if data is not None and fits and edit == UNCHANGED:
            return self._output.add(_with_extension(name, info.kind), data)
        try:
            original = pixels.decode(image)
            values = edit.apply(original)
        except ImageError as error:
            self._output.report.warn(f"Textures could not be converted for the engine, as {error}", name)
            return self._missing(name, role) if data is None else self._output.add(name, data)
        if data is not None and fits and np.array_equal(values, original):
            return self._output.add(_with_extension(name, info.kind), data)
        if self._demands.power_of_two:
            height, width = (2 ** round(math.log2(side)) for side in values.shape[:2])
            if (height, width) != values.shape[:2]:
                self._output.report.warn("Textures were resized to powers of two", name)
                values = pixels.resized(values, width, height)
        return self._output.add(_with_extension(name, "png"), png.encode(values))

    def _missing(self, name: str, role: str) -> str:
        if self._mode != "COPY":
            self._output.report.warn("Textures are missing, and the engine will look for them", name)
            return name
        self._output.report.warn("Textures are missing, so blank images stand in under their names", name)
        color = BLANKS.get(role, (255, 255, 255))
        if "jpeg" in self._demands.kinds and name.lower().endswith(EXTENSIONS["jpeg"]):
            return self._output.add_stand_in(name, jpeg.solid(*color))
        return self._output.add_stand_in(_with_extension(name, "png"), _solid_png(np.array([*color, 255])))


def _with_extension(name: str, kind: str) -> str:
    stem, extension = os.path.splitext(name)
    if extension.lower() in EXTENSIONS[kind]:
        return name
    return (stem if extension[1:2].isalpha() else name) + EXTENSIONS[kind][0]
