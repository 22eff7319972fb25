"""Finding a model's actions and NLA strips, and sorting them into takes. Nothing here changes the scene."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import bpy
from bpy.types import ID, Action, AnimData, FCurve, NlaStrip, NlaTrack, Object

from ...geometry.names import truncated, unique_names
from ..common import compat, stored
from ..common.compat import present
from ..common.selection import instanced_objects
from . import unused_actions
from .animated_id import AnimatedId
from .dependencies import Dependencies, active_drivers, animated_blocks, animation_of, reads_frame
from .properties import AnimatedProperty
from .takes import ActionSlotRef, DataPath, Take, action_strips, actions_of, assigned_action, playing_tracks

STASH = "[Action Stash]"  # how the names of the tracks with stashed actions begin
TRANSLATED_STASHES = ("[", "Armazenamento para as ações")  # only Portuguese drops the brackets
DRIVERS_TAKE = "Drivers"  # the name of the take for the drivers that read the frame
VISIBILITY_PATHS = ("hide_viewport", "hide_render")

Owners = dict[ID, AnimData]
FCurvesOf = Callable[[ID, ActionSlotRef], list[FCurve]]  # the F-curves of an action that have an effect on an owner


class OwnerAction(NamedTuple):
    owner: ID
    action: ActionSlotRef


class FileAnimation:
    """The animation data of the whole .blend file. Finding it is slow, so the models of a batch share it."""

    def __init__(self) -> None:
        self.scene = compat.current_scene()
        self.owners = animated_blocks()
        self.dependencies = Dependencies()
        self.unused_actions = unused_actions.find_unused(self.owners.values(), self.dependencies)


@dataclass(frozen=True)
class ModelAnimation:
    """The takes of some objects, and the data-blocks that those takes animate."""

    objects: list[Object]
    instanced: list[Object]  # the other objects that those show through collection instances, at any depth
    takes: list[Take]
    owners: dict[ID, AnimatedId]
    dependencies: Dependencies
    inputs: set[ID]  # the objects and all that they depend on
    unmatched_actions: list[ActionSlotRef]  # unused actions that match none of the objects
    actions_off_tracks: list[Action]  # active actions that are no takes, since only NLA tracks count

    def keyed_paths(self, owner: ID) -> set[str]:
        """The data paths that any action of the owner animates."""
        return set(self.owners[owner].properties) if owner in self.owners else set()

    @cached_property
    def drawn_objects(self) -> list[Object]:
        return self.objects + self.instanced

    @cached_property
    def drivers(self) -> dict[ID, list[FCurve]]:
        """The unmuted drivers of each owner that has any."""
        return {owner: drivers for owner in self.owners if (drivers := active_drivers(owner))}

    def animated_paths(self, owner: ID) -> set[str]:
        """The data paths that any action or driver of the owner animates."""
        return self.keyed_paths(owner) | {driver.data_path for driver in self.drivers.get(owner, ())}

    def visibility_flags(self, *, of_inputs: bool = False) -> dict[DataPath, bool]:
        """The keyed and driven settings that hide drawn objects, or all `inputs`, with their current values."""
        blocks = self.owners if of_inputs else self.drawn_objects
        objects = [obj for obj in blocks if obj in self.owners and isinstance(obj, Object)]
        return {
            DataPath(obj, path): getattr(obj, path)
            for obj in objects
            for path in sorted(self.animated_paths(obj).intersection(VISIBILITY_PATHS))
        }


def find_takes(
    objects: list[Object], file: FileAnimation, *, mode: str = "ACTIONS", with_drivers: bool = False
) -> ModelAnimation:
    """`mode` is a value of the option `animation_mode`. `with_drivers` adds a take for drivers that read the frame."""
    # Anything that the objects depend on may move them, and so may the scene, through a driver.
    shown = filter(None, [*objects, file.scene.world])
    inputs = file.dependencies.upstream(shown) | {file.scene} if file.owners else set()
    exported = set(objects)
    instanced = [obj for obj in instanced_objects(objects) if obj not in exported] if file.owners else []
    in_order = sorted(inputs & file.owners.keys(), key=lambda owner: _sort_key(owner, file.dependencies))
    owners = {owner: file.owners[owner] for owner in in_order}
    matched, unmatched = _match_to_owners(file.unused_actions if mode == "ACTIONS" else [], objects + instanced)

    actions_by_owner = _timeline_actions if mode == "SCENE" else actions_of
    actions = {owner: actions_by_owner(animation) for owner, animation in owners.items()}
    for owner, action in matched:
        actions.setdefault(owner, []).append(action)
    animated_ids = {owner: AnimatedId(owner, own_actions) for owner, own_actions in actions.items()}

    def fcurves_of(owner: ID, action: ActionSlotRef) -> list[FCurve]:
        return animated_ids[owner].fcurves[action]

    actions_off_tracks = []
    if mode == "SCENE":
        takes = [_scene_take(file.scene, owners, fcurves_of)]
    elif mode == "NLA":
        takes = _takes_from_tracks(owners, fcurves_of)
        actions_off_tracks = _actions_off_tracks(owners, takes)
    else:
        takes = _takes_from_actions(owners, matched, fcurves_of)
    if with_drivers and mode != "SCENE":
        takes += takes_from_drivers(owners, file.scene, takes)
    return ModelAnimation(
        objects, instanced, takes, animated_ids, file.dependencies, inputs, unmatched, actions_off_tracks
    )


def takes_from_drivers(owners: Iterable[ID], scene: bpy.types.Scene, others: list[Take]) -> list[Take]:
    """One take if any of the owners has a driver that reads the frame. Its name differs from those of the `others`."""
    driven = [owner for owner in owners if any(map(reads_frame, active_drivers(owner)))]
    if not driven:
        return []
    name = unique_names([*(take.name for take in others), DRIVERS_TAKE])[-1]
    return [Take(name, scene.frame_start, scene.frame_end, loop=True, driven_owners=driven, scene=scene)]


def list_takes(objects: list[Object], blocks: Iterable[ID]) -> tuple[list[Take], list[Take]]:
    """The takes of these data-blocks and of the objects' unused actions: by action, and by NLA track.

    This is quick enough for a panel, as it reads only one F-curve of each action. So the takes lack their frame range.
    """
    owners = {block: animation for block in blocks if (animation := animation_of(block))}
    may_have_unused = bpy.data.actions and unused_actions.parts_by_owner(objects)
    matched, _ = _match_to_owners(FileAnimation().unused_actions if may_have_unused else [], objects)
    return _takes_from_actions(owners, matched, _first_fcurve), _takes_from_tracks(owners, _first_fcurve)


def _first_fcurve(owner: ID, action: ActionSlotRef) -> list[FCurve]:
    for fcurve in action.fcurves():
        try:
            AnimatedProperty(owner, fcurve.data_path)
        except ValueError:
            continue
        if not compat.is_muted(fcurve):
            return [fcurve]
    return []


def _sort_key(owner: ID, dependencies: Dependencies) -> tuple[bool, str, str]:
    """Objects first, then by name. Embedded node trees all have the same name, so their owners' names count."""
    named = next(iter(dependencies.users[owner])) if owner.is_embedded_data else owner
    return not isinstance(owner, Object), named.name_full, owner.id_type


