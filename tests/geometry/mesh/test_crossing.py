import numpy as np
import pytest

from io_scene_formats.geometry.mesh.crossing import crossing_surfaces

X, Y, Z = np.eye(3)


def sheet(origin, across, along, cuts):
    """The triangles of a parallelogram with `cuts` squares to a side."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 0], [1, 1], [0, 1]])
    cells = np.argwhere(np.ones((cuts, cuts)))[:, None] + square
    return (origin + cells / cuts @ (across, along)).reshape(-1, 3, 3)


def box(low, size, cuts):
    sides = [(X, Y, Z), (Y, Z, X), (Z, X, Y)]
    return np.concatenate([sheet(low + end * c, size * a, size * b, cuts) for a, b, c in sides for end in (0, size)])


def crossing(*surfaces):
    numbers = np.repeat(np.arange(len(surfaces)), [len(surface) for surface in surfaces])
    return crossing_surfaces(np.concatenate(surfaces), numbers)


@pytest.mark.parametrize("cuts", [1, 2, 3, 16])
def test_sheets_cross_through_faces_or_along_edges(cuts):
    floor = sheet(0, X, Y, cuts)
    assert crossing(floor, sheet(9 * X, X, Z, cuts), sheet((Y - Z) / 2, X, Z, cuts)) == {0, 2}
    assert crossing(box(0, 1, cuts), box(0.5, 1, cuts)) == {0, 1}


@pytest.mark.parametrize("cuts", [1, 2, 3, 16])
def test_touching_is_not_crossing(cuts):
    floor = sheet(0, X, Y, cuts)
    for other in (floor, sheet(X, X, Y, cuts), sheet(0, X, Z, cuts), sheet(Y / 2, X, Z, cuts), box(0, 0.5, cuts)):
        assert crossing(floor, other) == set()
    assert crossing(box(0, 1, cuts), box(X, 1, cuts), box(0.25, 0.5, cuts)) == set()


def test_a_surface_that_crosses_only_itself_does_not_count():
    assert crossing(np.concatenate([box(0, 1, 1), box(0.5, 1, 1)]), box(5, 1, 1)) == set()
