"""Finding the takes among a scene's actions, and putting the scene into the state of each."""

from __future__ import annotations

from contextlib import suppress

import bpy
from bpy.types import Key, Material, NodeTree, Object

from .. import compat, stored
from .selection import by_name
from .settings import Setting, SettingValue
from .state import Changes
from .takes import ActionUse, Take, action_uses

Owner = Object | Key | Material | NodeTree  # the data-blocks whose animation is exported


class _Performer:
    """An owner that has animation, with the settings that its actions key."""

    def __init__(self, owner: Owner, animation: bpy.types.AnimData) -> None:
        self.owner = owner
        self.animation = animation
        self.settings: dict[str, Setting] = {}  # by path
        self.imported_rest: dict[str, SettingValue] = stored.load(owner).get("rest", {})  # by path

    def learn(self, use: ActionUse) -> list[bpy.types.FCurve]:
        """Note the settings that an action keys, and return its F-curves that have an effect."""
        fcurves = [fcurve for fcurve in use.fcurves() if not fcurve.mute]
        for fcurve in fcurves:
            if fcurve.data_path not in self.settings:
                with suppress(ValueError):  # such as the path of a bone that was deleted
                    self.settings[fcurve.data_path] = Setting(self.owner, fcurve.data_path)
        return [fcurve for fcurve in fcurves if fcurve.data_path in self.settings]


class Player:
    """Plays one take at a time. The scene goes back to how the user had it when `changes` closes."""

    def __init__(self, blender_scene: bpy.types.Scene, objects: list[Object], changes: Changes) -> None:
        self._changes = changes
        owners = _owners(blender_scene, objects)
        self._performers = [_Performer(owner, owner.animation_data) for owner in owners if owner.animation_data]
        self.takes = _find_takes(self._performers)
        self._user_values = self._current_values()
        self._still_values = self._user_values

    def show_still(self) -> None:
        """The pose with no clip playing: what shows now, or for an imported clip that plays, what its file had."""
        for performer in self._performers:
            was_playing = performer.animation.action is not None
            self._changes.detach_animation(performer.animation)
            for path, setting in performer.settings.items():
                if was_playing and path in performer.imported_rest:
                    setting.set(performer.imported_rest[path])
                else:
                    setting.set(self._user_values[setting])
        self._still_values = self._current_values()

    def play(self, take: Take) -> None:
        """What another clip keys and this one does not goes to rest, so that nothing leaks from one into the next."""
        for performer in self._performers:
            use = take.actions.get(performer.owner)
            if use:
                compat.assign_action(performer.animation, use.action, use.slot)
            else:
                compat.assign_action(performer.animation, None, None)
            for path, setting in performer.settings.items():
                rest = performer.imported_rest.get(path, setting.neutral()) if use else None
                setting.set(self._still_values[setting] if rest is None else rest)

    def _current_values(self) -> dict[Setting, SettingValue]:
        return {setting: setting.get() for performer in self._performers for setting in performer.settings.values()}


def _owners(blender_scene: bpy.types.Scene, objects: list[Object]) -> list[Owner]:
    """All that can move the exported `objects`: any object may be the target of a constraint or a driver."""
    owners: list[Owner | None] = [*by_name(obj for obj in blender_scene.objects if obj.animation_data)]
    owners += [obj.data.shape_keys for obj in objects if isinstance(obj.data, bpy.types.Mesh)]
    materials = dict.fromkeys(slot.material for obj in objects for slot in obj.material_slots if slot.material)
    for material in materials:
        owners += [material.node_tree, material]
    return [owner for owner in dict.fromkeys(owners) if owner]


def _find_takes(performers: list[_Performer]) -> list[Take]:
    takes: dict[str, Take] = {}
    for performer in performers:
        for use in action_uses(performer.animation):
            fcurves = performer.learn(use)
            if not fcurves:
                continue
            record = stored.load(use.action)
            name = stored.name_of(use.action, record)
            # One imported clip is several actions before Blender 4.4. One that was renamed since is its own.
            clip_id = record.get("clip", name) if name != use.action.name else name
            take = takes.setdefault(clip_id, Take(name, extras=record.get("extras", {})))
            if performer.owner not in take.actions:
                take.add(performer.owner, use, fcurves)
    return list(takes.values())
