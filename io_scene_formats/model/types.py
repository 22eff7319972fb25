"""Names for the plain values in the model."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Color = tuple[float, float, float]
Values = dict[str, Any]

WHITE: Color = (1.0, 1.0, 1.0)
BLACK: Color = (0.0, 0.0, 0.0)


def as_color(values: Any) -> Color:
    """The first three numbers of a sequence, as Python floats."""
    return (float(values[0]), float(values[1]), float(values[2]))
