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


def test_covered_texels_come_with_their_barycentric_coordinates():
    triangles = np.random.default_rng(3).uniform(0, 16, (5, 3, 2))
    [texels] = uv_overlap.covered_texels(triangles, 16)
    found = np.zeros((5, 256), bool)
    found[texels.triangles, 16 * texels.rows + texels.columns] = True
    assert (found == covering_counts(triangles, 16)).all()
    centres = np.einsum("nc,nck->nk", texels.weights, triangles[texels.triangles])
    assert centres == pytest.approx(np.column_stack([texels.columns, texels.rows]) + 0.5, abs=0.01)


@pytest.mark.parametrize(("count", "page_count", "gap"), [(4, 1, 8), (40, 1, 4), (120, 3, 4)])
def test_an_atlas_has_an_even_density_and_gaps_between_its_charts(count, page_count, gap):
    sizes = np.random.default_rng(0).uniform(1, 2, (count, 1, 1))
    corners = np.array([(0, 0, 0), (2, 0, 0), (1, 0.7, 0)]) * sizes + (0, 0, 1) * np.arange(count)[:, None, None]
    layout = unwrap.unwrap_atlas(corners, np.zeros(count, int), 64)
    assert layout.pages.max() + 1 == page_count
    lows = layout.uvs.min(axis=1) * 64
    highs = layout.uvs.max(axis=1) * 64
    widths = (highs - lows)[:, 0]
    assert np.abs(widths - sizes.ravel() * widths.sum() / sizes.sum()).max() < 0.7
    gaps = np.maximum(lows[:, None] - highs, lows - highs[:, None]).max(axis=2)
    on_same_page = (layout.pages[:, None] == layout.pages) & ~np.eye(count, dtype=bool)
    assert gaps[on_same_page].min() == pytest.approx(gap)


def test_both_sides_of_a_sheet_stay_whole_in_an_atlas_and_groups_stay_apart():
    front = np.array([[(0, 0, 0), (1, 0, 0), (1, 1, 0)], [(0, 0, 0), (1, 1, 0), (0, 1, 0)]], float)
    corners = np.concatenate([front[:, ::-1], front])
    for groups, corner_count in (([0, 0, 0, 0], 8), ([0, 0, 0, 1], 10)):
        uvs = unwrap.unwrap_atlas(corners, np.array(groups), 64).uvs
        assert len(np.unique(uvs.reshape(-1, 2), axis=0)) == corner_count
