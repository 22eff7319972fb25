"""Measure how the cost of an export from Blender grows with the scene. Needs a Python with bpy.

Exits with 1 if a target is missed.
"""

import io
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import bpy

import io_scene_formats

from .against_gltf import OPERATORS
from .character import TEXTURE_SIZE, painted_material, patch
from .measurements import MAX_GROWTH, Measurement, run_benchmarks, seconds, traced_peak
from .meshes import link
from .scenes import actions, scatter

ROUNDS = 3

# Fills an empty Blender.
MakeScene = Callable[[], object]


def export(path: Path, **options: object) -> None:
    name = OPERATORS[path.suffix]["export"].partition(".")[2]
    operator: Any = getattr(bpy.ops.export_scene, name)
    with redirect_stdout(io.StringIO()):  # its reports
        operator(filepath=str(path), **options)


def load_scene(make_scene: MakeScene) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    make_scene()
    bpy.context.evaluated_depsgraph_get()


def export_ratio(base: MakeScene, other: MakeScene, path: Path, **options: object) -> float:
    """The best export time of `other` over that of `base`. Each export is into an empty folder beside `path`."""
    best = {base: math.inf, other: math.inf}
    for _ in range(ROUNDS):
        for make_scene in best:
            load_scene(make_scene)
            folder = Path(tempfile.mkdtemp(dir=path.parent))
            best[make_scene] = min(best[make_scene], seconds(partial(export, folder / path.name, **options)))
    return best[other] / best[base]


def keyed(folder: Path) -> Iterator[Measurement]:
    small = partial(actions, 100)
    large = partial(actions, 1000)
    for extension in (".g3db", ".a3d"):
        path = folder / f"keyed{extension}"
        yield Measurement(
            f"1,000 keyed objects against 100, {extension}: time", export_ratio(small, large, path), MAX_GROWTH
        )
        sizes = []
        for make_scene in (small, large):
            load_scene(make_scene)
            export(path)
            sizes.append(path.stat().st_size)
        yield Measurement("The same: file size", sizes[1] / sizes[0], MAX_GROWTH)


def batch(folder: Path) -> Iterator[Measurement]:
    ratio = export_ratio(partial(scatter, 100), partial(scatter, 1000), folder / "tile.g3db", batch_mode="OBJECT")
    yield Measurement("A batch of 1,000 files against 100: time", ratio, MAX_GROWTH)


def hidden(folder: Path) -> Iterator[Measurement]:
    def scatter_hidden() -> None:
        for obj in scatter(1000):
            obj.hide_viewport = True

    ratio = export_ratio(partial(scatter, 1000), scatter_hidden, folder / "hidden.g3db")
    # Blender evaluates the scene twice more, once with them enabled and once without, which alone doubles the time.
    yield Measurement("1,000 disabled objects against shown ones: time", ratio, limit=3)


def textures(folder: Path) -> Iterator[Measurement]:
    def paint_floats() -> None:
        link("Painted", patch("Painted", painted_material(), rows=1))
        floats = bpy.data.images.new("Floats", TEXTURE_SIZE, TEXTURE_SIZE, alpha=True, float_buffer=True)
        floats.generated_type = "COLOR_GRID"
        bpy.data.images["Paint"].user_remap(floats)

    peaks = {}
    for extension in (".dgl3", ".g3db", ".a3d"):
        load_scene(paint_floats)
        peaks[extension] = traced_peak(partial(export, folder / f"painted{extension}")) / TEXTURE_SIZE**2
    worst = max(peaks, key=peaks.__getitem__)
    yield Measurement(f"Converting a float texture: bytes to a pixel, worst format ({worst})", peaks[worst], limit=32)


if __name__ == "__main__":
    io_scene_formats.register()
    exit_code = run_benchmarks(__doc__, {"keyed": keyed, "batch": batch, "hidden": hidden, "textures": textures})
    sys.stdout.flush()
    os._exit(exit_code)  # bpy can hang in an orderly exit
