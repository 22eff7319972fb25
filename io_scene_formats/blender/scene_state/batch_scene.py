"""Where each model of an export is evaluated: in the user's scene, or in a large batch in a copy with only its objects.

Each change of frame, action or visibility costs Blender time in proportion to the whole scene, so a batch that stayed
in the user's scene would take time in proportion to the square of its size.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import ID, Object

from ..animation.dependencies import has_drivers
from ..common.compat import current_view_layer, present
from ..common.temporary_changes import TemporaryChanges
from ..exporter.clips.plain_motion import has_frame_handlers
from .restore import restore, scene_kept
from .simulations import Simulations
from .snapshot import SceneSnapshot

LEAST_MODELS_APART = 8  # for fewer, copying the scene does not pay

Kept = tuple[TemporaryChanges, Simulations]


class BatchScene(ExitStack):
    """For several models, use it in a `with` statement around the gathering of all."""

    def __init__(self, model_count: int, *, plays_scene: bool) -> None:
        """`plays_scene` is whether the clip is the scene's own timeline."""
        super().__init__()
        self.survey = SceneSnapshot()
        self._plays_scene = plays_scene
        self._goes_apart = model_count >= LEAST_MODELS_APART and not plays_scene and _is_plain(self.survey)
        self._layer_name = current_view_layer().name
        self._copy: bpy.types.Scene | None = None
        self._evaluated: set[ID] = set()  # what Blender evaluates in the user's scene

    @contextmanager
    def evaluating(self, objects: list[Object]) -> Iterator[Kept]:
        """Within this, the current scene is one that evaluates the objects as the user's does."""
        survey = self.survey
        inputs = self._inputs(objects) if self._goes_apart else set()
        if not inputs or any(map(_needs_whole_scene, inputs)):
            if self._copy:  # earlier models have left the user's scene with edits to evaluate
                current_view_layer().update()
                restore(survey.keyed_values)
            with scene_kept(survey, survey.keyed_values, simulate=self._plays_scene) as kept:
                yield kept
            return
        keyed_values = {block: survey.keyed_values[block] for block in inputs if block in survey.keyed_values}
        with self._apart(objects):
            restore(keyed_values)  # which the first evaluation has reset
            with scene_kept(survey, keyed_values, simulate=False) as kept:
                yield kept

    def _inputs(self, objects: list[Object]) -> set[ID]:
        """All that a scene with these objects evaluates, as far as a model can show it."""
        scene = self.survey.scene
        return self.survey.dependencies.upstream([*objects, *filter(None, (scene.camera, scene.world))])

    @contextmanager
    def _apart(self, objects: list[Object]) -> Iterator[None]:
        """Objects that the user's scene does not evaluate stay out, until the export reveals them."""
        scene = self._copy or self._copy_scene()
        view_layer = scene.view_layers[self._layer_name]
        with ExitStack() as links, bpy.context.temp_override(scene=scene, view_layer=view_layer):
            for obj in filter(self._evaluated.__contains__, objects):
                scene.collection.objects.link(obj)
                links.callback(scene.collection.objects.unlink, obj)
            view_layer.update()
            yield

    def _copy_scene(self) -> bpy.types.Scene:
        """With all of its settings, and none of its objects."""
        survey = self.survey
        self.enter_context(scene_kept(survey, survey.keyed_values, simulate=False))
        self._evaluated = {present(block.original) for block in bpy.context.evaluated_depsgraph_get().ids}
        self._copy = survey.scene.copy()
        self.callback(bpy.data.scenes.remove, self._copy)
        top = self._copy.collection
        for collection in list(top.children):
            top.children.unlink(collection)
        for obj in list(top.objects):
            top.objects.unlink(obj)
        return self._copy


def _is_plain(survey: SceneSnapshot) -> bool:
    """Whether nothing in the scene can move objects that do not refer to it."""
    scene = survey.scene
    return not (survey.simulated or scene.rigidbody_world or scene in survey.animations or has_frame_handlers())


def _needs_whole_scene(block: ID) -> bool:
    """A driver can read anything. Metaballs merge, children are copied and forces act, without being referred to."""
    if has_drivers(block):
        return True
    if not isinstance(block, Object):
        return False
    feels_forces = any(modifier.type in ("PARTICLE_SYSTEM", "FLUID") for modifier in block.modifiers)
    return feels_forces or block.type == "META" or block.instance_type in ("VERTS", "FACES")
