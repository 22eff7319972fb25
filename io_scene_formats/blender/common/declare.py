"""Helpers for declaring operators and properties in a way that both Blender and the type checker accept."""

from typing import TYPE_CHECKING, Literal

import bpy

Outcome = set[Literal["RUNNING_MODAL", "CANCELLED", "FINISHED", "PASS_THROUGH", "INTERFACE"]]

# Blender also registers an operator's base classes if they are operators, so mixins are operators only for typing.
if TYPE_CHECKING:
    OperatorBase = bpy.types.Operator
else:
    OperatorBase = object


def declare(kind: str, **settings: object) -> object:
    """Call `bpy.props.<kind>`, for which the type stubs give no return value."""
    return getattr(bpy.props, kind)(**settings)
