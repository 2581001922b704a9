"""A stream whose reference moves on."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from live.feeds import DAY, hosts, model, pushed, shop, with_outages, with_status, write

from afjax import AfjaxError, AfjaxWarning, AnomalyFilter
from afjax.full.model import FullModel
from afjax.live import models, monitor
from afjax.live.reference import MovingReference, TimedValues


def near(events, row):
    return [event for event in with_status(events, "open") if abs(event.start_row - row) <= 4]


def test_a_lasting_change_is_reported_once_and_becomes_the_normal():
    data = shop(9)
    data.iloc[DAY:, 1] *= 2
    data.iloc[800:816, 1] /= 2
    events = pushed(model().stream(learn=True), data)
    change, fall = with_status(events, "open")
    accepted = with_status(events, "closed")[0]
    assert (accepted.id, accepted.outcome) == (change.id, "accepted")
    assert pd.Timedelta("30h") <= accepted.duration < pd.Timedelta("40h")
    assert str(accepted).startswith("accepted as the new normal: requests rose")
    assert (near([fall], 800), fall.direction) == ([fall], "down")


def test_a_days_outage_is_neither_accepted_nor_learned():
    data = with_outages(6, 100, length=DAY)
    data.iloc[500:510, 1] = 0
    events = pushed(model().stream(learn=True, history="5d"), data)
    assert [len(near(events, row)) for row in (100, 500)] == [1, 1]
    assert "accepted" not in {event.outcome for event in events}


def test_accept_after_sets_the_time():
    events = pushed(model().stream(learn=True, accept_after="8h"), with_outages(2, 50, length=200))
    assert [(event.status, event.outcome) for event in events] == [
        ("open", None),
        ("closed", "accepted"),
    ]


def test_a_job_that_runs_every_night_stops_being_an_event():
    data = shop(14)
    data.loc[data.index.hour == 2, "cpu"] += 60
    opened = with_status(pushed(model().stream(learn=True, history="7d"), data), "open")
    assert near(opened, 8)
    assert max(event.start_row for event in opened) < 11 * DAY


def test_with_no_model_it_scores_every_row_in_multiples_of_the_threshold():
    stream = AnomalyFilter().stream(learn=True)
    updates = [stream.push(with_outages(5, 420)), stream.close()]
    scores = np.concatenate([update.scores for update in updates])
    assert (len(scores), stream.threshold) == (5 * DAY, 1)
    assert 0 < scores[: 2 * DAY].max() < 1
    assert scores[420:430].min() > 1
    assert len(near(updates[0].events, 420)) == 1
    with pytest.raises(AfjaxError, match="not fitted"):
        AnomalyFilter().stream()


def test_a_new_column_is_learned_and_one_that_is_long_gone_is_forgotten():
    data = shop(8, columns=("cpu", "requests", "disk"))
    data.iloc[700:710, 2] = 0
    stream = model().stream(learn=True, history="3d")
    events = pushed(stream, data[:DAY][["cpu", "requests"]])
    events += pushed(stream, data[DAY:][["requests", "disk"]], DAY)
    assert [event.variables for event in near(events, 700)] == [("disk",)]
    gone = [(e.variables, e.outcome) for e in events if e.kind == "missing"]
    assert gone == [(("cpu",), None), (("cpu",), "accepted")]
    assert stream._monitor.series[()].columns == ("requests", "disk")


def test_a_new_group_is_learned_and_one_that_is_long_gone_is_forgotten():
    data = with_outages(10, 900)[["requests"]]
    stream = AnomalyFilter(by="host").stream(learn=True)
    events = pushed(stream, hosts({"old": data[: 2 * DAY], "new": data[DAY:]}), DAY)
    assert [e.outcome for e in events if e.group == {"host": "old"}] == [None, "accepted"]
    assert data.index[900] in [e.start for e in events if e.group == {"host": "new"}]
    assert list(stream._monitor.series) == [(("host", "new"),)]


def test_among_many_series_a_plain_fault_still_opens_at_once(monkeypatch):
    monkeypatch.setattr(monitor, "_MANY_SERIES", 0)
    data, stream = with_outages(2, 150), model().stream(learn=True)
    assert stream.push(data[:140]).events == pushed(stream, data[140:150], 1) == []
    assert len(pushed(stream, data[150:153], 1)) == 1


def test_fits_in_other_processes_give_the_same_scores(monkeypatch):
    data = hosts({f"web{n}": with_outages(4, 300 + n)[["requests"]] for n in range(3)})

    def run():
        found = AnomalyFilter(by="host").stream(learn=True).push(data)
        return [str(event) for event in found.events], np.asarray(found.scores).tolist()

    monkeypatch.setattr(monitor, "_MANY_SERIES", 0)
    here = run()
    monkeypatch.setattr(models, "_FITS_FOR_WORKERS", 1)
    monkeypatch.setattr(models, "available_cores", lambda: 2)
    monkeypatch.setattr(FullModel, "only_early", None)  # So no fit can be made in this process.
    assert here[0]
    assert run() == here


@given(st.lists(st.sampled_from([60, 60, 60, 1, 0.5, 3600]), min_size=1, max_size=60), st.data())
def test_a_reference_keeps_the_times_of_its_latest_rows(steps, data):
    times, reference = 1.7e9 + np.cumsum(steps), MovingReference(np.zeros((0, 1)))
    while (done := reference.end) < len(times):
        new = times[done : done + data.draw(st.integers(1, 9))]
        reference.extend(TimedValues(new[:, None], new, new + 3600), done, capacity=20)
    values, elapsed, local = reference.rows()
    assert values[:, 0].tolist() == elapsed.tolist() == (local - 3600).tolist()
    assert elapsed.tolist() == times[-20:].tolist()


def test_what_a_stream_holds_does_not_grow():
    data, sizes = with_outages(30, *range(300, 2800, 170))[["requests"]], []
    stream = AnomalyFilter().stream(learn=True, history="6d")
    for part in np.split(np.arange(len(data)), 3):
        stream.push(data.iloc[part])
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[2] < sizes[1] + 20_000


def test_what_was_learned_and_an_added_column_survive_restarts(once, log):
    data = shop(9, columns=("cpu", "requests", "disk"))
    data.iloc[3 * DAY :, 1] *= 2
    data.iloc[800:816, 1] /= 2
    data.iloc[700:710, 2] = 0
    write(log, data.iloc[:50, :2])
    assert "more rows to learn from" in once(log)[1][0]
    events = []
    for start in range(50, len(data), 170):
        data[start : start + 170].to_csv(log, mode="a", header=start == 50)
        events += with_status(once(log)[0], "open")
    found = [(round(e["start_row"] / 20), e["variables"][0], e["direction"]) for e in events]
    assert {(14, "requests", "up"), (35, "disk", "down"), (40, "requests", "down")} <= set(found)
    assert [direction for _, name, direction in found if name == "requests"].count("up") == 1


def test_series_that_are_stacked_without_by_earn_a_warning():
    with pytest.warns(AfjaxWarning, match="give --by"):
        AnomalyFilter().stream(learn=True).push(
            pd.concat([shop(0.3), shop(0.3, seed=2)]).sort_index()
        )
