"""Blender's images for the model's: loaded from their files, packed from their bytes, or marked as missing."""

import os
from pathlib import Path

import bpy

from ...formats.files.names import URL, base_name
from ...formats.images.paths import folder_of
from ...geometry.names import clipped
from ...model.material import Image
from ..common import compat, paths
from .new_data import NewData

LONGEST_PATH = 1000  # bytes


class ImageLoader:
    """Makes each image once as colour and once as data, at most."""

    def __init__(self, blocks: NewData, folder: Path) -> None:
        """`folder` is where missing images are expected to turn up."""
        self._blocks = blocks
        self._folder = folder
        self._loaded: dict[tuple[Image, bool], bpy.types.Image] = {}

    def get(self, image: Image, *, is_data: bool) -> bpy.types.Image:
        if (image, is_data) not in self._loaded:
            block = self._load(image)
            paths.remember_folder(block, folder_of(image))
            if is_data:
                compat.present(block.colorspace_settings).is_data = True
            block.alpha_mode = "CHANNEL_PACKED"  # otherwise Blender darkens the colours by an alpha that is not used
            self._loaded[image, is_data] = block
        return self._loaded[image, is_data]

    def _load(self, image: Image) -> bpy.types.Image:
        if image.source and os.access(image.source, os.R_OK):
            return self._blocks.load_image(image.source)
        file_name = base_name(image.path)
        block = self._blocks.new_image(file_name)
        if image.data is not None:
            block.pack(data=image.data, data_len=len(image.data))
        local_path = file_name if URL.match(image.path) else image.path.replace("\\", "/")
        block.source = "FILE"
        block.filepath_raw = clipped(str(self._folder / local_path), most_bytes=LONGEST_PATH)
        return block
