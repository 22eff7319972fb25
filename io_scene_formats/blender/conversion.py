"""Converting one file inside a headless Blender, whose own importers and exporters handle the foreign formats."""

import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import bpy

from ..formats import READERS, WRITERS, format_of
from ..formats.api import failing_clearly
from ..formats.options import pick_options
from ..formats.output import temporary_name, write_together
from ..formats.source import require_regular_file
from ..model.messages import FormatError, Report
from . import a3d_marks, ui
from .transfer import export_files, import_file, is_animated

USD = (".usd", ".usda", ".usdc", ".usdz")
IMPORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    ".blend": ("wm.open_mainfile", {"load_ui": False, "use_scripts": False}),
    **dict.fromkeys((".glb", ".gltf"), ("import_scene.gltf", {"disable_bone_shape": True})),
    ".fbx": ("import_scene.fbx", {}),
    ".obj": ("wm.obj_import", {}),
    **dict.fromkeys(USD, ("wm.usd_import", {})),
}
EXPORTERS: dict[str, tuple[str, dict[str, Any]]] = {
    ".blend": ("wm.save_as_mainfile", {"copy": True, "relative_remap": False}),
    ".glb": ("export_scene.gltf", {"export_format": "GLB", "export_lights": True, "export_cameras": True}),
    ".gltf": ("export_scene.gltf", {"export_format": "GLTF_SEPARATE", "export_lights": True, "export_cameras": True}),
    ".fbx": ("export_scene.fbx", {"path_mode": "COPY", "embed_textures": True, "add_leaf_bones": False}),
    ".obj": ("wm.obj_export", {"path_mode": "COPY"}),
    **dict.fromkeys(USD, ("wm.usd_export", {"export_animation": True})),
}


def _call(table: dict[str, tuple[str, dict[str, Any]]], shown: Path, path: Path) -> None:
    name, settings = table[shown.suffix.lower()]
    operator: Any = reduce(getattr, name.split("."), bpy.ops)
    try:
        known = operator.get_rna_type().properties
    except (KeyError, AttributeError):
        raise FormatError(shown, f"this build of Blender has no {name}") from None
    try:
        outcome = operator(
            filepath=str(path.absolute()), **{key: value for key, value in settings.items() if key in known}
        )
    except RuntimeError as error:
        lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
        raise FormatError(shown, f"Blender could not handle it: {lines[-1].removeprefix('Error: ')}") from None
    if outcome != {"FINISHED"}:
        raise FormatError(shown, "Blender could not handle it")


def load(path: Path, values: Mapping[str, Any], report: Report) -> None:
    """Replace Blender's scene with the file's."""
    if bpy.app.version < (4, 2):
        raise FormatError(path, f"Blender {bpy.app.version_string} is too old; 4.2 or later is needed")
    if not hasattr(bpy.types.Object, a3d_marks.ATTRIBUTE):
        ui.register()
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    if path.suffix.lower() in IMPORTERS:
        with failing_clearly(path):
            require_regular_file(path)
        _call(IMPORTERS, path, path)
        return
    import_file(format_of(path, READERS), path, values, report, lambda _: None)
    scene: Any = bpy.context.scene
    scene.frame_start = scene.frame_current = 0
    scene.frame_end = math.ceil(max((action.frame_end for action in bpy.data.actions), default=0))


def convert(
    source: Path, target: Path, reading: Mapping[str, Any], writing: Mapping[str, Any], report: Report
) -> dict[Path, bytes]:
    """The files that were written, with the content of side files."""
    entry = WRITERS.get(target.suffix.lower())
    if entry and not is_animated(pick_options(entry.write_options, writing)) and not reading.get("active_clip"):
        reading = {**reading, "import_animations": False}  # or the first clip's pose would be written, not the file's
    load(source, reading, report)
    if entry:
        return {
            path: data
            for _, files in export_files(entry, target, writing, report, lambda _: None)
            for path, data in files.items()
        }
    if target.suffix.lower() == ".blend":
        _make_self_contained()
    else:  # Blender's exporters leave out what is hidden
        for obj in bpy.data.objects:
            obj.hide_viewport = False
    # Those exporters write in place, so they get a folder of their own, from which all goes over together.
    folder = temporary_name(target)
    with failing_clearly(target):
        try:
            folder.mkdir(parents=True)
            _call(EXPORTERS, target, model := folder / f"{target.stem}{target.suffix.lower()}")
            made = sorted(path for path in folder.rglob("*") if path.is_file() and path != model)
            sides = {target.parent / path.relative_to(folder): path.read_bytes() for path in made}
            for path, data in sides.items():
                if not target.exists() and path.is_file() and path.read_bytes() != data:
                    raise FormatError(target, f"it would replace {path}, which belongs to something else")
            write_together([*((path, [data]) for path, data in sides.items()), (target, [model.read_bytes()])])
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    return {target: b"", **sides}


def _make_self_contained() -> None:
    if bpy.data.filepath:
        bpy.ops.file.make_paths_absolute()
    for image in bpy.data.images:
        if image.source == "FILE" and not image.packed_file and Path(image.filepath).is_file():
            with suppress(RuntimeError):
                image.pack()
