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


def pictures_of(folder, engines, **options):
    """The current scene in Cycles, and in each of the engines, which are modules of this package."""
    pictures = []
    for engine in engines:
        path = export(folder / engine.EXTENSION[1:] / f"model{engine.EXTENSION}", **options)
        pictures.append(engine_picture(path, engine.shader(path)))
    return cycles_picture(folder), pictures


def open_scene(path):
    """The file's visible objects and its world in a scene with default render settings, framed by a camera.

    A file that has no lamp gets a sun, and a sky if it has no world. Returns whether the lamps are its own.
    """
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

    has_lamps = any(obj.type == "LIGHT" for obj in scene.objects)
    if not has_lamps:
        grids.lamp("SUN", 2, rotation_euler=(0.8, 0, 0.3))
        if not scene.world:
            grids.sky((0.2, 0.2, 0.2))
    points = shown().reshape(-1, 3) if len(shown()) else np.eye(3)
    look_at((points.min(0) + points.max(0)) / 2, (0.5, -0.75, 0.45), np.linalg.norm(np.ptp(points, axis=0)))
    return has_lamps


def is_lit(cycles):
    return cycles[..., :3].sum() > MIN_BRIGHTNESS * 3 * cycles[..., 3].sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("scenes", type=Path, nargs="*", default=artists_scenes())
    parser.add_argument("--engines", default=",".join(ENGINES))
    arguments = parser.parse_intermixed_args()
    engines = [importlib.import_module(f".{name}", __package__) for name in arguments.engines.split(",")]
    io_scene_formats.register()
    rows, lines = [], []
    for path in arguments.scenes:
        has_lamps = open_scene(path)
        if not len(shown()):
            continue
        with tempfile.TemporaryDirectory() as folder:
            cycles, pictures = pictures_of(Path(folder), engines, bake_size=128, verify=False, export_animations=False)
        if is_lit(cycles):
            rows.append([cycles, *pictures])
            figures = [f"{brightness_ratio(p, cycles):.2f} ({mean_difference(p, cycles):.3f})" for p in pictures]
            lines.append(f"{path.name:42} {'own lamps' if has_lamps else 'added sun'}  {'  '.join(figures)}")
    print(f"Brightness as a multiple of Cycles' (mean difference) in {arguments.engines}", *lines, sep="\n", flush=True)
    save_pictures(arguments.picture, list(zip(*rows, strict=True)))


if __name__ == "__main__":
    main()
    os._exit(0)  # bpy can hang when Python shuts down
