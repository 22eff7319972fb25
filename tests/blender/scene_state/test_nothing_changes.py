"""A dump of all data, of the evaluated scene and of the editors is the same before and after any export."""

from contextlib import contextmanager

import pytest

from io_scene_formats import Report
from io_scene_formats.formats import WRITERS

from ...helpers import read
from ..exporter.test_batches import WAYS_TO_HIDE
from ..tools import bpy, collection, export, key, link, mesh_of, rig, shown, stash, wedge
from .dump import differences, dump
from .test_restore import cloth, grid, particles, rigid_body, simulation_zone, unkeyed_settings, with_baked_material

FRAME = 4


@contextmanager
def nothing_changes():
    dump()  # Blender creates some data when it is first read
    before = dump()
    yield
    changed = differences(before, dump())
    assert not changed, "\n".join(f"{path}: {pair}" for path, pair in list(changed.items())[:20])


def drive(obj, index, owner, path):
    driver = obj.driver_add("location", index).driver
    driver.type = "SUM"
    target = driver.variables.new().targets[0]
    target.id_type = owner.id_type
    target.id = owner
    target.data_path = path


def add_hair(obj):
    settings = obj.modifiers.new("Fur", "PARTICLE_SYSTEM").particle_system.settings
    settings.type = "HAIR"
    settings.count = 12
    settings.render_type = "OBJECT"
    settings.instance_object = wedge("Tuft")


def add_character():
    armature, skin = rig()
    add_hair(skin)
    bone = armature.pose.bones["b1"]
    key(bone, "scale", {1: (1, 1, 1), 5: (1, 2, 1)}, "Unused").use_fake_user = True
    armature.animation_data.action = None
    key(bone, "rotation_quaternion", {1: (1, 0, 0, 0), 5: (0.8, 0.6, 0, 0)}, "Stashed")
    stash(armature)
    key(bone, "location", {1: (0, 0, 0), 6: (1, 0, 0)}, "Active")
    skin.shape_key_add()
    smile = skin.shape_key_add(name="Smile")
    smile.data[0].co.x += 1
    key(smile, "value", {1: 0, 6: 1})
    return armature


def add_sliders(armature):
    """Keyed custom properties that drive an object. Returns their owners."""
    bone = armature.pose.bones["b0"]
    owners = [link("Control"), bone, armature.data]
    gate = wedge("Gate")
    for index, owner in enumerate(owners):
        for frame in (1, 6):
            owner["slider"] = [0.0, float(frame)]
            owner.keyframe_insert('["slider"]', frame=frame)
        owner.id_properties_ui("slider").update(min=0, max=10, description="Lifts the gate")
        drive(gate, index, owner.id_data, (bone.path_from_id() if owner == bone else "") + '["slider"][1]')
    return owners


def add_hidden_objects():
    wedge("Closed eye").hide_set(True)
    key(wedge("Disabled", hide_viewport=True), "location", {1: (0, 0, 0), 3: (0, 1, 0)})
    wedge("Excluded", collection=collection("Excluded"))
    bpy.context.view_layer.layer_collection.children["Excluded"].exclude = True


def bind_cameras():
    for frame in (1, 3):
        camera = link(f"Shot {frame}", bpy.data.cameras.new("Shot"))
        bpy.context.scene.timeline_markers.new("Shot", frame=frame).camera = camera


def show_images():
    """In the window's screen, and in those of the other workspaces."""
    bpy.context.window.screen.areas[0].type = "IMAGE_EDITOR"
    image = bpy.data.images.new("Sketch", 2, 2)
    for area in (area for screen in bpy.data.screens for area in screen.areas):
        if area.type == "IMAGE_EDITOR":
            area.spaces.active.image = image


def busy_scene(*simulations):
    """Each kind of state that evaluating, playing or baking could disturb."""
    scene = bpy.context.scene
    scene.frame_end = 8
    armature = add_character()
    slider_owners = add_sliders(armature)
    add_hidden_objects()
    bind_cameras()
    show_images()
    with_baked_material(wedge("Baked"))
    for simulation in simulations:
        simulation()
    for frame in (*range(1, 7), FRAME):
        shown(frame)

    # The edits that a change of frame discards.
    scene.camera = link("Chosen", bpy.data.cameras.new("Chosen"))
    armature.pose.bones["b1"].location.y = 0.5
    for owner in slider_owners:
        owner["slider"][1] = 9
        owner.id_data.update_tag()
    bpy.context.view_layer.update()


def simulated_scene():
    busy_scene(cloth, particles, rigid_body, simulation_zone)


