"""What an import changes in the user's own scene: the selection, the world and the camera."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ...geometry.animation.frame_rate import frame_rate_of
from ...model.animation import Clip
from ...model.messages import Report
from ...model.scene import Scene
from .. import hooks
from ..common import compat, lights_cameras
from .clips.fcurves import as_frames
from .new_data import NewData


def select_and_hide(scene: Scene, objects: dict[int, bpy.types.Object]) -> None:
    """Select the objects of visible nodes, make the first of them active, and hide the others."""
    to_hide = []
    for index, obj in objects.items():
        if scene.nodes[index].visible:
            _select(obj)
        else:
            to_hide.append(obj)
    for obj in to_hide:  # afterwards, as each change of visibility makes the next selection slow
        obj.hide_viewport = True
        obj.hide_render = True
    shown = (obj for obj in objects.values() if obj.visible_get())
    compat.current_view_layer().objects.active = next(shown, None)


def _select(obj: bpy.types.Object) -> None:
    try:
        obj.select_set(state=True)
    except RuntimeError:  # its collection is switched off
        return


def apply_ambient_light(scene: Scene, blocks: NewData, report: Report) -> None:
    """The ambient light becomes the world, unless the user has set one up."""
    if scene.ambient is None:
        return
    blender_scene = compat.current_scene()
    if blender_scene.world is not None and not lights_cameras.is_factory_world(blender_scene.world):
        report.note("The scene has a world of its own, so the ambient light was not applied")
        return
    world = blocks.new_world("Ambient")
    lights_cameras.set_ambient(world, scene.ambient)
    blender_scene.world = world


def choose_camera(scene: Scene, objects: dict[int, bpy.types.Object]) -> None:
    """A scene without a camera gets the first new one. New objects that follow a camera follow the scene's."""
    blender_scene = compat.current_scene()
    nodes = scene.nodes
    new_cameras = (obj for index, obj in objects.items() if nodes[index].camera)
    camera = blender_scene.camera or next(new_cameras, None)
    objects_with_settings = [obj for index, obj in objects.items() if hooks.has_settings(nodes[index].extras)]
    hooks.aim_at_camera(objects_with_settings, camera)
    blender_scene.camera = camera


def set_rate(blender_scene: bpy.types.Scene, rate: float) -> None:
    render = blender_scene.render
    render.fps = max(round(rate), 1)
    render.fps_base = render.fps / rate


@contextmanager
def timing_from(scene: Scene, clip: Clip | None) -> Iterator[None]:
    """The rate holds at once, the range after success. Without a clip, or after a failure, nothing has changed."""
    if clip is None:
        yield
        return
    blender_scene = compat.current_scene()
    render = blender_scene.render
    old_fps = render.fps
    old_base = render.fps_base
    rate = frame_rate_of(scene, fallback=compat.frame_rate(blender_scene))
    set_rate(blender_scene, rate)
    try:
        yield
    except BaseException:
        render.fps = old_fps
        render.fps_base = old_base
        raise
    blender_scene.frame_start = 0
    blender_scene.frame_end = math.ceil(as_frames(np.array(clip.duration), compat.frame_rate(blender_scene)))
