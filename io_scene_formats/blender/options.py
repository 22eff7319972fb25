"""The options that only make sense in Blender, for every format."""

from ..formats.options import Choice, DialogState, SpaceOptions, option, options_class, writes_clips, writes_skins

ANIMATION_MODES = {
    "ACTIONS": Choice(
        0,
        "Actions",
        "One clip per action: active ones, those on NLA tracks, and unassigned ones made for an exported "
        "armature or its shape keys",
    ),
    "NLA": Choice(
        1, "NLA Tracks", "One clip per NLA track. Tracks with the same name play together, even on different objects"
    ),
    "SCENE": Choice(2, "Scene", "One clip of everything that plays in the scene's frame range"),
}
BAKE_MODES = {
    "AUTO": Choice(0, "Where Needed", "Bake only what the format cannot store, such as procedural textures"),
    "OFF": Choice(1, "Never", "Bake nothing. Complex materials are simplified, with a warning"),
    "ALL": Choice(2, "Always", "Bake plain image textures and vertex colors too"),
}
LIGHTING_MODES = {
    "OFF": Choice(0, "Off", "Leave the lighting to the game"),
    "IMAGE": Choice(
        1, "Images", "A3D gets a light map. In the other formats, an image of the lit surfaces replaces the textures"
    ),
    "VERTICES": Choice(2, "Vertex Colors", "G3D only. Textures stay sharp, and long edges are cut to hold shadows"),
}
MIN_LIGHT_SIZE = 16
BATCH_MODES = {
    "OFF": Choice(0, "One File", "Export everything to one file"),
    "OBJECT": Choice(1, "Each Object", "One file per top-level object, with its children, named File_Object"),
    "COLLECTION": Choice(
        2, "Each Collection", "One file per collection, with the objects directly in it, named File_Collection"
    ),
}
OBJECT_TYPES = {
    "MESH": Choice(1, "Meshes", "Mesh objects"),
    "ARMATURE": Choice(2, "Armatures", "Armatures. A skinned mesh brings its own along, unless Skins is off"),
    "EMPTY": Choice(4, "Empties", "Empties. A collection instance is kept anyway if something in it is exported"),
    "LIGHT": Choice(8, "Lights", "Lights"),
    "CAMERA": Choice(16, "Cameras", "Cameras"),
    "OTHER": Choice(32, "Other", "Curves, text, metaballs and all other types"),
}


def _imports_clips(dialog: DialogState) -> bool:
    return bool(dialog.values["import_animations"])


def _imports_meshes(dialog: DialogState) -> bool:
    return not dialog.values["onto_armature"]


def _may_bake(dialog: DialogState) -> bool:
    return bool(dialog.values["bake_materials"] != "OFF")


def _can_hold_light(dialog: DialogState) -> bool:
    return bool(dialog.capabilities.textures)


def _bakes_light(dialog: DialogState) -> bool:
    return _can_hold_light(dialog) and dialog.values["bake_lighting"] != "OFF"


def _max_frames_option() -> int:
    return option(
        100_000,
        "Max Frames",
        "Stop if a clip needs more frames sampled than this. If that happens, look for a stray keyframe before "
        "raising it",
        "Advanced",
        minimum=1,
        maximum=2**22,
        applies=writes_clips,
    )


@options_class
class ImportOptions:
    active_clip: str = option(
        "",
        "Active Clip",
        "The name of the clip to show after the import. If empty, the first clip is shown",
        "Animation",
        applies=_imports_clips,
    )
    weld: bool = option(
        default=True,
        label="Weld Seams",
        help="Merge the vertices that the file splits at UV seams and sharp edges, so that the mesh is easy to edit",
        group="Geometry",
        applies=_imports_meshes,
    )
    quads: bool = option(
        default=False,
        label="Quads",
        help="Join triangles into quads wherever the shape, UVs and shading stay the same",
        group="Geometry",
        applies=_imports_meshes,
    )
    onto_armature: bool = option(
        default=False,
        label="Onto Armature",
        help="Add the file's clips to the active armature, and import no objects. Select the armature first. Bones "
        "are matched by name",
        group="Animation",
        applies=_imports_clips,
    )
    set_frame_rate: bool = option(
        default=False,
        label="Set Frame Rate",
        help="Set the scene's frame rate to the file's, and its frame range to the active clip",
        group="Animation",
        applies=_imports_clips,
    )
    create_collection: bool = option(
        default=False,
        label="Create Collection",
        help="Put each file's objects into a new collection, named after the file",
        group="Include",
        applies=_imports_meshes,
    )
    pack_images: bool = option(
        default=False,
        label="Pack Images",
        help="Pack the images into the .blend file, so that it works without the image files",
        group="Include",
        applies=_imports_meshes,
    )


