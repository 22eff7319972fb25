"""The file shows the instances that a render has, and a warning names any difference."""

from collections import Counter

import numpy as np
import pytest

from io_scene_formats.geometry.pose import world_meshes

from ...helpers import assert_same_surface, read
from ..motion import Export
from ..tools import bpy, collection, export, key, link, shown, wedge
from .drawn_objects import UNSEEN, hidden_by_a_key, particles, place, setting, warned
from .test_measurement import geometry_nodes


def visible_triangles(scene):
    drawn = [mesh for index, mesh in world_meshes(scene).items() if scene.nodes[index].visible]
    return np.concatenate([mesh.positions[mesh.triangles] for mesh in drawn])


def its_collection_disabled(obj):
    obj.users_collection[0].hide_render = True


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("hide", [setting("hide_render", True), its_collection_disabled, *UNSEEN])
def test_an_instanced_object_that_renders_lack_stays_hidden(tmp_path, hide, is_nested):
    parts, spares, bolt = (collection(name, linked=False) for name in ("Parts", "Spares", "Bolt"))
    parts.children.link(spares)
    wedge("Bolt", collection=bolt)
    place(bolt, "Kept", collection=parts)
    placed = place(parts, location=(5, 0, 0))
    wanted = shown()
    settings = {"collection": spares, "location": (0, 9, 0)}
    hide(place(bolt, "Spare", **settings) if is_nested else wedge("Spare", **settings))
    key(placed, "location", {0: (5, 0, 0), 5: (6, 0, 0)})
    shown(0)
    assert_same_surface(visible_triangles(read(export(tmp_path / "a.a3d"))), wanted)
    assert warned(tmp_path / "a.g3db", draw_hidden=False) == {}


def test_geometry_nodes_show_copies_of_a_hidden_object(tmp_path):
    parts = collection("Parts", linked=False)
    node = geometry_nodes(wedge("Field", collection=parts), "GeometryNodeInstanceOnPoints")
    info = node.id_data.nodes.new("GeometryNodeObjectInfo")
    info.inputs["Object"].default_value = wedge("Rock", collection=parts, hide_render=True)
    info.inputs["As Instance"].default_value = True
    node.id_data.links.new(info.outputs["Geometry"], node.inputs["Instance"])
    place(parts)
    assert len(visible_triangles(read(export(tmp_path / "a.a3d")))) == 4 * 4


def rendered_instances():
    """The number of instances of each mesh object that Blender gives a render engine."""
    return rendered(lambda each: [each.object.original.name] * each.is_instance)


def rendered(keys_of):
    """Counts the keys of the meshes that Blender gives a render engine."""
    counts = Counter()

    class Counting(bpy.types.RenderEngine):
        bl_idname = bl_label = "COUNTING"

        def render(self, depsgraph):
            for each in depsgraph.object_instances:
                counts.update(keys_of(each) if each.object.type == "MESH" else ())

    scene = bpy.context.scene
    bpy.utils.register_class(Counting)
    try:
        scene.render.engine, scene.render.resolution_percentage = "COUNTING", 1
        scene.camera = link("Camera", bpy.data.cameras.new("Camera"))
        bpy.ops.render.render()
    finally:
        bpy.utils.unregister_class(Counting)
    return counts


def scattered_by_nodes(kind, source, **inputs):
    node = geometry_nodes(wedge("Field"), "GeometryNodeInstanceOnPoints")
    info = node.id_data.nodes.new(kind)
    info.inputs[0].default_value = source
    for name, value in inputs.items():
        info.inputs[name.replace("_", " ")].default_value = value
    node.id_data.links.new(info.outputs[-1], node.inputs["Instance"])


def as_a_whole(parts):
    scattered_by_nodes("GeometryNodeCollectionInfo", parts)


def as_separate_children(parts):
    scattered_by_nodes("GeometryNodeCollectionInfo", parts, Separate_Children=True)


def through_an_empty(parts):
    empty = place(parts, collection=collection("Empties", linked=False))
    scattered_by_nodes("GeometryNodeObjectInfo", empty, As_Instance=True)