def _match_to_owners(
    unused: list[ActionSlotRef], objects: list[Object]
) -> tuple[list[OwnerAction], list[ActionSlotRef]]:
    """The unused actions that match an armature or shape keys of the objects, and the remaining actions."""
    parts = unused_actions.parts_by_owner(objects) if unused else {}
    matched = []
    unmatched = []
    for action in unused:
        if owner := unused_actions.best_owner(action, parts):
            matched.append(OwnerAction(owner, action))
        else:
            unmatched.append(action)
    return matched, unmatched


def _takes_from_actions(owners: Owners, unused: list[OwnerAction], fcurves_of: FCurvesOf) -> list[Take]:
    """A take for each action, and another where one owner has two of its slots or two imported clips of one name."""
    assigned = [OwnerAction(owner, action) for owner, animation in owners.items() for action in actions_of(animation)]
    takes: list[Take] = []
    for owner_actions in (assigned, unused):
        takes_by_clip: dict[str, list[Take]] = {}
        for owner, ref in owner_actions:
            fcurves = fcurves_of(owner, ref)
            if not fcurves:
                continue
            record = stored.load(ref.action)
            name = stored.name_of(ref.action, record)
            # Before Blender 4.4 one imported clip is several actions. A renamed action is a clip of its own.
            clip_id = record.get("clip", name) if name != ref.action.name else name
            takes_of_clip = takes_by_clip.setdefault(clip_id, [])
            take = next((take for take in takes_of_clip if owner not in take.actions), None)
            if take is None:
                name = _name_with_slot(ref, takes) or (ref.action.name if takes_of_clip else name)
                take = Take(name, extras=record.get("extras", {}))
                takes_of_clip.append(take)
                takes.append(take)
            take.add(owner, ref, fcurves)
    return takes


