"""Calling Blender's own importers and exporters."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import bpy

from ...model.messages import FormatError
from ..common import paths

GLTF = (".glb", ".gltf")
USD = (".usd", ".usda", ".usdc", ".usdz")


@dataclass(frozen=True)
class Call:
    operator: str
    settings: dict[str, object] = field(default_factory=dict)  # those that this version of Blender lacks are left out


GLTF_SETTINGS: dict[str, object] = {
    "export_lights": True,
    "export_cameras": True,
    "export_extras": True,
    "export_apply": True,
    "export_all_influences": True,
    "use_mesh_edges": True,
    "use_mesh_vertices": True,
    # These suit the tracks and the pose that `clips_out` sets up.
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
    "bake_anim_use_all_actions": False,  # the takes come from the strips of `clips_out`
    "bake_anim_simplify_factor": 0,  # or a value that a take holds off its default is left out
}
# From 4.5. Unlike the older importer, it also reads text files and those from before FBX 7.1.
NATIVE_FBX_IMPORTER = Call("wm.fbx_import", {"anim_offset": 0})
IMPORTERS = {
    ".blend": Call("wm.open_mainfile", {"load_ui": False, "use_scripts": False}),
    **dict.fromkeys(GLTF, Call("import_scene.gltf", {"disable_bone_shape": True})),
    ".fbx": Call("import_scene.fbx", {"anim_offset": 0}),
    ".obj": Call("wm.obj_import"),
    **dict.fromkeys(USD, Call("wm.usd_import")),
}
EXPORTERS = {
    ".blend": Call("wm.save_as_mainfile", {"copy": True, "relative_remap": False}),
    ".glb": Call("export_scene.gltf", {"export_format": "GLB", **GLTF_SETTINGS}),
    ".gltf": Call("export_scene.gltf", {"export_format": "GLTF_SEPARATE", **GLTF_SETTINGS}),
    ".fbx": Call("export_scene.fbx", FBX_SETTINGS),
    ".obj": Call("wm.obj_export", {"path_mode": "COPY", "export_colors": True, "export_pbr_extensions": True}),
    **dict.fromkeys(USD, Call("wm.usd_export", {"export_animation": True})),
}


def has_native_fbx_importer() -> bool:
    return "fbx_import" in dir(bpy.ops.wm)


def import_foreign(path: Path, *, native_fbx: bool = False) -> None:
    _run(NATIVE_FBX_IMPORTER if native_fbx else IMPORTERS[path.suffix.lower()], path, shown_as=path)


def export_foreign(path: Path, settings: dict[str, object], *, shown_as: Path) -> None:
    """Write the scene to `path`, once `outgoing` has prepared it. Errors name `shown_as`."""
    if path.suffix == ".blend":
        _make_self_contained()
    usual = EXPORTERS[path.suffix]
    _run(Call(usual.operator, usual.settings | settings), path, shown_as=shown_as)


def _run(call: Call, path: Path, *, shown_as: Path) -> None:
    group, name = call.operator.split(".")
    operator = getattr(getattr(bpy.ops, group), name)
    try:
        known = operator.get_rna_type().properties
    except (KeyError, AttributeError):
        raise FormatError(shown_as, f"this build of Blender has no {call.operator}") from None
    settings = {key: value for key, value in call.settings.items() if key in known}
    try:
        outcome = operator(filepath=str(path.absolute()), **settings)
    except RuntimeError as error:
        lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
        raise FormatError(shown_as, f"Blender could not handle it: {lines[-1].removeprefix('Error: ')}") from None
    if outcome != {"FINISHED"}:
        raise FormatError(shown_as, "Blender could not handle it")


def _make_self_contained() -> None:
    if bpy.data.filepath:
        bpy.ops.file.make_paths_absolute()
    for image in bpy.data.images:
        if image.source == "FILE" and not image.packed_file and paths.image_file(image).is_file():
            with suppress(RuntimeError):
                image.pack()
