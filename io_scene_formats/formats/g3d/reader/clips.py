"""Reading a file's `animations` as clips, and the keys of their node tracks as curves."""

from dataclasses import replace

import numpy as np

from ....geometry import transforms
from ....geometry.animation import curve_batches
from ....geometry.animation.curve_batches import RowRanges
from ....geometry.steps.repair import all_in_range
from ....model.animation import Clip, Curve, NodeTrack
from ....model.material import Material
from ....model.types import Array
from ..codec.json_value import JsonValue
from ..codec.keys import CHANNEL_SIZES, MILLISECONDS_PER_SECOND, Keys
from ..codec.tracks import read_keys
from ..codec.transforms import Transforms
from ..extras import ClipExtras, as_extras, remember_wide_rotations
from .material_clips import add_material_tracks
from .nodes import FileNodes

JUMP_LENGTH = 0.5  # milliseconds


def read_clips(root: JsonValue, nodes: FileNodes, materials: dict[str, Material]) -> list[Clip]:
    """A clip for each animation that changes something. Of two with one id, the first counts."""
    animations = [animation for animation in root.get("animations").items() if _has_tracks(animation)]
    clips = [Clip(animation.require("id").string(), extras=as_extras(ClipExtras())) for animation in animations]
    _add_node_tracks(clips, animations, nodes)
    remember_wide_rotations(clips, nodes.ids)
    clips_by_name: dict[str, Clip] = {}
    for clip, animation in zip(clips, animations, strict=True):
        for entry in animation.get("materials").items():
            add_material_tracks(clip, entry, materials)
        clip.duration = max(clip.duration, clip.last_key())
        if clip.nodes or clip.materials:
            clips_by_name.setdefault(clip.name, clip)
    return list(clips_by_name.values())


def _node_track_entries(animation: JsonValue) -> list[JsonValue]:
    return animation.get("bones", draft_name="nodes").items()


def _has_tracks(animation: JsonValue) -> bool:
    return bool(_node_track_entries(animation) or animation.get("materials").items())


def _add_node_tracks(clips: list[Clip], animations: list[JsonValue], nodes: FileNodes) -> None:
    """Give each clip one track for each node that has keys. Of two tracks for one node, the last counts."""
    entries = []
    node_indices = []
    entry_clips = []
    for clip, animation in zip(clips, animations, strict=True):
        for entry in _node_track_entries(animation):
            index = nodes.index_by_id.get(entry.require("boneId", draft_name="node").string())
            if index is None:
                entry.source.report.warn("Tracks for nodes that do not exist were left out", clip.name)
                continue
            entries.append(entry)
            node_indices.append(index)
            entry_clips.append(clip)
    tracks_by_clip: dict[Clip, dict[int, NodeTrack]] = {clip: {} for clip in clips}
    for clip, track in zip(entry_clips, _read_tracks(entries, node_indices, nodes.default_pose), strict=True):
        if track is not None:
            tracks_by_clip[clip][track.node] = track
    for clip, track_by_node in tracks_by_clip.items():
        clip.nodes = list(track_by_node.values())


def _read_tracks(entries: list[JsonValue], nodes: list[int], default_pose: Transforms) -> list[NodeTrack | None]:
    """The track of each entry, or None if it has no keys. A channel without keys gets the node's default value."""
    defaults = [default_pose.row(node) for node in nodes]
    all_keys = read_keys(entries, defaults)
    all_keytimes = np.concatenate([(), *(keys.times for channels in all_keys for keys in channels.values())])
    if entries:
        entries[0].source.key_counts.append(len(all_keytimes))
    if not all_in_range(all_keytimes):
        for entry, channels in zip(entries, all_keys, strict=True):
            if not all(all_in_range(keys.times) for keys in channels.values()):
                raise entry.error("a keytime is not a finite number")
    curves_by_channel = []
    for column, channel in enumerate(CHANNEL_SIZES):
        keys = [channels[channel] for channels in all_keys]
        curves_by_channel.append(_curves(keys, [default[column] for default in defaults], channel))
    have_keys = [any(len(keys.times) for keys in channels.values()) for channels in all_keys]
    tracks = map(NodeTrack, nodes, *curves_by_channel)
    return [track if has_keys else None for track, has_keys in zip(tracks, have_keys, strict=True)]


def _curves(all_keys: list[Keys], default_values: list[Array], channel: str) -> list[Curve]:
    """The curve of one channel for each track."""
    start = np.zeros(1)
    all_keys = [
        keys if len(keys.times) else Keys(start, default[None])
        for keys, default in zip(all_keys, default_values, strict=True)
    ]
    ranges = RowRanges([len(keys.times) for keys in all_keys])
    keytimes = np.concatenate([(), *(keys.times for keys in all_keys)])
    values = np.concatenate([np.empty((0, CHANNEL_SIZES[channel])), *(keys.values for keys in all_keys)])
    batch = curve_batches.from_keys(ranges, keytimes / MILLISECONDS_PER_SECOND, values)
    with_repeated_times = np.flatnonzero(batch.ranges.counts < ranges.counts)
    if len(with_repeated_times):
        for track in with_repeated_times:
            keytimes[ranges.bounds[track] : ranges.bounds[track + 1]] = _keytimes_with_jumps_spread(all_keys[track])
        batch = curve_batches.from_keys(ranges, keytimes / MILLISECONDS_PER_SECOND, values)
    if channel == "rotation":
        rotations = transforms.unit_quaternions(batch.values)
        batch = replace(batch, values=curve_batches.with_continuous_signs(rotations, batch.ranges))
    return batch.curves()


def _keytimes_with_jumps_spread(keys: Keys) -> Array:
    """The keytimes. Two different keys at one time are a jump, so the first of them is moved a little earlier."""
    steps = np.diff(keys.times)
    has_room = np.insert(steps[:-1] > 2 * JUMP_LENGTH, 0, values=False)
    starts_jump = has_room & (steps == 0) & np.diff(keys.values, axis=0).any(axis=1)
    return keys.times - JUMP_LENGTH * np.append(starts_jump, values=False)
