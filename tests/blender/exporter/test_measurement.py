"""The export's measurement finds what differs, says by how much, and keeps quiet otherwise."""

import numpy as np
import pytest

from ..motion import BENT, Export, activate, bend, gap, slide
from ..tools import bpy, collection, key, link, material, principled, rig, shown, stash, wedge

ENGINES = pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d"])


def grid(side=10, name="Sheet"):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=side, y_subdivisions=side)
    bpy.context.object.name = name
    return bpy.context.object


def hook(obj, vertices):
    modifier = obj.modifiers.new("Hook", "HOOK")
    modifier.object = link("Handle")
    modifier.vertex_indices_set(vertices)
    slide(modifier.object, "Pull", to=(0, 0, 1))


def pulled_by_a_hook():
    hook(grid(), [3, 4])


def bent_by_a_lattice():
    lattice = link("Lattice", bpy.data.lattices.new("Lattice"), scale=(3, 3, 3))
    grid().modifiers.new("Lattice", "LATTICE").object = lattice
    lattice.shape_key_add(name="Basis")
    lifted = lattice.shape_key_add(name="Lifted")
    lifted.data[0].co.z += 1
    key(lifted, "value", {0: 0, 10: 1}, "Pull")


def twisted_by_a_driver():
    handle = link("Handle")
    driver = grid().modifiers.new("Twist", "SIMPLE_DEFORM").driver_add("angle").driver
    driver.type = "SUM"
    target = driver.variables.new().targets[0]
    target.id, target.data_path = handle, "location.x"
    slide(handle, "Pull")


def bound_to_a_skin():
    armature, skin = rig()
    sheet = grid()
    sheet.location = (10, 0, 3)
    sheet.modifiers.new("Follow", "SURFACE_DEFORM").target = skin
    bpy.ops.object.surfacedeform_bind(modifier="Follow")
    bend(armature, "Pull")


def geometry_nodes(obj, kind):
    """A modifier of one node between its input and its output, and that node."""
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    node = tree.nodes.new(kind)
    tree.links.new(tree.nodes.new("NodeGroupInput").outputs[0], node.inputs[0])
    tree.links.new(node.outputs[0], tree.nodes.new("NodeGroupOutput").inputs[0])
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    return node


def lifted_by_geometry_nodes():
    node = geometry_nodes(grid(), "GeometryNodeSetPosition")
    key(node.inputs["Offset"], "default_value", {0: (0, 0, 0), 10: (0, 0, 1)}, "Pull")


def grown_by_an_array():
    key(grid().modifiers.new("Array", "ARRAY"), "count", {0: 1, 10: 3}, "Pull")


def shrunk_by_an_array():
    key(grid().modifiers.new("Array", "ARRAY"), "count", {0: 3, 10: 1}, "Pull")


DEFORMATIONS = [
    pulled_by_a_hook,
    bent_by_a_lattice,
    twisted_by_a_driver,
    bound_to_a_skin,
    lifted_by_geometry_nodes,
    grown_by_an_array,
    shrunk_by_an_array,
]


@pytest.mark.parametrize("extension", [".g3db", ".a3d", ".dgl3"])
@pytest.mark.parametrize("deformation", DEFORMATIONS)
def test_a_deformation_that_the_file_lacks_is_named_with_its_clip_and_distance(tmp_path, deformation, extension):
    deformation()
    bpy.context.scene.unit_settings.system = "NONE"
    shown(0)
    export = Export(tmp_path / f"a{extension}")
    [alarm] = export.alarms
    deviation = export.deviations["Sheet"]
    assert alarm.startswith("Sheet: ") and f"up to {deviation.distance:.3g} (" in alarm and 'clip "Pull"' in alarm
    assert deviation.default_pose < 1e-5
    frame = round(deviation.worst.clip_time.time * 24)
    true_distance = gap(export.points("Pull" if export.clips else None, frame), shown(frame))
    assert 0.5 * true_distance < deviation.distance < 1.001 * true_distance
    assert not Export(tmp_path / f"a{extension}", verify=False).alarms


def test_a_few_vertices_of_a_large_mesh_are_noticed(tmp_path):
    hook(grid(side=200), [20_123])
    assert Export(tmp_path / "a.g3db").deviations["Sheet"].distance == pytest.approx(1, abs=0.05)


def test_a_small_fault_is_no_alarm(tmp_path):
    hook(grid(), [3])
    key(bpy.data.objects["Handle"], "location", {10: (0, 0, 0.002)})
    shown(0)
    export = Export(tmp_path / "a.g3db")
    assert (export.alarms, export.deviations["Sheet"].distance) == ([], pytest.approx(0.002, rel=0.05))


def preserve_volume(skin):
    skin.modifiers[0].use_deform_preserve_volume = True


def bendy_bones(skin):
    activate(skin.parent)
    skin.parent.data.bones["b1"].bbone_segments = 6
    skin.parent.pose.bones["b1"].bbone_curveinx = 0.5


