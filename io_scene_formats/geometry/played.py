"""A scene as its file plays it, and where that puts the vertices of the nodes with one tag."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.animation import Clip
from ..model.mesh import Mesh
from ..model.scene import Scene
from ..model.types import Array
from . import pose, transforms
from .rows import group_by, take


@dataclass(frozen=True)
class Played:
    scene: Scene  # in the file's axes and unit
    from_file: Array  # the matrix back to those of the scene that was written
    clips: dict[Clip, Clip]  # what became of that scene's clips, unless they were left out

    @cached_property
    def nodes_by_tag(self) -> dict[int, list[int]]:
        """The nodes that draw triangles."""
        nodes: dict[int, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            if node.tag is not None and node.mesh and len(node.mesh.triangles):
                nodes.setdefault(node.tag, []).append(index)
        return nodes


@dataclass(frozen=True)
class Instant:
    """One time in a clip of the played scene, or its still pose."""

    clip: Clip | None
    time: float
    worlds: dict[int, Array]  # by node, in the axes of the scene that was written


def instants(played: Played, clip: Clip | None, times: list[float], figures: list[Figure]) -> list[Instant]:
    """`clip` is one of the scene that was written. Without it, or if the file lacks it, the still pose shows."""
    played_clip = played.clips.get(clip) if clip else None
    nodes = list(dict.fromkeys(index for figure in figures for index in figure.placing_nodes))
    worlds = played.from_file @ pose.worlds_over_time(played.scene, played_clip, np.array(times), nodes)
    return [
        Instant(played_clip, time, dict(zip(nodes, worlds[:, column], strict=True)))
        for column, time in enumerate(times)
    ]


class Figure:
    """The meshes of some nodes, with their vertices numbered through."""

    def __init__(self, scene: Scene, nodes: list[int]) -> None:
        self._scene = scene
        self._nodes = nodes
        self._meshes: list[Mesh] = [mesh for index in nodes if (mesh := scene.nodes[index].mesh)]
        self._starts = np.cumsum([0, *(len(mesh.positions) for mesh in self._meshes)])
        self.vertex_count = int(self._starts[-1])
        skins = [skin for index in nodes if (skin := scene.nodes[index].skin)]
        self.placing_nodes = [*nodes, *(joint for skin in skins for joint in skin.joints)]

    def face_vertices(self) -> Array:
        """The vertices that are in a triangle."""
        masks = {}
        for mesh in dict.fromkeys(self._meshes):
            masks[mesh] = np.zeros(len(mesh.positions), bool)
            masks[mesh][mesh.triangles.ravel()] = True
        return np.flatnonzero(np.concatenate([masks[mesh] for mesh in self._meshes]))

    def positions(self, vertices: Array, instant: Instant) -> Array:
        """Where these vertices are in the world."""
        if len(self._nodes) == 1:
            return self._positions_in(0, vertices, instant)
        positions = np.empty((len(vertices), 3))
        for place, rows in group_by(np.searchsorted(self._starts, vertices, side="right") - 1):
            positions[rows] = self._positions_in(place, vertices[rows] - self._starts[place], instant)
        return positions

    def _positions_in(self, place: int, vertices: Array, instant: Instant) -> Array:
        index = self._nodes[place]
        mesh = self._meshes[place]
        base = take(mesh.positions, vertices).astype(float)
        points = base
        if mesh.morphs:
            [weights] = pose.morph_weights(self._scene, index, instant.clip, np.array([instant.time]))
            for morph in np.flatnonzero(weights):
                points = points + weights[morph] * (take(mesh.morphs[morph].positions, vertices) - base)
        skin = self._scene.nodes[index].skin
        if skin is None or mesh.joints is None or mesh.weights is None:
            return transforms.transform_points(instant.worlds[index], points)

        slot_matrices = np.array([instant.worlds[joint] for joint in skin.joints]) @ skin.inverse_binds
        slot_rows = slot_matrices[:, :3].reshape(-1, 12)
        weights = take(mesh.weights, vertices).astype(float)
        blended = np.einsum("vw,vwc->vc", weights, take(slot_rows, take(mesh.joints, vertices))).reshape(-1, 3, 4)
        blended[~weights.any(axis=1)] = instant.worlds[index][:3]
        return np.einsum("vij,vj->vi", blended[:, :, :3], points) + blended[:, :, 3]
