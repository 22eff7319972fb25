"""Rendering a preview of the whole scene. This adds a camera and a light, so use it only on a temporary scene."""

import math
from pathlib import Path
from typing import cast

import bpy
import numpy as np
from mathutils import Vector

from ...formats.images import png
from ...geometry.colors import to_srgb
from ...model.types import Array
from ..common import a3d_settings, color_space, compat, lights_cameras
from ..common.pixels import read_rgba

SIZE = 512  # pixels
SAMPLES = 24
BOUNCES = 4
MARGIN = 1.05  # how much wider the picture is than the scene
MIN_DISTANCE = 1e-4
SUN_STRENGTH = 2.5
BACKGROUND = (0.55, 0.57, 0.6)

Direction = tuple[float, float, float]


def render_preview(path: Path, direction: Direction = (0.6, -1.0, 0.45)) -> None:
    """Write a PNG to `path`, and an EXR beside it. `direction` points from the scene to the camera."""
    scene = compat.current_scene()
    camera = _add_camera(scene, direction, _bounding_corners())
    scene.camera = camera
    _add_lighting(scene, direction)
    a3d_settings.aim_sprites(scene.objects, camera)
    _set_up_render(scene)
    # The view transforms depend on the OCIO configuration, so the colors are converted here.
    scene.render.filepath = str(path.with_suffix(".exr"))
    bpy.ops.render.render(write_still=True)
    image = bpy.data.images.load(scene.render.filepath)
    path.write_bytes(png.encode(read_rgba(image, lambda rgba: to_srgb(color_space.to_model(rgba)))))


def _bounding_corners() -> Array:
    """The corners of the bounding boxes of all rendered meshes, or some points near the origin if there are none."""
    corners: list[Vector] = []
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        obj = compat.present(instance.object)
        if obj.type == "MESH" and not obj.hide_render:
            corners.extend(instance.matrix_world @ Vector(corner) for corner in obj.bound_box)
    return np.array(corners, float) if corners else np.eye(3)


def _add_object(
    scene: bpy.types.Scene, data: bpy.types.Camera | bpy.types.Light, direction: Direction
) -> bpy.types.Object:
    """A camera or light that faces the scene from `direction`."""
    obj = bpy.data.objects.new(data.name, data)
    obj.rotation_euler = Vector(direction).to_track_quat("Z", "Y").to_euler()
    scene.collection.objects.link(obj)
    return obj


def _add_camera(scene: bpy.types.Scene, direction: Direction, points: Array) -> bpy.types.Object:
    """A camera that is just far enough away to see all the points."""
    data = bpy.data.cameras.new("Preview")
    camera = _add_object(scene, data, direction)
    axes = np.array(camera.rotation_euler.to_matrix(), float)
    in_camera_axes = points @ axes
    middle = (in_camera_axes.min(axis=0) + in_camera_axes.max(axis=0)) / 2
    offsets = in_camera_axes - middle
    sideways = np.abs(offsets[:, :2]).max(axis=1)
    slope_of_view = math.tan(data.angle / 2) / MARGIN
    needed_distances = sideways / slope_of_view + offsets[:, 2]
    distance = max(float(needed_distances.max()), MIN_DISTANCE)
    camera.location = axes @ (middle + np.array([0, 0, distance]))
    data.clip_start = distance / 1000
    data.clip_end = distance * 10
    return camera


def _add_lighting(scene: bpy.types.Scene, camera_direction: Direction) -> None:
    """A sun from above and beside the camera, and a grey world."""
    sun = cast(bpy.types.SunLight, bpy.data.lights.new("Preview", "SUN"))
    sun.energy = SUN_STRENGTH
    x, y, _ = camera_direction
    _add_object(scene, sun, (x - 0.7, y, 1.3))
    scene.world = bpy.data.worlds.new("Preview")
    lights_cameras.set_ambient(scene.world, BACKGROUND)


def _set_up_render(scene: bpy.types.Scene) -> None:
    render = scene.render
    render.engine = "CYCLES"  # type: ignore[assignment]  # Blender fills this enum at run time
    render.resolution_x = SIZE
    render.resolution_y = SIZE
    render.resolution_percentage = 100
    render.use_compositing = False
    render.use_sequencer = False
    render.image_settings.file_format = "OPEN_EXR"
    cycles = compat.present(scene.cycles)
    cycles.samples = SAMPLES
    cycles.use_denoising = False
    cycles.max_bounces = BOUNCES
