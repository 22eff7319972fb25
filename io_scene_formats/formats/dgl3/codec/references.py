"""Loading a DGL3 file together with the files that it refers to."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

from ....model.messages import FormatError, shortened
from ...parsing.source import Source
from .decode import decode
from .records import NO_MESH, Document, GeometryRecord, MeshRecord


@dataclass(eq=False)
class LoadedFile:
    source: Source
    document: Document
    meshes: dict[int, MeshRecord] = field(default_factory=dict)  # by id
    externals: dict[str, LoadedFile] = field(default_factory=dict)  # by the name that this file uses
    depth: int = 0  # of the longest chain of references from here
    instances: int = 0  # the nodes and tracks that it expands to

    def geometry(self, record: MeshRecord) -> GeometryRecord:
        """The geometry of one of this file's meshes, which may be at the end of a chain of external files."""
        file = self
        while isinstance(record.content, str):
            file = file.externals[record.content]
            record = file.document.meshes[0]
        return record.content


def load(source: Source) -> LoadedFile:
    """Each file is read once, so the size of the whole is known before anything is expanded."""
    return _load(source, chain=[], loaded={})


def _load(source: Source, chain: list[str], loaded: dict[str, LoadedFile]) -> LoadedFile:
    """This recurses, but only as deep as the limit on references allows.

    `chain` has the real paths of the files that lead here, and `loaded` has every file so far by its real path.
    """
    file = LoadedFile(source, decode(source))
    chain = [*chain, os.path.realpath(source.path)]
    for name, offset in _references(file.document):
        if name not in file.externals:
            external = _follow(source, name, f"byte {offset}", chain, loaded)
            file.externals[name] = external
            file.depth = max(file.depth, external.depth + 1)
    source.limit("max_reference_depth", file.depth, "the chain of external files")
    for mesh in file.document.meshes:
        file.meshes.setdefault(mesh.id, mesh)
        if isinstance(mesh.content, str):
            _check_mesh_file(file, mesh.content, f"byte {mesh.offset}")
    file.instances = _count_instances(file)
    source.limit("max_instances", file.instances, "the number of instances")
    return file


def _references(document: Document) -> list[tuple[str, int]]:
    """The name of each external file, with the offset of the record that names it."""
    of_meshes = [(mesh.content, mesh.offset) for mesh in document.meshes if isinstance(mesh.content, str)]
    of_entities = [(entity.external, entity.offset) for entity in document.entities if entity.external is not None]
    return of_meshes + of_entities


def _check_mesh_file(file: LoadedFile, name: str, place: str) -> None:
    mesh_count = len(file.externals[name].document.meshes)
    if not mesh_count:
        raise file.source.error(f'the external file "{shortened(name)}" has no mesh', place)
    if mesh_count > 1:
        file.source.report.warn("Only the first mesh of an external mesh file is used", name)


def _count_instances(file: LoadedFile) -> int:
    """The nodes and tracks that the file expands to. Refuses an entity whose mesh does not exist."""
    document = file.document
    mesh_instances = {mesh_id: _mesh_instances(file.geometry(mesh)) for mesh_id, mesh in file.meshes.items()}
    count = len(document.lights)
    if not document.entities:  # then each mesh gets a node
        count += len(mesh_instances) + sum(mesh_instances.values())
    for entity in document.entities:
        if entity.mesh != NO_MESH and entity.mesh not in mesh_instances:
            raise file.source.error(f"there is no mesh with id {entity.mesh}", f"byte {entity.offset}")
        count += 1 + mesh_instances.get(entity.mesh, 0)
        if entity.external is not None:
            count += file.externals[entity.external].instances
    return count


def _mesh_instances(geometry: GeometryRecord) -> int:
    """The bones and tracks that each use of a mesh adds."""
    count = 0
    if geometry.skeleton:
        count += len(geometry.skeleton.bones) * (1 + len(geometry.skeleton.frames.clips))
    if geometry.morphs:
        count += sum(len(frames) for _, frames in geometry.morphs.clips)
    return count


def _follow(source: Source, name: str, place: str, chain: list[str], loaded: dict[str, LoadedFile]) -> LoadedFile:
    subject = f'the external file "{shortened(name)}"'
    path = source.follow(name, source.folder)
    if path is None:
        raise source.error(f"{subject} is missing or not a regular file", place)
    real_path = os.path.realpath(path)
    if real_path in chain:
        raise source.error(f"{subject} leads back to itself: the references form a cycle", place)
    if real_path not in loaded:
        source.limit("max_reference_depth", len(chain), "the chain of external files", place)
        try:
            loaded[real_path] = _load(source.other(path), chain, loaded)
        except FormatError as error:
            if len(chain) > 1:  # only the top file adds its own name to the message
                raise
            raise source.error(f"{subject} cannot be used: {error}", place) from None
    return loaded[real_path]
