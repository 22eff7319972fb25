"""Time `fit_bones` and measure what it leaves, in the written file against Blender. Needs a Python with bpy.

Errors are shares of the diagonal of the mesh's bounding box; for normals, the mean and the worst angle. The pause is
the longest time without a report of progress. Exits with 1 if a target is missed.
"""

import argparse
import json
import math
import os
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .against_gltf import Json, answer_parent, in_child, peak_megabytes

MAX_SECONDS = 20
MAX_MEGABYTES = 1024


@dataclass(frozen=True)
class Case:
    scene: str
    columns: int
    rows: int
    frames: int
    bones: int
    most_rms: float = math.inf  # per cent
    most_worst: float = math.inf


CASES = [
    Case("flag", columns=41, rows=25, frames=37, bones=12, most_rms=0.16, most_worst=1.3),
    Case("flag", columns=41, rows=25, frames=37, bones=32, most_rms=0.06, most_worst=0.7),
    Case("wave", columns=41, rows=41, frames=40, bones=12, most_rms=0.06, most_worst=0.6),
    Case("wave", columns=41, rows=41, frames=40, bones=32, most_rms=0.03, most_worst=0.3),
    Case("wave", columns=100, rows=100, frames=120, bones=32),
]


def measure(case: Case) -> Json:
    """In the child: export the case, and compare the file with Blender at every vertex and frame."""
    import io_scene_formats
    from io_scene_formats.blender.transfer import export_files
    from io_scene_formats.formats import WRITERS
    from io_scene_formats.geometry.pose import world_meshes

    from .fitting_scenes import SCENES, add_grid, evaluated_vertices

    io_scene_formats.register()
    grid = add_grid(columns=case.columns, rows=case.rows, frames=case.frames)
    SCENES[case.scene](grid)
    default_positions, _ = evaluated_vertices(grid, 0)
    report = io_scene_formats.Report()
    progress_times = [time.process_time()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.g3db")
        options = {"fit_bones": case.bones, "animation_mode": "SCENE"}
        export_files(
            WRITERS[".g3db"], path, options, report, progress=lambda _: progress_times.append(time.process_time())
        )
        progress_times.append(time.process_time())
        megabytes = peak_megabytes()
        scene = io_scene_formats.read(path, report=report)

    # The file has its own order of vertices, but in the default pose each lies on one of Blender's.
    [in_file] = world_meshes(scene).values()
    half_squares = (default_positions**2).sum(axis=1) / 2
    nearest = [(half_squares - default_positions @ point).argmin() for point in in_file.positions]
    _, one_of_each = np.unique(nearest, return_index=True)
    gaps = []
    cosines = []
    for frame in range(case.frames):
        [posed] = world_meshes(scene, scene.clips[0], frame / 24).values()
        assert posed.normals is not None
        positions, normals = evaluated_vertices(grid, frame)
        gaps.append(np.linalg.norm(posed.positions[one_of_each] - positions, axis=1))
        cosines.append((posed.normals[one_of_each] * normals).sum(axis=1))
    angles = np.degrees(np.arccos(np.clip(np.array(cosines, float), -1, 1)))
    percentages = 100 * np.array(gaps, float) / np.linalg.norm(np.ptp(default_positions, axis=0))
    return {
        "bones": sum(node.joint for node in scene.nodes),
        "rms": np.sqrt(np.mean(percentages**2)),
        "worst": percentages.max(),
        "normals": f"{angles.mean():.0f} / {angles.max():.0f}",
        "seconds": progress_times[-1] - progress_times[0],
        "pause": np.diff(progress_times).max(),
        "megabytes": megabytes,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        answer_parent(measure(Case(**json.loads(arguments.child))))
    print("| Scene | Vertices | Frames | Bones | RMS % | Worst % | Normals ° | CPU s | Pause s | MB | Target |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|---|")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the children: further threads would count their waiting as work
    all_met = True
    for case in CASES:
        result = in_child(__spec__.name, **vars(case))
        is_close = result["rms"] <= case.most_rms and result["worst"] <= case.most_worst
        is_met = is_close and result["seconds"] < MAX_SECONDS and result["megabytes"] < MAX_MEGABYTES
        all_met &= is_met
        print(
            f"| {case.scene} | {case.columns * case.rows} | {case.frames} | {result['bones']} of {case.bones} "
            f"| {result['rms']:.3f} | {result['worst']:.2f} | {result['normals']} "
            f"| {result['seconds']:.1f} | {result['pause']:.1f} "
            f"| {result['megabytes']:.0f} | {'met' if is_met else 'MISSED'} |",
            flush=True,
        )
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
