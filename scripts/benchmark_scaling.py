"""Measure how cost grows with size, and the command's and the add-on's start-up. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import io_scene_formats
from io_scene_formats.formats.xeg.primitives import grid
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene, Skin

from .benchmark import MARK, ROOT, in_child, peak_megabytes

Figure = tuple[str, float, float]  # what, the value, and the most that it may be
ENABLE = """import time, numpy, bpy
start = time.perf_counter()
import io_scene_formats
io_scene_formats.register()
print("seconds:", time.perf_counter() - start)"""


def scene_of(triangles: int = 2, bones: int = 0, keys: int = 2, nodes: int = 1) -> Scene:
    """A strip with its triangles in random order, skinned along its length; all nodes have one name."""
    random, rows = np.random.default_rng(1), triangles // 200 + 2
    positions = np.column_stack([*np.indices((rows, 101)).reshape(2, -1), random.random(rows * 101)]).astype(np.float32)
    mesh = Mesh("mesh", positions, [Part(random.permutation(grid(rows, 101)).astype(np.int32))], smooth=True)
    scene = Scene(nodes=[Node("same", (index - 1) // 2, joint=True) for index in range(bones)])
    skin = Skin(list(range(bones)), np.tile(np.eye(4), (bones, 1, 1))) if bones else None
    if bones:
        mesh.joints = ((positions[:, :1] * (bones - 4) / rows).astype(np.int32) + np.arange(4)).astype(np.int32)
        mesh.weights = np.full((len(positions), 4), 0.25, np.float32)
        moves = Curve(np.arange(keys) / 24, random.random((keys, 3)))
        tracks = [
            NodeTrack(bone, moves, Curve.constant([0, 0, 0, 1]), Curve.constant([1, 1, 1])) for bone in range(bones)
        ]
        scene.clips = [Clip("clip", (keys - 1) / 24, tracks)]
    scene.nodes += [Node("same", mesh=mesh, skin=skin) for _ in range(nodes)]
    return scene


SIZES: dict[str, Callable[[int], Scene]] = {
    "triangles": lambda factor: scene_of(triangles=100_000 * factor),
    "bones": lambda factor: scene_of(triangles=2000 * factor, bones=100 * factor),
    "keys": lambda factor: scene_of(bones=20, keys=500 * factor),
    "nodes": lambda factor: scene_of(nodes=2000 * factor),
}


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def ratio(small: Callable[[], object], large: Callable[[], object], rounds: int = 3) -> float:
    """Of the best times, taken in turn so that a machine whose speed drifts treats both alike."""
    best = np.min([[seconds(small), seconds(large)] for _ in range(rounds)], 0)
    return float(best[1] / best[0])


def write_and_read(scene: Scene, path: Path) -> None:
    io_scene_formats.write(scene, path, report=io_scene_formats.Report())
    same_way = {"mode": "OBJECTS"} if path.suffix == ".xeg" else {}  # or the larger plant would become one mesh
    io_scene_formats.read(path, report=io_scene_formats.Report(), **same_way)


def traced_peak(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(folder: Path) -> Iterator[Figure]:
    for name, make in SIZES.items():
        scenes, times, memory = (make(1), make(10)), {}, {}
        for extension in (".dgl3", ".g3db", ".g3dj", ".a3d", ".xeg"):
            small, large = (partial(write_and_read, scene, folder / f"{name}{extension}") for scene in scenes)
            times[extension], memory[extension] = ratio(small, large), traced_peak(large) / traced_peak(small)
        for what, ratios in (("time", times), ("memory", memory)):
            worst = max(ratios, key=ratios.__getitem__)
            yield f"Ten times the {name}: {what}, worst format ({worst})", ratios[worst], 13


def write_tree(path: Path, shapes: int) -> None:
    """A turn and a shape for each; one in ten is a sphere, and all carry a number."""
    with path.open("w") as file:
        file.write('<graph><root root_id="0"/>\n')
        for name, base in (("Shoot", "F"), ("Bud", "Sphere")):
            file.write(f'<type name="{name}"><extends name="{base}"/><property name="age" type="float"/></type>\n')
        for index in range(1, shapes + 1):
            kind, size = ("Bud", "radius") if index % 10 == 0 else ("Shoot", "length")
            file.write(
                f'<node id="{2 * index - 1}" type="R{"LUH"[index % 3]}">'
                f'<property name="angle" value="{index % 71}"/></node>\n'
                f'<node id="{2 * index}" type="{kind}"><property name="{size}" value="{0.1 + index % 97 / 97:.4f}"/>'
                f'<property name="age" value="{index % 9}.5"/></node>\n'
                f'<edge src_id="{index // 2 * 2}" dest_id="{2 * index - 1}" type="branch"/>\n'
                f'<edge src_id="{2 * index - 1}" dest_id="{2 * index}" type="successor"/>\n'
            )
        file.write("</graph>\n")


def import_tree(task: dict[str, Any]) -> None:
    import bpy

    io_scene_formats.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    operators: Any = bpy.ops.import_scene
    print(f"\n{MARK}{json.dumps([seconds(lambda: operators.xeg(**task)), peak_megabytes()])}", flush=True)
    os._exit(0)


def plants(folder: Path) -> Iterator[Figure]:
    for shapes in (10_000, 100_000):
        write_tree(folder / f"{shapes}.xeg", shapes)
    measure = partial(in_child, __spec__.name)
    taken, peak = measure(filepath=str(folder / "100000.xeg"))
    yield "A plant of 100,000 shapes into Blender: seconds", taken, 10
    yield "The same: peak MB", peak, 1500
    yield (
        "The same: time against 10,000 shapes",
        taken / measure(filepath=str(folder / "10000.xeg"), resolution=10)[0],
        13,
    )


def start_up(folder: Path) -> Iterator[Figure]:
    """On a copy of the package with its byte code, as an installed one has."""
    shutil.copytree(ROOT / "io_scene_formats", folder / "io_scene_formats")

    def python(*arguments: str) -> str:
        return subprocess.run(
            [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=True
        ).stdout

    python("-m", "compileall", "-q", "io_scene_formats")
    command, model = partial(python, "-m", "io_scene_formats"), ROOT / "examples" / "robot.g3db"
    yield "info on a small file: seconds", min(seconds(partial(command, "info", str(model))) for _ in range(5)), 0.4
    enabling = (float(python("-c", ENABLE).partition("seconds:")[2].split()[0]) for _ in range(5))
    yield "Enabling the add-on: ms", 1000 * min(enabling), 50
    (folder / "in").mkdir()
    for number in range(200):
        shutil.copy(model, folder / "in" / f"{number}.g3db")
    shutil.copy(model.with_suffix(".png"), folder / "in")
    one, two = (partial(command, "convert", "in", "--to", "a3d", "-o", "out", "--jobs", jobs) for jobs in "12")
    yield "200 small files: time with --jobs 2 against --jobs 1", ratio(one, two, 5), 1 / 1.6


def main() -> int:
    parts = {part.__name__: part for part in (growth, plants, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(parts), choices=list(parts))
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments, missed = parser.parse_args(), False
    if arguments.child:
        import_tree(json.loads(arguments.child))
    print("| What | Measured | At most |\n|---|--:|--:|")
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            for what, value, most in parts[name](Path(folder)):
                print(f"| {what} | {value:.3g} | {most:g} |" + " MISSED" * (value > most), flush=True)
                missed |= value > most
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
