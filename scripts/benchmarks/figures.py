"""Measuring, and printing figures beside their targets, for the benchmarks that have a row for each figure."""

import argparse
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .against_gltf import Json, answer_parent

MOST_GROWTH = 13  # in cost, for ten times the size


@dataclass
class Figure:
    what: str
    value: float
    most: float  # that the value may be


# Takes an empty folder.
Part = Callable[[Path], Iterator[Figure]]


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def time_ratio(base: Callable[[], object], other: Callable[[], object], *, rounds: int = 3) -> float:
    """Of the best times, taken in turn so that a machine whose speed drifts treats both alike."""
    base_times = []
    other_times = []
    for _ in range(rounds):
        base_times.append(seconds(base))
        other_times.append(seconds(other))
    return min(other_times) / min(base_times)


def traced_peak(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def report(description: str, parts: dict[str, Part], child: Callable[..., Json] | None = None) -> int:
    """A benchmark's command. Returns 1 if a target is missed. `child` does the tasks that go to `in_child`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", default=list(parts), choices=list(parts))
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if child and arguments.child:
        answer_parent(child(**json.loads(arguments.child)))
    print("| What | Measured | At most |\n|---|--:|--:|")
    exit_code = 0
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            for figure in parts[name](Path(folder)):
                row = f"| {figure.what} | {float(f'{figure.value:.3g}'):g} | {figure.most:g} |"
                if figure.value > figure.most:
                    row += " MISSED"
                    exit_code = 1
                print(row, flush=True)
    return exit_code
