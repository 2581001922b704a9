import jax
import numpy as np
import pytest
from helpers import wave
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from afjax import Settings
from afjax.data.period import find_peaks, find_period
from afjax.data.profile import Profiler
from afjax.data.roughness import smoothness
from afjax.data.windows import (
    Parts,
    ResidentSeries,
    count_windows,
    gather_windows,
    paper_stride,
    shuffle,
)

gather = jax.jit(gather_windows, static_argnums=(3, 4))
permute = jax.jit(shuffle)


@given(st.integers(16, 200), st.integers(16, 56), st.integers(1, 10), st.booleans())
def test_gathered_windows_are_the_sliding_windows_of_their_part(
    train_rows, held_out, stride, is_held_out
):
    places = np.int32([[0], [train_rows], [train_rows + held_out], [stride]])
    parts = Parts(*places, spacing=np.ones((1, 1), "int32"))
    values = np.arange(256.0)[None]
    series = ResidentSeries(values, values >= 0, np.zeros((0, 256)), parts, np.int32(1))
    part = np.arange(train_rows, train_rows + held_out) if is_held_out else np.arange(train_rows)
    count = count_windows(len(part), 16, stride)
    windows, *_ = gather(series, np.arange(200), is_held_out, 1, 16)
    expected = np.lib.stride_tricks.sliding_window_view(part, 16)[::stride]
    np.testing.assert_array_equal(np.asarray(windows)[:count, 0], expected)


@given(st.integers(1, 500), st.integers(0, 2**31))
def test_an_epoch_visits_every_window_once(count, seed):
    keys = np.random.default_rng(seed).integers(2**32, size=3, dtype="uint32")
    visited = np.asarray(permute(np.arange(500) % count, np.int32(count), keys))[:count]
    assert sorted(visited) == list(range(count))


def test_the_papers_strides():
    assert [paper_stride(rows) for rows in (9_999, 10_000, 100_000)] == [1, 10, 100]


def test_min_max_maps_training_values_to_the_unit_interval():
    train = 1e12 + wave(300, variables=2)
    scaled = Profiler().fit(train, Settings(), 270).apply(train)[0]
    assert (scaled.min(axis=1).tolist(), scaled.max(axis=1).tolist()) == ([0, 0], [1, 1])


def test_period_and_smoothness():
    assert find_period(
        wave(3000, variables=1, period=73) + np.arange(3000)[:, None] / 500
    ) == pytest.approx(73, abs=1)
    assert find_period(np.ones((500, 1))) is None
    assert [smoothness(wave(3000, variables=1, noise=noise), 128) for noise in (0.02, 1)] == [1, 0]


@given(st.lists(st.integers(0, 6), min_size=1, max_size=60), st.integers(0, 4))
def test_peaks_are_scipys(values, prominence):
    values = np.array(values, float)
    places, found = signal.find_peaks(values, prominence=prominence)
    assert np.array_equal(find_peaks(values, prominence), (places, found["prominences"]))


def test_series_that_share_a_buffer_give_equally_many_windows_and_none_across_a_seam():
    places = np.int32([[0, 100], [80, 230], [100, 256], [1, 1]])
    values = np.tile(np.arange(256.0), (2, 1))
    parts = Parts(*places, spacing=np.int32([[1, 2], [1, 4]]))
    series = ResidentSeries(values, values >= 0, values[:1], parts, np.int32(2))
    windows, tracks, _, extras = map(np.asarray, gather(series, np.arange(200), False, 1, 16))
    rows, second = windows[:, 0], windows[:, 0, 0] >= 100
    assert second.sum() == 100
    assert (rows[:, -1] < np.where(second, 230, 80)).all()
    assert np.array_equal(rows[:, 1] - rows[:, 0], np.where(tracks[:, 0], 2 + 2 * second, 1))
    assert np.array_equal(extras, windows)
