"""Holidays and drivers, on the real files of `Everyday/context`."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from afjax import AfjaxWarning, AnomalyFilter, Event
from afjax.context.calendars import special_days

_MOTORWAY_EVENTS = (
    ("2016-07-09", "2016-07-09"),
    ("2016-07-22", "2016-07-24"),
    ("2016-12-11", "2016-12-11"),
    ("2016-12-17", "2016-12-17"),
    ("2018-01-22", "2018-01-22"),
    ("2018-04-14", "2018-04-15"),
)


def context(data_dir: Path) -> None:
    """A line for each of four files."""
    warnings.simplefilter("ignore", AfjaxWarning)
    for check in (_motorway, _births, _turbine, _electricity):
        print(check(data_dir / "Everyday" / "context"), flush=True)


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def _overlaps(event: Event, start: pd.Timestamp, end: pd.Timestamp) -> bool:
    return bool(event.start <= end and event.end >= start)


def _is_holiday(code: str, times: pd.DatetimeIndex) -> np.ndarray:
    days = times.to_numpy().astype("datetime64[D]").astype(int)
    found = special_days(code, set(days.tolist()))
    return np.isin(days, [day for day, kind in found.items() if kind.role == "holiday"])


def _motorway(folder: Path) -> str:
    frame = _read(folder / "motorway.csv").iloc[:, :1]
    events = AnomalyFilter(holidays="US-MN").fit_detect(frame).events
    on_holidays = _is_holiday("US-MN", pd.DatetimeIndex([event.peak for event in events])).sum()
    spans = [
        (pd.Timestamp(first), pd.Timestamp(f"{last} 23:59")) for first, last in _MOTORWAY_EVENTS
    ]
    found = sum(any(_overlaps(event, *span) for event in events) for span in spans)
    return f"motorway: {len(events)} events, {on_holidays} on holidays, {found} of 6 known ones"


def _births(folder: Path) -> str:
    events = AnomalyFilter(holidays="US").fit_detect(_read(folder / "births.csv")).events
    return f"births: {len(events)} events"


def _turbine(folder: Path) -> str:
    frame = pd.read_csv(folder / "turbine.csv", index_col=0)
    frame.index = pd.to_datetime(frame.index, format="%d %m %Y %H:%M")
    power, wind, curve = frame.columns[:3]
    events = AnomalyFilter(drivers=wind).fit_detect(frame[[power, wind]]).events
    stops = pd.read_csv(folder / "turbine_stops.csv", parse_dates=[0, 1]).iloc[:, :2]
    found = [[e for e in events if _overlaps(e, *stop)] for stop in stops.itertuples(index=False)]
    near = [
        abs((e.expected or 0) - (made := frame[curve].iloc[e.peak_row])) <= 0.2 * made
        for e, *_ in filter(None, found)
    ]
    return (
        f"turbine: {len(events)} events, {len(near)} of {len(stops)} stops, {sum(near)} with an "
        "expected value within 20% of the maker's curve"
    )


def _electricity(folder: Path) -> str:
    from sklearn.ensemble import HistGradientBoostingRegressor

    frame = _read(folder / "electricity.csv").rename(columns=str.lower)
    train, test = frame.loc[:"2013"], frame.loc["2014"]
    model = AnomalyFilter(holidays="AU-VIC", drivers="temperature").fit(train)
    healthy, found = model.detect(test), 0
    for month in range(1, 13):
        start = pd.Timestamp(2014, month, 8)
        end, raised = start + pd.Timedelta(days=14, seconds=-1), test.copy()
        raised.loc[start:end, "demand"] *= 1.15
        events = (e for e in model.detect(raised).events if e.direction == "up" and e.rows >= 24)
        found += any(_overlaps(event, start, end) for event in events)
    times, heat = frame.index, frame["temperature"]
    calendar = [times.hour, times.day_of_week, times.day_of_year, _is_holiday("AU-VIC", times)]
    inputs = np.transpose([*calendar, heat, *(heat.rolling(n, 1).mean() for n in (4, 24))])
    boosted = HistGradientBoostingRegressor(max_iter=500, learning_rate=0.05, random_state=0)
    rival = boosted.fit(inputs[: len(train)], train["demand"]).predict(inputs[-len(test) :])
    errors = [np.abs(e / test["demand"] - 1).mean() for e in (healthy.expected["demand"], rival)]
    return (
        f"electricity: 15% more is found in {found} of 12 months, with {len(healthy.events)} other "
        f"events; the error of expected is {errors[0]:.2%}, of gradient boosting {errors[1]:.2%}"
    )
