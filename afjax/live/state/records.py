"""What a state holds of a monitor and of each series. Rows must be named by text or numbers."""

from collections.abc import Mapping
from typing import Any

from afjax.events.incidents import Incidents
from afjax.events.silence import Silence, Silences
from afjax.events.tracker import Span, Tracked
from afjax.live.gate import Gate
from afjax.live.ledger import Ledger
from afjax.live.monitor import Counts, Monitor
from afjax.live.reference import Change, MovingReference
from afjax.live.scorer import Early
from afjax.live.series import LiveSeries
from afjax.live.settler import Alert, Settler
from afjax.live.wall_clock import WallClock
from afjax.system.records import rebuilt

Record = Mapping[str, Any]

# The attributes that are stored under their own names, with their types.
_MONITOR = {"has_times": bool, "counts": Counts, "wall_clock": WallClock}
_MONITOR |= {"all_groups": Silence, "ledger": Ledger}
_SERIES = {"lead": float, "gate": Gate, "silences": Silences, "ledger": Ledger}
_HISTORY = {"first": int, "began": float}
_SETTLER = {"tracked": Tracked, "alerts": list[Alert], "final": int, "closed_until": int}
_REFERENCE = {"first": int, "events": list[Span], "changes": list[Change]}
_REFERENCE |= {"fitted_at": int, "due": int, "step": float}


def describe_monitor(monitor: Monitor) -> Record:
    """All but its series."""
    return _attributes(monitor, _MONITOR) | {
        "by": monitor.by,
        "columns": monitor.columns,
        "events": monitor.shared.ids.latest,
        "is_naive": monitor.shared.is_naive,
        "incidents": monitor.shared.incidents.recent,
    }


def restore_monitor(monitor: Monitor, record: Record) -> None:
    """The inverse of `describe_monitor`."""
    _restore(monitor, _MONITOR, record)
    monitor.columns, shared = tuple(record["columns"] or ()) or monitor.columns, monitor.shared
    shared.ids.latest, shared.is_naive = record["events"], record["is_naive"]
    shared.incidents = rebuilt(Incidents, {"recent": record["incidents"]})


def describe_series(series: LiveSeries) -> Record:
    """All but the rows of its history and its reference, and its model."""
    learner = series.learner
    return {
        "group": series.group,
        "columns": series.columns,
        **_attributes(series, _SERIES),
        **_attributes(series.history, _HISTORY),
        "early": series.engine.early[:2],
        "settler": None if learner else _attributes(series.engine, _SETTLER),
        "reference": learner and _attributes(learner.reference, _REFERENCE),
    }


def restore_series(series: LiveSeries, record: Record) -> None:
    """The inverse of `describe_series`, but for the reference. `learn` may have changed since."""
    _restore(series, _SERIES, record)
    _restore(series.history, _HISTORY, record)
    series.engine.early = rebuilt(Early, record["early"])
    if isinstance(series.engine, Settler) and record["settler"]:
        _restore(series.engine, _SETTLER, record["settler"])
    elif isinstance(series.engine, Settler):
        series.engine.take_over(series.ledger.told)
    elif not record["reference"]:
        series.engine.take_over(series.history, series.ledger.told)


def restore_reference(reference: MovingReference, record: Record) -> None:
    """All but its rows."""
    _restore(reference, _REFERENCE, record)


def _attributes(owner: object, kinds: Mapping[str, Any]) -> dict[str, Any]:
    return {name: getattr(owner, name) for name in kinds}


def _restore(owner: object, kinds: Mapping[str, Any], record: Record) -> None:
    vars(owner).update({name: rebuilt(kind, record[name]) for name, kind in kinds.items()})
