"""Type aliases for the model."""

from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import NDArray

Array = NDArray[Any]
Color = tuple[float, float, float]
Values = dict[str, Any]  # user properties and formats' extras, by name
Progress = Callable[[float], None]  # takes the fraction of the work that is done

WHITE: Color = (1.0, 1.0, 1.0)
BLACK: Color = (0.0, 0.0, 0.0)


class Numbers(Protocol):
    """Anything that can be indexed for numbers. Arrays and Blender's colours can, without being a `Sequence`."""

    def __getitem__(self, index: int, /) -> float: ...


def as_color(values: Numbers) -> Color:
    """The first three numbers of a sequence, as Python floats."""
    return (float(values[0]), float(values[1]), float(values[2]))
