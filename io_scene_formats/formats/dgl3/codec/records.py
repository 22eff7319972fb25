"""A DGL3 file as it is stored, in the file's axes and UV convention."""

from dataclasses import dataclass, field

import numpy as np

from ....model.types import Array, Values

MAGIC = b"DGL3"
VERSION = 300
CREATOR = "io_scene_formats"  # of a scene that has no header of its own
ORDER_TAGS = {"ENGINE": "[PRS]", "SPECIFICATION": "[PSR]"}  # at the end of the creator text
NO_MESH = -1
POINT_LIGHT = 0
DIRECTIONAL_LIGHT = 1
INT_PROPERTY = 0
FLOAT_PROPERTY = 1
VECTOR_PROPERTIES = (2, 3, 4)  # each is a vector of that many floats
STRING_PROPERTY = 5
BONE = np.dtype([("parent", "<i4"), ("position", "<f4", 3)])
BONE_POSE = np.dtype([("bone", "<i4"), ("rotation", "<f4", 4), ("translation", "<f4", 3), ("scale", "<f4", 3)])
SAME_VALUE = 1e-5

PropertyValue = int | float | str | list[float] | tuple[float, ...]
ClipFrames = list[Array] | Array  # frames that all have one size may be the rows of one array


@dataclass
class Frames:
    """The clips of a skeleton or morph block. A frame is BONE_POSE (n,), or positions and normals (2, v, 3)."""

    fps: int
    clips: list[tuple[str, ClipFrames]]


@dataclass
class SkeletonRecord:
    bones: Array  # BONE (b,)
    indices: Array  # int32 (v, w)
    weights: Array  # float32 (v, w)
    frames: Frames


@dataclass
class GeometryRecord:
    positions: Array
    normals: Array
    uvs: list[Array]  # the second is for the lightmap
    triangles: Array
    skeleton: SkeletonRecord | None = None
    morphs: Frames | None = None


@dataclass(eq=False)
class MeshRecord:
    id: int
    name: str
    content: GeometryRecord | str  # or the name of an external file
    offset: int = 0  # where it starts in the file, for messages


@dataclass(slots=True)
class EntityRecord:
    id: int
    name: str
    external: str | None  # the name of a file whose scene it places
    mesh: int  # an id, or NO_MESH
    position: list[float]
    rotation_and_scale: list[float]  # seven floats, in the file's order
    properties: Values
    offset: int = 0

    @property
    def material(self) -> str | None:
        """The name of its `.mat` file."""
        name = self.properties.get("material")
        return name if isinstance(name, str) else None


@dataclass
class LightRecord:
    id: int
    name: str
    kind: int
    position: tuple[float, ...]
    rotation: tuple[float, ...]
    color: tuple[float, ...]


@dataclass
class Document:
    name: str
    creator: str
    data: bytes
    meshes: list[MeshRecord] = field(default_factory=list)
    entities: list[EntityRecord] = field(default_factory=list)
    lights: list[LightRecord] = field(default_factory=list)
    missing_lights: int = 0  # declared, but the file ends before them


def pose_frame_type(bone_count: int) -> np.dtype[np.void]:
    """A frame of a skeleton block that lists so many bones."""
    return np.dtype([("count", "<i4"), ("poses", BONE_POSE, (bone_count,))])


def rotations_and_scales(document: Document, order: str) -> tuple[Array, Array]:
    """The entities' quaternions (e, 4) and scales (e, 3), read in one of the two orders."""
    floats = np.array([entity.rotation_and_scale for entity in document.entities], float).reshape(-1, 7)
    if order == "ENGINE":
        return floats[:, :4], floats[:, 4:]
    return floats[:, 3:], floats[:, :3]


def detect_order(document: Document) -> str:
    """Both orders take 28 bytes and say version 300, so the creator's tag decides, or else which one makes sense."""
    for order, tag in ORDER_TAGS.items():
        if document.creator.endswith(tag):
            return order
    engine_count, engine_error = _plausibility(document, "ENGINE")
    specification_count, specification_error = _plausibility(document, "SPECIFICATION")
    if specification_count != engine_count:
        return "SPECIFICATION" if specification_count > engine_count else "ENGINE"
    return "SPECIFICATION" if specification_error < engine_error - 1e-5 else "ENGINE"


def _plausibility(document: Document, order: str) -> tuple[int, float]:
    """How many entities make sense in this order, and how far all their quaternions are from unit length."""
    rotations, scales = rotations_and_scales(document, order)
    length_errors = np.abs(np.linalg.norm(rotations, axis=1) - 1)
    unit_rotation = length_errors <= 0.01
    nonzero_scale = (np.abs(scales) > 1e-6).all(axis=1)
    return (unit_rotation & nonzero_scale).sum(), length_errors.sum()


def same_geometry(first: GeometryRecord, second: GeometryRecord) -> bool:
    """Whether two hold the same mesh and the same motion, but for rounding."""
    first_outline, first_arrays = _contents(first)
    second_outline, second_arrays = _contents(second)
    if first_outline != second_outline:
        return False
    pairs = zip(first_arrays, second_arrays, strict=True)
    return all(np.allclose(a, b, rtol=0, atol=SAME_VALUE) for a, b in pairs)


def _contents(geometry: GeometryRecord) -> tuple[list[object], list[Array]]:
    """The rates, names and shapes of a geometry, and its arrays of numbers."""
    outline: list[object] = []
    arrays = [geometry.positions, geometry.normals, *geometry.uvs, geometry.triangles]
    skeleton = geometry.skeleton
    if skeleton:
        arrays += [skeleton.bones["parent"], skeleton.bones["position"], skeleton.indices, skeleton.weights]
        for name, frames in skeleton.frames.clips:
            outline.append((name, skeleton.frames.fps))
            poses = np.array(frames)
            arrays += [poses["rotation"], poses["translation"], poses["scale"]]
    if geometry.morphs:
        for name, frames in geometry.morphs.clips:
            outline.append((name, geometry.morphs.fps, len(frames)))
            arrays.extend(frames)
    return [*outline, *(array.shape for array in arrays)], arrays
