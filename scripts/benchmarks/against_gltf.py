"""Time our operators beside Blender's glTF ones, with default options. Needs a Python with bpy.

Times are the best of several rounds. Each round runs every format in turn, so that a machine whose speed drifts treats
them alike. A quick scene gets more rounds, or one format alone might meet the machine at its fastest.
Peak memory is that of a process which runs one operator once.
Exits with 1 if a target is missed.
"""

import argparse
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

ROOT = Path(__file__).parents[2]
DIRECTIONS = ("export", "import")
REFERENCE = ".glb"
OPERATORS = {
    ".glb": {"export": "export_scene.gltf", "import": "import_scene.gltf"},
    ".fbx": {"export": "export_scene.fbx", "import": "import_scene.fbx"},
    ".obj": {"export": "wm.obj_export", "import": "wm.obj_import"},
    ".dgl3": {"export": "export_scene.dgl3", "import": "import_scene.dgl3"},
    ".g3db": {"export": "export_scene.g3d", "import": "import_scene.g3d"},
    ".a3d": {"export": "export_scene.a3d", "import": "import_scene.a3d"},
    ".g3dj": {"export": "export_scene.g3d", "import": "import_scene.g3d"},
    ".xeg": {"export": "export_scene.xeg", "import": "import_scene.xeg"},
}
GEOMETRY_TARGETS = {
    ".dgl3": (0.5, 0.9),
    ".g3db": (0.5, 0.9),
    ".a3d": (1.0, 0.9),
    ".g3dj": (2.0, 2.0),
    ".xeg": (2.0, 2.0),
}
# By scene and format, the most time to export and to import, as a multiple of glTF's.
TARGETS = {
    "dense": GEOMETRY_TARGETS | {".g3dj": (1.0, 1.25), ".xeg": (1.0, 1.25)},
    "rig": GEOMETRY_TARGETS,
    "many": GEOMETRY_TARGETS,
    "actions": {".g3db": (1.0, 0.9), ".a3d": (1.0, 0.9)},
    "character": {".dgl3": (0.5, 1.5), ".g3db": (0.25, 0.9), ".a3d": (0.25, 0.9)},
}
MAX_FILE_MEGABYTES = {("character", ".dgl3"): 15}
MIN_SECONDS = 60  # for all rounds of a scene
RESULT_PREFIX = "measured: "  # starts the line with a child's result, among all that Blender prints

Json = Any


@dataclass
class Cost:
    seconds: float
    peak_megabytes: float


def peak_megabytes() -> float:
    """This process's peak memory. Linux's VmHWM starts afresh in a new process, while getrusage includes the parent."""
    status = Path("/proc/self/status")
    if status.exists():
        kilobytes = status.read_text().partition("VmHWM:")[2].split()[0]
        return int(kilobytes) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run_operator(blend: str, file: str, direction: str) -> float:
    """Export the scene or import the file, and return the seconds until Blender has evaluated the result."""
    import bpy

    if direction == "export":
        bpy.ops.wm.open_mainfile(filepath=blend)
    else:
        bpy.ops.wm.read_homefile(use_empty=True)
    group, name = OPERATORS[Path(file).suffix][direction].split(".")
    operator = getattr(getattr(bpy.ops, group), name)
    started = time.perf_counter()
    operator(filepath=file)
    bpy.context.evaluated_depsgraph_get()
    return time.perf_counter() - started


def time_scene(scene: str, blend: str, files: list[str], runs: int) -> Json:
    """Build the scene and save it. Returns Blender's version, and the best seconds by file and direction."""
    import bpy

    from .scenes import SCENES

    bpy.ops.wm.read_homefile(use_empty=True)
    SCENES[scene]()
    bpy.ops.wm.save_as_mainfile(filepath=blend)
    best = {file: dict.fromkeys(DIRECTIONS, math.inf) for file in files}
    started = time.perf_counter()
    rounds = 0
    while rounds < runs or time.perf_counter() - started < MIN_SECONDS:
        rounds += 1
        for file in files:
            for direction in DIRECTIONS:
                seconds = run_operator(blend, file, direction)
                best[file][direction] = min(best[file][direction], seconds)
    return {"version": bpy.app.version_string, "seconds": best}


