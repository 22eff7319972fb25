"""The names from `hooks.a3d` that the export and the conversion still take from here."""

from .hooks.a3d import ATTRIBUTE, FACE_CAMERA, get_marks

__all__ = ["ATTRIBUTE", "FACE_CAMERA", "get_marks"]
