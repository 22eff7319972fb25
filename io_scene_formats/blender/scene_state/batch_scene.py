"""A shortcut for large batches: evaluating each model in a copy of the scene that contains only its objects.

Each change of frame, action or visibility costs Blender time in proportion to the whole scene, so a batch that stayed
in the user's scene would take time in proportion to the square of its size.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import bpy
from bpy.types import ID, Object, Scene, ViewLayer

from ..animation.dependencies import has_drivers, has_frame_handlers
from ..common.compat import current_view_layer, present
from .handlers import handlers_paused
from .restore import WorkingScene, restore_values, scene_restored
from .snapshot import SceneSnapshot

MIN_MODELS = 8  # for fewer, copying the scene does not pay


@dataclass(frozen=True)
class BatchScene:
    """A scene with all the settings of the user's, and none of its objects."""

    snapshot: SceneSnapshot
    scene: Scene
    view_layer: ViewLayer
    evaluated_blocks: set[ID]  # the data-blocks that Blender evaluates in the user's scene

    @contextmanager
    def restored(self, objects: list[Object]) -> Iterator[WorkingScene]:
        """`scene_restored` for one model, in the copy unless the model's objects would evaluate differently there."""
        snapshot = self.snapshot
        inputs = self._inputs(objects)
        if not inputs or any(map(_needs_whole_scene, inputs)):
            current_view_layer().update()  # earlier models have left the user's scene with edits to evaluate
            restore_values(snapshot.animated_values)
            with scene_restored(snapshot) as working_scene:
                yield working_scene
            return
        values = {block: snapshot.animated_values[block] for block in inputs if block in snapshot.animated_values}
        with self._containing(objects):
            restore_values(values)  # the first evaluation has discarded them
            with scene_restored(snapshot, values=values) as working_scene:
                yield working_scene

    def _inputs(self, objects: list[Object]) -> set[ID]:
        """The data-blocks that a scene with these objects evaluates, as far as they can affect a model."""
        scene = self.snapshot.scene
        return self.snapshot.animation.dependencies.upstream([*objects, *filter(None, (scene.camera, scene.world))])

    @contextmanager
    def _containing(self, objects: list[Object]) -> Iterator[None]:
        """Make the copy current. Objects that the user's scene does not evaluate stay out, as they are disabled."""
        top_objects = self.scene.collection.objects
        override = bpy.context.temp_override(scene=self.scene, view_layer=self.view_layer)
        with handlers_paused(), ExitStack() as links, override:
            for obj in filter(self.evaluated_blocks.__contains__, objects):
                top_objects.link(obj)
                links.callback(top_objects.unlink, obj)
            self.view_layer.update()
            yield


@contextmanager
def batch_scene_for(snapshot: SceneSnapshot, model_count: int, *, plays_timeline: bool) -> Iterator[BatchScene | None]:
    """None if a copy would not pay, or would evaluate differently, as when the clip is the scene's own timeline."""
    if model_count < MIN_MODELS or plays_timeline or _has_scene_wide_effects(snapshot):
        yield None
        return
    with scene_restored(snapshot):
        evaluated_blocks = {present(block.original) for block in bpy.context.evaluated_depsgraph_get().ids}
        copy = snapshot.scene.copy()
        try:
            _unlink_all(copy.collection)
            yield BatchScene(snapshot, copy, copy.view_layers[current_view_layer().name], evaluated_blocks)
        finally:
            bpy.data.scenes.remove(copy)


def _unlink_all(collection: bpy.types.Collection) -> None:
    for child in list(collection.children):
        collection.children.unlink(child)
    for obj in list(collection.objects):
        collection.objects.unlink(obj)


def _has_scene_wide_effects(snapshot: SceneSnapshot) -> bool:
    """Whether something in the scene can move objects that do not refer to it."""
    scene = snapshot.scene
    has_simulations = bool(snapshot.simulated_objects or scene.rigidbody_world)
    return has_simulations or scene in snapshot.animation.owners or has_frame_handlers()


def _needs_whole_scene(block: ID) -> bool:
    """A driver can read anything. Metaballs merge, children are instanced and forces act without any reference."""
    if has_drivers(block):
        return True
    if not isinstance(block, Object):
        return False
    reacts_to_forces = any(modifier.type in ("PARTICLE_SYSTEM", "FLUID") for modifier in block.modifiers)
    return reacts_to_forces or block.type == "META" or block.instance_type in ("VERTS", "FACES")
