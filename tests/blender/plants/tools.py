"""Finding a plant's objects, and comparing a written plant with what Blender shows."""

from contextlib import contextmanager

import numpy as np
import pytest

from ...formats.xeg.files import Written, curable_problems
from ...helpers import assert_same_surface, read, world_triangles
from ..tools import bpy, export, printed, shown

bmesh = pytest.importorskip("bmesh")


def shape(key):
    return next(obj for obj in bpy.context.scene.objects if obj.get("xeg_id") == key)


def plant_object():
    return next(obj for obj in bpy.context.scene.objects if obj.parent is None)


def add(kind, attach=True, **values):
    bpy.ops.scene_formats.add_xeg_node(type=kind, attach=attach)
    obj = bpy.context.object
    for name, value in values.items():
        setattr(obj.scene_formats_xeg, name, value)
    return obj


def duplicate(obj, offset=(0, 0, 0)):
    copy = obj.copy()
    bpy.context.scene.collection.objects.link(copy)
    copy.location = np.add(copy.location, offset)
    return copy


def select_only(*objects):
    for obj in bpy.context.scene.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]


def exported_as_shown(path, **options):
    """Export, and see that the file has Blender's surface and gives its readers no problem."""
    export(path, **options)
    assert_same_surface(world_triangles(read(path)), shown())
    assert curable_problems(path) == ""
    return Written(path)


def warnings_of(capfd):
    return "\n".join(line for line in printed(capfd).splitlines() if line.startswith("Warning"))


@contextmanager
def editing(obj):
    """The mesh, and a function that gives the vertices of nodes."""
    mesh = bmesh.new()
    mesh.from_mesh(obj.data)
    yield mesh, lambda *keys: [v for v in mesh.verts if v[mesh.verts.layers.int["xeg_id"]] in keys]
    mesh.to_mesh(obj.data)
    obj.data.update()


def shown_colors():
    """The viewport colour of each node's shape."""
    colors = {}
    for obj in bpy.context.scene.objects:
        if obj.type != "MESH" or obj.hide_viewport:
            continue
        if "xeg_id" not in obj.data.attributes:
            colors[obj.get("xeg_id", obj.name)] = tuple(obj.material_slots[0].material.diffuse_color[:3])
            continue
        ids = [item.value for item in obj.data.attributes["xeg_id"].data]
        for face in obj.data.polygons:
            colors[ids[face.vertices[0]]] = tuple(obj.data.materials[face.material_index].diffuse_color[:3])
        for instance in bpy.context.evaluated_depsgraph_get().object_instances:
            if instance.is_instance and instance.parent.original == obj:
                material = instance.object.material_slots[0].material
                colors[ids[instance.persistent_id[0]]] = tuple(material.diffuse_color[:3])
    return colors


def written_colors(path):
    nodes = read(path, mode="OBJECTS").nodes
    return {node.properties["xeg_id"]: node.materials[0].base_color for node in nodes if node.mesh}
