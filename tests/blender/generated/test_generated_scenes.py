"""`SCENES=1000` tries more seeds."""

import os
from typing import NamedTuple

import numpy as np
import pytest

from io_scene_formats.model.messages import Severity

from ..motion import Export
from ..scene_state.dump import differences, dump
from . import playback, reference, scenes

# As shares of the scene's size. Between the two, a warning is neither required nor false.
MUST_WARN = 0.005
MAY_WARN = 0.0005
COLOR_TOLERANCE = 0.02
FULL_DUMP_EVERY = 10  # seeds; it takes longer than the four exports
CACHED = (".bound_box", ".dimensions")  # a disabled object has these only once it has been evaluated


class Difference(NamedTuple):
    names: frozenset  # of the objects, or of the material
    share: float  # of the scene's size
    kind: str
    clip: str | None
    frame: int


def gaps(points, targets):
    """The distance from each point (..., 3) to the nearest target."""
    squares = (targets**2).sum(axis=1) - 2 * points @ targets.T
    return np.sqrt(np.abs(squares.min(axis=-1, initial=np.inf) + (points**2).sum(axis=-1)))


def distances(pieces, others):
    """Each piece's names, and how far one of its corners or faces is from all those of the others."""
    corners = np.concatenate([np.empty((0, 3)), *(piece.corners for piece in others)])
    centers = np.concatenate([np.empty((0, 3)), *(piece.centers.reshape(-1, 3) for piece in others)])
    for piece in pieces:
        gap = max(gaps(piece.corners, corners).max(), gaps(piece.centers, centers).min(axis=1).max())
        # A key's rounded time can leave a speck of a mesh that has shrunk to nothing.
        yield piece.names, min(gap, np.linalg.norm(np.ptp(piece.corners, axis=0)))


def size_of(clips):
    """The diagonal of the first moment that shows anything."""
    pieces = next((moment.pieces for moments in clips.values() for moment in moments if moment.pieces), None)
    return np.linalg.norm(np.ptp(np.concatenate([piece.corners for piece in pieces]), axis=0)) if pieces else 1


def compare(result, clips, instancers):
    """All differences between the file and Blender, in either direction."""
    size = size_of(clips)
    default_colors = {name: color for moments in reversed(clips.values()) for name, color in moments[0].colors.items()}
    still = playback.played(result.scene, None, instancers)
    for clip, moments in clips.items():
        in_file = playback.played(result.scene, result.clips[clip], instancers) if clip in result.clips else still
        for frame, (shown, drawn) in enumerate(zip(moments, in_file, strict=False)):
            for kind, pair in {"missing": (shown.pieces, drawn.pieces), "stray": (drawn.pieces, shown.pieces)}.items():
                yield from (Difference(names, gap / size, kind, clip, frame) for names, gap in distances(*pair))
            for name, color in shown.colors.items():
                expected = drawn.colors.get(name) or default_colors.get(name, color)
                if np.abs(np.subtract(expected, color)).max() > COLOR_TOLERANCE:
                    yield Difference(frozenset([name]), 1, "color", clip, frame)


def is_named(difference, entry):
    """Whether a warning accounts for a difference."""
    if "holds no animation" in entry.text:
        return difference.clip is not None
    if difference.clip in entry.names:
        return difference.kind == "color" and "Materials" in entry.text
    if difference.clip is None and "stay still" in entry.text:
        return False
    is_about_renders = "renders" in entry.text and "Missing" not in entry.text  # the reference has the viewport's mesh
    return not (is_about_renders or difference.names.isdisjoint(entry.names))


def faults(result, recipe, clips, instancers):
    warnings = [entry for entry in result.entries if entry.severity == Severity.WARNING]
    found = [difference for difference in compare(result, clips, instancers) if difference.share > MAY_WARN]
    silent = {}
    for difference in found:
        if difference.share > MUST_WARN and not any(is_named(difference, entry) for entry in warnings):
            silent.setdefault(difference.names, difference)
    for names, share, kind, clip, frame in silent.values():
        yield f"silent: {sorted(names)} {kind} in {clip} at {frame}, by {share:.1%}"

    moments = [moment for each in clips.values() for moment in each]
    is_still = any("holds no animation" in entry.text for entry in warnings)
    shown = clips[None][0].names if is_still else set().union(*(moment.names for moment in moments))
    for name, word in sorted(recipe.lost):
        is_told = any(name in entry.names and word in entry.text for entry in result.entries)
        if name in shown and not (is_told or (is_still and word == "animated")):
            yield f'silent: no message with "{word}" names {name}'

    # What never has a visible face cannot be judged: lamps, empties, paths and all that is hidden.
    judged = set().union(*(piece.names for moment in moments for piece in moment.pieces))
    judged.update(*(moment.colors for moment in moments))
    judged.difference_update(*(difference.names for difference in found))
    for entry in warnings:
        for name in judged.intersection(entry.names):
            if not any(name == lost and word in entry.text for lost, word in recipe.lost):
                yield f"false: {name}: {entry.text}"


def changes(before, after):
    """Where two recordings of a scene differ."""
    for clip, moments in before.items():
        for frame, (old, new) in enumerate(zip(moments, after[clip], strict=True)):
            gap = max((gap for _, gap in distances(old.pieces, new.pieces)), default=0)
            if gap > 1e-3 or (old.names, old.colors) != (new.names, new.colors):
                yield f"{clip} at {frame}"


@pytest.mark.parametrize("seed", range(int(os.environ.get("SCENES", 30))))
def test_the_file_plays_what_blender_shows_or_the_difference_is_named(tmp_path, seed):
    clips = reference.record(scenes.build(seed).mode)
    instancers = reference.instancers()
    recipe = scenes.build(seed)
    state = dump if seed % FULL_DUMP_EVERY == 0 else dict
    state()  # the first reading of a mesh adds and expands attributes
    before = state()
    found = []
    g3d_options = {"version": "0.3"} if seed % 4 == 0 else {}  # the draft holds material tracks
    for extension, options in {".g3db": g3d_options, ".a3d": {}, ".dgl3": {}, ".xeg": {}}.items():
        result = Export(tmp_path / f"scene{extension}", animation_mode=recipe.mode, bake_materials="OFF", **options)
        if problems := [f"{extension} {fault}" for fault in faults(result, recipe, clips, instancers)]:
            found += [*problems, *(f"    {line}" for line in result.warnings)]
    changed = [*differences(before, state()), *changes(clips, reference.record(recipe.mode))]
    found += [f"changed: {place}" for place in changed if not place.endswith(CACHED)]
    assert not found, "\n".join(["", *recipe.steps, *found])
