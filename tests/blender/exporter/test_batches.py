"""A large batch is evaluated in a scene copy, and hidden objects are enabled in bulk. Neither changes results."""

import numpy as np
import pytest

from io_scene_formats import Report
from io_scene_formats.formats import WRITERS

from ...helpers import read
from ..tools import block_names, bpy, collection, export, key, link, rig, wedge


def hide_by_eye(obj):
    obj.hide_set(True)


def disable(obj):
    obj.hide_viewport = True


def exclude(obj):
    bpy.context.view_layer.layer_collection.children[obj.users_collection[0].name].exclude = True


def disable_collection(obj):
    obj.users_collection[0].hide_viewport = True


WAYS_TO_HIDE = (hide_by_eye, disable, exclude, disable_collection)


def mirrored(name, **settings):
    obj = wedge(name, **settings)
    obj.modifiers.new("Mirror", "MIRROR")
    return obj


def mixed_scene():
    stock = collection("Stock", linked=False)
    mirrored("Part", collection=stock)
    for hide in WAYS_TO_HIDE:
        name = hide.__name__
        moving = mirrored(f"Moving {name}", collection=collection(f"A {name}"))
        key(moving, "location", {1: (0, 0, 0), 9: (0, 2, 0)})
        copy = link(
            f"Copy {name}", None, collection(f"B {name}"), instance_type="COLLECTION", instance_collection=stock
        )
        hide(moving)
        hide(copy)
    armature, _ = rig()
    key(armature.pose.bones["b1"], "location", {1: (0, 0, 0), 9: (1, 0, 0)})
    leader = wedge("Leader")
    key(leader, "location", {1: (0, 0, 0), 9: (3, 0, 0)})
    for name in ("A follower", "Z follower"):
        wedge(name).constraints.new("COPY_LOCATION").target = leader
    wedge("Driven").driver_add("location", 2).driver.expression = "frame / 4"
    wedge("Leaf", parent=wedge("Bush", instance_type="VERTS"))
    bpy.context.scene.render.fps = 30
    bpy.context.scene.frame_set(5)
    leader.location.x = 7  # not keyed
    leader.select_set(True)
    bpy.context.view_layer.update()


def state_of_scene():
    objects = [
        (obj.name, obj.location[:], obj.hide_viewport, obj.visible_get(), obj.select_get(), len(obj.users_collection))
        for obj in bpy.data.objects
    ]
    depsgraph = bpy.context.evaluated_depsgraph_get()
    places = [(each.object.name, each.matrix_world.translation[:]) for each in depsgraph.object_instances]
    return objects, sorted(places), bpy.data.scenes.keys(), bpy.context.scene.frame_current, block_names()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def export_batch(path):
    """Returns the names of the scenes in which the models were evaluated."""
    from io_scene_formats.blender.transfer import export_files  # it needs bpy

    scenes = set()
    options = {"batch_mode": "OBJECT"}
    export_files(WRITERS[path.suffix], path, options, Report(), progress=lambda _: scenes.add(bpy.context.scene.name))
    return scenes


@pytest.mark.parametrize("extension", [".g3dj", ".xeg"])
def test_models_are_the_same_apart_as_in_the_users_scene(tmp_path, extension):
    mixed_scene()
    before = state_of_scene()
    assert len(export_batch(tmp_path / "apart" / f"a{extension}")) == 2
    assert state_of_scene() == before
    bpy.context.scene.animation_data_create()  # an animated scene could move any object, so no copy is made
    assert export_batch(tmp_path / "within" / f"a{extension}") == {"Scene"}
    assert len(contents(tmp_path / "apart")) >= 14
    assert contents(tmp_path / "apart") == contents(tmp_path / "within")


def test_a_batch_that_fails_leaves_the_scene_as_it_was(tmp_path):
    mixed_scene()
    before = state_of_scene()
    (tmp_path / "a_Rig.g3db").mkdir()
    with pytest.raises(RuntimeError, match="cannot be replaced"):
        export(tmp_path / "a.g3db", batch_mode="OBJECT")
    assert state_of_scene() == before


@pytest.mark.parametrize("hide", WAYS_TO_HIDE)
def test_hidden_objects_are_evaluated_and_stay_hidden(tmp_path, hide):
    objects = [mirrored(f"Hidden{number}", collection=collection(f"C{number}")) for number in range(3)]
    wedge("Shown").modifiers.new("Wrap", "SHRINKWRAP").target = objects[2]
    crowd = collection("Crowd")  # more than are enabled one by one
    others = [link(f"Other{number}", collection=crowd) for number in range(100)]
    for obj in objects + others:
        hide(obj)
    bpy.context.view_layer.update()
    for number, obj in enumerate(objects):
        obj.location.x = number + 1
    before = state_of_scene()
    nodes = read(export(tmp_path / "a.g3db")).nodes[:3]
    assert [len(node.mesh.triangles) for node in nodes] == [8, 8, 8]
    np.testing.assert_allclose([node.matrix[0, 3] for node in nodes], [1, 2, 3])
    assert state_of_scene() == before
