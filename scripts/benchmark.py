"""Time our operators beside Blender's glTF, FBX and OBJ ones, with default options. Needs a Python with bpy.

Times are the best of several rounds. Each round runs every format in turn, so that a machine whose speed drifts treats
them alike. Peak memory is that of a process which runs one operator once.
Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
OPERATORS = {
    ".glb": ("export_scene.gltf", "import_scene.gltf"),
    ".fbx": ("export_scene.fbx", "import_scene.fbx"),
    ".obj": ("wm.obj_export", "wm.obj_import"),
    **{
        e: (f"export_scene.{e[1:].rstrip('bj')}", f"import_scene.{e[1:].rstrip('bj')}")
        for e in (".dgl3", ".g3db", ".a3d", ".g3dj", ".xeg")
    },
}
# The most time for export and import, as a multiple of glTF's.
TARGETS = {".dgl3": (0.5, 0.8), ".g3db": (0.5, 0.8), ".a3d": (1.0, 0.8), ".g3dj": (2.0, 2.0), ".xeg": (2.0, 2.0)}
MARK = "measured: "


def peak_megabytes() -> float:
    """Linux's own figure starts afresh in a new process, where getrusage's carries on from the parent."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def run_operator(blend: str, file: str, side: int) -> float:
    """Export (0) the scene or import (1) the file, and return the seconds until Blender has evaluated the result."""
    import bpy

    group, name = OPERATORS[Path(file).suffix][side].split(".")
    bpy.ops.wm.read_homefile(use_empty=True) if side else bpy.ops.wm.open_mainfile(filepath=blend)
    started = time.perf_counter()
    getattr(getattr(bpy.ops, group), name)(filepath=file)
    bpy.context.evaluated_depsgraph_get()
    return time.perf_counter() - started


def measure(task: dict[str, Any]) -> None:
    """In the child: build a scene and time all formats, or run one operator for its memory."""
    import bpy

    import io_scene_formats

    from .benchmark_scenes import SCENES

    io_scene_formats.register()
    if "scene" in task:
        bpy.ops.wm.read_homefile(use_empty=True)
        SCENES[task["scene"]]()
        bpy.ops.wm.save_as_mainfile(filepath=task["blend"])
        rounds = [
            [[run_operator(task["blend"], file, side) for side in (0, 1)] for file in task["files"]]
            for _ in range(task["runs"])
        ]
        result = [bpy.app.version_string, np.min(rounds, 0).tolist()]
    else:
        run_operator(**task)
        result = [peak_megabytes()]
    print(f"\n{MARK}{json.dumps(result)}", flush=True)
    os._exit(0)


def in_child(module: str, **task: Any) -> Any:
    command = [sys.executable, "-m", module, "--child", json.dumps(task)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    if MARK not in done.stdout:
        sys.exit(f"{task} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return json.loads(done.stdout.partition(MARK)[2].splitlines()[0])


def run_scene(scene: str, formats: list[str], runs: int, folder: str) -> list[str]:
    """Print the scene's table, and return the targets that were missed."""
    files = {extension: f"{folder}/{scene}{extension}" for extension in (".glb", *formats)}
    blend, misses = f"{folder}/{scene}.blend", []
    version, times = in_child(__spec__.name, scene=scene, blend=blend, files=list(files.values()), runs=runs)
    peaks = [
        [in_child(__spec__.name, blend=blend, file=file, side=side)[0] for side in (0, 1)] for file in files.values()
    ]
    print(f"\n{scene}, Blender {version}")
    print("| Format | Export s | x glTF | MB | Import s | x glTF | MB |\n|---|--:|--:|--:|--:|--:|--:|")
    for extension, seconds, peak in zip(files, times, peaks, strict=True):
        cells = []
        for side, name in enumerate(("export", "import")):
            ratio = seconds[side] / times[0][side]
            cells += [f"{seconds[side]:.2f}", f"{ratio:.2f}", f"{peak[side]:.0f}"]
            if extension in TARGETS and ratio > TARGETS[extension][side]:
                misses.append(f"{scene} {extension} {name} takes {ratio:.2f} of glTF's time")
            if extension in TARGETS and scene == "dense" and peak[side] > peaks[0][side]:
                misses.append(f"{scene} {extension} {name} peaks at {peak[side]:.0f} MB, glTF at {peaks[0][side]:.0f}")
        print(f"| {extension} | {' | '.join(cells)} |", flush=True)
    return misses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", nargs="+", default=["dense", "rig", "many"], choices=["dense", "rig", "many"])
    parser.add_argument("--formats", nargs="+", default=list(OPERATORS), choices=list(OPERATORS))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--keep", metavar="DIR", help="leave the scenes and files here")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        measure(json.loads(arguments.child))
    with tempfile.TemporaryDirectory() as scratch:
        misses = [
            miss
            for scene in arguments.scenes
            for miss in run_scene(scene, arguments.formats, arguments.runs, arguments.keep or scratch)
        ]
    print("\n" + ("\n".join(f"MISSED: {miss}" for miss in misses) or "All targets are met."))
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
