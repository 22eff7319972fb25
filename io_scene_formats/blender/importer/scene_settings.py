"""An import's changes to the user's own scene: the selection, the world, the camera and the frame rate."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import bpy
import numpy as np

from ...geometry.animation.frame_rate import frame_rate_of
from ...model.animation import Clip
from ...model.messages import Report
from ...model.scene import Scene
from ..common import a3d_settings, compat, lights_cameras
from .clips.fcurves import to_frames
from .new_data import NewData


def select_and_hide(scene: Scene, objects: dict[int, bpy.types.Object]) -> None:
    """Select the objects of visible nodes, make the first of them active, and hide the others."""
    to_hide = []
    for index, obj in objects.items():
        if scene.nodes[index].visible:
            with suppress(RuntimeError):  # its collection is excluded from the view layer
                obj.select_set(state=True)
        else:
            to_hide.append(obj)
    for obj in to_hide:  # afterwards, as each change of visibility makes the next selection slow
        obj.hide_viewport = True
        obj.hide_render = True
    visible = (obj for obj in objects.values() if obj.visible_get())
    compat.current_view_layer().objects.active = next(visible, None)


def apply_ambient_light(scene: Scene, new_data: NewData, report: Report) -> None:
    """Make the file's ambient light the world color, unless the user has set up a world."""
    if scene.ambient is None:
        return
    blender_scene = compat.current_scene()
    current = lights_cameras.get_ambient(blender_scene.world)
    if current is not None and np.allclose(current, scene.ambient, rtol=1e-4):
        return
    if blender_scene.world is not None and not lights_cameras.is_factory_world(blender_scene.world):
        report.note("The file's ambient light does not show, as the scene has a world of its own")
        return
    world = new_data.new_world("Ambient")
    lights_cameras.set_ambient(world, scene.ambient)
    blender_scene.world = world


def choose_camera(scene: Scene, objects: dict[int, bpy.types.Object]) -> None:
    """Give a scene without a camera the first new one, and aim new objects that track a camera at the scene's."""
    blender_scene = compat.current_scene()
    new_cameras = (obj for index, obj in objects.items() if scene.nodes[index].camera)
    camera = blender_scene.camera or next(new_cameras, None)
    a3d_settings.aim_sprites(objects.values(), camera)
    blender_scene.camera = camera


def set_frame_rate(blender_scene: bpy.types.Scene, rate: float) -> None:
    render = blender_scene.render
    render.fps = max(round(rate), 1)
    render.fps_base = render.fps / rate


@contextmanager
def timing_from(scene: Scene, clip: Clip | None) -> Iterator[None]:
    """Set the file's frame rate now, and the clip's frame range when the block succeeds.

    Without a clip nothing changes, and a failure restores the frame rate.
    """
    if clip is None:
        yield
        return
    blender_scene = compat.current_scene()
    render = blender_scene.render
    old_fps = render.fps
    old_base = render.fps_base
    rate = frame_rate_of(scene, fallback=compat.frame_rate(blender_scene))
    set_frame_rate(blender_scene, rate)
    try:
        yield
    except BaseException:
        render.fps = old_fps
        render.fps_base = old_base
        raise
    blender_scene.frame_start = 0
    blender_scene.frame_end = math.ceil(to_frames(np.array(clip.duration), compat.frame_rate(blender_scene)))
