"""The files that models were imported from.

The scene stores each import under an ID, and each of the import's objects has a `stored.SourceTag` with that ID.
"""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import bpy
from bpy.types import Object

from ...formats import FORMATS
from ...formats.files.digests import file_digest
from ...formats.files.names import base_name, is_relative, joined, real, relative_to
from ...formats.format import AnyFormat
from ...formats.options import ReadOptions, pick_options
from ...model.scene import Scene
from ...model.types import Values
from ..common import compat, paths, stored

ID_LENGTH = 12  # hexadecimal digits


@dataclass(frozen=True)
class SourceFile:
    """One import of a file. A .blend file holds these fields by name, so none may change."""

    id: str
    format_id: str
    format: str  # this and `version` are as in the scene model
    version: str
    options: Values  # the read options
    absolute_path: str
    relative_path: str = ""  # from the .blend file's folder; only in a .blend file as it is on disk
    ambient: list[float] | None = None
    max_weights: int = 0  # on any vertex
    absolute_references: dict[str, str] = field(default_factory=dict)  # textures' URLs and paths, by file name
    saved_digest: str = ""  # of the file as this import last saved it back; any other content gets a backup

    @property
    def file_format(self) -> AnyFormat:
        return next(file_format for file_format in FORMATS if file_format.id == self.format_id)

    @property
    def read_options(self) -> ReadOptions:
        options: ReadOptions = pick_options(self.file_format.read_options, self.options)
        return options

    @property
    def path(self) -> Path:
        """The relative path comes first, so that a copy of a project never writes into the original project."""
        blend = paths.open_blend()
        if blend and self.relative_path:
            path = joined(blend.parent, self.relative_path)
            if os.path.isfile(path):
                return path
        return Path(self.absolute_path)

    @property
    def label(self) -> str:
        """The format and version, such as "Tanki A3D 3". DGL3's name says its version."""
        return self.format if self.format_id == "dgl3" else f"{self.format} {self.version}".strip()


def remember(
    file_format: AnyFormat, path: Path, options: ReadOptions, scene: Scene, objects: list[Object]
) -> SourceFile:
    """Store an import on the scene, and tag its objects, which come parents first."""
    source = SourceFile(
        id=uuid.uuid4().hex[:ID_LENGTH],  # unique across .blend files too, since objects can be appended
        format_id=file_format.id,
        format=scene.format,
        version=scene.version,
        options=asdict(options),
        absolute_path=os.path.abspath(path),
        ambient=None if scene.ambient is None else list(map(float, scene.ambient)),
        max_weights=max((mesh.weights.shape[1] for mesh in scene.meshes() if mesh.weights is not None), default=0),
        absolute_references={base_name(each.path): each.path for each in scene.images() if not is_relative(each.path)},
    )
    _store(compat.current_scene(), source)
    for number, obj in enumerate(objects):
        stored.set_source_tag(obj, stored.SourceTag(source.id, number, obj.hide_viewport, obj.name))
    return source


def remember_saved(source: SourceFile) -> None:
    """Store that the file's present content comes from a Save Back of this import."""
    for scene in bpy.data.scenes:
        if source.id in _table(scene) and scene.library is None:
            _store(scene, replace(source, saved_digest=file_digest(source.path)))


def source_of(obj: Object | None) -> SourceFile | None:
    """The import that made the object, or else its nearest ancestor that an import made."""
    while obj is not None:
        if tag := stored.source_tag(obj):
            for scene in bpy.data.scenes:  # objects can be linked to other scenes
                if source := _load(scene, tag.source_id):
                    return source
        obj = obj.parent
    return None


def imports_of(path: Path) -> list[SourceFile]:
    """All imports of the file at this path."""
    if not os.path.isfile(path):
        return []
    name = path.name.casefold()  # spares a batch the look at each import's file
    sources = [source for _, source in _all_sources() if source.absolute_path.casefold().endswith(name)]
    return [source for source in sources if os.path.normcase(real(source.path)) == os.path.normcase(real(path))]


def anchor_paths(blend: Path | None) -> None:
    """Store all paths relative to the .blend file that is about to be saved. None stores only absolute paths."""
    for scene, source in list(_all_sources()):
        if scene.library is None:
            path = source.path
            relative_path = relative_to(path, blend.parent) if blend else ""
            _store(scene, replace(source, absolute_path=str(path), relative_path=relative_path))


def drop_relative_paths() -> None:
    """Keep only the absolute paths, which `anchor_paths` has brought up to date."""
    for scene, source in list(_all_sources()):
        if scene.library is None:
            _store(scene, replace(source, relative_path=""))


def _all_sources() -> Iterator[tuple[bpy.types.Scene, SourceFile]]:
    for scene in bpy.data.scenes:
        for source_id in _table(scene):
            if source := _load(scene, source_id):
                yield scene, source


def _table(scene: bpy.types.Scene) -> Values:
    """The JSON text of each import, by its ID. With a text for each, an import need not read the earlier ones."""
    table = scene.get(stored.SOURCE_KEY)
    return table if hasattr(table, "keys") else {}


def _load(scene: bpy.types.Scene, source_id: str) -> SourceFile | None:
    with suppress(KeyError, TypeError, ValueError):
        return SourceFile(**json.loads(_table(scene)[source_id]))
    return None


def _store(scene: bpy.types.Scene, source: SourceFile) -> None:
    if not _table(scene):
        scene[stored.SOURCE_KEY] = {}
    _table(scene)[source.id] = json.dumps(asdict(source))
