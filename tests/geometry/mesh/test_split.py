"""Splitting a mesh at the limits of a format."""

from dataclasses import replace

import numpy as np
import pytest

from io_scene_formats.geometry.mesh.split import ordered_for_split, split_mesh

from ...helpers import assert_same_surface
from .grids import grid_mesh


@pytest.mark.parametrize("shuffled", [False, True])
def test_splitting_meets_both_limits_and_repeats_few_vertices(shuffled):
    mesh = grid_mesh(120, 120, shuffled)
    pieces = split_mesh(mesh, max_vertices=4000, max_indices=21000)
    assert all(len(piece.positions) <= 4000 and piece.triangles.size <= 21000 for piece in pieces)
    assert sum(len(piece.positions) for piece in pieces) < 1.15 * len(mesh.positions)
    assert_same_surface(np.concatenate([p.positions[p.triangles] for p in pieces]), mesh.positions[mesh.triangles])


def test_a_long_shuffled_strip_is_split_into_stretches():
    mesh = grid_mesh(20_000, 3, shuffled=True)
    pieces = split_mesh(mesh, max_vertices=300)
    assert sum(len(piece.positions) for piece in pieces) < 1.05 * len(mesh.positions)


def test_ordering_ahead_changes_no_piece():
    mesh = replace(grid_mesh(120, 120, shuffled=True), smooth=True)
    ordered = ordered_for_split(mesh, max_vertices=4000)
    assert not np.array_equal(ordered.triangles, mesh.triangles)
    for piece, usual in zip(*(split_mesh(each, max_vertices=4000) for each in (ordered, mesh)), strict=True):
        np.testing.assert_array_equal(piece.positions[piece.triangles], usual.positions[usual.triangles])


def test_a_mesh_that_fits_keeps_its_drawing_order():
    mesh = replace(grid_mesh(120, 120, shuffled=True), smooth=True)
    np.testing.assert_array_equal(ordered_for_split(mesh, max_vertices=120 * 120).triangles, mesh.triangles)
