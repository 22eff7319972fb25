"""Measure how cost grows with size, and the command's and the add-on's start-up. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import io_scene_formats
from io_scene_formats.formats.xeg.primitives import grid
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene, Skin

from .benchmark import ROOT, Json, answer_parent, in_child, peak_megabytes

EXTENSIONS = (".dgl3", ".g3db", ".g3dj", ".a3d", ".xeg")
MOST_GROWTH = 13  # in cost, for ten times the size
STRIP_COLUMNS = 101  # of vertices
WEIGHTS_TO_A_VERTEX = 4
KEYS_A_SECOND = 24
ENABLE = """import time, numpy, bpy
start = time.perf_counter()
import io_scene_formats
io_scene_formats.register()
print("seconds:", time.perf_counter() - start)"""


@dataclass
class Figure:
    what: str
    value: float
    most: float  # that the value may be


def scene_of(*, triangles: int = 2, bones: int = 0, keys: int = 2, nodes: int = 1) -> Scene:
    """A strip with its triangles in random order, skinned along its length; all nodes have one name."""
    random = np.random.default_rng(1)
    rows = triangles // (2 * (STRIP_COLUMNS - 1)) + 2
    along, across = np.indices((rows, STRIP_COLUMNS)).reshape(2, -1)
    heights = random.random(rows * STRIP_COLUMNS)
    positions = np.column_stack([along, across, heights]).astype(np.float32)
    shuffled_triangles = random.permutation(grid(rows, STRIP_COLUMNS)).astype(np.int32)
    mesh = Mesh("mesh", positions, [Part(shuffled_triangles)], smooth=True)
    scene = Scene(nodes=[Node("same", parent=(index - 1) // 2, joint=True) for index in range(bones)])  # a binary tree
    skin = None
    if bones:
        skin = Skin(list(range(bones)), np.tile(np.eye(4), (bones, 1, 1)))
        first_joints = (positions[:, :1] * (bones - WEIGHTS_TO_A_VERTEX) / rows).astype(np.int32)
        mesh.joints = first_joints + np.arange(WEIGHTS_TO_A_VERTEX, dtype=np.int32)
        mesh.weights = np.full(mesh.joints.shape, 1 / WEIGHTS_TO_A_VERTEX, np.float32)
        scene.clips = [random_clip(random, bones=bones, keys=keys)]
    scene.nodes += [Node("same", mesh=mesh, skin=skin) for _ in range(nodes)]
    return scene


def random_clip(random: np.random.Generator, *, bones: int, keys: int) -> Clip:
    moves = Curve(np.arange(keys) / KEYS_A_SECOND, random.random((keys, 3)))
    tracks = [NodeTrack(bone, moves, Curve.constant([0, 0, 0, 1]), Curve.constant([1, 1, 1])) for bone in range(bones)]
    return Clip("clip", (keys - 1) / KEYS_A_SECOND, tracks)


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


def time_ratio(base: Callable[[], object], other: Callable[[], object], *, rounds: int = 3) -> float:
    """Of the best times, taken in turn so that a machine whose speed drifts treats both alike."""
    base_times = []
    other_times = []
    for _ in range(rounds):
        base_times.append(seconds(base))
        other_times.append(seconds(other))
    return min(other_times) / min(base_times)


def write_and_read(scene: Scene, path: Path) -> None:
    io_scene_formats.write(scene, path, report=io_scene_formats.Report())
    same_way = {"mode": "OBJECTS"} if path.suffix == ".xeg" else {}  # or the larger plant would become one mesh
    io_scene_formats.read(path, report=io_scene_formats.Report(), **same_way)


def traced_peak(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def growth(folder: Path) -> Iterator[Figure]:
    for name, make_scene in SIZES.items():
        small_scene = make_scene(1)
        large_scene = make_scene(10)
        time_ratios = {}
        memory_ratios = {}
        for extension in EXTENSIONS:
            path = folder / f"{name}{extension}"
            small = partial(write_and_read, small_scene, path)
            large = partial(write_and_read, large_scene, path)
            time_ratios[extension] = time_ratio(small, large)
            memory_ratios[extension] = traced_peak(large) / traced_peak(small)
        for what, ratios in (("time", time_ratios), ("memory", memory_ratios)):
            worst = max(ratios, key=ratios.__getitem__)
            yield Figure(f"Ten times the {name}: {what}, worst format ({worst})", ratios[worst], most=MOST_GROWTH)


def write_tree(path: Path, shapes: int) -> None:
    """A turn and a shape for each; one in ten is a sphere, and all carry a number."""
    with path.open("w") as file:
        file.write('<graph><root root_id="0"/>\n')
        for name, base in (("Shoot", "F"), ("Bud", "Sphere")):
            file.write(f'<type name="{name}"><extends name="{base}"/><property name="age" type="float"/></type>\n')
        for index in range(1, shapes + 1):
            file.write(branch_text(index))
        file.write("</graph>\n")


def branch_text(index: int) -> str:
    """The nodes and edges of one branch in a binary tree."""
    turn_id = 2 * index - 1
    shape_id = 2 * index
    parent_id = 2 * (index // 2)
    turn_type = ("RL", "RU", "RH")[index % 3]
    shape_type, size_name = ("Bud", "radius") if index % 10 == 0 else ("Shoot", "length")
    size = 0.1 + index % 97 / 97
    return (
        f'<node id="{turn_id}" type="{turn_type}"><property name="angle" value="{index % 71}"/></node>\n'
        f'<node id="{shape_id}" type="{shape_type}"><property name="{size_name}" value="{size:.4f}"/>'
        f'<property name="age" value="{index % 9}.5"/></node>\n'
        f'<edge src_id="{parent_id}" dest_id="{turn_id}" type="branch"/>\n'
        f'<edge src_id="{turn_id}" dest_id="{shape_id}" type="successor"/>\n'
    )


def import_tree(options: Json) -> Json:
    """In the child: what it costs to run the import operator with these options."""
    import bpy

    io_scene_formats.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    operators: Any = bpy.ops.import_scene  # the stubs lack what an add-on registers
    return {"seconds": seconds(partial(operators.xeg, **options)), "peak": peak_megabytes()}


def plants(folder: Path) -> Iterator[Figure]:
    small_path = folder / "10000.xeg"
    large_path = folder / "100000.xeg"
    write_tree(small_path, shapes=10_000)
    write_tree(large_path, shapes=100_000)
    large = in_child(__spec__.name, filepath=str(large_path))
    yield Figure("A plant of 100,000 shapes into Blender: seconds", large["seconds"], most=10)
    yield Figure("The same: peak MB", large["peak"], most=1500)
    small = in_child(__spec__.name, filepath=str(small_path), resolution=10)
    yield Figure("The same: time against 10,000 shapes", large["seconds"] / small["seconds"], most=MOST_GROWTH)


def start_up(folder: Path) -> Iterator[Figure]:
    """On a copy of the package with its byte code, as an installed one has."""

    def python(*arguments: str) -> str:
        child = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=True)
        return child.stdout

    def info() -> None:
        python("-m", "io_scene_formats", "info", str(model))

    def convert(*, jobs: int) -> None:
        python("-m", "io_scene_formats", "convert", "in", "--to", "a3d", "-o", "out", "--jobs", str(jobs))

    def seconds_to_enable() -> float:
        printed = python("-c", ENABLE).partition("seconds:")[2]
        return float(printed.split()[0])

    rounds = 5
    model = ROOT / "examples" / "robot.g3db"
    shutil.copytree(ROOT / "io_scene_formats", folder / "io_scene_formats")
    python("-m", "compileall", "-q", "io_scene_formats")
    yield Figure("info on a small file: seconds", min(seconds(info) for _ in range(rounds)), most=0.4)
    yield Figure("Enabling the add-on: ms", 1000 * min(seconds_to_enable() for _ in range(rounds)), most=50)

    (folder / "in").mkdir()
    for number in range(200):
        shutil.copy(model, folder / "in" / f"{number}.g3db")
    shutil.copy(model.with_suffix(".png"), folder / "in")
    ratio = time_ratio(partial(convert, jobs=1), partial(convert, jobs=2), rounds=rounds)
    yield Figure("200 small files: time with --jobs 2 against --jobs 1", ratio, most=1 / 1.6)


def main() -> int:
    parts = {"growth": growth, "plants": plants, "start_up": start_up}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=list(parts), choices=list(parts))
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        answer_parent(import_tree(json.loads(arguments.child)))
    print("| What | Measured | At most |\n|---|--:|--:|")
    exit_code = 0
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            for figure in parts[name](Path(folder)):
                row = f"| {figure.what} | {figure.value:.3g} | {figure.most:g} |"
                if figure.value > figure.most:
                    row += " MISSED"
                    exit_code = 1
                print(row, flush=True)
    return exit_code


if __name__ == "__main__":
    sys.exit(main())
