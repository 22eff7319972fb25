"""Giving Blender's scene the frame rate of a file, and the range of one of its clips."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np

from ....geometry.animation.frame_rate import frame_rate_of
from ....model.animation import Clip
from ....model.scene import Scene
from ...common import compat
from .fcurves import as_frames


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