def as_hair(parts, *, whole=True):
    particles(render_type="COLLECTION", instance_collection=parts, use_whole_collection=whole)(wedge("Field"))


@pytest.mark.parametrize("hidden", ["objects", "Spares", "Parts"])
@pytest.mark.parametrize("scatter", [as_a_whole, as_separate_children, through_an_empty, as_hair])
def test_a_scattered_collection_shows_what_a_render_has_of_it(tmp_path, scatter, hidden):
    parts, spares = collection("Parts", linked=False), collection("Spares", linked=False)
    parts.children.link(spares)
    wedge("Rock", collection=parts)
    for name, owner in (("Proxy", parts), ("Spare", spares)):
        wedge(name, collection=owner, hide_render=hidden == "objects")
        owner.hide_render = owner.name == hidden
    scatter(parts)
    exported = Export(tmp_path / "a.a3d")
    visible = [node for node in exported.scene.nodes if node.mesh and node.visible and node.parent >= 0]
    assert Counter(node.name.partition(".")[0] for node in visible) == rendered_instances()
    assert not any(entry.severity for entry in exported.entries)


STAYS_SHOWN = "Stays shown or hidden, though its visibility is animated"


def blinking_parts(path="hide_render", *, linked=False, hidden=(False, True)):
    parts = collection("Parts", linked=linked)
    wedge("Rock", collection=parts)
    key(wedge("Flash", collection=parts), path, dict(zip((1, 5), hidden, strict=True)))
    shown(1)
    return parts


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("hidden", [(False, True), (True, False)])
@pytest.mark.parametrize("path", ["hide_render", "hide_viewport"])
@pytest.mark.parametrize("scatter", [as_a_whole, through_an_empty, as_hair])
def test_keyed_visibility_in_a_scattered_collection_is_named(tmp_path, scatter, path, hidden, linked):
    scatter(blinking_parts(path, linked=linked, hidden=hidden))
    assert warned(tmp_path / "a.a3d")[STAYS_SHOWN] == ["Flash"]


def realized(parts):
    node = geometry_nodes(wedge("Field"), "GeometryNodeRealizeInstances")
    info = node.id_data.nodes.new("GeometryNodeCollectionInfo")
    info.inputs[0].default_value = parts
    node.id_data.links.new(info.outputs[0], node.inputs[0])


@pytest.mark.parametrize(
    ("use", "hidden"), [(as_a_whole, False), (as_separate_children, True), (realized, True), (place, True)]
)
def test_keyed_visibility_that_plays_or_changes_no_copy_is_not_named(tmp_path, use, hidden):
    use(blinking_parts(hidden=(False, hidden)))
    assert warned(tmp_path / "a.a3d") == {}


def rendered_triangles():
    """The number of triangles that Blender gives a render engine."""
    return rendered(lambda each: ["triangles"] * len(each.object.data.loop_triangles) * each.show_self)["triangles"]


def test_realize_instances_shows_a_member_that_is_disabled_in_renders_as_a_render_does(tmp_path):
    parts = collection("Parts", linked=False)
    wedge("Rock", collection=parts)
    wedge("Proxy", collection=parts, location=(0, 9, 0), hide_render=True)
    realized(parts)
    assert len(visible_triangles(Export(tmp_path / "a.a3d").scene)) == rendered_triangles() == 2 * 4


@pytest.mark.parametrize("kind", ["VERTS", "FACES"])
@pytest.mark.parametrize("use", [lambda parts: place(parts, "Field"), as_a_whole, as_hair])
def test_an_instancer_below_a_vertex_instancer_shows_only_on_the_vertices(tmp_path, use, kind):
    parts = collection("Parts", linked=False)
    wedge("Rock", collection=parts)
    use(parts)
    bpy.data.objects["Field"].parent = wedge("Parent", instance_type=kind)
    exported = Export(tmp_path / "a.a3d")
    assert len(visible_triangles(exported.scene)) == rendered_triangles()
    assert not any(entry.severity for entry in exported.entries)