def _name_with_slot(ref: ActionSlotRef, takes: list[Take]) -> str:
    """The name for a further slot of an action that is a take already; otherwise empty."""
    if ref.slot is None or len(ref.action.slots) == 1:
        return ""
    if any(other.action == ref.action for take in takes for other in take.actions.values()):
        return f"{ref.action.name}_{ref.slot.name_display}"
    return ""


def _takes_from_tracks(owners: Owners, fcurves_of: FCurvesOf) -> list[Take]:
    """A take for each name of an NLA track. Muted tracks count, since animators mute tracks to keep clips apart."""
    takes: dict[str, Take] = {}
    for owner, animation in owners.items():
        for track in animation.nla_tracks:
            for strip in action_strips(track, with_muted=False):
                if fcurves := fcurves_of(owner, assigned_action(strip)):
                    new_take = _empty_track_take(track, strip)
                    take = takes.setdefault(new_take.name, new_take)
                    take.add_strip(owner, strip, fcurves)
                    take.tracks.setdefault(owner, []).append(track)
    return list(takes.values())


def is_stash(track: NlaTrack) -> bool:
    """Blender locks such a track and translates its name. The file may come from a Blender in any language."""
    is_translated = track.lock and track.name.startswith(TRANSLATED_STASHES)
    return is_translated or track.name.startswith(compat.with_translation(STASH))


def _empty_track_take(track: NlaTrack, strip: NlaStrip) -> Take:
    """A take named after the track, or after the strip's action if the track only stores that action."""
    action = present(strip.action)
    record = stored.load(action)
    is_from_import = track.name == truncated(record.get("clip", ""), max_bytes=compat.MAX_NAME_BYTES)
    if is_stash(track) or is_from_import:
        return Take(stored.name_of(action, record), extras=record.get("extras", {}))
    return Take(track.name)


def _actions_off_tracks(owners: Owners, takes: list[Take]) -> list[Action]:
    on_tracks = {strip.action for take in takes for strips in take.strips.values() for strip in strips}
    active = [each.action_tweak_storage if each.use_tweak_mode else each.action for each in owners.values()]
    return [action for action in dict.fromkeys(active) if action and action not in on_tracks]


def _scene_take(scene: bpy.types.Scene, owners: Owners, fcurves_of: FCurvesOf) -> Take:
    """The scene's timeline. The take lists its F-curves, since Blender does not evaluate all owners with the scene."""
    take = Take(scene.name, is_scene=True)
    for owner, animation in owners.items():
        for strip in _playing_strips(animation):
            take.add_strip(owner, strip, fcurves_of(owner, assigned_action(strip)))
        if animation.action and (fcurves := fcurves_of(owner, assigned_action(animation))):
            take.add(owner, assigned_action(animation), fcurves)
    take.start = scene.frame_start
    take.end = scene.frame_end
    take.loop = True
    return take


def _timeline_actions(animation: AnimData) -> list[ActionSlotRef]:
    users: list[compat.ActionUser] = [*_playing_strips(animation), animation]
    return [assigned_action(user) for user in users if user.action]


def _playing_strips(animation: AnimData) -> list[NlaStrip]:
    return [strip for track in playing_tracks(animation) for strip in action_strips(track, with_muted=False)]
