"""The meshes and objects that the benchmarks' scenes share."""

import bpy
import numpy as np
from numpy.typing import NDArray

SIZE = 10  # of a terrain, along X and Y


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


def bind(skin: bpy.types.Object, armature: bpy.types.Object) -> dict[str, bpy.types.VertexGroup]:
    """Let the armature deform the mesh. Returns an empty vertex group for each bone."""
    skin.parent = armature
    modifier = skin.modifiers.new("Armature", "ARMATURE")
    assert isinstance(modifier, bpy.types.ArmatureModifier) and armature.pose
    modifier.object = armature
    return {bone.name: skin.vertex_groups.new(name=bone.name) for bone in armature.pose.bones}
