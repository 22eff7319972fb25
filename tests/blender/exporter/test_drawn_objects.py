"""All that Blender draws reaches the file or is named, and what it does not draw stays hidden."""

from collections import Counter

import numpy as np
import pytest

from io_scene_formats.geometry.pose import world_meshes
from io_scene_formats.model.mesh import TRIANGLES
from io_scene_formats.model.messages import Report

from ...helpers import assert_same_surface, read, world_triangles
from ..motion import Export, bend, gap
from ..tools import bpy, collection, export, key, link, mesh_of, rig, shown, wedge
from .test_measurement import geometry_nodes, grid


def warned(path, **options):
    """The names in each warning, by its text."""
    return {entry.text: entry.names for entry in Export(path, **options).entries if entry.severity}


def visible_triangles(scene):
    drawn = [mesh for index, mesh in world_meshes(scene).items() if scene.nodes[index].visible]
    return np.concatenate([mesh.positions[mesh.triangles] for mesh in drawn])


def place(parts, name="Placed", **settings):
    return link(name, instance_type="COLLECTION", instance_collection=parts, **settings)


def hair_curves(obj):
    strands = bpy.data.hair_curves.new("Fur")
    strands.add_curves([2])
    strands.attributes["position"].data.foreach_set("vector", [0, 0, 1, 0, 0, 2])
    owner = obj.users_collection[0]
    bpy.data.objects.remove(obj)
    return link("Thing", strands, owner)


def through(kind):
    return lambda obj: geometry_nodes(obj, kind)


def volume(obj):
    if not bpy.app.build_options.openvdb:
        pytest.skip("this Blender has no volumes")
    geometry_nodes(obj, "GeometryNodeMeshToVolume")


def particles(**values):
    def add(obj):
        settings = obj.modifiers.new("Hair", "PARTICLE_SYSTEM").particle_system.settings
        settings.type, settings.count, settings.instance_object = "HAIR", 4, wedge("Tuft")
        for name, value in ({"render_type": "OBJECT"} | values).items():
            setattr(settings, name, value)

    return add


def modifier(kind, **values):
    def add(obj):
        made = obj.modifiers.new(kind, kind)
        for name, value in values.items():
            setattr(made, name, value)

    return add


def only_in_the_viewport(obj):
    node = geometry_nodes(obj, "GeometryNodeDeleteGeometry")
    node.id_data.links.new(node.id_data.nodes.new("GeometryNodeIsViewport").outputs[0], node.inputs["Selection"])


LOSSES = [
    (hair_curves, "Hair and other curves"),
    (lambda obj: geometry_nodes(hair_curves(obj), "GeometryNodeSetPosition"), "Hair and other curves"),
    (through("GeometryNodeMeshToCurve"), "Hair and other curves"),
    (through("GeometryNodeMeshToPoints"), "Points"),
    (volume, "Volumes"),
    (particles(render_type="PATH"), "Particle hair"),
    (particles(display_percentage=50), "Has the particles of the viewport"),
    (particles(display_method="PATH"), "Has the particles of the viewport"),
    (particles(child_type="SIMPLE", child_percent=1), "Has the particles of the viewport"),
    (modifier("ARRAY", show_viewport=False), "Lacks the modifiers that are on only in renders"),
    (modifier("ARRAY", show_render=False), "Has modifiers that are off in renders"),
    (modifier("SUBSURF", levels=0, render_levels=1), "Much coarser"),
    (only_in_the_viewport, "Has the shape that its geometry nodes give the viewport"),
]


@pytest.mark.parametrize("is_instanced", [False, True])
@pytest.mark.parametrize(("change", "text"), LOSSES)
def test_what_no_mesh_holds_is_named(tmp_path, change, text, is_instanced):
    parts = collection("Parts", linked=not is_instanced)
    change(wedge("Thing", collection=parts))
    if is_instanced:
        place(parts)
    [(warning, names)] = warned(tmp_path / "a.a3d").items()
    assert warning.startswith(text) and names == ["Thing"]


def hair_with_faces(obj):
    node = geometry_nodes(hair_curves(obj), "GeometryNodeCurveToMesh")
    node.id_data.links.new(node.id_data.nodes.new("GeometryNodeCurvePrimitiveCircle").outputs[0], node.inputs[1])


def a_path(obj):
    bpy.ops.curve.primitive_bezier_curve_add()


def a_smoothed_path(obj):
    a_path(obj)
    bpy.context.object.modifiers.new("Smooth", "SMOOTH")


def on_bare_points(obj):
    obj.parent = link("Points", mesh_of([(0, 0, 0), (5, 0, 0)], []), instance_type="VERTS")


def a_pipe(obj):
    a_path(obj)
    bpy.context.object.data.bevel_depth = 0.1


def hidden_hair(obj):
    hair_curves(obj).hide_render = True


def a_face_without_area(obj):
    obj.data.vertices[1].co = obj.data.vertices[0].co


