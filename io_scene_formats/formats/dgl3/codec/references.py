"""Loads a DGL3 file together with the external files that it refers to."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

from ....model.messages import FormatError, shortened
from ...parsing.source import Source
from .decode import decode
from .records import HIDDEN_MESH_KEY, NO_MESH, Document, GeometryRecord, MeshRecord


@dataclass(eq=False)
class LoadedFile:
    source: Source
    document: Document
    meshes: dict[int, MeshRecord] = field(default_factory=dict)  # by id
    externals: dict[str, LoadedFile] = field(default_factory=dict)  # by the name that this file uses
    depth: int = 0  # the length of the longest chain of references from this file
    instance_count: int = 0  # how many nodes and tracks the file expands to

    def geometry(self, record: MeshRecord) -> GeometryRecord:
        """The geometry of one of this file's meshes, which may be at the end of a chain of external files."""
        file = self
        while isinstance(record.content, str):
            file = file.externals[record.content]
            record = file.document.meshes[0]
        return record.content


def load(source: Source) -> LoadedFile:
    """Each file is read once, so the size of the whole scene is known before anything is expanded."""
    return _load(source, chain=[], loaded={})


def _load(source: Source, chain: list[str], loaded: dict[str, LoadedFile]) -> LoadedFile:
    """This recurses, but only as deep as the limit on references allows.

    `chain` has the real paths of the files that lead here, and `loaded` has every file so far by its real path.
    """
    file = LoadedFile(source, decode(source))
    chain = [*chain, os.path.realpath(source.path)]
    for name, offset in _references(file.document):
        if name not in file.externals:
            external = _load_external(source, name, f"byte {offset}", chain, loaded)
            file.externals[name] = external
            file.depth = max(file.depth, external.depth + 1)
    source.check_limit("max_reference_depth", file.depth, "the chain of external files")
    for mesh in file.document.meshes:
        file.meshes.setdefault(mesh.id, mesh)
        if isinstance(mesh.content, str):
            _check_mesh_file(file, mesh.content, f"byte {mesh.offset}")
    for entity in file.document.entities:
        hidden_mesh = entity.properties.get(HIDDEN_MESH_KEY)
        if entity.mesh_id == NO_MESH and isinstance(hidden_mesh, int) and hidden_mesh in file.meshes:
            entity.mesh_id = entity.properties.pop(HIDDEN_MESH_KEY)
            entity.is_drawn = False
    file.instance_count = _count_instances(file)
    source.check_limit("max_instances", file.instance_count, "the number of instances")
    return file


def _references(document: Document) -> list[tuple[str, int]]:
    """The name of each external file, with the offset of the record that names it."""
    mesh_references = [(mesh.content, mesh.offset) for mesh in document.meshes if isinstance(mesh.content, str)]
    entity_references = [
        (entity.external, entity.offset) for entity in document.entities if entity.external is not None
    ]
    return mesh_references + entity_references


def _check_mesh_file(file: LoadedFile, name: str, place: str) -> None:
    mesh_count = len(file.externals[name].document.meshes)
    if not mesh_count:
        raise file.source.error(f'the external file "{shortened(name)}" has no mesh', place)
    if mesh_count > 1:
        file.source.report.warn("Only the first mesh of an external mesh file is used", name)


def _count_instances(file: LoadedFile) -> int:
    """How many nodes and tracks the file expands to. Refuses an entity whose mesh does not exist."""
    document = file.document
    counts_by_mesh = {mesh_id: _count_bones_and_tracks(file.geometry(mesh)) for mesh_id, mesh in file.meshes.items()}
    count = len(document.lights)
    if not document.entities:  # then each mesh gets a node
        count += len(counts_by_mesh) + sum(counts_by_mesh.values())
    for entity in document.entities:
        if entity.mesh_id != NO_MESH and entity.mesh_id not in counts_by_mesh:
            raise file.source.error(f"there is no mesh with id {entity.mesh_id}", f"byte {entity.offset}")
        count += 1 + counts_by_mesh.get(entity.mesh_id, 0)
        if entity.external is not None:
            count += file.externals[entity.external].instance_count
    return count


def _count_bones_and_tracks(geometry: GeometryRecord) -> int:
    """How many bones and tracks each use of a mesh adds."""
    count = 0
    if geometry.skeleton:
        count += len(geometry.skeleton.bones) * (1 + len(geometry.skeleton.animation.clips))
    if geometry.morphs:
        count += sum(len(frames) for _, frames in geometry.morphs.clips)
    return count


def _load_external(
    source: Source, name: str, place: str, chain: list[str], loaded: dict[str, LoadedFile]
) -> LoadedFile:
    description = f'the external file "{shortened(name)}"'
    path = source.resolve(name, source.folder)
    if path is None:
        raise source.error(f"{description} is missing or not a regular file", place)
    real_path = os.path.realpath(path)
    if real_path in chain:
        raise source.error(f"{description} leads back to itself: the references form a cycle", place)
    if real_path not in loaded:
        source.check_limit("max_reference_depth", len(chain), "the chain of external files", place)
        try:
            loaded[real_path] = _load(source.open_other(path), chain, loaded)
        except FormatError as error:
            if len(chain) > 1:  # only the top file adds its own name to the message
                raise
            raise source.error(f"{description} cannot be used: {error}", place) from None
    return loaded[real_path]
