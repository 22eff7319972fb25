"""Measure imports of plants into Blender and their tables, each in a process of its own. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import io
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .against_gltf import MIN_SECONDS, ROOT, Json, in_child, peak_megabytes
from .measurements import MAX_GROWTH, Measurement, run_benchmarks

FIRST_RELEASE = "0b36441"
CORPUS = Path(os.environ.get("SCENE_FORMATS_CORPUS", ROOT.parent / "shared" / "corpus"))
BEECH = CORPUS / "xeg" / "plantmodules" / "beech20.xeg"


def write_tree(path: Path, shapes: int) -> None:
    """A binary tree with a rotation before each shape. One shape in ten is a sphere, and all have a custom property."""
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


def import_plant(filepath: str, source: str = str(ROOT), rounds: int = 1, **options: object) -> Json:
    """In the child: the best seconds, the peak and any refusal of the import operator of the package in `source`."""
    sys.path.insert(0, source)
    import bpy

    import io_scene_formats

    assert Path(io_scene_formats.__file__).is_relative_to(source)
    io_scene_formats.register()
    operators: Any = bpy.ops.import_scene  # the stubs lack what an add-on registers
    times = []
    refusal = ""
    for _ in range(rounds):
        bpy.ops.wm.read_homefile(use_empty=True)
        started = time.perf_counter()
        try:
            operators.xeg(filepath=filepath, **options)
        except RuntimeError as error:
            refusal = str(error)
        bpy.context.evaluated_depsgraph_get()
        times.append(time.perf_counter() - started)
    return {"seconds": min(times), "peak": peak_megabytes(), "refusal": refusal}


def measure_import(path: Path, **task: Json) -> Json:
    cost = in_child(__spec__.name, filepath=str(path), **task)
    if cost["refusal"]:
        sys.exit(cost["refusal"])
    return cost


def write_plant(folder: Path, *, shapes: int) -> Path:
    path = folder / f"{shapes}.xeg"
    write_tree(path, shapes)
    return path


def growth(folder: Path) -> Iterator[Measurement]:
    large = measure_import(write_plant(folder, shapes=100_000))
    yield Measurement("100,000 shapes: seconds", large["seconds"], limit=10)
    yield Measurement("The same: peak MB", large["peak"], limit=1500)
    small = measure_import(write_plant(folder, shapes=10_000), resolution=10)
    yield Measurement("The same: time against 10,000 shapes", large["seconds"] / small["seconds"], limit=MAX_GROWTH)
    huge = measure_import(write_plant(folder, shapes=1_000_000))
    yield Measurement("A million shapes: peak MB", huge["peak"], limit=3000)
    yield Measurement("The same: time against 100,000 shapes", huge["seconds"] / large["seconds"], limit=MAX_GROWTH)


def refusal(folder: Path) -> Iterator[Measurement]:
    from io_scene_formats.formats.options import ReadOptions  # not above, since a child may need another release

    shapes = ReadOptions.max_instances + 1
    cost = in_child(__spec__.name, filepath=str(write_plant(folder, shapes=shapes)))
    if "the number of shapes is past the limit" not in cost["refusal"]:
        sys.exit(f"{shapes:,} shapes were not refused for their number: {cost['refusal']}")
    yield Measurement("Refusing one shape more than the default limit: seconds", cost["seconds"], limit=10)


def table(folder: Path) -> Iterator[Measurement]:
    plant = write_plant(folder, shapes=100_000)
    command = [sys.executable, "-m", "io_scene_formats", "convert", str(plant), str(folder / "table.csv"), "--quiet"]
    before = os.times()
    subprocess.run(command, cwd=ROOT, check=True)
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    # Windows does not count the time of child processes.
    yield Measurement("The table of 100,000 shapes: seconds", seconds or after.elapsed - before.elapsed, limit=10)


def beech(folder: Path) -> Iterator[Measurement]:
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode or not BEECH.exists():
        print(f"Skipped: the beech needs the corpus and the commit {FIRST_RELEASE}", file=sys.stderr)
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    times_before = []
    times_now = []
    started = time.perf_counter()
    while time.perf_counter() - started < MIN_SECONDS:
        times_before.append(measure_import(BEECH, source=str(folder), rounds=2)["seconds"])
        times_now.append(measure_import(BEECH, rounds=2)["seconds"])
    yield Measurement(f"{BEECH.name}: time against release 1.0", min(times_now) / min(times_before), limit=0.75)


if __name__ == "__main__":
    sys.exit(
        run_benchmarks(__doc__, {"growth": growth, "refusal": refusal, "table": table, "beech": beech}, import_plant)
    )
