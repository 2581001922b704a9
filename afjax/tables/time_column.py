"""Which columns hold the time, and which merely repeat it."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from afjax.errors import DataError
from afjax.tables.calendar import DAY, Numbers
from afjax.tables.cells import as_text, sample_of, spread
from afjax.tables.columns import name_words, plain_name
from afjax.tables.numbers import plain_numbers
from afjax.tables.numeric_times import Counting, find_counting
from afjax.tables.options import ReadOptions, quoted, warn
from afjax.tables.order import as_numbers
from afjax.tables.quantities import MISSING_WORDS
from afjax.tables.spellings import spelling_of
from afjax.tables.time_parts import find_parts, is_calendar_column, part_numbers, period_seconds
from afjax.tables.time_rule import TimeColumn, TimeRule, is_temporal, read_time
from afjax.tables.times import read_clocks

TIME_NAME = re.compile(
    r"(?:(?:unix|epoch|utc|local|event|elapsed)_?)*"
    r"(?:time_?stamps?|date_?time|time|date|epoch|unix|ts|ds|dt|t|elapsed|time_of_day|x_value|zeit"
    r"|uhrzeit|datum|zeitstempel|fecha|hora|heure|tijd|时间|日期|時刻|время|дата)"
    r"(?:_?(?:s|sec|seconds|ms|millis|us|ns|utc|gmt|local|unix|epoch))*"
)
_TIME_WORD = re.compile(
    r"time|timestamps?|datetime|date|epoch|unix|ts|t|at|utc|day|month|year|period|yearmonth|datum"
    r"|yyyymm(?:dd)?(?:hh)?|elapsed|created|start|end|clock|week|yearweek|ticks|jd|datenum"
)
_ELAPSED_WORD = re.compile(
    rf"{_TIME_WORD.pattern}|seconds|secs?|s|ms|millis|minutes|hours|days|tick"
)
_DOTTED_CLOCK = re.compile(r"\d\d?\.(?:00|1[3-9]|[2-5]\d)\.\d\d")  # Its middle is no month.
_TIME_OF_DAY_NAME = re.compile(
    r"(?:^|_)(?:start|end|begin|finish|sunrise|sunset|noon|clock|local|utc|gmt|at|time_of|tm[xn]|obs"
    r"|reading|sample|logged|arrival|departure|updated|created|bed|wake)(?:time)?(?:_|$)|^(?:from|to)$"
)
_DURATION_WORD = re.compile(r"duration|avg|average|mean|total|length|elapsed")
_UNIT_SECONDS = (1e-9, 1e-6, 1e-3, 1, 60, 3600, DAY)
_RECENT = (np.datetime64("2005"), np.datetime64("2040"))
_FIRST_ROWS = 1000
_ROWS_FOR_A_GRID = 50


def time_kind(column: pd.Series) -> str | None:
    """Whether most of its cells hold a "date", or a "clock" with no date."""
    if is_temporal(column):
        return "clock" if column.dtype.kind == "m" else "date"
    if pd.api.types.is_numeric_dtype(column):
        return None
    sample = [cell for cell in sample_of(column) if cell.lower() not in MISSING_WORDS]
    spellings = list(filter(None, map(spelling_of, sample)))
    if 2 * len(spellings) <= len(sample):
        return None
    if 4 * sum(bool(_DOTTED_CLOCK.fullmatch(cell)) for cell in sample) > len(sample):
        return "clock"
    return "date" if 2 * sum(own.has_date for own in spellings) > len(spellings) else "clock"


def find_time(
    frame: pd.DataFrame, kinds: Mapping[str, str | None], options: ReadOptions
) -> TimeColumn | None:
    """`kinds` has the `time_kind` of each column that may hold the time."""
    chosen = options.time_column
    if chosen:
        rule = _date_rule(frame, chosen, kinds.get(chosen) or time_kind(frame[chosen]), options)
        rules = [rule] if rule else []
    else:
        firsts = frame.columns[: 1 if options.is_first_edition else 3]
        found = (
            _date_rule(frame, name, kind, options)
            for name, kind in kinds.items()
            if kind == "date" or name in firsts or _has_time_word(name)
        )
        rules = [rule for rule in found if rule]
    time = _from_dates(frame, rules, kinds, options) or _without_dates(frame, kinds, options)
    if time is None and chosen:
        raise DataError(
            f"Column {quoted(chosen)} holds no times that afjax knows. Write them as "
            "2024-01-31 13:45:00 or as epoch seconds, or leave out --time-column."
        )
    if time and time.is_guess and time.rule.order != options.remembered("date_order"):
        row = int(np.argmax(time.times.notna()))
        warn(
            f"Dates such as {quoted(time.typed.iloc[row])} may start with the day or the month. "
            f"It was read as {time.times[row]:%d %B %Y}; if that is wrong, give "
            f"--date-order={'mdy' if time.rule.order == 'dmy' else 'dmy'}."
        )
    return time


def may_be_time(name: str) -> bool:
    """Whether anything in a column's name speaks of time."""
    return _is_named(name) or any(map(_ELAPSED_WORD.fullmatch, name_words(name)))


