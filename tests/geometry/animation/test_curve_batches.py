"""Working on many curves at once gives what working on each gives, with nothing leaking from one into the next."""

import numpy as np
import pytest

from io_scene_formats.geometry import transforms
from io_scene_formats.geometry.animation import curve_batches, curves
from io_scene_formats.geometry.animation.curve_batches import RowRanges, TimeBatch
from io_scene_formats.model.animation import Curve, NodeTrack

from ...helpers import axis_rotation, trs_matrix

KEY_COUNTS = (1, 5, 2, 1, 9)


@pytest.fixture
def tracks():
    random = np.random.default_rng(1)

    def curve(count, width):
        values = random.normal(size=(count, width))
        return Curve(np.sort(random.random(count)), transforms.normalized(values) if width == 4 else values)

    return [
        NodeTrack(node, curve(count, 3), curve(10 - count, 4), curve(count, 3)) for node, count in enumerate(KEY_COUNTS)
    ]


def test_each_track_is_sampled_at_its_own_times(tracks):
    times = [np.sort([-1, 0.3, 0.6, 2, *track.rotation.times]) for track in tracks]
    at = TimeBatch(RowRanges(list(map(len, times))), np.concatenate(times))
    all_matrices = at.ranges.split(curve_batches.matrices_at(curve_batches.from_tracks(tracks), at))
    for track, own_times, matrices in zip(tracks, times, all_matrices, strict=True):
        np.testing.assert_allclose(matrices, curves.track_matrices(track, own_times), atol=1e-9)


def test_sampling_interpolates_as_numpy_does(tracks):
    times = np.linspace(-1, 2, 31)
    at = TimeBatch(RowRanges([len(times)] * len(tracks)), np.tile(times, len(tracks)))
    translations, _, _ = curve_batches.from_tracks(tracks)
    for track, values in zip(tracks, at.ranges.split(curve_batches.sample(translations, at)), strict=True):
        wanted = [np.interp(times, track.translation.times, axis) for axis in track.translation.values.T]
        np.testing.assert_allclose(values.T, wanted, atol=1e-9)


def test_each_track_changes_basis_by_the_matrices_of_its_node(tracks):
    lefts = np.array(
        [trs_matrix((node, 1, 2), axis_rotation(node % 3, 40), (node + 1,) * 3) for node in range(len(tracks))]
    )
    rights = np.array(
        [trs_matrix(rotation=axis_rotation(node % 3, 90), scale=(2, 2, 2)) for node in range(len(tracks))]
    )
    times = np.linspace(0, 1, 7)
    for track, changed in zip(tracks[::-2], curve_batches.change_basis(tracks[::-2], lefts, rights), strict=True):
        wanted = lefts[track.node] @ curves.track_matrices(track, times) @ rights[track.node]
        np.testing.assert_allclose(curves.track_matrices(changed, times), wanted, atol=1e-9)


def test_signs_and_angles_of_one_curve_do_not_affect_the_next():
    first = Curve(np.array([0.0, 1.0]), np.array([axis_rotation(0, 0), np.negative(axis_rotation(0, 90))]))
    second = Curve(np.array([0.0, 2.0]), np.array([axis_rotation(1, 170), axis_rotation(1, 160)]))
    rotations = curve_batches.from_curves([first, second], width=4)
    wanted = [axis_rotation(0, 0), axis_rotation(0, 90), axis_rotation(1, 170), axis_rotation(1, 160)]
    np.testing.assert_allclose(curve_batches.with_continuous_signs(rotations.values, rotations.ranges), wanted)
    steps = curve_batches.subdivided_times(rotations, max_angle=np.radians(45))
    assert [times.tolist() for times in steps.ranges.split(steps.times)] == [[0, 0.5, 1], [0, 2]]


def test_keys_are_sorted_within_their_curves_and_the_last_at_a_time_wins():
    keys = curve_batches.from_keys(RowRanges([3, 2]), np.array([2.0, 1, 2, 2, 3]), np.arange(5.0)[:, None])
    got = [(curve.times.tolist(), curve.values.ravel().tolist()) for curve in keys.curves()]
    assert got == [([1, 2], [1, 2]), ([2, 3], [3, 4])]


def test_a_mirrored_curve_keeps_one_mirror_axis_among_plain_ones():
    plain = [trs_matrix(rotation=axis_rotation(2, angle)) for angle in range(0, 360, 3)]
    mirrored = [matrix @ trs_matrix(scale=(-1, 1, 1)) for matrix in plain]
    matrices = np.array([*plain, *mirrored])
    translations, rotations, scales = curve_batches.decompose(matrices, RowRanges([len(plain)] * 2))
    np.testing.assert_allclose(transforms.compose(translations, rotations, scales), matrices, atol=1e-9)
    np.testing.assert_allclose(scales, np.repeat([[1, 1, 1], [-1, 1, 1]], len(plain), axis=0))