def subdivision(skin):
    skin.modifiers.new("Smooth", "SUBSURF")


def nothing(skin):
    pass


@pytest.mark.parametrize(
    ("change", "options", "advice"),
    [
        (preserve_volume, {}, "Preserve Volume"),
        (bendy_bones, {}, "bendy bones"),
        (subdivision, {}, "after an armature"),
        (nothing, {"max_weights": 1}, "max_weights"),
        (nothing, {"export_skins": False}, "export_skins"),
    ],
)
@pytest.mark.parametrize("extension", [".g3db", ".a3d"])
def test_a_skin_that_differs_gets_advice_and_only_then(tmp_path, extension, change, options, advice):
    armature, skin = rig()
    change(skin)
    if change is not bendy_bones:
        assert Export(tmp_path / f"a{extension}", **options).alarms == []
    bend(armature)
    export = Export(tmp_path / f"a{extension}", **options)
    assert advice in export.alarms[-1]
    frame = round(export.deviations["RigSkin"].worst.clip_time.time * 24)
    true_distance = gap(export.points("Bend" if export.clips else None, frame), shown(frame))
    assert 0.5 * true_distance < export.deviations["RigSkin"].worst.distance < 1.001 * true_distance


def test_resampling_counts(tmp_path):
    armature, _ = rig()
    key(armature.pose.bones["b1"], "location", {0: (0, 0, 0), 5: (1, 0, 0), 12: (0, 0, 0)}, "Pulse")
    shown(0)
    assert Export(tmp_path / "a.dgl3").alarms == []
    assert "frame_rate" in Export(tmp_path / "a.dgl3", frame_rate=2).alarms[0]


def test_only_the_clips_that_are_wrong_are_listed(tmp_path):
    armature, skin = rig()
    preserve_volume(skin)
    slide(armature)
    stash(armature)
    bend(armature)
    assert [clip.name for clip in Export(tmp_path / "a.g3db").deviations["RigSkin"].wrong_clips] == ["Bend"]


def turned_by_the_frame():
    grid().driver_add("rotation_euler", 0).driver.expression = "frame / 10"


def turned_by_the_scenes_frame():
    driver = grid().driver_add("rotation_euler", 0).driver
    driver.type = "SUM"
    target = driver.variables.new().targets[0]
    target.id_type, target.id, target.data_path = "SCENE", bpy.context.scene, "frame_current"


def falling():
    grid()
    bpy.ops.rigidbody.object_add()


def waving():
    grid().modifiers.new("Wave", "WAVE")


def falling_cloth():
    grid().modifiers.new("Cloth", "CLOTH")


def lifted_by_the_scene_time():
    node = geometry_nodes(grid(), "GeometryNodeSetPosition")
    node.id_data.links.new(node.id_data.nodes.new("GeometryNodeInputSceneTime").outputs[0], node.inputs["Offset"])


@pytest.mark.parametrize("motion", [turned_by_the_frame, turned_by_the_scenes_frame])
def test_drivers_on_the_frame_are_a_clip_or_an_alarm(tmp_path, motion):
    motion()
    bpy.context.scene.frame_end = 30
    shown(1)
    for extension in (".dgl3", ".xeg"):
        [alarm] = Export(tmp_path / f"a{extension}").alarms
        assert "no clip" in alarm and alarm.startswith("Sheet: ")
    export = Export(tmp_path / "a.g3db")
    assert (export.error("Drivers", 1, 20, start=1) < 1e-2, export.alarms) == (True, [])


@pytest.mark.parametrize(
    ("motion", "can_be_recorded"),
    [
        (falling, True),
        (waving, False),
        (falling_cloth, False),
        (lifted_by_the_scene_time, False),
    ],
)
def test_motion_that_belongs_to_no_clip(tmp_path, motion, can_be_recorded):
    motion()
    bpy.context.scene.frame_end = 30
    shown(1)
    for extension in (".g3db", ".xeg"):
        [alarm] = Export(tmp_path / f"a{extension}").alarms
        assert "no clip" in alarm and alarm.startswith("Sheet: ")
    assert Export(tmp_path / "a.g3db", export_animations=False).alarms == []
    assert (Export(tmp_path / "a.g3db", animation_mode="SCENE").alarms == []) == can_be_recorded


@ENGINES
@pytest.mark.parametrize("options", [{}, {"scale": 100, "up_axis": "-X"}, {"back_faces": True}])
def test_an_exact_export_is_no_alarm_and_is_the_same_without_verify(tmp_path, extension, options):
    armature, skin = rig(scale=(-2, 2, 2), location=(900, 0, 0))
    skin.modifiers.new("Mirror", "MIRROR")
    skin.modifiers.move(1, 0)
    skin.data.vertices.add(1)  # a loose one, which two of the formats drop
    wedge(parent=armature, parent_type="BONE", parent_bone="b2").modifiers.new("Bevel", "BEVEL")
    bpy.ops.object.text_add()
    bpy.context.object.parent, bpy.context.object.parent_type, bpy.context.object.parent_bone = armature, "BONE", "b1"
    bend(armature)
    export = Export(path := tmp_path / f"a{extension}", **options)
    assert (export.alarms, sorted(export.deviations)) == ([], ["RigSkin", "Text", "Wedge"])
    with_verify = path.read_bytes()
    Export(path, verify=False, **options)
    assert path.read_bytes() == with_verify


