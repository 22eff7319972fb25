"""Reporting progress."""

from .types import Progress


def between(progress: Progress, start: float, end: float) -> Progress:
    """A callback for a stage that covers the fractions `start` to `end` of the whole work."""
    return lambda share: progress(start + share * (end - start))


def of_step(progress: Progress, steps_done: int, step_count: int) -> Progress:
    """A callback for one of several equal steps."""
    return between(progress, steps_done / step_count, (steps_done + 1) / step_count)
