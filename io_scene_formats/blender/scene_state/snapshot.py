"""What an export must know of the whole file before it changes anything. The models of a batch share one survey."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import bpy
from bpy.types import ID, AnimData, Object

from ..animation import unused_actions
from ..animation.dependencies import Dependencies
from ..animation.properties import AnimatedProperty, SettingValue
from ..animation.takes import ActionSlotRef, action_uses
from ..common import compat, stored
from ..common.selection import Visibility
from .simulations import is_simulated

KeyedValues = dict[ID, dict[AnimatedProperty, SettingValue]]


class SceneSnapshot:
    def __init__(self) -> None:
        compat.current_view_layer().update()
        self.scene = compat.current_scene()
        self.visibility = Visibility()
        self.layers = _layers_by_object(self.scene)
        self.animations = animated_blocks()
        self.dependencies = Dependencies()
        self.simulated: list[Object] = [obj for obj in bpy.data.objects if obj.modifiers and is_simulated(obj)]
        # Changing the frame discards what the user has set and not yet keyed, on anything that an action animates.
        self.keyed_values: KeyedValues = {
            block: _keyed_values(block, animation) for block, animation in self.animations.items()
        }

    @cached_property
    def unused_actions(self) -> list[ActionSlotRef]:
        """Ask while the user's actions are in place."""
        return unused_actions.unused(self.animations.values(), self.dependencies)


def animated_blocks() -> dict[ID, AnimData]:
    """Every data-block of the file that has animation data, including the node trees inside others."""
    blocks: list[ID] = []
    for member in bpy.data.bl_rna.properties:
        if member.type == "COLLECTION" and member.identifier != "all_ids":
            collection = getattr(bpy.data, member.identifier)
            if collection and hasattr(collection[0], "animation_data"):
                blocks += collection
    blocks += [block.node_tree for block in blocks if getattr(block, "node_tree", None)]  # type: ignore[attr-defined]
    return {block: animation for block in blocks if (animation := getattr(block, "animation_data", None))}


def _keyed_values(block: ID, animation: AnimData) -> dict[AnimatedProperty, SettingValue]:
    values = {}
    for path in dict.fromkeys(fcurve.data_path for use in action_uses(animation) for fcurve in use.fcurves()):
        with suppress(ValueError):  # such as the path of a bone that was deleted
            setting = AnimatedProperty(block, path)
            values[setting] = setting.get()
    return values


def _layers_by_object(scene: bpy.types.Scene) -> dict[Object, list[str]]:
    """The names of the collections that each object is in."""
    layers: dict[Object, list[str]] = {}
    for collection in scene.collection.children_recursive:
        name = stored.name_of(collection, stored.load(collection))
        for obj in collection.objects:
            layers.setdefault(obj, []).append(name)
    return layers
