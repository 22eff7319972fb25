"""Shape keys. Animated keys become morphs, and the others are applied to the mesh at their current values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import AnimData, Key, Object, ShapeKey

from ....formats.capabilities import warn_of_morphs
from ...animation.find_takes import ModelAnimation
from ...animation.takes import actions_of
from ...common.compat import mesh_data, present
from ...common.temporary_changes import TemporaryChanges
from ..context import ExportContext
from .geometry import KeyShape, Shape, read_shape


def animated_keys(obj: Object, animation: ModelAnimation) -> list[ShapeKey]:
    """The shape keys whose values a take or a driver changes."""
    keys = _keys_of(obj)
    if keys is None or keys.animation_data is None or not keys.use_relative or obj.show_only_shape_key:
        return []
    paths = animation.keyed_paths(keys) | {driver.data_path for driver in keys.animation_data.drivers}
    return [key for key in _without_basis(keys) if key.path_from_id("value") in paths]


def are_animated(obj: Object) -> bool:
    """Whether the object's shape keys have actions or drivers. Those have no effect while one key is pinned."""
    keys = _keys_of(obj)
    return keys is not None and keys.animation_data is not None and not obj.show_only_shape_key


def animated_values(obj: Object) -> list[float]:
    """The current settings of the object's shape keys, if those are animated."""
    if not are_animated(obj):
        return []
    keys = present(_keys_of(obj))
    return [keys.eval_time, *(0 if key.mute else key.value for key in keys.key_blocks)]


def warn_of_applied_keys(obj: Object, morph_keys: list[ShapeKey], context: ExportContext) -> None:
    """Warn if the object has shape keys beside `morph_keys`, which become morphs."""
    keys = _keys_of(obj)
    if keys is None or len(_without_basis(keys)) <= len(morph_keys):
        return
    target = context.target
    if target.capabilities.morphs:
        context.report.note("Shape keys that are not animated stay at their current values", obj)
    elif not (are_animated(obj) and mesh_data(obj).polygons and measurement_reports_keys(context)):
        # A file without clips gets a warning for whatever moves a driver.
        moves = are_animated(obj) and (target.animated or bool(actions_of(_key_animation(obj))))
        warn_of_morphs(context.report, target.label, obj, target.options, animated=moves)


def measurement_reports_keys(context: ExportContext) -> bool:
    """Whether the warning of lost shape key animation is left to the measurement, which can add the distance."""
    target = context.target
    return context.options.verify and target.animated and not (target.capabilities.morphs or target.fits_bones)


@contextmanager
def actions_stopped(objects: list[Object], changes: TemporaryChanges) -> Iterator[None]:
    """Keep actions from setting the objects' shape keys.

    This takes many objects at once, since Blender goes through the whole scene after any change of actions.
    """
    with changes.block() as block:
        for obj in objects:
            block.detach_animation(_key_animation(obj))
        yield
    if objects:
        bpy.context.evaluated_depsgraph_get()


@contextmanager
def basis_shown(obj: Object, keys: list[ShapeKey], changes: TemporaryChanges) -> Iterator[list[KeyShape]]:
    """Evaluate the object with these keys at 0, and provide its mesh with each key alone at 1, after the modifiers.

    The list is empty if the modifiers change the number of vertices or corners with the keys.
    """
    weights = [key.value for key in keys]
    with changes.block() as block:
        _set_to_zero(obj, keys, block)
        basis = _evaluated_shape(obj)
        key_shapes: list[KeyShape] = []
        for key, weight in zip(keys, weights, strict=True):
            with block.block() as one_key:
                one_key.set(key, "value", to=1)
                shape = _evaluated_shape(obj)
            if len(shape.positions) != len(basis.positions) or len(shape.normals) != len(basis.normals):
                key_shapes = []
                break
            key_shapes.append(KeyShape(key.name, weight, shape))
        bpy.context.evaluated_depsgraph_get()
        yield key_shapes
    bpy.context.evaluated_depsgraph_get()  # evaluates the restored keys, on which other objects may depend


def _set_to_zero(obj: Object, keys: list[ShapeKey], changes: TemporaryChanges) -> None:
    """Also mute the drivers and widen the slider ranges, which would keep the keys from being set to 0 or 1."""
    for driver in _key_animation(obj).drivers:
        changes.set(driver, "mute", to=True)
    for key in keys:
        changes.set(key, "slider_min", to=min(key.slider_min, 0))
        changes.set(key, "slider_max", to=max(key.slider_max, 1))
        changes.set(key, "value", to=0)


def _evaluated_shape(obj: Object) -> Shape:
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    return read_shape(mesh_data(evaluated))


def _key_animation(obj: Object) -> AnimData:
    return present(present(_keys_of(obj)).animation_data)


def _keys_of(obj: Object) -> Key | None:
    return obj.data.shape_keys if isinstance(obj.data, bpy.types.Mesh) else None


def _without_basis(keys: Key) -> list[ShapeKey]:
    return keys.key_blocks[1:]
