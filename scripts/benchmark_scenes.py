"""The benchmark's scenes, built in an empty Blender from a fixed seed."""

import bpy
import numpy as np
from numpy.typing import NDArray

SIZE = 10  # of a terrain, along X and Y
BONES = 60
FRAMES = 120
WEIGHTS_TO_A_VERTEX = 4


def link(name: str, data: bpy.types.ID) -> bpy.types.Object:
    obj = bpy.data.objects.new(name, data)
    assert bpy.context.scene
    bpy.context.scene.collection.objects.link(obj)
    return obj


def terrain(name: str, *, columns: int, rows: int) -> tuple[bpy.types.Mesh, NDArray[np.float32]]:
    """A smooth, UV-mapped grid of 2 * columns * rows triangles with every vertex moved at random, and its positions."""
    random = np.random.default_rng(1)
    u, v = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1))
    uvs = np.column_stack([u.ravel(), v.ravel()])
    heights = np.sin(uvs[:, :1] * 9) * np.cos(uvs[:, 1:] * 7)
    noise = random.uniform(-3, 3, (len(uvs), 3)) / max(columns, rows)
    positions = (np.hstack([uvs * SIZE, heights]) + noise).astype(np.float32)
    vertex_grid = np.arange(len(uvs)).reshape(rows + 1, columns + 1)
    first_corners = vertex_grid[:-1, :-1].reshape(-1, 1)
    quads = first_corners + np.array([0, 1, columns + 2, columns + 1])
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(positions.tolist(), [], quads.tolist())
    mesh.shade_smooth()
    mesh.uv_layers.new().uv.foreach_set("vector", uvs[quads].astype(np.float32).ravel())
    mesh.materials.append(bpy.data.materials.new("Surface"))
    return mesh, positions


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
    skin = link("Skin", mesh)
    skin.parent = armature
    modifier = skin.modifiers.new("Armature", "ARMATURE")
    assert isinstance(modifier, bpy.types.ArmatureModifier)
    modifier.object = armature
    groups = [skin.vertex_groups.new(name=f"bone{index}") for index in range(BONES)]
    nearest_bones = positions[:, 1] * BONES / SIZE
    first_bones = np.clip(nearest_bones - WEIGHTS_TO_A_VERTEX // 2, 0, BONES - WEIGHTS_TO_A_VERTEX).astype(int)
    all_weights = np.random.default_rng(2).dirichlet([2] * WEIGHTS_TO_A_VERTEX, len(positions))
    for vertex, weights in enumerate(all_weights.tolist()):
        for offset, weight in enumerate(weights):
            groups[first_bones[vertex] + offset].add([vertex], weight, "REPLACE")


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


def many() -> None:
    """2000 objects that share a small mesh."""
    mesh, _ = terrain("Tile", columns=8, rows=8)
    random = np.random.default_rng(3)
    for index in range(2000):
        obj = link(f"Tile{index}", mesh)
        obj.location = random.uniform(-200, 200, 3).tolist()
        obj.rotation_euler = random.uniform(-3, 3, 3).tolist()


SCENES = {"dense": dense, "rig": rig, "many": many}
