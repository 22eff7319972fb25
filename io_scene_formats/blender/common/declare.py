"""What the declarations of operators and properties need in order to satisfy both Blender and the type checker."""

from typing import TYPE_CHECKING, Literal

import bpy

Outcome = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]

# Blender registers a class's Python bases too if they are operators, so only the type checker sees these as ones.
if TYPE_CHECKING:
    OperatorBase = bpy.types.Operator
else:
    OperatorBase = object


def declare(kind: str, **settings: object) -> object:
    """A property of `bpy.props`, whose stubs omit the result."""
    return getattr(bpy.props, kind)(**settings)
