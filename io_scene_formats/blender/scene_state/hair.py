"""Restoring particle hair that has not been combed.

Such hair exists only on the evaluated object. Blender grows it anew after any edit of the object, in the pose of that
moment, and it comes out differently in each pose.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Object, ParticleSystem

from ...model.types import Array
from ..common import compat


class SystemState(NamedTuple):
    """The hairs of one particle system."""

    locations: Array  # of the particles, where their growth ended. Unlike the keys, they can be read with one call
    keys: list[Array]  # the positions of each hair's keys, relative to its root


HairStates = dict[Object, list[SystemState]]


def read_hair(objects: Iterable[Object]) -> HairStates:
    """The hair of those objects that have uncombed hair."""
    return {
        obj: [_state_of(system) for system in _evaluated_systems(obj)]
        for obj in objects
        if any(map(_is_uncombed_hair, obj.particle_systems))
    }


def restore_hair(hair_states: HairStates) -> list[Object]:
    """Returns the objects whose hair had changed. It shows as it was once they are deformed again."""
    changed = []
    for obj, states in hair_states.items():
        for system, state in zip(_evaluated_systems(obj), states, strict=False):
            if _has_grown_anew(system, state):
                changed.append(obj)
                compat.write_array(system.particles, "location", state.locations, np.float32)
                for hair, keys in zip(system.particles, state.keys, strict=True):
                    compat.write_array(hair.hair_keys, "co_local", keys, np.float32)
    return changed


def tag_deformers(objects: list[Object]) -> None:
    """Have the objects deformed again. To tag the objects themselves, or their meshes, would grow their hair anew."""
    for obj in objects:
        for deformer in filter(None, [obj.parent, *(getattr(each, "object", None) for each in obj.modifiers)]):
            deformer.update_tag()


def _is_uncombed_hair(system: ParticleSystem) -> bool:
    return system.settings.type == "HAIR" and not system.is_edited


def _evaluated_systems(obj: Object) -> list[ParticleSystem]:
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return list(filter(_is_uncombed_hair, evaluated.particle_systems))


def _state_of(system: ParticleSystem) -> SystemState:
    keys = [compat.read_array(hair.hair_keys, "co_local", np.float32, 3) for hair in system.particles]
    return SystemState(_locations_of(system), keys)


def _has_grown_anew(system: ParticleSystem, state: SystemState) -> bool:
    """Whether the hairs have changed, but not the number of hairs or of their keys."""
    if np.array_equal(_locations_of(system), state.locations):
        return False
    return [len(hair.hair_keys) for hair in system.particles] == list(map(len, state.keys))


def _locations_of(system: ParticleSystem) -> Array:
    return compat.read_array(system.particles, "location", np.float32, 3)
