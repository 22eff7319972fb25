"""A picture of the scene, from a camera that takes it all in. This changes the scene, so it is for throwaway ones."""

import math
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Vector

from ..formats.api import failing_clearly
from ..formats.output import write_together
from . import hooks, optics

SIZE, SAMPLES = 512, 24


def _corners() -> Any:
    points = [
        instance.matrix_world @ Vector(corner)
        for instance in bpy.context.evaluated_depsgraph_get().object_instances
        if instance.object.type == "MESH" and not instance.object.hide_render
        for corner in instance.object.bound_box
    ]
    return np.array(points, float) if points else np.eye(3)


def _add(scene: Any, data: Any, towards: Any) -> Any:
    obj = bpy.data.objects.new(data.name, data)
    obj.rotation_euler = Vector(towards).to_track_quat("Z", "Y").to_euler()
    scene.collection.objects.link(obj)
    return obj


def render_preview(path: Path, direction: tuple[float, float, float] = (0.6, -1.0, 0.45)) -> None:
    """`direction` leads from the scene to the camera."""
    scene: Any = bpy.context.scene
    corners = _corners()
    camera = scene.camera = _add(scene, bpy.data.cameras.new("Preview"), direction)
    axes = np.array(camera.rotation_euler.to_matrix(), float)
    seen = corners @ axes
    middle = (seen.min(0) + seen.max(0)) / 2
    half_width = math.tan(camera.data.angle / 2) / 1.05
    distance = max(float((np.abs(seen - middle)[:, :2].max(1) / half_width + (seen - middle)[:, 2]).max()), 1e-4)
    camera.location = axes @ (middle + np.array([0, 0, distance]))
    camera.data.clip_start, camera.data.clip_end = distance / 1000, distance * 10
    _add(scene, bpy.data.lights.new("Preview", "SUN"), (direction[0] - 0.7, direction[1], 1.3)).data.energy = 2.5
    hooks.aim_at_camera(scene.objects, camera)
    scene.world = bpy.data.worlds.new("Preview")
    optics.set_ambient(scene.world, (0.55, 0.57, 0.6))
    render = scene.render
    render.engine, render.resolution_x, render.resolution_y, render.resolution_percentage = "CYCLES", SIZE, SIZE, 100
    render.use_compositing = render.use_sequencer = False
    render.image_settings.file_format, scene.view_settings.view_transform = "PNG", "Standard"
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = SAMPLES, False, 4
    with tempfile.TemporaryDirectory() as folder, failing_clearly(path):
        render.filepath = str(Path(folder, "preview.png"))
        bpy.ops.render.render(write_still=True)
        write_together([(path, [Path(render.filepath).read_bytes()])])
