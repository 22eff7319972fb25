"""The data that a G3D import remembers for a later export, in `extras["g3d"]` of the scene and of its contents.

It is saved in .blend files, so the keys and shapes of the typed dictionaries cannot change.
"""

import base64
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Final, Literal, NotRequired, TypedDict, cast

import numpy as np

from ...geometry.animation import curve_batches
from ...geometry.animation.curve_batches import CurveBatch
from ...geometry.names import in_stored_order
from ...model.animation import Clip
from ...model.material import Material
from ...model.mesh import TRIANGLES, Mesh, Part
from ...model.messages import Report
from ...model.scene import ROOT, Node, Scene
from ...model.types import Array, Values
from ...model.validation import validate
from .codec.json_value import Json
from .engine.clips import MAX_ROTATION_STEP

KEY = "g3d"
OPTIONAL_ARRAYS: Final = ("normals", "colors", "joints", "weights")

LightingName = Literal["diffuse", "specular", "shininess"]
# The fields of a material that the import works out from each lighting value of the file.
DERIVED_FIELDS: dict[LightingName, tuple[str, ...]] = {
    "diffuse": ("base_color", "emission"),
    "specular": ("specular", "specular_color", "roughness", "metallic"),
    "shininess": ("roughness",),
}
FIELD_TOLERANCE = 1e-5  # Blender holds 32-bit floats
CHECKSUM_TOLERANCE = 2e-3

UvMapping = list[list[str]]  # for each UV set, the roles of the textures that use it
UvMappings = dict[str, dict[str, UvMapping]]  # by the id of the mesh part, and then by the id of the node


class MeshExtras(TypedDict, total=False):
    tangents: list[str]  # which of TANGENT and BINORMAL the mesh had; an export computes their values from the UVs
    part_ids: dict[str, str]  # the ids by which games find the parts, by `part_key`, in the file's order


class StoredArray(TypedDict):
    float: bool  # float32, or else int32
    width: int  # the number of columns
    data: str  # little-endian, in base64


class UnusedPart(TypedDict):
    id: str  # of the mesh part
    mesh: str  # the id of its mesh
    extras: dict[str, MeshExtras]  # the mesh's whole `extras`
    indices: StoredArray  # a row for each point, line or triangle
    positions: StoredArray  # in the file's axes
    uvs: list[StoredArray]  # an array for each UV set
    normals: NotRequired[StoredArray]  # in the file's axes
    colors: NotRequired[StoredArray]  # linear RGBA
    joints: NotRequired[StoredArray]  # positions in a bone list that the game supplies
    weights: NotRequired[StoredArray]  # one for each joint


class SceneExtras(TypedDict, total=False):
    id: str  # the model's id, at the top of the file
    node_order: list[str]  # the nodes' ids, with siblings in the file's order
    vertex_buffers: list[list[str]]  # the part ids of each of the file's meshes, in the file's order
    unused_parts: list[UnusedPart]  # the mesh parts that no node draws; a game can still ask for them by id


class NodeExtras(TypedDict, total=False):
    id: str  # the node's id
    parent: str | None  # the id of its parent; None at the root
    host: str  # the id of the node that owns the mesh's parts in the file, if the import moves them off that node
    holder: str | None  # only for a skinned node: the id of the parent of its root bones; None at the root


class LightingValue(TypedDict):
    value: list[float] | float  # as in the file
    meaning: list[float]  # the numbers of the material's DERIVED_FIELDS after the import


class StoredUvMappings(TypedDict):
    parts: UvMappings  # the `uvMapping` of each node part that uses the material
    sets: dict[str, int]  # the UV set of each texture after the import, by role


class MaterialExtras(TypedDict, total=False):
    texture_ids: dict[str, str]  # by role, in the file's order
    alphas: dict[str, float]  # the alphas of 0.3's colours that are not 1, by the colour's name in 0.1
    numbers: dict[LightingName, LightingValue]  # real files go past Blender's ranges, so no formula gives these back
    uv_mappings: StoredUvMappings  # only if some part uses a UV set other than the first


class ClipExtras(TypedDict, total=False):
    wide_turns: dict[str, list[float]]  # by node id, the `_rotation_checksums` of a track with wide rotation steps
    steps: dict[str, list[Values]]  # by material id, the keys of attributes that Blender cannot animate, as in the file


def as_extras(values: SceneExtras | MeshExtras | MaterialExtras | ClipExtras) -> Values:
    """The whole `extras` of a scene, mesh, material or clip that is being read."""
    return {KEY: values}


def scene_extras(scene: Scene) -> SceneExtras:
    return scene.extras.get(KEY, {})


def node_extras(node: Node) -> NodeExtras:
    return node.extras.get(KEY, {})


def mesh_extras(mesh: Mesh) -> MeshExtras:
    return mesh.extras.get(KEY, {})


