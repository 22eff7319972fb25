"""A plant as a CSV table with a row for each shape, and the summary that `info` prints."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....model.types import Array, Values
from ...parsing.numbers import NUMBER
from ...parsing.source import Source
from ..codec.node_types import LEAF_KINDS
from ..engine import memory_limits
from ..engine.measures import MEASURE_NAMES, Measures, data_column, measure, orders_and_origins
from ..engine.plant import FINE_SEGMENTS, Plant
from ..options import XegReadOptions
from .scene import read_plant

POSITION_COLUMNS = tuple(f"{point}_{axis}" for point in ("start", "end") for axis in "xyz")
RESERVED_COLUMNS = ("id", "parent_id", "type", *POSITION_COLUMNS, *MEASURE_NAMES, "plant", "scale", "name")
SIGNIFICANT_DIGITS = 12  # further ones are rounding errors
FORMULA_START = re.compile(r"[\t\r]|\s*[-+=@]")
NUMBER_TEXT = re.compile(rf"\s*(?:{NUMBER}|-Infinity)\s*")
BYTE_ORDER_MARK = "\ufeff"


def table(source: Source, options: XegReadOptions, matrix: Array) -> list[bytes]:
    """The bytes of the CSV file. `matrix` is the import's scale and change of axes."""
    plant, measures = _measured_plant(source, options, matrix)
    columns = _shape_columns(plant, measures)
    shape_data = list(_shape_data(plant))
    data_names = list(dict.fromkeys(name for data in shape_data for name in data))
    all_names = set(data_names)
    data_header = [_cell(data_column(name, RESERVED_COLUMNS, all_names)) for name in data_names]
    plant.budget.spend(memory_limits.CHARACTER * len(data_names) * len(shape_data), "the columns of its table")

    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow([*columns, *data_header])
    for data, *cells in zip(shape_data, *columns.values(), strict=True):
        length = writer.writerow([*cells, *(_cell(data[name]) if name in data else "" for name in data_names)])
        plant.budget.spend(memory_limits.CHARACTER * length, "the rows of its table")
    text = file.getvalue()
    # Excel takes a file for UTF-8 only with the mark. Some other programs take the mark for a letter.
    return [text.encode() if text.isascii() else (BYTE_ORDER_MARK + text).encode()]


def summary(source: Source, options: XegReadOptions, matrix: Array) -> Values:
    """Counts and areas by type, the height, the leaf area, and the range of each measure and each number in the data.

    The result is empty for a file of plain meshes.
    """
    plant, measures = _measured_plant(source, options, matrix)
    type_names = np.array(_type_names(plant), str)
    if np.char.startswith(type_names, "Mesh").all():
        return {}
    counts = Counter(type_names.tolist())
    areas = dict.fromkeys(counts, 0.0)
    for name, area in zip(type_names.tolist(), np.nan_to_num(measures.area).tolist(), strict=True):
        areas[name] += area
    other_counts = Counter(node.type or "Node" for node in plant.graph.nodes.values() if node.type not in counts)
    orders, origins = orders_and_origins(plant)
    ranges = {name: column[np.isfinite(column)].tolist() for name, column in measures.by_name(orders).items()}
    numbers = _numbers_by_name(plant)
    all_names = set(numbers)
    ranges |= {data_column(name, RESERVED_COLUMNS, all_names): values for name, values in numbers.items()}
    return {
        "plants": max(_plant_numbers(plant, origins)),
        "height": float(np.nan_to_num(measures.top.max() - measures.bottom.min())),
        "leaf_area": sum(area for name, area in areas.items() if _is_leaf(plant, name)),
        "shapes": {name: {"count": count, "area": areas[name]} for name, count in counts.most_common()},
        "other_nodes": dict(other_counts.most_common()),
        "ranges": {name: [min(values), max(values)] for name, values in ranges.items() if values},
    }


