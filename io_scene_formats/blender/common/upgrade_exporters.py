"""Upgrades the settings of collection exporters, which Blender stores with each choice as a number.

Release 1.1 put new choices before old ones in `animation_mode` and `dialect`, so the two releases stored the same
number for different choices. An exporter's hidden property `numbering` says whether its numbers are the present ones.
"""

from collections.abc import Callable
from typing import cast

import bpy
from bpy.types import OperatorProperties

from ...model.messages import Report
from . import stored

UNKNOWN = 0  # the default, so also the value in every exporter from 1.0 and 1.1
AMBIGUOUS = 1  # may be from 1.0, even if options that 1.0 lacked have been set since
CURRENT = 2

# For each renumbered option, the choice that a number means now and the one that it meant in 1.0.
CHOICES_IN_1_0 = {"animation_mode": {"NLA": "SCENE"}, "dialect": {"AUTO": "SPECIFICATION", "SPECIFICATION": "LATE"}}
OPTIONS_ADDED_IN_1_1 = (
    "bake_materials",
    "bake_size",
    "curves_as_branches",
    "deform_bones_only",
    "fit_bones",
    "layout",
    "max_clip_mb",
    "max_frames",
    "object_types",
    "texture_folder",
    "use_scene_unit",
    "verify",
)
WATCHED_OPTIONS = (*CHOICES_IN_1_0, *OPTIONS_ADDED_IN_1_1)  # setting one of these calls `record_change`


def renumbered_option(settings: OperatorProperties) -> str:
    """The one option of an exporter whose number may be ambiguous. XEG has no clips, and only XEG has dialects."""
    return "dialect" if hasattr(settings, "dialect") else "animation_mode"


def record_change(settings: OperatorProperties, option: str) -> None:
    """Update `numbering` after an option was set, so that a change made now is not taken for one made in 1.1."""
    if not isinstance(settings.id_data, bpy.types.Collection):
        return
    if option == renumbered_option(settings):
        settings.numbering = CURRENT
    elif settings.numbering == UNKNOWN:
        settings.numbering = CURRENT if _options_from_1_1(settings) - {option} else AMBIGUOUS


def upgrade(
    settings: OperatorProperties, report: Report, *, has_nla_clips: Callable[[bpy.types.Collection], bool]
) -> None:
    """Replace an ambiguous number by the choice that suits the scene, with a warning that is given only once."""
    option = renumbered_option(settings)
    present_choice = getattr(settings, option)
    old_choice = CHOICES_IN_1_0[option].get(present_choice)
    is_from_1_1 = settings.numbering == UNKNOWN and _options_from_1_1(settings)
    if old_choice is None or not settings.is_property_set(option) or settings.numbering == CURRENT or is_from_1_1:
        return

    collection = cast(bpy.types.Collection, settings.id_data)
    if present_choice == "NLA":  # without tracks it would write no clip
        takes_old_choice = _has_only_imports_by_1_0() or not has_nla_clips(collection)
    elif present_choice == "AUTO":  # like 1.0's Specification, it keeps the spellings of an imported plant
        takes_old_choice = _has_only_imports_by_1_0() and not _has_plant(collection)
    else:
        takes_old_choice = _has_only_imports_by_1_0()
    choice = old_choice if takes_old_choice else present_choice
    setattr(settings, option, choice)  # calls `record_change`

    enum = cast(bpy.types.EnumProperty, settings.bl_rna.properties[option])
    labels = {item.identifier: item.name for item in enum.enum_items}
    report.warn(
        f"The number saved for {enum.name} meant {labels[old_choice]} in version 1.0 and {labels[present_choice]} in "
        f"1.1. It is now set to {labels[choice]}; check that in the collection's exporter",
        collection.name,
    )


def _options_from_1_1(settings: OperatorProperties) -> set[str]:
    """The stored options that 1.0 lacked. Blender stores only those that were set."""
    return {name for name in OPTIONS_ADDED_IN_1_1 if hasattr(settings, name) and settings.is_property_set(name)}


def _has_only_imports_by_1_0() -> bool:
    """Whether the .blend file has records of version 1, and none that a later release wrote."""
    data = bpy.data
    blocks = (*data.objects, *data.meshes, *data.materials, *data.actions, *data.scenes)
    records = [block.get(stored.KEY) for block in blocks if not block.library]
    return {record.get("version") for record in records if hasattr(record, "get")} == {1}


def _has_plant(collection: bpy.types.Collection) -> bool:
    return any("xeg" in stored.load(obj).get("extras", {}) for obj in collection.all_objects)
