"""`fit_bones` without Blender: morph clips through `write` and the command."""

import subprocess
import sys

import numpy as np
import pytest

import io_scene_formats
from io_scene_formats.geometry import transforms
from io_scene_formats.geometry.mesh import meshes
from io_scene_formats.geometry.pose import world_meshes
from io_scene_formats.geometry.skin_fitting import decomposition
from io_scene_formats.model.animation import Clip, Curve, MorphTrack, NodeTrack
from io_scene_formats.model.mesh import Mesh, Morph, Part
from io_scene_formats.model.scene import Node, Scene, Skin

from ...helpers import ROOT, read

SIZE = 8**0.5
TIMES = (0, 0.125, 0.25, 0.5)


def ripple(points):
    return points + np.outer(0.2 * (points[:, 0] + 1) * np.sin(3 * points[:, 0] + points[:, 1]), (0, 0, 1))


def bump(points):
    return points + np.outer(np.maximum(0.3 - np.linalg.norm(points - (0.5, 0, 0), axis=1) ** 2, 0), (0, 0, 1))


def morphing_grid(change, side=13, **settings):
    """A square with one morph, which the clip Move turns on."""
    x, y = np.meshgrid(*[np.linspace(-1, 1, side)] * 2)
    points = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]).astype(np.float32)
    corners = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    triangles = np.add(corners, (0, 1, side + 1, 0, side + 1, side)).reshape(-1, 3).astype(np.int32)
    shape = change(points).astype(np.float32)
    morph = Morph("Shape", shape, meshes.smooth_normals(shape, triangles))
    mesh = Mesh("Sheet", points, [Part(triangles)], meshes.smooth_normals(points, triangles), morphs=[morph])
    track = MorphTrack(0, 0, Curve(np.array([0, 0.5]), np.array([[0.0], [1.0]])))
    return Scene(nodes=[Node("Sheet", mesh=mesh, **settings)], clips=[Clip("Move", 0.5, morphs=[track])])


def written(scene, path, **options):
    report = io_scene_formats.Report()
    io_scene_formats.write(scene, path, report=report, **options)
    assert not io_scene_formats.check(path).messages
    return read(path), "\n".join(report.messages)


def posed_mesh(scene, clip, time):
    return meshes.joined(list(world_meshes(scene, scene.clips[clip], time).values()))


def error(original, result, clip=0):
    """The largest gap between the two sets of vertices, as a share of the size."""
    gaps = []
    for time in TIMES:
        wanted = posed_mesh(original, clip, time).positions
        distances = np.linalg.norm(wanted[:, None] - posed_mesh(result, clip, time).positions, axis=2)
        gaps += [distances.min(axis=0).max(), distances.min(axis=1).max()]
    return max(gaps) / SIZE


def bones(scene):
    return [node.name for node in scene.nodes if node.joint]


@pytest.mark.parametrize("extension", [".g3db", ".a3d"])
def test_a_morph_clip_plays_and_the_error_is_reported(tmp_path, extension):
    scene = morphing_grid(ripple)
    result, warnings = written(scene, tmp_path / f"a{extension}", fit_bones=6)
    reported = float(warnings.partition(" % of the model")[0].split()[-1]) / 100
    assert len(bones(result)) <= 6
    assert reported / 2 < error(scene, result) < reported + 1e-4 < 0.015
    assert "will not move" not in warnings
    assert len(scene.nodes) == 1
    assert scene.clips[0].morphs


def test_motion_that_is_simple_takes_few_bones(tmp_path):
    scene = morphing_grid(lambda points: points + np.outer(points[:, 0] > 0, (0, 0, 1)))
    result, _ = written(scene, tmp_path / "a.g3db", fit_bones=32)
    assert len(bones(result)) == 2
    assert error(scene, result) < 0.0015


def test_normals_turn_with_the_surface(tmp_path):
    def roll(points):
        angles = points[:, 0] + 1
        return np.column_stack([np.sin(angles) - 1, points[:, 1], 1 - np.cos(angles)])

    scene = morphing_grid(roll)
    result, _ = written(scene, tmp_path / "a.g3db", fit_bones=12)
    wanted = posed_mesh(scene, 0, 0.5)
    got = posed_mesh(result, 0, 0.5)
    nearest = np.linalg.norm(got.positions[:, None] - wanted.positions, axis=2).argmin(axis=1)
    angles = np.degrees(np.arccos(transforms.dots(got.normals, wanted.normals[nearest]).clip(-1, 1)))
    assert angles.mean() < 15  # they would be 57 degrees off if they did not rotate
    assert angles.max() < 45


def test_seams_stay_closed(tmp_path):
    scene = morphing_grid(ripple, side=7)
    mesh = scene.nodes[0].mesh
    corners = mesh.triangles.ravel()
    mesh = meshes.with_vertices(mesh, corners, [Part(np.arange(len(corners), dtype=np.int32).reshape(-1, 3))])
    noise = np.random.default_rng(1).random((len(corners), 3), np.float32)
    mesh.uvs = [noise[:, :2]]
    mesh.morphs[0].positions += 1e-5 * noise
    scene.nodes[0].mesh = mesh
    result, _ = written(scene, tmp_path / "a.g3db", fit_bones=5)
    assert len(np.unique(posed_mesh(result, 0, 0.5).positions, axis=0)) == 49


