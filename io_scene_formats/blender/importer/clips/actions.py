"""Clips as actions, each on a muted NLA track of its name."""

from __future__ import annotations

from pathlib import Path

import bpy
import numpy as np

from ....geometry.names import UniqueNames, clipped
from ....model.animation import Clip, Curve
from ....model.messages import FormatError, shortened
from ....model.scene import Scene
from ....model.types import Array
from ...animation import default_pose
from ...common import compat, stored
from ..new_data import NewData
from .data_paths import Channel, Owner, Targets, curves_by_channel
from .fcurves import add_fcurves, as_frames, as_keys

LAST_FRAME = 1_048_574
MOST_STRIPS = 1000  # past this, an owner gets only the clips that move it, or the number would grow as a square

ClipCurves = dict[Channel, Curve]
RestValues = dict[Channel, Array]  # what properties are with no clip playing


def check_clip_lengths(scene: Scene, path: Path) -> None:
    """Refuse a file with a clip that does not fit on Blender's timeline."""
    fps = compat.frame_rate(compat.current_scene())
    for clip in scene.clips:
        outermost_keys = [abs(curve.times[end]) for curve in clip.curves() for end in (0, -1)]
        seconds = max([clip.duration, *outermost_keys])
        if seconds * fps > LAST_FRAME:
            raise FormatError(path, "it is longer than Blender's timeline", f'clip "{shortened(clip.name)}"')


def clip_to_play(scene: Scene, path: Path, name: str) -> Clip | None:
    """The clip of that name, or without a name the first, if there is one."""
    if not name:
        return scene.clips[0] if scene.clips else None
    for clip in scene.clips:
        if clip.name == name:
            return clip
    names = ", ".join(f'"{shortened(clip.name)}"' for clip in scene.clips) or "none"
    raise FormatError(path, f'there is no clip "{name}"; its clips are: {names}')


def add_actions(scene: Scene, targets: Targets, active_clip: Clip, blocks: NewData) -> None:
    """Every clip keys all that any clip keys, so that switching leaves no pose over from the last."""
    fps = compat.frame_rate(compat.current_scene())
    curves_by_clip = curves_by_channel(scene.clips, targets)
    rest_by_owner = _channels_to_key(curves_by_clip)
    for owner, rest in rest_by_owner.items():
        remember_rest(owner, rest)
        owner.animation_data_create()

    held = {channel: Curve.constant(value) for rest in rest_by_owner.values() for channel, value in rest.items()}
    keys = as_keys((pair for curves in (held, *curves_by_clip) for pair in curves.items()), fps)

    names = UniqueNames(clip.name for clip in scene.clips)
    all_owners_get_all_clips = len(rest_by_owner) * len(scene.clips) <= MOST_STRIPS
    for clip, curves in zip(scene.clips, curves_by_clip, strict=True):
        name = names.claim(clip.name, "Clip")
        if all_owners_get_all_clips:
            owners = list(rest_by_owner)
        else:
            owners = [owner for owner in _owners_in(curves) if owner in rest_by_owner]
        action = None
        for owner in owners:
            if action is None or not compat.SLOTTED_ACTIONS:  # without slots, an action serves one owner
                action = new_action(clip, name, fps, blocks)
            destination, slot = compat.new_channels(action, owner)
            for channel in rest_by_owner[owner]:
                add_fcurves(destination, channel, keys[curves.get(channel) or held[channel]])
            animation_data = compat.present(owner.animation_data)
            add_muted_track(animation_data, name, action, slot)
            if clip is active_clip:
                compat.assign_action(animation_data, action, slot)


def remember_rest(owner: Owner, rest: RestValues) -> None:
    """Add to the owner's stored still pose. What that already has stays."""
    default_pose.remember(owner, {channel.path: values.tolist() for channel, values in rest.items()})


def _channels_to_key(curves_by_clip: list[ClipCurves]) -> dict[Owner, RestValues]:
    """The channels that some clip takes off their rest, by owner and with their rest values."""
    all_rest: RestValues = {}
    rest_by_owner: dict[Owner, RestValues] = {}
    for curves in curves_by_clip:
        for position, (channel, curve) in enumerate(curves.items()):
            if channel not in all_rest:
                all_rest[channel] = _current_value(channel, width=curve.values.shape[1])
            elif channel in rest_by_owner.get(channel.owner, ()):
                continue
            # A clip's first channel always counts, or a clip that moves nothing would get no action.
            if position == 0 or _leaves_rest(curve, all_rest[channel]):
                rest_by_owner.setdefault(channel.owner, {})[channel] = all_rest[channel]
    return rest_by_owner


def _current_value(channel: Channel, *, width: int) -> Array:
    """The property's first `width` numbers: Blender's colours have an alpha that curves lack."""
    value = channel.owner.path_resolve(channel.path)
    return np.array(value, float).reshape(-1)[:width]


def _leaves_rest(curve: Curve, rest_value: Array) -> bool:
    if len(curve.times) > 1:
        return True
    pairs = zip(curve.values[0].tolist(), rest_value.tolist(), strict=True)  # so few that numpy would be slower
    return any(abs(value - rest) > 1e-7 + 1e-6 * abs(rest) for value, rest in pairs)


def _owners_in(curves: ClipCurves) -> list[Owner]:
    return list(dict.fromkeys(channel.owner for channel in curves))


def new_action(clip: Clip, name: str, fps: float, blocks: NewData) -> bpy.types.Action:
    action = blocks.new_action(name)
    action.use_frame_range = True
    action.use_cyclic = clip.loop
    action.frame_start = 0
    action.frame_end = float(as_frames(np.array(clip.duration), fps))
    last_key = float(as_frames(np.array(clip.last_key()), fps))
    frames = {"end": action.frame_end, "last_key": last_key}  # by which an export tells what the user has changed
    stored.describe(action, clip.name, properties={}, extras=clip.extras, clip=name, frames=frames)
    return action


def add_muted_track(
    animation_data: bpy.types.AnimData, name: str, action: bpy.types.Action, slot: bpy.types.ActionSlot | None
) -> None:
    track = animation_data.nla_tracks.new()
    track.name = clipped(name, most_bytes=compat.LONGEST_NAME)
    track.mute = True
    strip = track.strips.new(track.name, start=0, action=action)
    compat.assign_action(strip, action, slot)
