"""Setting up the scene's clips so that Blender's exporters write each as one take or animation."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import NlaStrip, Object

from ...geometry.names import unique_names
from ...model.animation import Curve
from ...model.types import Array
from ..animation.dependencies import animated_blocks
from ..animation.find_takes import ModelAnimation
from ..animation.player import TakePlayer, default_pose_shown
from ..animation.properties import AnimatedProperty
from ..animation.takes import Take
from ..common import compat
from ..common.temporary_changes import TemporaryChanges
from ..importer.clips.actions import add_muted_track
from ..importer.clips.data_paths import Channel
from ..importer.clips.fcurves import add_curves, channels_in
from .import_clips import set_frame_range

NO_MOTION = Take("Default Pose")  # playing this gives the default pose
FBX_TYPES = ("MESH", "ARMATURE", "EMPTY", "LIGHT", "CAMERA", "CURVE", "FONT")  # the exporter sees strips only on these
END_MARGIN = 1e-3  # frames; without it, rounding can cost an FBX take its last frame


def play_on_timeline(model: ModelAnimation, changes: TemporaryChanges) -> list[Take]:
    """For a format with one timeline: keep the takes that are playing, or else play the first. Returns those takes."""
    actions = {animation.action for animation in animated_blocks().values()}
    playing = [take for take in model.takes if any(use.action in actions for use in take.actions.values())]
    has_strips = any(not track.mute for animation in animated_blocks().values() for track in animation.nla_tracks)
    if has_strips:
        return playing or model.takes
    if len(playing) > 1 or not model.takes:
        return playing
    take = (playing or model.takes)[0]
    player = changes.enter_context(default_pose_shown(model, changes))
    player.play(take)
    set_frame_range(take.start, take.end)
    return [take]


def set_up_for_gltf(player: TakePlayer) -> None:
    """Put each take on tracks of its name, which the glTF exporter joins into one animation.

    That exporter does not reset the pose between actions, so each action gets constant keys for what only others move.
    """
    _remove_all_tracks()
    animated_paths = dict.fromkeys(data_path for take in player.takes for data_path in take.fcurves)
    fps = compat.frame_rate(compat.current_scene())
    for take, name in zip(player.takes, _clip_names(player.takes), strict=True):
        player.play(take)
        keyed_paths = {owner: {fcurve.data_path for fcurve in use.fcurves()} for owner, use in take.actions.items()}
        for owner, path in animated_paths:
            use = take.actions.get(owner)
            if use and path not in keyed_paths[owner] and not use.action.library:
                constant = Curve(np.array([take.start / fps]), _key_values(AnimatedProperty(owner, path)))
                add_curves(channels_in(*use), {Channel(owner, path): constant}, fps)  # type: ignore[arg-type]
        for owner, use in take.actions.items():
            use.action.use_frame_range = True
            use.action.frame_range = (take.start, take.end)
            add_muted_track(compat.present(owner.animation_data_create()), name, *use)
    player.stop()


def _key_values(prop: AnimatedProperty) -> Array:
    """The property's value as one row of numbers. F-curves hold a choice, such as a rotation mode, as its number."""
    value = prop.get()
    if isinstance(value, str):
        definition = prop.struct.bl_rna.properties.get(prop.name)
        choice = definition.enum_items.get(value) if isinstance(definition, bpy.types.EnumProperty) else None
        value = choice.value if choice else 0
    return np.array(value, float).reshape(1, -1)


@contextmanager
def set_up_for_fbx(model: ModelAnimation, changes: TemporaryChanges) -> Iterator[None]:
    """Make the FBX exporter write each take for the whole scene.

    It writes a take for each NLA strip, with only that strip unmuted. A strip belongs to one object, so the strips
    here are empty placeholders, and a frame change handler plays the take whose placeholder is unmuted.
    """
    strip_owner = next((obj for obj in model.objects if obj.type in FBX_TYPES and not obj.library), None)
    if strip_owner is None or not model.takes:
        yield
        return
    player = changes.enter_context(default_pose_shown(model, changes))
    _remove_all_tracks()
    take_by_strip = _add_placeholder_strips(strip_owner, player.takes)
    playing = NO_MOTION
    takes_left = len(take_by_strip)

    def play_unmuted_take(*_: object) -> None:
        nonlocal playing, takes_left
        unmuted = [take for strip, take in take_by_strip.items() if not strip.mute]
        take = unmuted[0] if len(unmuted) == 1 else NO_MOTION
        # The exporter finally unmutes all strips, even a single one, and must then find the default pose.
        if take is playing or (take is not NO_MOTION and not takes_left):
            return
        if take is not NO_MOTION:
            takes_left -= 1
        playing = take
        player.play(take)

    bpy.app.handlers.frame_change_pre.append(play_unmuted_take)
    try:
        yield
    finally:
        bpy.app.handlers.frame_change_pre.remove(play_unmuted_take)


def _remove_all_tracks() -> None:
    for animation in animated_blocks().values():
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)


def _add_placeholder_strips(obj: Object, takes: list[Take]) -> dict[NlaStrip, Take]:
    animation = compat.present(obj.animation_data_create())
    empty_action = bpy.data.actions.new("Placeholder")
    take_by_strip = {}
    for take, name in zip(takes, _clip_names(takes), strict=True):
        strip = animation.nla_tracks.new().strips.new(name, 0, empty_action)
        strip.name = name
        # The exporter samples a whole number of frames, so the length is rounded up.
        end = take.start + max(math.ceil(round(take.end - take.start, 3)), 1) + END_MARGIN
        strip.frame_end_raw = max(end, 1)
        strip.frame_start_raw = take.start
        strip.frame_end_raw = end
        take_by_strip[strip] = take
    return take_by_strip


def _clip_names(takes: list[Take]) -> list[str]:
    return unique_names([take.name for take in takes], fallback="Clip", max_bytes=compat.MAX_NAME_BYTES)
