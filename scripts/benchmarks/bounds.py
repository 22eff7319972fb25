"""Measure the memory and time that small files take which expand to a great deal. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import importlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import io_scene_formats

from .against_gltf import GEOMETRY_TARGETS, OPERATORS, ROOT, Json, in_child, peak_megabytes
from .measurements import Measurement, run_benchmarks

MAX_MEGABYTES = 1000
MAX_REFUSAL_SECONDS = 2  # of processor time
CLIP_SECONDS = 11 * 3600
FORK_COUNTS = (12, 14, 16, 30)  # for objects, one mesh, instances and a refusal


def import_and_export(source: str) -> Json:
    """In the child: the peak after importing the file and exporting it to every format. A limit may refuse either."""
    import bpy

    def run(path: Path, direction: str) -> bool:
        group, name = OPERATORS[path.suffix][direction].split(".")
        operator: Any = getattr(getattr(bpy.ops, group), name)
        try:
            operator(filepath=str(path))
        except RuntimeError as error:
            if "raise max_" not in str(error):
                raise
            return False
        bpy.context.evaluated_depsgraph_get()
        return True

    io_scene_formats.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    if run(Path(source), "import"):
        for extension in GEOMETRY_TARGETS:
            run(Path(source).with_name(f"exported{extension}"), "export")
    return peak_megabytes()


def forked_plant(forks: int) -> str:
    """A stem at the end of forks that join again, so that each doubles the number of times that it is drawn."""
    lines = ['<graph><root root_id="0"/>', '<edge src_id="0" dest_id="1" type="successor"/>']
    for fork in range(1, 3 * forks, 3):
        lines.append(f'<node id="{fork}" type="Node"/>')
        lines.append(f'<node id="{fork + 1}" type="RU"><property name="angle" value="20"/></node>')
        lines.append(f'<node id="{fork + 2}" type="M"/>')
        for way in (fork + 1, fork + 2):
            lines.append(f'<edge src_id="{fork}" dest_id="{way}" type="branch"/>')
            lines.append(f'<edge src_id="{way}" dest_id="{fork + 3}" type="successor"/>')
    lines.append(f'<node id="{3 * forks + 1}" type="F"/></graph>')
    return "\n".join(lines)


def plants(folder: Path) -> Iterator[Measurement]:
    peaks = []
    for forks in FORK_COUNTS:
        path = folder / f"{forks}.xeg"
        path.write_text(forked_plant(forks))
        peaks.append(in_child(__spec__.name, source=str(path)))
    yield Measurement("An XEG of a few kilobytes that shared nodes multiply: peak MB", max(peaks), MAX_MEGABYTES)


def clip(folder: Path) -> Iterator[Measurement]:
    scene = io_scene_formats.read(ROOT / "examples" / "robot.g3db")
    long_clip = scene.clips[0]
    for curve in long_clip.curves():
        curve.times = curve.times / long_clip.duration * CLIP_SECONDS
    long_clip.duration = CLIP_SECONDS
    path = folder / "long.g3db"
    io_scene_formats.write(scene, path, report=io_scene_formats.Report())
    yield Measurement(
        "A G3DB with a clip of 11 hours: peak MB", in_child(__spec__.name, source=str(path)), MAX_MEGABYTES
    )


def seconds_to_refuse(path: Path, option: str) -> float:
    started = time.process_time()
    try:
        io_scene_formats.read(path, report=io_scene_formats.Report())
    except io_scene_formats.FormatError as error:
        if f"raise {option}" in str(error):
            return time.process_time() - started
    sys.exit(f"{path.name} was not refused for {option}")


def refusals(folder: Path) -> Iterator[Measurement]:
    paths_by_option = importlib.import_module("tests.formats.oversized").oversized_files(folder)  # mypy skips the tests
    times = {path.name: seconds_to_refuse(path, option) for option, paths in paths_by_option.items() for path in paths}
    slowest = max(times, key=times.__getitem__)
    what = f"Refusing a file that is past a limit: processor seconds, slowest ({slowest})"
    yield Measurement(what, times[slowest], MAX_REFUSAL_SECONDS)


if __name__ == "__main__":
    sys.exit(run_benchmarks(__doc__, {"plants": plants, "clip": clip, "refusals": refusals}, import_and_export))
