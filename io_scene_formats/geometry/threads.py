"""Independent numpy work on several cores. numpy lets other threads run while it works on an array."""

import os
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

MOST_THREADS = 4  # more would mostly wait for the interpreter's lock, and each keeps the memory that it frees

Item = TypeVar("Item")
Result = TypeVar("Result")


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The result for each item, in their order. `work` must not touch Blender."""
    thread_count = min(len(items), os.cpu_count() or 1, MOST_THREADS)
    if thread_count < 2:
        return [work(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor  # loading it would slow the command on small files

    error_handling = np.geterr()  # which each thread has for itself

    def work_in_thread(item: Item) -> Result:
        with np.errstate(**error_handling):
            return work(item)

    with ThreadPoolExecutor(thread_count) as pool:
        return list(pool.map(work_in_thread, items))
