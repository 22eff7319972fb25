"""A .blend file stores a choice by its number. Add new choices to this table, and never change a released one."""

from ..tools import bpy

AXES = {"AUTO": 0, "X": 1, "Y": 2, "Z": 3, "-X": 4, "-Y": 5, "-Z": 6}
SPACE = {"up_axis": AXES, "forward_axis": AXES}
EXPORT = SPACE | {
    "batch_mode": {"OFF": 0, "OBJECT": 1, "COLLECTION": 2},
    "animation_mode": {"ACTIONS": 0, "NLA": 1, "SCENE": 2},
    "bake_materials": {"AUTO": 0, "OFF": 1, "ALL": 2},
    "bake_lighting": {"OFF": 0, "IMAGE": 1, "VERTICES": 2},
    "object_types": {"MESH": 1, "ARMATURE": 2, "EMPTY": 4, "LIGHT": 8, "CAMERA": 16, "OTHER": 32},
}
ENGINE_EXPORT = EXPORT | {"textures": {"COPY": 0, "EXISTING": 1, "NAMES": 2}}
BLEND_FACTORS = {
    "ZERO": 0,
    "ONE": 1,
    "SRC_COLOR": 2,
    "ONE_MINUS_SRC_COLOR": 3,
    "SRC_ALPHA": 4,
    "ONE_MINUS_SRC_ALPHA": 5,
    "DST_ALPHA": 6,
    "ONE_MINUS_DST_ALPHA": 7,
    "DST_COLOR": 8,
    "ONE_MINUS_DST_COLOR": 9,
    "SRC_ALPHA_SATURATE": 10,
}
NUMBERS = {
    "import_scene.dgl3": {
        **SPACE,
        "entity_order": {"AUTO": 0, "ENGINE": 1, "SPECIFICATION": 2},
        "uv_origin": {"AUTO": 0, "TOP": 1, "BOTTOM": 2},
    },
    "import_scene.g3d": SPACE,
    "import_scene.a3d": {**SPACE, "layout": {"AUTO": 0, "ENGINE": 1, "SPECIFICATION": 2}},
    "import_scene.xeg": {**SPACE, "mode": {"AUTO": 0, "OBJECTS": 1, "MESH": 2, "INSTANCES": 3}},
    "export_scene.dgl3": {**ENGINE_EXPORT, "entity_order": {"ENGINE": 0, "SPECIFICATION": 1}},
    "export_scene.g3d": {
        **ENGINE_EXPORT,
        "version": {"0.1": 0, "0.3": 1},
        "file_type": {".g3db": 0, ".g3dj": 1},
        "vertex_buffers": {"AUTO": 0, "SHARED": 1, "SEPARATE": 2},
    },
    "export_scene.a3d": {
        **ENGINE_EXPORT,
        "version": {"2.0": 0, "2.4": 1, "2.5": 2, "2.6": 3, "TANKI2": 4, "TANKI3": 5},
        "layout": {"ENGINE": 0, "SPECIFICATION": 1},
    },
    "export_scene.xeg": {**EXPORT, "dialect": {"AUTO": 0, "SPECIFICATION": 1, "LATE": 2}},
    "scene_formats.add_xeg_node": {
        "type": {
            "Sphere": 0,
            "Box": 1,
            "Cone": 2,
            "Cylinder": 3,
            "Frustum": 4,
            "Mesh": 5,
            "F": 6,
            "F0": 7,
            "Parallelogram": 8,
            "TextLabel": 9,
            "Node": 10,
            "Axiom": 11,
            "M": 12,
            "M0": 13,
            "RL": 14,
            "RU": 15,
            "RH": 16,
            "RV": 17,
            "RG": 18,
            "AdjustLU": 19,
            "L": 20,
            "D": 21,
            "P": 22,
        }
    },
    "Object.scene_formats_a3d": {"kind": {"NONE": 0, "SPRITE": 1, "DECAL": 2, "LOD": 3}},
    "Material.scene_formats_g3d": {
        "culling": {"NONE": 0, "BACK": 1, "FRONT": 2, "FRONT_AND_BACK": 3},
        "blend_source": BLEND_FACTORS,
        "blend_destination": BLEND_FACTORS,
        "depth_function": {
            "NEVER": 0,
            "LESS": 1,
            "EQUAL": 2,
            "LEQUAL": 3,
            "GREATER": 4,
            "NOTEQUAL": 5,
            "GEQUAL": 6,
            "ALWAYS": 7,
        },
    },
    "WindowManager.scene_formats": {"export_format": {"dgl3": 0, "g3d": 1, "a3d": 2}},
}


def registered_structs():
    """The name and RNA type of each of the add-on's operators and property groups."""
    for format_id in ("dgl3", "g3d", "a3d", "xeg"):
        for group in ("import_scene", "export_scene"):
            yield f"{group}.{format_id}", getattr(getattr(bpy.ops, group), format_id).get_rna_type()
    for name in dir(bpy.ops.scene_formats):
        yield f"scene_formats.{name}", getattr(bpy.ops.scene_formats, name).get_rna_type()
    for block_type in bpy.types.ID.__subclasses__():
        for pointer in block_type.bl_rna.properties:
            if pointer.identifier.startswith("scene_formats") and pointer.type == "POINTER":
                yield f"{block_type.__name__}.{pointer.identifier}", pointer.fixed_type


def test_every_choice_has_its_released_number():
    numbers = {}
    for name, struct in registered_structs():
        for enum in struct.properties:
            if enum.type == "ENUM":
                numbers.setdefault(name, {})[enum.identifier] = {
                    item.identifier: item.value for item in enum.enum_items
                }
    assert numbers == NUMBERS
