"""Telling a file that was written from the 2.0 specification from one for the engine.

They differ in three ways, and a file may mix them, so each is settled by its own evidence: gzip for zlib, skins after
the spot lights and sprites instead of before them, and joint indices that are not multiplied by 3.
"""

import numpy as np

from ....geometry.steps.repair import usable
from ....model.types import Array
from .records import by_id, records_in
from .schema import MOVED_ARRAYS, Record

AUTO = "AUTO"
ENGINE = "ENGINE"
SPECIFICATION = "SPECIFICATION"
# A vertex names a joint by this many times its place in the palette.
JOINT_STEPS = {ENGINE: 3, SPECIFICATION: 1}
LARGE_ID = 2**32
TINY = 1e-20  # an id or a count that is misread as a float is smaller than this


def other(layout: str) -> str:
    return SPECIFICATION if layout == ENGINE else ENGINE


def ambiguity(what: str, chosen: str) -> str:
    """The warning for a file that can be read in both ways."""
    return (
        f"Both layouts fit {what}, so {chosen} was taken; if that looks wrong, set layout (Layout) to {other(chosen)}"
    )


def order_matters(root: Record) -> bool:
    return any(records_in(root, array) for array in MOVED_ARRAYS)


def makes_sense(root: Record) -> bool:
    """Whether the records that depend on the order of arrays are free of the marks of a misreading."""
    vertex_buffer_ids = by_id(root, "vertexBuffers").keys()
    index_buffer_ids = by_id(root, "indexBuffers").keys()
    for array in ("meshes", "decals", "skins"):
        if not all(vertex_buffer_ids >= set(record["vertexBuffers"].tolist()) for record in records_in(root, array)):
            return False
    if not all(skin["indexBufferId"] in index_buffer_ids for skin in records_in(root, "skins")):
        return False
    sprites_and_spots = [*records_in(root, "sprites"), *records_in(root, "spotLights")]
    numbers = [value for record in sprites_and_spots for value in record.values() if isinstance(value, float)]
    sizes = np.abs(numbers)
    return usable(sizes) and not ((sizes > 0) & (sizes < TINY)).any()


def has_usual_ids(root: Record) -> bool:
    """Any id is allowed, but programs count from 0 or 1, and bytes that are misread as an id seldom come out small."""
    records = [record for array in MOVED_ARRAYS for record in records_in(root, array)]
    return all(abs(record[name] or 0) < LARGE_ID for record in records for name in ("id", "parentId"))


def layouts_that_fit(skins: list[tuple[Record, Array]]) -> list[str]:
    """The layouts that best explain the joint indices. Each skin comes with those of its indices that have weight."""
    step = JOINT_STEPS[ENGINE]
    engine_misfits = 0
    beyond_palette = 0
    beyond_all_joints = 0
    for skin, indices in skins:
        palette_size = int(skin["numJoints"].max(initial=0))
        engine_misfits += int(((indices % step != 0) | (indices >= step * palette_size)).sum())
        beyond_palette += int((indices >= palette_size).sum())
        beyond_all_joints += int((indices >= len(skin["joints"])).sum())
    if engine_misfits:
        return [SPECIFICATION] if beyond_all_joints < engine_misfits else [ENGINE]
    all_zero = not any(indices.any() for _, indices in skins)  # which means the same in both
    return [ENGINE] if beyond_palette or all_zero else [ENGINE, SPECIFICATION]
