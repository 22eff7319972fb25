"""Loading a DGL3 file together with the files that it refers to."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

from ...model.messages import FormatError, shortened
from ..source import Source
from .decoding import decode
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
        at = self
        while isinstance(record.content, str):
            at = at.externals[record.content]
            record = at.document.meshes[0]
        return record.content


def load(source: Source) -> LoadedFile:
    """Each file is read once, so the size of the whole is known before anything is expanded."""
    return _load(source, [], {})


def _load(source: Source, chain: list[str], loaded: dict[str, LoadedFile]) -> LoadedFile:
    """This recurses, but only as deep as the limit on references allows."""
    file = LoadedFile(source, decode(source))
    document, chain = file.document, [*chain, os.path.realpath(source.path)]
    wanted = [(mesh.content, mesh.offset) for mesh in document.meshes if isinstance(mesh.content, str)]
    wanted += [(entity.external, entity.offset) for entity in document.entities if entity.external is not None]
    for name, offset in wanted:
        if name not in file.externals:
            file.externals[name] = _follow(source, name, f"byte {offset}", chain, loaded)
            file.depth = max(file.depth, file.externals[name].depth + 1)
    source.limit("max_reference_depth", file.depth, "the chain of external files")
    for mesh in document.meshes:
        file.meshes.setdefault(mesh.id, mesh)
        if isinstance(mesh.content, str):
            count = len(file.externals[mesh.content].document.meshes)
            if not count:
                raise source.error(f'the external file "{shortened(mesh.content)}" has no mesh', f"byte {mesh.offset}")
            if count > 1:
                source.report.warn("Only the first mesh of an external mesh file is used", mesh.content)
    sizes = {key: _mesh_size(file.geometry(mesh)) for key, mesh in file.meshes.items()}
    file.instances = len(document.lights) + (0 if document.entities else sum(sizes.values()) + len(sizes))
    for entity in document.entities:
        if entity.mesh != NO_MESH and entity.mesh not in sizes:
            raise source.error(f"there is no mesh with id {entity.mesh}", f"byte {entity.offset}")
        inner = 0 if entity.external is None else file.externals[entity.external].instances
        file.instances += 1 + sizes.get(entity.mesh, 0) + inner
    source.limit("max_instances", file.instances, "the number of instances")
    return file


def _mesh_size(geometry: GeometryRecord) -> int:
    skeleton, morphs = geometry.skeleton, geometry.morphs
    bones = len(skeleton.bones) * (1 + len(skeleton.frames.clips)) if skeleton else 0
    return bones + (sum(len(frames) for _, frames in morphs.clips) if morphs else 0)


def _follow(source: Source, name: str, place: str, chain: list[str], loaded: dict[str, LoadedFile]) -> LoadedFile:
    shown = f'the external file "{shortened(name)}"'
    path = source.follow(name, source.folder)
    if path is None:
        raise source.error(f"{shown} is missing or not a regular file", place)
    key = os.path.realpath(path)
    if key in chain:
        raise source.error(f"{shown} leads back to itself: the references form a cycle", place)
    if key not in loaded:
        source.limit("max_reference_depth", len(chain), "the chain of external files", place)
        try:
            loaded[key] = _load(source.other(path), chain, loaded)
        except FormatError as error:
            if len(chain) > 1:
                raise
            raise source.error(f"{shown} cannot be used: {error}", place) from None
    return loaded[key]
