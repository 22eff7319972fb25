"""A color bar with a title and numbers. Its objects render, and are marked so that no export takes them."""

import math
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from ....model.material import Material
from ....model.types import BLACK, WHITE, Array
from ...common import compat
from ...common.stored import LEGEND_KEY
from .. import shapes

# The bar is 1 high, and lies in its XY plane.
BAR_WIDTH = 0.08
LETTER_SIZE = 0.075
GAP = 0.03
TICK_COUNT = 5
MAX_WHOLE_TICKS = 9
SHARE_OF_FRAME = 0.5  # the bar's height in the camera's view, and beside the plant
FRAME_MARGIN = 0.04
MIDDLE_GRAY = 0.18


def tick_values(low: float, high: float, *, is_whole: bool) -> Array:
    """Evenly spaced values from `low` to `high`. For a few whole numbers, such as branch orders, each of them."""
    shows_each = is_whole and low % 1 == 0 and high % 1 == 0 and high - low < MAX_WHOLE_TICKS
    return np.unique(np.linspace(low, high, int(high - low) + 1 if shows_each else TICK_COUNT))


def add(title: str, steps: list[Material], ticks: Array, plant_points: Array) -> None:
    """Add the legend at the left of the camera's view, or without a camera beside the plant, facing the front."""
    bar = _add_object("Legend", _bar_mesh(steps))
    camera = compat.current_scene().camera
    if camera and isinstance(camera.data, bpy.types.Camera):
        bar.parent = camera
        bar.matrix_basis = _matrix_in_view(camera, camera.data, plant_points.mean(axis=0))
    else:
        bar.matrix_basis = _matrix_beside(plant_points)

    has_light_background = _background_brightness() > MIDDLE_GRAY
    name, color = ("XEG legend dark text", BLACK) if has_light_background else ("XEG legend light text", WHITE)
    material = shapes.ensure_material(Material(name, color, unlit=True, double_sided=True))
    heights = np.linspace(0, 1, len(ticks)).tolist()
    labels = [(text, BAR_WIDTH + GAP, y) for text, y in zip(_tick_texts(ticks), heights, strict=True)]
    for text, x, y in [(title, 0.0, 1 + GAP + LETTER_SIZE), *labels]:
        curve = shapes.new_text(text)
        curve.size = LETTER_SIZE
        curve.align_y = "CENTER"
        curve.materials.append(material)
        label = _add_object(f"Legend {text}", curve)
        label.parent = bar
        label.location = (x, y, 0)


def remove() -> None:
    objects = [obj for obj in compat.current_scene().objects if obj.get(LEGEND_KEY)]
    bpy.data.batch_remove([*objects, *(obj.data for obj in objects if obj.data and obj.data.users == 1)])


def _add_object(name: str, data: bpy.types.ID) -> Object:
    """The legend is seen only by the camera, so that it neither lights the plant nor shades it."""
    obj = bpy.data.objects.new(name, data)
    obj[LEGEND_KEY] = True
    for rays in ("diffuse", "glossy", "transmission", "volume_scatter", "shadow"):
        setattr(obj, f"visible_{rays}", False)
    compat.current_scene().collection.objects.link(obj)
    return obj


def _bar_mesh(steps: list[Material]) -> bpy.types.Mesh:
    """A value gets the nearest step, so the first and the last step cover half as much of the range."""
    count = len(steps)
    heights = np.clip((np.arange(count + 1) - 0.5) / (count - 1), 0, 1).tolist()
    faces = [(2 * row, 2 * row + 1, 2 * row + 3, 2 * row + 2) for row in range(count)]
    data = bpy.data.meshes.new("Legend")
    data.from_pydata([(x, y, 0) for y in heights for x in (0, BAR_WIDTH)], [], faces)
    for step in steps:
        data.materials.append(shapes.ensure_material(replace(step, name=f"{step.name} legend", unlit=True)))
    compat.write_attribute(data, "material_index", "INT", "FACE", np.arange(count))
    return data


def _tick_texts(ticks: Array) -> list[str]:
    """Three significant digits, or more where the ticks lie close together or have a longer whole part."""
    largest = float(np.abs(ticks).max()) or 1.0
    spacing = float(ticks[1] - ticks[0]) if len(ticks) > 1 else largest
    whole_digits = min(int(math.log10(largest)) + 1, 6)
    digits = max(3, whole_digits, math.ceil(math.log10(largest / spacing)) + 2)
    return [f"{0.0 if abs(tick) < 1e-6 * spacing else tick:.{digits}g}" for tick in ticks.tolist()]


def _matrix_in_view(camera: Object, data: bpy.types.Camera, plant_center: Array) -> Matrix:
    """The bar's matrix in the camera's space. It is halfway to the plant, so that leaves do not cover it."""
    corners = np.array(data.view_frame(scene=compat.current_scene()))
    distance = float(np.linalg.norm(plant_center - np.array(camera.matrix_world.translation)))
    depth = max(distance / 2, 2 * data.clip_start)
    if data.type != "ORTHO":
        corners *= depth / -corners[0, 2]
    left, bottom, _ = corners.min(axis=0)
    width, height, _ = np.ptp(corners, axis=0)
    size = SHARE_OF_FRAME * min(width, height)
    position = (left + FRAME_MARGIN * width, bottom + (height - size) / 2, -depth)
    return Matrix.Translation(position) @ Matrix.Scale(size, 4)


def _matrix_beside(plant_points: Array) -> Matrix:
    low = plant_points.min(axis=0)
    high = plant_points.max(axis=0)
    size = SHARE_OF_FRAME * float((high - low).max()) or 1.0
    position = (high[0] + BAR_WIDTH * size, (low[1] + high[1]) / 2, low[2] + LETTER_SIZE * size)
    return Matrix.Translation(position) @ Matrix.Rotation(math.pi / 2, 4, "X") @ Matrix.Scale(size, 4)


def _background_brightness() -> float:
    """A transparent background counts as the white of a page."""
    scene = compat.current_scene()
    if scene.render.film_transparent:
        return 1.0
    if scene.world is None:
        return 0.0
    tree = compat.node_tree(scene.world)
    for node in tree.nodes if tree else ():
        if node.type == "BACKGROUND":
            color, strength = (getattr(socket, "default_value", 0) for socket in node.inputs[:2])
            return float(np.mean(np.array(color)[:3]) * strength)
    return float(np.array(scene.world.color).mean())
