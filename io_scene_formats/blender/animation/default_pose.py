"""The pose that an imported file has with no clip playing, which Blender forgets as soon as an action plays.

It is stored on each animated owner by data path. Each bone also stores the name and the rest matrix that it had, so
the pose follows a renamed bone, and becomes invalid once a bone's rest matrix has changed.
"""

from __future__ import annotations

import re

import numpy as np
from bpy.types import ID, Object, PoseBone

from ...model.types import Values
from ..common import compat, stored
from .dependencies import animation_of

# A bone or a shape key at the start of a data path.
NAMED_PART = re.compile(r'(?:pose\.bones|key_blocks)\["(?:[^"\\]|\\.)*"\]')
SAME_REST = 1e-4  # relative; entering and leaving Edit Mode rounds the matrices again


def store(owner: ID, values: Values) -> None:
    """Add values, by data path, to the owner's default pose. Values that are stored already are kept."""
    stored.store(owner, rest=values | load(owner))
    for bone in _bones_of(owner):
        stored.store(bone, imported={"path": bone.path_from_id(), "rest": _rest_of(bone).tolist()})


def load(owner: ID) -> Values:
    """The owner's default pose by the current data paths. Empty if it has become invalid."""
    values: Values = stored.load(owner).get("rest", {})
    if not values:
        return {}
    records = {bone: record for bone in _bones_of(owner) if (record := stored.load(bone).get("imported"))}
    if not all(_has_same_rest(bone, record["rest"]) for bone, record in records.items()):
        return {}
    if records:
        new_parts = {}
        for bone, record in records.items():
            # A duplicated bone has its original's record.
            if record["path"] not in new_parts or record["path"] == bone.path_from_id():
                new_parts[record["path"]] = bone.path_from_id()
    else:
        new_parts = _renamed_parts(owner, values)
    renamed = {}
    for path, value in values.items():
        part = part_of(path)
        renamed[new_parts.get(part, part) + path.removeprefix(part)] = value
    return renamed


def _bones_of(owner: ID) -> list[PoseBone]:
    return list(owner.pose.bones) if isinstance(owner, Object) and owner.pose else []


def _rest_of(bone: PoseBone) -> np.ndarray:
    return np.array(bone.bone.matrix_local, float)[:3]


def _has_same_rest(bone: PoseBone, rest_at_import: list[list[float]]) -> bool:
    rest = _rest_of(bone)
    return np.allclose(rest, rest_at_import, rtol=0, atol=SAME_REST * np.abs(rest).max())


def part_of(path: str) -> str:
    """The path of the bone or shape key with which a data path starts. Empty if it starts with neither."""
    match = NAMED_PART.match(path)
    return match[0] if match else ""


def _renamed_parts(owner: ID, values: Values) -> dict[str, str]:
    """The new path for each old path of a renamed shape key, or of a renamed bone that version 1.0 imported.

    These have no record of their own. But Blender renames them in the F-curves of an imported action, which are in
    the order of the stored values.
    """
    animation = animation_of(owner)
    if animation is None or animation.action is None or "clip" not in stored.load(animation.action):
        return {}
    fcurves = compat.fcurves_of(animation.action, compat.slot_of(animation))
    old_parts = dict.fromkeys(filter(None, map(part_of, values)))
    new_parts = dict.fromkeys(filter(None, (part_of(fcurve.data_path) for fcurve in fcurves)))
    removed = [part for part in old_parts if part not in new_parts]
    added = [part for part in new_parts if part not in old_parts]
    return dict(zip(removed, added, strict=False)) if len(added) >= len(removed) else {}