@options_class
class ExportOptions:
    batch_mode: str = option(
        "OFF", "Files", "Export one file, or a separate file for each object or collection", "Include", BATCH_MODES
    )
    use_selection: bool = option(
        default=False, label="Selected Only", help="Export only the selected objects", group="Include"
    )
    use_visible: bool = option(default=False, label="Visible Only", help="Leave out hidden objects", group="Include")
    collection: str = option("", "Collection", "Export only the objects in this collection", "Include")
    custom_properties: bool = option(
        default=True,
        label="Custom Properties",
        help="Export custom properties, if the format can store them. The settings in the Scene Formats panels are "
        "exported either way",
        group="Include",
    )
    apply_modifiers: bool = option(
        default=True,
        label="Apply Modifiers",
        help="Export meshes with their modifiers applied, as in the viewport. Your scene is not changed",
        group="Geometry",
    )
    animation_mode: str = option(
        "ACTIONS",
        "Clips From",
        "Where the game's animation clips come from",
        "Animation",
        ANIMATION_MODES,
        applies=writes_clips,
    )
    bake_materials: str = option(
        "AUTO", "Bake", "When to bake materials into image textures with Cycles", "Materials", BAKE_MODES
    )
    bake_size: int = option(
        1024,
        "Bake Size",
        "The largest width or height of a baked texture, in pixels, rounded down to a power of two. Raise it if "
        "textures are blurred",
        "Materials",
        minimum=4,
        maximum=8192,
        applies=_may_bake,
    )
    deform_bones_only: bool = option(
        default=False,
        label="Deform Bones Only",
        help="Leave out control bones, as for a Rigify rig. The animation stays the same, and bones with an object "
        "parented to them are kept",
        group="Armature",
        applies=writes_skins,
    )
    use_scene_unit: bool = option(
        default=False,
        label="Scene Unit",
        help="Multiply all sizes by the scene's Unit Scale, so that the file is in meters. Needs a Unit System",
        group="Transform",
    )
    verify: bool = option(
        default=True,
        label="Verify",
        help="Warn if a mesh will have another shape or motion in the game than in Blender. Turn off for a faster "
        "export; the file is the same",
        group="Geometry",
    )
    object_types: str = option(
        default=",".join(OBJECT_TYPES),
        label="Object Types",
        help="Export only these types of objects. Children of an object that is left out keep their place",
        group="Object Types",
        choices=OBJECT_TYPES,
        multiple=True,
    )
    max_frames: int = _max_frames_option()
    bake_lighting: str = option(
        "OFF",
        "Bake Lighting",
        "Bake Cycles' light and shadows onto static objects, so that a level looks in the game as it does in a "
        "render. Not for XEG",
        "Materials",
        LIGHTING_MODES,
        applies=_can_hold_light,
    )
    light_size: int = option(
        1024,
        "Light Size",
        "The largest width or height of the baked light's image, in pixels. Raise it if shadows are blurred",
        "Materials",
        minimum=MIN_LIGHT_SIZE,
        maximum=8192,
        applies=_bakes_light,
    )
    light_samples: int = option(
        24,
        "Light Samples",
        "Cycles samples per pixel of baked light. Raise it if dim corners are blotchy",
        "Materials",
        minimum=1,
        maximum=4096,
        applies=_bakes_light,
    )

    @property
    def bakes_light(self) -> bool:
        return self.bake_lighting != "OFF"


@options_class
class BuiltinWriteOptions(SpaceOptions):
    """The options for the formats that Blender's own exporters write. Those sample every frame of a clip."""

    max_frames: int = _max_frames_option()
