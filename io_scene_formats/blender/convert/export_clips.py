"""Setting the scene's clips up so that Blender's exporters write each as one take or animation."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import NlaStrip, Object

from ...geometry.names import unique_names
from ...model.animation import Curve
from ..animation.player import Player
from ..animation.properties import AnimatedProperty
from ..animation.takes import Take
from ..common import compat
from ..importer.clips.actions import add_muted_track
from ..importer.clips.data_paths import Channel
from ..importer.clips.fcurves import add_curves, channels_in
from ..scene_state.snapshot import animated_blocks
from .import_clips import show_frames

STILL = Take("Still")  # moves nothing
FBX_TYPES = ("MESH", "ARMATURE", "EMPTY", "LIGHT", "CAMERA", "CURVE", "FONT")  # the exporter sees only their strips
END_MARGIN = 1e-3  # frames; without it, rounding can cost an FBX take its last frame


def play_on_timeline(player: Player) -> list[Take]:
    """For a format with one timeline: the clips that play now go on doing so, or else the first. Returns those."""
    actions = {animation.action for animation in animated_blocks().values()}
    playing = [take for take in player.takes if any(use.action in actions for use in take.actions.values())]
    has_strips = any(not track.mute for animation in animated_blocks().values() for track in animation.nla_tracks)
    if has_strips:
        return playing or player.takes
    if len(playing) > 1 or not player.takes:
        return playing
    take = (playing or player.takes)[0]
    player.show_still()
    player.play(take)
    show_frames(take.start, take.end)
    return [take]


def lay_out_for_gltf(player: Player) -> None:
    """Its exporter joins the actions on tracks of one name, and plays each on whatever pose it finds."""
    player.show_still()
    _remove_all_tracks()
    all_addresses = dict.fromkeys(address for take in player.takes for address in take.fcurves)
    fps = compat.frame_rate(compat.current_scene())
    for take, name in zip(player.takes, _names_of(player.takes), strict=True):
        player.play(take)
        keyed_paths = {owner: {fcurve.data_path for fcurve in use.fcurves()} for owner, use in take.actions.items()}
        for owner, path in all_addresses:
            use = take.actions.get(owner)
            if use and path not in keyed_paths[owner] and not use.action.library:
                values = np.array(AnimatedProperty(owner, path).get(), float).reshape(1, -1)
                still = Curve(np.array([take.start / fps]), values)
                add_curves(channels_in(*use), {Channel(owner, path): still}, fps)  # type: ignore[arg-type]
        for owner, use in take.actions.items():
            use.action.use_frame_range = True
            use.action.frame_range = (take.start, take.end)
            add_muted_track(compat.present(owner.animation_data_create()), name, *use)
    player.play(STILL)


@contextmanager
def conducted_for_fbx(player: Player, objects: list[Object]) -> Iterator[None]:
    """Its exporter writes a take of the whole scene for each NLA strip, with only that strip switched on.

    A strip belongs to one object, so the strips here are empty cues. Whenever the frame changes, the clip whose cue is
    on is made to play.
    """
    cue_holder = next((obj for obj in objects if obj.type in FBX_TYPES and not obj.library), None)
    if cue_holder is None or not player.takes:
        yield
        return
    player.show_still()
    _remove_all_tracks()
    cues = _add_cues(cue_holder, player.takes)
    playing = STILL
    waiting = len(cues)

    def follow_cues(*_: object) -> None:
        nonlocal playing, waiting
        switched_on = [take for cue, take in cues.items() if not cue.mute]
        take = switched_on[0] if len(switched_on) == 1 else STILL
        # In the end all cues are on again, even if there is just one, and the still pose is written.
        if take is playing or (take is not STILL and not waiting):
            return
        if take is not STILL:
            waiting -= 1
        playing = take
        player.play(take)

    bpy.app.handlers.frame_change_pre.append(follow_cues)
    try:
        yield
    finally:
        bpy.app.handlers.frame_change_pre.remove(follow_cues)


def _remove_all_tracks() -> None:
    for animation in animated_blocks().values():
        for track in list(animation.nla_tracks):
            animation.nla_tracks.remove(track)


def _add_cues(obj: Object, takes: list[Take]) -> dict[NlaStrip, Take]:
    animation = compat.present(obj.animation_data_create())
    silence = bpy.data.actions.new("Cue")
    cues = {}
    for take, name in zip(takes, _names_of(takes), strict=True):
        strip = animation.nla_tracks.new().strips.new(name, 0, silence)
        strip.name = name
        # The exporter samples a whole number of frames, so a last part of one is filled up.
        end = take.start + max(math.ceil(round(take.end - take.start, 3)), 1) + END_MARGIN
        strip.frame_end_raw = max(end, 1)
        strip.frame_start_raw = take.start
        strip.frame_end_raw = end
        cues[strip] = take
    return cues


def _names_of(takes: list[Take]) -> list[str]:
    return unique_names([take.name for take in takes], fallback="Clip", most_bytes=compat.LONGEST_NAME)
