"""Making a model play one of its clips, as it will play in an exported file."""

import math

from bpy.types import ID, AnimData, NlaTrack, Object, Scene

from ....formats.options import OptionError
from ...animation import unused_actions
from ...animation.animated_id import AnimatedId
from ...animation.chosen_takes import is_ticked, set_ticked
from ...animation.dependencies import animation_of
from ...animation.find_takes import STASH
from ...animation.keyframes import SAME_FRAME
from ...animation.takes import ActionSlotRef, Take, action_strips, actions_of, assigned_action
from ...common import compat
from ...common.selection import by_name
from ...importer.clips.actions import add_muted_track
from .listing import TakeList
from .model_objects import model_objects


def play_clip(obj: Object, name: str, *, mode: str) -> None:
    """`mode` is the `animation_mode` under which the clips are listed. An unknown name changes nothing."""
    scene = compat.current_scene()
    take_list = TakeList.of(model_objects(obj, scene))
    take = take_list.find(name, mode, obj)
    whole_take = _switch_all(take_list.owners, take)
    _set_frame_range(scene, take if take.tracks or take.driven_owners else whole_take)


def toggle_clip(obj: Object, name: str, *, mode: str) -> None:
    """Tick a clip for export, or untick it."""
    take = TakeList.of(model_objects(obj, compat.current_scene())).find(name, mode, obj)
    if any(ref.action.library for ref in take.actions.values()):
        raise OptionError("a linked action cannot be changed. Name the clips to write in Animation > Only Clips")
    set_ticked(take, ticked=not is_ticked(take))


def show_rest_pose(obj: Object) -> None:
    """Play no clip. An imported model gets its file's default pose, and other bones and shape keys go to rest."""
    _switch_all(TakeList.of(model_objects(obj, compat.current_scene())).owners, Take(""))


def _switch_all(owners: list[ID], take: Take) -> Take:
    """Make each owner play its part of the take. Returns the take with all of its F-curves."""
    compat.current_view_layer().update()  # the pose must be the one that the present clip gives
    whole_take = Take(take.name)  # the list of takes has read only some F-curves
    for owner in owners:
        action_ref = take.actions.get(owner)
        animation = animation_of(owner)
        if action_ref is None and (animation is None or not actions_of(animation)):
            continue
        animation = animation or compat.present(owner.animation_data_create())
        animation.use_tweak_mode = False
        animated_id = AnimatedId(owner, actions_of(animation) + ([action_ref] if action_ref else []))
        if action_ref is not None:
            whole_take.add(owner, action_ref, animated_id.fcurves[action_ref])
            if isinstance(owner, Object) and owner.pose:
                compat.armature_data(owner).pose_position = "POSE"
        pose = animated_id.unkeyed_pose(action_ref)
        _switch(owner, animation, action_ref, take.tracks.get(owner, []))
        animated_id.show(pose)
    return whole_take


def _switch(owner: ID, animation: AnimData, action_ref: ActionSlotRef | None, tracks: list[NlaTrack]) -> None:
    """Play the tracks, or without any the action, and nothing else."""
    active_ref = None if tracks else action_ref
    if (
        animation.action
        and assigned_action(animation) != active_ref
        and not _is_exported_when_unassigned(owner, animation)
    ):
        add_muted_track(animation, STASH, *assigned_action(animation))
    for track in animation.nla_tracks:
        track.is_solo = False
        track.mute = track not in tracks
    if tracks:
        animation.use_nla = True
    if active_ref is None:
        animation.action = None
        return
    compat.assign_action(animation, *active_ref)
    animation.action_influence = 1
    animation.action_blend_type = "REPLACE"


def _is_exported_when_unassigned(owner: ID, animation: AnimData) -> bool:
    """Whether the active action would still be saved, and exported as this owner's, if it were unassigned."""
    action_ref = assigned_action(animation)
    strips = [strip for track in animation.nla_tracks for strip in action_strips(track, with_muted=True)]
    if action_ref in map(assigned_action, strips):
        return True
    if not action_ref.action.use_fake_user or action_ref.action.users > 2:  # more than the fake user and this owner
        return False
    parts = unused_actions.parts_by_owner(by_name(compat.current_scene().objects))
    return unused_actions.best_owner(action_ref, parts) == owner


def _set_frame_range(scene: Scene, take: Take) -> None:
    """Give the scene the take's range. Only the preview range can start before frame 0."""
    start = math.floor(take.start + SAME_FRAME)
    end = max(math.ceil(take.end - SAME_FRAME), start)
    scene.frame_start = start
    scene.frame_end = end
    if start < 0 or scene.use_preview_range:
        scene.use_preview_range = True
        scene.frame_preview_start = start
        scene.frame_preview_end = end
    scene.frame_set(start)
