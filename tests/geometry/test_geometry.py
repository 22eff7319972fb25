import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from io_scene_formats import Report
from io_scene_formats.formats.xeg.engine.primitives import grid
from io_scene_formats.geometry import arrays, pose, transforms
from io_scene_formats.geometry.animation import curves
from io_scene_formats.geometry.animation.key_reduction import reduce_keys
from io_scene_formats.geometry.armature.rigging import plan_rigs
from io_scene_formats.geometry.armature.skeletons import find_skeletons
from io_scene_formats.geometry.colors import to_linear, to_srgb
from io_scene_formats.geometry.mesh import joint_palettes, meshes
from io_scene_formats.geometry.mesh.split import ordered_for_split, split_mesh
from io_scene_formats.geometry.mesh.tangents import tangents
from io_scene_formats.geometry.mesh.weld import split_edges, weld
from io_scene_formats.geometry.names import unique_names
from io_scene_formats.geometry.steps.default_pose import bake_skins
from io_scene_formats.geometry.steps.skins import bind_loose_vertices, limit_skins
from io_scene_formats.geometry.threads import parallel_map
from io_scene_formats.model.animation import Curve
from io_scene_formats.model.mesh import Mesh, Morph, Part
from io_scene_formats.model.scene import Node, Scene, Skin

from ..helpers import assert_same_surface, corners, f32, one_node, placed, triangle, turn
from ..strategies import make_scene, seeds


def sheet(rows, columns, shuffled=False):
    positions = np.column_stack([*np.indices((rows, columns)).reshape(2, -1), np.zeros(rows * columns)])
    triangles = grid(rows, columns).astype(np.int32)
    return Mesh(
        "sheet", f32(positions), [Part(np.random.default_rng(0).permutation(triangles) if shuffled else triangles)]
    )


def test_a_quarter_turn_about_z_takes_x_to_y():
    matrix = placed((1, 2, 3), turn(2, 90), (2, 3, 4))
    np.testing.assert_allclose(matrix, [[0, -3, 0, 1], [2, 0, 0, 2], [0, 0, 4, 3], [0, 0, 0, 1]], atol=1e-12)
    np.testing.assert_allclose(transforms.multiply(turn(2, 90), turn(0, 90)), [0.5, 0.5, 0.5, 0.5])


@pytest.mark.parametrize("scale", [(1, 2, 3), (-1, 2, 3), (1, -1, -1), (0, 1, 2), (0, 0, 0), (-2, -2, -2)])
@pytest.mark.parametrize("rotation", [turn(0, 180), turn(1, 90), turn(1, -90), [0.5, -0.5, 0.5, 0.5], turn(2, 33)])
def test_decomposing_and_euler_angles_lose_nothing(scale, rotation):
    matrix = placed((1, 2, 3), rotation, scale)
    np.testing.assert_allclose(transforms.compose(*transforms.decompose(matrix)), matrix, atol=1e-9)
    x, y, z = np.degrees(transforms.euler_angles(np.array([rotation], float))[0])
    product = placed(rotation=turn(2, z)) @ placed(rotation=turn(1, y)) @ placed(rotation=turn(0, x))
    np.testing.assert_allclose(product, placed(rotation=rotation), atol=1e-7)


def test_rotations_blend_along_the_shorter_arc_at_an_even_speed():
    curve = Curve(np.array([1.0, 3.0]), np.array([turn(2, 0), -turn(2, 120)]))
    np.testing.assert_allclose(
        np.abs(curves.sample(curve, [0, 1.5, 9], rotation=True)), [turn(2, 0), turn(2, 30), turn(2, 120)], atol=1e-9
    )


def test_keys_are_sorted_and_the_last_at_one_time_wins():
    curve = curves.from_keys([2, 1, 2], [5, 6, 7], step=True)
    assert (curve.times.tolist(), curve.values.tolist()) == ([1, 2], [[6], [7]])
    assert curves.sample(curve, [0, 1.9, 2]).ravel().tolist() == [6, 6, 7]


@pytest.mark.parametrize(
    ("values", "kept", "times"),
    [
        ([0, 1, 2, 3, 4], [0, 4], [0, 4]),
        ([0, 1, 2, 3, 4], [], [0, 4]),
        ([1, 1, 2, 3, 3], [1, 3], [1, 3]),
        ([0, 5, 2, 3, 4], [0, 2, 4], [0, 1, 2, 4]),
        ([7, 7, 7, 7, 7], [2], [0]),
    ],
)
def test_thinning_keeps_the_keys_and_what_they_do_not_explain(values, kept, times):
    curve = Curve(np.arange(5.0), np.array(values, float)[:, None])
    assert reduce_keys(curve, np.isin(np.arange(5), kept), tolerance=1e-6).times.tolist() == times


