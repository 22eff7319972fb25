"""Restoring particle hair that has not been combed.

Such hair exists only on the evaluated object. Blender grows it anew after any edit of the object, in the pose of that
moment, and it comes out differently in each pose.
"""

from __future__ import annotations

from collections.abc import Iterable

import bpy
import numpy as np
from bpy.types import Object, Particle

from ...model.types import Array
from ..common import compat

HairKeys = dict[Object, list[Array]]  # the positions of each hair's keys, relative to its root


def has_uncombed_hair(obj: Object) -> bool:
    return any(map(_is_uncombed_hair, obj.particle_systems))


def read_hair(objects: Iterable[Object]) -> HairKeys:
    return {obj: [_keys_of(hair) for hair in _evaluated_hairs(obj)] for obj in objects}


def restore_hair(hair_keys: HairKeys) -> list[Object]:
    """Returns the objects whose hair had changed. It shows as it was once they are deformed again."""
    changed = []
    for obj, all_keys in hair_keys.items():
        hairs = _evaluated_hairs(obj)
        current_keys = [_keys_of(hair) for hair in hairs]
        has_same_hairs = list(map(len, current_keys)) == list(map(len, all_keys))
        if has_same_hairs and not all(map(np.array_equal, current_keys, all_keys)):
            changed.append(obj)
            for hair, keys in zip(hairs, all_keys, strict=True):
                compat.write_array(hair.hair_keys, "co_local", keys, np.float32)
    return changed


def tag_deformers(objects: list[Object]) -> None:
    """Have the objects deformed again. To tag the objects themselves, or their meshes, would grow their hair anew."""
    for obj in objects:
        for deformer in filter(None, [obj.parent, *(getattr(each, "object", None) for each in obj.modifiers)]):
            deformer.update_tag()


def _is_uncombed_hair(system: bpy.types.ParticleSystem) -> bool:
    return system.settings.type == "HAIR" and not system.is_edited


def _evaluated_hairs(obj: Object) -> list[Particle]:
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return [hair for system in filter(_is_uncombed_hair, evaluated.particle_systems) for hair in system.particles]


def _keys_of(hair: Particle) -> Array:
    return compat.read_array(hair.hair_keys, "co_local", np.float32, 3)
