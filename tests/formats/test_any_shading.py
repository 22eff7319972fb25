"""Normals, UV sets, colors and textures of generated scenes reach each file, or a message names their owner."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given

import io_scene_formats
from io_scene_formats.geometry.pose import world_meshes
from io_scene_formats.model.material import Role

from ..helpers import decode_png, first_pixel, read
from ..strategies import make_shaded_scene, seeds

# The roles in which a texture may come back, since formats fold some into others.
FOLDED_INTO = {
    Role.OPACITY: (Role.BASE_COLOR,),
    Role.LIGHTMAP: (Role.BASE_COLOR,),
    Role.EMISSION: (Role.BASE_COLOR,),
    Role.ROUGHNESS: (Role.GLOSSINESS,),
    Role.GLOSSINESS: (Role.ROUGHNESS,),
    Role.SPECULAR: (Role.SPECULAR_COLOR,),
}
FILES = [
    (".dgl3", {"export_skins": False}),
    (".g3db", {}),
    (".g3dj", {"version": "0.3"}),
    (".a3d", {}),
    (".a3d", {"version": "TANKI3"}),
    (".xeg", {}),
]


class Face(NamedTuple):
    node: object
    mesh: object  # in the world
    material: object
    vertices: np.ndarray  # in the order of their places along one direction

    def at_corners(self, values):
        return values[self.vertices]

    def uvs_of(self, texture):
        return texture.offset + self.at_corners(self.mesh.uvs[texture.uv_set]) * texture.scale

    def scalar_of(self, texture, channel=None):
        pixel = first_pixel(texture.image.source) if texture.image.source else pixel_of(texture.image)
        return pixel["RGBA".index(channel or texture.channel)] / 255


def pixel_of(image):
    return decode_png(image.data)[0, 0].tolist()


def faces_of(scene):
    return [
        Face(
            scene.nodes[index],
            mesh,
            scene.nodes[index].material(part.slot),
            row[np.argsort(mesh.positions[row] @ (3, 5, 7))],
        )
        for index, mesh in world_meshes(scene).items()
        for part in mesh.parts
        for row in part.indices
    ]


def matching_faces(wanted, got):
    """Pairs of faces in the same place. Two objects can coincide, and their faces are left out."""
    got_faces = faces_of(got)
    places = np.array([face.at_corners(face.mesh.positions) for face in got_faces]).reshape(-1, 3, 3)
    for face in faces_of(wanted):
        gaps = np.abs(places - face.at_corners(face.mesh.positions)).max(axis=(1, 2))
        assert gaps.min() < 2e-3
        if (gaps < 2e-3).sum() == 1:
            yield face, got_faces[gaps.argmin()]


def is_named(report, owner, *words):
    return any(
        owner.name in entry.names and any(word in entry.text.lower() for word in words) for entry in report.entries
    )


def assert_same_textures(face, got, report):
    material = face.material
    has_own_uvs = is_named(report, material, "uv", "mapping") or is_named(report, face.node, "uv")
    for role, texture in material.textures.items():
        if is_named(report, material, role.replace("_", " "), role.replace("map", " map"), "textures"):
            continue
        written = [
            got.material.textures[each] for each in (role, *FOLDED_INTO.get(role, ())) if each in got.material.textures
        ]
        assert written, role
        if not has_own_uvs:
            np.testing.assert_allclose(got.uvs_of(written[0]), face.uvs_of(texture), atol=2e-3, err_msg=role)
        if role == Role.NORMAL:
            assert first_pixel(written[0].image.source)[:3] == pixel_of(texture.image)[:3]
        if role == Role.OPACITY:
            channel = None if role in got.material.textures else "A"
            opacity = got.material.opacity * got.scalar_of(written[0], channel)
            assert got.material.blended and opacity == pytest.approx(face.scalar_of(texture), abs=0.01)


def tint(face):
    is_tinted = face.mesh.colors is not None and face.material.vertex_colors
    return face.at_corners(face.mesh.colors)[:, :3] if is_tinted else np.ones((3, 3))


@pytest.mark.parametrize(("extension", "options"), FILES)
@given(seed=seeds)
def test_shading_comes_back_or_is_named(tmp_path_factory, extension, options, seed):
    scene, path = make_shaded_scene(seed), tmp_path_factory.mktemp("shading") / f"a{extension}"
    for number, node in enumerate(scene.nodes):
        node.name = f"node{number}"
    report = io_scene_formats.Report()
    io_scene_formats.write(scene, path, report=report, **options)
    for face, got in matching_faces(scene, read(path)):
        if not is_named(report, face.node, "normal", "weights"):
            np.testing.assert_allclose(got.at_corners(got.mesh.normals), face.at_corners(face.mesh.normals), atol=5e-3)
        if not is_named(report, face.node, "vertex colors"):
            np.testing.assert_allclose(tint(got), tint(face), atol=0.01)
        assert_same_textures(face, got, report)
