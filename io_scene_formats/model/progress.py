"""Telling how far a piece of work has come."""

from .types import Progress


def between(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a stage that takes the whole work from the share `start` to the share `end`."""
    return lambda share: progress(start + share * (end - start))


def of_step(progress: Progress, steps_done: int, step_count: int) -> Progress:
    """The progress of one of several equal steps."""
    return between(progress, steps_done / step_count, (steps_done + 1) / step_count)
