"""Written vertex attributes, compared with values that are worked out from the format."""

import numpy as np
import pytest

from io_scene_formats.model.material import Material

from ...helpers import f32, one_node, read, triangle
from .files import columns, model, saved_json, written

# Linear values and their sRGB bytes, by the sRGB standard's curve. The first is on its straight part, near black.
LINEAR = [0.0024282, 0.2158605, 0.5271151]
SRGB_BYTES = [8, 128, 192]
ALPHA = 0.4  # the byte 102; alpha is not converted


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.g3dj"


def attributes_of(scene, path, **options):
    (mesh,) = written(scene, path, **options)["meshes"]
    return dict(columns(mesh))


def colored_triangle():
    return one_node(triangle(colors=f32([[*LINEAR, ALPHA]] * 3)), materials=[Material("m", vertex_colors=True)])


@pytest.mark.parametrize("version", ["0.1", "0.3"])
def test_colours_are_written_as_srgb(path, version):
    """libGDX's default shader sends them to the screen as they are."""
    colors = attributes_of(colored_triangle(), path, version=version)["COLOR"]
    np.testing.assert_allclose(colors * 255, [[*SRGB_BYTES, 102]] * 3, atol=1e-3)


def test_packed_colours_are_written_as_srgb(path):
    packed = attributes_of(colored_triangle(), path, packed_colors=True)["COLORPACKED"]
    red, green, blue = SRGB_BYTES
    assert packed.astype(np.float32).view(np.uint32).tolist() == [[102 << 24 | blue << 16 | green << 8 | red]] * 3


def test_colours_are_read_as_srgb(path):
    vertex = [0, 0, 0, *(value / 255 for value in SRGB_BYTES), ALPHA]
    scene = read(saved_json(path, model(mesh={"attributes": ["POSITION", "COLOR"], "vertices": vertex * 3})))
    np.testing.assert_allclose(scene.meshes()[0].colors, [[*LINEAR, ALPHA]] * 3, atol=1e-6)


@pytest.mark.parametrize("node_scale", [(1, 1, 1), (-1, 1, 1)])
@pytest.mark.parametrize(
    "uvs",
    [
        pytest.param([[0, 0], [1, 0], [0, 1]], id="upright"),
        pytest.param([[1, 0], [0, 0], [1, 1]], id="u mirrored"),
        pytest.param([[0, 1], [1, 1], [0, 0]], id="v mirrored"),
        pytest.param([[1, 0], [1, 1], [0, 0]], id="rotated"),
    ],
)
def test_the_tangent_points_right_in_the_image_and_the_binormal_up(path, uvs, node_scale):
    """G3D has no tangent sign, so only the binormal tells a shader that the UVs are mirrored."""
    scene = one_node(triangle(uvs=[f32(uvs)]), matrix=np.diag([*node_scale, 1.0]))
    attributes = attributes_of(scene, path, tangents=True)
    edges = attributes["POSITION"][1:] - attributes["POSITION"][0]
    uv_edges = attributes["TEXCOORD0"][1:] - attributes["TEXCOORD0"][0]
    along_u, along_v = np.linalg.solve(uv_edges, edges)  # unit vectors, since the UVs are not stretched
    np.testing.assert_allclose(attributes["TANGENT"], [along_u] * 3, atol=1e-6)
    np.testing.assert_allclose(attributes["BINORMAL"], [-along_v] * 3, atol=1e-6)  # v is 0 at the top of the image
