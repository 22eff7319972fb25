"""The decoded content of an Alternativa file."""

from dataclasses import dataclass

from .layout_detection import ENGINE
from .schema import Record


@dataclass
class Document:
    major: int
    minor: int
    root: Record
    gzip: bool = False
    array_order: str = ENGINE  # or SPECIFICATION: the layout that the order of the root's arrays follows
