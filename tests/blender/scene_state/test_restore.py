"""An export leaves the scene as it was, also when it fails."""

import cProfile
from itertools import pairwise

import numpy as np
import pytest

from ..shading_tools import Tree
from ..tools import block_names, bpy, export, key, link, material, principled, rig, shown, stash, wedge

MODES = pytest.mark.parametrize("mode", ["ACTIONS", "SCENE"])


def grid():
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=3, y_subdivisions=3)
    return bpy.context.object


def cloth():
    obj = grid()
    return obj, obj.modifiers.new("Cloth", "CLOTH").point_cache


def soft_body():
    obj = grid()
    modifier = obj.modifiers.new("Soft", "SOFT_BODY")
    obj.soft_body.use_goal = False
    return obj, modifier.point_cache


def particles():
    obj = grid()
    system = obj.modifiers.new("Rain", "PARTICLE_SYSTEM").particle_system
    settings = system.settings
    settings.count, settings.frame_end, settings.render_type = 10, 10, "OBJECT"
    settings.instance_object = wedge("Drop")
    return obj, system.point_cache


def rigid_body():
    obj = grid()
    bpy.ops.rigidbody.object_add()
    return obj, bpy.context.scene.rigidbody_world.point_cache


def simulation_zone():
    """A grid that rises by 0.1 with every step."""
    tree = bpy.data.node_groups.new("Rise", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    kinds = ("NodeGroupInput", "GeometryNodeSimulationInput", "GeometryNodeSetPosition", "GeometryNodeSimulationOutput")
    nodes = [tree.nodes.new(kind) for kind in (*kinds, "NodeGroupOutput")]
    nodes[1].pair_with_output(nodes[3])
    nodes[2].inputs["Offset"].default_value = (0, 0, 0.1)
    for before, after in pairwise(nodes):
        tree.links.new(before.outputs["Geometry"], after.inputs["Geometry"])
    obj = grid()
    obj.modifiers.new("Rise", "NODES").node_group = tree
    return obj, None


SIMULATIONS = pytest.mark.parametrize("simulation", [cloth, soft_body, particles, rigid_body, simulation_zone])


def animated(simulation):
    """The simulated object has an action, and another object one that reaches past what gets played."""
    bpy.context.scene.frame_end = 30
    obj, cache = simulation()
    # Blender starts a rigid body from its place in either of the first two frames, by chance, so those must agree.
    key(obj, "rotation_euler", {3: (0, 0, 0), 7: (0, 0, 0.1)})
    key(wedge(), "location", {25: (0, 0, 0), 28: (1, 0, 0)})
    return obj, cache


def state(cache):
    return cache and (cache.info.split()[0], cache.is_outdated, cache.is_baked)


@MODES
@SIMULATIONS
def test_a_played_simulation_keeps_its_state_and_its_cache(tmp_path, simulation, mode):
    _, cache = animated(simulation)
    for frame in range(1, 21):
        shown(frame)
    played = {frame: shown(frame) for frame in (20, 6, 1, 17, 12)}
    before = state(cache), block_names(), len(bpy.data.scenes)
    export(tmp_path / "a.g3db", animation_mode=mode)
    assert (state(cache), block_names(), len(bpy.data.scenes)) == before
    np.testing.assert_allclose(shown(), played[12], atol=1e-5)
    for frame in (20, 6, 1, 17):
        np.testing.assert_allclose(shown(frame), played[frame], atol=1e-5)
    assert not np.array_equal(played[12], played[20])


@MODES
@SIMULATIONS
def test_a_simulation_that_was_never_played_stays_so(tmp_path, simulation, mode):
    animated(simulation)
    shown(1)
    before = shown(15)
    export(tmp_path / "a.g3db", animation_mode=mode)
    np.testing.assert_allclose(shown(), before, atol=1e-5)


def test_a_cache_of_over_a_thousand_frames_is_kept(tmp_path):
    """Blender's text about such a cache has a comma in the number."""
    obj, cache = animated(cloth)
    obj.modifiers[0].settings.quality = 1
    cache.frame_end = 1100
    for frame in range(1, 1006):
        bpy.context.scene.frame_set(frame)
    before = shown(500), state(cache)
    export(tmp_path / "a.g3db")
    assert state(cache) == before[1]
    np.testing.assert_allclose(shown(), before[0], atol=1e-5)


def test_a_cache_that_stores_only_some_frames_is_kept(tmp_path):
    _, cache = animated(particles)
    cache.frame_step = 5
    played = [shown(frame) for frame in range(1, 15)]
    export(tmp_path / "a.g3db")
    np.testing.assert_allclose(shown(), played[-1], atol=1e-5)


def test_a_cache_that_is_out_of_date_is_not_simulated_anew(tmp_path):
    obj, cache = animated(cloth)
    played = {frame: shown(frame) for frame in range(1, 21)}
    obj.modifiers[0].settings.air_damping = 10
    shown()
    export(tmp_path / "a.g3db")
    assert state(cache) == ("20", True, False)
    np.testing.assert_allclose(shown(), played[20], atol=1e-5)


def test_cloth_on_a_skin_keeps_its_state(tmp_path):
    armature, skin = rig()
    skin.modifiers.new("Cloth", "CLOTH").settings.vertex_group_mass = "b0"
    key(armature.pose.bones["b0"], "location", {1: (0, 0, 0), 9: (1, 0, 0)})
    played = [shown(frame) for frame in range(1, 13)]
    export(tmp_path / "a.a3d")
    np.testing.assert_allclose(shown(), played[-1], atol=1e-5)
    np.testing.assert_allclose(shown(5), played[4], atol=1e-5)


def unkeyed_settings():
    """Each (struct, name, value) is animated, and then set to a value that is not keyed."""
    scene = bpy.context.scene
    scene.world = bpy.data.worlds.new("World")
    paint = material(wedge("Unexported"))
    group = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    paint.node_tree.nodes.new("ShaderNodeGroup").node_tree = group
    settings = [
        (link("Lamp", bpy.data.lights.new("Lamp", "POINT")).data, "energy", 77),
        (link("Camera", bpy.data.cameras.new("Camera")).data, "lens", 77),
        (scene.world.mist_settings, "depth", 77),
        (scene, "audio_volume", 77),
        (paint, "line_priority", 77),
        (principled(paint).inputs["IOR"], "default_value", 3),
        (group.nodes.new("ShaderNodeValue").outputs[0], "default_value", 77),
        (link("Empty"), "empty_display_size", 77),
    ]
    for struct, name, _ in settings:
        key(struct, name, {1: 2, 10: 9})
    scene.frame_set(3)
    for struct, name, value in settings:
        setattr(struct, name, value)
    return settings


@MODES
def test_unkeyed_values_stay_on_anything(tmp_path, mode):
    mover = wedge()
    key(mover, "location", {1: (0, 0, 0), 5: (1, 0, 0)})
    mover.select_set(True)
    settings = unkeyed_settings()
    export(tmp_path / "a.a3d", use_selection=True, animation_mode=mode)
    assert [getattr(struct, name) for struct, name, _ in settings] == [value for _, _, value in settings]


def with_baked_material(obj):
    tree = Tree(obj)
    tree.set(Base_Color=tree.waves(None))


@SIMULATIONS
def test_baking_disturbs_neither_a_simulation_nor_unkeyed_values(tmp_path, simulation):
    obj, cache = animated(simulation)
    with_baked_material(obj)
    with_baked_material(wedge("Baked"))
    settings = unkeyed_settings()
    played = {frame: shown(frame) for frame in range(1, 13)}
    for struct, name, value in settings:
        setattr(struct, name, value)
    before = state(cache)
    export(tmp_path / "a.g3db", bake_size=8)
    assert list(tmp_path.glob("*.png"))
    np.testing.assert_allclose(shown(), played[12], atol=1e-5)
    assert state(cache) == before
    assert [getattr(struct, name) for struct, name, _ in settings] == [value for _, _, value in settings]
    np.testing.assert_allclose(shown(6), played[6], atol=1e-5)


def test_an_error_while_clips_are_sampled_leaves_the_scene_as_it_was(tmp_path):
    from io_scene_formats import Report
    from io_scene_formats.blender.transfer import export_files
    from io_scene_formats.formats import WRITERS

    obj, _ = animated(cloth)
    stash(obj)
    action = key(obj, "scale", {1: (1, 1, 1), 5: (1, 1, 2)})
    settings = unkeyed_settings()
    for frame in range(1, 9):
        shown(frame)
    settings[0][0].energy = 55
    before = shown()

    def give_up(share):
        if bpy.context.scene.frame_current != 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export_files(WRITERS[".g3db"], tmp_path / "a.g3db", {}, Report(), progress=give_up)
    assert (bpy.context.scene.frame_current, obj.animation_data.action, settings[0][0].energy) == (8, action, 55)
    np.testing.assert_allclose(shown(), before, atol=1e-5)


def test_a_disabled_objects_cache_keeps_its_frames(tmp_path):
    obj, _ = animated(cloth)
    played = [shown(frame) for frame in range(1, 21)]
    obj.hide_viewport = True
    export(tmp_path / "a.g3db")
    obj.hide_viewport = False
    np.testing.assert_allclose(shown(), played[-1], atol=1e-5)


def test_the_work_on_hair_grows_in_step_with_a_batch(tmp_path):
    def calls_with_three_more_models():
        for _ in range(3):
            settings = grid().modifiers.new("Fur", "PARTICLE_SYSTEM").particle_system.settings
            settings.type = "HAIR"
            settings.count = 2000
        with cProfile.Profile() as profile:
            export(tmp_path / "a.g3db", batch_mode="OBJECT")
        return sum(entry.callcount for entry in profile.getstats())

    export(tmp_path / "a.g3db")  # loads the exporter's modules
    for_three = calls_with_three_more_models()
    for_six = calls_with_three_more_models()
    assert for_six < 2.5 * for_three


def test_a_disabled_object_keeps_the_value_that_its_driver_last_gave_it(tmp_path):
    obj = wedge(hide_viewport=True)
    obj.driver_add("location", 0).driver.expression = "frame"
    bpy.context.scene.frame_end = 5
    shown(3)
    before = obj.location.x
    export(tmp_path / "a.a3d")
    assert obj.location.x == before != 3
