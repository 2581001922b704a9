import numpy as np
import pandas as pd
import pytest
from helpers import wave

from afjax.data import Series, SeriesSource
from experiments.baselines import BASELINES
from experiments.contamination import contaminated
from experiments.protocol import subset
from experiments.report.ranks import average_ranks, friedman, holm, undistinguished_groups


def test_holms_correction():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_only_methods_that_do_not_differ_share_a_bar():
    noise = np.random.default_rng(0).normal(size=(60, 4))
    values = pd.DataFrame(noise + np.array([5, 0, 5, -5]), columns=list("abcd"))
    assert list(average_ranks(values).index[2:]) == ["b", "d"]
    assert [set(group) for group in undistinguished_groups(values)] == [{"a", "c"}]


def test_no_pair_is_tested_unless_friedman_finds_a_difference():
    assert friedman(pd.DataFrame([[1, 2, 3]] * 5)) == pytest.approx(np.exp(-5))
    # `a` always beats `b`, but the others land on either side of both.
    a = np.arange(14.0)
    values = pd.DataFrame({"a": a, "b": a - 0.1} | {n: a + (-1) ** (a + n) for n in range(6)})
    assert friedman(values) > 0.05
    assert [len(group) for group in undistinguished_groups(values)] == [8]


@pytest.mark.parametrize("name", ["iforest", "ocsvm", "nearest_neighbor", "difference"])
def test_each_baseline_finds_an_obvious_anomaly(name):
    test = wave(1500, seed=1, variables=2)
    test[700:780, 0] = 1.5 + np.random.default_rng(0).normal(size=80)
    scores = BASELINES[name](wave(1500, variables=2), test, np.random.default_rng(0))
    assert scores.shape == (1500,)
    assert 670 < scores.argmax() < 810


def test_contamination_changes_the_stated_share_of_training_rows_only():
    clean = Series("wave", wave(8000, variables=1), wave(100, variables=1), np.zeros(100, bool))
    dirty = contaminated(SeriesSource("wave", lambda: clean), 0.05).load()
    assert (dirty.train != clean.train).mean() == pytest.approx(0.05, abs=0.003)
    assert dirty.test is clean.test


@pytest.mark.parametrize(
    ("dataset", "which", "expected"),
    [
        ("ucr", "tuning", ["002_a", "008_a"]),
        ("ucr", "others", ["004_a", "005_a"]),
        ("ucr", "even", ["002_a", "004_a", "008_a"]),
        ("ucr", "odd", ["005_a"]),
        ("aiops", "tuning", ["KPI-a", "KPI-c"]),
        ("aiops", "odd", ["KPI-a", "KPI-c"]),
        ("aiops", "even", ["KPI-b"]),
    ],
)
def test_subsets_go_by_leading_number_or_else_by_place(dataset, which, expected):
    names = {"ucr": ["002_a", "004_a", "005_a", "008_a"], "aiops": ["KPI-a", "KPI-b", "KPI-c"]}
    sources = [SeriesSource(name, None) for name in names[dataset]]
    assert [source.name for source in subset(dataset, sources, which)] == expected