def material_extras(material: Material) -> MaterialExtras:
    return material.extras.get(KEY, {})


def clip_extras(clip: Clip) -> ClipExtras:
    return clip.extras.get(KEY, {})


# Scenes


def remember_node_order(scene: Scene) -> None:
    if len(scene.nodes) > 1:
        scene.extras[KEY] = scene_extras(scene) | SceneExtras(node_order=[node.name for node in scene.nodes])


def node_order(scene: Scene) -> list[int]:
    """The nodes' indices: first the imported nodes in their file's order, then new and renamed nodes."""
    return in_stored_order([node.name for node in scene.nodes], scene_extras(scene).get("node_order", []))


def remember_vertex_buffers(scene: Scene, part_ids_by_buffer: list[list[str]]) -> None:
    scene.extras[KEY] = scene_extras(scene) | SceneExtras(vertex_buffers=part_ids_by_buffer)


def vertex_buffers(scene: Scene) -> list[list[str]]:
    """The part ids of each mesh of each imported file. A part belongs to the first list that has it.

    Release 1.1 did not store them. Each mesh that it imported keeps a buffer of its own, as in that release.
    """
    files = cast(list[SceneExtras], scene.extras_by_file(KEY))
    stored = [ids for extras in files for ids in extras.get("vertex_buffers", [])]
    return stored + [list(part_ids(mesh).values()) for mesh in scene.meshes()]


def remember_unused_parts(scene: Scene, meshes_by_part_id: dict[str, Mesh]) -> None:
    """Store the mesh parts that no node draws. Each mesh has that one part."""
    records = [_unused_part(part_id, mesh) for part_id, mesh in meshes_by_part_id.items()]
    scene.extras[KEY] = scene_extras(scene) | SceneExtras(unused_parts=records)


def unused_meshes(scene: Scene, report: Report) -> list[Mesh]:
    """A mesh for each unused part of each imported file, in that file's axes."""
    meshes = []
    for extras in cast(list[SceneExtras], scene.extras_by_file(KEY)):
        for record in extras.get("unused_parts", []):
            try:
                meshes.append(_unused_mesh(record))
            except (KeyError, TypeError, ValueError):
                report.warn("The unused mesh parts that an import stored are damaged, and were left out")
    return meshes


def _unused_part(part_id: str, mesh: Mesh) -> UnusedPart:
    record = UnusedPart(
        id=part_id,
        mesh=mesh.name,
        extras=mesh.extras,
        indices=_encode_array(mesh.parts[0].indices),
        positions=_encode_array(mesh.positions),
        uvs=[_encode_array(uvs) for uvs in mesh.uvs],
    )
    for name in OPTIONAL_ARRAYS:
        if getattr(mesh, name) is not None:
            record[name] = _encode_array(getattr(mesh, name))
    return record


def _unused_mesh(record: UnusedPart) -> Mesh:
    mesh = Mesh(record["mesh"], _decode_array(record["positions"]), extras=record["extras"])
    mesh.parts = [Part(_decode_array(record["indices"]))]
    mesh.uvs = [_decode_array(uvs) for uvs in record["uvs"]]
    for name in OPTIONAL_ARRAYS:
        if name in record:
            setattr(mesh, name, _decode_array(record[name]))
    validate(Scene(nodes=[Node("", mesh=mesh)]))
    return with_part_ids(mesh, [record["id"]])


def _encode_array(values: Array) -> StoredArray:
    is_float = values.dtype.kind == "f"
    data = values.astype("<f4" if is_float else "<i4").tobytes()
    return StoredArray(float=is_float, width=values.shape[1], data=base64.b64encode(data).decode())


def _decode_array(record: StoredArray) -> Array:
    values = np.frombuffer(base64.b64decode(record["data"]), "<f4" if record["float"] else "<i4")
    return np.nan_to_num(values, posinf=0, neginf=0).reshape(-1, record["width"])


# Nodes


@dataclass(frozen=True)
class FilePlace:
    """Where a node was in its file's hierarchy. The fields are those of `NodeExtras`."""

    id: str
    parent_id: str | None
    part_owner_id: str | None  # None if the import leaves the parts on their node
    was_skinned: bool
    skeleton_parent_id: str | None


def node_id(scene: Scene, index: int) -> str | None:
    return None if index == ROOT else scene.nodes[index].name


def remember_parent(node: Node, parent_id: str | None) -> None:
    node.extras[KEY] = node_extras(node) | NodeExtras(id=node.name, parent=parent_id)


def remember_part_owner(node: Node, owner_id: str) -> None:
    """Store the id of the node that owns this node's parts in the file, unless one is stored already."""
    if "host" not in node_extras(node):
        node.extras[KEY] = node_extras(node) | NodeExtras(host=owner_id)


def remember_skeleton_parent(node: Node, parent_id: str | None) -> None:
    node.extras[KEY] = node_extras(node) | NodeExtras(holder=parent_id)


