"""Writing a scene's images beside the model: unchanged if the engine can read them, and otherwise as PNG."""

import os
from typing import NamedTuple

import numpy as np

from ...geometry.colors import to_bytes, to_linear, to_srgb
from ...model.material import Image, Material, Role
from ...model.types import WHITE, Array, Color, as_color
from ..files.names import base_name, folded, safe_name
from ..files.output import Output
from . import jpeg, pixels, png
from .decoding import DecodedImages
from .info import EXTENSIONS, ImageError, ImageInfo, file_bytes, probe
from .paths import folder_of, solid_image_name, solid_image_rgba
from .requirements import DAMAGED, ImageRequirements

PLACEHOLDER_WHITE = (255, 255, 255)
PLACEHOLDER_COLORS: dict[str, tuple[int, int, int]] = {Role.NORMAL: (128, 128, 255), Role.EMISSION: (0, 0, 0)}


class ImageEdit(NamedTuple):
    """Changes to bake into an image because the format has no setting for them."""

    tint: Color = WHITE
    opacity: float = 1.0
    opaque: bool = False  # drop the image's own alpha
    alpha: tuple[Image, str] | None = None  # the image and channel to take alpha from instead
    white: bool = False  # drop the image's own colours
    channel: str = "R"  # these three make a grey image, for a scalar role
    factor: float = 1.0
    invert: bool = False
    size: tuple[int, int] | None = None
    grey: bool = False  # make a grey image even if those three are at their defaults
    levels: bytes = b""  # the new value for each of the 256 values of red, green and blue

    def apply(self, values: Array, decoded: DecodedImages) -> Array:
        mask = None
        if self.alpha:  # first, as decoding it takes the most memory
            image, channel = self.alpha
            mask_channel = decoded.pixels(image)[..., pixels.CHANNELS.index(channel), None]
            values, mask = pixels.at_common_size(values, mask_channel)
        if self.grey or self.channel != "R" or self.factor != 1 or self.invert:
            values = pixels.grey(values, self.channel, self.factor, invert=self.invert)
        elif self.white or self.opaque or self.levels or mask is not None:
            values = values.copy()
        if self.levels:
            values[..., :3] = np.frombuffer(self.levels, np.uint8)[values[..., :3]]
        if self.white:
            values[..., :3] = 255
        if self.opaque:
            values[..., 3] = 255
        if mask is not None:
            values[..., 3:] = mask
        if self.tint != WHITE or self.opacity != 1:
            values = pixels.tinted(values, self.tint, self.opacity)
        return pixels.resized(values, *self.size) if self.size else values

    def needed_for(self, info: ImageInfo) -> "ImageEdit":
        """This edit without the steps that would change nothing, judging by the file's header."""
        edit = self
        if edit.size == (info.width, info.height):
            edit = edit._replace(size=None)
        if info.kind and not info.alpha:
            edit = edit._replace(opaque=False, grey=edit.grey and not info.one_channel)
        return edit


UNCHANGED = ImageEdit()


def solid_image_color(image: Image) -> tuple[Color, float] | None:
    """The linear colour and the opacity, if `ImageWriter.solid_image` made the image."""
    rgba = solid_image_rgba(image)
    if rgba is None:
        return None
    values = to_linear(rgba / 255)
    return as_color(values), float(values[3])


def _placeholder_png(role: str) -> bytes:
    return png.solid(np.array([*PLACEHOLDER_COLORS.get(role, PLACEHOLDER_WHITE), 255]))


