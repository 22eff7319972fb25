"""Shape keys. Those that are animated become morphs; the others are baked into the mesh."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import AnimData, Key, Object, ShapeKey

from ....formats.capabilities import warn_of_morphs
from ....model.messages import Report
from ...animation.player import Player
from ...common.compat import present
from ...common.temporary_changes import TemporaryChanges
from ..context import ExportTarget
from .geometry import KeyShape, Shape, mesh_data, read_shape


def animated_keys(obj: Object, player: Player) -> list[ShapeKey]:
    """The shape keys that a take or a driver moves."""
    keys = _keys_of(obj)
    if keys is None or keys.animation_data is None or not keys.use_relative:
        return []
    paths = player.keyed_paths(keys) | {driver.data_path for driver in keys.animation_data.drivers}
    return [key for key in _without_basis(keys) if key.path_from_id("value") in paths]


def are_animated(obj: Object) -> bool:
    """Whether its shape keys have actions or drivers."""
    keys = _keys_of(obj)
    return keys is not None and keys.animation_data is not None


def warn_of_baked_keys(obj: Object, morph_keys: list[ShapeKey], target: ExportTarget, report: Report) -> None:
    """Warn if the object has more shape keys than those that become morphs."""
    keys = _keys_of(obj)
    if keys is None or len(_without_basis(keys)) <= len(morph_keys):
        return
    if target.capabilities.morphs:
        report.note("Shape keys that are not animated were baked at their current values", obj.name)
    else:
        warn_of_morphs(report, target.label, obj.name, target.options, animated=keys.animation_data is not None)


@contextmanager
def actions_stopped(objects: list[Object]) -> Iterator[None]:
    """Of the objects' shape keys, all at once: after any change of actions, Blender goes through the whole scene."""
    with TemporaryChanges() as changes:
        for obj in objects:
            changes.detach_animation(_animation_of(obj))
        yield
    if objects:
        bpy.context.evaluated_depsgraph_get()


def read_key_shapes(obj: Object, keys: list[ShapeKey], changes: TemporaryChanges, report: Report) -> list[KeyShape]:
    """The mesh with each key alone, through the modifiers. The keys are all left at 0 until `changes` closes.

    Call it within `actions_stopped`. If the shapes do not fit each other there are none, and `changes` is closed at
    once, so that the keys get baked.
    """
    weights = [key.value for key in keys]
    _switch_off(obj, keys, changes)
    base = _evaluated_shape(obj)
    key_shapes = []
    for key, weight in zip(keys, weights, strict=True):
        with TemporaryChanges() as one_key:
            one_key.set(key, "value", to=1)
            shape = _evaluated_shape(obj)
        if len(shape.positions) != len(base.positions) or len(shape.normals) != len(base.normals):
            report.warn("Modifiers change the vertex count with the shape keys, so those were baked", obj.name)
            changes.close()
            return []
        key_shapes.append(KeyShape(key.name, weight, shape))
    return key_shapes


def _switch_off(obj: Object, keys: list[ShapeKey], changes: TemporaryChanges) -> None:
    """Set the keys to 0, and free them from whatever would keep them from being set to 1."""
    for driver in _animation_of(obj).drivers:
        changes.set(driver, "mute", to=True)
    for key in keys:
        changes.set(key, "slider_min", to=min(key.slider_min, 0))
        changes.set(key, "slider_max", to=max(key.slider_max, 1))
        changes.set(key, "value", to=0)


def _evaluated_shape(obj: Object) -> Shape:
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return read_shape(mesh_data(evaluated))


def _animation_of(obj: Object) -> AnimData:
    return present(present(_keys_of(obj)).animation_data)


def _keys_of(obj: Object) -> Key | None:
    return obj.data.shape_keys if isinstance(obj.data, bpy.types.Mesh) else None


def _without_basis(keys: Key) -> list[ShapeKey]:
    return keys.key_blocks[1:]
