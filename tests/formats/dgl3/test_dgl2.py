"""Reading DGL2 and DGL1 files."""

import struct

import numpy as np
import pytest

from io_scene_formats.model.material import Role

from ...helpers import check_problems, read, read_error, save_file, trs_matrix
from . import files as dgl


@pytest.mark.parametrize(
    ("material", "options", "name", "v"),
    [
        (
            b'diffuseColor="[0.5, 1, 0, 1]";texture0="[a b.png, 0]";texture1="[l.png, 1]";shininess="30";',
            {},
            "DGL2",
            0.75,
        ),
        (b'{texture0="[a b.png, 0]";texture1="[l.png, 1]";texture2="[e.png, 2]";}', {}, "DGL2", 0.25),
        (b'{texture0="[a b.png, 0]";texture1="[l.png, 1]";}', {"uv_origin": "TOP"}, "DGL2", 0.75),
        (b'{"textures": [{"filename": "a b.png"}, {"filename": "l.png", "blendType": 1}]}', {}, "DGL1", 0.25),
    ],
)
def test_dgl2_and_dgl1_are_read(tmp_path, material, options, name, v):
    scene = read(
        path := save_file(tmp_path / "old.dgl2", dgl.dgl2_file(material, b'visible="0";door="red";')), **options
    )
    thing, lamp = scene.nodes
    np.testing.assert_allclose(thing.matrix, trs_matrix((1, -3, 2)), atol=1e-6)
    assert (scene.format, thing.mesh.positions.ravel().tolist(), thing.mesh.uvs[0][0, 1]) == (name, dgl.CORNERS, v)
    assert (thing.visible, thing.properties) == (False, {"door": "red", "dgl2_kind": 2})
    assert lamp.light.color == pytest.approx(dgl.linear(1, 0.5, 0))
    textures = thing.materials[0].textures
    assert (textures[Role.BASE_COLOR].image.path, textures[Role.LIGHTMAP].uv_set) == ("a b.png", 1)
    assert "Convert the file to DGL3" in check_problems(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"{}", b'{"', "not valid JSON"),
        (dgl.ints(2, -1, 4), dgl.ints(2, -1, 5), "no mesh with id 5"),
        (struct.pack("<HI", 4, 124), struct.pack("<HI", 4, 120), "whole number of triangles"),
        (struct.pack("<HI", 5, 6), struct.pack("<HI", 5, 5), "longer than it says"),
    ],
)
def test_damaged_files_are_refused(tmp_path, old, new, message):
    assert message in read_error(save_file(tmp_path / "old.dgl", dgl.dgl2_file(b"{}").replace(old, new)))
