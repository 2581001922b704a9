import numpy as np
import pytest
from afjax.scoring.events import describe_span, find_spans
from afjax.scoring.score import moving_average
from hypothesis import given
from hypothesis import strategies as st

from afjax.scoring.threshold import fit_normal_range
from afjax.training.filtering import _lay_windows


@given(st.integers(0, 10**6), st.floats(0.5, 4))
def test_events_cover_the_flags_and_come_worst_first(seed, threshold):
    rng = np.random.default_rng(seed)
    scores, shares = np.abs(rng.normal(size=500)), rng.dirichlet(np.ones(3), 500)
    spans = find_spans(scores, threshold)
    events = [describe_span(span, scores, shares, "abc", range(500), range(500)) for span in spans]
    covered = np.zeros(500, int)
    for event in events:
        covered[event.start : event.end + 1] += 1
        assert min(scores[event.start], scores[event.end]) > threshold
        assert event.score == scores[event.peak] == scores[event.start : event.end + 1].max()
        assert sum(event.shares.values()) == pytest.approx(1)
        assert event.variables[0] == max(event.shares, key=event.shares.get)
    assert covered.max() <= 1
    assert covered[scores > threshold].all()
    assert [e.score for e in events] == sorted((e.score for e in events), reverse=True)


def test_two_strong_peaks_whose_flanks_meet_are_two_events():
    scores = np.interp(np.arange(1000), [100, 300, 450, 600, 800], [0, 50, 10, 90, 0])
    assert [span.start + scores[span].argmax() for span in find_spans(scores, 5)] == [600, 300]


@given(st.integers(8, 64), st.integers(0, 300), st.booleans())
def test_scoring_windows_reach_every_row(window, extra, overlap):
    starts, weights = _lay_windows(window + extra, window, overlap)
    coverage = np.zeros(window + extra)
    for place, start in enumerate(starts):
        coverage[start : start + window] += weights(np.array([place]))[0]
    assert (coverage > 0).all() if overlap else (coverage == 1).all()


@given(st.integers(1, 80), st.integers(1, 200))
def test_the_moving_average_equals_its_obvious_twin(rows, width):
    values = np.random.default_rng(rows).random(rows)
    expected = [values[max(0, i - width // 2) : i - width // 2 + width].mean() for i in range(rows)]
    np.testing.assert_allclose(moving_average(values, width), expected)


def test_the_threshold_follows_held_out_rows_but_not_an_anomaly_among_them():
    scores = np.random.default_rng(0).normal(10, 1, 4000)
    usual = fit_normal_range(scores, scores[-400:], 1, 0).threshold(1)
    worse, broken = scores.copy(), scores.copy()
    worse[-400:] *= 1.5
    broken[-300:] += 1000
    assert scores.max() < usual < fit_normal_range(worse, worse[-400:], 1, 0).threshold(1)
    assert fit_normal_range(broken, broken[-400:], 1, 0).threshold(1) < 100
