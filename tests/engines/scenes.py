"""Compare artists' scenes in the reference shaders with Cycles, and save the pictures, with Cycles' in the top row.

python -m tests.engines.scenes PICTURE.png [--engines dgl,libgdx] [SCENE...]
"""

import argparse
import importlib
import os
import tempfile
from pathlib import Path

import numpy as np

import io_scene_formats

from ..blender.tools import bpy, clear, export, shown
from ..helpers import CORPUS
from . import grids
from .renderer import brightness_ratio, cycles_picture, engine_picture, look_at, mean_difference, save_pictures

ENGINES = ("libgdx", "alternativa", "dgl")
SCENES = CORPUS.parent / "scenes"
MIN_BRIGHTNESS = 0.02


def artists_scenes():
    return sorted(path for path in SCENES.rglob("*") if path.suffix in (".blend", ".glb", ".gltf", ".fbx"))


def exported_picture(folder, engine, **options):
    """The current scene as an engine, which is a module of this package, draws its export."""
    path = export(folder / engine.EXTENSION[1:] / f"model{engine.EXTENSION}", **options)
    return engine_picture(path, engine.shader(path))


def open_scene(path):
    """The file's visible objects and its world in a scene with default render settings, framed by a camera."""
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
    elif path.suffix == ".fbx":
        clear()
        bpy.ops.import_scene.fbx(filepath=str(path))
    else:
        clear()
        bpy.ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for block in (*bpy.data.materials, *bpy.data.worlds):
        if block.node_tree and not block.node_tree.get_output_node("CYCLES"):  # from before 2.80
            block.use_nodes = False

    original = bpy.context.scene
    scene = bpy.data.scenes.new("Comparison")
    scene.world = original.world
    scene.frame_current = original.frame_current
    for obj in original.objects:
        if obj.visible_get() and not obj.hide_render:
            scene.collection.objects.link(obj)
    bpy.context.window.scene = scene

    sky_nodes = scene.world.node_tree.nodes if scene.world and scene.world.node_tree else ()
    if any(getattr(node, "image", None) and not all(node.image.size) for node in sky_nodes):
        grids.sky((0.2, 0.2, 0.2))  # the sky's image is missing, so Cycles would light the scene in magenta

    points = shown().reshape(-1, 3)
    if len(points):
        look_at((points.min(0) + points.max(0)) / 2, (0.5, -0.75, 0.45), np.linalg.norm(np.ptp(points, axis=0)))


def pictures_of(folder, engines, **options):
    """The current scene in Cycles, and in each of the engines."""
    pictures = [exported_picture(folder, engine, **options) for engine in engines]
    return cycles_picture(folder), pictures


def comparisons(paths, engines, folder):
    """The name, Cycles' picture and the engines' pictures of each lit scene.

    Few of the scenes have lamps, so the others come a second time, with a sun added.
    """
    for path in paths:
        open_scene(path)
        scene = bpy.context.scene
        if not scene.camera:
            continue
        has_lamps = any(obj.type == "LIGHT" for obj in scene.objects)
        for name in [path.name] if has_lamps else [path.name, f"{path.name} with a sun"]:
            if name != path.name:
                grids.lamp("SUN", 2, rotation_euler=(0.8, 0, 0.3))
            cycles = cycles_picture(folder)
            if cycles[..., :3].sum() > MIN_BRIGHTNESS * 3 * cycles[..., 3].sum():
                options = {"bake_size": 128, "verify": False, "export_animations": False}
                yield name, cycles, [exported_picture(folder / name, engine, **options) for engine in engines]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("scenes", type=Path, nargs="*", default=artists_scenes())
    parser.add_argument("--engines", default=",".join(ENGINES))
    arguments = parser.parse_intermixed_args()
    engines = [importlib.import_module(f".{name}", __package__) for name in arguments.engines.split(",")]
    io_scene_formats.register()
    rows, lines = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, cycles, pictures in comparisons(arguments.scenes, engines, Path(folder)):
            rows.append([cycles, *pictures])
            figures = [f"{brightness_ratio(p, cycles):.2f} ({mean_difference(p, cycles):.3f})" for p in pictures]
            lines.append(f"{name:54} {'  '.join(figures)}")
    print(f"Brightness as a multiple of Cycles' (mean difference) in {arguments.engines}", *lines, sep="\n", flush=True)
    save_pictures(arguments.picture, list(zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
    os._exit(0)  # bpy can hang when Python shuts down