@pytest.mark.parametrize(
    ("make_scene", "extension", "mode", "batch_mode"),
    [
        (simulated_scene, ".g3db", "ACTIONS", "OFF"),
        (simulated_scene, ".g3dj", "SCENE", "COLLECTION"),
        (simulated_scene, ".a3d", "NLA", "OFF"),
        (simulated_scene, ".dgl3", "ACTIONS", "OBJECT"),
        (simulated_scene, ".xeg", None, "OFF"),
        (busy_scene, ".g3db", "NLA", "OBJECT"),  # without simulations, such a batch is evaluated in a scene copy
        (busy_scene, ".a3d", "ACTIONS", "OBJECT"),
        (busy_scene, ".dgl3", "SCENE", "OFF"),
        (busy_scene, ".xeg", None, "OBJECT"),
    ],
)
def test_an_export(tmp_path, make_scene, extension, mode, batch_mode):
    make_scene()
    options = {"animation_mode": mode, "bake_size": 8} if mode else {}
    with nothing_changes():
        export(tmp_path / f"a{extension}", batch_mode=batch_mode, **options)
    assert list(tmp_path.glob(f"*{extension}"))
    assert list(tmp_path.glob("*.png")) or extension == ".xeg"


@pytest.mark.parametrize(
    ("make_scene", "batch_mode", "share"),
    [
        (simulated_scene, "OFF", 0.2),  # while meshes are read
        (simulated_scene, "OFF", 0.3),  # while clips are sampled
        (simulated_scene, "OFF", 0.6),  # after a bake
        (busy_scene, "OBJECT", 0.5),
    ],
)
def test_an_interrupted_export(tmp_path, make_scene, batch_mode, share):
    from io_scene_formats.blender.transfer import export_files  # it needs bpy

    def interrupt(done):
        if done > share:
            raise KeyboardInterrupt

    make_scene()
    edit(wedge("Edited"))
    options = {"batch_mode": batch_mode, "bake_size": 8}
    with nothing_changes(), pytest.raises(KeyboardInterrupt):
        export_files(WRITERS[".g3db"], tmp_path / "a.g3db", options, Report(), progress=interrupt)


def test_an_export_that_cannot_write(tmp_path):
    busy_scene()
    unkeyed_settings()
    (tmp_path / "a.a3d").mkdir()
    with nothing_changes(), pytest.raises(RuntimeError, match="cannot be replaced"):
        export(tmp_path / "a.a3d", bake_size=8)


# Hair


def play_to_another_pose(armature):
    shown(6)


def pose_by_hand(armature):
    armature.animation_data.action.use_fake_user = True
    armature.animation_data.action = None
    armature.pose.bones["b1"].rotation_quaternion = (0.8, 0, 0.6, 0)


def keep_the_pose(armature):
    pass


def simulate_the_hair(armature):
    bpy.data.objects["Sphere"].particle_systems[0].use_hair_dynamics = True
    for frame in range(1, 6):
        shown(frame)


@pytest.mark.parametrize("then", [keep_the_pose, play_to_another_pose, pose_by_hand, simulate_the_hair])
def test_hair_that_was_grown_in_one_pose(tmp_path, then):
    armature, _ = rig()
    bpy.ops.mesh.primitive_uv_sphere_add(segments=6, ring_count=4)
    skin = bpy.context.object
    skin.vertex_groups.new(name="b1").add([vertex.index for vertex in skin.data.vertices if vertex.co.z > 0], 1, "ADD")
    skin.modifiers.new("Armature", "ARMATURE").object = armature
    add_hair(skin)
    key(armature.pose.bones["b1"], "rotation_quaternion", {0: (1, 0, 0, 0), 8: (0.8, 0.6, 0, 0)})
    shown(1)
    skin.update_tag()  # any edit marks the hair's cache as outdated, though only Hair Dynamics would use it
    shown()
    then(armature)
    with nothing_changes():
        export(tmp_path / "a.g3db")
        export(tmp_path / "a.g3db")  # this one starts from restored hair


# Modes


def enter(mode):
    """Twice, since Blender gives each mode a tool when it first switches to it."""
    for each in (mode, "OBJECT", mode):
        bpy.ops.object.mode_set(mode=each)


def edit(*objects, mode="EDIT"):
    bpy.context.view_layer.update()
    for obj in bpy.context.view_layer.objects:
        obj.select_set(obj in objects)
    bpy.context.view_layer.objects.active = objects[0]
    enter(mode)
    assert all(obj.mode == mode for obj in objects)


def edit_with_another_selection():
    active, second, other = (wedge(name) for name in ("Active", "Second", "Other"))
    edit(active, second)
    second.select_set(False)
    second.hide_select = True
    other.select_set(True)


def edit_with_another_object_active():
    edit(wedge("Edited"))
    bpy.context.view_layer.objects.active = wedge("Other")


def edit_armatures():
    first, second, other = (rig(name)[0] for name in ("First", "Second", "Other"))
    edit(first, second)
    other.select_set(True)


def edit_a_curve():
    bpy.ops.curve.primitive_bezier_curve_add()
    curve = bpy.context.object
    curve.data.use_auto_texspace = False
    key(curve.data.splines[0].bezier_points[0], "radius", {1: 1, 3: 2})
    edit(curve)


