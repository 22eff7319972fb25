"""A whole import or export, from option values to files. The operators and the command line both call these."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import bpy

from ..formats.api import failing_clearly, read_as, write_as
from ..formats.format import AnyFormat
from ..formats.options import WriteOptions, pick_options
from ..formats.output import safe_name
from ..geometry.names import UniqueNames
from ..model.messages import Report
from ..model.scene import Scene
from .build.objects import build
from .gather.scene import gather
from .gather.selection import batches, chosen_objects
from .gather.target import Target
from .options import BuildOptions, GatherOptions

Progress = Callable[[float], None]


def import_file(
    entry: AnyFormat, path: Path, values: Mapping[str, Any], report: Report, progress: Progress
) -> tuple[Scene, list[Any]]:
    """The file's scene, and the objects made from it."""
    options = pick_options(BuildOptions, values)
    scene = read_as(entry, path, pick_options(entry.read_options, values), report)
    if not values.get("import_animations", True):
        options = BuildOptions(weld=options.weld)
    with failing_clearly(path):
        return scene, build(scene, path, options, report, progress)


def is_animated(options: WriteOptions) -> bool:
    return options.carries().node_clips and getattr(options, "export_animations", True)


def export_files(
    entry: AnyFormat, path: Path, values: Mapping[str, Any], report: Report, progress: Progress
) -> list[tuple[Scene, dict[Path, bytes]]]:
    """For each model written, its scene and its files."""
    options, write_options = pick_options(GatherOptions, values), pick_options(entry.write_options, values)
    objects, carries = chosen_objects(bpy.context, options), write_options.carries()
    targets = {path: objects}
    if options.batch_mode != "OFF":
        names = UniqueNames(fold=str.casefold, mark="_")
        groups = batches(objects, options.batch_mode, bpy.context).items()
        targets = {
            path.with_name(names.claim(safe_name(f"{path.stem}_{name}")) + path.suffix): group for name, group in groups
        }
    if not objects:
        report.warn("There was nothing to export")
    animated = is_animated(write_options)
    written = []
    for target, group in targets.items():
        with failing_clearly(target):
            scene = gather(group, options, Target(entry.label, carries, animated), report, progress)
        written.append((scene, write_as(entry, scene, target, write_options, report)))
    return written
