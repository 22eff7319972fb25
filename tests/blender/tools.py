"""Building scenes in Blender, running the operators, and measuring what Blender evaluates."""

import ctypes
import importlib
import math
import sys

import numpy as np
import pytest

from io_scene_formats.formats import READERS

bpy = pytest.importorskip("bpy", reason="these tests need Blender")
mathutils = pytest.importorskip("mathutils")
BLOCKS = (
    "objects",
    "meshes",
    "materials",
    "armatures",
    "actions",
    "lights",
    "cameras",
    "images",
    "collections",
    "worlds",
    "shape_keys",
)


def addon_module(name):
    """From the copy of the package that is registered, which inside a real Blender is the installed one."""
    package = bpy.types.IMPORT_SCENE_OT_g3d.file_format.__module__.removesuffix(".formats.format")
    return importlib.import_module(f"{package}.{name}")


def forget_bakes():
    """The checkout's package has a cache too, for the tests that call it directly."""
    addon_module("blender.exporter.bake.cache").clear()
    importlib.import_module("io_scene_formats.blender.exporter.bake.cache").clear()


def _run(group, path, options):
    assert getattr(getattr(bpy.ops, group), READERS[path.suffix.lower()].id)(filepath=str(path), **options) == {
        "FINISHED"
    }


def printed(capfd):
    """What operators have reported since the last call. Blender prints that from C."""
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
    return "".join(capfd.readouterr())


def is_told(text, name, console):
    """Whether a line of an operator's console output has this text, and this among the names behind it."""
    return any(text in line and name in line.partition(text)[2].partition(": ")[2] for line in console.splitlines())


def clear():
    bpy.ops.wm.read_homefile(use_empty=True)


def export(path, **options):
    _run("export_scene", path, options)
    return path


def load(path, fresh=True, **options):
    if fresh:
        clear()
    _run("import_scene", path, options)
    return bpy.data.objects


def link(name, data=None, collection=None, **settings):
    obj = bpy.data.objects.new(name, data)
    (collection or bpy.context.scene.collection).objects.link(obj)
    for key, value in settings.items():
        setattr(obj, key, value)
    return obj


def collection(name, linked=True):
    made = bpy.data.collections.new(name)
    if linked:
        bpy.context.scene.collection.children.link(made)
    return made


def mesh_of(vertices, faces, edges=()):
    mesh = bpy.data.meshes.new("Mesh")
    mesh.from_pydata(vertices, edges, faces)
    return mesh


def wedge(name="Wedge", **settings):
    """A closed shape with no symmetry."""
    vertices = [(0, 0, 0), (1, 0, 0), (0, 2, 0), (0.2, 0.3, 3)]
    return link(name, mesh_of(vertices, [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)]), **settings)


def material(obj, name="Paint", **inputs):
    made = bpy.data.materials.new(name)
    if bpy.app.version < (5, 0):
        made.use_nodes = True
    obj.data.materials.append(made)
    for key, value in inputs.items():
        principled(made).inputs[key.replace("_", " ")].default_value = value
    return made


def principled(block):
    return next(node for node in block.node_tree.nodes if node.type == "BSDF_PRINCIPLED")


def textured(block, image, socket="Base Color"):
    node = block.node_tree.nodes.new("ShaderNodeTexImage")
    node.image = image
    block.node_tree.links.new(node.outputs["Color"], principled(block).inputs[socket])
    return node


def rig(name="Rig", count=3, **settings):
    """A slanted chain of bones b0, b1 and so on, with a tube around it that blends between them."""
    armature = bpy.context.view_layer.objects.active = link(name, bpy.data.armatures.new(name), **settings)
    bpy.ops.object.mode_set(mode="EDIT")
    parent = None
    for index in range(count):
        bone = armature.data.edit_bones.new(f"b{index}")
        bone.head, bone.tail = (
            (0.2 * index, 0.03 * (index % 2), index),
            (0.2 * index + 0.2, 0.03 * (1 - index % 2), index + 1),
        )
        bone.parent, bone.roll, parent = parent, 0.3 * index, bone
    bpy.ops.object.mode_set(mode="OBJECT")
    rings = 2 * count + 1
    vertices = [(0.1 * ring + x, y, ring / 2) for ring in range(rings) for x, y in ((0.3, 0), (0, 0.3), (-0.3, -0.2))]
    faces = [
        (3 * r + s, 3 * r + (s + 1) % 3, 3 * r + 3 + t)
        for r in range(rings - 1)
        for s in range(3)
        for t in [(s + 1) % 3]
    ]
    skin = link(f"{name}Skin", mesh_of(vertices, faces), parent=armature)
    skin.modifiers.new("Armature", "ARMATURE").object = armature
    for index in range(count):
        group = skin.vertex_groups.new(name=f"b{index}")
        for ring, weight in ((2 * index, 0.3), (2 * index + 1, 1), (2 * index + 2, 0.5)):
            group.add(range(3 * ring, 3 * ring + 3), weight, "REPLACE")
    return armature, skin


def key(target, path, frames, name=None):
    """Key a property at each frame of the dict, and name the action."""
    for frame, value in frames.items():
        setattr(target, path, value)
        target.keyframe_insert(path, frame=frame)
    action = target.id_data.animation_data.action
    action.name = name or action.name
    return action


def stash(owner):
    """Move the active action to a muted NLA track."""
    data = owner.animation_data
    track = data.nla_tracks.new()
    track.strips.new("Strip", 1, data.action)
    track.mute, data.action = True, None


def play(name):
    """Switch clips as a user would: make the action of each NLA track of that name the active one."""
    for owner in (*bpy.data.objects, *bpy.data.shape_keys):
        for strip in (
            s
            for t in (owner.animation_data.nla_tracks if owner.animation_data else ())
            for s in t.strips
            if t.name == name
        ):
            owner.animation_data.action = strip.action
            if hasattr(strip, "action_slot"):
                owner.animation_data.action_slot = strip.action_slot


def shown(frame=None):
    """The triangles (t, 3, 3) that Blender evaluates, wound as it shows them."""
    if frame is not None:
        bpy.context.scene.frame_set(math.floor(frame), subframe=frame % 1)
    found = [np.empty((0, 3, 3))]
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        if instance.object.type == "MESH":
            mesh, matrix = instance.object.data, np.array(instance.matrix_world, float)
            positions, triangles = (
                np.empty(3 * len(mesh.vertices), np.float32),
                np.empty(3 * len(mesh.loop_triangles), np.int32),
            )
            mesh.vertices.foreach_get("co", positions)
            mesh.loop_triangles.foreach_get("vertices", triangles)
            corners = positions.reshape(-1, 3)[triangles.reshape(-1, 3)] @ matrix[:3, :3].T + matrix[:3, 3]
            found.append(corners[:, ::-1] if np.linalg.det(matrix) < 0 else corners)
    return np.concatenate(found)


def block_names():
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in BLOCKS}


def normals(obj):
    """Corner normals, sorted by where the corners are."""
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    rows = [
        (
            *np.round(np.mean([mesh.vertices[v].co for v in triangle.vertices], 0), 3),
            *np.round(mesh.vertices[vertex].co, 3),
            *mesh.corner_normals[loop].vector,
        )
        for triangle in mesh.loop_triangles
        for vertex, loop in zip(triangle.vertices, triangle.loops, strict=True)
    ]
    return np.array(sorted(rows))[:, 6:]


def addon_package():
    """The name of the package that the operators run in, which inside a real Blender is the installed one."""
    return bpy.types.IMPORT_SCENE_OT_g3d.file_format.__module__.partition(".formats")[0]
