"""The one owner of an export's changes to the scene. It undoes them all, however the export ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..common import compat
from ..common.temporary_changes import TemporaryChanges
from .editors import editors_pinned
from .hair import restore_hair, tag_deformers
from .modes import leave_edit_modes
from .simulations import simulations_protected
from .snapshot import AnimatedValues, SceneSnapshot


class WorkingScene(NamedTuple):
    changes: TemporaryChanges  # every change to the scene goes through this, or through one of its blocks
    simulation_start: int | None  # the first frame of the simulations that run; None if none does


@contextmanager
def scene_restored(
    snapshot: SceneSnapshot, *, values: AnimatedValues | None = None, rerun_rigid_bodies: bool = False
) -> Iterator[WorkingScene]:
    """Evaluate the user's latest edits. At the end undo all changes, and restore what evaluating has changed.

    `values` is for a scene with only some of the objects: the snapshot's animated values that it can lose.
    """
    scene = compat.current_scene()
    view_layer = compat.current_view_layer()
    frame = scene.frame_current
    subframe = scene.frame_subframe
    camera = scene.camera  # a change of frame switches to the camera that a marker binds
    hair_states = snapshot.hair_states if values is None else {}
    changes = TemporaryChanges()
    with (
        editors_pinned(),
        simulations_protected(
            scene, snapshot.simulated_objects, snapshot.visibility, rerun_rigid_bodies=rerun_rigid_bodies
        ) as simulations,
    ):
        try:
            with changes:
                leave_edit_modes(changes)
                view_layer.update()
                yield WorkingScene(changes, simulations.first_frame if simulations.exist else None)
        finally:
            view_layer.update()
            tag_deformers(restore_hair(hair_states))
            view_layer.update()
            if changes.any_made or simulations.have_changed():
                simulations.restore(frame, subframe, hair_states)
            if scene.camera != camera:
                scene.camera = camera
            restore_values(snapshot.animated_values if values is None else values)


def restore_values(values: AnimatedValues) -> None:
    """Set the properties to these values, and evaluate the scene with them."""
    for own_values in values.values():
        for prop, value in own_values.items():
            prop.set(value)
    compat.current_view_layer().update()