def file_place(node: Node) -> FilePlace | None:
    extras = node_extras(node)
    if "parent" not in extras:
        return None
    return FilePlace(extras["id"], extras["parent"], extras.get("host"), "holder" in extras, extras.get("holder"))


# Meshes


def tangent_attributes(mesh: Mesh) -> list[str]:
    return mesh_extras(mesh).get("tangents", [])


def part_key(part: Part) -> str:
    """Identifies a part in its mesh, even after Blender, where lines and points keep only their material slot."""
    return f"{part.kind}:{part.group if part.kind == TRIANGLES else part.slot}"


def with_part_ids(mesh: Mesh, ids: list[str]) -> Mesh:
    """The mesh with an id for each part. No two parts of lines, or of points, may share a slot."""
    parts = [Part(part.indices, part.slot, group=index) for index, part in enumerate(mesh.parts)]
    ids_by_key = {part_key(part): part_id for part, part_id in zip(parts, ids, strict=True)}
    return replace(mesh, parts=parts, extras=as_extras(mesh_extras(mesh) | MeshExtras(part_ids=ids_by_key)))


def part_ids(mesh: Mesh) -> dict[str, str]:
    return mesh_extras(mesh).get("part_ids", {})


# Materials


def color_alpha(material: Material, color_name: str) -> float | None:
    """The alpha that a colour, named as in 0.1, had in the file. None if that was 1."""
    return material_extras(material).get("alphas", {}).get(color_name)


def remember_lighting(material: Material, values: dict[LightingName, Json]) -> None:
    records = {name: LightingValue(value=values[name], meaning=_derived_numbers(material, name)) for name in values}
    material.extras[KEY] = material_extras(material) | MaterialExtras(numbers=records)


def unedited_lighting(material: Material, name: LightingName) -> Json:
    """The file's value. None if the file had none, or if a field that was derived from it has been edited."""
    record = material_extras(material).get("numbers", {}).get(name)
    if record is None:
        return None
    pairs = zip(record["meaning"], _derived_numbers(material, name), strict=False)
    is_unedited = all(abs(old - new) <= FIELD_TOLERANCE * max(abs(old), 1) for old, new in pairs)
    return record["value"] if is_unedited else None


def _derived_numbers(material: Material, name: LightingName) -> list[float]:
    numbers: list[float] = []
    for field in DERIVED_FIELDS[name]:
        value = getattr(material, field)
        numbers.extend(value if isinstance(value, Iterable) else [value])
    return numbers


def remember_uv_mappings(material: Material, mappings: UvMappings) -> None:
    record = StoredUvMappings(parts=mappings, sets=_uv_sets_by_role(material))
    material.extras[KEY] = material_extras(material) | MaterialExtras(uv_mappings=record)


def unedited_uv_mappings(material: Material) -> UvMappings:
    """The file's mappings. Empty once a texture has been added, removed or given another UV set."""
    record = material_extras(material).get("uv_mappings")
    return record["parts"] if record and record["sets"] == _uv_sets_by_role(material) else {}


def _uv_sets_by_role(material: Material) -> dict[str, int]:
    return {str(role): texture.uv_set for role, texture in material.textures.items()}


# Clips


def remember_wide_rotations(clips: list[Clip], node_ids: list[str]) -> None:
    """Store checksums of the rotation steps over MAX_ROTATION_STEP. In a file, they already play as was intended."""
    rotating = [(clip, track) for clip in clips for track in clip.nodes if len(track.rotation.times) > 1]
    rotations = curve_batches.from_curves([track.rotation for _, track in rotating], width=4)
    for (clip, track), checksums in zip(rotating, _rotation_checksums(rotations).tolist(), strict=True):
        checksums_by_id = clip_extras(clip).setdefault("wide_turns", {})
        if checksums[0]:
            checksums_by_id[node_ids[track.node]] = checksums


def has_unedited_wide_rotations(rotations: CurveBatch, clips: list[Clip], node_ids: dict[int, str]) -> Array:
    """For each node track of the clips, whether its wide rotation steps are still those of its file."""
    stored = []
    for clip in clips:
        checksums_by_id = clip_extras(clip).get("wide_turns", {})
        stored += [checksums_by_id.get(node_ids[track.node], [np.inf, np.inf]) for track in clip.nodes]
    return np.abs(_rotation_checksums(rotations) - stored).max(axis=1) < CHECKSUM_TOLERANCE


def _rotation_checksums(rotations: CurveBatch) -> Array:
    """For each curve, the total angle by which its steps exceed MAX_ROTATION_STEP, and that total weighted by time."""
    excess = np.maximum(curve_batches.step_angles(rotations) - MAX_ROTATION_STEP, 0)
    return rotations.ranges.reduce(np.add, np.column_stack([excess, excess * rotations.times]))
