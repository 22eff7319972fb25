"""Taking and grouping rows."""

import tracemalloc

import numpy as np
import pytest

from io_scene_formats.geometry import arrays

from ..helpers import f32


@pytest.mark.parametrize("distinct_count", [1, 3000, 10**6])
def test_many_rows_are_grouped_as_a_dictionary_would(distinct_count):
    values = np.random.default_rng(0).integers(0, distinct_count, 60_000)
    groups = {}
    wanted = [groups.setdefault(value, len(groups)) for value in values.tolist()]
    first, group = arrays.unique_rows([values])
    assert group.tolist() == wanted
    assert first.tolist() == np.unique(wanted, return_index=True)[1].tolist()


def test_rows_with_one_hash_stay_apart(monkeypatch):
    values = f32([[1, 2], [3, 4], [1, 2], [0, 0], [-0.0, 0]])
    assert [part.tolist() for part in arrays.unique_rows([values])] == [[0, 1, 3], [0, 1, 0, 2, 2]]
    monkeypatch.setattr(arrays, "MIX", np.uint64(0))
    first, group = arrays.unique_rows([values])
    np.testing.assert_array_equal(values[first][group], values)


def test_taking_a_few_rows_does_not_copy_an_interleaved_array():
    values = np.arange(400_000).reshape(-1, 4)[:, 1:3]
    tracemalloc.start()
    taken = arrays.take(values, np.array([2, 0]))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert taken.tolist() == [[9, 10], [1, 2]]
    assert peak < values.nbytes / 10
