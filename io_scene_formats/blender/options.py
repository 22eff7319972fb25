"""The options that only make sense in Blender, for every format."""

from ..formats.options import Choice, DialogState, SpaceOptions, option, options_class, writes_clips, writes_skins

ANIMATION_MODES = {
    "ACTIONS": Choice(0, "Actions", "A clip for each action that is in use, is on an NLA track, or fits an armature"),
    "NLA": Choice(1, "NLA Tracks", "A clip for each name of an NLA track, across all objects, as the strips play"),
    "SCENE": Choice(2, "Scene", "One clip of the scene's frame range as it plays, with NLA blending and drivers"),
}
BAKE_MODES = {
    "AUTO": Choice(0, "Where Needed", "Render into images whatever the format cannot hold as it is"),
    "OFF": Choice(1, "Never", "Simplify such materials, with a warning"),
    "ALL": Choice(2, "Always", "Render every material into images"),
}
LIGHTING_MODES = {
    "OFF": Choice(0, "Off", "Leave the lighting to the game"),
    "IMAGE": Choice(1, "Images", "A light map in A3D, and color times light in unlit images in the other formats"),
    "VERTICES": Choice(2, "Vertex Colors", "G3D only. Textures stay sharp, and long edges are cut to hold shadows"),
}
MIN_LIGHT_SIZE = 16
BATCH_MODES = {
    "OFF": Choice(0, "One File", "Write everything to one file"),
    "OBJECT": Choice(1, "Each Object", "A file for each top-level object with its children, named after it"),
    "COLLECTION": Choice(2, "Each Collection", "A file for the objects in each collection, named after it"),
}
OBJECT_TYPES = {
    "MESH": Choice(1, "Meshes", "Mesh objects"),
    "ARMATURE": Choice(2, "Armatures", "Armatures. A skinned mesh brings its own along, unless Skins is off"),
    "EMPTY": Choice(4, "Empties", "Empties. One that instances a collection stays for the sake of what it shows"),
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
        "Refuse a clip that must be sampled at more frames than this",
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
        "The name of the clip to leave playing. Empty means the first",
        "Animation",
        applies=_imports_clips,
    )
    weld: bool = option(
        default=True,
        label="Weld Seams",
        help="Join vertices that the file splits at UV seams and hard edges",
        group="Geometry",
        applies=_imports_meshes,
    )
    quads: bool = option(
        default=False,
        label="Quads",
        help="Join triangles into quads where that changes nothing",
        group="Geometry",
        applies=_imports_meshes,
    )
    onto_armature: bool = option(
        default=False,
        label="Onto Armature",
        help="Add only the file's clips, to the active armature, matching bones by name",
        group="Animation",
        applies=_imports_clips,
    )
    set_frame_rate: bool = option(
        default=False,
        label="Set Frame Rate",
        help="Give the scene the file's frame rate, and the range of the clip that plays",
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
        help="Store the images in the .blend file, so that it does not need their files",
        group="Include",
        applies=_imports_meshes,
    )


@options_class
class ExportOptions:
    batch_mode: str = option("OFF", "Files", "How many files to write", "Include", BATCH_MODES)
    use_selection: bool = option(
        default=False, label="Selected Only", help="Export only the selected objects", group="Include"
    )
    use_visible: bool = option(default=False, label="Visible Only", help="Leave out hidden objects", group="Include")
    collection: str = option("", "Collection", "Export only the objects in this collection", "Include")
    custom_properties: bool = option(
        default=True,
        label="Custom Properties",
        help="Write custom properties where the format has them",
        group="Include",
    )
    apply_modifiers: bool = option(
        default=True, label="Apply Modifiers", help="Write meshes as their modifiers make them", group="Geometry"
    )
    animation_mode: str = option(
        "ACTIONS", "Clips From", "What becomes a clip", "Animation", ANIMATION_MODES, applies=writes_clips
    )
    bake_materials: str = option("AUTO", "Bake", "Which materials Cycles renders into images", "Materials", BAKE_MODES)
    bake_size: int = option(
        1024, "Bake Size", "The largest side of a baked image", "Materials", minimum=4, maximum=8192, applies=_may_bake
    )
    deform_bones_only: bool = option(
        default=False,
        label="Deform Bones Only",
        help="Leave out bones that neither deform nor carry an exported object. The motion stays",
        group="Armature",
        applies=writes_skins,
    )
    use_scene_unit: bool = option(
        default=False, label="Scene Unit", help="Multiply all sizes by the scene's Unit Scale", group="Transform"
    )
    verify: bool = option(
        default=True,
        label="Verify",
        help="Compare the file with what Blender shows, and warn of meshes that differ",
        group="Geometry",
    )
    object_types: str = option(
        default=",".join(OBJECT_TYPES),
        label="Object Types",
        help="Export only objects of these types. The children of the others stay where they are",
        group="Object Types",
        choices=OBJECT_TYPES,
        multiple=True,
    )
    max_frames: int = _max_frames_option()
    bake_lighting: str = option(
        "OFF",
        "Bake Lighting",
        "Give everything that stands still the light and shadows that Cycles shows",
        "Materials",
        LIGHTING_MODES,
        applies=_can_hold_light,
    )
    light_size: int = option(
        1024,
        "Light Size",
        "The largest side of an image of baked light",
        "Materials",
        minimum=MIN_LIGHT_SIZE,
        maximum=8192,
        applies=_bakes_light,
    )
    light_samples: int = option(
        24,
        "Light Samples",
        "Cycles' samples for each texel of baked light",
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
