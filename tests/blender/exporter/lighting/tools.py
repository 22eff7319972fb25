"""Small scenes to bake, and the light in their files."""

import importlib
import math

import numpy as np

from io_scene_formats.formats.images.decoding import decode
from io_scene_formats.geometry import pose
from io_scene_formats.geometry.colors import to_linear
from io_scene_formats.model.material import Role

from ....helpers import read
from ...tools import addon_package, bpy, export, link

SMALL = {"bake_lighting": "IMAGE", "light_size": 32, "light_samples": 4}


def module(name):
    return importlib.import_module(f"{addon_package()}.blender.exporter.{name}")


def plane(name="Floor", size=8, **placing):
    bpy.ops.mesh.primitive_plane_add(size=size, **placing)
    bpy.context.object.name = name
    return bpy.context.object


def roof(x, y=0):
    return plane("Roof", size=2, location=(x, y, 3))


def sun(strength=math.pi / 2, **placing):
    obj = link("Sun", bpy.data.lights.new("Sun", "SUN"), **placing)
    obj.data.energy = strength
    return obj


def sky(level):
    world = bpy.context.scene.world = bpy.data.worlds.new("Sky")
    if bpy.app.version < (5, 0):
        world.use_nodes = True
    world.node_tree.nodes["Background"].inputs[0].default_value = (level, level, level, 1)


def baked(folder, name="a.a3d", **options):
    return read(export(folder / "out" / name, **SMALL | options))


def texel_at(scene, x, y, role, *, facing=1):
    """The pixel, from 0 to 1, of a texture at a place on the plane Z = 0. None if the material lacks the texture."""
    for index, mesh in pose.world_meshes(scene).items():
        for slot, corners in zip(mesh.slots(3), mesh.triangles, strict=True):
            points = mesh.positions[corners]
            if np.abs(points[:, 2]).max() > 1e-3 or facing * np.cross(*(points[1:] - points[0]))[2] <= 0:
                continue
            weights = np.linalg.solve([*points[:, :2].T, [1, 1, 1]], [x, y, 1])
            if weights.min() >= -1e-6:
                texture = scene.nodes[index].material(slot).textures.get(role)
                if texture is None:
                    return None
                pixels = decode(texture.image)[::-1]
                u, v = weights @ mesh.uvs[texture.uv_set][corners] % 1
                return pixels[int(v * len(pixels)), int(u * pixels.shape[1])] / 255
    raise AssertionError("there is no face")


def light_at(scene, x, y, **options):
    """From an A3D, whose light map holds half of the light's sRGB value."""
    return to_linear(2 * texel_at(scene, x, y, Role.LIGHTMAP, **options)[:3]).mean()


def color_at(scene, x, y, **options):
    """From a DGL3."""
    return to_linear(texel_at(scene, x, y, Role.BASE_COLOR, **options))
