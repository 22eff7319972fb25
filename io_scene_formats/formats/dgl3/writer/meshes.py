"""The mesh records of one file: for the scene's meshes, and for the unused meshes that an import stored."""

import base64
from dataclasses import dataclass, replace

import numpy as np

from ....geometry import pose, transforms
from ....geometry.mesh import meshes
from ....geometry.names import UniqueNames
from ....model.mesh import Mesh
from ....model.messages import FormatError, SetOption
from ....model.scene import Scene
from ....model.types import Array
from ...files.output import Output
from ...parsing.source import Source
from ..codec.decode import decode
from ..codec.records import ROUNDING_TOLERANCE, GeometryRecord, MeshRecord, SkeletonRecord
from ..engine.limits import HAS_MORPH_CLIPS, HAS_SKELETONS
from ..engine.mirrors import has_shear_or_mirror, without_shear_or_mirror
from ..extras import KEY, SceneExtras, has_extras, mesh_extras, stored_id
from ..options import Dgl3ReadOptions, Dgl3WriteOptions
from .clips import ClipSampler, SampledSkeleton
from .documents import WriteContext, add_external_file, new_document
from .ids import NodeOrder

WITHOUT_SKINS = SetOption("export_skins", value=False)
WITHOUT_CLIPS = SetOption("export_animations", value=False)


@dataclass
class Submesh:
    """The faces of a mesh that have one material. An entity has one material, so each submesh is a mesh record."""

    record: MeshRecord
    geometry: GeometryRecord  # set even where the record only names an external file


Submeshes = dict[int, Submesh]  # by material slot


class MeshWriter:
    """Collects the mesh records of one file. They get their ids when all are known."""

    def __init__(self, scene: Scene, world: Array, order: NodeOrder, context: WriteContext) -> None:
        self.wanted_ids: dict[MeshRecord, int | None] = {}  # every record so far
        self.sampler = ClipSampler(scene, context.output, context.options)
        self._scene = scene
        self._world = world
        self._order = order
        self._context = context
        self._report = context.output.report
        self._names = UniqueNames()
        self._needs_baking = has_shear_or_mirror(world).tolist()
        self._morphing_nodes = {track.node for clip in scene.clips for track in clip.morphs}
        # Nodes share the records of a rigid mesh if the same matrix, or none, is baked into it.
        self._rigid_submeshes: dict[tuple[Mesh, bytes | None], Submeshes] = {}
        self._deforming_submeshes: dict[int, list[Submesh]] = {}  # by the mesh's stored id

    def add_mesh(self, index: int, mesh: Mesh) -> tuple[Array, Submeshes]:
        """Add the records for a node's mesh. Returns the matrix of the node's entities, and a submesh for each."""
        if self._scene.nodes[index].skin:
            return self._add_skinned_mesh(index, mesh)
        return self._add_unskinned_mesh(index, mesh)

    def add_unused_mesh(self, record: MeshRecord) -> None:
        assert isinstance(record.content, GeometryRecord)
        if record.content.skeleton:
            self._report.fail(HAS_SKELETONS, record.name, remedy=WITHOUT_SKINS)
        if record.content.morphs:
            self._report.fail(HAS_MORPH_CLIPS, record.name, remedy=WITHOUT_CLIPS)
        record.name = self._names.claim(record.name, "mesh")
        self.wanted_ids[record] = record.id if record.id >= 0 else None

    def _add_unskinned_mesh(self, index: int, mesh: Mesh) -> tuple[Array, Submeshes]:
        """Shear and mirroring, which an entity cannot have, are baked into a copy of the mesh."""
        entity_matrix = self._world[index]
        baked_matrix = None
        if self._needs_baking[index]:
            entity_matrix = without_shear_or_mirror(self._world[index])
            baked_matrix = transforms.inverted(entity_matrix) @ self._world[index]
        if index in self._morphing_nodes:
            return entity_matrix, self._add_submeshes(index, mesh, baked_matrix, skeleton=None)
        key = (mesh, None if baked_matrix is None else baked_matrix.round(6).tobytes())
        if key not in self._rigid_submeshes:
            self._rigid_submeshes[key] = self._add_submeshes(index, mesh, baked_matrix, skeleton=None)
        return entity_matrix, self._rigid_submeshes[key]

    def _add_skinned_mesh(self, index: int, mesh: Mesh) -> tuple[Array, Submeshes]:
        node = self._scene.nodes[index]
        self._report.fail(HAS_SKELETONS, node, remedy=WITHOUT_SKINS)
        bind_matrix = pose.mesh_to_world_at_bind(node, index, self._world)
        stored_rate = mesh_extras(mesh).get("skeleton_fps", 0)
        skeleton = self.sampler.sample_skeleton(node, bind_matrix, self._world, stored_rate=stored_rate)
        baked_matrix = None
        if not np.array_equal(skeleton.entity_matrix, bind_matrix):
            baked_matrix = transforms.inverted(skeleton.entity_matrix) @ bind_matrix
        return skeleton.entity_matrix, self._add_submeshes(index, mesh, baked_matrix, skeleton)

    def _add_submeshes(
        self, index: int, mesh: Mesh, baked_matrix: Array | None, skeleton: SampledSkeleton | None
    ) -> Submeshes:
        if baked_matrix is not None:
            mesh = meshes.transformed(mesh, baked_matrix)
        mesh = meshes.with_normals(mesh)
        if mesh.morphs and index not in self._morphing_nodes:
            self._report.note("Shape keys were applied as they are set now, as DGL3 keeps only animated ones", mesh)
        stored_rate = mesh_extras(mesh).get("morph_fps", 0)
        submeshes = {}
        for slot in sorted({part.slot for part in mesh.parts}):
            slot_mesh = meshes.extract_parts(mesh, [part for part in mesh.parts if part.slot == slot])
            geometry = _geometry_record(slot_mesh, skeleton)
            if index in self._morphing_nodes:
                geometry.morphs = self.sampler.sample_morphs(index, slot_mesh, stored_rate=stored_rate)
                self._report.fail(HAS_MORPH_CLIPS, self._scene.nodes[index], remedy=WITHOUT_CLIPS)
            submeshes[slot] = Submesh(self._find_or_add_record(index, mesh, geometry), geometry)
        return submeshes

    def _find_or_add_record(self, index: int, mesh: Mesh, geometry: GeometryRecord) -> MeshRecord:
        """Entities that shared a deforming mesh in their imported file share it again, if they still move alike."""
        mesh_id = stored_id(mesh)
        if mesh_id is None or not (geometry.skeleton or geometry.morphs):
            return self._add_record(index, mesh, geometry)
        candidates = self._deforming_submeshes.setdefault(mesh_id, [])
        for submesh in candidates:
            if _is_same_geometry(submesh.geometry, geometry):
                return submesh.record
        record = self._add_record(index, mesh, geometry)
        candidates.append(Submesh(record, geometry))
        return record

    def _add_record(self, index: int, mesh: Mesh, geometry: GeometryRecord) -> MeshRecord:
        record = MeshRecord(id=0, name=self._names.claim(mesh.name, "mesh"), content=geometry)
        reference = mesh_extras(mesh).get("external")
        if self._context.options.references and reference is not None:
            document = new_document(SceneExtras(name=mesh.name), self._context.options)
            document.meshes = [replace(record)]
            record.content = add_external_file(reference, document, self._context)
        self.wanted_ids[record] = self._order.wanted_id(index, mesh)
        return record


