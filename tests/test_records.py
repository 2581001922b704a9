"""What a watch's state stores comes back by its type annotations."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from afjax.events.arrived import Arrived
from afjax.events.event import Event
from afjax.events.tracker import Episode
from afjax.live.gate import Gate, Jump
from afjax.live.reference import Change
from afjax.system.records import as_json, rebuilt


def round_trip(record):
    return rebuilt(type(record), json.loads(as_json(record)))


def test_nested_records_keep_their_types():
    rows = dict.fromkeys(("start_row", "end_row", "peak_row"), 3)
    times = dict.fromkeys(("start", "end", "peak"), "09:00")
    event = Event(
        **rows, **times, score=2.0, variables=("a",), shares={"a": 1}, duration=pd.Timedelta("90s")
    )
    episode = Episode(1, 3, 9, False, {"a": (3, 8)}, 5.0, (2.0, math.inf), 1.0, (event, 6, 7.0))
    assert round_trip(episode) == episode


def test_arrays_keep_their_types_and_can_be_written_to():
    names = np.array(["09:00", 7], object)
    held = Arrived(np.array([[1.5], [np.nan]], "f"), np.arange(2), names, *np.ones((2, 2)))
    gate = round_trip(Gate(jumps=[Jump(-math.inf, 4.0, 0)], held=held))
    assert gate.jumps[0].before == -math.inf and gate.abandoned is None
    for stored, given in zip(gate.held, held, strict=True):
        np.testing.assert_array_equal(stored, given, strict=True)
        assert stored.flags.writeable


def test_a_field_that_an_older_state_lacks_takes_its_default_or_is_refused():
    assert math.isnan(rebuilt(Change, [5, "a", 1.0, 2.0]).before)
    with pytest.raises(TypeError, match="offset"):
        rebuilt(Change, [5, "a", 1.0])
