"""Creating the actions for clips, each on a muted NLA track with the clip's name."""

from __future__ import annotations

from pathlib import Path

import bpy
import numpy as np

from ....geometry.names import UniqueNames, truncated
from ....model.animation import Clip, Curve
from ....model.messages import FormatError, shortened
from ....model.scene import Scene
from ....model.types import Array
from ...animation import default_pose
from ...animation.keyframes import keys_checksum
from ...common import compat, stored
from ..new_data import NewData
from .data_paths import Channel, Owner, Targets, curves_by_channel
from .fcurves import add_fcurves, to_frames, to_keys

LAST_FRAME = 1_048_574
MAX_STRIPS = 1000  # beyond this an owner gets only the clips that move it, since strips = owners * clips

ClipCurves = dict[Channel, Curve]
DefaultValues = dict[Channel, Array]  # the values of animated properties in the default pose


def check_clip_lengths(scene: Scene, path: Path) -> None:
    """Refuse a file with a clip that is longer than Blender's timeline."""
    fps = compat.frame_rate(compat.current_scene())
    for clip in scene.clips:
        outermost_keys = [abs(curve.times[end]) for curve in clip.curves() for end in (0, -1)]
        seconds = max([clip.duration, *outermost_keys])
        if seconds * fps > LAST_FRAME:
            raise FormatError(path, "it is longer than Blender's timeline", f'clip "{shortened(clip.name)}"')


def clip_to_play(scene: Scene, path: Path, name: str) -> Clip | None:
    """The clip with that name. For an empty name it is the first clip, or None if there are no clips."""
    if not name:
        return scene.clips[0] if scene.clips else None
    for clip in scene.clips:
        if clip.name == name:
            return clip
    names = ", ".join(f'"{shortened(clip.name)}"' for clip in scene.clips) or "none"
    raise FormatError(path, f'there is no clip "{name}"; its clips are: {names}')


def add_actions(scene: Scene, targets: Targets, active_clip: Clip, new_data: NewData) -> None:
    """Every action keys all channels that any clip animates, so switching clips leaves nothing of the last pose."""
    fps = compat.frame_rate(compat.current_scene())
    curves_by_clip = curves_by_channel(scene.clips, targets)
    defaults_by_owner = _channels_to_key(curves_by_clip)
    for owner, defaults in defaults_by_owner.items():
        remember_default_pose(owner, defaults)
        owner.animation_data_create()

    constant_curves = {
        channel: Curve.constant(value) for defaults in defaults_by_owner.values() for channel, value in defaults.items()
    }
    keys = to_keys((pair for curves in (constant_curves, *curves_by_clip) for pair in curves.items()), fps)

    names = UniqueNames(clip.name for clip in scene.clips)
    all_owners_get_all_clips = len(defaults_by_owner) * len(scene.clips) <= MAX_STRIPS
    for clip, curves in zip(scene.clips, curves_by_clip, strict=True):
        name = names.claim(clip.name, "Clip")
        if all_owners_get_all_clips:
            owners = list(defaults_by_owner)
        else:
            owners = list(dict.fromkeys(channel.owner for channel in curves if channel.owner in defaults_by_owner))
        actions: list[bpy.types.Action] = []
        for owner in owners:
            if not (actions and compat.SLOTTED_ACTIONS):  # without slots, an action serves one owner
                actions.append(new_action(clip, name, fps, new_data))
            action = actions[-1]
            destination, slot = compat.new_channels(action, owner)
            for channel in defaults_by_owner[owner]:
                add_fcurves(destination, channel, keys[curves.get(channel) or constant_curves[channel]])
            animation_data = compat.present(owner.animation_data)
            add_muted_track(animation_data, name, action, slot)
            if clip is active_clip:
                compat.assign_action(animation_data, action, slot)
        for action in actions:
            remember_keys(action)


def remember_keys(action: bpy.types.Action) -> None:
    """Store a checksum for each slot of the finished action, by which an export tells whether it has been edited."""
    checksums = [keys_checksum(compat.fcurves_of(action, slot)) for slot in compat.slots_of(action)]
    stored.store(action, key_checksums=checksums)


def remember_default_pose(owner: Owner, defaults: DefaultValues) -> None:
    """Add values to the owner's stored default pose. Values that it already has stay."""
    default_pose.store(owner, {channel.path: values.tolist() for channel, values in defaults.items()})


def _channels_to_key(curves_by_clip: list[ClipCurves]) -> dict[Owner, DefaultValues]:
    """For each owner, the channels that some clip moves off their default values, with those values."""
    all_defaults: DefaultValues = {}
    defaults_by_owner: dict[Owner, DefaultValues] = {}
    for curves in curves_by_clip:
        for position, (channel, curve) in enumerate(curves.items()):
            if channel not in all_defaults:
                all_defaults[channel] = _current_value(channel, width=curve.values.shape[1])
            elif channel in defaults_by_owner.get(channel.owner, ()):
                continue
            # A clip's first channel always counts, or a clip that moves nothing would get no action.
            if position == 0 or _leaves_default(curve, all_defaults[channel]):
                defaults_by_owner.setdefault(channel.owner, {})[channel] = all_defaults[channel]
    return defaults_by_owner


def _current_value(channel: Channel, *, width: int) -> Array:
    """The property's first `width` numbers: Blender's colors have an alpha that curves lack."""
    value = channel.owner.path_resolve(channel.path)
    return np.array(value, float).reshape(-1)[:width]


def _leaves_default(curve: Curve, default_value: Array) -> bool:
    if len(curve.times) > 1:
        return True
    pairs = zip(curve.values[0].tolist(), default_value.tolist(), strict=True)  # so few that numpy would be slower
    return any(abs(value - default) > 1e-7 + 1e-6 * abs(default) for value, default in pairs)


def new_action(clip: Clip, name: str, fps: float, new_data: NewData) -> bpy.types.Action:
    action = new_data.new_action(name)
    action.use_frame_range = True
    action.use_cyclic = clip.loop
    action.frame_start = 0
    action.frame_end = float(to_frames(np.array(clip.duration), fps))
    last_key = float(to_frames(np.array(clip.last_key()), fps))
    frames = {"end": action.frame_end, "last_key": last_key}  # lets an export detect the user's changes
    stored.describe(action, clip.name, properties={}, extras=clip.extras, clip=name, frames=frames)
    return action


def add_muted_track(
    animation_data: bpy.types.AnimData, name: str, action: bpy.types.Action, slot: bpy.types.ActionSlot | None
) -> None:
    track = animation_data.nla_tracks.new()
    track.name = truncated(name, max_bytes=compat.MAX_NAME_BYTES)
    track.mute = True
    strip = track.strips.new(track.name, start=0, action=action)
    compat.assign_action(strip, action, slot)
