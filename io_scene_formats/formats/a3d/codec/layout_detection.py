"""Detects whether a file follows the 2.0 specification or the engine.

The specification differs in three ways: gzip instead of zlib, skins after the spot lights and sprites instead of before
them, and joint indices that are not multiplied by 3. A file may mix the two layouts, so each is detected separately.
"""

import numpy as np

from ....geometry.steps.repair import all_in_range
from ....model.messages import Report, SetOption
from ....model.types import Array
from .records import by_id, records_in
from .schema import ENGINE, MESH_ARRAYS, REORDERED_ARRAYS, SPECIFICATION, Record

AUTO = "AUTO"
# A vertex stores a joint's index in the palette multiplied by this.
JOINT_INDEX_STEPS = {ENGINE: 3, SPECIFICATION: 1}
LARGE_ID = 2**32
TINY = 1e-20  # an id or a count that is misread as a float is smaller than this


def other_layout(layout: str) -> str:
    return SPECIFICATION if layout == ENGINE else ENGINE


def warn_of_ambiguity(report: Report, what: str, chosen: str) -> None:
    """Warn of a file that can be read in both ways."""
    text = f"Both layouts fit {what}, so they may look wrong in the {chosen.title()} layout that was taken"
    report.warn(text, remedy=SetOption("layout", other_layout(chosen)))


def order_matters(root: Record) -> bool:
    """Whether the file has any of the arrays that the two layouts order differently."""
    return any(records_in(root, array) for array in REORDERED_ARRAYS)


def is_plausible(root: Record) -> bool:
    """Whether buffer ids resolve and numbers have a usual size, which is unlikely if the order was wrong."""
    vertex_buffer_ids = by_id(root, "vertexBuffers").keys()
    index_buffer_ids = by_id(root, "indexBuffers").keys()
    for array in MESH_ARRAYS:
        if not all(vertex_buffer_ids >= set(record["vertexBuffers"].tolist()) for record in records_in(root, array)):
            return False
    if not all(skin["indexBufferId"] in index_buffer_ids for skin in records_in(root, "skins")):
        return False
    sprites_and_spots = [*records_in(root, "sprites"), *records_in(root, "spotLights")]
    numbers = [value for record in sprites_and_spots for value in record.values() if isinstance(value, float)]
    magnitudes = np.abs(numbers)
    return all_in_range(magnitudes) and not ((magnitudes > 0) & (magnitudes < TINY)).any()


def has_small_ids(root: Record) -> bool:
    """Any id is allowed, but programs count from 0 or 1, and bytes that are misread as an id seldom come out small."""
    records = [record for array in REORDERED_ARRAYS for record in records_in(root, array)]
    return all(abs(record[name] or 0) < LARGE_ID for record in records for name in ("id", "parentId"))


def possible_joint_layouts(skins: list[tuple[Record, Array]]) -> list[str]:
    """The layouts that best explain the joint indices. Each skin comes with its joint indices that have weight."""
    step = JOINT_INDEX_STEPS[ENGINE]
    invalid_for_engine = 0
    beyond_palette = 0
    beyond_all_joints = 0
    for skin, indices in skins:
        palette_size = int(skin["numJoints"].max(initial=0))
        invalid_for_engine += int(((indices % step != 0) | (indices >= step * palette_size)).sum())
        beyond_palette += int((indices >= palette_size).sum())
        beyond_all_joints += int((indices >= len(skin["joints"])).sum())
    if invalid_for_engine:
        return [SPECIFICATION] if beyond_all_joints < invalid_for_engine else [ENGINE]
    all_zero = not any(indices.any() for _, indices in skins)  # index 0 means the same in both layouts
    return [ENGINE] if beyond_palette or all_zero else [ENGINE, SPECIFICATION]
