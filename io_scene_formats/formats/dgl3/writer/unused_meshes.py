"""Meshes that no entity uses, but which a game may ask for. The model has no place for them, and Blender shows none.

They stay in the scene's extras, as the bytes of a DGL3 file that holds nothing else.
"""

import base64
from dataclasses import replace

import numpy as np

from ....model.messages import FormatError
from ....model.scene import Scene
from ....model.types import Values
from ...files.output import Output
from ...parsing.source import Source
from ..codec import encode
from ..codec.decode import decode
from ..codec.records import Document, GeometryRecord, MeshRecord
from ..codec.references import LoadedFile
from ..options import Dgl3ReadOptions, Dgl3WriteOptions

KEY = "unused_meshes"


def as_extras(file: LoadedFile) -> Values:
    document = file.document
    used = {file.meshes.get(entity.mesh) for entity in document.entities}
    unused = [replace(record, content=file.geometry(record)) for record in document.meshes if record not in used]
    if not unused or not document.entities:  # a file of meshes alone shows them all
        return {}
    data = b"".join(encode.encode(Document("", "", b"", meshes=unused)))
    return {KEY: base64.b64encode(data).decode()}


def stored_meshes(scene: Scene, output: Output, options: Dgl3WriteOptions) -> list[MeshRecord]:
    """Those that the engine can read past, without the blocks that the options leave out."""
    texts = [extras[KEY] for extras in scene.extras_by_file("dgl3") if extras.get(KEY)]
    if not texts or not any("dgl3" in node.extras for node in scene.nodes):  # they go with the file's entities
        return []
    return [record for text in texts for record in _meshes_in(text, output, options)]


def _meshes_in(text: str, output: Output, options: Dgl3WriteOptions) -> list[MeshRecord]:
    try:
        document = decode(Source(output.path, base64.b64decode(text), Dgl3ReadOptions(), output.report))
    except (FormatError, TypeError, ValueError):
        output.report.warn("The unused meshes that an import stored are damaged, and were left out")
        return []
    meshes = []
    for record in document.meshes:
        if isinstance(record.content, str) or not len(record.content.positions):
            output.report.note("Unused meshes without vertices were left out", record.name)
        else:
            meshes.append(replace(record, content=_fitted(record.content, options)))
    return meshes


def _fitted(geometry: GeometryRecord, options: Dgl3WriteOptions) -> GeometryRecord:
    positions, normals, *uvs = (
        np.nan_to_num(values, posinf=0, neginf=0) for values in (geometry.positions, geometry.normals, *geometry.uvs)
    )
    skeleton = geometry.skeleton if options.export_skins else None
    if skeleton and not options.export_animations:
        skeleton = replace(skeleton, frames=replace(skeleton.frames, clips=[]))
    morphs = geometry.morphs if options.export_animations else None
    return GeometryRecord(positions, normals, uvs, geometry.triangles, skeleton, morphs)
