"""The benchmark's character: a game asset's bones, parts and clips, as they are after an import from glTF."""

import bpy
import numpy as np

from io_scene_formats.blender.common import compat
from io_scene_formats.model.types import Array

from .meshes import bind, link, terrain

CLIPS = 76
KEY_STEP = 0.8  # frames: keys at 30 a second, in a scene of 24
SHORTEST, LONGEST = 12, 60  # clips, in steps
TURNING_BONES, SLIDING_BONES = 18, 7  # in each clip; all other channels hold one value
BONE_LENGTH = 0.2
PROPS = 9
TEXTURE_SIZE = 1024

# Each chain of bones: its name, the parent of its first bone, how many it has, and its direction.
Chain = tuple[str, str, int, tuple[float, float, float]]
CHAINS: list[Chain] = [
    ("spine", "", 4, (0, 0, 1)),
    ("head", "spine3", 1, (0, 0, 1)),
    ("left_arm", "spine3", 5, (1, 0, 0)),
    ("right_arm", "spine3", 5, (-1, 0, 0)),
    ("left_leg", "spine1", 4, (0.3, 0, -1)),
    ("right_leg", "spine1", 4, (-0.3, 0, -1)),
    ("left_control", "spine0", 9, (1, 1, 0)),
    ("right_control", "spine0", 9, (-1, 1, 0)),
]
SKINNED_CHAINS = CHAINS[:6]
PROP_BONES = ("left_arm4", "right_arm4", "head0")


def character() -> None:
    """41 bones, 6 skinned parts that use 1 to 4 of them, 9 props on bones, one texture, and 76 clips on NLA tracks."""
    armature = add_skeleton()
    material = painted_material()
    for name, _, count, _ in SKINNED_CHAINS:
        add_part(name, armature, material, [f"{name}{index}" for index in range(min(count, 4))])
    for index in range(PROPS):
        prop = link(f"Prop{index}", patch(f"Prop{index}", material, rows=12))
        prop.parent = armature
        prop.parent_type = "BONE"
        prop.parent_bone = PROP_BONES[index % len(PROP_BONES)]
    random = np.random.default_rng(4)
    for index in range(CLIPS):
        add_clip(f"Clip{index:02}", armature, random)


def add_skeleton() -> bpy.types.Object:
    data = bpy.data.armatures.new("Rig")
    armature = link("Rig", data)
    compat.current_view_layer().objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    for name, parent_name, count, direction in CHAINS:
        parent = data.edit_bones.get(parent_name)
        for index in range(count):
            bone = data.edit_bones.new(f"{name}{index}")
            bone.head = parent.tail if parent else (0, 0, 0)
            bone.tail = (np.array(bone.head) + BONE_LENGTH * np.array(direction)).tolist()
            bone.parent = parent
            parent = bone
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def painted_material() -> bpy.types.Material:
    image = bpy.data.images.new("Paint", TEXTURE_SIZE, TEXTURE_SIZE)
    image.generated_type = "COLOR_GRID"
    image.pixels[0] = 0  # type: ignore[index]  # only an edited image can be packed
    image.pack()
    material = bpy.data.materials.new("Paint")
    compat.enable_nodes(material)
    tree = compat.present(compat.node_tree(material))
    texture = tree.nodes.new("ShaderNodeTexImage")
    assert isinstance(texture, bpy.types.ShaderNodeTexImage)
    texture.image = image
    surface = tree.nodes["Principled BSDF"]
    tree.links.new(compat.present(texture.outputs)["Color"], compat.present(surface.inputs)["Base Color"])
    return material


def patch(name: str, material: bpy.types.Material, *, rows: int) -> bpy.types.Mesh:
    mesh, positions = terrain(name, columns=14, rows=rows)
    compat.write_array(mesh.vertices, "co", positions / 20, np.float32)
    mesh.materials[0] = material
    return mesh


def add_part(name: str, armature: bpy.types.Object, material: bpy.types.Material, bones: list[str]) -> None:
    """Add a skinned mesh with a vertex group for every bone, and weights in the groups of `bones`."""
    mesh = patch(name, material, rows=25)
    part = link(name, mesh)
    groups = bind(part, armature)
    all_weights = np.random.default_rng(5).dirichlet([2] * len(bones), len(mesh.vertices))
    for vertex, weights in enumerate(all_weights.tolist()):
        for bone, weight in zip(bones, weights, strict=True):
            groups[bone].add([vertex], weight, "REPLACE")


def add_clip(name: str, armature: bpy.types.Object, random: np.random.Generator) -> None:
    bones = compat.present(armature.pose).bones.keys()
    frames = np.arange(random.integers(SHORTEST, LONGEST) + 1) * KEY_STEP
    ends = frames[[0, -1]]
    turning = random.choice(bones, TURNING_BONES, replace=False)
    sliding = random.choice(bones, SLIDING_BONES, replace=False)
    action = bpy.data.actions.new(name)
    channels, slot = compat.new_channels(action, armature)
    for bone in bones:
        turn_frames = frames if bone in turning else ends
        slide_frames = frames if bone in sliding else ends
        quaternions = np.column_stack([np.ones(len(turn_frames)), 0.3 * sway(len(turn_frames), random)])
        quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
        add_keys(channels, bone, "location", slide_frames, 0.05 * sway(len(slide_frames), random))
        add_keys(channels, bone, "rotation_quaternion", turn_frames, quaternions)
        add_keys(channels, bone, "scale", ends, np.ones((2, 3)))
    animation = armature.animation_data or compat.present(armature.animation_data_create())
    track = animation.nla_tracks.new()
    track.name = name
    track.mute = True
    track.strips.new(name, 0, action)
    compat.assign_action(animation, action, slot)


def sway(keys: int, random: np.random.Generator) -> Array:
    """Three waves, each of one period, so that two keys give a constant."""
    angles = np.linspace(0, 2 * np.pi, keys)[:, None]
    return np.sin(angles + random.uniform(0, 2 * np.pi, 3))


def add_keys(channels: compat.Channels, bone: str, setting: str, frames: Array, values: Array) -> None:
    linear = 1  # the interpolation's number
    for index, column in enumerate(values.T):
        fcurve = compat.new_fcurve(channels, f'pose.bones["{bone}"].{setting}', index, bone)
        fcurve.keyframe_points.add(len(frames))
        compat.write_array(fcurve.keyframe_points, "co", np.column_stack([frames, column]), np.float32)
        compat.write_array(fcurve.keyframe_points, "interpolation", np.full(len(frames), linear), np.int32)
        fcurve.update()
