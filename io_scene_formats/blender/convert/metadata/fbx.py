"""Which take of an FBX file each imported action belongs to.

Blender's importers say so only in the actions' names, and those may be cut short. `wm.fbx_import` makes an action for
each take and layer, called `take` or `take|layer`, with a slot for each owner. `import_scene.fbx` makes one for each
owner too, and puts `owner|` in front.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import bpy
from bpy.types import ID, Action

from ...animation.takes import ActionSlotRef
from ...common import compat

BINARY_SIGNATURE = b"Kaydara FBX Binary"
VERSION_BYTES = slice(23, 27)
TEXT_VERSION = re.compile(rb"FBXVersion:\s*(\d{4})")
OLDEST_VERSION = 7100  # that `import_scene.fbx` reads
# In a binary file: the record's name, its id if it has one, and the length of the string that follows.
BINARY_STACK = re.compile(rb"\x0eAnimationStackL.{8}S(.{4})", re.DOTALL)
BINARY_TAKE = re.compile(rb"\x04TakeS(.{4})", re.DOTALL)
TEXT_STACK = re.compile(rb'^\s*AnimationStack:[^"\n]*"AnimStack::([^"\n]*)"', re.MULTILINE)
TEXT_TAKE = re.compile(rb'^\s*Take:\s*"([^"\n]*)"', re.MULTILINE)
# The connection of a curve to one component of an animated property: the property's id, and the component.
BINARY_COMPONENT = re.compile(rb"\x01CS\x02\0\0\0OPL.{8}L(.{8})S\x03\0\0\0d\|([XYZ])", re.DOTALL)
TEXT_COMPONENT = re.compile(rb'C:\s*"OP",\s*-?\d+,\s*(-?\d+),\s*"d\|([XYZ])"')
NUMBER = re.compile(r"\.\d{3,}$")  # what Blender adds to a name that is taken
CUT_BYTES = 56  # a name of this length may have been cut, to make room for such a number


class Part(NamedTuple):
    """What one layer of a take does to one owner."""

    take: int  # a position among the file's takes
    owner: ID
    use: ActionSlotRef


def take_names(data: bytes) -> list[str]:
    """In the file's order. Since FBX 7 a take is called an animation stack."""
    if data.startswith(BINARY_SIGNATURE):
        matches = list(BINARY_STACK.finditer(data)) or list(BINARY_TAKE.finditer(data))
        strings = [data[match.end() : match.end() + int.from_bytes(match[1], "little")] for match in matches]
        names = [string.partition(b"\0\1")[0] for string in strings]
    else:
        names = TEXT_STACK.findall(data) or TEXT_TAKE.findall(data)
    return [name.decode("utf-8", "replace").replace("&quot;", '"') for name in names]


def has_curves_without_x(data: bytes) -> bool:
    """Whether some location, rotation or scale is animated in Y or Z only."""
    pattern = BINARY_COMPONENT if data.startswith(BINARY_SIGNATURE) else TEXT_COMPONENT
    connections = pattern.findall(data)
    with_x = {animated for animated, component in connections if component == b"X"}
    return any(animated not in with_x for animated, _ in connections)


def version_of(data: bytes) -> int:
    """Such as 7400, or 0 for a text file that does not say."""
    if data.startswith(BINARY_SIGNATURE):
        return int.from_bytes(data[VERSION_BYTES], "little")
    match = TEXT_VERSION.search(data)
    return int(match[1]) if match else 0


def suits_older_importer(data: bytes) -> bool:
    return data.startswith(BINARY_SIGNATURE) and version_of(data) >= OLDEST_VERSION


def parts_from_slots(takes: list[str], owners: list[ID]) -> Iterator[Part]:
    """After `wm.fbx_import`. An action that fits no take is added to `takes` under its own name."""
    owners_by_slot: dict[tuple[str, str], ID] = {(owner.id_type, owner.name): owner for owner in owners}
    seen: set[int] = set()
    for action in _in_order_of_creation():
        fitting = [take for take, name in enumerate(takes) if _may_stand_for(action, name)]
        if not fitting:
            fitting = [len(takes)]
            takes.append(action.name)
        take = min(fitting, key=lambda take: (-_shared_length(action, takes[take]), take in seen))
        seen.add(take)
        for slot in action.slots:
            owner = owners_by_slot.get((slot.target_id_type, slot.name_display))
            if owner:
                yield Part(take, owner, ActionSlotRef(action, slot))


def parts_from_names(takes: list[str], owners: list[ID]) -> Iterator[Part]:
    """After `import_scene.fbx`, which goes through the takes in order."""
    owners_by_start: dict[str, list[ID]] = {}
    for owner in owners:
        owners_by_start.setdefault(_start_of(owner.name), []).append(owner)
    seen: set[tuple[int, ID]] = set()
    current_take = 0
    for action in _in_order_of_creation():
        use = ActionSlotRef(action, action.slots[0] if compat.SLOTTED_ACTIONS and action.slots else None)
        ranks = {}
        for owner in owners_by_start.get(_start_of(action.name), ()):
            for take in range(current_take, len(takes)):
                name = f"{owner.name}|{takes[take]}"
                if _may_stand_for(action, name) and _can_play(owner, use):
                    ranks[take, owner] = (-_shared_length(action, name), (take, owner) in seen, take)
        if ranks:
            current_take, owner = min(ranks, key=ranks.__getitem__)
            seen.add((current_take, owner))
            yield Part(current_take, owner, use)


def _in_order_of_creation() -> list[Action]:
    return sorted(bpy.data.actions, key=lambda action: action.session_uid)


def _start_of(name: str) -> str:
    """What an owner's name and the names of its actions have in common, even in four-byte characters."""
    return name.partition("|")[0][: CUT_BYTES // 4]


def _may_stand_for(action: Action, name: str) -> bool:
    """Whether Blender could have made the action's name from `name`, with or without a layer after it."""
    for stem in (action.name, NUMBER.sub("", action.name)):
        was_cut = len(stem.encode()) >= CUT_BYTES and f"{name}|".startswith(stem)
        if was_cut or f"{stem}|".startswith(f"{name}|"):
            return True
    return False


def _shared_length(action: Action, name: str) -> int:
    """How much of the action's name a fitting `name` explains."""
    is_whole = action.name.startswith(name)
    return len(name) if is_whole else min(len(name), len(NUMBER.sub("", action.name)))


def _can_play(owner: ID, use: ActionSlotRef) -> bool:
    """An object, its material and its camera may all have one name."""
    with suppress(ValueError):
        for fcurve in use.fcurves():
            owner.path_resolve(fcurve.data_path)
        return True
    return False