def is_time_of_day(name: str, column: pd.Series) -> bool:
    """For a clock that is not the table's time. Otherwise it is a duration, and so a signal."""
    spellings = filter(None, map(spelling_of, sample_of(column)))
    is_marked = is_temporal(column) or any(own.fixed for own in spellings)
    words = name_words(name)
    is_named = _TIME_OF_DAY_NAME.search("_".join(words)) is not None
    return is_marked or (is_named and not any(map(_DURATION_WORD.fullmatch, words)))


def repeats_time(name: str, values: Numbers, times: pd.Index) -> bool:
    """Whether a column of numbers only says again what the time does."""
    is_dated = isinstance(times, pd.DatetimeIndex)
    if is_dated and is_calendar_column(name, values):
        return True
    if not (may_be_time(name) or values[0] > 1e7 or np.isnan(values[0])):
        return False
    rows = spread(len(values) - 1, _FIRST_ROWS)
    rows = rows[np.isfinite(values[rows] + values[rows + 1])]
    if len(rows) < 2:
        return False
    words = name_words(name)
    is_named = any(map(_ELAPSED_WORD.fullmatch, words))
    if is_dated and (is_named or values[rows[0]] > 1e7):
        counting = find_counting(values[rows], "_".join(words))
        if counting:
            own, main = counting.convert(values[rows]), times[rows].tz_localize(None).to_numpy()
            lag = (own - main) / np.timedelta64(1, "D")
            if (np.abs(lag) < 32).mean() > 0.9:
                return True
    if not is_named:
        return False
    ends = as_numbers(times[np.r_[rows, rows + 1]]) / (1e6 if is_dated else 1)
    here, elapsed = ends[: len(rows)], ends[len(rows) :] - ends[: len(rows)]
    for unit in _UNIT_SECONDS if np.ptp(here) else ():
        # It keeps pace over the whole table, or from row to row with a fresh start now and then.
        drift = np.ptp(values[rows] * unit - here)
        steps = (values[rows + 1] - values[rows]) * unit
        in_step = np.isclose(steps, elapsed, rtol=0.05, atol=0)[elapsed != 0]
        if drift < 0.02 * np.ptp(here) or (len(in_step) > 10 and in_step.mean() > 0.9):
            return True
    return False


def _is_named(name: str) -> bool:
    return bool(TIME_NAME.fullmatch(plain_name(name)))


def _has_time_word(name: str) -> bool:
    return any(map(_TIME_WORD.fullmatch, name_words(name)))


def _date_rule(
    frame: pd.DataFrame, name: str, kind: str | None, options: ReadOptions
) -> TimeRule | None:
    is_chosen = bool(options.time_column)
    if kind == "date":
        head = frame[name].iloc[spread(len(frame))]
        is_constant = len(frame) > 3 and frame.shape[1] > 1 and head.nunique() == 1
        is_named = is_chosen or _has_time_word(name)
        return TimeRule({"date": name}) if is_named or not is_constant else None
    if kind or (frame.shape[1] == 1 and not is_chosen):
        return None
    counting = _counting(frame, name, options)
    return TimeRule({"date": name}, counting) if counting else None


