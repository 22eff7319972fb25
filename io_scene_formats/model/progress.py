"""Reporting progress, and long work that can be stopped."""

from collections.abc import Callable, Generator
from contextlib import AbstractContextManager, closing
from typing import TypeVar, cast

from .types import Progress

T = TypeVar("T")
# Long work. It yields a label before each piece of about a second, and returns its result. Closing it stops the work.
Steps = Generator[str, None, T]


def finish(steps: Steps[T], show_label: Callable[[str], None] = lambda label: None) -> T:
    """Do all the steps, and return their result."""
    with closing(steps):
        while True:
            try:
                show_label(next(steps))
            except StopIteration as end:
                return cast(T, end.value)


def each_step_in(manager: Callable[[], AbstractContextManager[object]], steps: Steps[T]) -> Steps[T]:
    """The steps, each in a `with manager()` block of its own, so that the block has no effect between them."""
    try:
        while True:
            with manager():
                try:
                    label = next(steps)
                except StopIteration as end:
                    return cast(T, end.value)
            yield label
    except GeneratorExit:
        with manager():
            steps.close()
        raise


def no_progress(share: float) -> None:
    """A progress callback that does nothing."""


def between(progress: Progress, start: float, end: float) -> Progress:
    """A callback for a stage that covers the fractions `start` to `end` of the whole work."""
    return lambda share: progress(start + share * (end - start))


def of_step(progress: Progress, steps_done: int, step_count: int) -> Progress:
    """A callback for one of several equal steps."""
    return between(progress, steps_done / step_count, (steps_done + 1) / step_count)
