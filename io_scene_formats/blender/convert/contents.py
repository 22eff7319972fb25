"""The contents of a file of a built-in format, once Blender has loaded it."""

from pathlib import Path

import bpy

from ...formats.options import Capabilities, WriteOptions, options_class
from ...model.material import Role
from ...model.messages import Report
from ...model.progress import finish, no_progress
from ...model.scene import Scene
from ..common.attributes import MAX_UV_SETS
from ..common.selection import chosen_objects
from ..exporter.context import ExportContext, ExportTarget
from ..exporter.pipeline import export_model
from ..options import ExportOptions
from ..scene_state.snapshot import SceneSnapshot
from . import warnings
from .metadata import fbx, references
from .operators import GLTF


@options_class
class _UnlimitedOptions(WriteOptions):
    def capabilities(self) -> Capabilities:
        return Capabilities(
            skins=True,
            morphs=True,
            node_clips=True,
            material_clips=True,
            lights=True,
            cameras=True,
            lines=True,
            uv_sets=MAX_UV_SETS,
            vertex_colors=True,
            visibility=True,
            textures=tuple(Role),
        )


def read_whole_scene() -> Scene:
    """Blender's scene as a scene model, for an imaginary format that supports everything. Nothing is baked."""
    options = ExportOptions(bake_materials="OFF", verify=False)
    unlimited = _UnlimitedOptions()
    target = ExportTarget("", unlimited.capabilities(), animated=True, options=unlimited)
    objects = chosen_objects(bpy.context, options, Report())
    context = ExportContext(options, target, Report(), SceneSnapshot(), no_progress)
    return finish(export_model(objects, context)).scene


def format_and_version(path: Path) -> tuple[str, str]:
    """The format's label and the file's version. The version is empty for formats that have no useful one."""
    extension = path.suffix.lower()
    if extension == ".blend":
        major, minor, _ = bpy.data.version
        return "Blender", f"{major}.{minor}"
    version = ""
    if extension in GLTF:
        version = str(references.gltf_json(path.read_bytes())["asset"]["version"])
    elif extension == ".fbx" and (number := fbx.version_of(path.read_bytes())):
        version = f"{number / 1000:.1f}"
    return warnings.CAPABILITIES[extension].label, version