@pytest.mark.parametrize("extension", [".a3d", ".g3db", ".dgl3", ".xeg"])
def test_faces_without_area_are_not_missing(tmp_path, extension):
    a_face_without_area(wedge())
    assert "Lacks" not in str(warned(tmp_path / f"a{extension}"))


@pytest.mark.parametrize("change", [hair_with_faces, a_path, a_pipe, hidden_hair, particles(), modifier("SUBSURF")])
def test_what_arrives_or_does_not_show_is_no_warning(tmp_path, change):
    change(wedge("Thing"))
    assert warned(tmp_path / "a.a3d") == {}


@pytest.mark.parametrize("extension", [".a3d", ".g3db", ".xeg"])
@pytest.mark.parametrize("change", [a_smoothed_path, on_bare_points])
def test_lines_and_points_that_only_guide_other_objects_are_a_note(tmp_path, change, extension):
    change(wedge())
    exported = Export(tmp_path / f"a{extension}")
    assert [(entry.severity, "lines or points" in entry.text) for entry in exported.entries] == [(0, True)]
    assert {part.kind for mesh in exported.scene.meshes() for part in mesh.parts} == {TRIANGLES}


@pytest.mark.parametrize("kind", ["STROKE", "EMPTY"])
def test_grease_pencil_is_named_if_it_has_strokes(tmp_path, kind):
    wedge()
    add = bpy.ops.object.grease_pencil_add if bpy.app.version >= (4, 3) else bpy.ops.object.gpencil_add
    add(type=kind)
    named = {"Grease Pencil strokes will not show, as they have no faces": [bpy.context.object.name]}
    assert warned(tmp_path / "a.a3d") == (named if kind == "STROKE" else {})


@pytest.mark.parametrize("kind", ["GAS", "LIQUID"])
def test_smoke_is_named_and_a_liquid_is_not(kind):
    """The object is in no scene, since the bpy wheel aborts at exit once it has evaluated a fluid."""
    from io_scene_formats.blender.exporter.mesh.unwritten import _warn_of_modifiers

    if not bpy.app.build_options.fluid:
        pytest.skip("this Blender has no fluids")
    domain = wedge("Chimney", collection=collection("Parts", linked=False))
    fluid = domain.modifiers.new("Fluid", "FLUID")
    fluid.fluid_type = "DOMAIN"
    fluid.domain_settings.domain_type = kind
    _warn_of_modifiers(domain, [fluid], report := Report())
    assert report.warnings == ["Chimney: Smoke and fire will not show, as they have no faces"] * (kind == "GAS")


def test_a_background_scene_is_named(tmp_path):
    bpy.context.scene.background_set = bpy.data.scenes.new("Hills")
    wedge(collection=bpy.data.scenes["Hills"].collection)
    wedge()
    assert list(warned(tmp_path / "a.a3d").values()) == [["Hills"]]


def setting(name, value):
    return lambda obj: setattr(obj, name, value)


def layer_setting(name):
    return lambda obj: setattr(bpy.context.view_layer.layer_collection.children["Cutters"], name, True)


UNSEEN = [setting("visible_camera", False), setting("is_holdout", True), setting("is_shadow_catcher", True)]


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


def test_linked_duplicates_keep_their_own_shapes(tmp_path):
    first = wedge()
    first.shape_key_add()
    for rise in (1, 2):
        first.shape_key_add(from_mix=False).data[1].co.z += rise
    for index in (1, 2, 2):
        link("Pinned", first.data, location=(3 * index, 0, 0), show_only_shape_key=True, active_shape_key_index=index)
    lattice = link("Lattice", bpy.data.lattices.new("Lattice"))
    lattice.data.points[0].co_deform.x -= 2
    link("Bent", first.data, parent=lattice, parent_type="LATTICE")
    scene = read(export(tmp_path / "a.a3d"))
    assert gap(world_triangles(scene), shown()) < 1e-5
    assert len({mesh.positions.tobytes() for mesh in scene.meshes()}) == 4


@pytest.mark.parametrize("exact_vertices", [1000, 0])
def test_instances_that_stay_behind_a_skin_are_reported_with_their_distance(tmp_path, monkeypatch, exact_vertices):
    """Instances with too many vertices are taken for balls."""
    monkeypatch.setattr("io_scene_formats.blender.exporter.verify.vertex_samples.MAX_EXACT_EXTENT", exact_vertices)
    monkeypatch.setattr("io_scene_formats.blender.exporter.clips.instance_motion.MAX_SCATTERED", 5)
    armature, skin = rig()
    node = geometry_nodes(skin, "GeometryNodeInstanceOnPoints")
    tree = node.id_data
    rivet, join = tree.nodes.new("GeometryNodeMeshCube"), tree.nodes.new("GeometryNodeJoinGeometry")
    rivet.inputs["Size"].default_value = (0.003,) * 3
    tree.links.new(rivet.outputs[0], node.inputs["Instance"])
    tree.links.new(join.outputs[0], node.outputs[0].links[0].to_socket)
    tree.links.new(node.inputs[0].links[0].from_socket, join.inputs[0])
    tree.links.new(node.outputs[0], join.inputs[0])
    bend(armature)
    exported = Export(tmp_path / "a.a3d")
    worst = exported.deviations["RigSkin"].worst
    frame = round(worst.clip_time.time * 24)
    true_distance = gap(exported.points("Bend", frame), shown(frame))
    assert worst.distance == pytest.approx(true_distance, rel=0.05) and true_distance > 1


