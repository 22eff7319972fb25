"""The options that make a file cheaper or easier for a game to use: which clips it has, its origin, joined meshes."""

from fnmatch import fnmatchcase

import numpy as np

from ..geometry.steps.join import static_nodes
from ..geometry.steps.origin import top_position
from ..model.messages import Report
from ..model.scene import Scene
from ..model.types import Array
from .options import EngineWriteOptions, WriteOptions


def clip_patterns(options: WriteOptions) -> list[str]:
    """The names in the option `clips`. Empty if it chooses none."""
    names = options.clips.split(",") if isinstance(options, EngineWriteOptions) else []
    return [name.strip() for name in names if name.strip()]


def matches_any(name: str, patterns: list[str]) -> bool:
    """Only `*` and `?` are special, since names of clips often have brackets."""
    return any(fnmatchcase(name, pattern.replace("[", "[[]")) for pattern in patterns)


def keep_chosen_clips(scene: Scene, options: WriteOptions, report: Report, *, is_batch: bool) -> None:
    """In a batch, a clip is expected to be in only some of the files."""
    patterns = clip_patterns(options)
    if not (patterns and isinstance(options, EngineWriteOptions) and options.export_animations):
        return
    scene.clips = [clip for clip in scene.clips if matches_any(clip.name, patterns)]
    for pattern in patterns:
        if not any(matches_any(clip.name, [pattern]) for clip in scene.clips):
            text = "Some files have no clip of this name" if is_batch else "The file has no clip of this name"
            report.tell(text, pattern, shows=not is_batch, remedy="Check the names in clips (Only Clips)")


def nodes_to_join(scene: Scene, options: WriteOptions) -> list[int]:
    """For `join_static`. The scene must still have all its clips, since another file may hold those left out."""
    if not (isinstance(options, EngineWriteOptions) and options.join_static):
        return []
    return static_nodes(scene, special=[index for index, node in enumerate(scene.nodes) if options.is_special(node)])


def file_origin(scene: Scene, options: WriteOptions, collection_offset: Array | None) -> Array:
    """The position in the scene that becomes the file's origin."""
    if not options.at_origin:
        return np.zeros(3)
    return top_position(scene) if collection_offset is None else collection_offset