@pytest.mark.parametrize("extension", [".g3db", ".a3d"])
def test_a_skeleton_stays_and_its_clips_stay_right(tmp_path, extension):
    scene = morphing_grid(bump, skin=Skin([1, 2], np.array([np.eye(4)] * 2)))
    scene.nodes += [Node("root", joint=True), Node("arm", 1, joint=True)]
    mesh = scene.nodes[0].mesh
    share = np.clip(mesh.positions[:, 0] + 0.8, 0, 1)
    mesh.joints = np.tile(np.int32([0, 1]), (len(share), 1))
    mesh.weights = np.column_stack([1 - share, share])
    turn = Curve(np.array([0, 0.5]), np.array([[0, 0, 0, 1], [0, 0.6, 0, 0.8]]))
    swing = NodeTrack(2, Curve.constant((0, 0, 0)), turn, Curve.constant((1, 1, 1)))
    scene.clips += [Clip("Swing", 0.5, [swing]), Clip("Both", 0.5, [swing], scene.clips[0].morphs)]
    result, _ = written(scene, tmp_path / f"a{extension}", fit_bones=8)
    assert {"root", "arm"} < set(bones(result))
    assert len(bones(result)) <= 10
    assert error(scene, result, clip=1) < 0.0015
    assert max(error(scene, result, clip=0), error(scene, result, clip=2)) < 0.005


@pytest.mark.parametrize("scale", [(-2, 2, 2), (1, 3, 0.5)])
def test_a_node_that_is_mirrored_or_stretched_and_far_away(tmp_path, scale):
    scene = morphing_grid(ripple, matrix=transforms.compose((500, 0, 0), (0.6, 0, 0, 0.8), scale))
    result, _ = written(scene, tmp_path / "a.g3db", fit_bones=8)
    assert error(scene, result) < 0.02


@pytest.mark.parametrize("limit", [{"max_weights": 2}, {"max_bones": 6}])
def test_the_engines_limits_cost_no_weights_afterwards(tmp_path, limit):
    result, warnings = written(morphing_grid(ripple), tmp_path / "a.g3db", fit_bones=8, **limit)
    assert "lost their lightest" not in warnings
    assert max(mesh.weights.shape[1] for mesh in result.meshes()) == 2


def test_more_bones_than_a_palette_take_few_draw_calls_at_about_the_same_error(tmp_path):
    scene = morphing_grid(ripple, side=11)
    mesh = scene.nodes[0].mesh
    x, y, _ = mesh.positions.T
    waves = [np.sin(4 * x + y), np.cos(4 * x + y), np.sin(x - 4 * y)]
    mesh.morphs = [Morph("Wave", mesh.positions + np.outer(wave, np.float32([0, 0, 0.3]))) for wave in waves]
    scene.clips[0].morphs = [MorphTrack(0, n, Curve(np.array(TIMES), np.eye(4)[n + 1, :, None])) for n in range(3)]
    free, _ = written(scene, tmp_path / "a.a3d", fit_bones=16, max_weights=3)  # one palette holds them all
    result, warnings = written(scene, tmp_path / "a.g3db", fit_bones=16, max_bones=9)
    reported = float(warnings.partition(" % of the model")[0].split()[-1]) / 100
    assert len(bones(result)) > 9 and len(result.meshes()[0].parts) <= 9
    assert error(scene, result) < min(1.5 * error(scene, free), reported + 1e-4)


def test_what_the_sample_misses_is_fitted_too(tmp_path, monkeypatch):
    monkeypatch.setattr(decomposition, "SAMPLE_VERTICES", 20)
    monkeypatch.setattr(decomposition, "SAMPLE_FRAMES", 4)
    monkeypatch.setattr(decomposition, "CHUNK_SIZE", 50)
    scene = morphing_grid(lambda points: points + np.outer(1 + (np.arange(len(points)) == 77), (0, 0, 0.5)))
    result, _ = written(scene, tmp_path / "a.g3db", fit_bones=8)
    assert error(scene, result) < 0.0015


def test_the_command_fits_a_dgl3_file_and_repeats_itself(tmp_path):
    scene = morphing_grid(ripple)
    io_scene_formats.write(scene, tmp_path / "a.dgl3", report=io_scene_formats.Report())
    for name in ("b.g3db", "c.g3db"):
        command = ["convert", tmp_path / "a.dgl3", tmp_path / name, "--fit-bones", "8"]
        subprocess.run([sys.executable, "-m", "io_scene_formats", *command], cwd=ROOT, check=True)
    assert (tmp_path / "b.g3db").read_bytes() == (tmp_path / "c.g3db").read_bytes()
    assert error(scene, read(tmp_path / "b.g3db")) < 0.01


def test_warnings_name_the_option_where_it_helps(tmp_path):
    assert "Set fit_bones=12" in written(morphing_grid(ripple), tmp_path / "a.g3db")[1]
    assert "fit_bones" not in written(morphing_grid(ripple), tmp_path / "a.g3db", export_skins=False)[1]
    assert (
        "Fit Bones does nothing"
        in written(morphing_grid(ripple), tmp_path / "a.g3db", export_skins=False, fit_bones=4)[1]
    )
