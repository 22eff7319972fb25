"""Posing a written scene as its engine will, to find the world positions of the vertices of the nodes with one tag."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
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
    from_file: Array  # the matrix back to the axes and unit of the original scene
    clips: dict[Clip, Clip]  # the written clip for each original clip that was not left out
    joined_tags: dict[int, list[int]] = field(default_factory=dict)  # the result of `join_by_material`

    @cached_property
    def nodes_by_tag(self) -> dict[int, list[int]]:
        """For each tag, the nodes that draw triangles and have it, or that its meshes were joined into."""
        nodes: dict[int, list[int]] = {}
        for index, node in enumerate(self.scene.nodes):
            if node.tag is not None and node.mesh and len(node.mesh.triangles):
                nodes.setdefault(node.tag, []).append(index)
        for tag, new_tags in self.joined_tags.items():
            if joined := [index for new_tag in new_tags for index in nodes.get(new_tag, [])]:
                nodes[tag] = nodes.get(tag, []) + joined
        return nodes


@dataclass(frozen=True)
class Pose:
    """The world matrices at one time in a clip of the written scene, or in its default pose."""

    clip: Clip | None
    time: float
    worlds: dict[int, Array]  # by node, in the axes of the original scene


def evaluate_poses(written: WrittenScene, queries: list[pose.PoseQuery]) -> list[list[Pose]]:
    """A pose for each time of each query. Queries name original clips; an unwritten one gives the default pose."""
    queries = [replace(query, clip=written.clips.get(query.clip) if query.clip else None) for query in queries]
    poses_by_query = []
    for query, worlds in zip(queries, pose.sample_queries(written.scene, queries), strict=True):
        worlds_by_time = (written.from_file @ worlds).swapaxes(0, 1)
        poses_by_query.append(
            [
                Pose(query.clip, time, dict(zip(query.nodes, matrices, strict=True)))
                for time, matrices in zip(query.times.tolist(), worlds_by_time, strict=True)
            ]
        )
    return poses_by_query


class PosedMeshes:
    """The meshes of some nodes, with their vertices numbered consecutively across all of them."""

    def __init__(self, scene: Scene, nodes: list[int]) -> None:
        self._scene = scene
        self._nodes = nodes
        self._meshes: list[Mesh] = [mesh for index in nodes if (mesh := scene.nodes[index].mesh)]
        self._starts = np.cumsum([0, *(len(mesh.positions) for mesh in self._meshes)])
        self.vertex_count = int(self._starts[-1])
        self._slots = {index: _used_slots(scene.nodes[index]) for index in nodes}
        skins = [(skin, self._slots[index]) for index in nodes if (skin := scene.nodes[index].skin)]
        self.needed_nodes = [*nodes, *(skin.joints[slot] for skin, slots in skins for slot in slots)]

    @cached_property
    def _triangle_starts(self) -> Array:
        counts = {mesh: len(mesh.triangles) for mesh in set(self._meshes)}
        return np.cumsum([0, *(counts[mesh] for mesh in self._meshes)])

    @property
    def triangle_count(self) -> int:
        return int(self._triangle_starts[-1])

    def triangles(self, numbers: Array) -> Array:
        """The vertices (n, 3) of some triangles, which are numbered consecutively too."""
        triangles = np.empty((len(numbers), 3), np.intp)
        for mesh_number, rows in group_by(np.searchsorted(self._triangle_starts, numbers, side="right") - 1):
            own_numbers = numbers[rows] - self._triangle_starts[mesh_number]
            triangles[rows] = take(self._meshes[mesh_number].triangles, own_numbers) + self._starts[mesh_number]
        return triangles

    def face_vertices(self) -> Array:
        """The vertices that are in a triangle."""
        masks = {}
        for mesh in dict.fromkeys(self._meshes):
            masks[mesh] = np.zeros(len(mesh.positions), bool)
            masks[mesh][mesh.triangles.ravel()] = True
        return np.flatnonzero(np.concatenate([masks[mesh] for mesh in self._meshes]))

    def positions(self, vertices: Array, poses: list[Pose]) -> Array:
        """The world positions of these vertices: (poses, vertices, 3)."""
        if len(self._nodes) == 1:
            return self._positions_in(0, vertices, poses)
        positions = np.empty((len(poses), len(vertices), 3))
        for mesh_number, rows in group_by(np.searchsorted(self._starts, vertices, side="right") - 1):
            positions[:, rows] = self._positions_in(mesh_number, vertices[rows] - self._starts[mesh_number], poses)
        return positions

    def _positions_in(self, mesh_number: int, vertices: Array, poses: list[Pose]) -> Array:
        index = self._nodes[mesh_number]
        mesh = self._meshes[mesh_number]
        points = self._morphed(mesh_number, vertices, poses)
        node_worlds = np.array([at.worlds[index] for at in poses])
        skin = self._scene.nodes[index].skin
        if skin is None or mesh.joints is None or mesh.weights is None:
            return points @ node_worlds[:, :3, :3].swapaxes(1, 2) + node_worlds[:, None, :3, 3]

        slots = self._slots[index]
        joint_worlds = [[at.worlds[skin.joints[slot]] for at in poses] for slot in slots]
        slot_matrices = np.zeros((len(skin.joints), len(poses), 4, 4))
        if slots:
            slot_matrices[slots] = np.array(joint_worlds) @ skin.inverse_binds[slots, None]
        joints = take(mesh.joints, vertices)
        blended = pose.blend_matrices(slot_matrices, joints, take(mesh.weights, vertices), node_worlds)
        return pose.transform_each(blended.swapaxes(0, 1), points)

    def _morphed(self, mesh_number: int, vertices: Array, poses: list[Pose]) -> Array:
        """The positions in the mesh's own space: (poses, vertices, 3), or without morphs (1, vertices, 3)."""
        mesh = self._meshes[mesh_number]
        base = take(mesh.positions, vertices).astype(float)
        if not mesh.morphs:
            return base[None]
        points = np.tile(base, (len(poses), 1, 1))
        for row, at in enumerate(poses):
            [weights] = pose.morph_weights(self._scene, self._nodes[mesh_number], at.clip, np.array([at.time]))
            for morph in np.flatnonzero(weights):
                points[row] += weights[morph] * (take(mesh.morphs[morph].positions, vertices) - base)
        return points


def _used_slots(node: Node) -> list[int]:
    """The skin slots that the mesh refers to. A part of a character uses few of its skin's joints."""
    if node.skin is None or node.mesh is None or node.mesh.joints is None:
        return []
    return [int(slot) for slot in np.flatnonzero(np.bincount(node.mesh.joints.ravel()))]
