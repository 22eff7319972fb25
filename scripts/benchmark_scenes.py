"""The benchmark's scenes, built in an empty Blender from a fixed seed."""

from typing import Any

import bpy
import numpy as np
from numpy.typing import NDArray


def link(name: str, data: Any) -> Any:
    obj = bpy.data.objects.new(name, data)
    context: Any = bpy.context
    context.scene.collection.objects.link(obj)
    return obj


def terrain(name: str, columns: int, rows: int) -> tuple[Any, NDArray[np.float32]]:
    """A smooth, UV-mapped grid of 2 * columns * rows triangles with every vertex moved at random, and its positions."""
    random = np.random.default_rng(1)
    uvs = np.stack(np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1)), -1).reshape(-1, 2)
    heights = np.sin(uvs[:, :1] * 9) * np.cos(uvs[:, 1:] * 7)
    positions = (np.hstack([uvs * 10, heights]) + random.uniform(-3, 3, (len(uvs), 3)) / max(columns, rows)).astype(
        np.float32
    )
    corner = np.arange(len(uvs)).reshape(rows + 1, -1)[:-1, :-1].reshape(-1, 1)
    quads = corner + np.array([0, 1, columns + 2, columns + 1])
    mesh: Any = bpy.data.meshes.new(name)
    mesh.from_pydata(positions.tolist(), [], quads.tolist())
    mesh.shade_smooth()
    mesh.uv_layers.new().uv.foreach_set("vector", uvs[quads].astype(np.float32).ravel())
    mesh.materials.append(bpy.data.materials.new("Surface"))
    return mesh, positions


def dense() -> None:
    link("Dense", terrain("Dense", 512, 500)[0])


def rig() -> None:
    bones, frames, random = 60, 120, np.random.default_rng(2)
    context: Any = bpy.context
    armature = context.view_layer.objects.active = link("Rig", bpy.data.armatures.new("Rig"))
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for index in range(bones):
        bone = armature.data.edit_bones.new(f"bone{index}")
        bone.head, bone.tail, bone.parent = (5, index * 10 / bones, 0), (5, (index + 1) * 10 / bones, 0), parent
        parent = bone
    bpy.ops.object.mode_set(mode="OBJECT")
    mesh, positions = terrain("Skin", 100, 200)
    skin = link("Skin", mesh)
    skin.parent = skin.modifiers.new("Armature", "ARMATURE").object = armature
    groups = [skin.vertex_groups.new(name=f"bone{index}") for index in range(bones)]
    first = np.clip(positions[:, 1] * bones / 10 - 2, 0, bones - 4).astype(int)
    for vertex, weights in enumerate(random.dirichlet([2] * 4, len(positions)).tolist()):
        for offset, weight in enumerate(weights):
            groups[first[vertex] + offset].add([vertex], weight, "REPLACE")
    context.scene.frame_end = frames
    for frame in range(1, frames + 1):
        for index, bone in enumerate(armature.pose.bones):
            angle = 0.03 * np.sin(frame / 9 + index / 5)
            bone.rotation_quaternion, bone.location = (np.cos(angle), np.sin(angle), 0, 0), (angle / 9, 0, 0)
            bone.keyframe_insert("rotation_quaternion", frame=frame)
            bone.keyframe_insert("location", frame=frame)


def many() -> None:
    mesh, random = terrain("Tile", 8, 8)[0], np.random.default_rng(3)
    for index in range(2000):
        obj = link(f"Tile{index}", mesh)
        obj.location, obj.rotation_euler = random.uniform(-200, 200, 3), random.uniform(-3, 3, 3)


SCENES = {"dense": dense, "rig": rig, "many": many}
