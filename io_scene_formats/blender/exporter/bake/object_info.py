"""The values that a material's Object Info and Attribute nodes read from an object, copied while it is evaluated."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import DepsgraphObjectInstance, Object

from ....model.messages import Report
from ....model.types import Array
from ...common.compat import ATTRIBUTE_TYPES, current_scene, current_view_layer, present, read_array
from ...shader.dependencies import OBJECT_INFO, ObjectQuery

Rgba = tuple[float, ...]
NO_VALUE: Rgba = (0.0, 0.0, 0.0, 0.0)
UINT32_MAX = 0xFFFFFFFF
NO_INSTANCE_LEVEL = 2**31 - 1


@dataclass(frozen=True)
class ObjectInfo:
    """An object or an instance that has a material to be baked."""

    matrix: Array
    object_values: dict[ObjectQuery, Rgba]
    moves: bool  # the object or one of its ancestors is animated


class ObjectInfoReader:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._instance_values: dict[tuple[Object, str], Array | None] = {}

    def read(
        self, obj: Object, instance: DepsgraphObjectInstance | None, object_queries: set[ObjectQuery]
    ) -> ObjectInfo:
        matrix = np.array((instance or obj).matrix_world, float)
        object_values = {}
        for kind, name in object_queries:
            if kind == OBJECT_INFO:
                object_values[kind, name] = _as_rgba(_object_info(name, obj, instance, matrix)) or NO_VALUE
            else:
                object_values[kind, name] = self._attribute(kind, name, obj, instance)
        return ObjectInfo(matrix, object_values, moves=is_animated(present(instance.parent) if instance else obj))

    def _attribute(self, kind: str, name: str, obj: Object, instance: DepsgraphObjectInstance | None) -> Rgba:
        """The property's value, looked up in the order that Blender's manual gives for the Attribute node."""
        owners: list[bpy.types.bpy_struct | None] = [obj, obj.data]
        if kind == "VIEW_LAYER":
            owners = [current_view_layer(), current_scene(), current_scene().world]
        elif kind == "INSTANCER" and instance is not None:
            if value := self._instance_attribute(name, instance):
                return value
            particles = instance.particle_system
            owners = [particles.settings if particles else None, instance.parent, *owners]
        object_values = (_property(owner, name) for owner in owners if owner is not None)
        return next(filter(None, object_values), NO_VALUE)

    def _instance_attribute(self, name: str, instance: DepsgraphObjectInstance) -> Rgba | None:
        """An attribute that geometry nodes stored on the instance."""
        instancer = present(instance.parent)
        if not any(modifier.type == "NODES" for modifier in instancer.modifiers):
            return None
        key = (present(instancer.original), name)
        if key not in self._instance_values:
            self._instance_values[key] = _read_instance_values(instancer, name)
            if self._instance_values[key] is None:
                text = f'Materials on its instances show without the attribute "{name}", which cannot be read'
                self._report.warn(text, instancer)
        values = self._instance_values[key]
        outermost = [index for index in instance.persistent_id if index != NO_INSTANCE_LEVEL][-1]
        return None if values is None or not 0 <= outermost < len(values) else _as_rgba(values[outermost])


def is_animated(obj: Object) -> bool:
    ancestor: Object | None = obj
    while ancestor is not None and ancestor.animation_data is None:
        ancestor = ancestor.parent
    return ancestor is not None


def _read_instance_values(instancer: Object, name: str) -> Array | None:
    """An attribute's value for each instance. Python can read these from Blender 4.5 on."""
    read_geometry = getattr(instancer, "evaluated_geometry", None)
    if read_geometry is None:
        return None
    geometry = read_geometry()  # owns the points
    points = geometry.instances_pointcloud()
    attribute = points.attributes.get(name) if points else None
    if attribute is None or attribute.data_type not in ATTRIBUTE_TYPES:
        return None
    return read_array(attribute.data, *ATTRIBUTE_TYPES[attribute.data_type])


def _object_info(name: str, obj: Object, instance: DepsgraphObjectInstance | None, matrix: Array) -> object:
    if name == "Random":
        return (instance.random_id & UINT32_MAX if instance else _random_id(obj.name)) / UINT32_MAX
    values = {"Location": matrix[:3, 3], "Color": obj.color, "Alpha": obj.color[3], "Object Index": obj.pass_index}
    return values.get(name)


def _property(owner: bpy.types.bpy_struct, name: str) -> Rgba | None:
    for path in (f'["{bpy.utils.escape_identifier(name)}"]', name):
        with suppress(ValueError):
            return _as_rgba(owner.path_resolve(path))
    return None


def _as_rgba(value: object) -> Rgba | None:
    """None for anything but one to four numbers."""
    try:
        numbers = np.array(value, float).ravel().tolist()
    except (TypeError, ValueError):
        return None
    if value is None or not 1 <= len(numbers) <= 4:
        return None
    if len(numbers) == 1:
        numbers *= 3
    return (*numbers, *(0.0, 0.0, 0.0, 1.0)[len(numbers) :])


def _random_id(name: str) -> int:
    """The number behind Object Info's Random: Jenkins's lookup3 hash of a simple hash of the object's name."""
    text_hash = 0
    for letter in np.frombuffer(name.encode(errors="replace"), np.int8).tolist():
        text_hash = (text_hash * 37 + letter) & UINT32_MAX
    seed = 0xDEADBEEF + (2 << 2) + 13
    words = [(seed + text_hash) & UINT32_MAX, seed, seed]
    for step, shift in enumerate((14, 11, 25, 16, 4, 14, 24)):
        source = words[(step + 1) % 3]
        target = (step + 2) % 3
        rotated = (source << shift | source >> (32 - shift)) & UINT32_MAX
        words[target] = ((words[target] ^ source) - rotated) & UINT32_MAX
    return words[2]