def pose_armatures():
    first, second, other = (rig(name)[0] for name in ("First", "Second", "Other"))
    edit(first, second, mode="POSE")
    second.select_set(False)
    other.select_set(True)


def paint_weights_beside_a_selected_armature():
    armature, skin = rig()
    edit(skin, mode="WEIGHT_PAINT")
    armature.select_set(True)


def paint_weights_with_a_posed_armature():
    armature, skin = rig()
    skin.select_set(True)
    armature.select_set(True)
    bpy.context.view_layer.objects.active = skin
    enter("WEIGHT_PAINT")
    assert armature.mode == "POSE"


def paint_a_texture():
    obj = grid()
    with_baked_material(obj)
    edit(obj, mode="TEXTURE_PAINT")
    show_images()


def comb_hair():
    obj = grid()
    add_hair(obj)
    bpy.context.view_layer.update()
    edit(obj, mode="PARTICLE_EDIT")


@pytest.mark.parametrize(
    "enter_mode",
    [
        edit_with_another_selection,
        edit_with_another_object_active,
        edit_armatures,
        edit_a_curve,
        pose_armatures,
        paint_weights_beside_a_selected_armature,
        paint_weights_with_a_posed_armature,
        paint_a_texture,
        comb_hair,
    ],
)
def test_an_export_from_a_mode(tmp_path, enter_mode):
    key(wedge("Mover"), "location", {1: (0, 0, 0), 3: (1, 0, 0)})
    enter_mode()
    with nothing_changes():
        export(tmp_path / "a.g3db", bake_size=8)


def hide_collection(obj):
    bpy.context.view_layer.layer_collection.children[obj.users_collection[0].name].hide_viewport = True
    bpy.context.view_layer.update()


@pytest.mark.parametrize("mode", ["EDIT", "SCULPT"])
@pytest.mark.parametrize("hide", [*WAYS_TO_HIDE, hide_collection])
def test_an_export_with_the_edited_object_hidden(tmp_path, mode, hide):
    obj = link("Flat", mesh_of([(0, 0, 0), (1, 0, 0), (0, 1, 0)], [(0, 1, 2)]), collection("Work"))
    obj.data.use_auto_texspace = False  # which Blender would update only on leaving the mode
    edit(obj, mode=mode)
    if mode == "EDIT":
        bpy.ops.mesh.primitive_plane_add()
    hide(obj)
    with nothing_changes():
        export(tmp_path / "a.g3db")
    assert len(read(tmp_path / "a.g3db").nodes[0].mesh.triangles) == (3 if mode == "EDIT" else 1)


def test_dyntopo_stays_on(tmp_path):
    """Blender numbers the vertices anew whenever Dyntopo ends, so their order does not count."""
    obj = grid()
    obj.modifiers.new("Array", "ARRAY")  # with this, Blender does not switch Dyntopo on again by itself
    edit(obj, mode="SCULPT")
    bpy.ops.sculpt.dynamic_topology_toggle()
    before = sorted(vertex.co[:] for vertex in obj.data.vertices)
    export(tmp_path / "a.g3db")
    assert (obj.mode, obj.use_dynamic_topology_sculpting) == ("SCULPT", True)
    assert sorted(vertex.co[:] for vertex in obj.data.vertices) == before


def test_tab_still_leads_back_to_pose_mode(tmp_path):
    armature, _ = rig()
    edit(armature, mode="POSE")
    bpy.ops.object.mode_set(mode="EDIT", toggle=True)
    export(tmp_path / "a.g3db")
    bpy.ops.object.mode_set(mode="EDIT", toggle=True)
    assert armature.mode == "POSE"


def test_a_keyed_bone_that_was_deleted_in_edit_mode(tmp_path):
    armature, _ = rig()
    key(armature.pose.bones["b2"], "location", {1: (0, 0, 0), 3: (1, 0, 0)})
    edit(armature)
    armature.data.edit_bones.remove(armature.data.edit_bones["b2"])
    export(tmp_path / "a.g3db")
    assert armature.data.edit_bones.keys() == ["b0", "b1"]


# Other add-ons


@pytest.mark.parametrize(
    ("event", "simulations", "batch_mode"),
    [("frame_change", [], "OBJECT"), ("depsgraph_update", [], "OBJECT"), ("frame_change", [simulation_zone], "OFF")],
)
def test_handlers_see_only_the_users_scene(tmp_path, event, simulations, batch_mode):
    busy_scene(*simulations)
    scenes = set()
    handler_lists = [getattr(bpy.app.handlers, f"{event}_{when}") for when in ("pre", "post")]
    for handlers in handler_lists:
        handlers.append(lambda scene, _: scenes.add(scene.name))
    try:
        with nothing_changes():
            export(tmp_path / "a.g3db", batch_mode=batch_mode, bake_size=8)
    finally:
        for handlers in handler_lists:
            handlers.pop()
    assert scenes == {"Scene"}
