"""The scene and its tree of nodes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path

import numpy as np

from .animation import Clip, NodeTrack
from .material import Image, Material
from .mesh import Mesh
from .types import WHITE, Array, Color, Values

ROOT = -1
IDENTITY = np.eye(4)
# In a format's extras of a scene that was put together from several files: the extras of all but the last.
EARLIER_FILES = "earlier_files"


class LightKind(StrEnum):
    POINT = "POINT"
    SUN = "SUN"
    SPOT = "SPOT"


@dataclass(eq=False)
class Light:
    """Shines along its node's -Z."""

    kind: LightKind
    color: Color = WHITE
    intensity: float = 1.0  # as in a game engine: 1 lights a white surface fully
    range: float | None = None  # where a point or spot light has faded to nothing
    spot_angle: float = math.pi / 4  # the full cone, in radians
    spot_blend: float = 0.15  # the share of the cone that fades
    properties: Values = field(default_factory=dict)
    extras: Values = field(default_factory=dict)


@dataclass(eq=False)
class Camera:
    """Looks along its node's -Z, with +Y up."""

    fov: float = 0.8  # across the picture's diagonal, in radians
    near: float = 0.1
    far: float = 1000.0
    orthographic: bool = False
    properties: Values = field(default_factory=dict)
    extras: Values = field(default_factory=dict)
    orthographic_size: float | None = None  # across the picture's diagonal, if the source says


@dataclass(eq=False)
class Skin:
    """A vertex is at sum of weight * world(joint) * inverse bind * position; the mesh's own node does not move it.

    Any node can be a joint, and may be listed more than once, with different binds.
    """

    joints: list[int]
    inverse_binds: Array  # float64 (j, 4, 4): from the mesh's space to the joint's


@dataclass(eq=False)
class Node:
    """Holds at most one of a mesh, a light and a camera."""

    name: str
    parent: int = ROOT  # an index into the scene's nodes, before or after this one
    matrix: Array = field(default_factory=IDENTITY.copy)  # to the parent's space, with no clip playing
    mesh: Mesh | None = None
    materials: list[Material | None] = field(default_factory=list)  # by the slots of the mesh's parts
    skin: Skin | None = None
    light: Light | None = None
    camera: Camera | None = None
    joint: bool = False  # a bone, whether or not a skin uses it
    visible: bool = True  # not inherited by children
    layers: list[str] = field(default_factory=list)  # Blender's collections
    instance_of: str = ""  # the collection or file that this subtree comes from, if its parent instances one
    properties: Values = field(default_factory=dict)
    extras: Values = field(default_factory=dict)
    tag: int | None = None  # for the caller's use. It is not written, and steps that move the mesh keep it with it
    dynamic: bool = False  # it may move or vanish in the game even without a track, so it is never joined with others
    message_name: str = ""  # if set, messages use this name: that of a copy's instancer, as all copies share `name`

    def material(self, slot: int) -> Material | None:
        return self.materials[slot] if slot < len(self.materials) else None

    @property
    def empty(self) -> bool:
        return self.mesh is None and self.light is None and self.camera is None


@dataclass(eq=False)
class Scene:
    name: str = ""
    nodes: list[Node] = field(default_factory=list)
    clips: list[Clip] = field(default_factory=list)
    spare_materials: list[Material] = field(default_factory=list)  # in the file, though no node uses them
    ambient: Color | None = None
    fps: float = 24.0  # the rate at which to sample, where a format needs frames
    format: str = ""  # of the file that was read, such as "G3DB"
    version: str = ""
    extras: Values = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # every file that the reader looked for, found or not
    stored_key_count: int | None = None  # of the nodes and morphs in that file; a reader adds keys and merges others

    def add(self, node: Node) -> int:
        """Append a node and return its index."""
        self.nodes.append(node)
        return len(self.nodes) - 1

    def meshes(self) -> list[Mesh]:
        """Each mesh once, in order of first use."""
        return list(dict.fromkeys(node.mesh for node in self.nodes if node.mesh))

    def materials(self) -> list[Material]:
        """Each material once, in order of first use."""
        used = [material for node in self.nodes for material in node.materials if material]
        animated = [track.material for clip in self.clips for track in clip.materials]
        return list(dict.fromkeys([*used, *self.spare_materials, *animated]))

    def node_tracks(self) -> list[NodeTrack]:
        """The node tracks of all clips, in order."""
        return [track for clip in self.clips for track in clip.nodes]

    def images(self) -> list[Image]:
        return list(dict.fromkeys(t.image for material in self.materials() for t in material.textures.values()))

    def extras_by_file(self, format_id: str) -> list[Values]:
        """A format's extras from each file that went into the scene, the last file first."""
        latest = self.extras.get(format_id, {})
        return [latest, *reversed(latest.get(EARLIER_FILES, []))]

    def copy(self) -> Scene:
        """A scene with its own nodes, clips and lists of tracks. Meshes, materials, tracks and arrays are shared."""
        return replace(
            self,
            nodes=[Node(**vars(node)) for node in self.nodes],
            clips=[_copy_of(clip) for clip in self.clips],
        )


def _copy_of(clip: Clip) -> Clip:
    return replace(clip, nodes=list(clip.nodes), morphs=list(clip.morphs), materials=list(clip.materials))
