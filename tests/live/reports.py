"""Reports made by hand, for tests of the sinks that need no model."""

import json

import pandas as pd

from afjax.live.event import StreamEvent
from afjax.live.notices import Notices
from afjax.live.sinks.outbox import Outbox
from afjax.system.records import as_json

WARNING, CRITICAL = 1.1, 1000.0


def report(id=1, status="open", minute=0, severity=WARNING, **fields):
    start = f"2025-01-06T09:{minute:02}:00Z"
    usual = {
        "kind": "level",
        "direction": "down",
        "observed": 5.0,
        "expected": 100.0,
        "variables": ("requests",),
        "group": {"host": f"h{id}"},
        "incident": id,
        "start_seconds": pd.Timestamp(start).timestamp(),
        "outcome": "confirmed" if status == "closed" else None,
        "duration": pd.Timedelta("10min"),
    }
    times = dict.fromkeys(("start", "end", "peak"), start)
    rows = dict.fromkeys(("start_row", "end_row", "peak_row"), 100 - minute)
    return StreamEvent(
        id=id, status=status, severity=severity, score=1, shares={}, **times | rows | usual | fields
    )


class Runs:
    """Each call is a run of a watch that starts from what the one before would have stored."""

    def __init__(self, new_sink, **settings):
        self.new_sink, self.settings, self.stored = new_sink, settings, None

    def __call__(self, *reports, going_on=()):
        outbox = Outbox([sink := self.new_sink()], Notices(), **self.settings)
        outbox.past_rows = 0
        if self.stored:
            outbox.restore(self.stored[0])
            sink.resume(self.stored[1], outbox.firing)
        outbox.add(reports)
        outbox.refresh(going_on)
        outbox.sum_up()
        outbox.deliver(is_remote=True, is_last=True)
        self.stored = json.loads(as_json([outbox.describe(), sink.memory]))
