"""The name from `hooks.a3d` that `conversion` still takes from here."""

from .hooks.a3d import ATTRIBUTE

__all__ = ["ATTRIBUTE"]