def _counting(frame: pd.DataFrame, name: str, options: ReadOptions) -> Counting | None:
    """Large numbers are times only if the name, or their even steps, say so."""
    head = plain_numbers(frame[name].iloc[:_FIRST_ROWS])
    head = head[~np.isnan(head)]
    is_named, steps = options.time_column or _is_named(name), np.diff(np.unique(head))
    is_serial = is_named and len(steps) and _is_minutes_of_a_day(float(np.median(steps)))
    hint = "date" if options.time_column or is_serial else "_".join(name_words(name))
    counting = find_counting(head, hint)
    if not counting or is_named:
        return counting
    moves = np.diff(head)
    if max((moves >= 0).sum(), (moves <= 0).sum()) < 0.9 * len(moves):
        return None
    if options.is_first_edition:
        is_even = len(moves) > _ROWS_FOR_A_GRID and _share_of_usual(moves) > 0.5
        return counting if is_even and not counting.column_name else None
    moments = np.unique(counting.convert(head))
    gaps = np.diff(moments).astype(float)
    is_recent = _RECENT[0] < moments[0] and moments[-1] < _RECENT[1]
    if not len(gaps):
        is_time = len(head) < 3 and is_recent
    elif _has_time_word(name):
        is_time = is_recent or _share_of_usual(gaps) > 0.5
    else:
        # A counter may grow about evenly, but not by the same whole seconds.
        is_round = np.median(gaps) % 1e6 == 0 and (gaps == np.median(gaps)).mean() > 0.6
        is_long = len(gaps) > _ROWS_FOR_A_GRID and name == frame.columns[0]
        is_time = (is_round and (is_recent or not counting.is_utc)) or (
            is_long and _share_of_usual(gaps) > 0.5
        )
    return counting if is_time else None


def _share_of_usual(steps: Numbers) -> float:
    return float(np.isclose(steps, np.median(steps), rtol=0.05).mean())


def _is_minutes_of_a_day(step: float) -> bool:
    """Such as 0.0416667, which no clock that counts seconds would step by."""
    minutes = step * 1440
    return (
        minutes > 0.9 and abs(minutes - round(minutes)) < 0.02 and abs(step - round(step, 3)) > 1e-5
    )


def _from_dates(
    frame: pd.DataFrame,
    rules: Sequence[TimeRule],
    kinds: Mapping[str, str | None],
    options: ReadOptions,
) -> TimeColumn | None:
    """The most telling column: one named as the time, with the most distinct values."""
    head, likely = frame.iloc[:_FIRST_ROWS], options.remembered("date_order")
    distinct = {rule.parts["date"]: head[rule.parts["date"]].nunique() for rule in rules}
    rules = sorted(
        rules, key=lambda r: (not _is_named(r.parts["date"]), -distinct[r.parts["date"]])
    )
    free = [] if options.is_first_edition else [name for name in kinds if not kinds[name]]
    dates = [rule for rule in rules if not (rule.counting and rule.counting.name == "years")]
    parts = {} if dates else find_parts(frame, free, {})
    if parts and options.time_column in (None, *parts.values()):
        return read_time(_with_clock(frame, TimeRule(parts), kinds, free), frame)
    if not rules or (
        options.is_first_edition and not dates and not _is_named(next(iter(distinct)))
    ):
        return None
    rule = (dates or rules)[0]._replace(order=options.date_order)
    time = read_time(rule, frame, likely)
    wall = (time.times if time.local is None else time.local)[
        spread(len(frame), _FIRST_ROWS)
    ].dropna()
    if not isinstance(wall, pd.DatetimeIndex) or (wall != wall.normalize()).any():
        return time
    whole = _with_clock(frame, time.rule._replace(order=options.date_order), kinds, free)
    if len(whole.parts) > 1:
        return read_time(whole, frame, likely)
    for finer in dates[1:]:  # A day beside the full time.
        if distinct[finer.parts["date"]] > 2 * distinct[rule.parts["date"]]:
            other = read_time(finer._replace(order=options.date_order), frame, likely)
            lag = other.times.tz_localize(None) - time.times.tz_localize(None)
            if (abs(lag) < pd.Timedelta(days=2)).mean() > 0.9:
                return other
    return time


