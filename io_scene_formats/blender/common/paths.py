"""Converting Blender's paths to the system's, and the paths by which models refer to images."""

import os
import posixpath
from pathlib import Path

import bpy

from ...formats.files.names import base_name, folded
from . import stored


def absolute(path: str, library: bpy.types.Library | None = None) -> Path:
    """The absolute path. Blender's `//` is resolved first, since on Windows Path would take it for a network path."""
    return Path(os.path.abspath(bpy.path.abspath(path, library=library)))


def open_blend() -> Path | None:
    """The path of the open .blend file, or None if it was never saved."""
    return Path(bpy.data.filepath) if bpy.data.filepath else None


def image_file(image: bpy.types.Image) -> Path:
    """The path of the image's file, which need not exist. A .blend file from Windows has backslashes."""
    return absolute(image.filepath_raw.replace("\\", os.sep), image.library)


def image_files() -> frozenset[Path]:
    """The paths of all images in the .blend file: used or not, packed, painted or missing."""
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
    """Store the folder, relative to the model, in which an imported file named the image."""
    stored.store(image, folder=folder)


def reference_to(image: bpy.types.Image) -> str:
    """The path by which an exported model names the image, with the stored folder while the file is still in it."""
    name = base_name(image.filepath_raw) or image.name.replace("/", "_").replace("\\", "_")
    folder = stored.load(image).get("folder")
    if not isinstance(folder, str) or not image.filepath_raw:
        return name
    subfolders = "".join(f"/{step}" for step in folder.split("/") if step != "..")
    is_still_there = folded(image_file(image).parent.as_posix()).endswith(folded(subfolders))
    return posixpath.join(folder, name) if is_still_there else name