def measure(task: Json) -> Json:
    """In the child: build a scene and time all formats, or run one operator for its memory."""
    import io_scene_formats

    io_scene_formats.register()
    if "scene" in task:
        return time_scene(**task)
    run_operator(**task)
    return peak_megabytes()


def answer_parent(result: Json) -> NoReturn:
    """Ends the child at once, because bpy can hang in an orderly exit."""
    print(f"\n{RESULT_PREFIX}{json.dumps(result)}", flush=True)
    os._exit(0)


def in_child(module: str, **task: Json) -> Json:
    """Run a task in a new process of the module, and return its result."""
    command = [sys.executable, "-m", module, "--child", json.dumps(task)]
    child = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if RESULT_PREFIX not in child.stdout:
        sys.exit(f"{task} failed:\n{child.stdout[-2000:]}{child.stderr[-2000:]}")
    result_line = child.stdout.partition(RESULT_PREFIX)[2].splitlines()[0]
    return json.loads(result_line)


def run_scene(scene: str, formats: list[str], folder: Path, *, runs: int) -> list[str]:
    """Print the scene's table, and return the targets that were missed."""
    files = {extension: str(folder / f"{scene}{extension}") for extension in (REFERENCE, *formats)}
    blend = str(folder / f"{scene}.blend")
    timing = in_child(__spec__.name, scene=scene, blend=blend, files=list(files.values()), runs=runs)
    costs = {}
    for extension, file in files.items():
        for direction in DIRECTIONS:
            peak = in_child(__spec__.name, blend=blend, file=file, direction=direction)
            costs[extension, direction] = Cost(timing["seconds"][file][direction], peak)
    print(f"\n{scene}, Blender {timing['version']}")
    print("| Format | Export s | x glTF | MB | Import s | x glTF | MB | File MB |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    misses = []
    for extension, file in files.items():
        cells = []
        for direction in DIRECTIONS:
            cost = costs[extension, direction]
            reference = costs[REFERENCE, direction]
            cells += [f"{cost.seconds:.2f}", f"{cost.seconds / reference.seconds:.2f}", f"{cost.peak_megabytes:.0f}"]
            misses += missed_targets(scene, extension, direction, cost, reference)
        megabytes = Path(file).stat().st_size / 1e6
        if megabytes >= MAX_FILE_MEGABYTES.get((scene, extension), math.inf):
            misses.append(f"{scene} {extension} is a file of {megabytes:.0f} MB")
        print(f"| {extension} | {' | '.join(cells)} | {megabytes:.1f} |", flush=True)
    return misses


def missed_targets(scene: str, extension: str, direction: str, cost: Cost, reference: Cost) -> list[str]:
    if extension not in TARGETS[scene]:
        return []
    label = f"{scene} {extension} {direction}"
    ratio = cost.seconds / reference.seconds
    misses = []
    if ratio > TARGETS[scene][extension][DIRECTIONS.index(direction)]:
        misses.append(f"{label} takes {ratio:.2f} of glTF's time")
    if scene == "dense" and cost.peak_megabytes > reference.peak_megabytes:
        misses.append(f"{label} peaks at {cost.peak_megabytes:.0f} MB, glTF at {reference.peak_megabytes:.0f}")
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", nargs="+", default=list(TARGETS), choices=list(TARGETS))
    parser.add_argument(
        "--formats", nargs="+", choices=list(OPERATORS), help="beside glTF; default: those with targets"
    )
    parser.add_argument("--runs", type=int, default=5, help="the least number of rounds")
    parser.add_argument("--keep", metavar="DIR", help="leave the scenes and files here")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        answer_parent(measure(json.loads(arguments.child)))
    misses = []
    with tempfile.TemporaryDirectory() as scratch:
        for scene in arguments.scenes:
            formats = arguments.formats or list(TARGETS[scene])
            misses += run_scene(scene, formats, Path(arguments.keep or scratch), runs=arguments.runs)
    print()
    for miss in misses:
        print(f"MISSED: {miss}")
    if misses:
        return 1
    print("All targets are met.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
