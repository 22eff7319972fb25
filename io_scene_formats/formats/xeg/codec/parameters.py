"""The parameters that each node type offers for editing, under the specification's names."""

import math
import re
from typing import NamedTuple, NoReturn

from .node_types import SETTING_COMMANDS

Value = float | int | bool | str
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
NUMBER_LIMIT = 1e18
PLAIN_NUMBER = re.compile(r"\d{1,18}|-?\d*\.\d+(?:E-\d+)?")  # the spellings that PlantModules.jl takes for numbers


class Parameter(NamedTuple):
    name: str
    default: Value  # its type is the parameter's type
    other_names: tuple[str, ...] = ()  # in other dialects

    def text_for(self, value: Value) -> str:
        """The text for a file, from a value or from text. Raises ValueError if the parameter cannot take it."""
        if isinstance(self.default, bool):
            return text_of(BOOLEANS[str(value).lower()]) if str(value).lower() in BOOLEANS else _refuse(value)
        if isinstance(self.default, str):  # a direction or a point
            numbers = [_finite(item) for item in str(value).replace(",", " ").split()]
            return ",".join(map(text_of, numbers)) if len(numbers) == 3 else _refuse(value)
        return text_of(round(_finite(value)) if isinstance(self.default, int) else _finite(value))


def _refuse(value: Value) -> NoReturn:
    raise ValueError(value)


def _finite(value: Value) -> float:
    number = float(value)
    return number if abs(number) < NUMBER_LIMIT else _refuse(value)


def text_of(value: Value) -> str:
    """Blender's numbers have single precision, so further digits would be noise."""
    if isinstance(value, bool):
        return str(value).lower()
    return plain_decimal(f"{value:.7g}") if isinstance(value, float) else str(value)


def plain_decimal(text: str) -> str:
    """A float in a spelling that every reader takes: 0.000004 for 4e-06, and -40.0 for -40. Other text is unchanged."""
    try:
        if PLAIN_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            return text
    except ValueError:
        return text
    from decimal import Decimal  # here, since enabling the add-on loads this module

    digits = f"{Decimal(repr(float(text))):f}"
    return digits if "." in digits else f"{digits}.0"


_RADIUS = Parameter("radius", 1.0)
_HEIGHT = Parameter("height", 1.0, ("length",))
_LENGTH = Parameter("length", 1.0)
_BOTTOM = Parameter("bottom_open", default=False, other_names=("base_open",))
_TOP = Parameter("top_open", default=False)


def _per_axis(prefix: str, default: float) -> tuple[Parameter, ...]:
    return tuple(Parameter(f"{prefix}{axis}", default) for axis in "XYZ")


PARAMETERS: dict[str, tuple[Parameter, ...]] = {
    "Sphere": (_RADIUS,),
    "Box": (Parameter("width", 1.0), Parameter("depth", 1.0), _HEIGHT),
    "Cone": (_RADIUS, _HEIGHT, _BOTTOM),
    "Cylinder": (_RADIUS, _HEIGHT, _BOTTOM, _TOP),
    "Frustum": (_RADIUS, _HEIGHT, Parameter("taper", 0.5), _BOTTOM, _TOP),
    "Parallelogram": (Parameter("length", 1.0, ("height",)), Parameter("width", 1.0)),
    "F": (_LENGTH, Parameter("diameter", -1.0), Parameter("turtle_color", -1, ("fcolor", "color"))),
    **{kind: (Parameter("argument", 1.0 if kind.endswith("Mul") else 0.0),) for kind in SETTING_COMMANDS},
    "L": (Parameter("length", 1.0, ("argument",)),),
    "D": (Parameter("diameter", 0.1, ("argument",)),),
    "M": (_LENGTH,),
    "P": (Parameter("color", 14),),
    **dict.fromkeys(("RL", "RU", "RH"), (Parameter("angle", 0.0),)),
    "RV": (Parameter("strength", 0.0, ("argument",)),),
    **dict.fromkeys(("RD", "RO"), (Parameter("strength", 0.01), Parameter("direction", ""))),
    **dict.fromkeys(("RP", "RN"), (Parameter("strength", 0.01), Parameter("target", ""))),
    "Translate": _per_axis("translate", 0.0),
    "Scale": _per_axis("scale", 1.0),
    "Rotate": _per_axis("rotate", 0.0),
}