def test_unkeyed_values_reach_the_file_in_scene_mode(tmp_path):
    obj = wedge()
    obj.shape_key_add(name="Basis")
    shape = obj.shape_key_add(name="Long")
    shape.data[1].co.x += 1
    key(shape, "value", {0: 0, 10: 0})
    shown(3)
    shape.value = 1
    wanted = shown()
    bpy.context.scene.frame_end = 5
    assert gap(Export(tmp_path / "a.g3db", animation_mode="SCENE").points(), wanted) < 1e-5


def test_a_posed_skin_is_measured_in_the_still_pose(tmp_path):
    armature, skin = rig()
    preserve_volume(skin)
    armature.pose.bones["b1"].rotation_quaternion = BENT
    export = Export(tmp_path / "a.g3db")
    assert "with no clip playing" in export.alarms[0]
    np.testing.assert_allclose(export.deviations["RigSkin"].default_pose, gap(export.points(), shown()), rtol=1e-3)


def test_motion_from_a_frame_handler(tmp_path):
    sheet = grid()

    def move(scene):
        sheet.location.x = scene.frame_current

    bpy.context.scene.frame_end = 6
    bpy.app.handlers.frame_change_pre.append(move)
    try:
        shown(1)
        assert "Sheet: " in Export(tmp_path / "a.g3db").alarms[0]
        export = Export(tmp_path / "a.g3db", animation_mode="SCENE")
        assert (export.alarms, export.error("Scene", 4, start=1) < 1e-4, sheet.location.x) == ([], True, 4)
    finally:
        bpy.app.handlers.frame_change_pre.remove(move)


def on_points():
    node = geometry_nodes(sheet := grid(side=20), "GeometryNodeInstanceOnPoints")
    node.id_data.links.new(node.id_data.nodes.new("GeometryNodeMeshCone").outputs[0], node.inputs["Instance"])
    return sheet


def on_vertices():
    sheet = grid(side=3)
    sheet.instance_type = "VERTS"
    wedge(parent=sheet)
    return sheet


def as_hair():
    settings = (sheet := grid()).modifiers.new("Hair", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.render_type, settings.instance_object = "HAIR", 300, "OBJECT", wedge()
    return sheet


def of_a_collection():
    parts = collection("Parts", linked=False)
    wedge(collection=parts, scale=(1, -2, 1))
    link("Lamp", bpy.data.lights.new("Lamp", "POINT"), parts)
    link("Text", bpy.data.curves.new("Text", "FONT"), parts).data.body = "Hi"
    return link("Sheet", instance_type="COLLECTION", instance_collection=parts)


def metaball():
    bpy.ops.object.metaball_add()
    bpy.context.object.name = "Sheet"
    return bpy.context.object


@pytest.mark.parametrize("instancer", [on_points, on_vertices, as_hair, of_a_collection, metaball])
def test_instances_that_move_as_a_whole_are_no_alarm(tmp_path, instancer):
    slide(instancer())
    export = Export(tmp_path / "a.g3db")
    assert (export.alarms, export.deviations["Sheet"].worst.distance < 1e-3) == ([], True)


def test_a_light_that_moves_outside_clips_is_named(tmp_path):
    falling()
    link("Beacon", bpy.data.lights.new("Beacon", "SPOT"), parent=bpy.data.objects["Sheet"])
    slide(link("Lamp", bpy.data.lights.new("Lamp", "SPOT")))
    assert [
        line.partition(": ")[0] for line in Export(tmp_path / "a.a3d").warnings if "Stands still, as its" in line
    ] == ["Beacon"]


@ENGINES
def test_a_mesh_that_baking_has_split_is_no_alarm(tmp_path, extension):
    armature, skin = rig()
    armature.data.bones["b0"].use_deform = False
    paint = material(skin)
    noise = paint.node_tree.nodes.new("ShaderNodeTexNoise")
    paint.node_tree.links.new(noise.outputs["Color"], principled(paint).inputs["Base Color"])
    bend(armature)
    export = Export(tmp_path / f"a{extension}", bake_size=16, deform_bones_only=True)
    assert (len(export.scene.images()), export.alarms, list(export.deviations)) == (1, [], ["RigSkin"])
    assert export.error("Bend", 7) < 1e-3


def test_the_place_of_an_object_that_is_scaled_to_nothing_does_not_count(tmp_path):
    parent = link("Parent")
    key(parent, "scale", {0: (1, 1, 1), 2: (0, 0, 0)})
    wedge(parent=parent).constraints.new("COPY_LOCATION").target = link("Target", location=(5, 0, 0))
    shown(0)
    assert Export(tmp_path / "a.g3db").alarms == []
