"""Calling Blender's own importers and exporters, and reporting the warnings that they print."""

import ctypes
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import bpy

from ...model.messages import FormatError, Report
from ..common import paths

GLTF = (".glb", ".gltf")
USD = (".usd", ".usda", ".usdc", ".usdz")


@dataclass(frozen=True)
class OperatorCall:
    operator: str
    settings: dict[str, object] = field(default_factory=dict)  # any that this version of Blender lacks are left out


GLTF_SETTINGS: dict[str, object] = {
    "use_active_scene": True,
    "export_lights": True,
    "export_cameras": True,
    "export_extras": True,
    "export_apply": True,
    "export_all_influences": True,
    "use_mesh_edges": True,
    "use_mesh_vertices": True,
    # These suit the tracks and the pose that `export_clips` sets up.
    "export_merge_animation": "NLA_TRACK",
    "export_anim_single_armature": False,
    "export_anim_slide_to_zero": True,
    "export_reset_pose_bones": False,
    "export_rest_position_armature": False,
    "export_optimize_animation_keep_anim_object": True,
}
FBX_SETTINGS: dict[str, object] = {
    "path_mode": "COPY",
    "embed_textures": True,
    "add_leaf_bones": False,
    "use_custom_props": True,
    "use_mesh_edges": True,
    "bake_anim_use_all_actions": False,  # the takes come from the strips of `export_clips`
    "bake_anim_simplify_factor": 0,  # otherwise a constant value that differs from its default is left out
}
# From 4.5. Unlike the older importer, it also reads text files and those from before FBX 7.1.
NATIVE_FBX_IMPORTER = OperatorCall("wm.fbx_import", {"anim_offset": 0})
IMPORTERS = {
    ".blend": OperatorCall("wm.open_mainfile", {"load_ui": False, "use_scripts": False}),
    **dict.fromkeys(GLTF, OperatorCall("import_scene.gltf", {"disable_bone_shape": True})),
    ".fbx": OperatorCall("import_scene.fbx", {"anim_offset": 0}),
    ".obj": OperatorCall("wm.obj_import"),
    **dict.fromkeys(USD, OperatorCall("wm.usd_import")),
}
EXPORTERS = {
    ".blend": OperatorCall("wm.save_as_mainfile", {"copy": True, "relative_remap": False}),
    ".glb": OperatorCall("export_scene.gltf", {"export_format": "GLB", **GLTF_SETTINGS}),
    ".gltf": OperatorCall("export_scene.gltf", {"export_format": "GLTF_SEPARATE", **GLTF_SETTINGS}),
    ".fbx": OperatorCall("export_scene.fbx", FBX_SETTINGS),
    ".obj": OperatorCall("wm.obj_export", {"path_mode": "COPY", "export_colors": True, "export_pbr_extensions": True}),
    **dict.fromkeys(USD, OperatorCall("wm.usd_export", {"export_animation": True})),
}

WARNING_PREFIXES = (
    r"(?:warning|error):?\s+",  # an operator's report
    r"[\d:]+ \| (?:WARNING|ERROR):?\s+",  # glTF's log
    r"(?:WARN|ERROR) \(\S+\): \S+ \S+:\s+",  # Blender's log before 5.0
    r"[\d:.]+\s+\S+\s*\| (?:WARNING|ERROR)\s+",  # Blender's log from 5.0 on
    r"(?=Invalid |OBJ element )",  # the OBJ importer of 4.2
)
WARNING = re.compile(rf"\s*(?:{'|'.join(WARNING_PREFIXES)})(?P<text>.+)", re.IGNORECASE)
# Warnings about parts of Blender that no conversion uses, and warnings that the add-on gives itself.
IRRELEVANT = re.compile(
    r"Draco|MeshOptimizer|Baking animation|matches no enum|cannot read from MTL|Not freed memory|\(bpy\.rna\)"
)
MAX_WARNINGS = 8
MAX_WARNING_LENGTH = 240
STANDARD_STREAMS = (1, 2)


def has_native_fbx_importer() -> bool:
    return "fbx_import" in dir(bpy.ops.wm)


def run_importer(path: Path, *, native_fbx: bool = False) -> None:
    _run(NATIVE_FBX_IMPORTER if native_fbx else IMPORTERS[path.suffix.lower()], path, shown_as=path)


def run_exporter(path: Path, settings: dict[str, object], *, shown_as: Path) -> None:
    """Write the scene to `path`, as `prepare_export` has set it up. Errors name the file `shown_as`."""
    if path.suffix == ".blend":
        _make_self_contained()
    default_call = EXPORTERS[path.suffix]
    _run(OperatorCall(default_call.operator, default_call.settings | settings), path, shown_as=shown_as)


def _run(call: OperatorCall, path: Path, *, shown_as: Path) -> None:
    group, name = call.operator.split(".")
    operator = getattr(getattr(bpy.ops, group), name)
    try:
        known_properties = operator.get_rna_type().properties
    except (KeyError, AttributeError):
        raise FormatError(shown_as, f"this build of Blender has no {call.operator}") from None
    settings = {key: value for key, value in call.settings.items() if key in known_properties}
    try:
        outcome = operator(filepath=str(path.absolute()), **settings)
    except RuntimeError as error:
        lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
        raise FormatError(shown_as, f"Blender could not handle it: {lines[-1].removeprefix('Error: ')}") from None
    if outcome != {"FINISHED"}:
        raise FormatError(shown_as, "Blender could not handle it")


def _make_self_contained() -> None:
    """Make paths absolute and pack images, since the .blend file is saved to a temporary folder and then moved."""
    if bpy.data.filepath:
        bpy.ops.file.make_paths_absolute()
    for image in bpy.data.images:
        if image.source == "FILE" and not image.packed_file and paths.image_file(image).is_file():
            with suppress(RuntimeError):
                image.pack()


@contextmanager
def warnings_reported(report: Report) -> Iterator[None]:
    """Capture all that Blender prints inside the block. If the block succeeds, add the warnings in it to `report`."""
    from_python = io.StringIO()
    with tempfile.TemporaryFile() as from_c:
        with _streams_redirected_to(from_c), redirect_stdout(from_python), redirect_stderr(from_python):
            yield
        from_c.seek(0)
        printed = f"{from_python.getvalue()}\n{from_c.read().decode('utf-8', 'replace')}"
    matches = (WARNING.match(line) for line in printed.splitlines() if not IRRELEVANT.search(line))
    texts = list(dict.fromkeys(match["text"].strip(" .")[:MAX_WARNING_LENGTH] for match in matches if match))
    for text in texts[:MAX_WARNINGS]:
        report.warn(f"Blender warned: {text}")
    report.warn("Blender gave further warnings", count=len(texts) - MAX_WARNINGS)


@contextmanager
def _streams_redirected_to(file: IO[bytes]) -> Iterator[None]:
    _flush()
    with ExitStack() as undo:
        for stream in STANDARD_STREAMS:
            original = os.dup(stream)
            undo.callback(os.close, original)
            undo.callback(os.dup2, original, stream)
            os.dup2(file.fileno(), stream)
        undo.callback(_flush)
        yield


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
