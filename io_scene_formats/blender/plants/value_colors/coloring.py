"""Colors a plant's organs by one of their values, and gives them their own colors back."""

from collections.abc import Iterable
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Material, Object

from ....formats.xeg.engine.colors import material_for
from ....formats.xeg.engine.measures import MEASURE_NAMES
from ....formats.xeg.extras.stored_types import plant_extras
from ....geometry.colors import to_srgb
from ....model.types import Color
from ...common import compat
from ...common.stored import MATERIALS_KEY
from .. import instances, shapes
from ..lookup import PROTOTYPE_ATTRIBUTE, PlantError, extras_of, is_plant_part, mesh_of
from ..organs import UNCHANGED, ObjectOrgans, chosen_organs, require
from . import legend
from .values import ValueReader

RAMP_STEPS = 32
RAMP_PREFIX = "XEG ramp"  # of the names of the false colors' materials
SLOT_ATTRIBUTE = ".xeg_own_slot"  # of a plant in one mesh: each face's material slot before it was colored


def value_names() -> list[str]:
    """The names for the search field, which asks at each keystroke, so nothing is measured."""
    reader = ValueReader()
    return [*MEASURE_NAMES, *sorted({name for organs in chosen_organs() for name in reader.data_columns(organs)})]


def color_by_value(
    name: str, ramp: list[Color], *, limits: tuple[float | None, float | None], type_name: str, with_legend: bool
) -> tuple[float, float]:
    """Color the organs that have the value, and the type if one is given, with a ramp of linear colors.

    Returns the ramp's range, in which a limit that is None is the lowest or highest value. The ramp's steps are plain
    materials, so that they show in every view and reach every format.
    """
    chosen = chosen_organs()
    reader = ValueReader()
    all_columns = {organs: reader.columns(organs) for organs in chosen}
    require(name, sorted({each for columns in all_columns.values() for each in columns}), "value")
    columns = {organs: columns[name] for organs, columns in all_columns.items() if name in columns}
    if type_name:
        require(type_name, sorted({each for organs in chosen for each in organs.kinds}), "type")
        columns = {organs: np.where(organs.of_type(type_name), column, np.nan) for organs, column in columns.items()}
    values = np.concatenate([column[np.isfinite(column)] for column in columns.values()])
    if not len(values):
        raise PlantError(f'No organ of the type "{type_name}" has the value "{name}"')
    minimum, maximum = limits
    low = float(values.min()) if minimum is None else minimum
    high = float(values.max()) if maximum is None else maximum
    if low > high:
        raise PlantError(f"The range is empty, since it runs from {low:.6g} down to {high:.6g}")

    stops = np.linspace(0, 1, len(ramp))
    channels = [np.interp(np.linspace(0, 1, RAMP_STEPS), stops, channel) for channel in to_srgb(ramp).T]
    steps = [material_for(color) for color in np.column_stack([*channels, np.ones(RAMP_STEPS)])]
    materials = [shapes.ensure_material(replace(step, name=step.name.replace("XEG", RAMP_PREFIX))) for step in steps]
    for organs in chosen:
        objects = organs.objects if isinstance(organs, ObjectOrgans) else [organs.plant_object]
        restore_colors(objects)  # or the colors of an earlier value would pass for this one's
        if organs in columns:
            _remember_materials(objects)
            shares = np.nan_to_num((columns[organs] - low) / (high - low or 1.0)).clip(0, 1)
            indices = np.rint(shares * (RAMP_STEPS - 1)).astype(int)
            organs.assign_materials(np.where(np.isfinite(columns[organs]), indices, UNCHANGED), materials)
    legend.remove()
    if with_legend:
        points = np.concatenate([reader.points(organs) for organs in chosen])
        ticks = legend.tick_values(low, high, is_whole=bool((values % 1 == 0).all()))
        legend.add(f"{type_name} {name}".strip(), steps, ticks, points)
    return low, high


def _is_in_ramp(material: Material | None) -> bool:
    return material is not None and material.name.startswith(RAMP_PREFIX)


def _has_prototypes(obj: Object) -> bool:
    return PROTOTYPE_ATTRIBUTE in mesh_of(obj).attributes and not len(mesh_of(obj).polygons)


def _remember_materials(objects: Iterable[Object]) -> None:
    """An object points to its own materials, which keeps them in a saved file. Colored prototypes are its copies."""
    for obj in objects:
        data = mesh_of(obj)
        if _has_prototypes(obj):
            prototypes = instances.prototypes_of(obj)
            _remember_materials(each for each in prototypes if not _is_in_ramp(each.active_material))
        elif plant_extras(extras_of(obj)):
            slots = compat.read_array(data.polygons, "material_index", np.int32)
            compat.write_attribute(data, SLOT_ATTRIBUTE, "INT", "FACE", slots)
        else:
            slots_by_key = {str(number): slot for number, slot in enumerate(obj.material_slots)}
            obj[MATERIALS_KEY] = {key: slot.material for key, slot in slots_by_key.items() if slot.material}


def restore_colors(objects: Iterable[Object]) -> None:
    """Take the false colors off. Any material that was assigned since then stays."""
    for obj in objects:
        if obj.type != "MESH":
            continue
        if obj.get(MATERIALS_KEY) is not None:
            _restore_slots(obj)
        elif SLOT_ATTRIBUTE in mesh_of(obj).attributes:
            _restore_faces(mesh_of(obj))
        elif _has_prototypes(obj):
            _restore_instances(obj)


def _restore_slots(obj: Object) -> None:
    for number, slot in enumerate(obj.material_slots):
        if _is_in_ramp(slot.material):
            own = obj[MATERIALS_KEY].get(str(number))
            if own == mesh_of(obj).materials[number]:
                slot.material = None
                slot.link = "DATA"
            else:
                slot.material = own
    del obj[MATERIALS_KEY]


def _restore_faces(data: bpy.types.Mesh) -> None:
    ramp_slots = [number for number, material in enumerate(data.materials) if _is_in_ramp(material)]
    slots = compat.read_array(data.polygons, "material_index", np.int32)
    own_slots = np.where(np.isin(slots, ramp_slots), compat.read_attribute(data, SLOT_ATTRIBUTE, "INT"), slots)
    compat.write_attribute(data, "material_index", "INT", "FACE", own_slots)
    data.attributes.remove(data.attributes[SLOT_ATTRIBUTE])
    for number in reversed(ramp_slots):
        data.materials.pop(index=number)
    data.update()


def _restore_instances(plant_object: Object) -> None:
    materials: list[Material] = []
    indices = []  # for each prototype, its own material among those
    for prototype in instances.prototypes_of(plant_object):
        own = prototype.get(MATERIALS_KEY, {}).get(str(prototype.active_material_index))
        if own and _is_in_ramp(prototype.active_material):
            indices.append(len(materials))
            materials.append(own)
        else:
            indices.append(UNCHANGED)
    if materials:
        numbers = compat.read_attribute(mesh_of(plant_object), PROTOTYPE_ATTRIBUTE, "INT") % len(indices)
        instances.assign_materials(plant_object, np.array(indices)[numbers], materials)


def clear_colors() -> None:
    """Take the false colors off all plants, also those that only a stand shows, and remove the legend."""
    plant_parts = [obj for obj in bpy.data.objects if obj.is_editable and is_plant_part(obj)]
    restore_colors(plant_parts)
    legend.remove()
