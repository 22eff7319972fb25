"""Dropping the keys of node tracks that move no vertex noticeably.

An error in a curve moves a vertex by at most the error times a *lever*, which follows from how far away the vertices
below the node can be. Errors add up along a chain of nodes, so it is safe for the curves of a chain to divide the
allowed distance among them. In a long chain that keeps too many keys, so larger parts are tried first, and measured.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import compress, product

import numpy as np

from ...model.animation import Clip, NodeTrack
from ...model.mesh import Mesh
from ...model.scene import ROOT, Scene
from ...model.types import Array
from .. import hierarchy, pose, transforms
from ..animation import curve_batches, curves
from ..animation.curve_batches import CurveBatch, RowRanges
from ..animation.key_reduction import drifts, simplified, without_repeats
from ..mesh import meshes
from .skins import has_loose_vertices

TRANSLATION, ROTATION, SCALE = range(3)
# A small part of a large scene must keep its motion, so the scene counts as at most this many times as large as it.
MAX_SIZE_RATIO = 20
ATTACHMENT_SIZE = 0.1  # relative to the model: what a game may attach to a bone or empty that moves no vertex
# Parts of the allowed distance that one curve gets.
STILL_PART = 0.01  # a curve that changes by less counts as constant, and is not counted in its chain
FIRST_PART = 0.5  # tried in a chain of more than SHORT_CHAIN curves
SHORT_CHAIN = 4
MAX_TRIALS = 2
RETRY_MARGIN = 0.7
TIMES_AT_ONCE = 2048  # bounds the memory

Channels = tuple[CurveBatch, CurveBatch, CurveBatch]
CORNER_SIDES = np.array(list(product((0, 1), repeat=3)))  # for each corner of a box, the low or high side on each axis


@dataclass(frozen=True)
class _Limits:
    """What is known of the model before any key is dropped. The arrays are by node."""

    distance: float  # that a vertex may move
    corners: Array  # (nodes, 8, 3): a box around the vertices that the node moves directly, in its own space
    tolerances: Array  # (nodes, 3): the error in each curve that could use up the whole distance
    children: list[list[int]]
    is_measured: Array  # the nodes that move vertices directly, or all in a file of only bones


def reduce_track_keys(scene: Scene, *, share: float) -> None:
    """Drop keys while no vertex moves by more than this share of the model's size. With 0, only repeats go."""
    clips = [clip for clip in scene.clips if clip.nodes and not clip.keeps_keys]
    if not clips:
        return
    nodes, channels = _batch(clips)
    if not share:
        _set_tracks(clips, curve_batches.to_tracks(nodes.tolist(), *map(without_repeats, channels)))
        return
    limits = _limits(scene, nodes, channels, share)
    parts = dict.fromkeys(clips, FIRST_PART)
    for trial in range(MAX_TRIALS + 1):
        originals = {clip: replace(clip) for clip in parts}
        to_measure = _simplify(scene, parts, limits)
        ratios = {clip: _largest_error(scene, originals[clip], clip, limits) / limits.distance for clip in to_measure}
        margin = RETRY_MARGIN if trial + 1 < MAX_TRIALS else 0
        parts = {clip: parts[clip] * margin / ratio for clip, ratio in ratios.items() if ratio > 1}
        for clip in parts:
            clip.nodes = originals[clip].nodes
        if not parts:
            return


def _batch(clips: list[Clip]) -> tuple[Array, Channels]:
    """The node and the curves of each track."""
    tracks = [track for clip in clips for track in clip.nodes]
    return np.array([track.node for track in tracks]), curve_batches.from_tracks(tracks)


def _set_tracks(clips: list[Clip], tracks: list[NodeTrack]) -> None:
    remaining = iter(tracks)
    for clip in clips:
        clip.nodes = [next(remaining) for _ in clip.nodes]


