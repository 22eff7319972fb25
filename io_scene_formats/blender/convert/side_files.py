"""Exporting to a temporary folder, so that Blender's side files get free names and replace no other files."""

import json
import os
import posixpath
import re
import shutil
import tempfile
import zipfile
from pathlib import Path
from urllib.parse import quote, unquote

import bpy

from ...formats.files.output import Chunks, Output
from ...model.messages import FormatError
from ..common import paths
from .operators import USD, run_exporter

NewPaths = dict[str, str]  # the final path of each side file, by the path that Blender gave it
FILE_NAME_LINE = re.compile(r"^(?:mtllib|map_\w+|bump|refl) .*$", re.MULTILINE)
MIN_FREE_BYTES = 2**15
REMEDY = "make room or set TMPDIR to another"


def require_complete_files(folder: Path, *, shown_as: Path) -> None:
    """Raise FormatError if the files that Blender has just written to a temporary folder may be cut short.

    Blender ignores most write errors. After one, the disk has no room left, or a file has the largest size allowed.
    """
    largest = max((file.stat().st_size for file in folder.rglob("*")), default=0)
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(MIN_FREE_BYTES))
            probe.seek(largest)
            probe.write(b"\0")
    except OSError as error:
        cause = f"the temporary folder has no room for it ({error.strerror}); {REMEDY}"
        raise FormatError(shown_as, cause) from None


class TemporaryExport:
    """A model of a built-in format with its side files, exported to a temporary folder."""

    def __init__(self, target: Path, folder: Path, settings: dict[str, object]) -> None:
        self._settings = settings
        self._target = target
        self._folder = folder
        self._export_count = 0
        self._model = self._export()

    def add_to(self, output: Output) -> Chunks:
        """Add the side files to `output`, and return the model's bytes with the names that those files got."""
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
            return [self._export_usd_again(new_paths, output)]
        rename = _renamed_in_gltf if self._model.suffix == ".gltf" else _renamed_in_lines
        return [rename(data, new_paths)]

    def _export(self) -> Path:
        self._export_count += 1
        folder = self._folder / str(self._export_count)
        folder.mkdir()
        model = folder / f"{self._target.stem}{self._target.suffix.lower()}"
        run_exporter(model, self._settings, shown_as=self._target)
        require_complete_files(folder, shown_as=self._target)
        if model.suffix == ".usdz" and not zipfile.is_zipfile(model):  # Blender has freed the room that its parts took
            raise FormatError(self._target, f"Blender left it incomplete; if the temporary folder is full, {REMEDY}")
        return model

    def _side_files(self) -> dict[str, Path]:
        """The side files by their paths relative to the model. Material files come last, since they name the images."""
        folder = self._model.parent
        files = [file for file in sorted(folder.rglob("*")) if file.is_file() and file != self._model]
        files.sort(key=lambda file: file.suffix == ".mtl")
        return {file.relative_to(folder).as_posix(): file for file in files}

    def _export_usd_again(self, new_paths: NewPaths, output: Output) -> bytes:
        """A binary USD layer cannot be edited, so load the images under their new names and export once more."""
        old_files = self._side_files()
        wanted = {new_paths.get(path, path) for path in old_files}
        copies = self._folder / f"images {self._export_count}"
        copies.mkdir()
        for path, new_path in new_paths.items():
            copy = shutil.copy(old_files[path], copies / posixpath.basename(new_path))
            for image in _images_written_as(old_files[path].name):
                _replace_image(image, Path(copy))
        self._model = self._export()
        if self._side_files().keys() != wanted:
            raise output.error(f"other files have the names of its textures: {', '.join(new_paths)}")
        return self._model.read_bytes()


def _images_written_as(name: str) -> list[bpy.types.Image]:
    stem = posixpath.splitext(name)[0]
    by_file = [image for image in bpy.data.images if image.filepath_raw and paths.image_file(image).name == name]
    return by_file or [image for image in bpy.data.images if image.name in (name, stem)]


def _replace_image(image: bpy.types.Image, file: Path) -> None:
    replacement = bpy.data.images.load(str(file))
    replacement.alpha_mode = image.alpha_mode
    if image.colorspace_settings and replacement.colorspace_settings:
        replacement.colorspace_settings.name = image.colorspace_settings.name
    image.user_remap(replacement)


def _renamed_in_gltf(data: bytes, new_paths: NewPaths) -> bytes:
    document = json.loads(data)
    for item in (*document.get("buffers", ()), *document.get("images", ())):
        path = unquote(item.get("uri", ""))
        if path in new_paths:
            item["uri"] = quote(new_paths[path])
    return json.dumps(document, indent="\t").encode()


def _renamed_in_lines(data: bytes, new_paths: NewPaths) -> bytes:
    """Rename files in OBJ or MTL text. A file name may have spaces, and always ends its line."""
    longest_first = sorted(new_paths, key=len, reverse=True)

    def renamed(match: re.Match[str]) -> str:
        line = match[0].rstrip("\r")
        for path in longest_first:
            if line.endswith(f" {path}"):
                return line.removesuffix(path) + new_paths[path] + match[0][len(line) :]
        return match[0]

    return FILE_NAME_LINE.sub(renamed, data.decode("utf-8", "surrogateescape")).encode("utf-8", "surrogateescape")
