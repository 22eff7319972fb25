"""Measure how cost grows with size, and the command's and the add-on's start-up. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import bpy
import numpy as np

import io_scene_formats
from io_scene_formats.blender.transfer import export_files
from io_scene_formats.formats import WRITERS
from io_scene_formats.formats.xeg.engine.primitives import grid
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene, Skin

from .against_gltf import ROOT
from .measurements import MAX_GROWTH, Measurement, run_benchmarks, seconds, time_ratio, traced_peak

EXTENSIONS = (".dgl3", ".g3db", ".g3dj", ".a3d", ".xeg")
STRIP_COLUMNS = 101  # of vertices
WEIGHTS_TO_A_VERTEX = 4
KEYS_A_SECOND = 24
ENABLE = """import time, numpy, bpy
start = time.perf_counter()
import io_scene_formats
io_scene_formats.register()
print("seconds:", time.perf_counter() - start)"""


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


def write_and_read(scene: Scene, path: Path) -> None:
    io_scene_formats.write(scene, path, report=io_scene_formats.Report())
    same_way = {"mode": "OBJECTS"} if path.suffix == ".xeg" else {}  # or the larger plant would become one mesh
    io_scene_formats.read(path, report=io_scene_formats.Report(), **same_way)


def time_growth(small: Callable[[], None], large: Callable[[], None]) -> float:
    """Ten small runs count as one, since a short time catches the machine at its fastest more often than a long one."""

    def ten_small() -> None:
        for _ in range(10):
            small()

    return 10 * time_ratio(ten_small, large)


def growth(folder: Path) -> Iterator[Measurement]:
    for name, make_scene in SIZES.items():
        small_scene = make_scene(1)
        large_scene = make_scene(10)
        time_ratios = {}
        memory_ratios = {}
        for extension in EXTENSIONS:
            path = folder / f"{name}{extension}"
            small = partial(write_and_read, small_scene, path)
            large = partial(write_and_read, large_scene, path)
            time_ratios[extension] = time_growth(small, large)
            memory_ratios[extension] = traced_peak(large) / traced_peak(small)
        for what, ratios in (("time", time_ratios), ("memory", memory_ratios)):
            worst = max(ratios, key=ratios.__getitem__)
            yield Measurement(f"Ten times the {name}: {what}, worst format ({worst})", ratios[worst], limit=MAX_GROWTH)


def add_keyed_triangles(count: int) -> list[bpy.types.Object]:
    """Fill an empty scene with objects that each turn by an action of their own."""
    bpy.ops.wm.read_homefile(use_empty=True)
    mesh = bpy.data.meshes.new("Triangle")
    mesh.from_pydata([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [], [(0, 1, 2)])
    objects = [bpy.data.objects.new("Part", mesh) for _ in range(count)]
    for obj in objects:
        bpy.data.scenes[0].collection.objects.link(obj)
        for frame in (1, 1 + KEYS_A_SECOND):
            obj.rotation_euler.z = frame / 1000
            obj.keyframe_insert("rotation_euler", index=2, frame=frame)
    return objects


def beside_a_cloth(count: int) -> None:
    cloth, *_ = add_keyed_triangles(1 + count)
    cloth.animation_data_clear()
    cloth.modifiers.new("Cloth", "CLOTH")


def constrained_chain(count: int) -> None:
    for parent, child in pairwise([None, *add_keyed_triangles(count)]):
        assert child is not None
        child.parent = parent
        child.location.x = 0.01
        limit = child.constraints.new("LIMIT_ROTATION")
        assert isinstance(limit, bpy.types.LimitRotationConstraint)
        limit.owner_space = "LOCAL"
        limit.use_limit_z = True
        limit.max_z = 0.01


def export_growth(folder: Path) -> Iterator[Measurement]:
    """Processor time, since each export must have a newly built scene, and so the runs cannot alternate closely."""

    def export_time(build: Callable[[int], None], count: int) -> float:
        build(count)
        started = time.process_time()
        export_files(WRITERS[".g3db"], folder / "scene.g3db", {}, io_scene_formats.Report())
        return time.process_time() - started

    io_scene_formats.register()
    scenes = {
        "keyed objects beside a cloth": (beside_a_cloth, 40),
        "constrained objects in a chain": (constrained_chain, 15),
    }
    for name, (build, count) in scenes.items():
        small, large = (min(export_time(build, size) for _ in range(3)) for size in (count, 10 * count))
        yield Measurement(f"Ten times the {name}: time of an export", large / small, limit=MAX_GROWTH)


def start_up(folder: Path) -> Iterator[Measurement]:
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
    yield Measurement("info on a small file: seconds", min(seconds(info) for _ in range(rounds)), limit=0.4)
    yield Measurement("Enabling the add-on: ms", 1000 * min(seconds_to_enable() for _ in range(3 * rounds)), limit=50)

    (folder / "in").mkdir()
    for number in range(200):
        shutil.copy(model, folder / "in" / f"{number}.g3db")
    shutil.copy(model.with_suffix(".png"), folder / "in")
    ratio = time_ratio(partial(convert, jobs=1), partial(convert, jobs=2), rounds=rounds)
    yield Measurement("200 small files: time with --jobs 2 against --jobs 1", ratio, limit=1 / 1.6)


if __name__ == "__main__":
    sys.exit(run_benchmarks(__doc__, {"growth": growth, "export_growth": export_growth, "start_up": start_up}))
