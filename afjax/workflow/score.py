"""From a table of new rows to scores and findings, one series at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from afjax.data.rows import Marks, Values
from afjax.errors import AfjaxError, DataError
from afjax.events.arrived import Arrived
from afjax.events.choices import Choices
from afjax.events.findings import Finding, Findings, ScoredSeries
from afjax.events.words import group_name
from afjax.scoring.groups import Models
from afjax.scoring.model import Model, OnProgress
from afjax.scoring.progress import progress_bar
from afjax.scoring.scores import RowScores, Scores
from afjax.scoring.series import TimeSeries
from afjax.system.spreading import in_batches, spread
from afjax.tables import Table
from afjax.tables.options import warn
from afjax.tables.table import Part
from afjax.workflow.fit import check_values, explain_left_out
from afjax.workflow.missing import with_silences
from afjax.workflow.series import arrived_of, series_of


class _Job(NamedTuple):
    """One series of a table, ready to be scored."""

    model: Model
    rows: Arrived
    series: TimeSeries
    known: Sequence[tuple[str, Marks]]


@dataclass(frozen=True)
class TableScorer:
    """Fitted models, with the choices that need no new fit. Results are in the input's order."""

    models: Models
    choices: Choices
    show: bool = False

    @property
    def threshold(self) -> float:
        """Of the scores that are given out."""
        return self.models.threshold(self.choices.sensitivity)

    def scores(self, table: Table) -> RowScores:
        """The rows of a group that cannot be scored get 0, as missing values do."""
        scores, choices, is_scaled = np.zeros(len(table.values)), self.choices, bool(self.models.by)
        for series in self._each_series(table, None, {}):
            if any(choices.context.least):
                scores[series.naming.rows] = Finding.of(series, choices, is_scaled).scores
            else:
                scale = choices.tracker(series.model, is_scaled).scale
                scores[series.naming.rows] = series.scores.by_row / scale
        return scores

    def reconstruction(self, table: Table) -> Values:
        """NaN for a group that cannot be scored."""
        rows = np.full(table.values.shape, np.nan)
        for series in self._each_series(table, None, {}):
            rows[series.naming.rows] = series.scores.reconstruction
        return rows

    def findings(self, table: Table, index: pd.Index | None, train: Table | None) -> Findings:
        """`index` is that of pandas input. Rows of `train` that begin a series are marked."""
        names = index
        if table.times is not None and not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            names = table.times
        trained_on = {group_name(key): rows for key, _, rows in train.split()} if train else {}
        every, expected, skipped = [], [], dict[str, str]()
        for series in self._each_series(table, names, skipped):
            own = trained_on.get(group_name(group := series.naming.group or {}))
            learned = 0 if own is None else _learned_rows(series.rows.values, own)
            every.append(series._replace(learned=learned * (learned < series.rows.size)))
            member = self.models.member(list(group.values()))
            # A column that begins late in the training rows themselves has not stopped.
            expected.append([] if learned else member.seen_among(table.columns))
        every = with_silences(every, table, self.choices, expected)
        parts = [Finding.of(series, self.choices, bool(self.models.by)) for series in every]
        return Findings.of(table, parts, skipped)

    def _each_series(
        self, table: Table, names: pd.Index | None, skipped: dict[str, str]
    ) -> Iterator[ScoredSeries]:
        """Enters in `skipped` the groups that cannot be scored, and warns of them."""
        parts = table.split()
        with progress_bar("Scoring", self.show) as report:
            jobs = [self._job(part, names) for part in parts]
            work = [(job.model, job.series) for job in jobs if isinstance(job, _Job)]
            found = _scored(work, report)
            for part, job in zip(parts, jobs, strict=True):
                outcome = next(found) if isinstance(job, _Job) else job
                if isinstance(job, _Job) and isinstance(outcome, Scores):
                    units = table.conventions.get("units", {})
                    naming = self.choices.naming(
                        job.model, table.columns, job.rows, part.key, units
                    )
                    yield ScoredSeries(job.model, job.rows, outcome, naming, job.known)
                elif table.by:
                    skipped[group_name(part.key)] = str(outcome)
                else:
                    raise cast(AfjaxError, outcome)
        if len(skipped) == len(parts):
            raise DataError(explain_left_out(skipped, "scored"))
        if skipped:
            warn(f"{explain_left_out(skipped, 'scored')} Such rows get the score 0.")

    def _job(self, part: Part, names: pd.Index | None) -> _Job | AfjaxError:
        group, _, table = part
        try:
            member, rows = self.models.member(list(group.values())), arrived_of(part, names)
            check_values(table)
            seen = rows._replace(values=member.without_unseen(rows.values))
            series, known = series_of(seen, group, self.choices.context, self.choices.direction)
        except AfjaxError as error:
            return error
        return _Job(member.model, rows, series, known)


def _scored(
    work: Sequence[tuple[Model, TimeSeries]], report: OnProgress
) -> Iterator[Scores | AfjaxError]:
    """In order. One series reports its own progress, and many go in batches."""
    if len(work) == 1:
        try:
            yield work[0][0].score(work[0][1], report)
        except AfjaxError as error:
            yield error
    elif work:
        batches = in_batches(work, [series.values.size for _, series in work])
        for done, found in enumerate(spread(work[0][0].score_each, batches), 1):
            report(done / len(batches))
            yield from found


def _learned_rows(values: Values, train: Table) -> int:
    """How many rows at the start of a series were the training rows."""
    rows = len(train.values)
    return rows * np.array_equal(values[:rows], train.in_time_order, equal_nan=True)