def test_a_key_of_zero_scale_keeps_its_neighbours_rotation():
    matrices = np.array([placed(rotation=turn(2, 70), scale=(size,) * 3) for size in (1, 0, 1)])
    np.testing.assert_allclose(curves.decompose_sequence(matrices)[1], [turn(2, 70)] * 3, atol=1e-9)


def test_srgb():
    np.testing.assert_allclose(to_linear([0.5, 0.02, 1, 0.5]), [0.214041, 0.001548, 1, 0.5], atol=1e-6)
    assert to_srgb([1, 0, 1]).tolist() == [1, 0, 1]


def test_made_up_names_do_not_take_real_ones():
    assert unique_names(["a", "a", "a.001", "", "é" * 40], most_bytes=63) == [
        "a",
        "a.002",
        "a.001",
        "unnamed",
        "é" * 31,
    ]


@pytest.mark.parametrize("distinct_count", [1, 3000, 10**6])
def test_many_rows_are_grouped_as_a_dictionary_would(distinct_count):
    values = np.random.default_rng(0).integers(0, distinct_count, 60_000)
    groups = {}
    wanted = [groups.setdefault(value, len(groups)) for value in values.tolist()]
    first, group = arrays.unique_rows([values])
    assert group.tolist() == wanted
    assert first.tolist() == np.unique(wanted, return_index=True)[1].tolist()
    assert arrays.has_repeats(values)
    assert not arrays.has_repeats(values[first])


def test_rows_with_one_hash_stay_apart(monkeypatch):
    values = f32([[1, 2], [3, 4], [1, 2], [0, 0], [-0.0, 0]])
    assert [part.tolist() for part in arrays.unique_rows([values])] == [[0, 1, 3], [0, 1, 0, 2, 2]]
    monkeypatch.setattr(arrays, "MIX", np.uint64(0))
    first, group = arrays.unique_rows([values])
    np.testing.assert_array_equal(values[first][group], values)


def test_taking_a_few_rows_does_not_copy_an_interleaved_array():
    values = np.arange(400_000).reshape(-1, 4)[:, 1:3]
    tracemalloc.start()
    taken = arrays.take(values, np.array([2, 0]))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert taken.tolist() == [[9, 10], [1, 2]]
    assert peak < values.nbytes / 10


def test_taking_many_rows_gives_what_indexing_gives():
    values = np.arange(4000).reshape(-1, 4)[:, 1:3]
    wanted = np.random.default_rng(0).integers(0, 1000, (arrays.TAKEN_AT_ONCE + 5, 3), np.int32)
    np.testing.assert_array_equal(arrays.take(values, wanted), values[wanted])


def test_work_side_by_side_keeps_its_order_and_numpys_error_handling():
    with np.errstate(divide="raise"):
        assert parallel_map(lambda number: 1 / np.float64(number), [1, 2, 4]) == [1, 0.5, 0.25]
        with pytest.raises(FloatingPointError):
            parallel_map(lambda number: 1 / np.float64(number), [1, 0, 4])


@pytest.mark.parametrize("shuffled", [False, True])
def test_splitting_meets_both_limits_and_repeats_few_vertices(shuffled):
    mesh = sheet(120, 120, shuffled)
    pieces = split_mesh(mesh, most_vertices=4000, most_indices=21000)
    assert all(len(piece.positions) <= 4000 and piece.triangles.size <= 21000 for piece in pieces)
    assert sum(len(piece.positions) for piece in pieces) < 1.15 * len(mesh.positions)
    assert_same_surface(np.concatenate([p.positions[p.triangles] for p in pieces]), mesh.positions[mesh.triangles])


def test_a_long_shuffled_strip_is_split_into_stretches():
    mesh = sheet(20_000, 3, shuffled=True)
    pieces = split_mesh(mesh, most_vertices=300)
    assert sum(len(piece.positions) for piece in pieces) < 1.05 * len(mesh.positions)


def test_ordering_ahead_changes_no_piece():
    mesh = replace(sheet(120, 120, shuffled=True), smooth=True)
    ordered = ordered_for_split(mesh, most_vertices=4000)
    assert not np.array_equal(ordered.triangles, mesh.triangles)
    for piece, usual in zip(*(split_mesh(each, most_vertices=4000) for each in (ordered, mesh)), strict=True):
        np.testing.assert_array_equal(piece.positions[piece.triangles], usual.positions[usual.triangles])


def test_a_mesh_that_fits_keeps_its_drawing_order():
    mesh = replace(sheet(120, 120, shuffled=True), smooth=True)
    np.testing.assert_array_equal(ordered_for_split(mesh, most_vertices=120 * 120).triangles, mesh.triangles)


