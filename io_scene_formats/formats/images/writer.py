"""Puts a scene's images with the model: as they are where the engine reads them, and otherwise as PNG."""

import math
import os
from typing import NamedTuple

import numpy as np

from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...model.material import Image, Material, Role
from ...model.types import WHITE, Array, Color, as_color
from ..files.names import safe_name
from ..output import Output
from ..source import base_name
from . import jpeg, pixels, png
from .decoding import DecodedImages
from .info import EXTENSIONS, ImageError, ImageInfo, content, probe
from .paths import folder_of, swatch_name, swatch_octets

BLANKS: dict[str, tuple[int, int, int]] = {Role.NORMAL: (128, 128, 255), Role.EMISSION: (0, 0, 0)}


class Demands(NamedTuple):
    """What an engine wants of an image file."""

    kinds: tuple[str, ...]
    plain: bool = False  # 8 bits to a channel, and not interlaced
    power_of_two: bool = False

    def faults(self, info: ImageInfo) -> list[str]:
        faults = []
        if info.kind not in self.kinds:
            faults.append(f"is not {' or '.join(kind.upper() for kind in self.kinds)}")
        if self.plain and not info.plain:
            faults.append("is interlaced or does not have 8 bits to a channel")
        if self.power_of_two and info.kind and not info.power_of_two:
            faults.append("has sides that are not powers of two")
        return faults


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

    def apply(self, values: Array, decoded: DecodedImages) -> Array:
        if self.channel != "R" or self.factor != 1 or self.invert:
            values = pixels.grey(values, self.channel, self.factor, invert=self.invert)
        values = values.copy()
        if self.white:
            values[..., :3] = 255
        if self.opaque:
            values[..., 3] = 255
        if self.alpha:
            mask_image, mask_channel = self.alpha
            height, width = values.shape[:2]
            mask = pixels.resized(decoded.pixels(mask_image), width, height)
            values[..., 3] = mask[..., pixels.CHANNELS.index(mask_channel)]
        if self.tint != WHITE or self.opacity != 1:
            values = pixels.tinted(values, self.tint, self.opacity)
        return pixels.resized(values, *self.size) if self.size else values

    def needed_for(self, info: ImageInfo) -> "Edit":
        """Without the steps that the file's header shows to change nothing."""
        edit = self
        if edit.size == (info.width, info.height):
            edit = edit._replace(size=None)
        if info.kind and not info.alpha:
            edit = edit._replace(opaque=False)
        return edit


UNCHANGED = Edit()


def swatch_color(image: Image) -> tuple[Color, float] | None:
    """The linear colour and the opacity, if the image is one that `ImageWriter.swatch` made."""
    octets = swatch_octets(image)
    if octets is None:
        return None
    values = to_linear(octets / 255)
    return as_color(values), float(values[3])


def _solid_png(octets: Array) -> bytes:
    return png.encode(np.tile(octets.astype(np.uint8), (4, 4, 1)))


class ImageWriter:
    def __init__(self, output: Output, demands: Demands, mode: str) -> None:
        """`mode` is a key of TEXTURE_MODES."""
        self._output = output
        self._report = output.report
        self._demands = demands
        self._mode = mode
        self._decoded = DecodedImages()
        self._references: dict[tuple[Image, Edit], str] = {}

    def add(self, image: Image, role: str, edit: Edit = UNCHANGED) -> str:
        """The path for the model to refer to."""
        if (image, edit) not in self._references:
            self._references[image, edit] = self._write(image, role, edit)
        return self._references[image, edit]

    def base_color(self, material: Material, edit: Edit = UNCHANGED) -> str | None:
        """For an engine with no opacity texture: the base colour's image, with the opacity texture as its alpha."""
        base = material.textures.get(Role.BASE_COLOR)
        mask = material.textures.get(Role.OPACITY)
        if mask and material.blended and not mask.image.missing:
            edit = edit._replace(alpha=(mask.image, mask.channel), white=base is None)
            base = base or mask
        return self.add(base.image, Role.BASE_COLOR, edit) if base else None

    def swatch(self, color: Color, opacity: float = 1.0) -> str:
        """A small image of one colour."""
        octets = to_bytes(to_srgb([*color, opacity]))
        folder = self._output.texture_folder
        if self._mode == "NAMES":
            return self._output.mention(swatch_name(octets), folder)
        return self._output.add(swatch_name(octets), _solid_png(octets), folder)

    def _write(self, image: Image, role: str, edit: Edit) -> str:
        name = safe_name(image.source.name if image.source else base_name(image.path), "texture")
        folder = self._output.texture_folder or folder_of(image)
        if self._mode == "NAMES":
            return self._output.mention(name, folder)
        data = content(image)
        if data is None and image.pixels is None:
            return self._missing(name, folder, role)
        try:
            name, data = self._for_engine(image, name, data, edit)
        except ImageError as error:
            self._report.warn(f"Textures could not be converted for the engine, as {error}", name)
            if data is None:
                return self._missing(name, folder, role)
        return self._output.add(name, data, folder)

    def _for_engine(self, image: Image, name: str, data: bytes | None, edit: Edit) -> tuple[str, bytes]:
        """The name and content of the file to write. Raises ImageError."""
        info = probe(data)
        edit = edit.needed_for(info)
        usable_file = None if self._demands.faults(info) else data
        if usable_file and edit == UNCHANGED:
            return _with_extension(name, info.kind), usable_file
        original = self._decoded.pixels(image, data)
        values = edit.apply(original, self._decoded)
        if usable_file and np.array_equal(values, original):
            return _with_extension(name, info.kind), usable_file
        if self._demands.power_of_two:
            height, width = (2 ** round(math.log2(side)) for side in values.shape[:2])
            if (height, width) != values.shape[:2]:
                self._report.warn("Textures were resized to powers of two", name)
                values = pixels.resized(values, width, height)
        return _with_extension(name, "png"), png.encode(values)

    def _missing(self, name: str, folder: str, role: str) -> str:
        if self._mode != "COPY" or self._output.is_missed_by_others(name, folder):
            self._report.warn("Textures are missing, and the engine will look for them", name)
            return self._output.mention(name, folder)
        self._report.warn("Textures are missing, so blank images stand in under their names", name)
        color = BLANKS.get(role, (255, 255, 255))
        if "jpeg" in self._demands.kinds and name.lower().endswith(EXTENSIONS["jpeg"]):
            return self._output.add_stand_in(name, jpeg.solid(*color), folder)
        return self._output.add_stand_in(_with_extension(name, "png"), _solid_png(np.array([*color, 255])), folder)


def _with_extension(name: str, kind: str) -> str:
    """A number after the dot, as in Blender's `wood.001`, is part of the name and stays."""
    stem, extension = os.path.splitext(name)
    if extension.lower() in EXTENSIONS[kind]:
        return name
    return (stem if extension[1:2].isalpha() else name) + EXTENSIONS[kind][0]
