"""Scenes as artists leave them, through every exporter."""

import numpy as np
import pytest

from io_scene_formats import Report
from io_scene_formats.formats import WRITERS

from ...helpers import assert_same_surface, check_problems, read, world_triangles
from ..tools import (
    block_names,
    bpy,
    clear,
    collection,
    export,
    key,
    link,
    load,
    material,
    mathutils,
    mesh_of,
    normals,
    rig,
    shown,
    textured,
    wedge,
)

pytestmark = pytest.mark.parametrize("extension", [".dgl3", ".g3db", ".a3d", ".xeg"])


def ngons_loose_parts_and_empty_slots():
    outline = [(0, 0, 0), (2, 0, 0), (2, 1, 0), (1, 1, 0), (1, 2, 0), (0, 2, 0), (5, 5, 5), (6, 5, 5), (9, 9, 9)]
    obj = link("Ngon", mesh_of(outline, [range(6)], [(6, 7)]))
    obj.data.materials.append(None)
    obj.data.polygons[0].material_index = 5
    link("Nothing", mesh_of([], []))
    link("Wire", mesh_of(outline[:2], [], [(0, 1)]))


def negative_zero_and_sheared_scale():
    top = wedge(scale=(-1, 2, 3), rotation_euler=(0.1, 0.2, 0.3))
    child = link("Child", top.data, parent=top, rotation_euler=(1, 1, 0), location=(1, 0, 0))
    link("Grandchild", top.data, parent=child, rotation_euler=(0, 1, 1), scale=(1, -1, 1))
    link("Flat", top.data, scale=(1, 1, 0), location=(4, 0, 0))
    link("Under nothing", top.data, parent=link("Gone", scale=(0, 0, 0)))
    kept = wedge("Kept", parent=top)
    kept.matrix_parent_inverse = mathutils.Matrix.Shear("XY", 4, (0.5, 0.2))


def modifiers_curves_and_text():
    wedge().modifiers.new("Mirror", "MIRROR")
    link("Plain", bpy.data.objects["Wedge"].data, location=(0, 5, 0))
    bpy.ops.curve.primitive_bezier_circle_add(location=(3, 0, 0))
    bpy.context.object.data.bevel_depth = 0.1
    bpy.ops.curve.primitive_bezier_curve_add()
    bpy.ops.object.text_add(location=(0, 0, 4))
    bpy.ops.object.metaball_add(location=(-4, 0, 0))


def collection_instances():
    parts, outer = collection("Parts"), collection("Outer", linked=False)
    wedge(collection=parts, location=(1, 0, 0))
    link("Label", bpy.data.curves.new("Text", "FONT"), parts).data.body = "L"
    parts.instance_offset = (0, 1, 0)
    bpy.context.view_layer.layer_collection.children["Parts"].exclude = True
    link("Inner", collection=outer, instance_type="COLLECTION", instance_collection=parts, scale=(1, 2, 1))
    for x in (3, 6):
        link(
            "Copy", instance_type="COLLECTION", instance_collection=outer, location=(x, 0, 0), rotation_euler=(x, 0, 0)
        )


def geometry_nodes_and_particles():
    tree = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    start, cone, scatter, end = map(
        tree.nodes.new, ("NodeGroupInput", "GeometryNodeMeshCone", "GeometryNodeInstanceOnPoints", "NodeGroupOutput")
    )
    for output, socket in (
        (start, scatter.inputs["Points"]),
        (cone, scatter.inputs["Instance"]),
        (scatter, end.inputs[0]),
    ):
        tree.links.new(output.outputs[0], socket)
    wedge(location=(0, 9, 0)).modifiers.new("Nodes", "NODES").node_group = tree
    settings = wedge("Emitter").modifiers.new("Hair", "PARTICLE_SYSTEM").particle_system.settings
    settings.type, settings.count, settings.render_type, settings.instance_object = "HAIR", 5, "OBJECT", wedge("Leaf")


def linked_library():
    wedge("Linked", location=(1, 2, 3))
    material(bpy.data.objects["Linked"])
    path = f"{bpy.app.tempdir}/library.blend"
    bpy.data.libraries.write(path, {bpy.data.objects["Linked"]})
    clear()
    with bpy.data.libraries.load(path, link=True) as (_, wanted):
        wanted.objects = ["Linked"]
    bpy.context.scene.collection.objects.link(wanted.objects[0])
    wedge("Linked")


def shape_keys_with_modifiers():
    obj = wedge()
    obj.shape_key_add(name="Basis")
    for name in ("Still", "Moving"):
        block = obj.shape_key_add(name=name, from_mix=False)
        block.data[len(name) % 4].co.x += 1
        block.value = 0.5
    key(block, "value", {1: 0.25, 9: 1})
    obj.modifiers.new("Subdivision", "SUBSURF")


def edit_mode():
    bpy.ops.mesh.primitive_cone_add()
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.subdivide(fractal=1)


def pose_mode_at_rest():
    rig(location=(1, 0, 0))
    bpy.ops.object.mode_set(mode="POSE")


def awkward_names():
    for name in ("é" * 31, "名前", "a/b\\c", "..", '"<&>', "same", "SAME"):
        material(wedge(name, location=(len(bpy.data.objects), 0, 0)), name)


SCENES = [
    ngons_loose_parts_and_empty_slots,
    negative_zero_and_sheared_scale,
    modifiers_curves_and_text,
    collection_instances,
    geometry_nodes_and_particles,
    linked_library,
    shape_keys_with_modifiers,
    edit_mode,
    pose_mode_at_rest,
    awkward_names,
]


