"""Between Blender's paths and the system's, and the folder in which an imported file named an image."""

import os
import posixpath
from pathlib import Path

import bpy

from ...formats.files.names import base_name, folded
from . import stored


def absolute(path: str, library: bpy.types.Library | None = None) -> Path:
    """Blender's `//` is resolved first, since on Windows Path would take it for the start of a network path."""
    return Path(os.path.abspath(bpy.path.abspath(path, library=library)))


def open_blend() -> Path | None:
    return Path(bpy.data.filepath) if bpy.data.filepath else None


def image_file(image: bpy.types.Image) -> Path:
    """Where the image's file is, was or would be. A .blend file from Windows has backslashes."""
    return absolute(image.filepath_raw.replace("\\", os.sep), image.library)


def image_files() -> frozenset[Path]:
    """Those of all images in the .blend file: used or not, packed, painted or missing."""
    files = set()
    for image in bpy.data.images:
        if not image.filepath_raw:
            continue
        file = image_file(image)
        if image.source == "TILED":
            files |= {Path(str(file).replace("<UDIM>", str(tile.number))) for tile in image.tiles}
        else:
            files.add(file)
    return frozenset(files)


def remember_folder(image: bpy.types.Image, folder: str) -> None:
    """Keep the folder, from the model's, in which a file named the image."""
    stored.store(image, folder=folder)


def reference_to(image: bpy.types.Image) -> str:
    """The path by which a model is to name the image. The remembered folder counts while the file is still in it."""
    name = base_name(image.filepath_raw) or image.name.replace("/", "_").replace("\\", "_")
    folder = stored.load(image).get("folder")
    if not isinstance(folder, str) or not image.filepath_raw:
        return name
    steps_down = "".join(f"/{step}" for step in folder.split("/") if step != "..")
    is_still_there = folded(image_file(image).parent.as_posix()).endswith(folded(steps_down))
    return posixpath.join(folder, name) if is_still_there else name
