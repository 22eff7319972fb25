"""Meshes, stored as for a graphics card: one index selects the position and every other value of a vertex."""

from dataclasses import dataclass, field

import numpy as np

from .types import Array, Values

# A kind of primitive is its number of corners.
POINTS = 1
LINES = 2
TRIANGLES = 3
KINDS = (POINTS, LINES, TRIANGLES)


@dataclass(eq=False)
class Part:
    """Primitives of one kind that are drawn with one material."""

    indices: Array  # int32 (n, 3) for triangles, (n, 2) for lines, (n, 1) for points
    slot: int = 0  # an index into the node's materials; past their end there is no material
    palette: Array | None = None  # set by `with_palettes`: the skin's joints that the vertices' joints index
    group: int = 0  # distinguishes triangle parts that are separate in a file, even if they share a slot

    @property
    def kind(self) -> int:
        """POINTS, LINES or TRIANGLES."""
        return int(self.indices.shape[1])


@dataclass(eq=False)
class Morph:
    """A shape key. The drawn shape is base + sum of weight * (morph - base)."""

    name: str
    positions: Array
    normals: Array | None = None
    weight: float = 0.0  # with no clip playing


@dataclass(eq=False)
class Mesh:
    name: str
    positions: Array  # float32 (v, 3)
    parts: list[Part] = field(default_factory=list)
    normals: Array | None = None  # float32 (v, 3); a zero row means "compute it from the faces"
    uvs: list[Array] = field(default_factory=list)  # float32 (v, 2) each
    colors: Array | None = None  # float32 (v, 4)
    joints: Array | None = None  # int32 (v, w): indices into the skin's joints
    weights: Array | None = None  # float32 (v, w): rows sum to 1, or to 0 where the vertex follows its node
    morphs: list[Morph] = field(default_factory=list)
    attributes: dict[str, Array] = field(default_factory=dict)  # further data, int32 or float32 (v,)
    smooth: bool = False  # without normals: shade smoothly across shared vertices, not flat
    connected: bool = False  # vertices are already shared wherever they should be, so nothing is to be welded
    properties: Values = field(default_factory=dict)
    extras: Values = field(default_factory=dict)

    def primitives(self, kind: int) -> Array:
        """The indices of all parts of one kind, in order."""
        indices = [part.indices for part in self.parts if part.kind == kind]
        if len(indices) == 1:
            return indices[0]
        return np.concatenate([np.empty((0, kind), np.int32), *indices])

    def slots(self, kind: int) -> Array:
        """The material slot of each row of `primitives(kind)`."""
        parts = [part for part in self.parts if part.kind == kind]
        slots = np.array([part.slot for part in parts], np.int32)
        row_counts = [len(part.indices) for part in parts]
        return np.repeat(slots, row_counts)

    @property
    def triangles(self) -> Array:
        return self.primitives(TRIANGLES)