def _geometry_record(mesh: Mesh, skeleton: SampledSkeleton | None) -> GeometryRecord:
    """The mesh in the shape that it has with no clip playing, and without a morph block."""
    shape = pose.morphed(mesh)
    assert shape.normals is not None
    uv_sets = [meshes.flipped_v(uvs) for uvs in meshes.with_uvs(shape).uvs]
    geometry = GeometryRecord(shape.positions, shape.normals, uv_sets, shape.triangles)
    if skeleton and shape.joints is not None and shape.weights is not None:
        bone_indices = np.where(shape.weights > 0, skeleton.bone_of_slot[shape.joints], 0)
        geometry.skeleton = SkeletonRecord(skeleton.bones, bone_indices, shape.weights, skeleton.animation)
    return geometry


def _is_same_geometry(first: GeometryRecord, second: GeometryRecord) -> bool:
    """Whether two records have the same mesh and the same motion, apart from rounding."""
    first_layout, first_arrays = _layout_and_arrays(first)
    second_layout, second_arrays = _layout_and_arrays(second)
    if first_layout != second_layout:
        return False
    pairs = zip(first_arrays, second_arrays, strict=True)
    return all(np.allclose(a, b, rtol=0, atol=ROUNDING_TOLERANCE) for a, b in pairs)


def _layout_and_arrays(geometry: GeometryRecord) -> tuple[list[object], list[Array]]:
    """The clip names, frame rates and array shapes of a geometry, and all its arrays of numbers."""
    layout: list[object] = []
    arrays = [geometry.positions, geometry.normals, *geometry.uvs, geometry.triangles]
    skeleton = geometry.skeleton
    if skeleton:
        arrays += [skeleton.bones["parent"], skeleton.bones["position"], skeleton.bone_indices, skeleton.weights]
        for name, pose_frames in skeleton.animation.clips:
            layout.append((name, skeleton.animation.fps))
            arrays += [pose_frames.poses[channel] for channel in ("rotation", "translation", "scale")]
    if geometry.morphs:
        for name, morph_frames in geometry.morphs.clips:
            layout.append((name, geometry.morphs.fps, len(morph_frames)))
            arrays += morph_frames
    return [*layout, *(array.shape for array in arrays)], arrays


def stored_unused_meshes(scene: Scene, output: Output, options: Dgl3WriteOptions) -> list[MeshRecord]:
    """The records of the meshes that no entity of an imported file used, if the scene has any imported entity."""
    if not any(has_extras(node) for node in scene.nodes):
        return []
    records = []
    for extras in scene.extras_by_file(KEY):
        for record in _decoded_unused_meshes(extras.get("unused_meshes"), output):
            if isinstance(record.content, str) or not len(record.content.positions):  # the engine would misread it
                output.report.note("Unused meshes without vertices were left out", record.name)
            else:
                records.append(replace(record, content=_writable_geometry(record.content, options)))
    return records


def _decoded_unused_meshes(text: str | None, output: Output) -> list[MeshRecord]:
    if not text:
        return []
    try:
        return decode(Source(output.path, base64.b64decode(text), Dgl3ReadOptions(), output.report)).meshes
    except (FormatError, TypeError, ValueError):
        output.report.warn("The unused meshes that an import stored are damaged, and were left out")
        return []


def _writable_geometry(geometry: GeometryRecord, options: Dgl3WriteOptions) -> GeometryRecord:
    """The geometry with 0 for NaN and infinity, and without the blocks that the options leave out."""
    positions, normals, *uvs = (
        np.nan_to_num(values, posinf=0, neginf=0) for values in (geometry.positions, geometry.normals, *geometry.uvs)
    )
    skeleton = geometry.skeleton if options.export_skins else None
    if skeleton and not options.export_animations:
        skeleton = replace(skeleton, animation=replace(skeleton.animation, clips=[]))
    morphs = geometry.morphs if options.export_animations else None
    return GeometryRecord(positions, normals, uvs, geometry.triangles, skeleton, morphs)
