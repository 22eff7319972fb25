"""Operations on one mesh."""

from io_scene_formats.geometry.mesh import meshes
from io_scene_formats.model.mesh import Morph

from ...helpers import f32, triangle


def test_zero_normals_are_worked_out_and_others_kept():
    mesh = meshes.with_normals(triangle(normals=f32([[0, 0, 0], [1, 0, 0], [0, 0, 0]])))
    assert mesh.normals.tolist() == [[0, 0, 1], [1, 0, 0], [0, 0, 1]]


def test_back_faces_have_reversed_winding_and_normals():
    mesh = meshes.with_normals(triangle())
    mesh.morphs = [Morph("m", mesh.positions, mesh.normals)]
    doubled = meshes.with_back_faces(mesh, {0})
    assert meshes.face_normals(doubled.positions, doubled.triangles)[:, 2].tolist() == [1, -1]
    assert doubled.normals[:, 2].tolist() == doubled.morphs[0].normals[:, 2].tolist() == [1, 1, 1, -1, -1, -1]
