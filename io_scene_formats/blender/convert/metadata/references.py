"""The other files that a foreign model is made from."""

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


def files_behind(model: Path) -> list[Path]:
    """The model that has just been loaded, and all that it names, missing files too."""
    files = {model.absolute(): None}
    waiting = list(files)
    while waiting:
        file = waiting.pop()
        named = [joined(file.parent, name.replace("\\", "/")) for name in _names_in(file) if "\0" not in name]
        waiting += [path for path in named if path not in files]
        files |= dict.fromkeys(named)
    linked = [paths.absolute(path) for path in bpy.utils.blend_paths(absolute=True) if path]
    return [*files, *sorted({*linked, *paths.image_files()}.difference(files))]


def remember_image_folders(model: Path) -> None:
    """An image below a model's folder keeps its place in an export. A .blend file's folders are only its artist's."""
    if model.suffix.lower() == ".blend":
        return
    home = model.absolute().parent
    for image in bpy.data.images:
        folder = paths.image_file(image).parent
        if image.filepath_raw and folder != home and folder.is_relative_to(home):
            paths.remember_folder(image, folder.relative_to(home).as_posix())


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
    if extension in USD:  # a binary layer's names are packed; its images are among Blender's
        return [_text(name) for name in USD_ASSET.findall(data)] if data.startswith(b"#usda") else []
    return list(_gltf_names(data))


def gltf_tree(data: bytes) -> Values:
    """Of a file that Blender has read, and which is therefore sound."""
    if data.startswith(b"glTF"):
        (size,) = struct.unpack_from("<I", data, 12)
        data = data[GLB_JSON_START : GLB_JSON_START + size]
    return dict(json.loads(data))


def _gltf_names(data: bytes) -> Iterator[str]:
    tree = gltf_tree(data)
    for item in (*tree.get("buffers", ()), *tree.get("images", ())):
        uri = item.get("uri", "")
        if uri and not uri.startswith("data:") and not URL.match(uri):
            yield unquote(uri)


def _text(data: bytes) -> str:
    return data.decode("utf-8", "replace")
