"""New UVs for baking, and the test for overlaps."""

import numpy as np
import pytest

from io_scene_formats.geometry.mesh import unwrap, uv_overlap


def covering_counts(triangles, side):
    """For each triangle and texel centre, whether the centre is inside; worked out from the edges' sides."""
    centres = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1).reshape(-1, 2) + 0.5 - uv_overlap.NUDGE
    edges = (np.roll(triangles, -1, axis=1) - triangles)[:, :, None]
    offsets = centres - triangles[:, :, None]
    sides = edges[..., 0] * offsets[..., 1] - edges[..., 1] * offsets[..., 0]
    return (sides > 0).all(axis=1) | (sides < 0).all(axis=1)


def spiral(turns):
    angles = np.linspace(0, 2 * np.pi * turns, 16 * turns + 1)
    inner, outer = (np.stack([r * np.cos(angles), r * np.sin(angles), angles / 20], axis=1) for r in (1, 2))
    halves = [(inner[:-1], outer[:-1], outer[1:]), (inner[:-1], outer[1:], inner[1:])]
    return np.concatenate([np.stack(half, axis=1) for half in halves])


def test_overlaps_are_found_where_triangles_share_a_texel():
    triangles = np.random.default_rng(1).uniform(0, 8, (40, 3, 2)) + np.random.default_rng(2).uniform(
        -4, 30, (40, 1, 2)
    )
    inside = covering_counts(triangles, 32)
    wanted = (inside & (inside.sum(axis=0) > 1)).any(axis=1)
    assert 0 < wanted.sum() < 40
    assert uv_overlap.overlapping(triangles, 32).tolist() == wanted.tolist()


@pytest.mark.parametrize("shape", ["spiral", "scattered"])
def test_a_layout_has_no_overlaps_and_leaves_no_face_without_a_texel(shape):
    random = np.random.default_rng(0)
    scattered = random.normal(size=(60, 3, 3)) * 10 ** random.uniform(-4, 1, (60, 1, 1))
    corners = spiral(turns=3) if shape == "spiral" else scattered
    layout = unwrap.unwrap(corners, np.arange(len(corners)), 128)
    inside = covering_counts(layout.uvs.astype(float) * 128, 128)
    assert (layout.side, inside.sum(axis=0).max()) == (128, 1)
    assert inside.any(axis=1).all()
    assert 0 < layout.uvs.min() < layout.uvs.max() < 1


def test_the_side_grows_until_every_chart_has_room():
    corners = np.random.default_rng(0).normal(size=(100, 3, 3))
    assert unwrap.unwrap(corners, np.arange(100), 8).side == 64


def test_uvs_suit_baking_unless_they_overlap_leave_the_square_or_collapse():
    uvs = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]], float)
    corners = np.pad(uvs, ((0, 0), (0, 0), (0, 1)))
    unsuitable = [uvs[[0, 0]], uvs * 2, uvs * [[[1]], [[0]]]]
    assert [unwrap.suits_baking(corners, choice) for choice in (uvs, *unsuitable)] == [True, False, False, False]
