"""Actions that nothing uses. Animators keep a character's other clips this way; only the data paths tell the owner."""

from __future__ import annotations

from collections.abc import Iterable

import bpy
from bpy.types import ID, Action, AnimData, Key, Object

from ..common import compat
from .default_pose import part_of
from .dependencies import Dependencies, constraints_of
from .takes import ActionSlotRef, actions_of

MIN_MATCH = 0.5  # an owner must have more than this share of the bones or shape keys that an action names


def find_unused(animations: Iterable[AnimData], dependencies: Dependencies) -> list[ActionSlotRef]:
    """The actions, or their slots, that are neither assigned, on an NLA track, nor played by a constraint."""
    in_use = {ref for animation in animations for ref in actions_of(animation)}
    refs = [ActionSlotRef(action, slot) for action in bpy.data.actions for slot in compat.slots_of(action)]
    return [ref for ref in refs if ref not in in_use and not _is_used_by_constraint(ref.action, dependencies)]


def _is_used_by_constraint(action: Action, dependencies: Dependencies) -> bool:
    if action.users <= action.use_fake_user:
        return False
    constraints = (constraint for user in dependencies.users[action] for constraint in constraints_of(user))
    return any(getattr(constraint, "action", None) == action for constraint in constraints)


def parts_by_owner(objects: list[Object]) -> dict[ID, set[str]]:
    """The paths of each armature's bones and each mesh's shape keys. Armatures that have children come first."""
    parts: dict[ID, set[str]] = {}
    parents = {obj.parent for obj in objects}
    for obj in sorted(objects, key=lambda obj: obj not in parents):
        if obj.pose:
            parts[obj] = {bone.path_from_id() for bone in obj.pose.bones}
        keys: Key | None = getattr(obj.data, "shape_keys", None)
        if keys and keys not in parts:
            parts[keys] = {key.path_from_id() for key in keys.key_blocks}
    return parts


def best_owner(ref: ActionSlotRef, parts: dict[ID, set[str]]) -> ID | None:
    """The owner that matches an action best. Among equals, the owner that has the slot's name, or else the first."""
    named_parts = {part_of(fcurve.data_path) for fcurve in ref.fcurves()} - {""}
    slot_name = ref.slot.name_display if ref.slot else ""

    def score(owner: ID) -> tuple[int, bool]:
        return len(named_parts & parts[owner]), owner.name == slot_name

    best = max(parts, key=score, default=None)
    if best is None or len(named_parts & parts[best]) <= MIN_MATCH * len(named_parts):
        return None
    return best
