"""An open event outlives a change of engine, of model or of verdict, and still closes once."""

import numpy as np
import pytest
from helpers import TINY
from live.feeds import DAY, model, pushed, shop, with_outages, with_status, write

from afjax import AfjaxWarning, AnomalyFilter
from afjax.live.state.events import read_events


def lives(reports):
    """The statuses and outcomes of each id, in order."""
    found = {}
    for report in reports:
        fields = report if isinstance(report, dict) else vars(report)
        found.setdefault(fields["id"], []).append(fields["outcome"] or fields["status"])
    return found


@pytest.mark.parametrize("stop", [205, 260], ids=["in the event", "after it"])
@pytest.mark.parametrize("learns_first", [False, True])
def test_learning_can_be_switched_at_a_restart(once, log, saved_model, learns_first, stop):
    data, reports = with_outages(20, 200, 700, length=20), []
    for learns, rows in ((learns_first, data[:stop]), (not learns_first, data[stop:])):
        write(log, rows)
        reports += once(log, saved_model, *["--learn"] * learns)[0]
    assert lives(reports) == {1: ["open", "confirmed"], 2: ["open", "confirmed"]}
    closed = with_status(reports, "closed")
    assert [(line["start_row"], line["rows"]) for line in closed] == [(200, 20), (700, 20)]


@pytest.mark.parametrize("learn", [False, True])
def test_an_open_event_that_is_marked_false_is_withdrawn_and_stays_quiet(learn):
    data, stream = shop(16), model().stream(learn=learn)
    for start, factor in ((100, 1.5), (300, 1.5), (500, 6)):
        data.iloc[start : start + 20, 1] = (data.iloc[start : start + 20, 1] * factor).round(2)
    reports = pushed(stream, data[:110]) + stream.mark(1, "false").events
    reports += pushed(stream, data[110:]) + stream.close().events
    assert lives(reports) == {1: ["open", "withdrawn"], 2: ["open", "confirmed"]}
    assert reports[-1].start_row == 500


def test_a_silence_can_be_marked_while_it_lasts():
    data, stream = shop(4), model().stream(learn=True)
    data.iloc[100:130, 0] = data.iloc[200:215, 0] = np.nan
    reports = pushed(stream, data[:120]) + stream.mark(1, "false").events
    assert lives(reports + pushed(stream, data[120:])) == {1: ["open", "withdrawn"]}


def test_the_list_of_events_says_how_long_a_silence_has_lasted_by_now(once, log, saved_model):
    data, state = shop(2), log.with_name("state")
    data.iloc[100:, 0] = np.nan
    for rows in (data[:110], data[110:140]):
        write(log, rows)
        once(log, saved_model, f"--state={state}")
    (event,) = read_events(state)
    assert "no values of cpu for 10 hours so far" in event["summary"]


def test_a_silence_within_a_known_event_is_not_reported():
    data = shop(6).drop(shop(6).index[np.r_[100:140, 300:340]])
    known = [{"start": str(shop(6).index[99]), "end": str(shop(6).index[140]), "name": "works"}]
    detector = AnomalyFilter(known=known).fit(shop(14, "2025-01-06", 0))
    with pytest.warns(AfjaxWarning, match="gap"):
        in_file = detector.detect(data).events
    in_feed = with_status(pushed(detector.stream(), data), "open")
    assert [(e.kind, e.start_row) for e in (*in_file, *in_feed)] == [("missing", 259)] * 2


def test_an_accepted_outage_leaves_no_trace_once_its_end_is_accepted():
    data = shop(14)
    data.iloc[DAY : 3 * DAY, 1] *= 0.2
    data.iloc[1000:1012, 1] *= 0.5
    reports = pushed(model().stream(learn=True), data)
    closed = [(e.direction, e.outcome) for e in with_status(reports, "closed")]
    assert closed == [("down", "accepted"), ("up", "accepted"), ("down", "confirmed")]
    assert reports[-1].expected == pytest.approx(2 * reports[-1].observed, rel=0.15)


def test_a_change_of_shape_is_accepted_too():
    data = shop(12)
    data.iloc[DAY:, 1] = 600 - 4 * data.iloc[DAY:, 1]
    data.iloc[1000:1012, 1] = 0
    reports = pushed(model().stream(learn=True), data)
    assert "accepted" in {event.outcome for event in reports}
    assert [e.start_row for e in with_status(reports, "open") if e.start_row > 7 * DAY] == [1000]


def test_an_event_goes_on_through_a_fit_that_adds_a_column():
    data = shop(8, columns=("cpu", "requests", "disk"))
    data.iloc[:20, 2] = np.nan
    data.iloc[230:300, 1] = 0
    stream = model().stream(learn=True)
    reports = pushed(stream, data[:20][["cpu", "requests"]]) + pushed(stream, data[20:], 16)
    assert lives(reports) == {1: ["open", "confirmed"]}
    assert (reports[-1].start_row, reports[-1].rows) == (230, 70)


def test_a_feed_that_ends_in_its_warm_up_is_still_scored():
    stream = AnomalyFilter().stream(learn=True)
    assert stream.push(with_outages(1.5, 120, length=3)).events == []
    update = stream.close()
    assert len(update.scores) == 144 and update.scores.argmax() in range(120, 123)
    assert lives(update.events) == {1: ["open", "confirmed"]}


def test_a_feed_that_cannot_be_learned_says_so_and_is_scored_once_it_can():
    data = with_outages(9, 800)
    data.iloc[:400] = data.iloc[:400].where(np.arange(400)[:, None] % [40, 40] == 0)
    with pytest.warns(AfjaxWarning, match="could not be learned"):
        reports = pushed(AnomalyFilter().stream(learn=True), data, 50)
    assert 800 in [event.start_row for event in reports]


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("preset", ["fast", "full"])
def test_a_trained_filter_serves_a_stream_to_its_last_row(preset, learn):
    """With `full`, the filter is added to the pretrained networks."""
    changes = TINY | ({"evidence": "level+flat+dynamics+filter"} if preset == "full" else {})
    detector = AnomalyFilter(preset, **changes).fit(shop(14, "2025-01-06", 0, ["load"]))
    data = shop(2.5, columns=["load"])
    data.iloc[150:160] = 0
    stream = detector.stream(learn=learn)
    updates = [stream.push(data[:170]), stream.push(data[170:]), stream.close()]
    scores = np.concatenate([update.scores for update in updates])
    assert len(scores) == len(data) and scores.argmax() in range(148, 162)
    assert lives(updates[0].events + updates[1].events + updates[2].events)[1][0] == "open"
    if not learn:
        np.testing.assert_allclose(scores, detector.decision_function(data), rtol=1e-3)


def test_a_stream_that_learns_knows_its_drivers():
    data = shop(12)
    data["mode"] = np.where(np.arange(len(data)) // 37 % 3 == 0, "sale", "usual")
    data["requests"] *= np.where(data["mode"] == "sale", 2, 1)
    data.iloc[1005:1015, 1] /= 2
    reports = pushed(AnomalyFilter(drivers="mode").stream(learn=True), data, 100)
    (event,) = [event for event in with_status(reports, "closed") if event.start_row > 4 * DAY]
    assert (event.start_row, event.drivers) == (1005, {"mode": "sale"})