def _measured_plant(source: Source, options: XegReadOptions, matrix: Array) -> tuple[Plant, Measures]:
    """The resolution is fixed, so that the area of a curved leaf does not depend on the size of its plant."""
    plant = read_plant(source, replace(options, resolution=options.resolution or FINE_SEGMENTS))
    return plant, measure(plant, list(range(len(plant.placed))), matrix @ plant.instance_matrices)


def _is_leaf(plant: Plant, type_name: str) -> bool:
    kind = plant.turtle.types[type_name].kind
    return kind in LEAF_KINDS or (kind == "Mesh" and "leaf" in type_name.lower())


def _type_names(plant: Plant) -> list[str]:
    return [plant.graph.nodes[placed.node_id].type or "" for placed in plant.placed]


def _shape_data(plant: Plant) -> Iterator[Values]:
    for placed in plant.placed:
        data = plant.own_data(placed)
        plant.budget.spend(memory_limits.LIST_ITEM * len(data), "the data of its shapes")
        yield data


def _numbers_by_name(plant: Plant) -> dict[str, list[float]]:
    numbers: dict[str, list[float]] = {}
    for data in _shape_data(plant):
        for name, value in data.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                numbers.setdefault(name, []).append(value)
    return numbers


def _shape_columns(plant: Plant, measures: Measures) -> dict[str, Sequence[object]]:
    """The cells of the columns that come before the data. The last four are left out where they would say nothing."""
    node_ids = [placed.node_id for placed in plant.placed]
    orders, origins = orders_and_origins(plant)
    positions = np.hstack([measures.start, measures.end]).round(SIGNIFICANT_DIGITS) + 0.0  # which turns -0 into 0
    columns: dict[str, Sequence[object]] = {
        "id": node_ids,
        "parent_id": ["" if placed.grows_from is None else node_ids[placed.grows_from] for placed in plant.placed],
        "type": [_cell(name) for name in _type_names(plant)],
        "order": orders.tolist(),
        **{name: _number_cells(column) for name, column in zip(POSITION_COLUMNS, positions.T, strict=True)},
        "length": _number_cells(measures.length),
        "diameter": _number_cells(measures.diameter),
        "area": _number_cells(measures.area),
    }
    if np.isfinite(measures.width).any():
        columns["width"] = _number_cells(measures.width)
    plant_numbers = _plant_numbers(plant, origins)
    if max(plant_numbers, default=1) > 1:
        columns["plant"] = plant_numbers
    levels = [plant.scales.levels.get(node_id, 0) for node_id in node_ids]
    if len(set(levels)) > 1:
        columns["scale"] = levels
    names = [_cell(plant.given_name(placed)) for placed in plant.placed]
    if any(names):
        columns["name"] = names
    return columns


def _plant_numbers(plant: Plant, origins: list[int]) -> list[int]:
    """Each shape's plant, from 1. A plant is all that hangs from one node at the root, with its finer scales."""
    coarse_nodes = plant.scales.coarse_nodes
    parents = {child: parent for parent, children in plant.turtle.children.items() for child in children}
    above = {child: parent for child, parent in parents.items() if parent != plant.graph.root} | coarse_nodes
    shapes = zip(origins, plant.placed, strict=True)
    parts = {origin: placed.node_id for origin, placed in shapes if placed.node_id in coarse_nodes}
    tops: dict[int, int] = {}
    for origin in dict.fromkeys(origins):
        path: dict[int, None] = {}
        node_id = parts.get(origin, origin)
        while node_id in above and node_id not in tops and node_id not in path:
            path[node_id] = None
            node_id = above[node_id]
        tops |= dict.fromkeys([origin, *path], tops.get(node_id, node_id))
    numbers: dict[int, int] = {}
    return [numbers.setdefault(tops[origin], len(numbers) + 1) for origin in origins]


def _number_cells(column: Array) -> list[str]:
    return [f"{number:.{SIGNIFICANT_DIGITS}g}" if math.isfinite(number) else "" for number in column.tolist()]


def _cell(value: object) -> str:
    """A spreadsheet would run text that starts like a formula, so such text gets an apostrophe in front."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value)
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"'{text}" if FORMULA_START.match(text) and not NUMBER_TEXT.fullmatch(text) else text
