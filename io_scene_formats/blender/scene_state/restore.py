"""Leaving the user's scene as it was, whatever an export does to evaluate it and however that ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..common import compat
from ..common.temporary_changes import TemporaryChanges
from .simulations import Simulations
from .snapshot import KeyedValues, SceneSnapshot


@contextmanager
def scene_kept(
    survey: SceneSnapshot, keyed_values: KeyedValues, *, simulate: bool
) -> Iterator[tuple[TemporaryChanges, Simulations]]:
    """Evaluate the user's latest edits, and afterwards put back the changes, the frame and all that it resets.

    `keyed_values` are those of the survey's that the current scene can reset.
    Simulations that are out of date show what their caches hold, but with `simulate` rigid bodies run afresh.
    """
    scene = compat.current_scene()
    view_layer = compat.current_view_layer()
    frame = scene.frame_current
    subframe = scene.frame_subframe
    simulations = Simulations(scene, survey.simulated, survey.visibility)
    changes = TemporaryChanges()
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
            restore(keyed_values)


def restore(keyed_values: KeyedValues) -> None:
    """Set the values again, and evaluate them."""
    for values in keyed_values.values():
        for setting, value in values.items():
            setting.set(value)
    compat.current_view_layer().update()