def _simplify(scene: Scene, parts: dict[Clip, float], limits: _Limits) -> list[Clip]:
    """Give the clips fewer keys. Returns the clips in which a curve got their part, and not the smaller safe one."""
    clips = list(parts)
    nodes, channels = _batch(clips)
    by_clip = RowRanges([len(clip.nodes) for clip in clips])
    changes = np.column_stack([drifts(keys, rotation=channel == ROTATION) for channel, keys in enumerate(channels)])
    key_counts = np.column_stack([keys.ranges.counts for keys in channels])
    is_counted = (changes > STILL_PART * limits.tolerances[nodes]) & (key_counts > 2)

    is_counted_by_node = np.zeros((len(scene.nodes), 3), bool)
    np.logical_or.at(is_counted_by_node, nodes, is_counted)
    counts_in_clip = by_clip.repeat(by_clip.reduce(np.add, is_counted.sum(axis=1)))
    chain_lengths = np.minimum(_longest_chains(scene, is_counted_by_node.sum(axis=1))[nodes], counts_in_clip)
    safe_parts = 1 / np.maximum(chain_lengths, 1)
    tried_parts = by_clip.repeat(np.array(list(parts.values()))) * (chain_lengths > SHORT_CHAIN)

    curve_parts = np.where(is_counted, np.maximum(safe_parts, tried_parts)[:, None], STILL_PART)
    tolerances = limits.tolerances[nodes] * curve_parts
    reduced = [
        simplified(without_repeats(keys), tolerances[:, channel], rotation=channel == ROTATION)
        for channel, keys in enumerate(channels)
    ]
    _set_tracks(clips, curve_batches.to_tracks(nodes.tolist(), *reduced))
    return list(compress(clips, by_clip.reduce(np.logical_or, tried_parts > safe_parts)))


def _largest_error(scene: Scene, original: Clip, reduced: Clip, limits: _Limits) -> float:
    """How far a corner of any node's box is from its place, at any key of the original clip."""
    moved = {track.node for track in original.nodes}
    pending = list(moved)
    for index in pending:  # grows as it goes
        pending += [child for child in limits.children[index] if child not in moved]
    measured = list(compress(pending, limits.is_measured[pending]))
    if not measured:
        return 0.0
    corners = np.insert(limits.corners[measured], 3, 1, axis=2).swapaxes(1, 2)
    all_times = curves.merged_times([curve.times for track in original.nodes for curve in track.curves])
    largest = 0.0
    for start in range(0, len(all_times), TIMES_AT_ONCE):
        times = all_times[start : start + TIMES_AT_ONCE]
        before, after = pose.sample_queries(
            scene, [pose.PoseQuery(clip, times, measured) for clip in (original, reduced)]
        )
        offsets = (after - before).reshape(len(measured), -1, 4) @ corners
        squares = np.square(offsets).reshape(-1, 4, 8).sum(axis=1)
        largest = max(largest, float(np.sqrt(squares.max())))
    return largest


def _limits(scene: Scene, nodes: Array, channels: Channels, share: float) -> _Limits:
    size = _model_size(scene)
    corners = _box_corners(scene)
    radii = transforms.lengths(corners).max(axis=1)
    levers, reaches = _levers(scene, nodes, channels, radii, size)
    distances = share * np.minimum(size, MAX_SIZE_RATIO * reaches)
    tolerances = distances[:, None] / np.maximum(levers, 1e-30)
    return _Limits(share * size, corners, tolerances, hierarchy.children_of(scene), (radii > 0) | ~radii.any())


def _longest_chains(scene: Scene, counts: Array) -> Array:
    """For each node, the largest sum of `counts` along a path from a root through the node to a leaf."""
    order = hierarchy.parents_first(scene)
    sums = [*counts.tolist(), 0]  # the last is ROOT's
    for index in order:
        sums[index] += sums[scene.nodes[index].parent]
    for index in reversed(order):
        parent = scene.nodes[index].parent
        sums[parent] = max(sums[parent], sums[index])
    return np.array(sums[:-1])


