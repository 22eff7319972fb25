"""Predicting which of a model's clips an export will write, without sampling them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import bpy
import numpy as np
from bpy.types import ID, Curve, Key, Material, NodeTree, Object

from ....formats.fit_bones import bone_limits
from ....formats.format import AnyFormat
from ....formats.optimize import clip_patterns
from ....formats.options import OptionError, pick_options
from ....model.messages import Report
from ...animation import default_pose
from ...animation.animated_id import SAME_VALUE
from ...animation.chosen_takes import is_chosen, is_ticked
from ...animation.dependencies import Dependencies
from ...animation.takes import ActionSlotRef, Take
from ...common import compat
from ...common.selection import chosen_objects, instanced_objects, of_chosen_types
from ...exporter.context import is_animated
from ...exporter.mesh.skins import armatures_of
from ...options import ExportOptions
from ..messages.wording import with_labels
from .listing import TakeList, is_playing, take_named_after
from .model_objects import model_objects

MODE_REASONS = {
    "ACTIONS": "Its actions are written as separate clips. Set Animation > Clips From to NLA Tracks to join them",
    "NLA": "It is on no NLA track, and Clips From is set to NLA Tracks",
    "SCENE": "Clips From is set to Scene, which writes one clip of what plays",
}


@dataclass(frozen=True)
class ClipRow:
    """A line of the panel. It refers to no Blender data, so it survives an undo."""

    name: str
    is_playing: bool
    is_ticked: bool
    why_left_out: str  # empty if the clip will be written
    action_name: str  # empty unless the clip is one local action, and is named after it


def rows_for(obj: Object, file_format: AnyFormat, values: Mapping[str, object]) -> list[ClipRow]:
    """The clips of the object's model, by name, for an export with these option values."""
    objects = model_objects(obj, compat.current_scene())
    take_list = TakeList.of(objects)
    mode = str(values["animation_mode"])
    takes = take_list.listed(mode)
    if not takes:
        return []
    try:
        export = _PlannedExport(objects, take_list, file_format, values)
        reasons = {name: export.why_left_out(take) for name, take in takes.items()}
    except OptionError as error:
        reasons = dict.fromkeys(takes, f"The export would fail: {with_labels(str(error))}")
    return [_row(name, takes[name], reasons[name]) for name in sorted(takes, key=str.casefold)]


def _row(name: str, take: Take, why_left_out: str) -> ClipRow:
    return ClipRow(name, is_playing(take), is_ticked(take), why_left_out, _own_action_name(take))


def _own_action_name(take: Take) -> str:
    match list({ref.action for ref in take.actions.values()}):
        case [action] if not action.library and take_named_after(action).name == take.name:
            return action.name
    return ""


class _PlannedExport:
    """An export of a model with certain option values."""

    def __init__(
        self, objects: list[Object], take_list: TakeList, file_format: AnyFormat, values: Mapping[str, object]
    ) -> None:
        self._label = file_format.label
        self._options = pick_options(ExportOptions, values)
        self._write_options = pick_options(file_format.write_options, values)
        takes_by_mode = {"ACTIONS": take_list.by_action, "NLA": take_list.by_track}
        self._takes = set(takes_by_mode.get(self._options.animation_mode, []))
        self._takes.update(take_list.of_drivers if self._options.animation_mode in takes_by_mode else ())
        self._exported = of_chosen_types(chosen_objects(bpy.context, self._options, Report()), self._options)
        self._exported += instanced_objects(self._exported)
        # Asking Blender what depends on what is slow, and needless while the whole model is exported.
        is_whole_model = set(objects).issubset(self._exported)
        self._inputs: set[ID] = set(take_list.owners) if is_whole_model else Dependencies().upstream(self._exported)

    def why_left_out(self, take: Take) -> str:
        if not self._write_options.capabilities().node_clips:
            return f"This {self._label} file can hold no animation"
        if not is_animated(self._write_options):
            return "Animation is turned off"
        if take not in self._takes:
            return MODE_REASONS[self._options.animation_mode]
        patterns = clip_patterns(self._write_options)
        if not is_chosen(take, patterns):
            return "Animation > Only Clips does not name it" if patterns else "It is not ticked"
        if take.driven_owners and self._write_options.capabilities().only_skins_move:
            return f"{self._label} gets no clip for drivers"
        owners = [owner for owner in (*take.actions, *take.driven_owners) if owner in self._inputs]
        if not owners:
            return "It moves none of the objects that are exported"
        reasons = {owner: self._why_not_written(owner) for owner in owners}
        if take.actions and any(
            reasons.values()
        ):  # imported clips also key what they do not move, and that alone makes no clip
            moving = {owner: reason for owner, reason in reasons.items() if _moves(owner, take.actions[owner])}
            reasons = moving or reasons
        return next(iter(reasons.values())) if all(reasons.values()) else ""

    def _why_not_written(self, owner: ID) -> str:
        capabilities = self._write_options.capabilities()
        if isinstance(owner, Object) or (isinstance(owner, Curve) and owner.use_path):
            is_written = not capabilities.only_skins_move or (capabilities.skins and self._moves_a_skin(owner))
            return "" if is_written else f"{self._label} animates only meshes that bones move"
        if isinstance(owner, Key):
            is_written = capabilities.morphs or bone_limits(self._write_options) is not None
            return "" if is_written else f"{self._label} has no shape keys. Armature > Fit Bones plays them with bones"
        if isinstance(owner, Material | NodeTree):
            return "" if capabilities.material_clips else f"This {self._label} file can hold no material animation"
        return "It animates only settings that no format holds"

    def _moves_a_skin(self, owner: ID) -> bool:
        return owner in self._skins_and_armatures or owner in self._skin_inputs

    @cached_property
    def _skins_and_armatures(self) -> set[Object]:
        """A mesh that is parented to a bone becomes a skin too."""
        skins = [obj for obj in self._exported if obj.type == "MESH" and (armatures_of(obj) or _has_bone_parent(obj))]
        return {*skins, *(armature for obj in skins for armature in armatures_of(obj))}

    @cached_property
    def _skin_inputs(self) -> set[ID]:
        return Dependencies().upstream(self._skins_and_armatures) if self._skins_and_armatures else set()


def _has_bone_parent(obj: Object) -> bool:
    while obj.parent and obj.parent_type != "BONE":
        obj = obj.parent
    return obj.parent is not None


def _moves(owner: ID, action: ActionSlotRef) -> bool:
    """Whether an action's values vary, or differ from the default pose that the owner's import stored."""
    defaults = default_pose.load(owner)
    for fcurve in action.fcurves():
        if fcurve.mute:
            continue
        values = compat.read_array(fcurve.keyframe_points, "co", np.float32, width=2)[:, 1]
        default_value = defaults.get(fcurve.data_path, [])[fcurve.array_index : fcurve.array_index + 1]
        values = np.append(values, default_value)
        if len(fcurve.modifiers) or (np.abs(values - values[:1]) > SAME_VALUE).any():
            return True
    return False