def test_faces_that_a_clip_removes_are_stray_in_the_file(tmp_path):
    node = geometry_nodes(grid(), "GeometryNodeDeleteGeometry")
    compare = node.id_data.nodes.new("FunctionNodeCompare")
    compare.operation, compare.inputs["Epsilon"].default_value = "EQUAL", 0.1
    node.id_data.links.new(node.id_data.nodes.new("GeometryNodeInputIndex").outputs[0], compare.inputs[0])
    node.id_data.links.new(compare.outputs[0], node.inputs["Selection"])
    key(compare.inputs[1], "default_value", {0: -1, 1: 60, 10: 60}, "Open")
    shown(0)
    assert Export(tmp_path / "a.g3db").deviations["Sheet"].distance == pytest.approx(0.2)


@pytest.mark.parametrize("hide", [*UNSEEN, layer_setting("holdout"), layer_setting("indirect_only")])
def test_an_object_that_no_camera_ray_sees_is_hidden(tmp_path, hide):
    wedge("Wall")
    cutters = collection("Cutters")
    link("Lamp", bpy.data.lights.new("Lamp", "SUN"), cutters, visible_camera=False)
    hide(wedge("Cutter", collection=cutters))
    exported = Export(tmp_path / "a.a3d")
    assert [name for name, node in exported.nodes.items() if not node.visible] == ["Cutter"]
    assert "Cutter: Counts as hidden, as no camera ray sees it" in exported.warnings
    assert sorted(Export(tmp_path / "a.a3d", use_visible=True).nodes) == ["Lamp", "Wall"]


def test_faces_that_the_exports_own_changes_add_are_noticed(tmp_path):
    """Once it is enabled, a hidden metaball joins the others of its family."""
    for name, place_x in (("Blob", 0), ("Blob.001", 9)):
        ball = link(name, bpy.data.metaballs.new(name), location=(place_x, 0, 0), hide_viewport=bool(place_x))
        ball.data.elements.new()
    [(text, names)] = warned(tmp_path / "a.a3d").items()
    assert text.startswith("Has faces that Blender does not show") and names == ["Blob"]


def hidden_by_a_key(obj):
    key(obj, "hide_viewport", {1: True, 5: False})


def hidden_by_a_driver(obj):
    obj.driver_add("hide_viewport").driver.expression = "frame < 5"


@pytest.mark.parametrize("options", [{}, {"animation_mode": "SCENE"}, {"export_animations": False}])
@pytest.mark.parametrize("hide", [hidden_by_a_key, hidden_by_a_driver])
def test_an_object_that_is_hidden_at_this_frame_keeps_its_modifiers(tmp_path, hide, options):
    fence = wedge("Fence")
    fence.modifiers.new("Array", "ARRAY").count = 3
    hide(fence)
    bpy.context.scene.frame_end = 6
    shown(1)
    assert len(Export(tmp_path / "a.a3d", **options).nodes["Fence"].mesh.triangles) == 12
    assert (len(shown()), len(shown(5))) == (0, 12)


def test_hair_that_a_clip_shows_is_named(tmp_path):
    hidden_by_a_key(hair_curves(wedge()))
    shown(1)
    assert warned(tmp_path / "a.a3d")["Hair and other curves without faces will not show"] == ["Thing"]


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


@pytest.mark.parametrize("extension", [".a3d", ".g3db", ".dgl3", ".xeg"])
def test_custom_properties_of_meshes_and_scenes_are_a_note(tmp_path, extension):
    def notes(**options):
        entries = Export(tmp_path / f"a{extension}", **options).entries
        return sorted((entry.severity, *entry.names) for entry in entries if "Custom properties" in entry.text)

    obj = wedge()
    bpy.context.scene["settings_of_another_addon"] = {"level": 1}
    assert notes() == []
    obj.data["weight"] = bpy.context.scene["gravity"] = 2
    assert notes() == [(0, "Scene"), (0, "Wedge")]
    assert notes(custom_properties=False) == []


@pytest.mark.parametrize("owner_type", ["Object", "ID"])
def test_another_addons_setting_is_no_custom_property(tmp_path, owner_type):
    getattr(bpy.types, owner_type).addon_level = bpy.props.IntProperty()
    try:
        obj = wedge()
        obj.addon_level = obj["mine"] = 3
        assert Export(tmp_path / "a.dgl3").scene.nodes[0].properties == {"mine": 3}
    finally:
        del getattr(bpy.types, owner_type).addon_level
