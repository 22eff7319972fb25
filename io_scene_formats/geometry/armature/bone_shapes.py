"""Shaping bones from their bind matrices: a rigid rest matrix, the axis to point along, and a length."""

from dataclasses import dataclass

import numpy as np

from ...model.scene import ROOT, Scene
from ...model.types import Array
from .. import transforms
from ..steps.repair import LARGEST

# An *aim* is the signed axis of a joint that its bone points along: 0 to 5 for +X, +Y, +Z, -X, -Y, -Z.
Y_AXIS = 1
NEGATIVE = 3  # added to an axis, gives the aim against it
ALONG_COSINE = 0.8  # a child lies along an axis if the cosine of its angle to that axis is above this
ROOT_LENGTH = 0.1  # of the rig's size, for a root bone with no child to reach
LONGEST_TIP = 0.25  # of the rig's size, for any other such bone


def _aim_turns() -> Array:
    """For each aim, the turn (3, 3) that puts its axis in the place of Y."""
    x, y, z = np.eye(3)
    alongs = [x, y, z, -x, -y, -z]
    acrosses = [z, x, x, z, x, x]
    turns = []
    for along, across in zip(alongs, acrosses, strict=True):
        turns.append(np.column_stack([across, along, np.cross(across, along)]))
    return np.array(turns)


AIM_TURNS = _aim_turns()


@dataclass
class Bone:
    rest: Array  # in the armature's space, rigid
    frame: Array  # takes out the bind's even scale and turns the bone's axis onto Y
    length: float = 0.0


@dataclass
class _Links:
    """Where each bone lies as its parent sees it. The arrays have a row for each bone, parents first."""

    parents: Array  # rows, or ROOT
    distances: Array
    apart: Array  # whether it has a parent, and is far enough from it to give it a direction
    along: Array  # (bones, 6): whether it lies along each of the parent's aims


def shape_bones(scene: Scene, nodes: list[int], binds: Array, *, mesh_size: float) -> dict[int, Bone]:
    """A bone for each of a skeleton's `nodes`, which come parents first, from its bind in the armature's space."""
    binds = np.clip(np.nan_to_num(binds), -LARGEST, LARGEST)
    heads = binds[:, :3, 3]
    scales = np.cbrt(np.linalg.det(binds[:, :3, :3]))
    scales = np.where(np.abs(scales) > 1e-12, scales, 1.0)
    turns = transforms.nearest_rotations(binds[:, :3, :3] / scales[:, None, None])

    skeleton_size = float(np.ptp(heads, axis=0).max())
    size = max(mesh_size, skeleton_size) or 1.0
    farthest_head = float(np.abs(heads).max())
    shortest = max(2e-3 * size, 1e-4 * farthest_head, 1e-4)

    row_of = {node: row for row, node in enumerate(nodes)}
    parents = np.array([row_of.get(scene.nodes[node].parent, ROOT) for node in nodes])
    links = _links(parents, heads, turns, shortest=shortest)
    aims = _aims(links)
    lengths = _lengths_to_children(links, aims)
    _shape_tips(parents, aims, lengths, size=size)

    rests = transforms.affine(turns @ AIM_TURNS[aims], heads)
    frames = transforms.affine(AIM_TURNS[aims] / scales[:, None, None])
    nearly_identity = np.abs(frames - np.eye(4)).max(axis=(1, 2)) < 1e-5
    frames[nearly_identity] = np.eye(4)
    return {node: Bone(rests[row], frames[row], max(float(lengths[row]), shortest)) for node, row in row_of.items()}


def _links(parents: Array, heads: Array, turns: Array, *, shortest: float) -> _Links:
    offsets = np.einsum("bi,bij->bj", heads - heads[parents], turns[parents])  # in the parent's axes
    distances = transforms.lengths(offsets)
    apart = (parents != ROOT) & (distances > shortest)
    reach_by_aim = np.hstack([offsets, -offsets])
    along = (reach_by_aim > ALONG_COSINE * distances[:, None]) & apart[:, None]
    return _Links(parents, distances, apart, along)


def _aims(links: _Links) -> Array:
    """Each bone's aim: +Y, unless over twice as many children lie along another axis."""
    votes = links.along[:, :NEGATIVE].sum(axis=0) + links.along[:, NEGATIVE:].sum(axis=0)
    if votes.max() <= 2 * votes[Y_AXIS]:
        return np.full(len(links.parents), Y_AXIS)
    axis = int(votes.argmax())
    aims = np.full(len(links.parents), axis)
    # Rigs from other programs mirror their limbs, so the sign may differ from bone to bone.
    for aim in (axis + NEGATIVE, axis):
        aims[links.parents[links.along[:, aim]]] = aim
    return aims


def _lengths_to_children(links: _Links, aims: Array) -> Array:
    """Each bone reaches a child that lies along it, or else half as far as its first child. 0 without any."""
    lengths = np.zeros(len(aims))
    for child in np.flatnonzero(links.apart):
        parent = links.parents[child]
        if links.along[child, aims[parent]]:
            lengths[parent] = links.distances[child]
        elif not lengths[parent]:
            lengths[parent] = links.distances[child] / 2
    return lengths


def _shape_tips(parents: Array, aims: Array, lengths: Array, *, size: float) -> None:
    """Give the bones that have no length yet the aim and length of their parent, in place."""
    for row in np.flatnonzero(lengths == 0):
        parent = parents[row]
        if parent == ROOT:
            lengths[row] = ROOT_LENGTH * size
        else:
            lengths[row] = min(lengths[parent], LONGEST_TIP * size)
            aims[row] = aims[parent]
