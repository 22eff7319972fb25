"""A scene as its file plays it, and where that puts the vertices of the nodes with one tag."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.animation import Clip
from ...model.mesh import Mesh
from ...model.scene import Node, Scene
from ...model.types import Array
from .. import pose
from ..arrays import group_by, take


@dataclass(frozen=True)
class WrittenScene:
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
class Pose:
    """One time in a clip of the played scene, or its still pose."""

    clip: Clip | None
    time: float
    worlds: dict[int, Array]  # by node, in the axes of the scene that was written


def poses(played: WrittenScene, queries: list[pose.Query]) -> list[list[Pose]]:
    """The clips are those of the scene that was written. Without one, or if the file lacks it, the still pose shows."""
    queries = [replace(query, clip=played.clips.get(query.clip) if query.clip else None) for query in queries]
    instants_by_query = []
    for query, worlds in zip(queries, pose.worlds_of_queries(played.scene, queries), strict=True):
        worlds_by_time = (played.from_file @ worlds).swapaxes(0, 1)
        instants_by_query.append(
            [
                Pose(query.clip, time, dict(zip(query.nodes, matrices, strict=True)))
                for time, matrices in zip(query.times.tolist(), worlds_by_time, strict=True)
            ]
        )
    return instants_by_query


class PosedMeshes:
    """The meshes of some nodes, with their vertices numbered through."""

    def __init__(self, scene: Scene, nodes: list[int]) -> None:
        self._scene = scene
        self._nodes = nodes
        self._meshes: list[Mesh] = [mesh for index in nodes if (mesh := scene.nodes[index].mesh)]
        self._starts = np.cumsum([0, *(len(mesh.positions) for mesh in self._meshes)])
        self.vertex_count = int(self._starts[-1])
        self._slots = {index: _used_slots(scene.nodes[index]) for index in nodes}
        skins = [(skin, self._slots[index]) for index in nodes if (skin := scene.nodes[index].skin)]
        self.placing_nodes = [*nodes, *(skin.joints[slot] for skin, slots in skins for slot in slots)]

    def face_vertices(self) -> Array:
        """The vertices that are in a triangle."""
        masks = {}
        for mesh in dict.fromkeys(self._meshes):
            masks[mesh] = np.zeros(len(mesh.positions), bool)
            masks[mesh][mesh.triangles.ravel()] = True
        return np.flatnonzero(np.concatenate([masks[mesh] for mesh in self._meshes]))

    def positions(self, vertices: Array, instants: list[Pose]) -> Array:
        """Where these vertices are in the world: (instants, vertices, 3)."""
        if len(self._nodes) == 1:
            return self._positions_in(0, vertices, instants)
        positions = np.empty((len(instants), len(vertices), 3))
        for place, rows in group_by(np.searchsorted(self._starts, vertices, side="right") - 1):
            positions[:, rows] = self._positions_in(place, vertices[rows] - self._starts[place], instants)
        return positions

    def _positions_in(self, place: int, vertices: Array, instants: list[Pose]) -> Array:
        index = self._nodes[place]
        mesh = self._meshes[place]
        points = self._morphed(place, vertices, instants)
        node_worlds = np.array([instant.worlds[index] for instant in instants])
        skin = self._scene.nodes[index].skin
        if skin is None or mesh.joints is None or mesh.weights is None:
            return points @ node_worlds[:, :3, :3].swapaxes(1, 2) + node_worlds[:, None, :3, 3]

        slots = self._slots[index]
        joint_worlds = [[instant.worlds[skin.joints[slot]] for instant in instants] for slot in slots]
        slot_matrices = np.zeros((len(skin.joints), len(instants), 4, 4))
        if slots:
            slot_matrices[slots] = np.array(joint_worlds) @ skin.inverse_binds[slots, None]
        joints = take(mesh.joints, vertices)
        blended = pose.blend_matrices(slot_matrices, joints, take(mesh.weights, vertices), node_worlds)
        return pose.transform_each(blended.swapaxes(0, 1), points)

    def _morphed(self, place: int, vertices: Array, instants: list[Pose]) -> Array:
        """In the mesh's own space: (instants, vertices, 3), or without morphs (1, vertices, 3)."""
        mesh = self._meshes[place]
        base = take(mesh.positions, vertices).astype(float)
        if not mesh.morphs:
            return base[None]
        points = np.tile(base, (len(instants), 1, 1))
        for row, instant in enumerate(instants):
            [weights] = pose.morph_weights(self._scene, self._nodes[place], instant.clip, np.array([instant.time]))
            for morph in np.flatnonzero(weights):
                points[row] += weights[morph] * (take(mesh.morphs[morph].positions, vertices) - base)
        return points


def _used_slots(node: Node) -> list[int]:
    """A part of a character has few of its skin's joints."""
    if node.skin is None or node.mesh is None or node.mesh.joints is None:
        return []
    return [int(slot) for slot in np.flatnonzero(np.bincount(node.mesh.joints.ravel()))]