def state():
    objects = [
        (o.name, o.hide_viewport, o.mode, [m.show_viewport for m in o.modifiers], o.keys(), len(o.users_collection))
        for o in bpy.data.objects
    ]
    keys = [(block.value, block.slider_max) for keys in bpy.data.shape_keys for block in keys.key_blocks]
    return repr((objects, keys, block_names(), bpy.context.scene.frame_current, bpy.context.selected_objects))


@pytest.mark.parametrize("build", SCENES)
def test_the_file_has_what_blender_shows(tmp_path, extension, build):
    build()
    bpy.context.scene.frame_set(3)
    before, path = state(), export(tmp_path / f"a{extension}")
    first = path.read_bytes()
    assert export(path).read_bytes() == first
    assert state() == before
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    wanted = shown()
    assert_same_surface(world_triangles(read(path)), wanted)
    assert [line for line in check_problems(path).splitlines() if "cannot load a file with" not in line] == []
    load(path, import_animations=False)
    assert_same_surface(shown(), wanted)


def test_hidden_objects_are_exported_and_stay_hidden(tmp_path, extension):
    ways = ["monitor", "eye", "render", "excluded", "collection monitor", "collection eye", "not"]
    objects = {way: wedge(way, collection=collection(way), location=(3 * n, 0, 0)) for n, way in enumerate(ways)}
    for obj in objects.values():
        obj.modifiers.new("Mirror", "MIRROR")
    wanted, layers = shown(), bpy.context.view_layer.layer_collection.children
    objects["monitor"].hide_viewport = objects["render"].hide_render = layers["excluded"].exclude = True
    bpy.data.collections["collection monitor"].hide_viewport = layers["collection eye"].hide_viewport = True
    objects["eye"].hide_set(True)
    before = state(), [obj.visible_get() for obj in objects.values()]
    scene = read(export(tmp_path / f"a{extension}"))
    assert (state(), [obj.visible_get() for obj in objects.values()]) == before
    assert_same_surface(world_triangles(scene), wanted)
    assert extension != ".a3d" or [node.name for node in scene.nodes if node.visible] == ["not"]
    assert [node.name for node in read(export(tmp_path / f"b{extension}", use_visible=True)).nodes if node.mesh] == [
        "not"
    ]


def test_selection_collection_and_modifier_options(tmp_path, extension):
    child = wedge("Child", parent=wedge("Parent", location=(5, 0, 0)), collection=collection("Some"))
    child.modifiers.new("Array", "ARRAY")
    child.select_set(True)
    for options, count in (({"use_selection": True}, 8), ({"collection": "Some", "apply_modifiers": False}, 4)):
        triangles = world_triangles(read(export(tmp_path / f"a{extension}", **options)))
        assert (len(triangles), triangles[..., 0].min()) == (count, 5)
    with pytest.raises(RuntimeError, match='no collection "Other"'):
        export(tmp_path / f"a{extension}", collection="Other")


@pytest.mark.parametrize(
    ("mode", "files"), [("OBJECT", {"a_Top": 8, "a_x_y": 4}), ("COLLECTION", {"a_Scene Collection": 8, "a_Some": 4})]
)
def test_a_file_for_each_object_or_collection(tmp_path, extension, mode, files):
    wedge("Child", parent=wedge("Top"), collection=collection("Some"))
    wedge("x/y")
    export(tmp_path / f"a{extension}", batch_mode=mode)
    assert {path.stem: len(world_triangles(read(path))) for path in tmp_path.glob(f"*{extension}")} == files


def test_ten_cycles_do_not_drift_or_grow(tmp_path, extension):
    armature, skin = rig(rotation_euler=(0.3, 0, 0.2), scale=(2, 2, 2))
    skin.vertex_groups["b2"].remove(range(15, 21))
    key(armature.pose.bones["b1"], "rotation_quaternion", {1: (1, 0, 0, 0), 7: (0.7, 0.7, 0, 0)}, "Bend")
    wedge("Prop", parent=armature, parent_type="BONE", parent_bone="b1")
    negative_zero_and_sheared_scale()
    bpy.ops.mesh.primitive_uv_sphere_add(segments=8, ring_count=5)
    bpy.ops.object.shade_smooth()
    textured(material(bpy.context.object), bpy.data.images.new("Grid", 4, 4))
    material(skin, "Plain", Base_Color=(0.1, 0.2, 0.3, 1))
    link("Lamp", bpy.data.lights.new("Lamp", "SUN"))
    cycles = []
    for cycle in range(10):
        load(export(tmp_path / str(cycle % 3) / f"a{extension}"))
        cycles.append(
            (
                block_names(),
                shown(4),
                [normals(obj) for obj in bpy.data.objects if obj.name == "Sphere"],
                {p.name for p in tmp_path.glob(f"{cycle % 3}/*")},
            )
        )
    assert cycles[9][0] == cycles[1][0] and cycles[9][3] == cycles[1][3]
    assert len(cycles[1][0]["objects"]) == len(cycles[0][0]["objects"])
    assert_same_surface(cycles[9][1], cycles[0][1])
    np.testing.assert_allclose(cycles[9][2], cycles[0][2], atol=2e-3)


def test_a_script_exports_a_collection_that_it_has_just_linked_and_instanced(tmp_path, extension):
    from io_scene_formats.blender.transfer import export_files  # it needs bpy

    parts = collection("Parts")
    wedge(collection=parts)
    link("Copy", instance_type="COLLECTION", instance_collection=parts, location=(5, 0, 0))
    (exported,) = export_files(WRITERS[extension], tmp_path / f"a{extension}", {}, Report())
    assert sum(node.mesh is not None for node in exported.scene.nodes) == 2
