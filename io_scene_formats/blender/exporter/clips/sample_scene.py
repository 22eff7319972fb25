"""The two ways to learn a take's motion: from its F-curves where nothing else counts, or by playing it in Blender."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from bpy.types import ID, Key, Object, ShapeKey

from ....model.types import Array, Progress
from ...animation.dependencies import has_drivers
from ...animation.player import Player
from ...common import compat
from ...common.compat import present
from ...common.temporary_changes import TemporaryChanges
from ..nodes import NodeMap
from ..transforms import PoseReader, Snapshot, pose_bones
from . import plain_motion
from .sample_fcurves import Channels, TransformChannels, WeightChannels
from .sample_frames import SampleFrames
from .tracks import BATCH_SIZE


@dataclass(frozen=True, eq=False)
class AnimatedNodes:
    """What a take may move."""

    timeline: SampleFrames
    nodes: dict[Object, list[int]]  # of each object: its own, then those of its bones
    morph_keys: dict[int, list[ShapeKey]]  # by node

    def shape_keys(self) -> list[ShapeKey]:
        return [key for keys in self.morph_keys.values() for key in keys]


@dataclass(frozen=True)
class Samples:
    """Values at each frame of a timeline."""

    matrices: Iterable[tuple[int, Array]]  # nodes, with their matrices (frames, 4, 4) to their parents
    weights: dict[ShapeKey, Array]  # (frames, 1)


class CurveRecorder:
    """Works out takes without playing them. The still pose must be showing."""

    def __init__(self, outline: NodeMap, player: Player, casts: Iterable[AnimatedNodes], followers: set[ID]) -> None:
        self._outline = outline
        self._player = player
        self._followers = followers
        self._nodes = {obj: nodes for cast in casts for obj, nodes in cast.nodes.items() if obj not in followers}
        self._channels: dict[ID, Channels | None] = {}

    def record(self, cast: AnimatedNodes) -> Samples | None:
        """None unless it is certain that Blender would evaluate the same."""
        take = cast.timeline.take
        if take.is_scene or plain_motion.has_frame_handlers() or not self._followers.isdisjoint(cast.nodes):
            return None
        if self._player.held_owners(take):
            return None
        armatures = [obj for obj in cast.nodes if obj.pose]  # one that is set to Rest Position leaves that in any clip
        shape_key_owners = [present(key.id_data) for key in cast.shape_keys()]
        tables = {}
        for owner in dict.fromkeys([*take.actions, *armatures, *shape_key_owners]):
            table = self._table(owner, cast.timeline)
            if table is None:
                return None
            tables[owner] = table

        weights = {}
        for key, owner in zip(cast.shape_keys(), shape_key_owners, strict=True):
            channels = self._channels[owner]
            assert isinstance(channels, WeightChannels)
            weights[key] = channels.weights(tables[owner], key)
        return Samples(self._matrices({obj: tables[obj] for obj in cast.nodes if obj in tables}), weights)

    def _table(self, owner: ID, timeline: SampleFrames) -> Array | None:
        if owner not in self._channels:
            self._channels[owner] = self._new_channels(owner)
        channels = self._channels[owner]
        if channels is None:
            return None
        table: Array | None
        if owner in timeline.take.actions:
            table = channels.played(self._player.performer(owner), timeline)
        else:
            table = channels.still(len(timeline.frames))
        if table is not None and isinstance(channels, TransformChannels) and not channels.has_clear_rotations(table):
            return None
        return table

    def _new_channels(self, owner: ID) -> Channels | None:
        if isinstance(owner, Key) and not has_drivers(owner):
            return WeightChannels(owner)
        if (
            isinstance(owner, Object)
            and owner in self._nodes
            and plain_motion.has_plain_transforms(owner, self._outline)
        ):
            bone_names = [present(self._outline.origins[index].bone) for index in self._nodes[owner][1:]]
            return TransformChannels(owner, [owner, *(pose_bones(owner)[name] for name in bone_names)])
        return None

    def _matrices(self, tables: dict[Object, Array]) -> Iterator[tuple[int, Array]]:
        """A few nodes at a time, since a long clip of a large rig has millions."""
        for obj, table in tables.items():
            channels = self._channels[obj]
            assert isinstance(channels, TransformChannels)
            step = max(BATCH_SIZE // len(table), 1)
            for start in range(0, len(self._nodes[obj]), step):
                holders = slice(start, start + step)
                nodes = self._nodes[obj][holders]
                matrices = self._poses.plain_matrices(nodes, channels.bases(table, holders))
                yield from zip(nodes, matrices.swapaxes(0, 1), strict=True)

    @cached_property
    def _poses(self) -> PoseReader:
        nodes = [index for own_nodes in self._nodes.values() for index in own_nodes]
        return PoseReader(compat.current_scene(), self._outline, nodes)


def record_in_blender(
    casts: list[AnimatedNodes], outline: NodeMap, changes: TemporaryChanges, progress: Progress
) -> list[Samples]:
    """Step the scene through the frames of takes that are playing together."""
    recorders = [_SceneRecorder(cast, outline) for cast in casts]
    recorders_by_frame: dict[float, list[_SceneRecorder]] = {}
    for cast, recorder in zip(casts, recorders, strict=True):
        if cast.nodes or cast.morph_keys:
            for frame in cast.timeline.frames.tolist():
                recorders_by_frame.setdefault(frame, []).append(recorder)
    for frames_done, frame in enumerate(sorted(recorders_by_frame)):
        changes.go_to(frame)
        for recorder in recorders_by_frame[frame]:
            recorder.record_frame()
        progress(frames_done / len(recorders_by_frame))
    return [recorder.recording() for recorder in recorders]


class _SceneRecorder:
    """Notes what Blender evaluates. It must see each frame of the timeline, in order."""

    def __init__(self, cast: AnimatedNodes, outline: NodeMap) -> None:
        self._nodes = [index for nodes in cast.nodes.values() for index in nodes]
        self._poses = PoseReader(compat.current_scene(), outline, self._nodes) if self._nodes else None
        self._frame_count = len(cast.timeline.frames)
        self._frames_done = 0
        self._snapshots: list[Snapshot] = []  # those that are not in `_matrices` yet
        self._matrices = np.empty((self._frame_count, len(self._nodes), 4, 4), np.float32)
        self._weights = {key: np.empty((self._frame_count, 1)) for key in cast.shape_keys()}

    def record_frame(self) -> None:
        for key, weights in self._weights.items():
            weights[self._frames_done] = key.value
        self._frames_done += 1
        if self._poses is None:
            return
        self._snapshots.append(self._poses.snapshot())
        waiting = len(self._snapshots)
        if self._frames_done == self._frame_count or waiting * len(self._snapshots[0].bases) >= BATCH_SIZE:
            self._matrices[self._frames_done - waiting : self._frames_done] = self._poses.resolve(self._snapshots).local
            self._snapshots = []

    def recording(self) -> Samples:
        return Samples(zip(self._nodes, self._matrices.swapaxes(0, 1), strict=True), self._weights)
