"""The state of the user's scene before an export changes anything. The models of a batch share one snapshot."""

from __future__ import annotations

from contextlib import suppress

import bpy
from bpy.types import ID, AnimData, Object

from ..animation.find_takes import FileAnimation
from ..animation.properties import AnimatedProperty, AnimatedValue
from ..animation.takes import actions_of
from ..common import compat, stored
from ..common.selection import Visibility
from .hair import read_hair
from .simulations import is_simulated

AnimatedValues = dict[ID, dict[AnimatedProperty, AnimatedValue]]


class SceneSnapshot:
    def __init__(self) -> None:
        compat.current_view_layer().update()
        self.scene = compat.current_scene()
        self.visibility = Visibility()
        self.disabled_objects = {obj for obj in bpy.data.objects if obj.hide_viewport}
        self.collection_names = _collection_names(self.scene)
        self.animation = FileAnimation()
        with_modifiers = [obj for obj in bpy.data.objects if obj.modifiers]
        self.simulated_objects = list(filter(is_simulated, with_modifiers))
        self.hair_states = read_hair(with_modifiers)
        # Changing the frame discards the values that the user has set but not keyed, on anything with an action.
        self.animated_values: AnimatedValues = {
            owner: _animated_values(owner, animation) for owner, animation in self.animation.owners.items()
        }


def _animated_values(owner: ID, animation: AnimData) -> dict[AnimatedProperty, AnimatedValue]:
    values = {}
    keyed = [fcurve for action in actions_of(animation) for fcurve in action.fcurves()]
    # Blender does not run the drivers of a disabled object, but the export enables it.
    for path in dict.fromkeys(fcurve.data_path for fcurve in (*keyed, *animation.drivers)):
        with suppress(ValueError):  # such as the path of a bone that was deleted
            prop = AnimatedProperty(owner, path)
            values[prop] = prop.get()
    return values


def _collection_names(scene: bpy.types.Scene) -> dict[Object, list[str]]:
    """The names of the collections that each object is in."""
    names: dict[Object, list[str]] = {}
    for collection in scene.collection.children_recursive:
        name = stored.name_of(collection, stored.load(collection))
        for obj in collection.objects:
            names.setdefault(obj, []).append(name)
    return names