def _with_clock(
    frame: pd.DataFrame, rule: TimeRule, kinds: Mapping[str, str | None], free: Sequence[str]
) -> TimeRule:
    """Add the columns that hold the time of day."""
    parts, head = dict(rule.parts), frame.iloc[:_FIRST_ROWS]
    if list(parts)[-1] not in ("date", "day", "yday"):
        return rule._replace(period=_period(frame, parts))
    days_repeat = len(head) < 3 or head.duplicated(list(parts.values())).mean() > 0.2
    for name in sorted(kinds, key=lambda name: not _is_named(name)):
        is_named = _is_named(name) or plain_name(name) in ("hour", "hh_mm", "hh_mm_ss", "ora")
        if name in parts.values() or not (is_named or (kinds[name] == "clock" and days_repeat)):
            continue
        seconds = read_clocks(as_text(head[name])).wall
        if np.isfinite(seconds).mean() > 0.5 and (is_named or _runs_like_a_clock(seconds)):
            parts["clock"] = name
            break
    parts = find_parts(frame, free, parts)
    return rule._replace(parts=parts, period=_period(frame, parts))


def _period(frame: pd.DataFrame, parts: Mapping[str, str]) -> float:
    return (
        period_seconds(part_numbers("period", frame[parts["period"]])) if "period" in parts else 0
    )


def _runs_like_a_clock(seconds: Numbers) -> bool:
    steps = np.diff(seconds[~np.isnan(seconds)])
    steps = steps[steps != 0]
    steps = (steps + DAY / 2) % DAY - DAY / 2
    return len(seconds) < 3 or max((steps > 0).sum(), (steps < 0).sum()) > 0.9 * len(steps)


def _without_dates(
    frame: pd.DataFrame, kinds: Mapping[str, str | None], options: ReadOptions
) -> TimeColumn | None:
    """A clock, or numbers that their name shows to be times."""
    chosen = options.time_column
    if chosen:
        kinds = {chosen: time_kind(frame[chosen])}
    for name in sorted(kinds, key=lambda name: (kinds[name] != "clock", not _is_named(name))):
        is_named = _is_named(name) and frame.shape[1] > 1
        if kinds[name] == "clock":
            time = read_time(TimeRule({"clock": name}), frame)
            seconds = as_numbers(time.times[:_FIRST_ROWS]) / (
                1e6 if is_temporal(frame[name]) else 1
            )
            if chosen or is_named or options.is_first_edition or _runs_like_a_clock(seconds):
                return time
        elif chosen or is_named:
            values = plain_numbers(frame[name])
            known = values[~np.isnan(values)]
            if 2 * len(known) > len(values) and (chosen or _runs_like_time(known)):
                return read_time(TimeRule({"number": name}), frame)
        elif name in frame.columns[:-1][:2] and _counts_seconds(frame, name, options):
            return read_time(TimeRule({"number": name}), frame)
    return None


def _counts_seconds(frame: pd.DataFrame, name: str, options: ReadOptions) -> bool:
    """Such as `millis` or `Test_Time(s)`, which unlike a `response_time` rise evenly."""
    if options.is_first_edition or not any(map(_ELAPSED_WORD.fullmatch, name_words(name))):
        return False
    steps = np.diff(plain_numbers(frame[name].iloc[:_FIRST_ROWS]))
    return len(steps) > 10 and bool((steps > 0).all()) and _share_of_usual(steps) > 0.8


def _runs_like_time(values: Numbers) -> bool:
    """One way, or else on a grid, as the rows of a shuffled or stacked table are."""
    steps = np.diff(values)
    if max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.95 * len(steps):
        return bool(steps.any()) or len(values) == 1
    gaps = np.diff(np.unique(values))
    return len(gaps) > _ROWS_FOR_A_GRID and _share_of_usual(gaps) > 0.9
