"""`Stream`, by which a program scores rows as they arrive."""

import datetime
import math
from collections.abc import Sized
from typing import Any

import numpy as np
import pandas as pd

from afjax.errors import DataError, SettingsError
from afjax.live.event import Update
from afjax.live.learner import MOST_WARM_UP
from afjax.live.monitor import Monitor
from afjax.live.options import LiveOptions
from afjax.live.scorer import NOTHING
from afjax.live.settler import delay_for
from afjax.tables import FrameReader
from afjax.tables.notation.durations import parse_duration

_NO_NEWS = Update(NOTHING.scores, NOTHING.rows, [])
_SILENT_ROWS = 100_000
"""A group that falls so many rows behind no longer holds back the scores of the others."""

Length = str | int | datetime.timedelta


class Stream:
    """Takes rows as they come, in bounded memory. `AnomalyFilter.stream(...)` makes one.

    A length of time is text such as "30h", a `timedelta`, or a number of rows.

    Args:
        tell_ends: also report when an event is over, which may be known long before it closes.
        tell_updates: also report when an open event has grown much worse.
        learn: the reference moves on with the rows, and leaves out events. The detector need not
            be fitted then. Scores are in multiples of the threshold.
        accept_after: with `learn`, how long a change lasts before it is the new normal. By
            default 30 hours.
        silent_after: how long values may be absent before a `missing` event opens. By default
            it follows from the feed's rhythm.
        history: with `learn`, how much of the past the reference holds. By default five weeks,
            within 2,000 to 20,160 rows.

    Attributes:
        delay: a row's score is final at most so many rows of its series later. While values
            are missing, it waits for up to 1,000 more. With `learn`, that is the longest warm-up;
            after it, `full` scores each row at once.
        threshold: the model's threshold when the stream began, or 1 if it learns.
    """

    def __init__(
        self,
        detector: Any,
        *,
        tell_ends: bool = False,
        tell_updates: bool = False,
        learn: bool = False,
        accept_after: Length | None = None,
        silent_after: Length | None = None,
        history: Length | None = None,
    ) -> None:
        models = detector._model_source(learn)
        if not learn and (accept_after is not None or history is not None):
            raise SettingsError("accept_after and history are for learning. Give learn=True.")
        given = {"accept_after": accept_after, "silent_after": silent_after, "history": history}
        lengths: Any = {k: parse_duration(v, k) for k, v in given.items() if v is not None}
        reading = detector._stream_reading()
        options = LiveOptions(tell_ends=tell_ends, tell_updates=tell_updates, **lengths)
        self._monitor = Monitor(models, reading.by or (), options)
        self._reader = FrameReader(reading, models.columns, models.variables, adds_columns=learn)
        members = () if learn else models.models.members.values()
        delays = (delay_for(member.model.receptive_field) for member in members)
        self.delay, self.threshold = max(delays, default=MOST_WARM_UP), models.threshold
        self._is_closed, self._held = False, _NO_NEWS

    @property
    def left_out(self) -> int:
        """How many rows were late or repeated, and so have no score."""
        return self._monitor.counts.left_out

    def push(self, rows: Any) -> Update:
        """Add one row or many: a number, an array, a dictionary, a series or a data frame.

        Args:
            rows: those that follow the ones pushed so far.

        >>> update = stream.push({"time": "2025-01-06 09:50", "load": 41.5})  # doctest: +SKIP
        """
        if self._is_closed:
            raise DataError("This stream is closed. Begin another with model.stream().")
        if isinstance(rows, Sized) and getattr(rows, "ndim", True) and not len(rows):
            return self._update(_NO_NEWS)
        table = self._reader.read(rows)
        names = table.times
        if isinstance(rows, pd.Series | pd.DataFrame) and isinstance(rows.index, pd.PeriodIndex):
            names = rows.index
        return self._update(self._monitor.push(table, names))

    def idle(self) -> Update:
        """Call it while no rows come. It opens a `missing` event once that has lasted too long."""
        return Update(NOTHING.scores, NOTHING.rows, [] if self._is_closed else self._monitor.idle())

    def mark(self, id: int, verdict: str) -> Update:
        """Give a verdict on an open or a recent event.

        Args:
            id: the event's.
            verdict: "false" if it was no incident. Events like it in that series are then no longer
                told, unless they are far larger. "real" undoes that. "normal" accepts an open
                event's level as the new normal, in a stream that learns.

        >>> stream.mark(3, "false")  # doctest: +SKIP
        """
        return Update(NOTHING.scores, NOTHING.rows, self._monitor.mark(id, verdict))

    def close(self) -> Update:
        """End the series here: every score becomes final, and every event closes."""
        output = _NO_NEWS if self._is_closed else self._monitor.close()
        self._is_closed = True
        return self._update(output)

    def _update(self, output: Update) -> Update:
        """Groups finalise their rows at different times, so scores wait for the earlier rows."""
        if not len(output.rows) and not self._is_closed:
            return Update(output.scores, output.rows, list(output.events))
        rows, scores = np.r_[self._held.rows, output.rows], np.r_[self._held.scores, output.scores]
        order = np.argsort(rows, kind="stable")
        ready, held = np.split(order, [np.searchsorted(rows[order], self._earliest_waiting())])
        self._held = Update(scores[held], rows[held], [])
        return Update(scores[ready], rows[ready], output.events)

    def _earliest_waiting(self) -> float:
        every = [] if self._is_closed else self._monitor.series.values()
        oldest = self._monitor.counts.pushed - _SILENT_ROWS - self.delay * len(every)
        firsts = (series.first_waiting_row for series in every)
        return min((row for row in firsts if row >= oldest), default=math.inf)