class ImageWriter:
    def __init__(self, output: Output, requirements: ImageRequirements, mode: str) -> None:
        """`mode` is a key of TEXTURE_MODES."""
        self._output = output
        self._report = output.report
        self._requirements = requirements
        self._mode = mode
        self._decoded = DecodedImages()
        self._references: dict[tuple[Image, ImageEdit, str], str] = {}
        self._first_variants: dict[str, str] = {}  # by folded stem

    def add(self, image: Image, role: str, edit: ImageEdit = UNCHANGED, *, variant: str = "") -> str:
        """Write an image, and return the path for the model to refer to.

        Uses that differ in `variant` never share a file.
        """
        key = (image, edit, variant)
        if key not in self._references:
            self._references[key] = self._write(image, self._file_name(image, variant), role, edit)
        return self._references[key]

    def base_color(self, material: Material, edit: ImageEdit = UNCHANGED) -> str | None:
        """For an engine with no opacity texture: the base colour's image, with the opacity texture as its alpha."""
        base = material.textures.get(Role.BASE_COLOR)
        mask = material.textures.get(Role.OPACITY)
        if mask and material.blended and not mask.image.missing:
            edit = edit._replace(alpha=(mask.image, mask.channel), white=base is None)
            base = base or mask
        return self.add(base.image, Role.BASE_COLOR, edit) if base else None

    def pixels(self, image: Image) -> Array:
        """Raises ImageError."""
        return self._decoded.pixels(image)

    def can_edit(self, image: Image) -> bool:
        """Whether a new image that is made from this one's pixels would be written."""
        try:
            return self._mode != "NAMES" and self.pixels(image).size > 0
        except ImageError:
            return False

    def has_alpha(self, image: Image) -> bool:
        """Whether the image can be edited, and is not opaque all over."""
        info = probe(file_bytes(image))
        may_have_alpha = info.alpha or not info.kind
        return may_have_alpha and self.can_edit(image) and bool(self.pixels(image)[..., 3].min() < 255)

    def solid_image(self, color: Color, opacity: float = 1.0) -> str:
        """Write a small image of one colour, and return its path."""
        rgba = to_bytes(to_srgb([*color, opacity]))
        folder = self._output.texture_folder
        if self._mode == "NAMES":
            return self._output.mention(solid_image_name(rgba), folder)
        return self._output.add(solid_image_name(rgba), png.solid(rgba), folder)

    def _file_name(self, image: Image, variant: str) -> str:
        name = safe_name(image.source.name if image.source else base_name(image.path), "texture")
        stem, extension = os.path.splitext(name)
        first_variant = self._first_variants.setdefault(folded(stem), variant)
        if first_variant == variant or self._mode == "NAMES":
            return name
        return f"{stem}_{variant or 'color'}{extension}"

    def _write(self, image: Image, name: str, role: str, edit: ImageEdit) -> str:
        folder = self._output.texture_folder or folder_of(image)
        if self._mode == "NAMES":
            return self._output.mention(name, folder)
        data = file_bytes(image)
        if edit.needed_for(probe(data)) == UNCHANGED and (reference := self._output.kept_reference(image, folder)):
            return reference
        if data is None and image.pixels is None:
            return self._write_missing(name, folder, role)
        try:
            name, data = self._converted(image, name, data, edit)
        except ImageError as error:
            if DAMAGED in self._requirements.faults(data):  # the model would not load with it
                self._report.warn("Damaged textures will show blank", name, remedy="Save them again")
                return self._output.add(_with_extension(name, "png"), _placeholder_png(role), folder)
            will_not_load = data is not None and any(fault.fatal for fault in self._requirements.faults(data))
            add_message = self._report.fail if will_not_load else self._report.warn
            add_message(f"A texture could not be converted for the engine, as {error}", name, remedy="Save it as a PNG")
            if data is None:
                return self._write_missing(name, folder, role)
        return self._output.add(name, data, folder)

    def _converted(self, image: Image, name: str, data: bytes | None, edit: ImageEdit) -> tuple[str, bytes]:
        """The name and content of the file to write. Raises ImageError."""
        info = probe(data)
        edit = edit.needed_for(info)
        accepted_data = None if self._requirements.faults(data) else data
        limit = self._output.max_texture_size
        may_be_too_large = limit > 0 and not 0 < max(info.width, info.height) <= limit  # not all headers give a size
        if accepted_data and edit == UNCHANGED and not may_be_too_large:
            return _with_extension(name, info.kind), accepted_data
        original = self._decoded.pixels(image, data)
        values = edit.apply(original, self._decoded)
        wanted = _scaled_down(values.shape[:2], limit)
        if accepted_data and wanted == values.shape[:2] and np.array_equal(values, original):
            return _with_extension(name, info.kind), accepted_data
        height, width = (self._requirements.nearest_allowed_side(side, limit) for side in wanted)
        if (height, width) != wanted:
            is_blurred = 2 * height <= wanted[0] or 2 * width <= wanted[1]
            self._report.tell(f"Textures were resized to {self._requirements.sizes_in_words()}", name, shows=is_blurred)
        return _with_extension(name, "png"), png.encode(pixels.resized(values, width, height))

    def _write_missing(self, name: str, folder: str, role: str) -> str:
        if self._mode != "COPY" or self._output.is_missed_by_others(name, folder):
            self._report.warn(
                "Textures are missing, and the engine will look for them", name, remedy="Put them beside the model"
            )
            return self._output.mention(name, folder)
        self._report.warn(
            "Missing textures will show blank", name, remedy="Replace the blank images of these names beside the model"
        )
        if "jpeg" in self._requirements.kinds and name.lower().endswith(EXTENSIONS["jpeg"]):
            return self._output.add_placeholder(
                name, jpeg.solid(*PLACEHOLDER_COLORS.get(role, PLACEHOLDER_WHITE)), folder
            )
        return self._output.add_placeholder(_with_extension(name, "png"), _placeholder_png(role), folder)


def _scaled_down(sides: tuple[int, ...], limit: int) -> tuple[int, ...]:
    """An image's sides in the same proportion, with none above the limit. A limit of 0 is none."""
    factor = min(limit / max(sides), 1) if limit else 1
    return tuple(max(round(side * factor), 1) for side in sides)


def _with_extension(name: str, kind: str) -> str:
    """The name with an extension for this kind of image. A numeric suffix, as in Blender's `wood.001`, stays."""
    stem, extension = os.path.splitext(name)
    if extension.lower() in EXTENSIONS[kind]:
        return name
    return (stem if extension[1:2].isalpha() else name) + EXTENSIONS[kind][0]
