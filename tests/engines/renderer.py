"""Rendering the scene with Cycles, and a written file with a reference shader, through the same camera.

Pictures are sRGB (height, width, 4) from 0 to 1 over black, bottom row first. Alpha is the coverage.

Only a file's shapes come from the add-on's reader. Shaders take materials and lights from the file's own records.
Normal maps, shadow maps and the order of drawing are left out.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from io_scene_formats.blender.common.pixels import decode_file
from io_scene_formats.formats.images import png
from io_scene_formats.geometry import pose

from ..blender.tools import bpy, link, mathutils
from ..helpers import area_vectors, read

MAX_LAYERS = 6


@dataclass
class Fragments:
    """Points on one part of one node, in Blender's world axes. Each array has a row for each point."""

    node: object
    material: object  # as read, to find its record by
    weights: np.ndarray  # (n, 3), barycentric
    corners: np.ndarray  # (n, 3, 3): the positions of the point's triangle
    corner_normals: np.ndarray  # (n, 3, 3)
    uvs: list  # (n, 2) for each UV set, with V upwards
    colors: np.ndarray | None  # (n, 3, 4), linear, at the corners
    to_eye: np.ndarray  # (n, 3)
    front: np.ndarray  # (n,): the camera sees the triangle's front

    def interpolated(self, corner_values):
        return np.einsum("nc,nc...->n...", self.weights, corner_values)

    @property
    def positions(self):
        return self.interpolated(self.corners)

    @property
    def normals(self):
        return unit(self.interpolated(self.corner_normals))


def unit(vectors):
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)


def cosine(a, b):
    """The dot product of unit vectors, clamped at 0, as (..., 1)."""
    return np.maximum((a * b).sum(-1, keepdims=True), 0)


def to_srgb(linear):
    linear = np.maximum(linear, 0)
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


@cache
def _decoded(data):
    return decode_file(data)[::-1]  # a real Blender has no Pillow


def sampled(path, uvs):
    """An image file's RGBA (n, 4), filtered bilinearly and repeating."""
    pixels = _decoded(path.read_bytes())
    height, width = pixels.shape[:2]
    places = uvs * (width, height) - 0.5
    before = np.floor(places).astype(int)
    fractions = places - before
    result = 0
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        columns, rows = (before + step).T
        weights = np.where(step, fractions, 1 - fractions).prod(1, keepdims=True)
        result += weights * pixels[rows % height, columns % width]
    return result / 255


def look_at(center, direction, width, *, pixels=(64, 64), distance=None):
    """Give the scene an orthographic camera that stands in `direction` from `center`, and sees `width` units."""
    scene = bpy.context.scene
    distance = distance or 2 * width
    direction = mathutils.Vector(direction).normalized()
    camera = link("Camera", bpy.data.cameras.new("Camera"), location=mathutils.Vector(center) + direction * distance)
    camera.rotation_euler = direction.to_track_quat("Z", "Y").to_euler()
    camera.data.type = "ORTHO"
    camera.data.ortho_scale = width
    camera.data.clip_start = distance / 100
    camera.data.clip_end = distance * 2
    scene.camera = camera
    scene.render.resolution_x, scene.render.resolution_y = pixels
    scene.render.resolution_percentage = 100


def cycles_picture(folder, *, samples=16):
    """What Cycles shows through the scene's camera, with the Standard view transform."""
    scene = bpy.context.scene
    scene.render.engine = "CYCLES"
    scene.cycles.samples = samples
    scene.cycles.use_denoising = False
    scene.cycles.filter_width = 0.01
    scene.render.film_transparent = True
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.image_settings.color_mode = "RGBA"
    scene.render.filepath = str(folder / "cycles.exr")
    bpy.ops.render.render(write_still=True)
    image = bpy.data.images.load(scene.render.filepath)
    pixels = np.array(image.pixels[:]).reshape(image.size[1], image.size[0], 4)
    bpy.data.images.remove(image)
    alpha = pixels[..., 3:]
    colors = np.minimum(to_srgb(pixels[..., :3] / np.maximum(alpha, 1e-6)), 1)
    return np.dstack([colors * alpha, alpha])


def _camera_rays():
    """The origins and directions (height * width, 3) through the middles of the pixels."""
    scene = bpy.context.scene
    bpy.context.view_layer.update()
    width, height = scene.render.resolution_x, scene.render.resolution_y
    frame = np.array(scene.camera.data.view_frame(scene=scene))
    rows, columns = np.mgrid[:height, :width].reshape(2, -1) + 0.5
    shares = np.column_stack([columns / width, rows / height, np.zeros(len(rows))])
    points = frame.min(0) + shares * np.ptp(frame, axis=0)
    starts = points * (1, 1, 0) if scene.camera.data.type == "ORTHO" else np.zeros_like(points)
    matrix = np.array(scene.camera.matrix_world)
    return starts @ matrix[:3, :3].T + matrix[:3, 3], unit((points - starts) @ matrix[:3, :3].T)


