"""Wrong timestamps, and clocks that change."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live.feeds import STEP, hosts, model, pushed, shop, with_status

from afjax import AnomalyFilter
from afjax.live.gate import Gate
from afjax.live.history import Arrived, History

pytestmark = pytest.mark.filterwarnings("ignore:.*(clock jumps|late or repeated)")

START = pd.Timestamp("2025-01-20").timestamp()
YEAR = 365 * 86400


def through_gate(stamps, rows, is_naive=False):
    stamps, gate, history = np.asarray(stamps, float), Gate(), History(Arrived.none(1), ("load",))
    places = np.arange(len(stamps))
    every = Arrived(stamps[:, None], places, places.astype(object), stamps, stamps)
    for at in range(0, len(stamps), rows):
        history.append(gate.admit(every.take(slice(at, at + rows)), history, 0, is_naive).rows)
    history.append(gate.close(history).rows)
    assert (np.diff(history.kept.elapsed) >= 0).all()
    return history.kept


@given(
    faults=st.lists(
        st.tuples(
            st.integers(0, 3),
            st.sampled_from([1, 2, 7, 8, 9, 40]),
            st.sampled_from([10 * YEAR, YEAR, 86400, 7200, -50 * YEAR, -YEAR]),
        ),
        min_size=1,
        max_size=3,
        unique_by=lambda fault: fault[0],
    ),
    first=st.sampled_from([0, 1, 2, 20]),
    rows=st.sampled_from([1, 7, 1000]),
)
def test_no_right_row_is_late_because_of_wrong_ones(faults, first, rows):
    right = START + 60.0 * np.arange(400)
    stamps = right.copy()
    for place, count, error in faults:
        stamps[first + 80 * place :][:count] += error
    kept = through_gate(stamps, rows)
    assert set(np.flatnonzero(stamps == right)) <= set(kept.rows)
    assert kept.rows.tolist() == through_gate(stamps, 1000).rows.tolist()


def test_a_clock_that_is_reset_for_good_is_followed():
    kept = through_gate(np.r_[START + 60.0 * np.arange(50), 60.0 * np.arange(50)], 1)
    assert np.diff(kept.elapsed).tolist() == [60] * 99


def test_a_straggler_and_a_file_that_is_sent_again_are_left_out():
    stamps = START + 60.0 * np.r_[:100, 200:300, 150, :100, 200:310]
    assert (through_gate(stamps, 7).elapsed - START).tolist() == [
        *range(0, 6000, 60),
        *range(12000, 18600, 60),
    ]


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2025-10-26"),
        ("Africa/Cairo", "2025-10-30 12:00"),
        ("Australia/Lord_Howe", "2025-04-06"),
        ("America/Santiago", "2025-04-05 12:00"),
        ("Africa/Cairo", "2025-04-24 12:00"),
        ("America/New_York", "2025-03-09"),
    ],
)
def test_a_clock_change_loses_no_row_and_is_no_silence(zone, day):
    times = pd.date_range(day, periods=200, freq="5min", tz=zone).tz_localize(None)
    stream = model().stream(silent_after="20min")
    events = pushed(stream, shop(3)[:200].set_axis(times.rename("time")), 20)
    assert (stream.left_out, [e for e in events if e.kind == "missing"]) == (0, [])


def test_a_repeated_hour_on_an_ordinary_night_is_late():
    assert through_gate(START + 300.0 * np.r_[:36, 24:48], 1, is_naive=True).size == 48


@pytest.mark.parametrize("wrong", [[0, 100, 101], range(100, 130)])
@pytest.mark.parametrize("rows", [5, None])
def test_an_outage_is_reported_after_rows_from_the_future(wrong, rows):
    data = shop(3)
    data.iloc[250:260, 1] = 0
    data.index = (data.index + np.isin(np.arange(len(data)), wrong) * 3640 * 96 * STEP).rename(
        "time"
    )
    opened = with_status(pushed(model().stream(), data, rows), "open")
    assert [(abs(e.start_row - 250) < 3, e.variables[0]) for e in opened] == [(True, "requests")]


@pytest.mark.parametrize("rows", [7, None])
def test_a_file_that_is_sorted_by_host_has_no_host_missing(rows):
    data = pd.concat(shop(0.5, seed=seed).assign(host=f"web{seed}") for seed in range(3))
    stream = AnomalyFilter(by="host").stream(learn=True)
    assert [e for e in pushed(stream, data, rows) if e.kind == "missing"] == []


@pytest.mark.parametrize("hours", [-5, 5])
@pytest.mark.parametrize("rows", [7, None])
def test_a_host_that_stops_is_missed_at_once_beside_one_in_another_zone(hours, rows):
    data = hosts({"here": shop(2)[:150], "there": shop(2)}).reset_index()
    data.loc[data["host"] == "there", "time"] += pd.Timedelta(hours=hours)
    events = pushed(AnomalyFilter(by="host").stream(learn=True), data[:310], rows)
    assert [e.group for e in events if e.kind == "missing"] == [{"host": "here"}]
