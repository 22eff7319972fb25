"""Measuring a written scene against sampled vertices, without Blender."""

import numpy as np
import pytest

from io_scene_formats.geometry.mesh import meshes
from io_scene_formats.geometry.verify.deviation import ClipTime, Extent, VertexSample, measure_deviations
from io_scene_formats.geometry.verify.posed_vertices import WrittenScene
from io_scene_formats.model.animation import Clip, Curve, NodeTrack
from io_scene_formats.model.mesh import Mesh, Part
from io_scene_formats.model.scene import Node, Scene, Skin


@pytest.mark.parametrize("lift", [0, 0.25])
def test_the_distance_does_not_depend_on_vertex_numbers(lift):
    """Two grids coincide in the default pose, and a clip lifts one by 1. Its samples are `lift` higher than that."""
    grid = np.mgrid[:30, :30, :1].reshape(3, -1).T.astype(np.float32)
    positions = np.concatenate([grid, grid])
    joints = np.repeat([0, 1], len(grid)).astype(np.int32)[:, None]
    mesh = Mesh("", positions, joints=joints, weights=np.ones(joints.shape, np.float32))
    shuffled = np.random.default_rng(1).permutation(len(positions))
    mesh = meshes.with_vertices(mesh, shuffled, [Part(np.arange(len(positions), dtype=np.int32).reshape(-1, 3))])
    rise = Curve(np.array([0.0, 1]), np.array([[0.0, 0, 0], [0, 0, 1]]))
    clip = Clip("Rise", 1, [NodeTrack(1, rise, Curve.constant([0, 0, 0, 1]), Curve.constant([1, 1, 1]))])
    skin = Skin([0, 1], np.array([np.eye(4), np.eye(4)]))
    scene = Scene(nodes=[Node("fixed"), Node("rising"), Node("grids", mesh=mesh, skin=skin, tag=7)], clips=[clip])

    vertices = np.arange(len(positions))
    samples = [VertexSample(ClipTime(), vertices, positions)]
    for time in (0.5, 1.0):
        samples.append(VertexSample(ClipTime(clip, time), vertices, positions + joints * [0, 0, time * (1 + lift)]))
    [deviation] = measure_deviations(
        WrittenScene(scene, np.eye(4), {clip: clip}), {7: samples}, tolerance=0.01
    ).values()
    assert (deviation.default_pose, deviation.distance) == (0, pytest.approx(lift, abs=1e-6))
    assert deviation.wrong_clips == ([clip] if lift else [])


@pytest.mark.parametrize(
    ("triangles", "distance", "missing"),
    [
        ([[0, 1, 2], [2, 1, 3]], 0, 0),
        ([[0, 1, 2], [2, 1, 3], [2, 1, 0], [3, 1, 2]], 0, 0),
        ([[0, 1, 2], [2, 1, 3], [0, 1, 4]], 2, 0),
        ([[0, 1, 2], [2, 1, 3], [4, 4, 4]], 0, 0),
        ([[0, 1, 2]], 0, 1),
    ],
    ids=["same", "back faces", "stray", "collapsed", "missing"],
)
def test_stray_and_missing_faces_count(triangles, distance, missing):
    positions = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 2]], np.float32)
    scene = Scene(nodes=[Node("square", mesh=Mesh("", positions, [Part(np.array(triangles, np.int32))]), tag=0)])
    square = positions[:4]
    sample = VertexSample(ClipTime(), np.arange(4), square, lambda: Extent(square), triangle_count=2)
    [deviation] = measure_deviations(WrittenScene(scene, np.eye(4), {}), {0: [sample]}, tolerance=0.01).values()
    assert deviation.missing_triangles == missing
    assert missing or deviation.distance == pytest.approx(distance)
