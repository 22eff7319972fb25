"""The benchmark's scenes, built in an empty Blender from a fixed seed."""

from collections.abc import Callable

import bpy
import numpy as np

from .character import character
from .meshes import SIZE, bind, link, terrain

BONES = 60
FRAMES = 120
WEIGHTS_TO_A_VERTEX = 4


def dense() -> None:
    """One mesh of 512,000 triangles."""
    mesh, _ = terrain("Dense", columns=512, rows=500)
    link("Dense", mesh)


def rig() -> None:
    """A skinned mesh whose bones all have keys on every frame."""
    armature = add_bone_chain()
    add_skin(armature)
    add_wave(armature)


def add_bone_chain() -> bpy.types.Object:
    data = bpy.data.armatures.new("Rig")
    armature = link("Rig", data)
    assert bpy.context.view_layer
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for index in range(BONES):
        bone = data.edit_bones.new(f"bone{index}")
        bone.head = (SIZE / 2, index * SIZE / BONES, 0)
        bone.tail = (SIZE / 2, (index + 1) * SIZE / BONES, 0)
        bone.parent = parent
        parent = bone
    bpy.ops.object.mode_set(mode="OBJECT")
    return armature


def add_skin(armature: bpy.types.Object) -> None:
    """Each vertex has random weights for the bones nearest to it."""
    mesh, positions = terrain("Skin", columns=100, rows=200)
    groups = bind(link("Skin", mesh), armature)
    nearest_bones = positions[:, 1] * BONES / SIZE
    first_bones = np.clip(nearest_bones - WEIGHTS_TO_A_VERTEX // 2, 0, BONES - WEIGHTS_TO_A_VERTEX).astype(int)
    all_weights = np.random.default_rng(2).dirichlet([2] * WEIGHTS_TO_A_VERTEX, len(positions))
    for vertex, weights in enumerate(all_weights.tolist()):
        for offset, weight in enumerate(weights):
            groups[f"bone{first_bones[vertex] + offset}"].add([vertex], weight, "REPLACE")


def add_wave(armature: bpy.types.Object) -> None:
    assert bpy.context.scene and armature.pose
    bpy.context.scene.frame_end = FRAMES
    for frame in range(1, FRAMES + 1):
        for index, bone in enumerate(armature.pose.bones):
            angle = 0.03 * np.sin(frame / 9 + index / 5)
            bone.rotation_quaternion = (np.cos(angle), np.sin(angle), 0, 0)
            bone.location = (angle / 9, 0, 0)
            bone.keyframe_insert("rotation_quaternion", frame=frame)
            bone.keyframe_insert("location", frame=frame)


def scatter(count: int) -> list[bpy.types.Object]:
    """Objects that share a small mesh."""
    mesh, _ = terrain("Tile", columns=8, rows=8)
    random = np.random.default_rng(3)
    objects = [link(f"Tile{index}", mesh) for index in range(count)]
    for obj in objects:
        obj.location = random.uniform(-200, 200, 3).tolist()
        obj.rotation_euler = random.uniform(-3, 3, 3).tolist()
    return objects


def many() -> None:
    scatter(2000)


def actions(count: int = 300) -> None:
    """Objects that are keyed as an artist would, which gives each an action of its own with Bezier curves."""
    random = np.random.default_rng(4)
    for obj in scatter(count):
        for frame in (1, 12, 24):
            obj.location = (np.array(obj.location) + random.uniform(-5, 5, 3)).tolist()
            obj.rotation_euler.z += random.uniform(-1, 1)
            obj.keyframe_insert("location", frame=frame)
            obj.keyframe_insert("rotation_euler", frame=frame)


SCENES: dict[str, Callable[[], None]] = {
    "dense": dense,
    "rig": rig,
    "many": many,
    "actions": actions,
    "character": character,
}
