"""What a scene remembers of its exports: the last one, and the warnings that the user has dismissed for each file.

All of it is under one key of the scene's stored record, which is the only thing in the scene that an export changes.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import bpy

from ....formats import FORMATS
from ....formats.format import AnyFormat
from ....model.messages import Message
from ....model.types import Values
from ...common import stored

STORED_KEY = "exports"
FORMATS_BY_ID = {file_format.id: file_format for file_format in FORMATS}


class ExportCall(NamedTuple):
    """All that is needed to repeat an export, as JSON values."""

    format_id: str
    path: str  # absolute
    settings: Values
    objects: list[str] | None = None  # the names of those that Selected Only took; None takes the present selection
    exporter_path: str = ""  # if a collection's exporter made the call, the absolute path that it asked for

    @property
    def file_format(self) -> AnyFormat:
        return FORMATS_BY_ID[self.format_id]


def last_export(scene: bpy.types.Scene) -> ExportCall | None:
    """None if the scene was never exported, or only by a release with other formats."""
    values = _load(scene).get("last", {})
    if values.get("format_id") not in FORMATS_BY_ID:
        return None
    return ExportCall(**{name: values[name] for name in ExportCall._fields if name in values})


def remember(scene: bpy.types.Scene, call: ExportCall) -> bool:
    """Store the scene's last export. Returns whether it differs from the one before."""
    if call == last_export(scene):
        return False
    stored.change(scene, (STORED_KEY, "last"), call._asdict())
    return True


def dismissed(scene: bpy.types.Scene, files: Iterable[Path], messages: Iterable[Message]) -> list[Message]:
    """The messages that were dismissed for these files. One that names anything new does not count."""
    by_file = _load(scene).get("dismissed", {})
    names_by_text: dict[str, set[str]] = {}
    for file in files:
        for text, names in by_file.get(str(file), {}).items():
            names_by_text.setdefault(text, set()).update(names)
    return [
        message
        for message in messages
        if message.text in names_by_text and names_by_text[message.text].issuperset(message.names)
    ]


def set_dismissed(scene: bpy.types.Scene, files: Iterable[Path], message: Message, *, is_dismissed: bool) -> None:
    for file in files:
        path = (STORED_KEY, "dismissed", str(file), message.text)
        stored.change(scene, path, message.names if is_dismissed else None)


def _load(scene: bpy.types.Scene) -> Values:
    return dict(stored.load(scene).get(STORED_KEY, {}))