def _place(corners):
    return frozenset(map(tuple, corners.tolist()))


def _hits(triangles, origins, directions):
    """Rows of (pixel, layer, triangle) for each ray's crossings from near to far, and the points (n, 3)."""
    indices = np.arange(3 * len(triangles)).reshape(-1, 3)
    tree = mathutils.bvhtree.BVHTree.FromPolygons(triangles.reshape(-1, 3).tolist(), indices.tolist())
    step = 1e-5 * np.abs(triangles).max()
    fronts = area_vectors(triangles)
    at_same_place = defaultdict(list)  # a ray finds only one of a face and its back
    for index, corners in enumerate(triangles):
        at_same_place[_place(corners)].append(index)
    rows, points = [], []
    for pixel, (origin, direction) in enumerate(zip(origins, directions, strict=True)):
        start = origin
        for layer in range(MAX_LAYERS):
            point, _, triangle, _ = tree.ray_cast(start, direction)
            if point is None:
                break
            facing = min(at_same_place[_place(triangles[triangle])], key=lambda twin: fronts[twin] @ direction)
            rows.append((pixel, layer, facing))
            points.append(point)
            start = point + mathutils.Vector(direction * step)
    return np.array(rows, int).reshape(-1, 3), np.array(points).reshape(-1, 3)


def _fragments(node, mesh, part, triangles, points, directions):
    indices = part.indices[triangles]
    corners = mesh.positions[indices].astype(float)
    face_normals = area_vectors(corners)
    to_corners = corners - points[:, None]
    areas = np.linalg.norm(np.cross(np.roll(to_corners, 1, 1), np.roll(to_corners, 2, 1)), axis=2) + 1e-30
    weights = areas / areas.sum(1, keepdims=True)
    return Fragments(
        node=node,
        material=node.material(part.slot),
        weights=weights,
        corners=corners,
        corner_normals=unit(face_normals[:, None].repeat(3, 1) if mesh.normals is None else mesh.normals[indices]),
        uvs=[np.einsum("nc,ncd->nd", weights, uvs[indices]) for uvs in mesh.uvs],
        colors=None if mesh.colors is None else mesh.colors[indices],
        to_eye=-directions,
        front=(face_normals * directions).sum(1) < 0,
    )


def engine_picture(path, shader):
    """What `shader` draws of the file through the scene's camera.

    `shader(fragments)` gives sRGB (n, 3), and alpha (n,), which is 0 where the engine draws nothing.
    """
    scene = read(path)
    parts = [
        (scene.nodes[index], mesh, part)
        for index, mesh in pose.world_meshes(scene).items()
        for part in mesh.parts
        if part.kind == 3 and scene.nodes[index].visible
    ]
    origins, directions = _camera_rays()
    hits, points = _hits(np.concatenate([mesh.positions[part.indices] for _, mesh, part in parts]), origins, directions)
    starts = np.cumsum([0, *(len(part.indices) for *_, part in parts)])
    hit_parts = np.searchsorted(starts, hits[:, 2], side="right") - 1

    layers = np.zeros((MAX_LAYERS, len(origins), 4))
    for number in np.unique(hit_parts):
        pixels, depths, triangles = hits[hit_parts == number].T
        on_part = points[hit_parts == number]
        colors, alpha = shader(_fragments(*parts[number], triangles - starts[number], on_part, directions[pixels]))
        layers[depths, pixels] = np.column_stack([np.clip(colors, 0, 1), np.ones(len(pixels))]) * alpha[:, None]

    picture = np.zeros((len(origins), 4))
    for layer in layers[::-1]:
        picture = layer + picture * (1 - layer[:, 3:])
    render = bpy.context.scene.render
    return picture.reshape(render.resolution_y, render.resolution_x, 4)


def mean_difference(picture, cycles):
    """From 0 to 1, over the pixels that either picture covers."""
    covered = np.maximum(picture[..., 3], cycles[..., 3]) > 0
    return np.abs(picture - cycles)[covered, :3].mean()


def brightness_ratio(picture, cycles):
    return picture[..., :3].sum() / cycles[..., :3].sum()


def save_pictures(path, rows):
    """Save rows of pictures of one size as one PNG."""
    pixels = np.vstack([np.hstack(row)[::-1] for row in rows])
    pixels[..., 3] = 1
    path.write_bytes(png.encode(np.rint(pixels * 255).astype(np.uint8)))
