"""Converts mesh records: to a mesh asset if an entity uses them, and otherwise to text for the scene's extras."""

import base64
from dataclasses import replace

from ....geometry.mesh import meshes
from ...parsing.source import Source
from ..codec.encode import encode
from ..codec.records import Document, GeometryRecord, MeshRecord, SkeletonRecord
from ..codec.references import LoadedFile
from ..engine.playback import MeshAsset, frame_rate, make_asset
from ..extras import MeshExtras, as_extras

BYTES_PER_POSE = 128  # of memory, while a clip is converted


def to_asset(record: MeshRecord, geometry: GeometryRecord, source: Source, *, with_clips: bool) -> MeshAsset:
    """`geometry` is the record's own, or comes from the external file that the record names."""
    extras = MeshExtras(id=record.id)
    if isinstance(record.content, str):
        extras["external"] = record.content
    if geometry.skeleton and len(geometry.skeleton.bones):
        extras["skeleton_fps"] = frame_rate(geometry.skeleton.animation)
        source.count_expansion(BYTES_PER_POSE * _count_unlisted_poses(geometry.skeleton))
        source.key_counts += [len(frames.poses) for _, frames in geometry.skeleton.animation.clips]
    if geometry.morphs:
        source.key_counts += [len(frames) for _, frames in geometry.morphs.clips]
        extras["morph_fps"] = frame_rate(geometry.morphs)
    asset = make_asset(record.name, geometry, source.report, with_clips=with_clips)
    asset.mesh.uvs = [meshes.flipped_v(uvs) for uvs in geometry.uvs]
    asset.mesh.extras = as_extras(extras)
    return asset


def _count_unlisted_poses(skeleton: SkeletonRecord) -> int:
    """Frames may leave bones out. Those poses take memory when read, though they take no room in the file."""
    bone_count = len(skeleton.bones)
    return sum(bone_count * len(frames) - len(frames.poses) for _, frames in skeleton.animation.clips)


def encoded_unused_meshes(file: LoadedFile) -> str | None:
    """A DGL3 file of the meshes that no entity uses, in Base64. The model has no other place for them."""
    document = file.document
    used = {file.meshes.get(entity.mesh_id) for entity in document.entities}
    unused = [replace(record, content=file.geometry(record)) for record in document.meshes if record not in used]
    if not unused or not document.entities:  # in a file without entities, every mesh gets a node
        return None
    data = b"".join(encode(Document("", "", b"", meshes=unused)))
    return base64.b64encode(data).decode()
