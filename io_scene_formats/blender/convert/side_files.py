"""Giving what Blender's exporters write the same care as our own side files: each takes a name that is free."""

import json
import posixpath
import re
import shutil
from pathlib import Path
from urllib.parse import quote, unquote

import bpy

from ...formats.files.output import Chunks, Output
from ..common import paths
from .operators import USD, export_foreign

NewPaths = dict[str, str]  # by the path that Blender gave a side file
NAMING_LINE = re.compile(r"^(?:mtllib|map_\w+|bump|refl) .*$", re.MULTILINE)


class TemporaryExport:
    """A foreign model with its side files, exported to a temporary folder."""

    def __init__(self, target: Path, scratch: Path, settings: dict[str, object]) -> None:
        self._settings = settings
        self._target = target
        self._scratch = scratch
        self._drafts = 0
        self._model = self._export()

    def hand_over(self, output: Output) -> Chunks:
        """Add the side files to `output`, and return the model with the names that they got."""
        new_paths: NewPaths = {}
        for path, file in self._side_files().items():
            data = file.read_bytes()
            if file.suffix == ".mtl":
                data = _renamed_in_lines(data, new_paths)
            new_path = output.add(file.name, data, posixpath.dirname(path))
            if new_path != path:
                new_paths[path] = new_path
        data = self._model.read_bytes()
        if not new_paths:
            return [data]
        if self._model.suffix in USD:
            return [self._usd_again(new_paths, output)]
        rename = _renamed_in_gltf if self._model.suffix == ".gltf" else _renamed_in_lines
        return [rename(data, new_paths)]

    def _export(self) -> Path:
        self._drafts += 1
        folder = self._scratch / str(self._drafts)
        folder.mkdir()
        model = folder / f"{self._target.stem}{self._target.suffix.lower()}"
        export_foreign(model, self._settings, shown_as=self._target)
        return model

    def _side_files(self) -> dict[str, Path]:
        """By their paths from the model, with material files last since those name the images."""
        folder = self._model.parent
        files = [file for file in sorted(folder.rglob("*")) if file.is_file() and file != self._model]
        files.sort(key=lambda file: file.suffix == ".mtl")
        return {file.relative_to(folder).as_posix(): file for file in files}

    def _usd_again(self, new_paths: NewPaths, output: Output) -> bytes:
        """A binary layer cannot be edited, so the images take their new names and Blender writes it once more."""
        old_files = self._side_files()
        wanted = {new_paths.get(path, path) for path in old_files}
        copies = self._scratch / f"images {self._drafts}"
        copies.mkdir()
        for path, new_path in new_paths.items():
            copy = shutil.copy(old_files[path], copies / posixpath.basename(new_path))
            for image in _images_written_as(old_files[path].name):
                _load_in_its_place(image, Path(copy))
        self._model = self._export()
        if self._side_files().keys() != wanted:
            raise output.error(f"other files have the names of its textures: {', '.join(new_paths)}")
        return self._model.read_bytes()


def _images_written_as(name: str) -> list[bpy.types.Image]:
    stem = posixpath.splitext(name)[0]
    by_file = [image for image in bpy.data.images if image.filepath_raw and paths.image_file(image).name == name]
    return by_file or [image for image in bpy.data.images if image.name in (name, stem)]


def _load_in_its_place(image: bpy.types.Image, file: Path) -> None:
    replacement = bpy.data.images.load(str(file))
    replacement.alpha_mode = image.alpha_mode
    if image.colorspace_settings and replacement.colorspace_settings:
        replacement.colorspace_settings.name = image.colorspace_settings.name
    image.user_remap(replacement)


def _renamed_in_gltf(data: bytes, new_paths: NewPaths) -> bytes:
    tree = json.loads(data)
    for item in (*tree.get("buffers", ()), *tree.get("images", ())):
        path = unquote(item.get("uri", ""))
        if path in new_paths:
            item["uri"] = quote(new_paths[path])
    return json.dumps(tree, indent="\t").encode()


def _renamed_in_lines(data: bytes, new_paths: NewPaths) -> bytes:
    """In OBJ and MTL a file's name, which may have spaces, ends its line."""
    longest_first = sorted(new_paths, key=len, reverse=True)

    def renamed(match: re.Match[str]) -> str:
        line = match[0].rstrip("\r")
        for path in longest_first:
            if line.endswith(f" {path}"):
                return line.removesuffix(path) + new_paths[path] + match[0][len(line) :]
        return match[0]

    return NAMING_LINE.sub(renamed, data.decode("utf-8", "surrogateescape")).encode("utf-8", "surrogateescape")
