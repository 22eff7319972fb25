"""Which takes an export writes: those that the option `clips` names, or else those ticked in the Clips panel.

A take that is not ticked is marked in the record of each of its actions, so the mark follows renaming and appending.
The take of the drivers has no action, and is marked in the scene's record.
"""

from dataclasses import replace

from bpy.types import ID, Action

from ...formats.optimize import matches_any
from ...model.messages import Report
from ..common import stored
from .find_takes import ModelAnimation
from .takes import Take

STORED_KEY = "unticked"  # a list with the `_take_key` of each take of the action that is not ticked


def _marked_blocks(take: Take) -> set[ID]:
    return {take.scene} if take.scene else {ref.action for ref in take.actions.values()}


def _take_key(take: Take, block: ID) -> str:
    """An action may be in several takes, by its slots and NLA tracks. The key of the take of its own name is empty."""
    return "" if take.scene or take.name == stored.name_of(block, stored.load(block)) else take.name


def _unticked_keys(block: ID) -> list[str]:
    return list(stored.load(block).get(STORED_KEY, []))


def is_ticked(take: Take) -> bool:
    blocks = _marked_blocks(take)
    return not blocks or take.is_scene or any(_take_key(take, block) not in _unticked_keys(block) for block in blocks)


def set_ticked(take: Take, *, ticked: bool) -> None:
    for block in _marked_blocks(take):
        key = _take_key(take, block)
        others = [other for other in _unticked_keys(block) if other != key]
        stored.change(block, (STORED_KEY,), (others if ticked else [*others, key]) or None)


def is_chosen(take: Take, patterns: list[str]) -> bool:
    """`patterns` are the names in the option `clips`."""
    return matches_any(take.name, patterns) if patterns else is_ticked(take)


def with_chosen_takes(animation: ModelAnimation, patterns: list[str], report: Report) -> ModelAnimation:
    """The animation without the takes, and without the warnings of actions, that the user does not want."""

    def is_wanted(action: Action) -> bool:
        return matches_any(action.name, patterns) if patterns else "" not in _unticked_keys(action)

    takes = []
    for take in animation.takes:
        if is_chosen(take, patterns):
            takes.append(take)
        elif not patterns:
            report.note("The clip was left out, as it is not ticked in the Clips panel", take.name)
    return replace(
        animation,
        takes=takes,
        unmatched_actions=[ref for ref in animation.unmatched_actions if is_wanted(ref.action)],
        actions_off_tracks=list(filter(is_wanted, animation.actions_off_tracks)),
    )