def test_weights_are_summed_sorted_and_cleared_of_nonsense():
    joints, weights = joint_palettes.tidy_weights(
        np.array([[2, 1, 2, 9], [-1, 0, 0, 0]]), f32([[1, 1, 2, 5], [1, -1, np.nan, 0]]), 3
    )
    assert (joints.tolist(), weights.tolist()) == ([[2, 1], [0, 0]], [[0.75, 0.25], [0, 0]])


def fitted_to(mesh, weights, joints, report):
    scene = Scene(nodes=[Node("skinned", mesh=mesh, skin=Skin([0], np.eye(4)[None]))])
    limit_skins(scene, weights=weights, joints=joints, report=report)
    return joint_palettes.with_palettes(scene.nodes[0].mesh, most=joints)


@pytest.mark.parametrize(("most", "weights"), [(12, 4), (40, 4), (5, 4), (3, 1)])
def test_palettes_fit_and_name_the_same_joints(most, weights):
    mesh = sheet(30, 5)
    mesh.joints, mesh.weights = mesh.positions[:, :1].astype(np.int32) + np.arange(4), f32([[0.4, 0.3, 0.2, 0.1]] * 150)
    fitted = fitted_to(mesh, weights, most, Report())
    assert sum(len(part.indices) for part in fitted.parts) == len(mesh.triangles)
    for part in fitted.parts:
        assert len(part.palette) <= most
        wanted = fitted.positions[part.indices][..., :1] + np.arange(weights)
        np.testing.assert_array_equal(part.palette[fitted.joints[part.indices]], wanted)


def test_weights_give_way_where_a_triangle_would_not_fit():
    mesh, report = triangle(joints=np.arange(6).reshape(3, 2), weights=f32([[0.75, 0.25]] * 3)), Report()
    assert fitted_to(mesh, 4, 4, report).parts[0].palette.tolist() == [0, 2, 4]
    assert "more than 1 weights" in report.messages[0]


@pytest.mark.parametrize(
    ("uvs", "wanted"), [([[0, 0], [1, 0], [0, 1]], [1, 0, 0, 1]), ([[1, 0], [0, 0], [1, 1]], [-1, 0, 0, -1])]
)
def test_tangents_run_along_u(uvs, wanted):
    np.testing.assert_allclose(tangents(meshes.with_normals(triangle(uvs=[f32(uvs)]))), [wanted] * 3, atol=1e-6)


def test_zero_normals_are_worked_out_and_others_kept():
    mesh = meshes.with_normals(triangle(normals=f32([[0, 0, 0], [1, 0, 0], [0, 0, 0]])))
    assert mesh.normals.tolist() == [[0, 0, 1], [1, 0, 0], [0, 0, 1]]


def test_back_faces_have_reversed_winding_and_normals():
    mesh = meshes.with_normals(triangle())
    mesh.morphs = [Morph("m", mesh.positions, mesh.normals)]
    doubled = meshes.with_back_faces(mesh, {0})
    assert meshes.face_normals(doubled.positions, doubled.triangles)[:, 2].tolist() == [1, -1]
    assert doubled.normals[:, 2].tolist() == doubled.morphs[0].normals[:, 2].tolist() == [1, 1, 1, -1, -1, -1]


