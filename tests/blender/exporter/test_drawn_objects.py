"""All that Blender draws reaches the file or is named, and what it does not draw stays hidden."""

import pytest

from io_scene_formats.model.mesh import TRIANGLES
from io_scene_formats.model.messages import Report

from ...helpers import read, world_triangles
from ..motion import Export, bend, gap
from ..tools import bpy, collection, export, key, link, mesh_of, rig, shown, wedge
from .drawn_objects import UNSEEN, hidden_by_a_key, particles, place, warned
from .test_measurement import geometry_nodes, grid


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


def layer_setting(name):
    return lambda obj: setattr(bpy.context.view_layer.layer_collection.children["Cutters"], name, True)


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