def _levers(scene: Scene, nodes: Array, channels: Channels, radii: Array, size: float) -> tuple[Array, Array]:
    """Each node's levers (nodes, 3), and the farthest that a vertex below it can be from it in the world."""
    local = hierarchy.local_matrices(scene)
    offsets = transforms.lengths(local[:, :3, 3])
    scales = transforms.lengths(local[:, :3, :3].swapaxes(1, 2)).max(axis=1)
    translation_keys, _, scale_keys = channels
    np.maximum.at(
        offsets, nodes, translation_keys.ranges.reduce(np.maximum, transforms.lengths(translation_keys.values))
    )
    np.maximum.at(scales, nodes, scale_keys.ranges.reduce(np.maximum, np.abs(scale_keys.values)).max(axis=1))

    order = hierarchy.parents_first(scene)
    world_scales = np.append(scales, 1)  # the last is ROOT's
    for index in order:
        world_scales[index] *= world_scales[scene.nodes[index].parent]
    parent_scales = world_scales[[node.parent for node in scene.nodes]]

    reaches = radii * world_scales[:-1]
    for index in reversed(order):
        node = scene.nodes[index]
        if node.camera or node.light:
            reaches[index] = max(reaches[index], size)
        reaches[index] = reaches[index] or ATTACHMENT_SIZE * size
        if node.parent != ROOT:
            reaches[node.parent] = max(reaches[node.parent], parent_scales[index] * offsets[index] + reaches[index])
    return np.column_stack([parent_scales, reaches, reaches / np.maximum(scales, 1e-30)]), reaches


def _box_corners(scene: Scene) -> Array:
    """For each node, a box (8, 3) around its origin and the vertices that it moves directly, in its own space."""
    lows = np.zeros((len(scene.nodes), 3))
    highs = np.zeros((len(scene.nodes), 3))
    bounds_of = cache(_bounds_with_morphs)
    for index, node in enumerate(scene.nodes):
        if node.mesh is None or not len(node.mesh.positions):
            continue
        if node.skin is None or has_loose_vertices(node.mesh):
            low, high = bounds_of(node.mesh)
            lows[index] = np.minimum(lows[index], low)
            highs[index] = np.maximum(highs[index], high)
        if node.skin and node.mesh.weights is not None and node.mesh.weights.any():
            joints, corners = pose.joint_boxes(node)
            np.minimum.at(lows, joints, corners[:, :3].min(axis=2))
            np.maximum.at(highs, joints, corners[:, :3].max(axis=2))
    return np.where(CORNER_SIDES, highs[:, None], lows[:, None])


def _bounds_with_morphs(mesh: Mesh) -> Array:
    return meshes.bounds(np.concatenate([mesh.positions, *(morph.positions for morph in mesh.morphs)]))


def _model_size(scene: Scene) -> float:
    """The diagonal around the outermost vertices of the visible meshes, or else around the nodes. Never 0."""
    world = hierarchy.world_matrices(scene)
    with_vertices = {
        index: node.mesh for index, node in enumerate(scene.nodes) if node.mesh and len(node.mesh.positions)
    }
    shown = {index: mesh for index, mesh in with_vertices.items() if scene.nodes[index].visible} or with_vertices
    if not shown:
        return meshes.diagonal(world[:, :3, 3]) or 1.0
    points = np.array(list(map(cache(_outermost_vertices), shown.values())))
    matrices = np.array([pose.mesh_to_world(scene.nodes[index], index, world) for index in shown])
    return meshes.diagonal(pose.transform_each(matrices[:, None, :3], points).reshape(-1, 3)) or 1.0


def _outermost_vertices(mesh: Mesh) -> Array:
    """The lowest and the highest vertex on each axis."""
    return mesh.positions[np.concatenate([mesh.positions.argmin(axis=0), mesh.positions.argmax(axis=0)])]