def test_welding_joins_seams_and_keeps_twins_lines_and_points_apart():
    positions = f32([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    triangles = np.array([[0, 1, 2], [3, 4, 5], [2, 1, 0], [0, 1, 2], [1, 3, 4]], np.int32)
    parts = [Part(triangles), Part(np.array([[0, 1], [3, 0], [1, 3]], np.int32)), Part(np.array([[0]], np.int32))]
    welded = weld(Mesh("m", positions, parts))
    assert welded.triangles.tolist() == [[0, 1, 2], [1, 3, 2], [6, 5, 4], [9, 10, 11]]
    assert (welded.lines.tolist(), welded.points.tolist()) == ([[7, 8]], [12])
    np.testing.assert_array_equal(welded.per_vertex(positions)[welded.triangles], positions[triangles[:4]])
    np.testing.assert_array_equal(welded.per_corner(positions), positions[triangles[:4].ravel()])
    assert len(weld(Mesh("m", positions, [Part(triangles[:2])]), merge=False).per_vertex(positions)) == 6
    assert weld(Mesh("m", positions, [Part(triangles[:2])], connected=True)).per_vertex(positions) is positions


def test_welding_leaves_out_unused_vertices_and_does_not_change_the_mesh():
    positions = f32([[0, 0, 0], [5, 5, 5], [1, 0, 0], [0, 1, 0]])
    triangles = np.array([[0, 2, 3], [3, 2, 0]], np.int32)
    assert weld(Mesh("m", positions, [Part(triangles[:1])])).vertices.tolist() == [0, 2, 3]
    assert weld(Mesh("m", positions, [Part(triangles)])).vertices.tolist() == [0, 2, 3, 0, 2, 3]
    assert triangles.tolist() == [[0, 2, 3], [3, 2, 0]]


def test_an_edge_is_split_where_its_faces_disagree():
    triangles, edges = np.array([[0, 1, 2], [1, 3, 2]]), np.array([0, 1, 2, 3, 4, 1])
    assert not split_edges(edges, triangles, triangles, 5).any()
    assert split_edges(edges, triangles, np.array([0, 1, 2, 9, 3, 2]), 5).tolist() == [False, True, False, False, False]


def test_a_skin_follows_the_formula():
    mesh = triangle(joints=np.array([[0, 1]] * 3), weights=f32([[1, 0], [0.5, 0.5], [0, 0]]))
    joints = [Node("a", matrix=placed((0, 0, 2))), Node("b", 0, placed((0, 0, 4)))]
    skin = Skin([0, 1], np.array([np.eye(4), placed((0, 0, -1))]))
    scene = Scene(nodes=[*joints, Node("m", matrix=placed((7, 0, 0)), mesh=mesh, skin=skin)])
    assert corners(scene).tolist() == [[[0, 0, 2], [1, 0, 3.5], [7, 1, 0]]]
    scene.nodes[2].matrix = placed(scale=(0, 0, 0))
    before = corners(scene)
    bake_skins(scene)
    np.testing.assert_allclose(corners(scene), before)


def test_unrelated_skeletons_stay_apart_and_spare_bones_join_one():
    scene = Scene(nodes=[Node("a"), Node("b"), Node("spare", joint=True), Node("between", 0), Node("tip", 3)])
    for joints in ([0, 4], [1]):
        scene.add(Node("m", mesh=triangle(), skin=Skin(joints, np.tile(np.eye(4), (len(joints), 1, 1)))))
    assert [(s.bones, s.skinned) for s in find_skeletons(scene)] == [([0, 3, 4, 2], [5]), ([1], [6])]


@given(seeds)
def test_planned_rigs_deform_as_the_skins_do_with_poses_that_have_no_shear(seed):
    original = make_scene(seed)
    bind_loose_vertices(original)
    scene = original.copy()
    for rig in plan_rigs(scene):
        world = pose.hierarchy.world_matrices(scene)
        for index in rig.skinned:
            node = scene.nodes[index]
            for slot in np.unique(node.mesh.joints[node.mesh.weights > 0]):
                joint = node.skin.joints[slot]
                deform = world[joint] @ rig.bones[joint].frame @ np.linalg.inv(rig.bones[joint].rest) @ node.matrix
                before = original.nodes[[n.mesh for n in original.nodes].index(node.mesh)].skin
                wanted = pose.hierarchy.world_matrices(original)[before.joints[slot]] @ before.inverse_binds[slot]
                np.testing.assert_allclose(deform, wanted, atol=2e-3)
        for index, bone in rig.bones.items():
            left, right = rig.to_pose(scene, index)
            assert not transforms.sheared(left @ scene.nodes[index].matrix @ right, tolerance=1e-3)
            assert np.linalg.det(bone.rest) == pytest.approx(1)


def test_bones_point_at_their_children_and_reach_them():
    scene = Scene(nodes=[Node(f"b{i}", i - 1, placed((-2 * bool(i), 0, 0)), joint=True) for i in range(3)])
    (rig,) = plan_rigs(scene)
    assert [bone.rest[:3, 1].tolist() for bone in rig.bones.values()] == [[-1, 0, 0]] * 3
    assert [bone.length for bone in rig.bones.values()] == [2, 2, 1]
    assert plan_rigs(one_node()) == []


def test_frames_between_keys_are_all_taken_unless_the_keys_are_very_far_apart():
    np.testing.assert_allclose(curves.frames_between(np.array([0.05, 0.2, 0.45]), 10), [0.1, 0.2, 0.3, 0.4])
    assert len(curves.frames_between(np.array([3.0]), 10)) == 0
    frames = curves.frames_between(np.array([0, 1, 40_000.0]), 24) * 24
    np.testing.assert_allclose(frames[:25], np.arange(25))
    assert 500 < len(frames) <= 24 + 512
    assert np.diff(frames).max() == pytest.approx(1875)
    assert len(curves.frames_between(np.arange(1000) * 40.0, 24)) <= 20_000
