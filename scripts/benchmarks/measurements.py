"""Measuring, and printing each measurement beside its limit, for the benchmarks that print such a table."""

import argparse
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from .against_gltf import Json, answer_parent

MAX_GROWTH = 13  # in cost, for ten times the size


@dataclass
class Measurement:
    label: str
    value: float
    limit: float


# Takes an empty folder to work in.
Benchmark = Callable[[Path], Iterator[Measurement]]


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def time_ratio(base: Callable[[], object], other: Callable[[], object], *, rounds: int = 3) -> float:
    """The best time of `other` over that of `base`. They alternate, in case the machine's speed drifts."""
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


def run_benchmarks(description: str, benchmarks: dict[str, Benchmark], child: Callable[..., Json] | None = None) -> int:
    """Run the benchmarks that the command line chooses. Returns 1 if a limit is passed.

    `child` runs the tasks that are given to `in_child`.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", default=list(benchmarks), choices=list(benchmarks))
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if child and arguments.child:
        answer_parent(child(**json.loads(arguments.child)))
    print("| What | Measured | At most |\n|---|--:|--:|")
    exit_code = 0
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            for measurement in benchmarks[name](Path(folder)):
                row = f"| {measurement.label} | {float(f'{measurement.value:.3g}'):g} | {measurement.limit:g} |"
                if measurement.value > measurement.limit:
                    row += " MISSED"
                    exit_code = 1
                print(row, flush=True)
    return exit_code
