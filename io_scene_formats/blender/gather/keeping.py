"""Leaving the user's scene as it was, whatever an export does to evaluate it and however that ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import bpy
from bpy.types import ID, AnimData

from .. import compat
from .settings import Setting, SettingValue
from .simulations import Simulations
from .state import Changes
from .takes import action_uses


@contextmanager
def scene_kept(*, simulate: bool) -> Iterator[tuple[Changes, Simulations]]:
    """Evaluate the user's latest edits, and afterwards put back the changes, the frame and all that it resets.

    Simulations that are out of date show what their caches hold, but with `simulate` rigid bodies run afresh.
    """
    scene = compat.current_scene()
    view_layer = compat.current_view_layer()
    view_layer.update()
    frame = scene.frame_current
    subframe = scene.frame_subframe
    keyed_values = _keyed_values()
    simulations = Simulations(scene)
    changes = Changes()
    with ExitStack() as locks:
        simulations.lock_unrepeatable(locks, rigid_bodies=not simulate)
        simulations.find_zone_extent()
        try:
            with changes:
                changes.leave_edit_mode()
                view_layer.update()
                yield changes, simulations
        finally:
            view_layer.update()
            if changes.any_made or simulations.are_disturbed():
                simulations.restore(frame, subframe)
            for setting, value in keyed_values.items():
                setting.set(value)
            view_layer.update()


def animated_blocks() -> dict[ID, AnimData]:
    """Every data-block of the file that has animation data, including the node trees inside others."""
    blocks: list[ID] = []
    for member in bpy.data.bl_rna.properties:
        if member.type == "COLLECTION" and member.identifier != "all_ids":
            collection = getattr(bpy.data, member.identifier)
            if collection and hasattr(collection[0], "animation_data"):
                blocks += collection
    blocks += [block.node_tree for block in blocks if getattr(block, "node_tree", None)]  # type: ignore[attr-defined]
    return {block: animation for block in blocks if (animation := getattr(block, "animation_data", None))}


def _keyed_values() -> dict[Setting, SettingValue]:
    """Changing the frame discards what the user has set and not yet keyed, on anything that an action animates."""
    values = {}
    for block, animation in animated_blocks().items():
        paths = dict.fromkeys(fcurve.data_path for use in action_uses(animation) for fcurve in use.fcurves())
        for path in paths:
            with suppress(ValueError):  # such as the path of a bone that was deleted
                setting = Setting(block, path)
                values[setting] = setting.get()
    return values
