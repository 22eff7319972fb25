"""Each scene's last export, and the warnings that the user has dismissed for each file.

They are kept in memory, so that an export changes nothing in the scene, an undo does not forget them, and no other
exporter writes them as custom properties. The scene has them as a property only while the .blend file is being saved.
So auto-saves and copies of a scene lack them, and Blender does not ask to save after an export.
"""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import bpy

from ....formats import FORMATS
from ....formats.files.names import joined, relative_to
from ....formats.format import AnyFormat
from ....model.messages import Message
from ....model.types import Values
from ...common import paths
from ...common.compat import present

SAVED_PROPERTY = "scene_formats_exports"
FORMATS_BY_ID = {file_format.id: file_format for file_format in FORMATS}
# What changes with every edit: a measured distance, with its unit and its clip, and any other number.
AMOUNTS = re.compile(r", off by up to .*|\b\d+([.,]\d+)*")


class ObjectRef(NamedTuple):
    session_uid: int  # outlasts renaming and undo, but not the open .blend file
    name: str


class ExportCall(NamedTuple):
    """All that is needed to repeat an export."""

    format_id: str
    path: Path
    settings: Values
    objects: list[ObjectRef] | None = None  # those that Selected Only took; None takes the present selection
    exporter_path: Path | None = None  # the path that a collection's exporter asked for, if one made the call

    @property
    def file_format(self) -> AnyFormat:
        return FORMATS_BY_ID[self.format_id]


@dataclass
class History:
    last_export: ExportCall | None = None
    dismissed_names: dict[tuple[Path, str], set[str]] = field(default_factory=dict)  # by file and kind of message

    def is_dismissed(self, files: Iterable[Path], message: Message) -> bool:
        """A message that names anything new does not count as dismissed."""
        name_sets = [self.dismissed_names[key] for key in _keys(files, message) if key in self.dismissed_names]
        return bool(name_sets) and set[str]().union(*name_sets).issuperset(message.names)

    def dismiss(self, files: Iterable[Path], message: Message) -> None:
        for key in _keys(files, message):
            self.dismissed_names.setdefault(key, set()).update(message.names)

    def restore(self, files: Iterable[Path], message: Message) -> None:
        for key in _keys(files, message):
            self.dismissed_names.pop(key, None)


def _keys(files: Iterable[Path], message: Message) -> list[tuple[Path, str]]:
    return [(file, AMOUNTS.sub("#", message.text)) for file in files]


_histories: dict[int, History] = {}  # by the scene's `session_uid`


def history_of(scene: bpy.types.Scene) -> History:
    if scene.session_uid not in _histories:
        _histories[scene.session_uid] = History()
        with suppress(KeyError, TypeError, ValueError):  # nothing was saved, or it is damaged
            _histories[scene.session_uid] = _from_json(json.loads(scene[SAVED_PROPERTY]), scene)
    return _histories[scene.session_uid]


def find_objects(refs: list[ObjectRef], scene: bpy.types.Scene) -> dict[ObjectRef, bpy.types.Object]:
    """The objects that are still in the scene. A deleted one is replaced by the object that now has its name."""
    by_uid = {obj.session_uid: obj for obj in scene.objects}
    by_name = {obj.name_full: obj for obj in scene.objects}
    return {ref: obj for ref in refs if (obj := by_uid.get(ref.session_uid) or by_name.get(ref.name))}


def add_to_scenes(blend: str, *_: object) -> None:
    """The handler before saving. The startup file has no path, and gets no history."""
    is_relative = present(bpy.context.preferences).filepaths.use_relative_paths
    for scene in bpy.data.scenes:
        history = history_of(scene)
        if blend and scene.library is None and history != History():
            scene[SAVED_PROPERTY] = json.dumps(_to_json(history, scene, Path(blend).parent if is_relative else None))


def take_from_scenes(*_: object) -> None:
    """The handler after saving and after loading."""
    kept = {scene.session_uid: history_of(scene) for scene in bpy.data.scenes}
    _histories.clear()
    _histories.update(kept)
    for scene in bpy.data.scenes:
        if scene.library is None:
            scene.pop(SAVED_PROPERTY, None)


def _to_json(history: History, scene: bpy.types.Scene, folder: Path | None) -> Values:
    """Paths become relative to `folder`, if one is given, and objects go by their present names."""

    def saved(path: Path) -> str:
        return relative_to(path, folder) if folder else str(path)

    values: Values = {
        "dismissed": [[saved(file), kind, sorted(names)] for (file, kind), names in history.dismissed_names.items()]
    }
    if call := history.last_export:
        values["last"] = {"format_id": call.format_id, "path": saved(call.path), "settings": call.settings}
        if call.exporter_path:
            values["last"]["exporter_path"] = saved(call.exporter_path)
        if call.objects is not None:
            found = find_objects(call.objects, scene)
            values["last"]["objects"] = [found[ref].name_full if ref in found else ref.name for ref in call.objects]
    return values


def _from_json(values: Values, scene: bpy.types.Scene) -> History:
    folder = paths.absolute("//", scene.library)
    dismissed_names = {(joined(folder, file), kind): set(names) for file, kind, names in values["dismissed"]}
    last = values.get("last")
    if last is None or last["format_id"] not in FORMATS_BY_ID:  # a later release may have more formats
        return History(None, dismissed_names)
    call = ExportCall(last["format_id"], joined(folder, last["path"]), last["settings"])
    if "exporter_path" in last:
        call = call._replace(exporter_path=joined(folder, last["exporter_path"]))
    if "objects" in last:
        uids = {obj.name_full: obj.session_uid for obj in scene.objects}
        call = call._replace(objects=[ObjectRef(uids.get(name, 0), name) for name in last["objects"]])
    return History(call, dismissed_names)
