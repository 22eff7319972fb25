"""Putting UV sets where an engine reads them."""

from dataclasses import replace

import numpy as np

from io_scene_formats import Report
from io_scene_formats.geometry.steps.uv_sets import arrange_uv_sets, arranged_position, main_uv_source
from io_scene_formats.model.material import Image, Material, Role, Texture
from io_scene_formats.model.scene import Node, Scene

from ...helpers import triangle


def with_three_uv_sets():
    """Every coordinate of a set is its number."""
    return replace(triangle(), uvs=[np.full((3, 2), number, np.float32) for number in range(3)])


def textured(**mapping):
    return Material("m", textures={Role.BASE_COLOR: Texture(Image("a.png"), **mapping)})


def arranged(scene):
    report = Report()
    arrange_uv_sets(scene, lambda material: (main_uv_source(material, Role, report),))
    return report.warnings


def test_the_used_uv_set_comes_first_with_its_mapping_applied():
    material = textured(uv_set=2, scale=(2, 3), offset=(0.5, 0))
    scene = Scene(nodes=[Node("a", mesh=with_three_uv_sets(), materials=[material])])
    assert not arranged(scene)
    assert [uvs[0].tolist() for uvs in scene.nodes[0].mesh.uvs] == [[4.5, 6], [0, 0], [1, 1]]
    assert [arranged_position(uv_set, first_set=2) for uv_set in range(3)] == [1, 2, 0]


def test_a_mesh_stays_shared_among_the_nodes_whose_materials_need_the_same_uvs():
    mesh = with_three_uv_sets()
    scene = Scene(nodes=[Node("a", mesh=mesh, materials=[textured(uv_set=uv_set)]) for uv_set in (1, 1, 0)])
    arranged(scene)
    first, second, third = (node.mesh for node in scene.nodes)
    assert first is second and first is not mesh and third is mesh


def test_textures_that_disagree_keep_the_lowest_set_and_are_warned_of():
    material = textured(uv_set=2)
    material.textures[Role.NORMAL] = Texture(Image("n.png"), uv_set=1)
    scene = Scene(nodes=[Node("a", mesh=with_three_uv_sets(), materials=[material])])
    assert "UV map or mapping of their own" in arranged(scene)[0]
    assert scene.nodes[0].mesh.uvs[0][0].tolist() == [1, 1]
