"""The other files that a model of a built-in format refers to."""

import json
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import bpy

from ....formats.files.names import URL, joined
from ....model.types import Values
from ...common import paths
from ..operators import USD

GLB_JSON_START = 20  # after the file's header and the first chunk's
MATERIAL_LIBRARY = re.compile(rb"^[ \t]*mtllib[ \t]+(.+?)[ \t\r]*$", re.MULTILINE)
TEXTURE_MAP = re.compile(rb"^[ \t]*(?:map_\w+|bump|refl)[ \t].*?([^ \t\r\n]+)[ \t\r]*$", re.MULTILINE)
USD_ASSET = re.compile(rb"@([^@\r\n]+)@")


def files_of(model: Path) -> list[Path]:
    """The model that has just been loaded, and all files that it refers to, missing ones too."""
    files = {model.absolute(): None}
    pending = list(files)
    while pending:
        file = pending.pop()
        named = [joined(file.parent, name.replace("\\", "/")) for name in _names_in(file) if "\0" not in name]
        pending += [path for path in named if path not in files]
        files |= dict.fromkeys(named)
    linked = [paths.absolute(path) for path in bpy.utils.blend_paths(absolute=True) if path]
    return [*files, *sorted({*linked, *paths.image_files()}.difference(files))]


def remember_image_folders(model: Path) -> None:
    """Let images below the model's folder keep their subfolder in an export, unless the model is a .blend file."""
    if model.suffix.lower() == ".blend":
        return
    model_folder = model.absolute().parent
    for image in bpy.data.images:
        folder = paths.image_file(image).parent
        if image.filepath_raw and folder != model_folder and folder.is_relative_to(model_folder):
            paths.remember_folder(image, folder.relative_to(model_folder).as_posix())


def material_libraries(obj_text: bytes) -> list[str]:
    return [_text(name).strip('"') for name in MATERIAL_LIBRARY.findall(obj_text)]


def _names_in(file: Path) -> list[str]:
    extension = file.suffix.lower()
    if extension not in (".gltf", ".glb", ".obj", ".mtl", *USD) or not file.is_file():
        return []
    data = file.read_bytes()
    if extension == ".obj":  # Blender also tries the model's own name
        return [*material_libraries(data), f"{file.stem}.mtl"]
    if extension == ".mtl":
        return [_text(name) for name in TEXTURE_MAP.findall(data)]
    if extension in USD:  # a binary layer's names are compressed, but Blender has loaded its images
        return [_text(name) for name in USD_ASSET.findall(data)] if data.startswith(b"#usda") else []
    return list(_gltf_names(data))


def gltf_json(data: bytes) -> Values:
    """The JSON of a .gltf or .glb file. Blender has already read the file, so it is valid."""
    if data.startswith(b"glTF"):
        (size,) = struct.unpack_from("<I", data, 12)
        data = data[GLB_JSON_START : GLB_JSON_START + size]
    return dict(json.loads(data))


def _gltf_names(data: bytes) -> Iterator[str]:
    document = gltf_json(data)
    for item in (*document.get("buffers", ()), *document.get("images", ())):
        uri = item.get("uri", "")
        if uri and not uri.startswith("data:") and not URL.match(uri):
            yield unquote(uri)


def _text(data: bytes) -> str:
    return data.decode("utf-8", "replace")