def a_metaball():
    ball = link("Blob", bpy.data.metaballs.new("Blob"))
    ball.data.elements.new()
    ball.data.render_resolution = ball.data.resolution
    return ball


def a_text():
    bpy.ops.object.text_add()
    return bpy.context.object


@pytest.mark.parametrize("kind", ["VERTS", "FACES"])
@pytest.mark.parametrize("make", [a_metaball, a_text])
def test_metaballs_and_text_below_a_vertex_instancer_show_as_in_a_render(tmp_path, make, kind):
    make().parent = wedge("Parent", instance_type=kind)
    exported = Export(tmp_path / "a.a3d")
    assert (len(visible_triangles(exported.scene)), exported.entries) == (rendered_triangles(), [])


@pytest.mark.parametrize("make", [wedge, a_text, lambda: place(blinking_parts())])
def test_a_vertex_instancers_child_without_its_parent_is_named(tmp_path, make):
    child = make()
    child.parent = wedge("Parent", instance_type="VERTS")
    child.select_set(True)
    [(text, names)] = warned(tmp_path / "a.a3d", use_selection=True).items()
    assert "without the parent" in text and names == [child.name]


def test_particles_that_pick_an_object_which_renders_lack_are_named(tmp_path):
    parts = collection("Parts", linked=False)
    wedge("Rock", collection=parts)
    wedge("Proxy", collection=parts, hide_render=True)
    as_hair(parts, whole=False)
    assert warned(tmp_path / "a.a3d") == {"Has the particles of the viewport, not those of renders": ["Field"]}


def test_enabling_an_object_for_the_export_does_not_show_its_instances(tmp_path):
    parts = collection("Parts")
    wedge("Body", collection=parts)
    wedge("Spare", collection=parts, location=(0, 9, 0), hide_viewport=True)
    place(parts, location=(5, 0, 0))
    wanted = shown()
    assert warned(tmp_path / "a.a3d") == {}
    assert_same_surface(visible_triangles(read(tmp_path / "a.a3d")), wanted)


def test_an_object_that_only_renders_have_in_instances_is_named(tmp_path):
    parts = collection("Parts", linked=False)
    wedge("Body", collection=parts)
    wedge("Spare", collection=parts, hide_viewport=True)
    place(parts)
    assert list(warned(tmp_path / "a.a3d").values()) == [["Spare"]]


def test_a_part_that_a_clip_shows_in_instances_is_no_stray_geometry(tmp_path):
    parts = collection("Parts", linked=False)
    wedge("Body", collection=parts)
    hidden_by_a_key(wedge("Flash", collection=parts, location=(0, 9, 0)))
    place(parts)
    shown(1)
    assert warned(tmp_path / "a.a3d") == {}


def test_a_warning_about_one_copy_names_only_its_instancer(tmp_path):
    parts = collection("Parts", linked=False)
    wedge(collection=parts)
    place(parts, "Shown")
    place(parts, "Hidden", hide_render=True)
    assert warned(tmp_path / "a.g3db") == {"Hidden objects will show": ["Hidden"]}


def test_a_hidden_part_of_a_hidden_instancer_is_not_taken_for_stray_faces(tmp_path):
    parts = collection("Parts", linked=False)
    wedge(collection=parts)
    wedge(collection=parts, location=(9, 0, 0), hide_render=True)
    key(place(parts, hide_render=True), "location", {0: (0, 0, 0), 10: (1, 0, 0)})
    assert Export(tmp_path / "a.a3d").alarms == []


def test_the_modifiers_of_a_part_that_only_a_clip_shows_are_checked(tmp_path):
    parts = collection("Parts", linked=False)
    part = wedge(collection=parts)
    part.modifiers.new("Array", "ARRAY").show_viewport = False
    key(part, "hide_render", {0: True, 5: False})
    place(parts)
    shown(0)
    assert warned(tmp_path / "a.a3d")["Lacks the modifiers that are on only in renders"] == ["Wedge"]
