"""The records of a DGL3 file, in the file's axes and UV convention."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from ....model.types import Array, Values

MAGIC = b"DGL3"
VERSION = 300
CREATOR = "io_scene_formats"  # written when the scene has no header from an import or the panel
NO_MESH = -1
POINT_LIGHT = 0
DIRECTIONAL_LIGHT = 1
INT_PROPERTY = 0
FLOAT_PROPERTY = 1
VECTOR_PROPERTIES = (2, 3, 4)  # a vector's type number is its length
STRING_PROPERTY = 5
# The add-on's own entity property, which the engine ignores: the name of an armature that several entities share.
ARMATURE_KEY = "scene_formats_armature"
# Another such property: the id of the mesh of a hidden object, whose entity has NO_MESH so that nothing is drawn.
HIDDEN_MESH_KEY = "scene_formats_hidden_mesh"
BONE = np.dtype([("parent", "<i4"), ("position", "<f4", 3)])
BONE_POSE = np.dtype([("bone", "<i4"), ("rotation", "<f4", 4), ("translation", "<f4", 3), ("scale", "<f4", 3)])
ROUNDING_TOLERANCE = 1e-5  # stored floats that differ by no more than this count as equal

PropertyValue = int | float | str | list[float] | tuple[float, ...]


@dataclass(eq=False)
class PoseFrames:
    """The frames of one skeleton clip. A frame may list any of the bones, in any order."""

    pose_counts: Array  # (frames,): how many poses each frame lists
    poses: Array  # BONE_POSE: the poses of all frames, one frame after another

    def __len__(self) -> int:
        return len(self.pose_counts)


MorphFrames = list[Array]  # the frames of one morph clip, each with positions and normals (2, vertices, 3)
Frames = TypeVar("Frames", PoseFrames, MorphFrames)


@dataclass(eq=False)
class Animation(Generic[Frames]):
    """The frame rate and the named clips of a skeleton block or a morph block."""

    fps: int
    clips: list[tuple[str, Frames]]


@dataclass(eq=False)
class SkeletonRecord:
    bones: Array  # BONE (bones,)
    bone_indices: Array  # int32 (vertices, weights per vertex)
    weights: Array  # float32 (vertices, weights per vertex)
    animation: Animation[PoseFrames]


@dataclass(eq=False)
class GeometryRecord:
    positions: Array
    normals: Array
    uvs: list[Array]  # the second set, if any, is for the lightmap
    triangles: Array
    skeleton: SkeletonRecord | None = None
    morphs: Animation[MorphFrames] | None = None


@dataclass(eq=False)
class MeshRecord:
    id: int
    name: str
    content: GeometryRecord | str  # the geometry, or the name of the external file that has it
    offset: int = 0  # where the record starts in the file, for messages


@dataclass(slots=True)
class EntityRecord:
    id: int
    name: str
    external: str | None  # the name of an external file whose scene the entity places
    mesh_id: int  # or NO_MESH
    position: list[float]
    rotation_and_scale: list[float]  # seven floats, in the file's entity order
    properties: Values
    offset: int = 0  # where the record starts in the file, for messages
    is_drawn: bool = True  # False once loading has taken `mesh_id` from HIDDEN_MESH_KEY

    @property
    def material(self) -> str | None:
        """The name of the entity's `.mat` file."""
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
    missing_lights: int = 0  # how many lights the header counts beyond the end of the file
