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
OLDEST_VERSION = 7100  # the oldest that `import_scene.fbx` reads
# In a binary file: the record's name, its id if it has one, and the length of the string that follows.
BINARY_STACK = re.compile(rb"\x0eAnimationStackL.{8}S(.{4})", re.DOTALL)
BINARY_TAKE = re.compile(rb"\x04TakeS(.{4})", re.DOTALL)
TEXT_STACK = re.compile(rb'^\s*AnimationStack:[^"\n]*"AnimStack::([^"\n]*)"', re.MULTILINE)
TEXT_TAKE = re.compile(rb'^\s*Take:\s*"([^"\n]*)"', re.MULTILINE)
# The connection of a curve to one component of an animated property: the property's id, and the component.
BINARY_COMPONENT = re.compile(rb"\x01CS\x02\0\0\0OPL.{8}L(.{8})S\x03\0\0\0d\|([XYZ])", re.DOTALL)
TEXT_COMPONENT = re.compile(rb'C:\s*"OP",\s*-?\d+,\s*(-?\d+),\s*"d\|([XYZ])"')
NUMBER_SUFFIX = re.compile(r"\.\d{3,}$")  # what Blender adds to a name that is taken
CUT_BYTES = 56  # a name of this length may have been cut, to make room for such a number


class TakeLayer(NamedTuple):
    """The action by which one layer of a take animates one owner."""

    take: int  # a position among the file's takes
    owner: ID
    use: ActionSlotRef


def take_names(data: bytes) -> list[str]:
    """The names of the takes, in file order. Since FBX 7 a take is called an animation stack."""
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
    """The FBX version, such as 7400, or 0 for a text file that states none."""
    if data.startswith(BINARY_SIGNATURE):
        return int.from_bytes(data[VERSION_BYTES], "little")
    match = TEXT_VERSION.search(data)
    return int(match[1]) if match else 0


def suits_older_importer(data: bytes) -> bool:
    return data.startswith(BINARY_SIGNATURE) and version_of(data) >= OLDEST_VERSION


def layers_from_slots(takes: list[str], owners: list[ID]) -> Iterator[TakeLayer]:
    """The layers that `wm.fbx_import` made. An action that matches no take is added to `takes` under its own name."""
    owners_by_slot: dict[tuple[str, str], ID] = {(owner.id_type, owner.name): owner for owner in owners}
    seen: set[int] = set()
    for action in _in_order_of_creation():
        matching = [take for take, name in enumerate(takes) if _could_be_named_after(action, name)]
        if not matching:
            matching = [len(takes)]
            takes.append(action.name)
        take = min(matching, key=lambda take: (-_matched_length(action, takes[take]), take in seen))
        seen.add(take)
        for slot in action.slots:
            owner = owners_by_slot.get((slot.target_id_type, slot.name_display))
            if owner:
                yield TakeLayer(take, owner, ActionSlotRef(action, slot))


def layers_from_names(takes: list[str], owners: list[ID]) -> Iterator[TakeLayer]:
    """The layers that `import_scene.fbx` made. It goes through the takes in order."""
    owners_by_prefix: dict[str, list[ID]] = {}
    for owner in owners:
        owners_by_prefix.setdefault(_name_prefix(owner.name), []).append(owner)
    seen: set[tuple[int, ID]] = set()
    current_take = 0
    for action in _in_order_of_creation():
        use = ActionSlotRef(action, action.slots[0] if compat.SLOTTED_ACTIONS and action.slots else None)
        ranks = {}
        for owner in owners_by_prefix.get(_name_prefix(action.name), ()):
            for take in range(current_take, len(takes)):
                name = f"{owner.name}|{takes[take]}"
                if _could_be_named_after(action, name) and _can_play(owner, use):
                    ranks[take, owner] = (-_matched_length(action, name), (take, owner) in seen, take)
        if ranks:
            current_take, owner = min(ranks, key=ranks.__getitem__)
            seen.add((current_take, owner))
            yield TakeLayer(current_take, owner, use)


def _in_order_of_creation() -> list[Action]:
    return sorted(bpy.data.actions, key=lambda action: action.session_uid)


def _name_prefix(name: str) -> str:
    """The start that an owner's name shares with its actions' names, even if those were cut in 4-byte characters."""
    return name.partition("|")[0][: CUT_BYTES // 4]


def _could_be_named_after(action: Action, name: str) -> bool:
    """Whether Blender could have made the action's name from `name`, with or without a layer after it."""
    for stem in (action.name, NUMBER_SUFFIX.sub("", action.name)):
        was_cut = len(stem.encode()) >= CUT_BYTES and f"{name}|".startswith(stem)
        if was_cut or f"{stem}|".startswith(f"{name}|"):
            return True
    return False


def _matched_length(action: Action, name: str) -> int:
    """How many characters of the action's name come from `name`, which must match it."""
    is_whole = action.name.startswith(name)
    return len(name) if is_whole else min(len(name), len(NUMBER_SUFFIX.sub("", action.name)))


def _can_play(owner: ID, use: ActionSlotRef) -> bool:
    """Whether the owner has all of the action's properties. An object, its material and its camera may share a name."""
    with suppress(ValueError):
        for fcurve in use.fcurves():
            owner.path_resolve(fcurve.data_path)
        return True
    return False
