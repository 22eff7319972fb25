"""Actions that nothing uses. Animators keep a character's other clips so, and only their paths tell whose they are."""

from __future__ import annotations

from collections.abc import Iterable

import bpy
from bpy.types import ID, Action, AnimData, Key, Object

from ..common import compat
from .default_pose import part_of
from .dependencies import Dependencies, constraints_of
from .takes import ActionSlotRef, action_uses

LEAST_FIT = 0.5  # an owner must have more than this share of the bones or shape keys that an action names


def unused(animations: Iterable[AnimData], dependencies: Dependencies) -> list[ActionSlotRef]:
    """The actions, or their slots, that are neither in use, on an NLA track, nor played by a constraint."""
    in_use = {use for animation in animations for use in action_uses(animation)}
    uses = [ActionSlotRef(action, slot) for action in bpy.data.actions for slot in compat.slots_of(action)]
    return [use for use in uses if use not in in_use and not _serves_constraint(use.action, dependencies)]


def _serves_constraint(action: Action, dependencies: Dependencies) -> bool:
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


def best_owner(use: ActionSlotRef, parts: dict[ID, set[str]]) -> ID | None:
    """The owner that an action fits best. Among equals, the one after which its slot is named, or else the first."""
    named_parts = {part_of(fcurve.data_path) for fcurve in use.fcurves()} - {""}
    slot_name = use.slot.name_display if use.slot else ""

    def fit(owner: ID) -> tuple[int, bool]:
        return len(named_parts & parts[owner]), owner.name == slot_name

    best = max(parts, key=fit, default=None)
    if best is None or len(named_parts & parts[best]) <= LEAST_FIT * len(named_parts):
        return None
    return best
